"""The individual cost methods, for one member in service."""

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.lives import HOLDINGS
from popfund._axes import ByLife
from popfund._solver.careers.service import CareerAwards, Flows
from popfund._solver.values.dates import Dates, Today
from popfund._solver.values.holders import Holder

ENTRY_AGE = ("entry_age", "entry_age_level_amount")


def base_of(service: CareerAwards, method: str) -> Flows:
    """What an entry age cost is charged on."""
    return service.payroll if method == "entry_age" else service.years_served


class Costs:
    """`dates` say when, and for which cause. `benefits` is the value there of all future benefits."""

    def __init__(self, holder: Holder, dates: Dates, cause: str | None = None) -> None:
        self.holder = holder
        self.service = holder.workforce.service
        self.dates = dates
        self.cause = cause
        self.benefits = dates.future(self.service.flows)
        self._dates_for_all_causes = dates if cause is None else Today(holder.plain)
        self._rates: dict[str, ByLife] = {}
        self._from_entry: ByLife | None = None
        self._per_unit: dict[str, list[Array]] = {}

    def level_rate(self, method: str) -> ByLife:
        """The cost that is level from entry. Later valuations keep today's."""
        if self._from_entry is None:
            self._from_entry = self.holder.benefits_from_entry(self.cause)
        if method not in self._rates:
            today = Today(self.holder.plain)
            base = base_of(self.holder.plain.service, method)
            self._rates[method] = xp.ratio(self._from_entry, today.past(base) + today.future(base))
        return self._rates[method]

    def _future_per_unit(self, method: str) -> list[Array]:
        if method not in self._per_unit:
            self._per_unit[method] = [
                self.dates.future(part.per_unit) for part in self.service.attribution(method)
            ]
        return self._per_unit[method]

    def liability(self, method: str) -> Array:
        dates = self.dates
        if method in ENTRY_AGE:
            future_base = self._dates_for_all_causes.future(base_of(self.holder.plain.service, method))
            return self.benefits - dates.of_lives(self.level_rate(method)) * future_base
        return self._earned(method) * self._in_credit(method)

    def _earned(self, method: str, *, a_year_on: bool = False) -> Array:
        """Under unit credit. A year on, it is for those who are then in service, and is valued today."""
        dates = self.dates
        earned = []
        for part, value in zip(self.service.attribution(method), self._future_per_unit(method), strict=True):
            if a_year_on:
                value = value - dates.coming_year(part.per_unit)
            earned.append(dates.of_careers(xp.shifted(part.units, -1) if a_year_on else part.units) * value)
        return xp.total(earned)

    def _in_credit(self, method: str, *, a_year_on: bool = False) -> Number:
        """0 while a stated amount is so far short of the formula that the liability would be negative."""
        if not self.service.table.batch.personal.keys() & set(HOLDINGS):
            return 1.0
        whole = self if self.cause is None else Costs(self.holder, self._dates_for_all_causes)
        return whole._earned(method, a_year_on=a_year_on) >= 0

    def coming_cost(self, method: str) -> Array:
        """The coming year's normal cost, valued at its start."""
        dates = self.dates
        if method in ENTRY_AGE:
            coming_base = self._dates_for_all_causes.coming_year(base_of(self.holder.plain.service, method))
            return dates.of_lives(self.level_rate(method)) * coming_base
        # A whole year's accrual for those who stay, and up to their exit for the rest.
        a_year_on = self._earned(method, a_year_on=True) * self._in_credit(method, a_year_on=True)
        return dates.coming_year(self.service.flows) + a_year_on - self.liability(method)

    def normal_cost(self, method: str) -> ByLife:
        """As a yearly rate today. In yearly steps, unit credit's is the coming year's."""
        today = self.dates
        assert isinstance(today, Today)
        table = self.service.table
        if method in ENTRY_AGE:
            base = table.arriving
            if method == "entry_age":
                base = base * table.steps.by_year(self.service.member.pay)
            return self.level_rate(method) * today.now(base)
        if table.yearly:
            return self.coming_cost(method)
        parts = zip(self.service.attribution(method), self._future_per_unit(method), strict=True)
        accruing = xp.total(today.of_careers(part.growth * table.serving) * value for part, value in parts)  # type: ignore[operator]
        return accruing * self._in_credit(method) + self._cover(today)

    def _cover(self, today: Today) -> Array:
        """Insured benefits are charged as they are claimed."""
        pensions = self.holder.plain.pensions
        costs = []
        for award, claims in self.service.on_anniversaries(self.service.table.exits.rates, "cover").items():
            for cause, worth in pensions.worth(award).items():
                if self.cause in (None, cause):
                    price = today.of_cohorts(pensions.steps.by_year(worth / pensions.discount))
                    costs.append(today.now(claims, deaths=award.on_death) * price)
        return xp.total(costs)
