"""Members in service: careers priced by cohorts for values, and weighted by members for flows."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Literal

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.lives import HOLDINGS, Batch
from popfund._axes import AlongCohorts, ByLife, CareerFlow, CareersByYear, CohortsByYear, LivesByYear
from popfund._rules.formula import Holdings
from popfund._rules.member import Award
from popfund._solver.careers import holdings
from popfund._solver.careers.earnings import Earnings, members_pay
from popfund._solver.careers.service import CareerAwards, Flows
from popfund._solver.careers.table import ServiceTable
from popfund._solver.cohorts.annuities import GREATEST_LOG
from popfund._solver.cohorts.cohorts import Cohorts, cuts_for
from popfund._solver.cohorts.pensions import STAYS, Pensions
from popfund._solver.integration.steps import Cuts, Transfer
from popfund._solver.outlook import Outlook
from popfund._solver.values.lookups import Lookups

Span = Literal["future", "coming_year", "past"]


def holdings_used(outlook: Outlook) -> list[str]:
    """Those that the class's rules have a use for."""
    benefit = outlook.basis.benefit
    cash_balance = benefit.formula == "cash_balance"
    used = ["balance"] if cash_balance or benefit.member_contribution is not None else []
    plan = outlook.basis.plan
    restated = (
        cash_balance and "balance" in plan.holdings and plan.settings.members.accrued_pension == "in_balance"
    )
    return used if restated else [*used, "accrued_pension"]


def pensions_for_service(batch: Batch, outlook: Outlook, assumed: Pensions | None = None) -> Pensions:
    """For awards made at any time in the careers of a batch."""
    basis = outlook.basis
    oldest = max([basis.benefit.retirement_age + basis.timing.yearly, *basis.thresholds.start_ages])
    years = outlook.enough_years(max(oldest - batch.first_age.min(), batch.today.max()) + 2)
    cohorts = Cohorts(batch, outlook, "actives", cuts_for(batch, outlook, "actives"), years)
    return Pensions(cohorts, years, assumed)


def service_of(batch: Batch, outlook: Outlook, pensions: Pensions) -> CareerAwards:
    """Members who are solved alone have their own pay and holdings."""
    cuts = cuts_for(batch, outlook, "actives")
    return outlook.recalled_careers("service", batch, cuts, lambda: _service(batch, outlook, pensions, cuts))


def _service(batch: Batch, outlook: Outlook, pensions: Pensions, cuts: Cuts) -> CareerAwards:
    table = ServiceTable(batch, outlook, cuts)
    earnings = Earnings(table, members_pay(table))
    used = holdings_used(outlook)
    names = [name for name in HOLDINGS if name in batch.personal and name in used]
    stated = {name: batch.personal[name][:, None, None] for name in names}
    held = holdings.stated_in_year(earnings, stated, batch.today[:, None]) if stated else Holdings()
    transfer = Transfer(table.steps, pensions.steps)
    return CareerAwards(earnings, held, Lookups(pensions.assumed, cuts, transfer), transfer)


class Workforce:
    """Values are on the service table's own scale, and discounted to year 0: see `dates.py`."""

    def __init__(self, service: CareerAwards, pensions: Pensions) -> None:
        self.service = service
        self.pensions = pensions
        self.cohorts = pensions.cohorts
        self.table = service.table
        self.batch = self.table.batch
        self.years = self.table.steps.years
        self.ahead = self.cohorts.ahead[..., : self.years]
        self._survival: Array | None = None
        self._deaths: Array | None = None
        if (improvement := self.cohorts.improvement) is not None:
            self._survival = xp.exp(improvement.log_gain[..., : self.years])
            self._deaths = self._survival * improvement.deaths[..., : self.years]
        joining = (self.batch.entry_age - self.batch.first_age[:, None])[..., None]
        gained = self.cohorts.log_gain_at(np.maximum(self.batch.today[:, None], joining))
        # What turns the table's members into one member, today or on joining.
        self.per_head = xp.exp(xp.minimum(-self.table.today(self.table.log_arriving) - gained, GREATEST_LOG))
        self._prices: dict[tuple[Award, str | None, bool | Span], Array | None] = {}

    def awarded_by(self, service: CareerAwards) -> "Workforce":
        """The same lives and prices, at another level of pay or with other holdings."""
        other = copy(self)
        other.service = service
        return other

    def with_cohorts_mortality(self, award: Award, values: AlongCohorts) -> AlongCohorts:
        """With each cohort's own mortality in service in place of the shared table's."""
        factor = self._deaths if award.on_death else self._survival
        return values if factor is None else values * factor

    def factor_by_year(self, *, deaths: bool = False) -> CohortsByYear:
        """The same at each anniversary, for those who are alive or for those who die."""
        factor = self._deaths if deaths else self._survival
        return np.ones((1, 1, self.years)) if factor is None else self.cohorts.steps.by_year(factor)

    def _price(self, award: Award, cause: str | None, *, within_year: bool) -> Array | None:
        """[phase, cohort, point, year]. None where the cause has no part in it."""
        within_year = within_year and award.kind in STAYS
        if (award, cause, within_year) not in self._prices:
            parts = [worth for part, worth in self.pensions.worth(award).items() if cause in (None, part)]
            if within_year:
                parts = [self.pensions.participation(award).worth(within_year=True)]
            price = None
            if parts:
                price = self.with_cohorts_mortality(award, xp.total(parts)[..., : self.years])
                price = price.reshape(*price.shape[:2], -1, self.years)
            self._prices[award, cause, within_year] = price
        return self._prices[award, cause, within_year]

    def _price_over(self, award: Award, cause: str | None, span: Span) -> Array | None:
        """[phase, point and year, cohort], with zeros outside the span."""
        if (award, cause, span) not in self._prices:
            price = self._price(award, cause, within_year=span == "coming_year")
            counted = {"future": self.ahead >= 0, "coming_year": self.ahead == 0, "past": self.ahead < 0}[
                span
            ]
            self._prices[award, cause, span] = (
                None if price is None else xp.swapped(_flat(price * counted[:, :, 0]))
            )
        return self._prices[award, cause, span]

    def value(self, flows: Flows, cause: str | None = None, span: Span = "future") -> ByLife:
        total: Array = np.zeros((1, 1, 1))
        for award, flow in flows.items():
            if (price := self._price_over(award, cause, span)) is not None:
                total = total + _flat(flow) @ price
        return total

    def value_by_year(self, flows: Flows, *, within_year: bool = False) -> LivesByYear:
        """Of each year's flows."""
        if not flows:
            return np.zeros((1, self.years, 1, 1))
        careers = [flow.transpose(0, 3, 1, 2) for flow in flows.values()]
        prices = [self._price(award, None, within_year=within_year).transpose(0, 3, 2, 1) for award in flows]  # type: ignore[union-attr]
        width = max(flow.shape[2] for flow in careers)
        cohorts = max(price.shape[-1] for price in prices)
        careers = [xp.broadcast_to(flow, (*flow.shape[:2], width, flow.shape[3])) for flow in careers]
        prices = [xp.broadcast_to(price, (*price.shape[:-1], cohorts)) for price in prices]
        return xp.concatenate(careers, axis=3) @ xp.concatenate(prices, axis=2)

    def flow(self, award: Award, multiple: ByLife, flow: CareerFlow) -> AlongCohorts:
        """Each cohort's total from today on, at its own points, for these multiples of the careers."""
        total = xp.swapped(multiple) @ _flat(flow)
        total = total.reshape(*total.shape[:2], -1, self.cohorts.steps.order, self.years)
        return self.with_cohorts_mortality(award, total) * (self.ahead >= 0)

    def flows(self, multiple: ByLife, flows: Flows) -> dict[Award, AlongCohorts]:
        """The same, as long as the years in which pensions may start."""
        return self._as_awarded({award: self.flow(award, multiple, flow) for award, flow in flows.items()})

    def on_anniversaries(self, multiple: ByLife, exits: Mapping[str, Array]) -> dict[Award, AlongCohorts]:
        """Each cohort's awards to some exits at each year's start."""
        awards = self.service.on_anniversaries(exits).items()
        stocks = {award: self.stock(multiple, amounts, deaths=award.on_death) for award, amounts in awards}
        return self._as_awarded({award: stock[:, :, None, None] for award, stock in stocks.items()})

    def _as_awarded(self, awards: dict[Award, Array]) -> dict[Award, AlongCohorts]:
        return {
            award: xp.padded(total, (*total.shape[:-1], self.pensions.years))
            for award, total in awards.items()
        }

    def stock(self, multiple: ByLife, values: CareersByYear, *, deaths: bool = False) -> CohortsByYear:
        """Each cohort's total at every anniversary from today on."""
        return (
            xp.swapped(multiple) @ values * self.factor_by_year(deaths=deaths) * (self.ahead[:, :, 0, 0] >= 0)
        )

    @cached_property
    def discount_by_year(self) -> CohortsByYear:
        return self.cohorts.discount_by_year[..., : self.years]


def _flat(values: Array) -> Array:
    return values.reshape(*values.shape[:2], -1)
