"""A balance or an accrued pension that a member's row states, as a path along the career.

The stated amount is what the member has on that day. From then on, its excess over the formula grows as such
an amount does. Before then, which matters only to entry age, they held the same multiple of the formula.
"""

from collections.abc import Mapping
from typing import NamedTuple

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
    known = expected or Holdings()
    day = _Day(earnings, year)
    earned = formula.earned(earnings.benefit, earnings.member, known)
    holdings = known
    for holding, amounts in stated.items():
        foreseen = day.of(amount_of(holding, earned))  # type: ignore[arg-type]
        blank = np.isnan(amounts)[..., None, None]
        held = xp.where(blank, foreseen, np.nan_to_num(amounts)[..., None, None] + LEAST_SHARE * foreseen)
        if holding == "balance":
            holdings = holdings._replace(balance=_plus(known.balance, day.carried(held - foreseen, holding)))
            continue
        holdings = _by_tranche(day, holdings, earned.pension, held)
        if earnings.benefit.cap is not None:
            holdings = _under_cap(day, holdings, held * ~blank)
    return holdings


class _Day(NamedTuple):
    """The day on which amounts are stated."""

    earnings: Earnings
    year: np.ndarray

    @property
    def past(self) -> np.ndarray:
        return self.earnings.table.steps.year < self.year[..., None, None]

    def of(self, path: Array) -> AlongCareers:
        return in_year(self.earnings.table.steps.by_year(path), self.year)[..., None, None]

    def carried(self, amount: Array, holding: str = "accrued_pension") -> AlongCareers:
        """An amount on this day, as a path along the whole career."""
        shape = history(holding, self.earnings)
        growth = index(holding, self.earnings)
        return amount * xp.where(self.past, xp.ratio(shape, self.of(shape)), growth / self.of(growth))

    def formula_without(self, *keys: str) -> Tranches:
        benefit = self.earnings.benefit.model_copy(update=dict.fromkeys(keys))
        return formula.pension(benefit, self.earnings.member, Holdings())


def _by_tranche(day: _Day, known: Holdings, foreseen: Tranches, held: Array) -> Holdings:
    """A shortfall takes the tranche with the plan's own increases first, and then the others alike."""
    by_formula = day.formula_without("minimum_per_year")
    usual = day.of(formula.whole(foreseen))
    if day.earnings.benefit.minimum_per_year is not None and known.pension is None:
        # A file may state the pension before the minimum or after it. Neither departs from the formula.
        usual = xp.clip(held, day.of(formula.whole(by_formula)), usual)
    excess = held - usual
    on_own_increases = day.of(formula.whole(foreseen) - formula.earlier_part(foreseen))
    on_earlier = _plus(known.earlier, day.carried(xp.minimum(excess + on_own_increases, 0.0)))
    unfloored = _plus(known.unfloored, day.carried(excess))
    pension = xp.maximum(unfloored - on_earlier, -by_formula.get(None, 0.0))
    earlier = xp.maximum(unfloored - pension, -formula.earlier_part(by_formula))
    return known._replace(
        pension=pension, unfloored=unfloored, earlier=earlier if len(by_formula) > 1 else None
    )


def _under_cap(day: _Day, known: Holdings, stated: Array) -> Holdings:
    """The pension rises from the stated amount, so what the cap had already taken stays taken."""
    uncapped = formula.whole(day.formula_without("minimum_per_year", "cap"))
    over_cap = uncapped - formula.whole(day.formula_without("minimum_per_year"))
    if known.over_cap is not None:  # a later valuation states nothing new about the cap
        return known._replace(over_cap=xp.minimum(known.over_cap, over_cap))
    taken = xp.where(day.past, over_cap, day.carried(day.of(over_cap)))
    return known._replace(stated_pension=day.carried(stated), over_cap=xp.minimum(taken, over_cap))


def _plus(path: AlongCareers | None, more: Number) -> AlongCareers:
    return xp.asarray(more if path is None else path + more)
