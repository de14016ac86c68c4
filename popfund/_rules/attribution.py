"""How unit credit methods divide a benefit between past and future service.

The share of an award that is earned by a date is the units then, over the units at exit. What the member's
amount then has beyond the formula is wholly earned. So the share is a sum of `Part`s, each the product of
something known at the valuation and something known at exit, and one pass along a career serves every date.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import AlongCareers
from popfund._plan.benefit import Benefit
from popfund._rules import accrual, formula
from popfund._rules.accrual import Tranches
from popfund._rules.formula import Holdings
from popfund._rules.member import Award, Member

MATERIALLY_MORE = 1.05  # under IAS 19, a later rate of accrual this far above an earlier one is spread evenly
LEAST_UNITS = 1e-24  # for each year of service, so that an award is never divided by nothing
BALANCE = "balance"


class Loaded(NamedTuple):
    """A tranche of the pension, with the loads that apply on retirement alone."""

    tranche: int | None


# What an award is drawn from: the balance, or a tranche of the pension.
Drawn = str | int | Loaded | None


class Part(NamedTuple):
    measure: Hashable  # the name of the units; parts with the same one are valued together
    units: Array  # at the valuation
    share: Array  # of an award at exit, that each of those units has earned


Parts = dict[Drawn, list[Part]]


def drawn_from(award: Award, benefit: Benefit) -> Drawn:
    if award.source == "balance":
        return BALANCE
    if formula.has_loads(benefit) and award.route in ("retirement", "drop"):
        return Loaded(award.tranche.earlier)
    return award.tranche.earlier


def parts(
    method: str,
    benefit: Benefit,
    member: Member,
    holdings: Holdings,
    *,
    pay_index: AlongCareers,
    pension_index: AlongCareers,
) -> Parts:
    """The indices are those by which past pay, and a stated pension, are revalued."""
    on_pay_of_the_day = method == "traditional_unit_credit" and member.revalued_pay is None
    divided: Parts
    if member.revalued_pay is not None:
        divided = dict.fromkeys((None, BALANCE), _evenly("pay", member.revalued_pay / pay_index, member))
    elif on_pay_of_the_day:
        divided = _traditional(benefit, member)
    elif method == "unit_credit":
        divided = _projected(benefit, member)
    else:
        divided = _ias19(benefit, member, holdings)
    if formula.has_loads(benefit):
        for tranche in [drawn for drawn in divided if drawn is None or isinstance(drawn, int)]:
            divided.setdefault(Loaded(tranche), divided[tranche])
    if holdings.balance is not None:
        divided[BALANCE] = _with_stated_balance(divided[BALANCE], benefit, member, holdings)
    if holdings.pension is None:
        return divided

    by_formula, own = (_pensions(benefit, member, held) for held in (Holdings(), holdings))
    for drawn, pension in own.items():
        unloaded = drawn.tranche if isinstance(drawn, Loaded) else drawn
        if unloaded is not None and holdings.earlier is None:
            continue
        excess = (own[unloaded] - by_formula.get(unloaded, 0.0)) / pension_index
        stated = Part(("stated", unloaded), excess, xp.ratio(pension_index, pension))
        if on_pay_of_the_day:  # the formula's units earn what the formula gives, whatever a cap does later
            scale = xp.ratio(by_formula[drawn] + LEAST_UNITS * member.service, pension)
            divided[drawn] = [stated, *(part._replace(share=part.share * scale) for part in divided[drawn])]
        else:
            counted_twice = [
                Part((stated.measure, part.measure), excess * part.units, -stated.share * part.share)
                for part in divided[drawn]
            ]
            divided[drawn] = [stated, *divided[drawn], *counted_twice]
    return divided


def _pensions(benefit: Benefit, member: Member, holdings: Holdings) -> dict[Drawn, Array]:
    pensions: dict[Drawn, Array] = {**formula.pension(benefit, member, holdings)}  # type: ignore[dict-item]
    if formula.has_loads(benefit):
        for tranche, pension in formula.retirement_pension(benefit, member, holdings).items():
            pensions[Loaded(tranche)] = pension
    return pensions


def _with_stated_balance(
    by_formula: list[Part], benefit: Benefit, member: Member, holdings: Holdings
) -> list[Part]:
    """No rule limits a balance, so its excess is the same share of it at every valuation."""
    earned = formula.earned(benefit, member, holdings)
    balance = earned.balance if earned.account is None else earned.account
    assert holdings.balance is not None
    assert balance is not None
    stated = xp.ratio(holdings.balance, balance)
    rest = [part._replace(share=part.share * (1 - stated)) for part in by_formula]
    return [_wholly_earned(stated, member), *rest]


def _wholly_earned(share: Array, member: Member) -> Part:
    return Part("whole", np.ones_like(member.service), share)


def _evenly(measure: Hashable, units: Array, member: Member) -> list[Part]:
    units = units + LEAST_UNITS * member.service
    return [Part(measure, units, xp.ratio(1.0, units))]


def _by_tranche(name: str, units: Tranches, member: Member) -> Parts:
    return {tranche: _evenly((name, tranche), amount, member) for tranche, amount in units.items()}


def _projected(benefit: Benefit, member: Member) -> Parts:
    """By the formula before any cap. Where the plan's rates rise with service, they count as level."""
    by_service = _evenly("service", member.service, member)
    if not member.earlier_service and not benefit.accrual_steps:
        return dict.fromkeys((None, BALANCE), by_service)
    career = accrual.accruals(benefit, member.earlier_service)
    shares = accrual.shares_earned(career, member.service)
    divided: Parts = {BALANCE: by_service} | _by_tranche("formula", shares, member)
    if not benefit.accrual_steps:
        return divided

    # Earlier service at a rate of its own has earned just that. The years on the plan's rates share the rest.
    stepped = [stretch for stretch in career if stretch.tranche is None and not stretch.at_own_rate]
    rising = accrual.rises_by(accrual.accruals(benefit, {}), 1.0)
    level = [stretch._replace(rate=xp.where(rising, 1.0, stretch.rate)) for stretch in stepped]
    (later,) = _evenly("steps", accrual.shares_earned(level, member.service)[None], member)
    if not any(stretch.at_own_rate and stretch.tranche is None for stretch in career):
        return divided | {None: [later]}
    on_steps = xp.ratio(accrual.shares_earned(stepped, member.service)[None], shares[None])
    earlier = _wholly_earned(1 - on_steps, member)
    return divided | {None: [earlier, later._replace(share=later.share * on_steps)]}


def _traditional(benefit: Benefit, member: Member) -> Parts:
    """By the pension itself, on the pay of the day. A balance builds up whether or not a pension does."""
    divided = _by_tranche("pension", formula.pension(benefit, member, Holdings()), member)
    divided[BALANCE] = _evenly("service and pay", member.service * member.final_pay, member)
    if benefit.final_pay_load is not None:
        loaded = member._replace(final_pay=member.retirement_pay)
        for tranche, pension in formula.pension(benefit, loaded, Holdings()).items():
            divided[Loaded(tranche)] = _evenly(Loaded(tranche), pension, member)
    return divided


def _ias19(benefit: Benefit, member: Member, holdings: Holdings) -> Parts:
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
    units = {tranche: xp.where(back_loaded, evenly, share) for tranche, share in shares.items()}
    return _by_tranche("formula", units, member) | {BALANCE: _evenly("service", member.service, member)}


def _unproductive(benefit: Benefit, member: Member, last_service: Array) -> Array:
    """The first years of service, where they lead to no benefit.

    A capped benefit that is paid only on reaching the retirement age is earned by the last years before it.
    """
    career = benefit.retirement_age - member.position.entry_age
    only_then = (benefit.vesting_years >= career) & (not benefit.has_retirement_rules)
    return xp.maximum(career - last_service, 0.0) * only_then
