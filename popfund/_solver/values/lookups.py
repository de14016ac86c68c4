"""What the rules look up along the careers: factors, shares, and prices on the plan's basis or another."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Number
from popfund._arrays.basis import AGES
from popfund._arrays.hiring import Generation
from popfund._arrays.lives import Batch
from popfund._axes import AlongCareers, StepGrid
from popfund._plan.provisions import ConversionBasis, Share
from popfund._rates.schema import Rates
from popfund._rules.member import Award, Member, Position
from popfund._solver.cohorts.cohorts import Cohorts
from popfund._solver.cohorts.pensions import Pensions
from popfund._solver.integration.steps import Cuts, Transfer
from popfund._solver.outlook import Outlook


class Prices:
    """Prices at the points of the careers. Where they differ by cohort, each year has its own cohort's."""

    def __init__(self, pensions: Pensions, transfer: Transfer) -> None:
        self.pensions = pensions
        self.transfer = transfer
        self._prices: dict[Award, AlongCareers] = {}

    def price(self, award: Award) -> AlongCareers:
        award = award.priced_as
        if award not in self._prices:
            price = self.pensions.price(award)
            if price.shape[1] > 1:
                price = (price * (self.pensions.cohorts.ahead[..., : price.shape[-1]] == 0)).sum(
                    axis=1, keepdims=True
                )
            self._prices[award] = self.transfer.along_careers(price)
        return self._prices[award]

    def price_from(self, award: Award, start: StepGrid) -> AlongCareers:
        """Up to a factor that is the same for every start."""
        pensions = self.pensions
        alive = xp.exp(pensions.annuities.at_starts(pensions.cohorts.life("pensioner").log_alive))
        commutation = xp.total(pensions.worth(award).values()) * alive
        every_year = xp.padded(commutation, (*commutation.shape[:-1], pensions.steps.years))
        return pensions.steps.at(every_year, start - pensions.cohorts.first_age)


class Lookups:
    """Members choose and convert on the plan's own basis, whatever their experience."""

    def __init__(self, assumed: Pensions, cuts: Cuts, transfer: Transfer) -> None:
        self.basis = assumed.cohorts.basis
        self._assumed = assumed
        self._cuts = cuts
        self._transfer = transfer
        self._exchanges: dict[Hashable, Prices] = {}

    def price(self, award: Award) -> AlongCareers:
        return self._prices.price(award)

    def for_choosing(self) -> "Lookups":
        return self

    @cached_property
    def _prices(self) -> Prices:
        """Cohorts that share a career must choose alike, so they do so on today's price for each age."""
        cohorts = self._assumed.cohorts
        if cohorts.batch.dated or not self.basis.stated.decrements.change_with_time:
            return Prices(self._assumed, self._transfer)
        years = self._assumed.years
        every_age = cohorts.batch._replace(today=np.arange(years)[None])
        about_today = Outlook(self.basis, cohorts.outlook.points, generation=Generation(0, -0.5))
        return Prices(
            Pensions(Cohorts(every_age, about_today, "deferreds", self._cuts, years), years), self._transfer
        )

    def share(self, share: Share, position: Position) -> Number:
        return self.basis.share(share, position)

    def increase_shares(self) -> list[float]:
        return self.basis.increase_shares()

    def factor(self, rates: Rates, role: str, member: Member) -> AlongCareers:
        table = self.basis.grid(rates, role, self.basis.of.sex).rate
        position = member.position
        services = table.shape[1]
        birthday = np.clip(position.age_reached, 0, AGES[-1] - 1).astype(int)
        served = np.clip(position.age_reached - position.entry_age, 0, services - 1).astype(int)
        place = birthday * services + served
        at_birthday = xp.take(table, place)
        return at_birthday + (xp.take(table, place + services) - at_birthday) * (member.age - birthday)

    def exchange(self, basis: ConversionBasis) -> Prices:
        leaves = basis.leaves()  # several provisions often state the same basis
        key = id(basis) if xp.in_jax(*leaves) else leaves
        if key not in self._exchanges:
            cohorts = self._assumed.cohorts
            batch = cohorts.batch
            any_cohort = Batch(
                batch.first_age, batch.entry_age, np.zeros((1, 1), int), dated=False, exact=batch.exact
            )
            outlook = Outlook(self.basis.converting(basis), cohorts.outlook.points)
            years = self._assumed.years
            converting = Cohorts(any_cohort, outlook, "deferreds", self._cuts, years)
            self._exchanges[key] = Prices(Pensions(converting, years), self._transfer)
        return self._exchanges[key]
