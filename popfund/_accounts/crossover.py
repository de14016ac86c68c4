"""GASB 67's test of whether the fund lasts, and the single discount rate that follows from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NEGLIGIBLE = 1e-5  # of the value of all benefits


class Crossover(NamedTuple):
    fund: NDArray[np.float64]  # at the start of each year
    first_unfunded_year: int | None  # counting from 1
    present_value: float
    single_rate: float


def crossover(
    assets: float,
    net_inflow: NDArray[np.float64],
    benefits: NDArray[np.float64],
    rate: float,
    bond_rate: float,
) -> Crossover:
    """Flows fall mid-year. A year is funded if its opening fund covers its benefits, until one is not."""
    from scipy.optimize import brentq

    fund = [assets]
    for flow in net_inflow:
        fund.append(fund[-1] * (1 + rate) + flow * np.sqrt(1 + rate))
    unfunded = np.logical_or.accumulate(np.array(fund[:-1]) < benefits)

    def value(rates: float | NDArray[np.float64]) -> float:
        return float(benefits @ (1 + rates) ** -(np.arange(len(benefits)) + 0.5))

    # A plan funded exactly spends its last dollar on its last member, which is not running out.
    if (
        min(np.array(fund) / (1 + rate) ** np.arange(len(fund))) >= -NEGLIGIBLE * value(rate)
        or not unfunded.any()
    ):
        return Crossover(np.array(fund), None, value(rate), rate)
    blended = value(np.where(unfunded, bond_rate, rate))
    low, high = sorted((rate, bond_rate))
    single = brentq(lambda trial: value(trial) - blended, low - 1e-6, high + 1e-6, xtol=1e-14)
    return Crossover(np.array(fund), int(unfunded.argmax()) + 1, blended, float(single))
