"""How unit credit methods divide a benefit between past and future service.

What a member's file states beyond the formula is wholly earned. Of the rest of an award, the share earned
by a date is the units then, over the units at exit.
"""

from typing import NamedTuple

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import AlongCareers
from popfund._plan.benefit import Benefit
from popfund._rules import accrual, formula
from popfund._rules.formula import Earned, Holdings
from popfund._rules.member import Award, Member

MATERIALLY_MORE = 1.05  # under IAS 19, a later rate of accrual this far above an earlier one is spread evenly
LEAST_UNITS = 1e-24  # for each year of service, so that an award is never divided by nothing
BALANCE = "balance"


class Loaded(NamedTuple):
    """A tranche of the pension, with the loads that apply on retirement alone."""

    tranche: int | None


# What an award is drawn from: the balance, or a tranche of the pension.
Drawn = str | int | Loaded | None


def drawn_from(award: Award, benefit: Benefit) -> Drawn:
    if award.source == "balance":
        return BALANCE
    if formula.has_loads(benefit) and award.route in ("retirement", "drop"):
        return Loaded(award.tranche.earlier)
    return award.tranche.earlier


def stated_shares(benefit: Benefit, member: Member, earned: Earned, holdings: Holdings) -> dict[Drawn, Array]:
    """The share of an amount that is stated beyond the formula."""
    shares: dict[Drawn, Array] = {}
    if holdings.pension is not None:
        shares[None] = xp.ratio(holdings.pension, earned.pension[None])
        if formula.has_loads(benefit):
            loaded = formula.retirement_pension(benefit, member, holdings)
            shares[Loaded(None)] = xp.ratio(holdings.pension, loaded[None])
    balance = earned.balance if earned.account is None else earned.account
    if holdings.balance is not None and balance is not None:
        shares[BALANCE] = xp.ratio(holdings.balance, balance)
    return shares


def units(
    method: str, benefit: Benefit, member: Member, holdings: Holdings, revaluation: AlongCareers
) -> dict[Drawn, Array]:
    """For the balance, and for each tranche of the pension.

    Those with the same units share one array, by which the solver knows to value them together.
    """
    measures: dict[Drawn, Array]
    if member.revalued_pay is not None:
        measures = dict.fromkeys((None, BALANCE), member.revalued_pay / revaluation)
    elif method == "unit_credit":
        measures = _projected(benefit, member)
    elif method == "traditional_unit_credit":
        measures = _traditional(benefit, member, holdings)
    else:
        measures = _ias19(benefit, member, holdings)
    if formula.has_loads(benefit):
        for tranche in [drawn for drawn in measures if drawn is None or isinstance(drawn, int)]:
            measures.setdefault(Loaded(tranche), measures[tranche])
    least = LEAST_UNITS * member.service
    distinct = {id(measure): measure + least for measure in measures.values()}
    return {drawn: distinct[id(measure)] for drawn, measure in measures.items()}


def _projected(benefit: Benefit, member: Member) -> dict[Drawn, Array]:
    """By the formula before any cap. Rates that rise with service count as level."""
    if not member.earlier_service and not benefit.accrual_steps:
        return dict.fromkeys((None, BALANCE), member.service)
    rising = accrual.rises_by(accrual.accruals(benefit, {}), 1.0)
    level_steps = [
        step.model_copy(update={"accrual": xp.where(rising, benefit.accrual + accrual.TRACE, step.accrual)})
        for step in benefit.accrual_steps
    ]
    career = accrual.accruals(
        benefit.model_copy(update={"accrual_steps": level_steps}), member.earlier_service
    )
    return {BALANCE: member.service, **accrual.shares_earned(career, member.service)}  # type: ignore[dict-item]


def _traditional(benefit: Benefit, member: Member, holdings: Holdings) -> dict[Drawn, Array]:
    """By the pension itself, on the pay of the day. A balance builds up whether or not a pension does."""
    measures: dict[Drawn, Array] = {BALANCE: member.service * member.final_pay}
    for tranche, pension in _beyond_holding(benefit, member, holdings).items():
        measures[tranche] = pension
    if benefit.final_pay_load is not None:
        loaded = member._replace(final_pay=member.retirement_pay)
        for tranche, pension in _beyond_holding(benefit, loaded, holdings).items():
            measures[Loaded(tranche)] = pension
    return measures


def _beyond_holding(benefit: Benefit, member: Member, holdings: Holdings) -> accrual.Tranches:
    by_formula = formula.pension(benefit, member, Holdings())
    if holdings.pension is None:
        return by_formula
    return by_formula | {None: formula.pension(benefit, member, holdings)[None] - holdings.pension}


def _ias19(benefit: Benefit, member: Member, holdings: Holdings) -> dict[Drawn, Array]:
    """By the formula up to any cap, or evenly where later years earn materially more (paragraph 70)."""
    career = accrual.accruals(benefit, member.earlier_service)
    last_service = accrual.service_at_cap(career, benefit.cap)
    service = xp.maximum(member.service - _unproductive(benefit, member, last_service), 0.0)
    cap = benefit.cap
    if cap is not None and holdings.pension is not None:
        cap = xp.maximum(cap - xp.ratio(holdings.pension, member.final_pay), 0.0)  # type: ignore[assignment]
    shares = accrual.shares_earned(career, service, cap)
    back_loaded = accrual.rises_by(career, MATERIALLY_MORE, last_service)
    evenly = xp.minimum(service, last_service)
    measures: dict[Drawn, Array] = {BALANCE: member.service}
    for tranche, share in shares.items():
        measures[tranche] = xp.where(back_loaded, evenly, share)
    return measures


def _unproductive(benefit: Benefit, member: Member, last_service: Array) -> Array:
    """The first years of service, where they lead to no benefit.

    A capped benefit that is paid only on reaching the retirement age is earned by the last years before it.
    """
    career = benefit.retirement_age - member.position.entry_age
    only_then = (benefit.vesting_years >= career) & (not benefit.has_retirement_rules)
    return xp.maximum(career - last_service, 0.0) * only_then
