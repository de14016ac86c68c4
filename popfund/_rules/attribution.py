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
from popfund._axes import TOLERANCE, AlongCareers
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
        earned = formula.earned(benefit, member, holdings)
        balance = earned.balance if earned.account is None else earned.account
        assert balance is not None
        divided[BALANCE] = _wholly_earned(divided[BALANCE], xp.ratio(holdings.balance, balance), member)
    if holdings.pension is not None:
        divided |= _with_stated_pension(divided, benefit, member, holdings, pension_index, on_pay_of_the_day)
    return divided


def _with_stated_pension(
    by_units: Parts,
    benefit: Benefit,
    member: Member,
    holdings: Holdings,
    index: Array,
    on_pay_of_the_day: bool,
) -> Parts:
    """Where the excess is a share x of an award, and the units have earned u, x + u - xu is earned."""
    divided: Parts = {}
    on_retiring = member._replace(final_pay=member.retirement_pay) if on_pay_of_the_day else member
    # A minimum may hide a shortfall today that counts at exit.
    terms = benefit if on_pay_of_the_day else benefit.model_copy(update={"minimum_per_year": None})
    for drawn, pension in _at_exit(benefit, member, holdings).items():
        tranche, valued = (drawn.tranche, on_retiring) if isinstance(drawn, Loaded) else (drawn, member)
        parts = by_units[drawn]
        if tranche is None and terms.cap is None and terms.minimum_per_year is None:
            divided[drawn] = _wholly_earned(parts, xp.ratio(holdings.pension, pension), member)  # type: ignore[arg-type]
            continue

        # A limit can wear the excess away, so each valuation reads it afresh.
        with_stated, formula_alone = (
            formula.pension(terms, valued, held).get(tranche, 0.0) for held in (holdings, Holdings())
        )
        excess = (with_stated - formula_alone) / index
        stated = Part(("stated", drawn), excess, xp.ratio(index, pension))
        if on_pay_of_the_day:  # the formula's units earn what the formula gives, whatever the limit does
            by_formula = _at_exit(benefit, member, Holdings())[drawn] + LEAST_UNITS * member.service
            divided[drawn] = [stated, *_scaled(parts, xp.ratio(by_formula, pension))]
        else:
            counted_twice = [
                Part((stated.measure, part.measure), excess * part.units, -stated.share * part.share)
                for part in parts
            ]
            divided[drawn] = [stated, *parts, *counted_twice]
    return divided


def _at_exit(benefit: Benefit, member: Member, holdings: Holdings) -> dict[int | Loaded | None, Array]:
    pensions = list(formula.pension(benefit, member, holdings).items())
    loaded = formula.retirement_pension(benefit, member, holdings) if formula.has_loads(benefit) else {}
    return dict([*pensions, *((Loaded(tranche), pension) for tranche, pension in loaded.items())])


def _wholly_earned(rest: list[Part], share: Array, member: Member) -> list[Part]:
    """A share of the award is wholly earned at every valuation, and these parts divide the rest."""
    return [Part("whole", np.ones_like(member.service), share), *_scaled(rest, 1 - share)]


def _scaled(parts: list[Part], factor: Array) -> list[Part]:
    return [part._replace(share=part.share * factor) for part in parts]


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
    divided[None] = _evenly("steps", accrual.shares_earned(level, member.service)[None], member)
    if any(stretch.at_own_rate and stretch.tranche is None for stretch in career):
        on_steps = xp.ratio(accrual.shares_earned(stepped, member.service)[None], shares[None])
        divided[None] = _wholly_earned(divided[None], 1 - on_steps, member)
    return divided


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
    if cap is not None and holdings.pension is not None:  # the excess uses up some of the cap
        cap = xp.maximum(cap - xp.ratio(holdings.pension, member.final_pay), 0.0)  # type: ignore[assignment]
    shares = accrual.shares_earned(career, service, cap)
    back_loaded = accrual.rises_by(career, MATERIALLY_MORE, last_service)
    evenly = xp.minimum(service, last_service)
    units = {tranche: xp.where(back_loaded, evenly, share) for tranche, share in shares.items()}
    divided = _by_tranche("formula", units, member)
    if cap is not None and holdings.pension is not None:  # at the cap, more service adds nothing
        capped = (formula.whole(accrual.shares_earned(career, service)) > cap + TOLERANCE) & ~back_loaded
        for tranche, (part,) in divided.items():
            all_earned = Part("capped", 1.0 * capped, np.ones_like(member.service))
            divided[tranche] = [part._replace(units=part.units * ~capped), all_earned]
    return divided | {BALANCE: _evenly("service", member.service, member)}


def _unproductive(benefit: Benefit, member: Member, last_service: Array) -> Array:
    """The first years of service, where they lead to no benefit.

    A capped benefit that is paid only on reaching the retirement age is earned by the last years before it.
    """
    career = benefit.retirement_age - member.position.entry_age
    only_then = (benefit.vesting_years >= career) & (not benefit.has_retirement_rules)
    return xp.maximum(career - last_service, 0.0) * only_then
