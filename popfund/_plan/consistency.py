"""Keys that are each valid, but do not go together or look like slips."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from popfund._errors import percent_slip
from popfund._plan.groups import BASE
from popfund._plan.schema import PlanFile, Terms
from popfund._plan.sharing import Sharing
from popfund._plan.without_effect import keys_without_effect

if TYPE_CHECKING:
    from popfund._plan.plan import Contents

LARGEST_STEP = 0.1  # of a rate of pay or an increase; a larger one was typed as a percentage
LARGEST_MOVE = 0.5


def mismatches(plan: "Contents") -> Iterator[str]:
    settings = plan.settings
    shape = plan.shape
    has_actives = shape is not None or "actives" in plan.members
    if shape is not None:
        if shape.youngest_age >= (age := min(terms.benefit.retirement_age for terms in plan.terms.values())):
            yield (
                f"members.actives.youngest_age: found {shape.youngest_age:g}; allowed: "
                f"below the retirement age, {age:g}"
            )
        if plan.salaried and shape.salary is None:
            yield "members.actives.salary: missing; the benefit depends on pay"
        if any(group.hired_from or group.hired_before for group in settings.groups.values()):
            yield "groups by date of hire need a file of actives, not a shape"
    if not has_actives and (settings.entrants.pattern == "stationary" or settings.entrants.hold_headcount):
        yield "entrants: there are no actives to keep as they are; give entrants.table instead"
    if settings.entrants.pattern == "stationary" and any(
        group.hired_before for group in settings.groups.values()
    ):
        yield (
            "entrants.pattern: stationary entrants would join tiers that are closed; "
            "give entrants.table instead"
        )
    if (entrants := settings.entrants).function is not None:
        if (entrants.youngest_age or 0) >= (
            age := min(terms.benefit.retirement_age for terms in plan.terms.values())
        ):
            yield (
                f"entrants.youngest_age: found {entrants.youngest_age:g}; "
                f"allowed: below the retirement age, {age:g}"
            )
        if plan.salaried and entrants.salary is None:
            yield "entrants.salary: missing; the benefit depends on pay"
    yield from _unsupported(plan)
    if settings.members.pay_spread and not any(
        members.pay_band is not None for members in plan.members.values()
    ):
        yield "members.pay_spread applies only where members.actives.pay gives pay by age alone"
    if not plan.members and shape is None and settings.entrants.function is None:
        yield "the plan has no members and no entrants"


def _unsupported(plan: "Contents") -> Iterator[str]:
    settings = plan.settings
    if plan.density and settings.timing.yearly:
        yield (
            f'timing.steps = "yearly" is not supported with {plan.density}; '
            "give files of members and entrants"
        )
    for terms in plan.terms.values():
        for day in terms.benefit.dates:
            prorated = day == terms.benefit.increases.prorated_before
            name = "benefit.increases.prorated_before" if prorated else "benefit.earlier_service"
            if plan.shape:
                yield f"{name} needs a file of actives, not a shape"
            elif settings.valuation_date is None:
                yield f"valuation_date: missing; {name} needs it"
            elif (day - settings.valuation_date).days > 1:
                yield (f"{name}: found {day}; allowed: a date up to the day after the valuation date")


def likely_slips(settings: PlanFile, terms: dict[str, Terms]) -> list[str]:
    rates = {
        f"economy.discount_curve.{place}.rate": point.rate
        for place, point in enumerate(settings.economy.discount_curve or [])
    }
    rates |= {
        f"economy.segment_rates.{place}": rate
        for place, rate in enumerate(settings.economy.segment_rates or [])
    }
    for name in ("low_default_risk", "ias19"):
        if (interest := getattr(settings.measures, name, None)) and interest.discount_rate:
            rates[f"measures.{name}.discount_rate"] = interest.discount_rate
    rates["entrants.growth"] = settings.entrants.growth
    warnings = []
    for group in terms.values():
        rates |= {f"economy.{name}": value for name, value in group.economy if isinstance(value, float)}
        rates["benefit.contribution_interest"] = group.benefit.contribution_interest
        if group.benefit.formula != "flat":
            rates["benefit.accrual"] = group.benefit.accrual
            rates["benefit.member_contribution"] = group.benefit.member_contribution or 0.0
            for key in ("accrual_steps", "earlier_service"):
                rates |= {
                    f"benefit.{key}.{place}.accrual": step.accrual or 0.0
                    for place, step in enumerate(getattr(group.benefit, key))
                }
            rates["expenses.share_of_pay"] = settings.expenses.share_of_pay
        warnings += [percent_slip(name, value) for name, value in rates.items() if abs(value) > 0.3]
    if (settings.fund.funded_ratio or 0) > 5:
        warnings.append(percent_slip("fund.funded_ratio", settings.fund.funded_ratio or 0))
    return warnings


def unmatched(plan: "Contents") -> list[str]:
    """Warnings where a key or a column lacks another that it needs."""
    return [*_missing_columns(plan), *keys_without_effect(plan)]


def _missing_columns(plan: "Contents") -> Iterator[str]:
    """Warnings where a provision needs a column that a file lacks."""
    simple = [terms.benefit.increases for terms in plan.terms.values() if terms.benefit.increases.simple]
    until = max(
        (np.inf if terms.compound_from_age is None else terms.compound_from_age for terms in simple),
        default=0,
    )
    stated = "original_share" in plan.settings.members.model_fields_set
    for status in () if stated else ("pensioners", "disabled", "survivors"):
        members = plan.members.get(status)
        if members is not None and "original_share" not in members.details and (members.age < until).any():
            yield (
                f"{members.source} has no original_pension, so simple increases are taken on today's "
                f"pension; add it, or set members.original_share"
            )


def risk_mismatches(plan: "Contents") -> Iterator[str]:
    risk, policy = plan.settings.risk, plan.settings.policy
    if risk.inflation and plan.settings.economy.inflation is None:
        yield "risk.inflation reverts to economy.inflation, which is not given"
    if risk.paths and policy and policy.returns:
        yield "give risk.paths or policy.returns, not both"
    of_the_plan = set(_problems(plan, plan.sharing[BASE]))
    yield from (f"sharing.{problem}" for problem in sorted(of_the_plan))
    for group in plan.stated_groups:
        problems = set(_problems(plan, plan.sharing[group])) - of_the_plan
        yield from (f"groups.{group}.sharing.{problem}" for problem in sorted(problems))


def _problems(plan: "Contents", sharing: Sharing) -> Iterator[str]:
    policy = plan.settings.policy
    if sharing.past_returns != plan.settings.sharing.past_returns:
        yield "past_returns: the fund has one history, so give it under [sharing]"
    if sharing.members and plan.salaried:
        for name, rate in (("floor", sharing.members.floor), ("cap", sharing.members.cap)):
            if rate is not None and rate > 1:
                yield percent_slip(f"members.{name}", rate)
    for place, ratchet in enumerate(sharing.ratchets):
        needs_statute = ratchet.moves == "employer_rate" or ratchet.test == "contribution"
        if needs_statute and policy and policy.statutory_rate is None:
            yield (
                f"ratchets.{place}: moving the employer's rate, or testing the contribution, "
                "needs a policy.statutory_rate"
            )
        if plan.salaried or ratchet.moves == "increase":
            for name, largest in (("step", LARGEST_STEP), ("most", LARGEST_MOVE), ("least", LARGEST_MOVE)):
                if abs(getattr(ratchet, name)) > largest:
                    yield percent_slip(f"ratchets.{place}.{name}", getattr(ratchet, name))


def idle_risk_keys(plan: "Contents") -> Iterator[str]:
    """Warnings for keys that can have no effect."""
    if plan.settings.policy is None and any(sharing.has_rules for sharing in plan.sharing.values()):
        yield "[sharing] has no effect without a [policy]"
    if plan.settings.risk.pay and not plan.salaried:
        yield "risk.pay has no effect, since a flat benefit does not depend on pay"
    increases = {group: sharing.increases for group, sharing in plan.sharing.items()}
    sharing_out = [plan.terms[group] for group, rule in increases.items() if rule and rule.shares]
    if sharing_out and not any(
        terms.economy.pension_increases or terms.benefit.increases.follows_prices for terms in sharing_out
    ):
        yield "sharing.increases.shares has no effect, since the plan gives no increases to take a share of"
