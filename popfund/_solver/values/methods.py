"""The individual cost methods, for one member in service."""

from popfund import _algebra as xp
from popfund._algebra import Array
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
                self.dates.future(part.per_unit) for part in self.service.attribution(method).divided
            ]
        return self._per_unit[method]

    def liability(self, method: str) -> Array:
        dates = self.dates
        if method in ENTRY_AGE:
            future_base = self._dates_for_all_causes.future(base_of(self.holder.plain.service, method))
            return self.benefits - dates.of_lives(self.level_rate(method)) * future_base
        divided, wholly_earned = self.service.attribution(method)
        earned = (
            dates.of_careers(part.units) * value
            for part, value in zip(divided, self._future_per_unit(method), strict=True)
        )
        return xp.total(earned) + dates.future(wholly_earned)

    def coming_cost(self, method: str) -> Array:
        """The coming year's normal cost, valued at its start."""
        dates = self.dates
        if method in ENTRY_AGE:
            coming_base = self._dates_for_all_causes.coming_year(base_of(self.holder.plain.service, method))
            return dates.of_lives(self.level_rate(method)) * coming_base
        # A whole year's accrual for those who stay, and up to their exit for the rest.
        divided, wholly_earned = self.service.attribution(method)
        cost = dates.coming_year(self.service.flows) - dates.coming_year(wholly_earned)
        for part, future in zip(divided, self._future_per_unit(method), strict=True):
            after_this_year = future - dates.coming_year(part.per_unit)
            cost = cost + dates.of_careers(xp.shifted(part.units, -1)) * after_this_year
            cost = cost - dates.of_careers(part.units) * future
        return cost

    def normal_cost(self, method: str) -> ByLife:
        """As a yearly rate today. In yearly steps, unit credit's is the coming year's."""
        today = self.dates
        assert isinstance(today, Today)
        table = self.service.table
        if method in ENTRY_AGE:
            base = (
                table.arriving * table.steps.by_year(self.service.member.pay)
                if method == "entry_age"
                else table.arriving
            )
            return self.level_rate(method) * today.now(base)
        if table.yearly:
            return self.coming_cost(method)
        parts = zip(self.service.attribution(method).divided, self._future_per_unit(method), strict=True)
        accruing = xp.total(today.of_careers(part.growth * table.serving) * value for part, value in parts)  # type: ignore[operator]
        return accruing + self._cover(today)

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
