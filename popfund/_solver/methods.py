"""Backward values on every characteristic, and the individual cost methods built on them."""

from functools import cached_property

import jax.numpy as jnp

from popfund._arrays.records import Array
from popfund._solver.benefits import LUMP_SUMS, PER_DEATH
from popfund._solver.integrate import ratio, sum_onward
from popfund._solver.workforce import Workforce

UNIT_CREDIT = {"unit_credit": False, "traditional_unit_credit": True}  # name -> on today's pay
ENTRY_AGE = ("entry_age", "entry_age_level_amount")


class Methods:
    """Values are per unit of the member's own amount, with the axes [sheet, cohort, entry]."""

    def __init__(
        self, workforce: Workforce, opening_prices: dict[str, Array], prices: dict[str, Array]
    ) -> None:
        self.workforce = workforce
        survival = workforce.survival
        kept = survival.at_slots * survival.discount
        prices = prices | dict.fromkeys([*LUMP_SUMS, "base"], 1.0)
        self.prices = {
            name: price * kept * (survival.force_at_slots if name in PER_DEATH else 1.0)
            for name, price in prices.items()
        }
        serving = workforce.cohorts.serving
        self.retiring_today = opening_prices["retirement"][serving].reshape(workforce.sheets, -1, 1)
        self.per_pay = workforce.layers["pay"].scale

    def _points(self, masses: Array) -> Array:
        return self.workforce.on_sheets(self.workforce.grid.on_points(masses))

    def _value(self, flows: dict[str, Array], *, from_entry: bool = False) -> Array:
        """What the flows are worth today, in multiples of the service table."""
        workforce = self.workforce
        counted = True if from_entry else workforce.survival.ahead[:, None, None]
        total: Array = 0.0
        for name, masses in flows.items():
            this_year, next_year = workforce.prices_on_points(jnp.where(counted, self.prices[name], 0.0))
            prices = jnp.pad(this_year, ((0, 0), (0, 1), (0, 0), (0, 0)))
            prices += jnp.pad(next_year, ((0, 0), (1, 0), (0, 0), (0, 0)))
            if from_entry:
                masses = jnp.where(workforce.grid.service > 0, masses, 0.0)
            total += jnp.einsum("gaxb,gaxe->gbe", prices, self._points(masses))
        return total

    @cached_property
    def benefits(self) -> dict[str, Array]:
        """The present value of all benefits, for each amount that a member holds."""
        workforce = self.workforce
        values = {}
        for name, layer in workforce.layers.items():
            overdue = workforce.overdue_pensions.get(name, 0.0) * self.retiring_today
            values[name] = (self._value(layer.awards) + overdue) * layer.scale
        return values

    def for_members(self, on_pay: Array) -> dict[str, Array]:
        """Completes a value on pay. What members hold beyond that is accrued under any method."""
        values = self.benefits | {"pay": on_pay}
        for name, layer in self.workforce.layers.items():
            if name != "pay":
                values["pay"] -= layer.implied * values[name]
        return values

    def _entry_age_rate(self, method: str) -> tuple[Array, Array]:
        """The level cost from entry, and the masses that it is charged on."""
        workforce = self.workforce
        base = workforce.base if method == "entry_age" else workforce.exposure
        benefits = self._value(workforce.layers["pay"].awards, from_entry=True)
        return ratio(benefits, self._value({"base": base}, from_entry=True)), base

    def cost(self, method: str) -> tuple[Array, Array, Array]:
        """Per unit of pay: the liability, and the normal cost above and below the node."""
        workforce = self.workforce
        if method in ENTRY_AGE:
            rate, base = self._entry_age_rate(method)
            future = rate * self._value({"base": base}) * self.per_pay
            share = 1.0 if method == "entry_age" else self.per_pay / workforce.per_head
            normal_cost = rate * share * workforce.in_service
            return self.benefits["pay"] - future, normal_cost, normal_cost
        benefits, traditional = workforce.benefits, UNIT_CREDIT[method]
        per_unit = self._value(benefits.awards_per_unit(traditional=traditional)) * self.per_pay
        overdue = workforce.overdue_pensions["pay"] * self.retiring_today * self.per_pay
        liability = workforce.at_nodes(benefits.units(traditional=traditional)) * per_unit + overdue
        above, below = (
            workforce.on_sheets(benefits.units_growth(traditional=traditional, from_below=side)) * per_unit
            + self._death_cover(from_below=side)
            for side in (False, True)
        )
        return liability, above, below

    def _death_cover(self, *, from_below: bool) -> Array:
        workforce, survival = self.workforce, self.workforce.survival
        cover = workforce.benefits.awards(pay=workforce.table.pay)
        if not cover:
            return 0.0
        dying = jnp.sum(survival.force_at_year_start * survival.now, axis=0)
        rate = workforce.rate_at_nodes(cover["death_lump_sum"], from_below=from_below)
        return rate * self.per_pay * dying.reshape(workforce.sheets, -1, 1)

    def normal_cost_flow(self, method: str) -> Array:
        """[age, piece, slot, cohort]: the normal cost as it falls due in every later year."""
        workforce = self.workforce
        weights, survival = workforce.weights["pay"], workforce.survival
        if method in ENTRY_AGE:
            rate, base = self._entry_age_rate(method)
            return workforce.flow((weights * rate, base))

        ages, nodes = workforce.structure.active_ages, workforce.cohorts.nodes
        traditional = UNIT_CREDIT[method]
        units = workforce.at_nodes(workforce.benefits.units(traditional=traditional))
        units = units.reshape(workforce.sheets, ages, 1, nodes, -1)
        per_unit = self._value_by_year(workforce.benefits.awards_per_unit(traditional=traditional))
        per_unit = (sum_onward(per_unit, 1) * weights[:, None]).reshape(*units.shape[:2], ages, nodes, -1)
        accrued = jnp.sum(per_unit * units, axis=-1).swapaxes(0, 1).reshape(survival.ahead.shape)

        # The year's cost is what it adds to the liability, plus what it awards.
        kept = survival.at_slots
        awarded = sum(
            jnp.sum(workforce.flow((weights, masses)) / kept * self.prices[name], axis=(1, 2))
            for name, masses in workforce.layers["pay"].awards.items()
        )
        cost = jnp.diff(accrued, axis=0, append=0.0) + awarded
        base = workforce.flow((weights, workforce.base))

        def scaled(shape: Array) -> Array:
            return ratio(cost, jnp.sum(shape * survival.discount, axis=(1, 2)))

        # Within the year the cost follows the base, tilted by the trend from year to year.
        rate = scaled(base)
        steps = jnp.where(
            rate[1:] * rate[:-1] > 0, 2 * ratio(rate[1:] - rate[:-1], rate[1:] + rate[:-1]), jnp.inf
        )
        before, after = (jnp.pad(steps, (side, (0, 0)), constant_values=jnp.inf) for side in ((1, 0), (0, 1)))
        trend = jnp.where(jnp.abs(before) < jnp.abs(after), before, after)
        time = workforce.cohorts.slot_time[None, ..., workforce.cohorts.serving]
        shape = base * (1 + jnp.where(jnp.abs(trend) < 1, trend, 0.0)[:, None, None] * (time - 0.5))
        return shape * scaled(shape)[:, None, None]

    def _value_by_year(self, flows: dict[str, Array]) -> Array:
        """[sheet, age, cohort, entry]: today's value of the flows in each year."""
        prices: list[Array] = []
        two_years = []
        for name, masses in flows.items():
            points = self._points(masses)
            two_years += [points[:, :-1], points[:, 1:]]
            prices += self.workforce.prices_on_points(self.prices[name])
        # One product for all the flows, since each would hold an array of the result's size.
        return jnp.einsum("gaxb,gaxe->gabe", jnp.concatenate(prices, 2), jnp.concatenate(two_years, 2))
