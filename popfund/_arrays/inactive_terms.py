"""What today's inactive members keep of earlier terms: their tranches of pension, and their tier."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from popfund import _algebra as xp
from popfund._arrays.basis import Basis, every_basis
from popfund._arrays.classes import years_since_hire
from popfund._arrays.lives import DEFERRED, SERVING, DatedPension
from popfund._axes import TOLERANCE
from popfund._plan.benefit import Benefit
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.provisions import is_table
from popfund._plan.schema import Terms
from popfund._readers.members.records import UNKNOWN_SEX, Members
from popfund._rules import accrual, choices
from popfund._rules.member import Position, Tranche

USUAL_SERVICE = 25.0  # stands in where it is enough to know that all service was on one side of a date


def increases_follow_career(benefit: Benefit) -> bool:
    by_date = any(terms.pension_increases is not None for terms in benefit.earlier_service)
    return by_date or benefit.increases.prorated_before is not None or is_table(benefit.increases.share)


def career_terms(basis: Basis) -> Hashable:
    """Equal for classes that divide a pension alike."""
    benefit = basis.stated.benefit
    sections = (*benefit.earlier_service, *benefit.accrual_steps, benefit.increases)
    sex = basis.of.sex if benefit.increases.share is not None else None
    return benefit.accrual, benefit.cap, sex, *(section.leaves() for section in sections)


def with_dated_pensions(plan: Contents, members: Members) -> Members:
    """With an amount for each tranche that their dates imply. It is data, and has no derivatives."""
    following = [basis for basis in every_basis(plan) if increases_follow_career(basis.stated.benefit)]
    bases = {career_terms(basis): basis for basis in following}
    columns = members.years_since_hire, members.years_since_leaving, members.service_at_leaving
    if not bases or all(column is None for column in columns):
        return members

    def divided() -> Members:
        amounts = {
            DatedPension(terms, tranche): members.amounts["pension"] * share
            for terms, basis in bases.items()
            for tranche, share in _tranche_shares(basis, members).items()
        }
        return replace(members, amounts=members.amounts | amounts)  # type: ignore[arg-type]

    nodes = len(next(iter(bases.values())).increase_shares())
    return plan.files.recent(
        (members, tuple(bases), nodes, plan.settings.valuation_date), divided, large=True
    )


def _careers(basis: Basis, members: Members) -> tuple[np.ndarray, np.ndarray]:
    """Each row's service, and the years since it began. Both are NaN where they do not settle the terms."""
    blank = np.full(len(members), np.nan)
    left = blank if members.years_since_leaving is None else members.years_since_leaving
    stated = blank if members.service_at_leaving is None else members.service_at_leaving
    hired = blank if members.years_since_hire is None else members.years_since_hire
    service = np.where(np.isnan(stated), hired - left, stated)
    began = np.where(np.isnan(hired), left + service, hired)
    years_ago = list(basis.years_since_dates.values())
    if not years_ago:
        return service, np.where(np.isnan(service), np.nan, 0.0)
    if not is_table(basis.stated.benefit.increases.share):
        all_earlier = np.isnan(service) & (left >= max(years_ago))
        all_later = np.isnan(service) & (hired <= min(years_ago))
        service = np.where(all_earlier | all_later, USUAL_SERVICE, service)
        began = np.where(all_earlier, left + USUAL_SERVICE, began)
    return np.where(np.isnan(began), np.nan, service), began


def _tranche_shares(basis: Basis, members: Members) -> dict[Tranche, np.ndarray]:
    """They sum to 1 in a row whose career is known, and are 0 in the others."""
    benefit = basis.stated.benefit
    service, began = _careers(basis, members)
    known = ~np.isnan(service)
    service = np.maximum(np.nan_to_num(service), TOLERANCE)
    earlier = {
        day: np.clip(np.nan_to_num(began) - years, 0, service)
        for day, years in basis.years_since_dates.items()
    }
    earned = accrual.shares_earned(accrual.accruals(benefit, earlier), service, benefit.cap)
    left = 0.0 if members.years_since_leaving is None else np.nan_to_num(members.years_since_leaving)
    age_on_leaving = members.age - left
    on_leaving = Position(entry_age=age_on_leaving - service, age_reached=age_on_leaving + TOLERANCE)
    blend = choices.increase_blend(benefit, on_leaving, service, earlier, basis.share, basis.increase_shares)
    whole = xp.total(earned.values())
    shares = {Tranche(place): xp.ratio(share, whole) for place, share in earned.items() if place is not None}
    rest = 1 - xp.total(shares.values())
    shares |= {Tranche(None, part): rest * weight for part, weight in blend.items()}
    return {tranche: np.asarray(share * known) for tranche, share in shares.items()}


def doubts(plan: Contents, bases: list[Basis]) -> list[str]:
    """Warnings where inactive members' terms turn on something that their files do not give."""
    warnings: list[str] = []
    for status, members in plan.members.items():
        if status in SERVING:
            continue
        warnings += _undated_tiers(plan, status, members)
        for basis in bases if status != "balances" else ():
            warnings += _undated_tranches(basis, members)
            warnings += _unread_tables(basis, status, members)
        if status == "deferreds" and "deferred_pension" not in plan.settings.members.model_fields_set:
            warnings += _reduced_starts(plan, members)
    survivors = plan.members.get("survivors")
    one_share = plan.by_sex and isinstance(plan.settings.members.male_share, float)
    unsexed = survivors is not None and (survivors.sex is None or (survivors.sex == UNKNOWN_SEX).any())
    if survivors is not None and unsexed and one_share:
        warnings.append(
            f"{survivors.source}: members.male_share is applied to survivors too, who are mostly of the "
            "other sex to the members; give it by status, "
            "as in male_share = { actives = 0.4, survivors = 0.2 }"
        )
    return warnings


def _undated_tranches(basis: Basis, members: Members) -> Iterator[str]:
    benefit = basis.stated.benefit
    if not increases_follow_career(benefit) or not np.isnan(_careers(basis, members)[0]).any():
        return
    missing = (
        f"{members.source}: some rows lack a hire_date and a leaving_date (or retirement_date, or service)"
    )
    for place, terms in enumerate(benefit.earlier_service):
        if terms.pension_increases is not None and terms.inactive_share is None:
            yield (
                f"{missing}, so none of those pensions gets the increases for service before {terms.before}; "
                f"add the columns, or set benefit.earlier_service.{place}.inactive_share"
            )
    increases = benefit.increases
    if (increases.prorated_before or is_table(increases.share)) and increases.inactive_share is None:
        yield (
            f"{missing}, so those pensions get the whole increase; add the columns, or set "
            "benefit.increases.inactive_share"
        )


def _unread_tables(basis: Basis, status: str, members: Members) -> Iterator[str]:
    """Inactive members' lives have no service, so a share by service is read at the longest."""
    benefit = basis.stated.benefit
    used = ["forms"] if status in DEFERRED else ["pensioner_forms"] * (status in ("pensioners", "drop"))
    used += ["spouses"] * (benefit.spouses.survivor_share is not None and status != "survivors")
    for name, share in benefit.shares.items():
        if name.partition(".")[0] in used and basis.varies_with_service(share):
            yield (
                f"{members.source}: benefit.{name} varies with service, and these members get the share for "
                "the longest service; to choose another, put them in a group with a share of its own"
            )


def _after_leaving(terms: Terms, status: str) -> tuple[object, ...]:
    """All that an inactive member's value depends on."""
    benefit = terms.benefit
    lives = [
        terms.decrements.rates_for(f"{life}_mortality") for life in ("pensioner", "disabled", "survivor")
    ]
    dated = [earlier for earlier in benefit.earlier_service if earlier.pension_increases is not None]
    increases = benefit.increases, terms.economy.pension_increases
    payment = increases, benefit.payments, benefit.spouses.survivor_share
    if status not in DEFERRED:
        return lives, dated, payment, benefit.pensioner_forms
    start = benefit.deferred_starts[0].age, terms.economy.deferred_revaluation
    return lives, dated, payment, start, benefit.forms, benefit.commutation, benefit.certain_years


def _undated_tiers(plan: Contents, status: str, members: Members) -> Iterator[str]:
    undated = np.isnan(years_since_hire(plan, members))
    if members.group is not None:
        tiers = [name.lower() for name, group in plan.settings.groups.items() if group.is_tier]
        named = np.array([any(tier in label.lower() for tier in tiers) for label in members.group_names])
        undated = undated & ~named[members.group]
    closed = {name: group for name, group in plan.settings.groups.items() if group.hired_before}
    for name, group in closed.items() if undated.any() else ():
        differs = _after_leaving(plan.terms[name], status) != _after_leaving(plan.terms[BASE], status)
        if differs and group.inactive_share is None:
            yield (
                f"{members.source}: some rows have no hire_date, so they do not get the terms of {name}; "
                f"add the column, or set groups.{name}.inactive_share"
            )


def _reduced_starts(plan: Contents, members: Members) -> Iterator[str]:
    for terms in plan.terms.values():
        starts = terms.benefit.deferred_starts
        if any(start.factor != 1 for start in (starts if "start_age" in members.details else starts[:1])):
            yield (
                f"{members.source}: each pension is taken as the amount payable, with no factor from "
                'benefit.deferred_start; set members.deferred_pension = "payable" to confirm, or "accrued"'
            )
