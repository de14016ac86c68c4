"""The dates at which members in service are valued: today, or every anniversary.

Both give values for one member who is then in service, so the cost methods are written once for both.
"""

from functools import cached_property

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import ByLife, CareersByYear, CohortsByYear, LivesByYear
from popfund._solver.careers.service import Flows
from popfund._solver.cohorts.annuities import GREATEST_LOG
from popfund._solver.cohorts.pensions import STAYS
from popfund._solver.values.workforce import Workforce


class Today:
    """Values are by life. With a `cause`, only that part of each benefit is valued."""

    def __init__(self, workforce: Workforce, cause: str | None = None) -> None:
        self.workforce = workforce
        self.cause = cause
        self._per_member = workforce.per_head / self.of_cohorts(workforce.discount_by_year)

    def of_careers(self, values: CareersByYear) -> ByLife:
        return self.workforce.table.today(values)

    def of_cohorts(self, values: CohortsByYear) -> ByLife:
        return self.workforce.cohorts.today(values)[:, None]

    def of_lives(self, values: ByLife) -> ByLife:
        return values

    def future(self, flows: Flows) -> ByLife:
        return self.workforce.value(flows, self.cause) * self._per_member

    def coming_year(self, flows: Flows) -> ByLife:
        return self.workforce.value(flows, self.cause, "coming_year") * self._per_member

    def past(self, flows: Flows) -> ByLife:
        """Since entry, with interest, and including the exits that the member did not take."""
        return self.workforce.value(flows, self.cause, "past") * self._per_member

    def now(self, numbers: CareersByYear, *, deaths: bool = False) -> ByLife:
        """Some of the table's members, or their amounts, for each member."""
        factor = self.of_cohorts(self.workforce.factor_by_year(deaths=deaths))
        return self.of_careers(numbers) * factor * self.workforce.per_head


class Anniversaries:
    """Values are by life and year, for every cause."""

    def __init__(self, workforce: Workforce) -> None:
        self.workforce = workforce
        self._by_year: dict[tuple[int, bool], tuple[Flows, Array]] = {}

    def of_careers(self, values: CareersByYear) -> LivesByYear:
        return values.swapaxes(1, 2)[..., None]

    def of_cohorts(self, values: CohortsByYear) -> LivesByYear:
        return values.swapaxes(1, 2)[:, :, None]

    def of_lives(self, values: ByLife) -> LivesByYear:
        return values[:, None]

    @cached_property
    def members(self) -> LivesByYear:
        """On the table's scale, before any exits on the day."""
        arriving = xp.exp(xp.maximum(self.workforce.table.log_arriving, -GREATEST_LOG))
        return self.of_careers(arriving) * self.of_cohorts(self.workforce.factor_by_year())

    @cached_property
    def _per_member(self) -> LivesByYear:
        return 1 / (self.members * self.of_cohorts(self.workforce.discount_by_year))

    def _each_year(self, flows: Flows, *, within_year: bool) -> LivesByYear:
        key = id(flows), within_year and any(award.kind in STAYS for award in flows)
        if key not in self._by_year:
            self._by_year[key] = flows, self.workforce.value_by_year(flows, within_year=within_year)
        return self._by_year[key][1]

    def future(self, flows: Flows) -> LivesByYear:
        if not flows:
            return np.zeros((1, 1, 1, 1))
        return xp.sum_onward(self._each_year(flows, within_year=False), axis=1) * self._per_member

    def coming_year(self, flows: Flows) -> LivesByYear:
        if not flows:
            return np.zeros((1, 1, 1, 1))
        return self._each_year(flows, within_year=True) * self._per_member


Dates = Today | Anniversaries
