"""What each career is awarded, as flows that any cohort can price."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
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
    """Awards that one measure of service divides between past and future."""

    units: CareersByYear
    growth: CareersByYear | None  # of the units, at each anniversary; None in yearly steps
    per_unit: Flows


class Attribution(NamedTuple):
    divided: list[Attributed]
    wholly_earned: Flows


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
        self._attributions: dict[str, Attribution] = {}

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
        masses: dict[Award, Array] = {}
        for award, amount in (self.amounts if amounts is None else amounts).items():
            xp.add_to(masses, _priced_alike(award), routes[award.route] * amount)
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
                xp.add_to(
                    totals,
                    _priced_alike(award),
                    self.steps.by_year(routes[award.route] * year_starts(amount)),
                )
        return totals

    def held(self, holding: str) -> CareersByYear:
        """The member's balance or accrued pension at each anniversary."""
        return self.steps.by_year(stated.amount_of(holding, self.situation.earned))  # type: ignore[arg-type]

    def attribution(self, method: str) -> Attribution:
        """Under a unit credit method. Insured cover is no part of it."""
        if method not in self._attributions:
            self._attributions[method] = self._attribution(method)
        return self._attributions[method]

    def _attribution(self, method: str) -> Attribution:
        units = attribution.units(method, self.benefit, self.member, self.holdings, self.earnings.revaluation)
        stated_shares = attribution.stated_shares(
            self.benefit, self.member, self.situation.earned, self.holdings
        )
        wholly_earned = {}
        by_measure: dict[int, dict[Award, Array]] = {}
        for award, amount in self.amounts.items():
            drawn = attribution.drawn_from(award, self.benefit)
            if award.source != "cover":
                if drawn in stated_shares:
                    wholly_earned[award] = amount * stated_shares[drawn]
                    amount = amount - wholly_earned[award]
                by_measure.setdefault(id(units[drawn]), {})[award] = amount
        growth = {} if self.table.yearly else self._growth_of_units(method)
        divided = []
        for amounts in by_measure.values():
            drawn = attribution.drawn_from(next(iter(amounts)), self.benefit)
            per_unit = xp.ratio(1.0, units[drawn])
            taken = dict.fromkeys(award.route for award in amounts)
            routes = {route: self.routes[route] * per_unit for route in taken}
            divided.append(
                Attributed(
                    self.steps.by_year(units[drawn]), growth.get(drawn), self.flows_of(routes, amounts)
                )
            )
        return Attribution(divided, self.flows_of(self.routes, wholly_earned))

    def _growth_of_units(self, method: str) -> dict[Drawn, CareersByYear]:
        earnings = self.earnings
        holdings = Holdings(*(None if path is None else year_starts(path) for path in self.holdings))
        now = attribution.units(
            method, self.benefit, earnings.on_anniversaries, holdings, year_starts(earnings.revaluation)
        )
        growth = xp.exp(year_starts(earnings.force_of_growth("accrued_pension")) * INSTANT)
        revalued = Holdings(*(None if path is None else path * growth for path in holdings))
        member, revaluation = earnings.an_instant_later
        later = attribution.units(method, self.benefit, member, revalued, revaluation)
        return {drawn: self.steps.by_year((later[drawn] - now[drawn]) / INSTANT) for drawn in now}


def _priced_alike(award: Award) -> Award:
    """Deaths stay apart, since each cohort has its own share of them."""
    return award.priced_as._replace(route="death" if award.on_death else "")
