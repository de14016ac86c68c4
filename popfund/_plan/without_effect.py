"""Warnings for keys that are valid, but that nothing else in the plan lets change a result.

Each usually means that another key or column was forgotten.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from popfund._plan.groups import BASE, ancestry
from popfund._plan.provisions import Drop
from popfund._plan.schema import ExperiencePeriod, Terms
from popfund._readers.cells.text import plain
from popfund._readers.document import MemberFile
from popfund._readers.members.columns import MONEY
from popfund._readers.members.records import CROSSED, INACTIVE
from popfund._readers.sections import steps_of, value_at
from popfund._readers.tables.reading import UNUSED

if TYPE_CHECKING:
    from popfund._plan.plan import Contents

AMORTIZATION = (
    "amortization",
    "amortization_years",
    "initial_years",
    "amortization_growth",
    "level",
    "layers",
)
RETIRING = (
    "retirement",
    "early_retirement",
    "retirement_shares",
    "retirement_at_eligibility",
    "drop_entry",
    "retirement_after_window",
)


class Idle(NamedTuple):
    """Keys of one section that would have no effect if they were stated."""

    section: str
    names: tuple[str, ...]
    reason: str


def keys_without_effect(plan: "Contents") -> Iterator[str]:
    yield from _in_terms(plan)
    for idle in (*_idle_in_members(plan), *_idle_in_entrants(plan), *_idle_in_policy(plan)):
        for key, reason in _by_key(idle).items():
            if _is_stated(plan.document, key):
                yield f"{key} has no effect: {reason}"
    yield from _empty_groups(plan)
    yield from _idle_balances(plan)
    yield from _idle_beneficiaries(plan)


def _by_key(*idle: Idle) -> dict[str, str]:
    return {f"{section}.{name}": reason for section, names, reason in idle for name in names}


def _is_stated(document: object, key: str) -> bool:
    """A zero or an empty list asks for nothing, and so is not missed."""
    node = value_at(document, steps_of(key))
    return isinstance(node, Mapping) or bool(node)


def _in_terms(plan: "Contents") -> Iterator[str]:
    """A key is named where it is stated, and only if it is idle for every group that inherits it."""
    idle = {
        name: _by_key(*_idle_on_exits(plan, terms), *_idle_in_benefits(plan, terms))
        for name, terms in plan.terms.items()
    }
    groups = plan.settings.groups
    for group in (BASE, *plan.stated_groups):
        prefix = f"groups.{group}." if group else ""
        stated = plan.document["groups"][group] if group else plan.document
        heirs = [
            name for name in plan.terms if not group or ancestry(groups, group) <= ancestry(groups, name)
        ]
        for key, reason in idle[group].items():
            if _is_stated(stated, key) and all(key in idle[heir] for heir in heirs):
                yield f"{prefix}{key} has no effect: {reason}"


def _is_one_life(plan: "Contents") -> bool:
    """Such a plan, as `trace` makes, illustrates terms that were written for other members too."""
    return plan.shape is None and sum(map(len, plan.members.values())) == 1


def _lacks(plan: "Contents", *statuses: str) -> bool:
    return plan.members.keys().isdisjoint(statuses) and not _is_one_life(plan)


def _spells(plan: "Contents") -> list[ExperiencePeriod]:
    experience = plan.settings.experience
    return [] if experience is None else [experience, *experience.periods]


def _has(plan: "Contents", terms: Terms, section: str, *names: str) -> bool:
    """Whether any of these keys is set, as assumed or under [experience]."""
    for spell in _spells(plan):
        stated = [getattr(spell, section), *(group.get(section, {}) for group in spell.groups.values())]
        if any(name in keys for keys in stated for name in names):
            return True
    return any(getattr(getattr(terms, section), name, None) for name in names)


def _idle_on_exits(plan: "Contents", terms: Terms) -> Iterator[Idle]:
    """Provisions for ways out of service that nobody takes."""
    benefit = terms.benefit
    disablement = _has(plan, terms, "decrements", "disability")
    withdrawal = _has(plan, terms, "decrements", "withdrawal")
    if not disablement:
        yield Idle("benefit", ("disability", "duty_disability"), "decrements.disability gives no rates")
        yield Idle("timing", ("disability",), "decrements.disability gives no rates")
    if not (disablement and benefit.disabilities) and _lacks(plan, "disabled"):
        yield Idle("decrements", ("disabled_mortality",), "nobody has a disability pension, or can get one")
    if not withdrawal:
        yield Idle("benefit", ("withdrawal_when_eligible",), "decrements.withdrawal gives no rates")
        yield Idle("timing", ("withdrawal",), "decrements.withdrawal gives no rates")
    elif not benefit.has_retirement_rules:
        yield Idle("benefit", ("withdrawal_when_eligible",), "with no rules of retirement it always applies")
    leaving = withdrawal or disablement
    if not leaving:
        on_leaving = "leavers", "refund_share", "immediate_pension"
        yield Idle("benefit", on_leaving, "decrements.withdrawal gives no rates")
    elif benefit.leavers == "refund":
        yield Idle("benefit", ("refund_share", "immediate_pension"), "every leaver takes a refund")
    if not (leaving and benefit.leavers != "refund") and _lacks(plan, "deferreds", "balances"):
        reason = "nobody has a deferred pension, or can get one"
        yield Idle("decrements", ("deferred_mortality",), reason)
        yield Idle("economy", ("deferred_revaluation",), reason)
        yield Idle("benefit", ("deferred_revaluation", "death.deferred_survivor_share"), reason)
        if not benefit.conversion_bases:
            yield Idle("benefit", ("deferred_start",), reason)
    if not _has(plan, terms, "decrements", *RETIRING):
        reason = "no decrement retires anyone before benefit.retirement_age, and nobody enters at that age"
        yield Idle("benefit", ("drop.share",), reason)
    yield from _idle_on_retirement(plan, terms)


def _idle_on_retirement(plan: "Contents", terms: Terms) -> Iterator[Idle]:
    benefit = terms.benefit
    # Being able to retire also ends withdrawal, and may decide a benefit on death.
    on_death = any(cover.when_eligible_to_retire or cover.value_of_pension for cover in benefit.deaths)
    if not _has(plan, terms, "decrements", *RETIRING, "withdrawal") and not on_death:
        reason = "decrements.retirement gives no rates, so everyone stays until retirement_age"
        yield Idle("benefit", ("normal_retirement", "early_retirement"), reason)
    if (drop := benefit.drop) is not None:
        yield from _idle_in_drop(plan, terms, drop)
    for place, rule in enumerate(benefit.early_retirement):
        if rule.age >= benefit.retirement_age:
            yield Idle("benefit", (f"early_retirement.{place}",), "its age is not below retirement_age")


def _idle_in_drop(plan: "Contents", terms: Terms, drop: Drop) -> Iterator[Idle]:
    by_share = drop.share and _has(plan, terms, "decrements", *RETIRING)
    if by_share or _has(plan, terms, "decrements", "drop_entry"):
        return
    reason = "nobody enters it; give decrements.drop_entry, or drop.share with rates of retirement"
    window_matters = _has(plan, terms, "decrements", "retirement_after_window")
    if _lacks(plan, "drop") and not _has_term(plan, "drop_years") and not window_matters:
        yield Idle("benefit", ("drop",), reason)
    elif not window_matters:
        yield Idle("benefit", ("drop.window",), reason)


def _idle_in_benefits(plan: "Contents", terms: Terms) -> Iterator[Idle]:
    benefit = terms.benefit
    if benefit.formula != "career_average" and "accrued_pension" not in plan.holdings:
        reason = "the formula is not career_average"
        yield Idle("economy", ("career_revaluation",), reason)
        yield Idle("benefit", ("career_revaluation",), reason)
    if benefit.formula == "flat":
        yield Idle("economy", ("salary_growth",), "a flat benefit does not depend on pay")
    if benefit.member_contribution is None:
        yield Idle(
            "benefit", ("contribution_interest", "death.refund"), "there is no benefit.member_contribution"
        )
    earlier_increases = any(earlier.pension_increases for earlier in benefit.earlier_service)
    if not (_has(plan, terms, "economy", "pension_increases", "inflation") or earlier_increases):
        terms_of_increase = "delay_years", "simple", "share", "prorated_before", "inactive_share"
        names = tuple(f"increases.{name}" for name in terms_of_increase)
        yield Idle("benefit", names, "economy.pension_increases is 0")
    if _lacks(plan, *INACTIVE, "drop", "balances"):
        earlier = (f"earlier_service.{place}.inactive_share" for place in range(len(benefit.earlier_service)))
        yield Idle("benefit", ("increases.inactive_share", *earlier), "there are no inactive members today")
    for name, cover in zip(("death", "duty_death"), benefit.deaths, strict=False):
        if not cover.pays_spouse and cover.value_of_pension is None:
            keys = f"{name}.service", f"{name}.when_eligible_to_retire"
            yield Idle("benefit", keys, "it is a condition for a spouse's pension, and none is given")
    if not benefit.has_survivors and not _has_term(plan, "survivor_share") and not _is_one_life(plan):
        reason = "no benefit goes to a spouse"
        yield Idle("benefit", ("spouses.married_share", "spouses.husband_older_by"), reason)
        if "survivors" not in plan.members:
            yield Idle("decrements", ("survivor_mortality",), reason)
    if _lacks(plan, "pensioners", "drop"):
        yield Idle("benefit", ("pensioner_forms",), "there are no pensioners today; new ones follow `forms`")


def _has_term(plan: "Contents", name: str) -> bool:
    return any(name in members.details for members in plan.members.values())


def _idle_in_members(plan: "Contents") -> Iterator[Idle]:
    """`male_share` is not among them: it is a fallback, which a plan may state in case it is needed."""
    if not any(terms.benefit.increases.simple for terms in plan.terms.values()):
        yield Idle("members", ("original_share",), "no increases are simple")
    if "balances" not in plan.members:
        yield Idle(
            "members", ("balance_multiple",), "there is no members.balances; a stated total has `multiple`"
        )
    if _lacks(plan, "deferreds"):
        yield Idle("members", ("deferred_pension",), "there are no deferred members today")
    if all(terms.benefit.formula != "cash_balance" for terms in plan.terms.values()):
        yield Idle("members", ("accrued_pension",), "the formula is not cash_balance")
    if not plan.salaried:
        yield Idle("members", ("pay_year",), "a flat benefit does not depend on pay")


def _idle_in_entrants(plan: "Contents") -> Iterator[Idle]:
    if plan.settings.entrants.pattern == "closed" and not any(spell.entrants for spell in _spells(plan)):
        keys = "growth", "levels", "hold_headcount", "male_share", "freeze_after_years"
        yield Idle("entrants", keys, "the plan is closed")


def _idle_in_policy(plan: "Contents") -> Iterator[Idle]:
    if (policy := plan.settings.policy) is None:
        return
    if policy.method in ("aggregate", "cash_flow") and plan.has_service:
        yield Idle("policy", AMORTIZATION, f"the {policy.method} method spreads any deficit over future pay")
    if (policy.averaging_years or 1) == 1 and not policy.weight and not policy.deferred_losses:
        yield Idle("policy", ("corridor",), "assets are not smoothed; see averaging_years")
    if policy.returns is not None:
        yield Idle("policy", ("volatility", "distribution"), "returns come from the file in policy.returns")
    rate = policy.statutory_rate
    if policy.floor is not None and rate is not None and policy.floor <= rate:
        yield Idle("policy", ("floor",), "statutory_rate is never below it")


def _empty_groups(plan: "Contents") -> Iterator[str]:
    if _is_one_life(plan) or any("table" in spell.entrants for spell in _spells(plan)):
        return
    labels = [label.lower() for members in plan.members.values() for label in members.group_names]
    named = {*labels, *(part for label in labels for part in label.split(CROSSED))}
    groups = plan.settings.groups
    built_on = {group.based_on for group in groups.values()}
    for name, group in groups.items():
        by_rule = group.share is not None or group.hired_from or group.hired_before
        if not by_rule and name.lower() not in named and name not in built_on:
            yield f"groups.{name} has no effect: it has no share or dates of hire, and no row names it"


def _idle_balances(plan: "Contents") -> Iterator[str]:
    stated = plan.settings.members
    source = stated.file if stated.actives is None else stated.actives
    actives = plan.members.get("actives")
    if not isinstance(source, MemberFile) or actives is None or "balance" in actives.amounts:
        return
    spellings = tuple(map(plain, str(source.columns.get("balance", MONEY["balance"])).split(",")))
    for reading in plan.readings:
        for header, use in reading.columns if reading.file == actives.source else ():
            if use == UNUSED and plain(header).startswith(spellings):
                yield (
                    f"{actives.source}: column {header!r} has no effect: a `balance` is refunded only where "
                    "there is a benefit.member_contribution, which may be 0"
                )


def _idle_beneficiaries(plan: "Contents") -> Iterator[str]:
    if not any(terms.benefit.has_reversions for terms in plan.terms.values()):
        for members in plan.members.values():
            if "beneficiary_age" in members.details and "survivor_share" not in members.details:
                yield (
                    f"{members.source}: `beneficiary_age` has no effect: no survivor_share is given, in the "
                    "file or in benefit.spouses"
                )
