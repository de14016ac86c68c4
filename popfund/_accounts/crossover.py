"""GASB 67's test of whether the fund lasts, and the single discount rate that follows from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._funding.fund import rolled_forward

NEGLIGIBLE = 1e-5  # of the value of all benefits


class Crossover(NamedTuple):
    fund: NDArray[np.float64]  # at the start of each year
    unfunded: NDArray[np.bool_]  # whether each year's benefits are discounted at the bond rate
    present_value: float
    single_rate: float

    @property
    def first_unfunded_year(self) -> int | None:
        """Counting from 1."""
        return int(self.unfunded.argmax()) + 1 if self.unfunded.any() else None

    @property
    def recovery_year(self) -> int | None:
        """The first funded year after one that is not."""
        recovered = np.logical_or.accumulate(self.unfunded) & ~self.unfunded
        return int(recovered.argmax()) + 1 if recovered.any() else None


def crossover(
    assets: float,
    net_inflow: NDArray[np.float64],
    benefits: NDArray[np.float64],
    rate: float,
    bond_rate: float,
) -> Crossover:
    """Flows fall mid-year. Each year, tested alone, is funded if its opening fund covers its benefits."""
    from scipy.optimize import brentq

    years = np.arange(len(benefits))

    def discounted(amounts: NDArray[np.float64], rates: float | NDArray[np.float64]) -> NDArray[np.float64]:
        return amounts * (1 + rates) ** -(years + 0.5)

    fund_today = np.asarray(rolled_forward(assets, discounted(net_inflow, rate), 1.0))
    fund = fund_today * (1 + rate) ** np.arange(len(fund_today))
    still_to_pay = np.cumsum(discounted(benefits, rate)[::-1])[::-1]
    # A plan funded exactly spends its last dollar on its last member, which is not running out.
    pays_them_all = fund_today[:-1] >= still_to_pay - NEGLIGIBLE * still_to_pay[0]
    unfunded = (fund[:-1] < benefits) & ~pays_them_all
    blended = float(discounted(benefits, np.where(unfunded, bond_rate, rate)).sum())
    if not benefits[unfunded].any():
        return Crossover(fund, np.zeros_like(unfunded), blended, rate)
    low, high = sorted((rate, bond_rate))
    single = brentq(
        lambda trial: float(discounted(benefits, trial).sum()) - blended, low - 1e-6, high + 1e-6, xtol=1e-14
    )
    return Crossover(fund, unfunded, blended, float(single))
