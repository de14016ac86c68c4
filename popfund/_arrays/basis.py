"""One class's assumptions, as arrays by age."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund import _limits as limits
from popfund._algebra import Array
from popfund._arrays.classes import Class
from popfund._errors import InputError
from popfund._plan.assumptions import IN_SERVICE, SEGMENT_STARTS, Economy
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.schema import Terms
from popfund._rates.grid import Evaluator, Grid
from popfund._rates.schema import Rates
from popfund._readers.cells.dates import calendar_time
from popfund._rules.eligibility import Standing

AGES = np.arange(limits.AGE + 2)
YEARS_BACK = 80  # how far entry age costs look for mortality
FORWARD = "forward_force"


class Assumptions(NamedTuple):
    """Numbers that may carry derivatives, in place of the plan's own.

    `nudges` are zeros added to whole tables, for the gradient by every entry. They are keyed by
    (decrement, sex, "by_force" or "by_rate" or "by_log_rate"), or by `FORWARD`.
    """

    terms: Mapping[str, Terms]
    nudges: Mapping[Any, Array] = {}


class Decrement(NamedTuple):
    """The last entry along each of the last two axes applies from there on."""

    rate: Array  # [age, service, calendar year or years to retirement]; 0 where `certain`
    certain: Array  # where the rate is 1
    extra_force: Array  # [age]
    gompertz_share: Array | None  # [age]: the part of the force that grows within the year
    gompertz_growth: Array | None


def forward_force(economy: Economy, nudges: Mapping[Any, Array] | None = None) -> Array:
    """[year]; the last applies from there on."""
    if curve := economy.discount_curve:
        # In a year that holds a term, the force is the year's mean, so whole years' factors are exact.
        terms = np.array([0, *(spot.term for spot in curve), economy.last_term + 1])
        spots = xp.log1p(xp.stack([0.0, *(spot.rate for spot in curve), curve[-1].rate]))
        nearness = np.array([np.interp(np.arange(terms[-1] + 1), terms, unit) for unit in np.eye(len(terms))])
        force = (spots * terms) @ np.diff(nearness)
    elif economy.segment_rates:
        segments = np.searchsorted(SEGMENT_STARTS, np.arange(SEGMENT_STARTS[-1] + 1), side="right")
        force = xp.log1p(xp.stack(economy.segment_rates))[segments]
    elif economy.discount_rate is not None:
        force = xp.log1p(xp.stack([economy.discount_rate]))
    else:
        force = xp.stack([economy.force_of_interest])
    if nudges and FORWARD in nudges:
        force = onward(force, np.arange(max(len(force), len(nudges[FORWARD]))))
        force = force + xp.padded(nudges[FORWARD], force.shape)
    return force + economy.extra_force_of_interest


def discount_steps(economy: Economy) -> Array | None:
    """[year]: the further log discount on reaching each year, where spot rates step."""
    if not economy.segment_rates:
        return None
    spots, years = xp.log1p(xp.stack(economy.segment_rates)), np.arange(SEGMENT_STARTS[-1] + 2)
    return sum(
        (years == start) * (start * (spots[place + 1] - spots[place]))
        for place, start in enumerate(SEGMENT_STARTS)
    )


def onward(series: Array, years: Array) -> Array:
    """Looks up a series whose first and last entries apply beyond its ends."""
    return xp.take(series, np.clip(years, 0, len(series) - 1))


class Basis:
    """Tables are worked out on first use. What gives the problem its shape comes from the stated numbers."""

    def __init__(self, plan: Contents, of: Class, assumptions: Assumptions | None = None) -> None:
        self.plan, self.of = plan, of
        self.stated = plan.terms[of.group]
        self.assumptions = assumptions or Assumptions(plan.terms)
        self.terms = self.assumptions.terms[of.group]
        self.settings: Any = self.assumptions.terms[BASE]
        self.benefit, self.economy, self.timing = self.terms.benefit, self.terms.economy, plan.settings.timing
        self._grids: dict[tuple[str, int | None], Grid | None] = {}
        self._decrements: dict[tuple[str, int | None], Decrement | None] = {}

    @cached_property
    def forward_force(self) -> Array:
        return forward_force(self.economy, self.assumptions.nudges)

    @cached_property
    def stated_drift(self) -> float:
        """The most that interest and increases can add to the force at which a pension's value falls."""
        economy = self.stated.economy
        return float(np.abs(forward_force(economy) - np.log1p(economy.pension_increases)).max())

    @property
    def salary_force(self) -> Array:
        return xp.log1p(self.economy.salary_growth) if self.plan.salaried else 0.0

    @property
    def spouse_sex(self) -> int | None:
        return None if self.of.sex is None else 1 - self.of.sex

    @property
    def spouse_gap(self) -> int:
        """The member's age less the spouse's."""
        older = self.stated.benefit.spouses.husband_older_by
        return 0 if self.of.sex is None else -older if self.of.sex else older

    @cached_property
    def calendar_years(self) -> range | None:
        """The years for which generational mortality is worked out."""
        if (day := self.plan.settings.valuation_date) is None:
            return None
        ahead = limits.AGE + self.plan.settings.entrants.freeze_after_years
        return range(day.year - YEARS_BACK, day.year + ahead)

    @cached_property
    def years_since_first(self) -> float:
        """From the first of those years to the valuation date."""
        day, years = self.plan.settings.valuation_date, self.calendar_years
        return 0.0 if day is None or years is None else calendar_time(day) - years.start

    def grid(self, rates: Rates, role: str, sex: int | None, key: str = "") -> Grid:
        standing = Standing.of(self.stated.benefit) if role == "retirement" else None

        def evaluate() -> Grid:
            years = None if self.calendar_years is None else np.array(self.calendar_years)
            try:
                return Evaluator(self.plan.files, role, sex, years, standing).grid(rates, AGES)
            except InputError as error:
                raise InputError(*(f"{problem} ({key or role})" for problem in error.problems)) from None

        if (identity := rates.identity()) is None:
            return evaluate()
        return self.plan.files.recent((identity, role, sex, self.calendar_years, standing), evaluate)

    def stated_grid(self, name: str, sex: int | None) -> Grid | None:
        if (name, sex) not in self._grids:
            rates = getattr(self.stated.decrements, self.stated.decrements.source_of(name))
            role = IN_SERVICE.get(name, "mortality")
            self._grids[name, sex] = rates and self.grid(rates, role, sex, f"decrements.{name}")
        return self._grids[name, sex]

    def decrement(self, name: str, *, spouse: bool = False) -> Decrement | None:
        return self.decrement_of(name, self.spouse_sex if spouse else self.of.sex)

    def decrement_of(self, name: str, sex: int | None) -> Decrement | None:
        source = self.stated.decrements.source_of(name)
        if (source, sex) not in self._decrements:
            self._decrements[source, sex] = self._decrement(source, sex)
        return self._decrements[source, sex]

    def _decrement(self, name: str, sex: int | None) -> Decrement | None:
        if (stated := self.stated_grid(name, sex)) is None:
            return None
        rates, grid = getattr(self.terms.decrements, name), stated
        if rates is not getattr(self.stated.decrements, name):
            grid = self.grid(rates, IN_SERVICE.get(name, "mortality"), sex)
        rate, extra, nudges = grid.rate, grid.extra_force, self.assumptions.nudges
        if (name, sex, "by_force") in nudges:
            extra = extra + nudges[name, sex, "by_force"]
            rate = rate * (1 + nudges[name, sex, "by_log_rate"][:, None, None])
            rate = rate + nudges[name, sex, "by_rate"][:, None, None]
        certain = stated.rate >= 1
        rate = xp.where(certain, 0.0, xp.minimum(rate, 1 - 1e-15))
        if not any(part.makeham for part in rates.walk()):
            return Decrement(rate, certain, extra, None, None)
        return Decrement(rate, certain, extra, grid.gompertz_share, grid.gompertz_growth)

    def as_today(self, mortality: Decrement) -> Decrement:
        """Mortality as it stands on the valuation date."""
        year = min(round(self.years_since_first), mortality.rate.shape[2] - 1)
        now = slice(None), slice(None), slice(year, year + 1)
        return mortality._replace(rate=xp.part(mortality.rate, now), certain=mortality.certain[now])

    def end_of_life(self, name: str, sex: int | None) -> float:
        grid = self.stated_grid(name, sex)
        assert grid is not None
        certain = AGES[(grid.rate[:, 0].min(axis=1) >= 1) & (grid.gaps == "")]
        return float(min([self.stated.decrements.last_age, *certain[:1]]))

    def stated_force(self, name: str, sex: int | None) -> Array:
        """[age]: the greatest force at each, apart from exits at an instant."""
        if (grid := self.stated_grid(name, sex)) is None:
            return np.zeros(len(AGES))
        rate = grid.rate
        if name not in IN_SERVICE:
            rate = rate[:, :, [min(round(self.years_since_first), rate.shape[2] - 1)]]
        return np.abs(grid.extra_force - np.log1p(-np.where(rate < 1, rate, 0.0).max(axis=(1, 2))))

    def greatest_force_in_service(self) -> float:
        force = {name: self.stated_force(name, self.of.sex) for name in ("mortality", *IN_SERVICE)}
        retiring = np.maximum(force["retirement"], force["early_retirement"])
        benefit = self.stated.benefit
        together = benefit.withdrawal_when_eligible or not benefit.has_retirement_rules
        leaving = retiring + force["withdrawal"] if together else np.maximum(retiring, force["withdrawal"])
        return float(
            (leaving + force["mortality"] + force["disability"])[benefit.retirement_age > AGES].max()
        )

    @cached_property
    def first_retirement(self) -> float:
        """The first age with any rate or share of retirement."""
        first = [
            self.stated.benefit.retirement_age,
            *(s.age for s in self.stated.decrements.retirement_shares),
        ]
        for grid in filter(
            None, (self.stated_grid(n, self.of.sex) for n in ("retirement", "early_retirement"))
        ):
            first += list(AGES[grid.rate.any(axis=(1, 2))][:1])
        return float(min(first))

    @cached_property
    def pay_rises(self) -> Array:
        """[age, service]: the force of growth of a member's pay."""
        economy = self.economy
        force = np.zeros((len(AGES), 1)) + (0.0 if economy.total_pay_rises else self.salary_force)
        if (rates := economy.merit or economy.total_pay_rises) is None:
            return force
        grid = self.grid(
            rates, "merit", self.of.sex, "economy.merit" if economy.merit else "economy.total_pay_rises"
        )
        return force + xp.log1p(grid.rate[:, :, 0]) + grid.extra_force[:, None]
