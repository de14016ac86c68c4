"""The result of `project`."""

from typing import Any

import numpy as np

from popfund._display.charts import Chart
from popfund._display.listing import Column, Listing
from popfund._display.styles import CENTS, WHOLE, YEARS, formatted, label, money
from popfund._results.result import YEAR, PlanResult

AT_TIMES = ("time", "actives", "base_rate", "benefit_rate", "contribution_rate", "fund")
OVER_YEARS = ("benefits_paid", "contributions_paid", "member_contributions_paid", "expenses_paid")


class Projection(PlanResult):
    """Stocks and rates are at t = 0 to N; amounts paid are totals over each of the N years."""

    standard_contribution: float | None
    pv_benefits: float  # of members and entrants, to an infinite horizon
    time: np.ndarray
    actives: np.ndarray
    base_rate: np.ndarray
    benefit_rate: np.ndarray
    contribution_rate: np.ndarray
    fund: np.ndarray
    benefits_paid: np.ndarray
    contributions_paid: np.ndarray
    member_contributions_paid: np.ndarray
    expenses_paid: np.ndarray
    benefits_paid_by_cause: dict[str, np.ndarray]
    benefits_paid_by_status: dict[str, np.ndarray]
    age: np.ndarray  # the start of each year of age
    population: np.ndarray  # n(x,t) as [time, age]: actives in each year of age
    past_service: np.ndarray  # p(x,t) as [time, age]: their mean service; NaN where there are none
    follows_experience: bool
    _follows_policy: bool = False

    @property
    def _lump_sums(self) -> np.ndarray:
        """What is paid in each year that has no pay to charge it on."""
        unpaid = np.abs(self.base_rate) <= 1e-9 * np.abs(self.base_rate).max()
        return self.contributions_paid * (unpaid[:-1] & unpaid[1:])

    def _columns(self) -> dict[str, Any]:
        parts = self.benefits_paid_by_cause | self.benefits_paid_by_status
        columns = {name: getattr(self, name) for name in (*AT_TIMES, *OVER_YEARS)}
        return columns | {f"benefits_paid_{name}": values for name, values in parts.items()}

    def _listings(self) -> list[Listing]:
        style = money(*self.fund, *self.benefits_paid)
        columns = [
            Column("Year", self.time, WHOLE),
            Column("Actives", self.actives, money(1e2 * self.actives.max())),
        ]
        columns += [Column("Payroll", self.base_rate, style)] * (self.base == "payroll")
        paid = {"Benefits": self.benefits_paid, "Contributions": self.contributions_paid}
        paid |= {"Expenses": self.expenses_paid} if self.expenses_paid.any() else {}
        columns += [Column("Fund", self.fund, style)]
        columns += [Column(f"{name} in the year", [*values, None], style) for name, values in paid.items()]
        notes = ["Each row gives the position at that time, and what is paid in the year that follows."]
        if self._follows_policy:
            notes.append("Nobody is in service, so contributions are the amounts that the [policy] asks for.")
        elif self._lump_sums.any():
            notes.append(
                "Once nobody is in service, each year's shortfall or surplus is settled in a lump sum."
            )
        elif self.follows_experience:
            notes.append(
                "The plan follows its [experience], and the standard contribution is set afresh each year."
            )
        elif self.standard_contribution is not None:
            rate = formatted(self.standard_contribution, self._rate_style)
            notes.append(f"Contributions are at the standard rate, {rate} {self._rate_unit}.")
        return [Listing(self.plan, columns, notes, "years")]

    def _charts(self) -> list[Chart]:
        style = money(*self.fund, *self.benefits_paid)
        by_cause = self.benefits_paid_by_cause.items()
        causes = {f"{label(cause)} benefits": paid for cause, paid in by_cause if paid.any()}
        labels = "Benefits and contributions", YEAR, "Paid in the year"
        contributions = {"Contributions": self.contributions_paid}
        charts = [
            Chart(*labels, self.time[:-1], contributions, style, stacked=causes, money_at=0.5),
            Chart("The fund", YEAR, "Assets", self.time, {"Fund": self.fund}, style, money_at=0),
        ]
        if len(self.age):
            population = np.where(np.isnan(self.past_service), np.nan, self.population)
            for title, unit, surface, look in (
                ("Actives by age", "Actives in each year of age", population, CENTS),
                ("Past service by age", "Mean years of service", self.past_service, YEARS),
            ):
                series = {f"Age {age}": column for age, column in zip(self.age, surface.T, strict=True)}
                charts.append(Chart(title, YEAR, unit, self.time, series, look, "surface", topic="workforce"))
        return charts
