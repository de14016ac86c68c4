"""Which years' entrants are solved. The others are interpolated, and the last go on in a geometric series."""

import math
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._algebra import Number

HEADCOUNT_YEARS = 200  # how long the head count is held exactly, before entrants simply grow
LIMITED_SPACING = 3.0  # years between the first generations, where a limit in money may start to bind
NEGLIGIBLE = 1e-4  # the share of the entrants' value that may lie beyond the last generation under a limit


class Generation(NamedTuple):
    """One year's entrants."""

    year: Number
    mortality_year: Number  # they meet the mortality of those who join from then on


TODAY = Generation(0, 0.0)


class Changes(NamedTuple):
    """What makes one year's entrants differ from the next's, besides their number and general pay."""

    sharply_until: int = 0  # as while a curve runs
    mortality: bool = False  # it improves smoothly until the basis is frozen
    limits_until: int = 0  # a limit in money may start to bind
    margin: float = 0.0  # by which interest exceeds the growth of the entrants' base


def years_of_weight(margin: float) -> int:
    """How long it takes for later entrants to be worth next to nothing."""
    return limits.YEARS if margin <= 0 else min(math.ceil(-math.log(NEGLIGIBLE) / margin), limits.YEARS)


def generations(changes: Changes, freeze: int, order: int) -> list[Generation]:
    """A higher `order` solves more of them."""
    start = changes.sharply_until
    years = set(range(start + 1))
    if changes.limits_until:
        year = float(start)
        while year < changes.limits_until:
            # Later generations weigh less, and so can be further apart.
            year += LIMITED_SPACING * 1.5 ** (3 - order) * math.exp(max(changes.margin, 0.0) * year / 4)
            years.add(min(round(year), changes.limits_until))
    elif changes.mortality and start < freeze:
        spacing = (1 - np.cos(np.linspace(0, np.pi, order + 1))) / 2
        years |= {round(start + share * (freeze - start)) for share in spacing}
    # Entrants join through the year, so on average half a year after it starts.
    return [Generation(year, min(year, freeze - 0.5)) for year in sorted(years)]
