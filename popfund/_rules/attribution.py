"""How unit credit methods divide a benefit between past and future service.

What a member's file states beyond the formula is wholly earned. Of the rest of an award, the share earned
by a date is the units then, over the units at exit.
"""

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import AlongCareers
from popfund._plan.benefit import Benefit
from popfund._rules import accrual, formula
from popfund._rules.formula import Earned, Holdings
from popfund._rules.member import Award, Member

UNIT_CREDIT = ("unit_credit", "traditional_unit_credit", "ias19")
MATERIALLY_MORE = 1.05  # under IAS 19, a later rate of accrual this far above an earlier one is spread evenly
LEAST_UNITS = 1e-24  # for each year of service, so that an award is never divided by nothing
BALANCE = "balance"
# What an award is drawn from: the balance, or a tranche of the pension.
Drawn = str | int | None


def drawn_from(award: Award) -> Drawn:
    return BALANCE if award.source == "balance" else award.tranche.earlier


def stated_shares(earned: Earned, holdings: Holdings) -> dict[Drawn, Array]:
    """The share of an amount that is stated beyond the formula."""
    shares: dict[Drawn, Array] = {}
    if holdings.pension is not None:
        shares[None] = xp.ratio(holdings.pension, earned.pension[None])
    balance = earned.balance if earned.account is None else earned.account
    if holdings.balance is not None and balance is not None:
        shares[BALANCE] = xp.ratio(holdings.balance, balance)
    return shares


def units(
    method: str, benefit: Benefit, member: Member, holdings: Holdings, revaluation: AlongCareers
) -> dict[Drawn, Array]:
    """For the balance, and for each tranche of the pension."""
    measures: dict[Drawn, Array]
    if member.revalued_pay is not None:
        measures = dict.fromkeys((None, BALANCE), member.revalued_pay / revaluation)
    elif method == "unit_credit":
        measures = _projected(benefit, member)
    elif method == "traditional_unit_credit":
        measures = _traditional(benefit, member, holdings)
    else:
        measures = _ias19(benefit, member, holdings)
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
    """By the pension itself, on the pay of the day."""
    by_formula = formula.pension(benefit, member, Holdings())
    measures: dict[Drawn, Array] = {BALANCE: formula.whole(by_formula), **by_formula}  # type: ignore[dict-item]
    if holdings.pension is not None:
        measures[None] = formula.pension(benefit, member, holdings)[None] - holdings.pension
    return measures


def _ias19(benefit: Benefit, member: Member, holdings: Holdings) -> dict[Drawn, Array]:
    """By the formula up to any cap, or evenly where later years earn materially more (paragraph 70)."""
    career = accrual.accruals(benefit, member.earlier_service)
    last_service = accrual.service_at_cap(career, benefit.cap)
    service = xp.maximum(member.service - _unproductive(benefit, member, last_service), 0.0)
    cap = benefit.cap
    if cap is not None and holdings.pension is not None:
        cap = xp.maximum(cap - xp.ratio(holdings.pension, member.final_pay), 0.0)  # type: ignore[assignment]
    shares = accrual.shares_earned(career, service, cap)
    by_formula: dict[Drawn, Array] = {BALANCE: formula.whole(shares), **shares}  # type: ignore[dict-item]
    back_loaded = accrual.rises_by(career, MATERIALLY_MORE, last_service)
    evenly = xp.minimum(service, last_service)
    return {drawn: xp.where(back_loaded, evenly, share) for drawn, share in by_formula.items()}


def _unproductive(benefit: Benefit, member: Member, last_service: Array) -> Array:
    """The first years of service, where they lead to no benefit.

    A capped benefit that is paid only on reaching the retirement age is earned by the last years before it.
    """
    career = benefit.retirement_age - member.position.entry_age
    only_then = (benefit.vesting_years >= career) & (not benefit.has_retirement_rules)
    return xp.maximum(career - last_service, 0.0) * only_then
