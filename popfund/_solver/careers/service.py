"""What each career is awarded, as flows that any cohort can price."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import AlongCareers, CareerFlow, CareersByYear
from popfund._rules import attribution, awards, leaving
from popfund._rules.attribution import Drawn
from popfund._rules.formula import Holdings
from popfund._rules.member import Award, Member, Tables
from popfund._solver.careers import holdings as stated
from popfund._solver.careers.earnings import INSTANT, Earnings
from popfund._solver.integration.steps import Transfer, year_starts

Flows = Mapping[Award, CareerFlow]
PAY = Award("cash", "pay")  # a flow that is only discounted
# For each 1 a year on entering a DROP: what is earned during the stay, and the years that it lasts.
PAY_IN_DROP = Award("pay", "pay")
YEARS_IN_DROP = Award("years", "pay")


class Attributed(NamedTuple):
    """What one measure of service has earned, at each anniversary, is its units times `per_unit`."""

    units: CareersByYear
    growth: CareersByYear | None  # of the units; None in yearly steps
    per_unit: Flows


class CareerAwards:
    def __init__(
        self,
        earnings: Earnings,
        holdings: Holdings,
        tables: Tables,
        transfer: Transfer,
        member: Member | None = None,
    ) -> None:
        """`member` stands in for that of the earnings."""
        self.earnings = earnings
        self.holdings = holdings
        self.tables = tables
        self.transfer = transfer
        self.table = earnings.table
        self.steps = self.table.steps
        self.benefit = earnings.benefit
        self.member = member or earnings.member
        self.situation = awards.situation(self.benefit, self.member, holdings, self.table.ages, tables)
        self.routes = self.routes_of(self.table.exits.masses)
        self.amounts = awards.awards(self.situation, self.routes)
        self.flows = self.flows_of(self.routes)
        self._attributions: dict[str, list[Attributed]] = {}

    def with_holdings(self, holdings: Holdings) -> "CareerAwards":
        """The same careers, for a member with other holdings."""
        return CareerAwards(self.earnings, holdings, self.tables, self.transfer)

    def spreads(self, holding: str) -> bool:
        """Whether entry age's level cost is on a stated holding. Members' balances are as expected."""
        is_benefit = holding == "accrued_pension" or self.benefit.formula == "cash_balance"
        return is_benefit and self.benefit.entry_age_terms == "member"

    @property
    def for_entry_age(self) -> "CareerAwards":
        return self._on_other_terms or self  # not stored: a cycle would keep the arrays for longer

    @cached_property
    def _on_other_terms(self) -> "CareerAwards | None":
        if self.benefit.entry_age_terms == "ultimate":
            new_service = self.member._replace(earlier_service={})
            return CareerAwards(self.earnings, Holdings(), self.tables, self.transfer, new_service)
        if self.holdings.balance is None or self.spreads("balance"):
            return None
        return self.with_holdings(self.holdings._replace(balance=None))

    def routes_of(self, exits: Mapping[str, Array]) -> dict[str, Array]:
        return leaving.routes(self.benefit, self.member.position, self.table.ages, self.tables, exits)

    def flows_of(self, routes: Mapping[str, Array], amounts: Mapping[Award, Array] | None = None) -> Flows:
        """Awards that are priced alike are added up."""
        return self._moved(_masses(routes, self.amounts if amounts is None else amounts, {}))

    def _moved(self, masses: Mapping[Award, Array]) -> Flows:
        return {award: self.transfer.moved(total) for award, total in masses.items()}

    def _base(self, amount: AlongCareers | float, in_drop: Award) -> Flows:
        flows = {PAY: self.transfer.moved(self.table.exposure * amount)}
        if self.benefit.drop is not None and self.benefit.drop.funded_to == "exit" and "drop" in self.routes:
            flows[in_drop] = self.transfer.moved(self.routes["drop"] * amount)
        return flows

    @cached_property
    def payroll(self) -> Flows:
        return self._base(self.member.pay, PAY_IN_DROP)

    def precompute_payroll(self) -> tuple[Flows, Flows]:
        """Ahead of a loop that JAX traces, so that they are not worked out in every turn of it."""
        return self.payroll, self.contributions

    @cached_property
    def years_served(self) -> Flows:
        return self._base(1.0, YEARS_IN_DROP)

    @cached_property
    def contributions(self) -> Flows:
        """Members' own."""
        if (rate := self.earnings.contribution_rate) is None:
            return {}
        if not np.ndim(rate) and self.member.counted_pay is self.member.pay:
            return {PAY: rate * self.payroll[PAY]}
        return {PAY: self.transfer.moved(rate * self.table.exposure * self.member.counted_pay)}

    def on_anniversaries(
        self, exits: Mapping[str, Array], source: str | None = None
    ) -> dict[Award, CareersByYear]:
        """The awards to some exits at each year's start, or only those from one source."""
        position = self.earnings.on_anniversaries.position
        routes = leaving.routes(self.benefit, position, self.table.ages, self.tables, exits)
        totals: dict[Award, Array] = {}
        for award, amount in self.amounts.items():
            if source in (None, award.source):
                awarded = self.steps.by_year(routes[award.route] * year_starts(amount))
                xp.add_to(totals, _priced_alike(award), awarded)
        return totals

    def held(self, holding: str) -> CareersByYear:
        """The member's balance or accrued pension at each anniversary."""
        return self.steps.by_year(stated.amount_of(holding, self.situation.earned))  # type: ignore[arg-type]

    def attribution(self, method: str) -> list[Attributed]:
        """Under a unit credit method. Insured cover is no part of it."""
        if method not in self._attributions:
            self._attributions[method] = self._attribution(method)
        return self._attributions[method]

    def _attribution(self, method: str) -> list[Attributed]:
        awards: dict[Drawn, dict[Award, Array]] = defaultdict(dict)
        for award, amount in self.amounts.items():
            if award.source != "cover":
                awards[attribution.drawn_from(award, self.benefit)][award] = amount
        parts = attribution.parts(
            method,
            self.benefit,
            self.member,
            self.holdings,
            pay_index=self.earnings.revaluation,
            pension_index=self._pension_index,
        )
        units = {}
        masses: dict[Hashable, dict[Award, Array]] = defaultdict(dict)
        for drawn, amounts in awards.items():
            for part in parts[drawn]:
                taken = dict.fromkeys(award.route for award in amounts)
                _masses(
                    {route: self.routes[route] * part.share for route in taken}, amounts, masses[part.measure]
                )
                units[part.measure] = self.steps.by_year(part.units)
        growth = {} if self.table.yearly else self._growth_of_units(method)
        return [Attributed(units[name], growth.get(name), self._moved(masses[name])) for name in units]

    @property
    def _pension_index(self) -> AlongCareers:
        no_use = self.holdings.pension is None
        return np.ones((1,) * 5) if no_use else stated.index("accrued_pension", self.earnings)

    def _growth_of_units(self, method: str) -> dict[Hashable, CareersByYear]:
        earnings = self.earnings

        def units(member: Member, pay_index: Array, revalued: Number) -> dict[Hashable, Array]:
            held = Holdings(
                *(None if path is None else year_starts(path) * revalued for path in self.holdings)
            )
            index = year_starts(self._pension_index) * revalued
            parts = attribution.parts(
                method, self.benefit, member, held, pay_index=pay_index, pension_index=index
            )
            return {part.measure: part.units for each in parts.values() for part in each}

        now = units(earnings.on_anniversaries, year_starts(earnings.revaluation), 1.0)
        revalued = xp.exp(year_starts(earnings.force_of_growth("accrued_pension")) * INSTANT)
        later = units(*earnings.an_instant_later, revalued)
        return {name: self.steps.by_year((later[name] - now[name]) / INSTANT) for name in now}


def _masses(
    routes: Mapping[str, Array], amounts: Mapping[Award, Array], masses: dict[Award, Array]
) -> dict[Award, Array]:
    """Adds the awards to those who take these routes."""
    for award, amount in amounts.items():
        xp.add_to(masses, _priced_alike(award), routes[award.route] * amount)
    return masses


def _priced_alike(award: Award) -> Award:
    """Deaths stay apart, since each cohort has its own share of them."""
    return award.priced_as._replace(route="death" if award.on_death else "")
