"""From flows by cohort to totals by calendar year, with entrants who join continuously.

A flow is a dictionary of blocks, each holding masses [year, point] at the mesh's times within the
year. For entrants the year counts from entry, and the flow is that of one year's worth of entrants.
"""

from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from popfund._arrays.records import Array, Block, Inputs, Structure
from popfund._solver.integrate import mean_growth, onward, ratio, sum_before

Flow = dict[Block, Array]


class Timeline:
    def __init__(self, structure: Structure, inputs: Inputs, years: int, actives: Array, heads: Flow) -> None:
        self.structure, self.inputs, self.years = structure, inputs, years
        self.actives, self.heads = actives, heads
        self.pattern: Any = inputs.entrants  # read only when there are generations
        self.generations = structure.blocks_of("entrants")
        self.entry_years = max(structure.steady_year, years) + 1
        self.span = self.entry_years + structure.ages + 1
        self.time = inputs.mesh.slot_time.ravel()
        self.forward = inputs.economy.forward_force
        self.discount = jnp.exp(-sum_before(onward(self.forward, np.arange(self.span + 1))))
        self.calendar = np.arange(self.entry_years)[:, None] + np.arange(structure.ages + 1)

    def padded(self, by_year: Array) -> Array:
        return jnp.pad(by_year, (0, self.span - len(by_year)))

    def members(self, flow: Flow, *, discounted: bool) -> Array:
        """[year]: totals for today's members, if `discounted` then to the valuation date."""
        masses = sum(
            (mass for block, mass in flow.items() if block.status != "entrants"),
            jnp.zeros((self.structure.ages, len(self.time))),
        )
        if not discounted:
            return self.padded(masses.sum(axis=1))
        force = onward(self.forward, np.arange(len(masses)))
        within = jnp.sum(masses * jnp.exp(-force[:, None] * self.time[None]), axis=1)
        return self.padded(within) * self.discount[:-1]

    @cached_property
    def generation_weights(self) -> Array:
        """[entry year, generation]: interpolates between the bases that were solved."""
        solved = np.array([block.entry_year for block in self.generations], float)
        when = np.minimum(np.arange(self.entry_years) + 0.5, solved[-1])
        weights = np.ones((self.entry_years, len(solved)))
        for own, year in enumerate(solved):
            for other in np.delete(solved, own):
                weights[:, own] *= (when - other) / (year - other)
        return weights

    @cached_property
    def level(self) -> Array:
        """[entry year]: entrants at the start of each year, as a multiple of the pattern."""
        entrants, years = self.pattern, np.arange(self.entry_years)
        level = onward(entrants.level, years) * jnp.exp(entrants.growth * years)
        if not self.structure.hold_headcount:
            return level
        steady = self.structure.steady_year
        held = self._level_holding_headcount()[: steady + 1]
        return onward(held, years) * jnp.exp(entrants.growth * np.maximum(years - steady, 0))

    def _level_holding_headcount(self) -> Array:
        growth = self.pattern.growth
        remaining = self._at_year_ends(self.heads, growth, jnp.ones(self.entry_years))
        today = self.padded(self.actives)
        wanted = today[0] * jnp.exp(growth * np.arange(1, self.span)) - today[1:]
        window = remaining.shape[1]

        def one_year(short: Array, staying: Array) -> tuple[Array, Array]:
            level = short[0] / staying[0]
            return jnp.roll(short.at[:window].add(-level * staying), -1), level

        return jax.lax.scan(one_year, wanted, remaining)[1]

    def growth(self, *, pay: bool) -> Array:
        return self.pattern.growth + (self.inputs.economy.salary_growth if pay else 0.0)

    def scale(self, *, pay: bool) -> Array:
        rise = self.inputs.economy.salary_growth if pay else 0.0
        return self.level * jnp.exp(rise * np.arange(self.entry_years))

    def _stacked(self, flow: Flow) -> Array:
        empty = jnp.zeros((self.structure.ages, len(self.time)))
        return jnp.stack([flow.get(block, empty) for block in self.generations])

    def entrants(self, flow: Flow, *, discounted: bool) -> Array:
        """[entry year, years since]: totals for each year's entrants, before any surplus."""
        force = self.forward[:, None] if discounted else jnp.zeros((1, 1))
        growth, time = self.growth(pay=True), self.time[None]
        # A flow at `time` after entry falls in the same calendar year for those who join early
        # enough in theirs, and in the next for the rest.
        same = jnp.exp(-force * time) * (1 - time) * mean_growth((growth - force) * (1 - time))
        later = jnp.exp(growth * (1 - time)) * time * mean_growth((growth - force) * time)
        masses = self._stacked(flow)
        totals = jnp.pad(masses @ same.T, ((0, 0), (0, 1), (0, 0)))
        totals += jnp.pad(masses @ later.T, ((0, 0), (1, 0), (0, 0)))
        terms = np.minimum(self.calendar, len(force) - 1)
        totals = totals[:, np.arange(self.calendar.shape[1])[None], terms]
        totals = jnp.einsum("mkd,km->kd", totals, self.generation_weights)
        totals = totals * self.scale(pay=True)[:, None]
        return totals * self.discount[self.calendar] if discounted else totals

    def _at_year_ends(self, flow: Flow, growth: Array, scale: Array) -> Array:
        rates = self._stacked(flow) @ jnp.exp(growth * (1 - self.time))
        return self.generation_weights @ rates * scale[:, None]

    def by_calendar(self, by_entry_year: Array) -> Array:
        calendar = self.calendar[:, : by_entry_year.shape[1]]
        return jax.ops.segment_sum(by_entry_year.ravel(), calendar.ravel(), self.span)

    def total(self, flow: Flow, *, discounted: bool) -> Array:
        """[year]: totals for members and entrants together."""
        total = self.members(flow, discounted=discounted)
        if self.generations:
            entrants = self.by_calendar(self.entrants(flow, discounted=discounted))
            total += self.pattern.entrants_weight * entrants
        return total[: self.years]

    def rate(self, members: Array, flow: Flow, *, pay: bool = True) -> Array:
        """[time]: adds the entrants' flow at each whole time to that of today's members."""
        total = self.padded(members)
        if self.generations:
            entrants = self._at_year_ends(flow, self.growth(pay=pay), self.scale(pay=pay))
            total = total.at[1:].add(self.pattern.entrants_weight * self.by_calendar(entrants)[:-1])
        return total[: self.years + 1]

    def entrants_value(self, flow: Flow, first_year: int = 0) -> Array:
        """The present value for all who join from a year on, with the tail in closed form."""
        if not self.generations:
            return jnp.zeros(())
        by_year = self.entrants(flow, discounted=True).sum(axis=1)
        steady = self.structure.steady_year
        # Where the series diverges the caller refuses the plan, unless nobody joins in the tail.
        gap = jnp.maximum(self.forward[-1] - self.growth(pay=True), 0.0)
        return by_year[first_year:steady].sum() + ratio(by_year[steady], -jnp.expm1(-gap))

    def value_of_members_then(self, members: Array, entrants: Array | None) -> Array:
        """[time]: the value then of later flows, for those who have joined by then."""
        later = jnp.cumsum(members[::-1])[::-1]
        if entrants is not None:
            later_by_entry = jnp.cumsum(entrants[:, ::-1], axis=1)[:, ::-1].at[:, 0].set(0.0)
            later += self.pattern.entrants_weight * self.by_calendar(later_by_entry)
        return (later / self.discount[:-1])[: self.years + 1]
