"""Every birth cohort on one axis, with the mortality and interest that each one meets.

Arrays by age have the axes [age, piece, slot, cohort]. Row `age` is the cohort's year that starts
within that year of age, so its edges are whole years from the valuation date.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from popfund._arrays.records import Array, Block, Decrement, Inputs, Structure
from popfund._solver.integrate import mean_growth, onward, sum_before


class Force(NamedTuple):
    """level + curve x exp(growth x the fraction of the year of age)."""

    level: Array
    curve: Array | None
    growth: Array | None
    certain: Array  # where the rate is 1

    def at(self, fraction: Array) -> Array:
        if self.curve is None:
            return self.level
        return self.level + self.curve * jnp.exp(self.growth * fraction)

    def integral(self, fraction: Array) -> Array:
        if self.curve is None:
            return self.level * fraction
        return (self.level + self.curve * mean_growth(self.growth * fraction)) * fraction


class Cohorts:
    def __init__(self, structure: Structure, inputs: Inputs) -> None:
        self.structure, self.inputs = structure, inputs
        mesh = inputs.mesh
        self.nodes = len(mesh.nodes)
        self.slices: dict[Block, slice] = {}
        labels, end = [], 0
        for block in structure.blocks:
            first = block.first_age - structure.first_age
            axes = block.classes, first + np.arange(block.ages), range(self.nodes), block.entry_year
            labels.append(np.reshape(np.meshgrid(*axes, indexing="ij"), (4, -1)))
            self.slices[block] = slice(end, end := end + labels[-1].shape[1])
        self.of_class, self.first_row, self.node, self.entry_year = np.concatenate(labels, axis=1)
        self.size = end

        # A sheet is one class of actives, or of one generation of entrants. They come first.
        self.sheet_classes = np.array([c for b in structure.serving for c in b.classes], int)
        self.serving = slice(0, len(self.sheet_classes) * structure.active_ages * self.nodes)
        first = structure.first_active_age - structure.first_age
        self.active_rows = slice(first, first + structure.active_ages)

        self.rows = jnp.arange(structure.ages)[:, None]
        self.elapsed = self.rows - self.first_row[None]
        self.piece_start = mesh.piece_start[:, self.node]
        self.piece_length = mesh.piece_length[:, self.node]
        self.slot_time = mesh.slot_time[:, :, self.node]
        self.past_birthday = self.piece_start >= 1
        self.piece_fraction = self.piece_start - self.past_birthday
        middle = self.piece_start + self.piece_length / 2
        self.piece_middle = structure.first_age + self.rows[:, None] + middle[None]
        self.interest = onward(inputs.economy.forward_force, self.elapsed + self.entry_year[None])

    def by_class(self, values: Array) -> Array:
        return values[self.of_class]

    def yearly_force(self, decrement: Decrement) -> Force:
        """[year of age, cohort]. Improvement is read at the date when the age is reached."""
        _, ages, _, years = decrement.rate.shape
        if years == 1:
            rate = decrement.rate[self.of_class, :, 0, 0].T
        else:
            rows = jnp.arange(ages)[:, None]
            today = self.first_row + self.inputs.mesh.nodes[self.node]
            time = rows + (self.entry_year - today - self.inputs.rates.first_time)[None]
            lower = jnp.clip(jnp.floor(time), 0, years - 2)
            index = (self.of_class[None] * ages + rows) * years + lower.astype(int)
            earlier, later = decrement.rate.ravel()[index], decrement.rate.ravel()[index + 1]
            rate = earlier + (later - earlier) * jnp.clip(time - lower, 0, 1)
        force = -jnp.log1p(-jnp.where(rate < 1, rate, 0.0))
        extra = self.by_class(decrement.extra_force).T
        if decrement.gompertz_share is None:
            return Force(force + extra, None, None, rate >= 1)
        share = self.by_class(decrement.gompertz_share).T
        growth = self.by_class(decrement.gompertz_growth).T
        curve = force * share / mean_growth(growth)
        return Force(force * (1 - share) + extra, curve, growth, rate >= 1)

    def by_piece(self, yearly: Array | None) -> Array:
        if yearly is None:
            return None
        return jnp.where(self.past_birthday[None], yearly[1:, None], yearly[:-1, None])

    def at_start(self, by_row: Array) -> Array:
        """Each cohort's entry in its own first row; later axes may hold the first cohorts only."""
        count = by_row.shape[-1]
        return jnp.sum(jnp.where(self.elapsed[: len(by_row), :count] == 0, by_row, 0.0), axis=0)

    def sum_classes(self, values: Array, blocks: list[Block]) -> Array:
        """Adds up the classes of each block along the last axis."""
        parts = [
            values[..., self.slices[block]].reshape(*values.shape[:-1], len(block.classes), -1)
            for block in blocks
        ]
        return jnp.concatenate([part.sum(axis=-2) for part in parts], axis=-1)

    def by_time(self, summed: Array, blocks: list[Block], first_age: int) -> dict[Block, Array]:
        """Turns [age, ..., cohort], with classes summed, into each block's [time, ..., node]."""
        flows, end = {}, 0
        for block in blocks:
            part = summed[..., end : (end := end + block.ages * self.nodes)]
            part = jnp.moveaxis(part.reshape(*part.shape[:-1], block.ages, self.nodes), -2, 0)
            starts = np.arange(block.ages)[:, None]
            rows = starts + np.arange(self.structure.ages) + block.first_age - first_age
            inside = (rows < len(summed)).reshape(*rows.shape, *[1] * (part.ndim - 2))
            flows[block] = jnp.sum(part[starts, np.minimum(rows, len(summed) - 1)] * inside, axis=0)
        return flows


class Survival:
    """Mortality in service and interest, from each serving cohort's start to each slot."""

    def __init__(self, cohorts: Cohorts) -> None:
        rows, serving = cohorts.active_rows, cohorts.serving
        yearly = cohorts.yearly_force(cohorts.inputs.rates.mortality)
        nodes = cohorts.inputs.mesh.nodes
        own_node = nodes[cohorts.node][None]
        by_birthday = sum_before(yearly.integral(1.0))
        by_node = by_birthday + yearly.integral(own_node)
        by_birthday = by_birthday - cohorts.at_start(by_node[:-1])[None]

        pieces = Force(*(None if v is None else cohorts.by_piece(v)[:, :, None] for v in yearly))
        fraction = (cohorts.slot_time + own_node[None] - cohorts.past_birthday[:, None])[None]
        hazard = cohorts.by_piece(by_birthday)[:, :, None] + pieces.integral(fraction)
        self.at_slots = jnp.exp(-hazard)[rows, ..., serving]
        self.force_at_slots = pieces.at(fraction)[rows, ..., serving]
        self.at_year_start = self.at_slots[:, 0, -1]
        self.force_at_year_start = self.force_at_slots[:, 0, -1]
        # [age, node, cohort]: the hazard at every node, which is negative before the cohort's start.
        spread = Force(*(None if v is None else v[:, None] for v in yearly))
        at_nodes = by_birthday[:, None] + spread.integral(nodes[None, :, None])
        self.hazard_at_nodes = at_nodes[rows, :, serving]

        earlier = sum_before(cohorts.interest)
        earlier = earlier - cohorts.at_start(earlier)[None]
        within = cohorts.interest[:, None, None] * cohorts.slot_time[None]
        self.discount = jnp.exp(-earlier[:, None, None] - within)[rows, ..., serving]
        self.ahead = (cohorts.elapsed >= 0)[rows, serving]
        self.now = (cohorts.elapsed == 0)[rows, serving]
