"""A balance or an accrued pension that a member's row states, as a path along the career.

The stated amount is what the member has on that day. From then on, its excess over the formula grows as such
an amount does. Before then, which matters only to entry age, they held the same multiple of the formula.
"""

from collections.abc import Mapping

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import AlongCareers, ByLife
from popfund._rules import formula
from popfund._rules.accrual import Tranches
from popfund._rules.formula import Earned, Holdings
from popfund._solver.careers.earnings import Earnings
from popfund._solver.careers.table import in_year

LEAST_SHARE = 1e-9  # of the formula's amount, so that what is stated is a share of something


def amount_of(holding: str, earned: Earned) -> AlongCareers | None:
    """None where the plan has no such thing."""
    if holding == "accrued_pension":
        return formula.whole(earned.pension)
    return earned.balance if earned.account is None else earned.account


def index(holding: str, earnings: Earnings) -> AlongCareers:
    return xp.exp(earnings.table.steps.growth(earnings.force_of_growth(holding)))


def history(holding: str, earnings: Earnings) -> AlongCareers:
    """The shape of the past. Where the formula gives nothing, as in a frozen plan, it builds up evenly."""
    member = earnings.member
    by_formula = amount_of(holding, formula.earned(earnings.benefit, member, Holdings()))
    return by_formula + LEAST_SHARE * member.service * member.final_pay


def stated_in_year(
    earnings: Earnings, stated: Mapping[str, ByLife], year: np.ndarray, expected: Holdings | None = None
) -> Holdings:
    """For a dated batch whose members hold these amounts at the start of a year. NaN follows the formula.

    At a later valuation, `expected` is what the first one took them to hold. Only what differs is news.
    """
    benefit = earnings.benefit
    steps = earnings.table.steps
    known = expected or Holdings()
    past = steps.year < year[..., None, None]

    def then(values: Array) -> AlongCareers:
        return in_year(steps.by_year(values), year)[..., None, None]

    def carried(holding: str, amount: Array) -> AlongCareers:
        shape = history(holding, earnings)
        growth = index(holding, earnings)
        return amount * xp.where(past, xp.ratio(shape, then(shape)), growth / then(growth))

    def pension_without(*keys: str) -> Tranches:
        return formula.pension(benefit.model_copy(update=dict.fromkeys(keys)), earnings.member, Holdings())

    holdings = known
    earned = formula.earned(benefit, earnings.member, known)
    for holding, amounts in stated.items():
        foreseen = then(amount_of(holding, earned))  # type: ignore[arg-type]
        blank = np.isnan(amounts)[..., None, None]
        held = xp.where(blank, foreseen, np.nan_to_num(amounts)[..., None, None] + LEAST_SHARE * foreseen)
        if holding == "balance":
            holdings = holdings._replace(balance=_plus(known.balance, carried(holding, held - foreseen)))
            continue

        by_formula = pension_without("minimum_per_year")
        if benefit.minimum_per_year is not None and known.pension is None:
            # A file may state the pension before the minimum or after it. Neither departs from the formula.
            foreseen = xp.minimum(xp.maximum(held, then(formula.whole(by_formula))), foreseen)
        # A shortfall takes the tranche with the plan's own increases first, and then the others alike.
        excess = held - foreseen
        own_part = then(formula.whole(earned.pension) - formula.earlier_part(earned.pension))
        on_earlier = carried(holding, xp.minimum(excess + own_part, 0.0))
        unfloored = _plus(known.unfloored, carried(holding, excess))
        pension = xp.maximum(unfloored - _plus(known.earlier, on_earlier), -by_formula.get(None, 0.0))
        holdings = holdings._replace(pension=pension, unfloored=unfloored)
        if len(by_formula) > 1:
            earlier = xp.maximum(unfloored - pension, -formula.earlier_part(by_formula))
            holdings = holdings._replace(earlier=earlier)
        if benefit.cap is None:
            continue

        over_cap = formula.whole(pension_without("minimum_per_year", "cap")) - formula.whole(by_formula)
        if known.stated_pension is None:
            floor = carried(holding, held) * ~blank
            taken = xp.where(past, over_cap, carried(holding, then(over_cap)))
        else:
            floor = known.stated_pension
            taken = _plus(known.over_cap, 0.0)
        holdings = holdings._replace(stated_pension=floor, over_cap=xp.minimum(taken, over_cap))
    return holdings


def _plus(path: AlongCareers | None, more: Number) -> AlongCareers:
    return xp.asarray(more if path is None else path + more)
