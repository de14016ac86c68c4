"""The benefit that a member has earned so far."""

from typing import NamedTuple

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import AlongCareers
from popfund._plan.benefit import Benefit
from popfund._plan.provisions import PayLimit
from popfund._rules import accrual
from popfund._rules.accrual import Tranches
from popfund._rules.member import Member, Position, everywhere


class Holdings(NamedTuple):
    """How far the amounts in a member's file exceed what the formula gives, at each moment."""

    balance: AlongCareers | None = None
    pension: AlongCareers | None = None  # in the tranche that has the plan's own increases
    earlier: AlongCareers | None = None  # in the other tranches: a shortfall that the first cannot bear
    stated_pension: AlongCareers | None = None  # the whole of it, below which no cap cuts
    over_cap: AlongCareers | None = None  # what the cap had already taken off the formula
    unfloored: AlongCareers | None = None  # `pension` and `earlier`, were no tranche held at 0


class Earned(NamedTuple):
    pension: Tranches
    balance: AlongCareers | None  # the member's own contributions, with interest
    account: AlongCareers | None  # a cash balance


def counted_pay(benefit: Benefit, pay: AlongCareers, time: AlongCareers | None) -> AlongCareers:
    """`time` is the years of growth in the limits. It is None where pay is only an index."""

    def amount(limit: PayLimit, time: AlongCareers) -> AlongCareers:
        return limit.amount * xp.exp(xp.log1p(limit.growth) * time)

    if time is not None and benefit.pay_cap:
        pay = xp.minimum(pay, amount(benefit.pay_cap, time))
    if time is not None and benefit.pay_offset:
        pay = xp.maximum(pay - amount(benefit.pay_offset, time), 0.0)
    return pay


def contribution_rate(benefit: Benefit, position: Position) -> Number | None:
    """The share of counted pay that the member pays in."""
    if (rate := benefit.member_contribution) is None:
        return None
    current: Number = rate
    for step in benefit.contribution_steps:
        current = xp.where(position.meets(service=step.from_service), step.member_contribution, current)
    return current


def whole(pension: Tranches) -> AlongCareers:
    return xp.total(pension.values()) if pension else everywhere(0.0)


def _on_final_pay(benefit: Benefit, member: Member, holdings: Holdings, service: Number) -> Tranches:
    career = accrual.accruals(benefit, member.earlier_service)
    if member.position.asked is not None:
        for bend in (*(stretch.start for stretch in career), accrual.service_at_cap(career, benefit.cap)):
            member.position.note_bend(bend - (service - member.service))
    shares = accrual.shares_earned(career, service, benefit.cap)
    tranches = {tranche: share * member.final_pay for tranche, share in shares.items()}
    if holdings.pension is None:
        return tranches
    excess = holdings.pension
    if holdings.earlier is not None:
        kept = 1 + xp.ratio(holdings.earlier, earlier_part(tranches))
        tranches = {tranche: amount * kept for tranche, amount in tranches.items()} | {None: tranches[None]}
        excess = excess + holdings.earlier
    if benefit.cap is None:
        return tranches | {None: tranches[None] + holdings.pension}
    uncapped = whole(accrual.shares_earned(career, service)) * member.final_pay + excess
    limit = benefit.cap * member.final_pay
    if holdings.over_cap is not None:
        uncapped = uncapped - holdings.over_cap
    if holdings.stated_pension is not None:
        limit = xp.maximum(holdings.stated_pension, limit)
    return _topped_up_to(tranches, xp.minimum(uncapped, limit))


def earlier_part(pension: Tranches) -> AlongCareers:
    """The tranches that have increases of their own."""
    return whole({tranche: amount for tranche, amount in pension.items() if tranche is not None})


def _topped_up_to(tranches: Tranches, pension: Array) -> Tranches:
    """The difference increases at the plan's own rate."""
    return tranches | {None: pension - earlier_part(tranches) if len(tranches) > 1 else pension}


def pension(benefit: Benefit, member: Member, holdings: Holdings, more_service: Number = 0.0) -> Tranches:
    """`more_service` is credited on today's pay."""
    service = member.service + more_service
    tranches: Tranches = {}
    if member.revalued_pay is None:
        tranches = _on_final_pay(benefit, member, holdings, service)
    else:
        if benefit.formula == "career_average":
            tranches[None] = benefit.accrual * (member.revalued_pay + more_service * member.counted_pay)
        if holdings.pension is not None:
            xp.add_to(tranches, None, holdings.pension)
    if benefit.minimum_per_year is not None and member.in_money:
        least = benefit.minimum_per_year * service
        if holdings.pension is not None:  # or the minimum would swallow what is stated above it
            least = least + xp.maximum(holdings.pension, 0.0)
        tranches = _topped_up_to(tranches, xp.maximum(least, whole(tranches)))
    return tranches


def has_loads(benefit: Benefit) -> bool:
    return benefit.service_load is not None or benefit.final_pay_load is not None


def retirement_pension(benefit: Benefit, member: Member, holdings: Holdings) -> Tranches:
    """With the loads that apply on retirement alone."""
    loaded = member._replace(final_pay=member.retirement_pay)
    return pension(benefit, loaded, holdings, 0.0 if benefit.service_load is None else benefit.service_load)


def earned(benefit: Benefit, member: Member, holdings: Holdings) -> Earned:
    tranches = pension(benefit, member, holdings)
    extra = 0.0 if holdings.balance is None else holdings.balance
    if benefit.formula == "cash_balance" and member.revalued_pay is not None:
        account = benefit.accrual * member.revalued_pay + extra
        return Earned(tranches, member.contributions, account)
    if member.contributions is None or holdings.balance is None:
        return Earned(tranches, member.contributions, None)
    return Earned(tranches, member.contributions + extra, None)
