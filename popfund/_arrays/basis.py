"""One class's assumptions, as arrays by age."""

from collections.abc import Hashable, Iterator, Mapping
from copy import copy
from datetime import date
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from popfund import _algebra as xp
from popfund import _limits as limits
from popfund._algebra import Array, Number
from popfund._arrays.classes import Class
from popfund._axes import ByAge
from popfund._errors import InputError
from popfund._plan.assumptions import IN_SERVICE, Economy, Interest
from popfund._plan.experience import experienced
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.provisions import ConversionBasis, Share, plain_share
from popfund._plan.schema import PlanFile, Terms
from popfund._rates import discount
from popfund._rates.discount import Discounting
from popfund._rates.grid import Evaluator, Grid
from popfund._rates.laws import Law, force_function
from popfund._rates.schema import Rates
from popfund._readers.cells.dates import calendar_time, years_between
from popfund._rules import choices
from popfund._rules.dependence import Dependence, dependence_of
from popfund._rules.eligibility import Standing
from popfund._rules.member import Position
from popfund._rules.thresholds import Thresholds, thresholds

AGES = np.arange(limits.AGE + 2)
YEARS_BACK = 80  # how far entry age costs look for mortality
FORWARD = "forward_force"
MORTALITY = (
    "mortality",
    "deferred_mortality",
    "pensioner_mortality",
    "disabled_mortality",
    "survivor_mortality",
)


class Assumptions(NamedTuple):
    """Numbers that may carry derivatives, in place of the plan's own.

    `nudges` are zeros added to whole tables, for the gradient by every entry. They are keyed by
    (decrement, sex, "by_force" or "by_rate" or "by_log_rate"), or by `FORWARD`.
    """

    terms: Mapping[str, Terms]
    nudges: Mapping[Hashable, Array] = {}
    earlier_force: Number | None = None  # of interest before today, under a curve: see `single_rate.py`
    traced: bool = False  # whether JAX is tracing, so that loops are left to it


class Decrement(NamedTuple):
    """The last entry along each of the last two axes applies from there on."""

    rate: Array  # [age, service, calendar year or years to retirement]; 0 where `certain`
    certain: np.ndarray  # where the rate is 1
    extra_force: ByAge
    gompertz_share: ByAge | None  # the part of the force that grows within the year
    gompertz_growth: ByAge | None
    law: Law | None = None  # where it is a function, which `rate` only sums up by year
    law_nudge: Array | None = None  # like `rate`: the force that nudges add to the function's


def discounting(economy: Economy, assumptions: Assumptions | None = None) -> Discounting:
    if curve := economy.discount_curve:
        stated = discount.spot_curve([spot.term for spot in curve], [spot.rate for spot in curve])
    elif economy.segment_rates:
        stated = discount.segments(economy.segment_rates)
    elif economy.force_of_interest is not None:
        stated = discount.level_force(economy.force_of_interest)
    else:
        stated = discount.level_force(xp.log1p(cast(float, economy.discount_rate)))
    forward = stated.forward + economy.extra_force_of_interest
    earlier = None if assumptions is None else assumptions.earlier_force
    if assumptions is not None and (nudge := assumptions.nudges.get(FORWARD)) is not None:
        forward = xp.entry_or_nearest(forward, np.arange(max(len(forward), len(nudge))))
        forward = forward + xp.padded(nudge, forward.shape)
    return stated._replace(forward=forward, earlier=earlier)


def forward_force(economy: Economy) -> Array:
    """[year]; the last applies from there on."""
    return discounting(economy).forward


def role_of(decrement: str) -> str:
    return IN_SERVICE.get(decrement, "mortality")


def every_basis(plan: Contents) -> Iterator["Basis"]:
    for group in plan.terms:
        for sex in (0, 1) if plan.by_sex else (None,):
            yield Basis(plan, Class(group, sex))


class Basis:
    """Tables are worked out on first use. What gives the problem its shape comes from the stated numbers."""

    def __init__(self, plan: Contents, of: Class, assumptions: Assumptions | None = None) -> None:
        self.plan = plan
        self.of = of
        self.assumptions = assumptions or Assumptions(plan.terms)
        self.stated = plan.terms[of.group]
        self.terms = self.assumptions.terms[of.group]
        self.settings = cast(PlanFile, self.assumptions.terms[BASE])
        self.benefit = self.terms.benefit
        self.economy = self.terms.economy
        self.timing = plan.settings.timing
        self.static = False  # whether mortality stays as it is today
        self.mortality_multiple = 1.0  # of every force of it, as on a simulated path
        self._grids: dict[tuple[str, int | None], Grid | None] = {}
        self._decrements: dict[tuple[str, int | None], Decrement | None] = {}

    def later(self, plan: Contents, mortality_multiple: float) -> "Basis":
        """That of another period. It keeps the tables of decrements, if those are the same."""
        basis = Basis(plan, self.of)
        basis.mortality_multiple = mortality_multiple
        if basis.stated.decrements is self.stated.decrements:
            basis._grids, basis._decrements = self._grids, self._decrements
        return basis

    def converting(self, conversion: ConversionBasis) -> "Basis":
        """The basis on which the plan exchanges one benefit for another."""
        name = next(name for name, basis in self.benefit.conversion_bases.items() if basis is conversion)
        nudges = {key: nudge for key, nudge in self.assumptions.nudges.items() if key != FORWARD}
        converted = copy(self)
        converted.__dict__.pop("discounting", None)
        converted.stated = _on_conversion_basis(self.stated, self.stated.benefit.conversion_bases[name])
        converted.terms = _on_conversion_basis(self.terms, conversion)
        converted.economy = converted.terms.economy
        converted.assumptions = Assumptions(self.assumptions.terms, {} if conversion.mortality else nudges)
        converted.static = True
        if conversion.mortality is not None:
            converted._grids = {}
            converted._decrements = {}
        return converted

    @cached_property
    def thresholds(self) -> Thresholds:
        key = "thresholds", self.stated.benefit.leaves(), self.stated.decrements.leaves()
        return self.plan.files.recent(key, lambda: thresholds(self.stated))

    @cached_property
    def dependence(self) -> Dependence:
        return dependence_of(self.plan, self.of.group)

    @cached_property
    def discounting(self) -> Discounting:
        return discounting(self.economy, self.assumptions)

    @cached_property
    def stated_drift(self) -> float:
        """The most that interest and increases can add to the force at which a pension's value falls."""
        economy = self.stated.economy
        return float(np.abs(forward_force(economy) - np.log1p(economy.pension_increases)).max())

    @property
    def salary_force(self) -> Number:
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
    def years_since_dates(self) -> dict[date, float]:
        """Since each date at which the terms changed. The day after the valuation date counts as today."""
        today = self.plan.settings.valuation_date
        return {day: max(float(years_between(day, today)), 0.0) for day in self.stated.benefit.dates}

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
        day = self.plan.settings.valuation_date
        if day is None or self.calendar_years is None:
            return 0.0
        return calendar_time(day) - self.calendar_years.start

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
            rates = self.stated.decrements.rates_for(name)
            self._grids[name, sex] = (
                self.grid(rates, role_of(name), sex, f"decrements.{name}") if rates else None
            )
        return self._grids[name, sex]

    def decrement(self, name: str) -> Decrement | None:
        return self.decrement_of(name, self.of.sex)

    def mortality(self, name: str, sex: int | None) -> Decrement:
        table = cast(Decrement, self.decrement_of(name, sex))
        return self.as_today(table) if self.static else table

    def decrement_of(self, name: str, sex: int | None) -> Decrement | None:
        source = self.stated.decrements.source_of(name)
        if (source, sex) not in self._decrements:
            self._decrements[source, sex] = self._decrement(source, sex)
        return self._decrements[source, sex]

    def _decrement(self, name: str, sex: int | None) -> Decrement | None:
        if (stated := self.stated_grid(name, sex)) is None:
            return None
        rates = getattr(self.terms.decrements, name)
        grid = (
            stated if rates is getattr(self.stated.decrements, name) else self.grid(rates, role_of(name), sex)
        )
        rate = grid.rate
        extra_force = grid.extra_force
        nudges = self.assumptions.nudges
        if (name, sex, "by_force") in nudges:
            extra_force = extra_force + nudges[name, sex, "by_force"]
            rate = rate * (1 + nudges[name, sex, "by_log_rate"][:, None, None])
            rate = rate + nudges[name, sex, "by_rate"][:, None, None]
        certain = np.asarray(stated.rate) >= 1
        rate = xp.where(certain, 0.0, xp.minimum(rate, 1 - 1e-15))
        if (law := force_function(rates, role_of(name), sex, f"decrements.{name}")) is not None:
            added = extra_force[:, None, None] + xp.log1p(-grid.rate) - xp.log1p(-rate)
            return Decrement(rate, certain, extra_force, None, None, law, added if nudges else None)
        if not any(part.makeham for part in rates.walk()):
            return Decrement(rate, certain, extra_force, None, None)
        return Decrement(rate, certain, extra_force, grid.gompertz_share, grid.gompertz_growth)

    def as_today(self, mortality: Decrement) -> Decrement:
        """Mortality as it stands on the valuation date."""
        year = min(round(self.years_since_first), mortality.rate.shape[2] - 1)
        now = np.s_[:, :, year : year + 1]
        return mortality._replace(rate=mortality.rate[now], certain=mortality.certain[now])

    def end_of_life(self, name: str, sex: int | None) -> float:
        grid = cast(Grid, self.stated_grid(name, sex))
        certain = AGES[(grid.rate[:, 0].min(axis=1) >= 1) & (grid.gaps == "")]
        return float(min([self.stated.decrements.last_age, *certain[:1]]))

    def stated_force(self, name: str, sex: int | None) -> np.ndarray:
        """[age]: the greatest force at each, apart from exits at an instant."""
        if (grid := self.stated_grid(name, sex)) is None:
            return np.zeros(len(AGES))
        rate = grid.rate
        if name not in IN_SERVICE:
            rate = rate[:, :, [min(round(self.years_since_first), rate.shape[2] - 1)]]
        elif self.stated.decrements.rates_for(name).has_function:  # type: ignore[union-attr]
            entry_age = AGES[:, None, None] - np.arange(rate.shape[1])[:, None]
            rate = rate * (entry_age >= self.plan.youngest_entry - 1)
        return np.abs(grid.extra_force - np.log1p(-np.where(rate < 1, rate, 0.0).max(axis=(1, 2))))

    def greatest_force_in_service(self) -> float:
        force = {name: self.stated_force(name, self.of.sex) for name in ("mortality", *IN_SERVICE)}
        in_window = force["retirement"] + force["drop_entry"]
        retiring = np.max([in_window, force["early_retirement"], force["retirement_after_window"]], axis=0)
        benefit = self.stated.benefit
        together = benefit.withdrawal_when_eligible or not benefit.has_retirement_rules
        leaving = retiring + force["withdrawal"] if together else np.maximum(retiring, force["withdrawal"])
        return float(
            (leaving + force["mortality"] + force["disability"])[benefit.retirement_age > AGES].max()
        )

    @cached_property
    def first_retirement(self) -> float:
        """The first age with any rate or share of retirement."""
        ages = [self.stated.benefit.retirement_age]
        ages += [step.age for step in self.stated.decrements.retirement_shares]
        for name in (name for name, role in IN_SERVICE.items() if role == "retirement"):
            if (grid := self.stated_grid(name, self.of.sex)) is not None:
                ages += list(AGES[grid.rate.any(axis=(1, 2))][:1])
        return float(min(ages))

    @property
    def _rises_key(self) -> str:
        return "economy.merit" if self.economy.merit else "economy.total_pay_rises"

    @property
    def general_rise(self) -> Number:
        """The force of growth that is added to the plan's scale of rises."""
        return 0.0 if self.economy.total_pay_rises else self.salary_force

    @cached_property
    def pay_rises(self) -> Array:
        """[age, service]: the force of growth of a member's pay."""
        force = np.zeros((len(AGES), 1)) + self.general_rise
        if (rates := self.economy.merit or self.economy.total_pay_rises) is None:
            return force
        grid = self.grid(rates, "merit", self.of.sex, self._rises_key)
        return force + xp.log1p(grid.rate[:, :, 0]) + grid.extra_force[:, None]

    @property
    def pay_law(self) -> Law | None:
        """Where the scale of rises is a function."""
        rates = self.economy.merit or self.economy.total_pay_rises
        return force_function(rates, "merit", self.of.sex, self._rises_key) if rates else None

    def share(self, share: Share, position: Position) -> Number:
        """A number, or a table's entry by sex and completed years of age and service."""
        if not isinstance(share, Rates):
            return plain_share(share, self.of.sex)
        table = self.grid(share, "share", self.of.sex).rate
        place = np.clip(position.age_reached, 0, AGES[-1]).astype(int)
        if (services := table.shape[1]) > 1:
            served = np.clip(position.age_reached - position.entry_age, 0, services - 1).astype(int)
            place = place * services + served
        return xp.take(table, place)

    @cached_property
    def _experienced(self) -> list[Contents]:
        return experienced(self.plan)

    def increase_shares(self) -> list[float]:
        """Enough for the highest increase of any group, as assumed or as experienced."""
        every = (terms for plan in (self.plan, *self._experienced) for terms in plan.terms.values())
        return choices.increase_shares(max(terms.economy.pension_increases for terms in every))

    def varies_with_service(self, share: Share) -> bool:
        return isinstance(share, Rates) and self.grid(share, "share", self.of.sex).rate.shape[1] > 1


def _on_conversion_basis(terms: Terms, conversion: ConversionBasis) -> Terms:
    interest = dict.fromkeys(Interest.model_fields) | {"discount_rate": conversion.discount_rate}
    economy = terms.economy.model_copy(update=interest | {"extra_force_of_interest": 0.0})
    decrements = terms.decrements
    if conversion.mortality is not None:
        decrements = decrements.model_copy(
            update=dict.fromkeys(MORTALITY) | {"mortality": conversion.mortality}
        )
    return terms.model_copy(update={"economy": economy, "decrements": decrements})
