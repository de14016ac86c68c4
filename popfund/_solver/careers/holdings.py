"""A balance or an accrued pension that a member's row states, as a path along the career.

From the valuation on, its excess over the formula grows as such an amount does. Before then, which matters
only to entry age, the member is taken to have held the same multiple of what the formula gives.
"""

from collections.abc import Mapping

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import AlongCareers, ByLife
from popfund._rules import formula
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


def as_holdings(excess: Mapping[str, Array]) -> Holdings:
    return Holdings(balance=excess.get("balance"), pension=excess.get("accrued_pension"))


def stated_in_year(earnings: Earnings, stated: Mapping[str, ByLife], year: np.ndarray) -> Holdings:
    """For a dated batch whose members hold these amounts at the start of a year. NaN follows the formula."""
    steps = earnings.table.steps

    def then(values: Array) -> AlongCareers:
        return in_year(steps.by_year(values), year)[..., None, None]

    earned = formula.earned(earnings.benefit, earnings.on_anniversaries, Holdings())
    past = steps.year < year[..., None, None]
    excess = {}
    floor = None
    for holding, amounts in stated.items():
        by_formula = then(amount_of(holding, earned))  # type: ignore[arg-type]
        blank = np.isnan(amounts)[..., None, None]
        held = xp.where(blank, by_formula, np.nan_to_num(amounts)[..., None, None] + LEAST_SHARE * by_formula)
        if holding == "accrued_pension" and earnings.benefit.minimum_per_year is not None:
            # A file may state the pension before the minimum or after it. Neither departs from the formula.
            no_minimum = earnings.benefit.model_copy(update={"minimum_per_year": None})
            before = formula.whole(formula.pension(no_minimum, earnings.on_anniversaries, Holdings()))
            by_formula = xp.minimum(xp.maximum(held, then(before)), by_formula)
        shape = history(holding, earnings)
        growth = index(holding, earnings)
        path = xp.where(past, xp.ratio(shape, then(shape)), growth / then(growth))
        excess[holding] = (held - by_formula) * path
        if holding == "accrued_pension":
            floor = held * path * ~blank
    return as_holdings(excess)._replace(stated_pension=floor)
