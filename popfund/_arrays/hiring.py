"""Which years' entrants are solved. The others are interpolated, and the last go on in a geometric series."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._algebra import Number
from popfund._arrays.basis import forward_force
from popfund._arrays.placing.proportion import limit_growth, out_of_proportion
from popfund._plan.plan import Contents
from popfund._rates.schema import Rates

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


class Hiring:
    """`other_bases` holds every other basis that entrants will be solved on, or is None for any at all."""

    def __init__(self, plan: Contents, other_bases: list[Contents] | None) -> None:
        self.plan = plan
        self.entrants = plan.settings.entrants
        self.other_bases = other_bases
        self._plans = [plan, *(other_bases or [])]

    @cached_property
    def limited(self) -> bool:
        """Whether a limit in money could bind for any generation of entrants."""
        if (table := self.plan.members.get("entrants")) is None or not self._gains_on_limits:
            return False
        caps = [terms.benefit.pay_cap for terms in self.plan.terms.values()]
        slowest_cap = min((np.log1p(cap.growth) for cap in caps if cap), default=np.inf)
        drifts = 0.0, min(*self._pay_growth, 0.0), max(max(self._pay_growth) - slowest_cap, 0.0)
        return any(
            out_of_proportion(self.plan, table.paid(scale), self.other_bases).either.any()
            for scale in np.exp(np.array(drifts) * self._years_that_count)
        )

    def generations(self, changing_years: int, order: int) -> list[Generation]:
        """`changing_years` are those before experience settles."""
        freeze = self.entrants.freeze_after_years
        changing = [rates for rates in self._mortality() if rates.changes_with_time]
        # A function may change as sharply as it likes, so each year is solved until the basis is frozen.
        sharp = self.entrants.function is not None or any(rates.has_function for rates in changing)
        drifting = self.limited and (self.other_bases is None or any(self._gains_on_limits))
        changes = Changes(
            sharply_until=max(self.plan.settings.economy.last_term, changing_years, freeze if sharp else 0),
            mortality=bool(changing),
            limits_until=self._years_that_count if drifting else 0,
            margin=self._margin,
        )
        return generations(changes, freeze, order)

    def _mortality(self) -> list[Rates]:
        tables = [terms.decrements.named() for plan in self._plans for terms in plan.terms.values()]
        return [rates for named in tables for name, rates in named.items() if name.endswith("mortality")]

    @property
    def _pay_growth(self) -> list[float]:
        """As a force, on every basis."""
        return [np.log1p(plan.settings.economy.salary_growth) for plan in self._plans]

    @cached_property
    def _gains_on_limits(self) -> list[float]:
        """How fast entrants' pay gains on each limit in money, on every basis."""
        limits = [growth for group in self.plan.terms for growth in limit_growth(self.plan, group)]
        return [rise - np.log1p(growth) for growth in limits for rise in self._pay_growth]

    @cached_property
    def _years_that_count(self) -> int:
        """Beyond these, entrants count for too little for a limit in money to matter."""
        if self.other_bases is None:
            return limits.YEARS
        return max(years_of_weight(self._margin), self.entrants.freeze_after_years)

    @property
    def _margin(self) -> float:
        """The force of interest in the long run, less that of the growth in entrants' payroll."""
        economy = self.plan.settings.economy
        pay_growth = np.log1p(economy.salary_growth) if self.plan.salaried else 0.0
        return float(forward_force(economy)[-1] - (pay_growth + np.log1p(self.entrants.growth)))
