"""What each exit from service is awarded: pensions by kind, and lump sums."""

from functools import cached_property

import jax.numpy as jnp
import numpy as np

from popfund._arrays.mesh import TOLERANCE
from popfund._arrays.records import Array, Provisions
from popfund._solver.eligibility import Eligibility, ServiceGrid
from popfund._solver.integrate import ratio
from popfund._solver.service import ServiceTable

LUMP_SUMS = {"refund": "withdrawal", "death_lump_sum": "death"}  # award -> cause
PER_DEATH = ("death", "death_lump_sum")  # awards that the cohort multiplies by its mortality
# Leavers divide between refund and pension while the two are this close, so results stay smooth.
INDIFFERENCE = 0.01


class Benefits:
    """Awards along the service table, for the actual amounts or per unit of benefit earned."""

    def __init__(
        self,
        provisions: Provisions,
        grid: ServiceGrid,
        eligibility: Eligibility,
        table: ServiceTable,
        deferred_prices: list[Array],
    ) -> None:
        self.provisions, self.grid, self.eligibility = provisions, grid, eligibility
        self.table, self.deferred_prices = table, deferred_prices
        self.accrual = grid.by_class(provisions.accrual)
        self.cap = grid.by_class(provisions.capped_service)
        self.earned = self._counted(grid.service) * self.final_pay
        if provisions.career is not None:
            self.career = grid.by_class(provisions.career)
            self.earned = jnp.where(self.career > 0, table.accumulated["career"], self.earned)
        self.pension = self.accrual * self.earned
        self.balance = None
        if provisions.member_contribution is not None:
            rate = grid.by_class(provisions.member_contribution)
            self.balance = rate * table.accumulated["balance"]

    def _counted(self, service: Array) -> Array:
        return jnp.minimum(service, self.cap)

    def index(self, force: Array) -> Array:
        return jnp.exp(self.grid.by_class(force) * (self.grid.age - self.grid.first_age))

    def _years_ago(self, values: Array) -> Array:
        """Values from the start of the averaging period."""
        grid = self.grid
        values = jnp.broadcast_to(values, (grid.classes, *values.shape[1:]))
        years = grid.by_class(self.provisions.average_years).reshape(-1, 1).astype(int)
        ages = jnp.maximum(np.arange(values.shape[1])[None] - years, 0)
        return values[np.arange(grid.classes)[:, None], ages]

    @cached_property
    def final_pay(self) -> Array:
        """Pay averaged over the last years, or over all service when that is shorter."""
        if self.provisions.average_years is None:
            return self.table.pay
        years, service = self.grid.by_class(self.provisions.average_years), self.grid.service
        earnings = self.table.accumulated["earnings"]
        period = jnp.minimum(service, years)
        total = earnings - jnp.where(service > years, self._years_ago(earnings), 0.0)
        instant = (years == 0) | (jnp.abs(service) < TOLERANCE)
        return jnp.where(instant, self.table.pay, total / jnp.where(instant, 1.0, period))

    def units(self, *, traditional: bool) -> Array:
        """The measure by which unit credit divides benefits between past and future service."""
        units = self.earned if traditional else self.grid.service
        if self.provisions.career is None:
            return units
        index = self.index(self.provisions.career_revaluation)
        return jnp.where(self.career > 0, self.earned / index, units)

    def units_growth(self, *, traditional: bool, from_below: bool) -> Array:
        """[class, cohort, entry]: how fast `units` grows, on one side of the node."""
        grid, table = self.grid, self.table
        growth = jnp.ones_like(grid.service)
        if traditional:
            side = grid.service + (-1e3 if from_below else 1e3) * TOLERANCE
            pay_growth = table.pay_growth
            if from_below:
                pay_growth = jnp.roll(pay_growth, 1, axis=2)
            rise = pay_growth * table.pay
            if self.provisions.average_years is not None:
                years = grid.by_class(self.provisions.average_years)
                dropped = jnp.where(side > years, self._years_ago(table.pay), self.final_pay)
                averaged = ratio(table.pay - dropped, jnp.minimum(grid.service, years))
                rise = jnp.where(years > 0, averaged, rise)
            growth = (side < self.cap) * self.final_pay + self._counted(grid.service) * rise
        if self.provisions.career is not None:
            index = self.index(self.provisions.career_revaluation)
            growth = jnp.where(self.career > 0, table.pay / index, growth)
        return grid.at_nodes(growth)

    def awards(
        self, pension: Array | None = None, balance: Array | None = None, pay: Array | None = None
    ) -> dict[str, Array]:
        """Masses awarded to those who leave with this accrued pension, balance and pay."""
        exits, provisions, grid = self.table.exits, self.provisions, self.grid
        awards = {}
        if pension is not None:
            awards = {name: share * pension for name, share in self._pension_shares.items()}
        if balance is not None:
            if self._leavers is not None:
                awards["refund"] = self._leavers * (1 - sum(self._deferring)) * balance
            refunded = grid.by_class(provisions.death_refund) * (1 - self._leaving_a_pension)
            awards["death_lump_sum"] = exits["death"] * refunded * balance
        if pay is not None and provisions.death_multiple is not None:
            insured = exits["death"] * grid.by_class(provisions.death_multiple) * pay
            awards["death_lump_sum"] = awards.get("death_lump_sum", 0.0) + insured
        return awards

    def awards_per_unit(self, *, traditional: bool) -> dict[str, Array]:
        """Death cover on pay is no part of this: unit credit charges it year by year."""
        per_unit = ratio(1.0, self.units(traditional=traditional))
        balance = None if self.balance is None else self.balance * per_unit
        return self.awards(self.pension * per_unit, balance)

    @cached_property
    def _pension_shares(self) -> dict[str, Array]:
        exits, provisions, grid = self.table.exits, self.provisions, self.grid
        shares = {"retirement": exits["normal"]}
        if "early" in exits:
            shares["retirement"] += exits["early"] * self.eligibility.early_factor
        if self._leavers is not None:
            for start, share in enumerate(self._deferring):
                factor = grid.by_class(provisions.deferment[:, start, 2])
                shares[f"deferred{start}"] = self._leavers * share * factor
        if provisions.disability is not None and "disability" in exits:
            share = grid.by_class(provisions.disability[:, 2])
            shares["disability"] = exits["disability"] * self._covered_for_disability * share
        if provisions.death_pension is not None:
            _, on_retirement_terms, share, _ = map(grid.by_class, provisions.death_pension.T)
            unreduced = grid.share_of_segment(self.eligibility.normal_age) > 1 - TOLERANCE
            reduced = (on_retirement_terms > 0) & ~unreduced
            factor = jnp.where(reduced, self.eligibility.early_factor, 1.0)
            shares["death"] = exits["death"] * self._leaving_a_pension * share * factor
        return shares

    @cached_property
    def _covered_for_disability(self) -> Array:
        if self.provisions.disability is None:
            return 0.0
        age, service, _ = map(self.grid.by_class, self.provisions.disability.T)
        return self.grid.past(self.grid.age_meeting(age, service))

    @cached_property
    def _leaving_a_pension(self) -> Array:
        if self.provisions.death_pension is None:
            return 0.0
        service, on_retirement_terms, _, married = map(self.grid.by_class, self.provisions.death_pension.T)
        age = jnp.where(on_retirement_terms > 0, self.eligibility.earliest_age, 0.0)
        return married * self.grid.past(self.grid.age_meeting(age, service))

    @cached_property
    def _leavers(self) -> Array | None:
        """Withdrawals, and the disabled who do not qualify for a disability pension."""
        exits = self.table.exits
        leavers = exits.get("withdrawal")
        if "disability" in exits:
            uncovered = exits["disability"] * (1 - self._covered_for_disability)
            leavers = uncovered if leavers is None else leavers + uncovered
        return leavers

    @cached_property
    def _deferring(self) -> list[Array]:
        """The share of leavers who take a pension from each starting age."""
        grid, provisions = self.grid, self.provisions
        vesting = grid.by_class(provisions.vesting_years)
        always_refund, the_better = map(grid.by_class, provisions.leaver_choice.T)
        shares, earlier = [], 0.0
        for start in reversed(range(provisions.deferment.shape[1])):
            _, service, factor = map(grid.by_class, provisions.deferment[:, start].T)
            qualified = grid.past(grid.age_meeting(0.0, jnp.maximum(service, vesting)))
            share, earlier = qualified - earlier, qualified
            if self.balance is not None:
                worth = self.pension * factor * self.deferred_prices[start]
                gain = ratio(worth - self.balance, worth + self.balance)
                prefers = jnp.clip(0.5 + gain / INDIFFERENCE, 0.0, 1.0)
                share = share * (1 - always_refund - the_better * (1 - prefers))
            shares.append(share)
        return shares[::-1]
