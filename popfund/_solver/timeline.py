"""From the totals of each part to those of the plan, by calendar year and with every year's entrants."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import Assumptions, discounting, forward_force
from popfund._arrays.layout import Layout
from popfund._arrays.mesh import lagrange
from popfund._axes import ByTime
from popfund._plan.groups import BASE
from popfund._plan.schema import PlanFile
from popfund._solver.cohorts.cohorts import SPAN


class Source(NamedTuple):
    status: str
    group: str
    name: str  # see `values/wanted.py`


class Period(NamedTuple):
    first_year: int
    settings: PlanFile  # may carry derivatives
    stated: PlanFile


Totals = dict[Source, Array]
BY_HEAD = ("heads", "population", "service")  # the rest grow with entrants' pay


class Timeline:
    """`periods` are the years from which other settings describe what happens, as under experience."""

    def __init__(
        self,
        layout: Layout,
        totals: Totals,
        years: int = 0,
        assumptions: Assumptions | None = None,
        periods: tuple[tuple[int, PlanFile], ...] = (),
    ) -> None:
        assumptions = assumptions or Assumptions(layout.plan.terms)
        self.layout = layout
        self.totals = totals
        self.years = years
        self.settings = cast(PlanFile, assumptions.terms[BASE])
        self.periods = [Period(0, self.settings, layout.plan.settings)]
        self.periods += [Period(year, actual, actual) for year, actual in periods]
        changing_years = self.periods[-1].first_year
        self.generations = layout.generations(changing_years)
        self.steady_year = layout.steady_year(changing_years)
        self.entry_years = np.arange(max(self.steady_year, years) + 1)
        interest = discounting(self.settings.economy, assumptions)
        self.forward = interest.forward
        self.discount = xp.exp(interest.log_discount(np.arange(len(self.entry_years) + SPAN + 1)))
        self._named: dict[str, dict[Source, Array]] = {}
        for source, values in (totals | self._stated()).items():
            self._named.setdefault(source.name, {})[source] = values

    def _stated(self) -> Totals:
        """Liabilities that the plan file states are paid off in level amounts."""
        totals: dict[str, Array] = {}
        years = np.arange(SPAN)
        discount = self.discount[:SPAN]
        for stated in self.settings.members.stated:
            paying = years < stated.paid_over_years
            valued = paying * xp.mean_growth(-xp.entry_or_nearest(self.forward, years))
            rate = stated.value / (valued * discount).sum()
            its_totals = {
                "pv_benefits": stated.value,
                "pv_benefits/withdrawal": stated.value,
                "later/stated": xp.sum_onward(rate * valued * discount) / discount,
                "cash/withdrawal": rate * paying,
                "benefit_rate": rate * paying,
                "benefits_valued": rate * valued,
            }
            for name, values in its_totals.items():
                xp.add_to(totals, name, values)
        return {Source("stated", BASE, name): values for name, values in totals.items()}

    def has(self, name: str) -> bool:
        return name in self._named

    def members(self, name: str, status: str | None = None, group: str | None = None) -> Array:
        """A total over today's members."""
        return xp.total(
            values
            for source, values in self._named.get(name, {}).items()
            if source.status != "entrants"
            and status in (None, source.status)
            and group in (None, source.group)
        )

    def by_generation(self, name: str, group: str | None = None) -> Array | None:
        by_group = [
            values
            for source, values in self._named.get(name, {}).items()
            if source.status == "entrants" and group in (None, source.group)
        ]
        return xp.total(by_group) if by_group else None

    def each_year(self, read: Callable[[Period], Number]) -> ByTime:
        """A series by year of entry, from the period that holds in each."""
        series: Array = np.zeros(len(self.entry_years))
        for period in self.periods:
            series = xp.where(self.entry_years >= period.first_year, read(period), series)
        return series

    @cached_property
    def _interpolation(self) -> np.ndarray:
        """[year of entry, generation]: polynomials through the nearest generations."""
        solved = [int(generation.year) for generation in self.generations]
        places = np.array(solved, float)
        if solved[-1] == self.layout.entrants.freeze_after_years:
            places[-1] = self.generations[-1].mortality_year
        width = min(len(solved), self.layout.mesh.order + 1)
        # Generations a year apart may differ sharply, and are no guide to later ones.
        last_yearly = max(place for place, year in enumerate(solved) if year == place)
        weights = np.zeros((len(self.entry_years), len(solved)))
        for year in self.entry_years:
            like = min(int(year), solved[-1])
            if like in solved:
                weights[year, solved.index(like)] = 1
                continue
            first = np.searchsorted(solved, year) - width // 2
            first = np.clip(first, last_yearly, max(len(solved) - width, last_yearly))
            nearest = slice(first, first + width)
            weights[year, nearest] = lagrange(places[nearest] - year, np.array(0.0))
        return weights

    @cached_property
    def general_pay(self) -> ByTime:
        """Its index at the start of each year."""
        salaried = self.layout.plan.salaried
        force = self.each_year(lambda period: xp.log1p(period.settings.economy.salary_growth) * salaried)
        return xp.exp(xp.sum_before(force))

    @cached_property
    def level(self) -> ByTime:
        """Each year's entrants, as a multiple of the pattern and before any surplus."""

        def stepped(period: Period) -> Number:
            level: Number = 1.0
            for step in period.settings.entrants.levels:
                level = xp.where(self.entry_years >= step.from_year, step.level, level)
            return level

        growth = self.each_year(lambda period: xp.log1p(period.settings.entrants.growth))
        index = xp.exp(xp.sum_before(growth))
        level = self.each_year(stepped) * index
        headcount_fixed = np.asarray(self.each_year(lambda period: period.stated.entrants.hold_headcount)) > 0
        if not headcount_fixed.any():
            return level
        held = self._levels_for_headcount(level, growth, headcount_fixed) / index[: self.steady_year + 1]
        return xp.entry_or_nearest(held, self.entry_years) * index

    def _levels_for_headcount(self, level: ByTime, growth: ByTime, headcount_fixed: np.ndarray) -> ByTime:
        """Up to the steady year: the levels at which each year ends with the head count that is wanted."""
        years = np.arange(self.steady_year + 1)
        since_joining = years[:, None] - years + 1
        remaining = self._interpolation[years] @ cast(Array, self.by_generation("heads"))
        staying = xp.take(remaining, years * SPAN + np.clip(since_joining, 0, SPAN - 1)) * (since_joining > 0)
        todays_members = xp.entry_or_nearest(self.members("heads") + np.zeros(SPAN), years + 1)
        wanted = self.members("in_service") * xp.exp(xp.running_sum(growth[: len(years)])) - todays_members
        held = headcount_fixed[years]
        return xp.solve(
            xp.where(held[:, None], staying, np.eye(len(years))), xp.where(held, wanted, level[: len(years)])
        )

    @cached_property
    def surplus(self) -> ByTime:
        """1 + f in each year, or 1 when f is infinite."""

        def multiple(period: Period) -> Number:
            if period.stated.entrants.pattern == "closed":
                return 0.0
            return 1.0 if np.isinf(period.stated.entrants.surplus) else 1 + period.settings.entrants.surplus

        return self.each_year(multiple)

    def _joining(self, name: str) -> ByTime:
        return self.surplus * self.level * (1.0 if name in BY_HEAD else self.general_pay)

    def joining(self, name: str) -> Array:
        """[year of entry, generation]: the multiples of the generations' totals that join."""
        return self._interpolation * self._joining(name)[:, None]

    def first_entrants(self, name: str) -> Number:
        """The value today for those who join in the coming year."""
        solved = self.by_generation(name)
        return 0.0 if solved is None else self.joining(name)[0] @ solved

    def entrants_from(self, name: str) -> ByTime:
        """The value today for all who join from each year on, with the tail in closed form."""
        if (solved := self.by_generation(name)) is None:
            return np.zeros(len(self.entry_years))
        each = self._interpolation @ solved * self._joining(name) * self.discount[: len(self.entry_years)]
        # Where the series diverges the caller refuses the plan, unless nobody joins in the tail.
        tail = xp.ratio(each[-1], xp.expm1(xp.maximum(growth_margin(self.layout, self.settings), 0.0)))
        return xp.sum_onward(each) + tail

    def entrants(self, name: str, group: str | None = None) -> ByTime:
        """A series for all who join."""
        if (solved := self.by_generation(name, group)) is None:
            return np.zeros(self.years + 1)
        years = np.arange(self.years + 1)
        generations = len(self.generations)
        joining = self.joining(name)[: len(years)]
        span = min(SPAN, len(years))
        year_of_entry = years[:, None] - np.arange(span)
        places = np.maximum(year_of_entry, 0)[:, None] * generations + np.arange(generations)[:, None]
        weights = (xp.take(joining, places) * (year_of_entry >= 0)[:, None]).reshape(len(years), -1)
        total = weights @ solved[:, :span].reshape(generations * span, -1)
        return total.reshape(len(years), *solved.shape[2:])

    def series(self, name: str, status: str | None = None, group: str | None = None) -> ByTime:
        """From today to the last year, for one status or for members and entrants together."""
        entrants: Array = (
            self.entrants(name, group) if status in (None, "entrants") else np.zeros(self.years + 1)
        )
        members = self.members(name, status, group)
        if not members.ndim:
            return entrants
        members = xp.padded(members[: self.years + 1], (self.years + 1, *members.shape[1:]))
        return members + entrants if entrants.ndim == members.ndim else members


def growth_margin(layout: Layout, settings: PlanFile) -> Array:
    """How far long-run interest exceeds the growth of the entrants' base, as forces."""
    rise = xp.log1p(settings.economy.salary_growth) * layout.plan.salaried
    return forward_force(settings.economy)[-1] - rise - xp.log1p(settings.entrants.growth)


def add_part(totals: Totals, status: str, group: str, of_part: Mapping[str, Array]) -> None:
    for name, values in of_part.items():
        xp.add_to(totals, Source(status, group, name), values)
