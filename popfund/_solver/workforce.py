"""Members in service: the service table, weighted by who is on each characteristic.

Weights and values by characteristic have the axes [sheet, cohort, entry]. Summing the service
table over entry ages is one matrix product, whatever the number of members.
"""

from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from popfund._arrays.records import Actives, Array, Inputs, Structure
from popfund._solver.benefits import LUMP_SUMS, PER_DEATH, Benefits
from popfund._solver.cohorts import Cohorts, Survival
from popfund._solver.eligibility import Eligibility, ServiceGrid
from popfund._solver.integrate import density
from popfund._solver.service import service_table
from popfund._solver.stationary import entered, steady_entrants


class Layer(NamedTuple):
    """An amount that benefits are linear in: pay, or what a member has beyond what pay implies."""

    scale: Array  # turns today's amounts into multiples of the service table
    implied: Array  # the amount that a unit of pay already accounts for
    pension: Array | None  # the accrued pension that the table carries
    awards: dict[str, Array]


def benefits_in_service(structure: Structure, inputs: Inputs, opening_prices: dict[str, Array]) -> Benefits:
    """The service table and its awards, which all cohorts of a class share."""
    grid = ServiceGrid(structure, inputs.mesh)
    eligibility = Eligibility(grid, inputs.provisions)

    def between_nodes(by_cohort: Array) -> Array:
        by_node = by_cohort[: grid.classes * grid.entry.size].reshape(grid.classes, structure.active_ages, -1)
        by_node = jnp.pad(by_node, ((0, 0), (0, 1), (0, 0)), mode="edge")
        return jnp.einsum("gan,skn->gask", by_node, inputs.mesh.from_nodes)[..., None]

    starts = range(inputs.provisions.deferment.shape[1])
    prices = [between_nodes(opening_prices[f"deferred{start}"]) for start in starts]
    return Benefits(
        inputs.provisions, grid, eligibility, service_table(structure, inputs, grid, eligibility), prices
    )


def _mapped(values: Array, weights: Array) -> Array:
    """Maps the points of values [sheet, age, point, cohort] by weights [point, new point, node]."""
    sheets, ages, points, cohorts = values.shape
    if points > 12:
        by_node = values.reshape(sheets, ages, points, -1, weights.shape[2])
        return jnp.einsum("gaxbn,xun->gaubn", by_node, weights).reshape(sheets, ages, -1, cohorts)
    # Written out, a short sum becomes one loop with no transposing, which is several times faster.
    weights = jnp.tile(weights, cohorts // weights.shape[2])
    return sum(values[:, :, point, None] * weights[point][None, None] for point in range(points))


class Workforce:
    def __init__(self, cohorts: Cohorts, benefits: Benefits) -> None:
        self.cohorts, self.inputs, self.benefits = cohorts, cohorts.inputs, benefits
        self.structure, self.mesh = cohorts.structure, cohorts.inputs.mesh
        self.grid, self.table = benefits.grid, benefits.table
        self.survival = Survival(cohorts)
        self.sheets = len(cohorts.sheet_classes)
        # A product, not a gather, which the compiler would fuse with everything that feeds it.
        self.sheet_of = np.eye(self.grid.classes)[cohorts.sheet_classes]
        self.exposure = self.table.lives * self.grid.weight
        self.base = self.exposure * self.table.pay
        self.in_service = self.at_nodes(benefits.eligibility.in_service)[:, :, :1]
        self.per_head = jnp.exp(-self.at_nodes(self.table.log_lives))

    def today(self, by_cohort: Array) -> Array:
        """[..., class, cohort]: the part of the cohort axis that holds today's actives."""
        classes, cohorts = self.grid.classes, self.grid.entry.size
        return by_cohort[..., : classes * cohorts].reshape(*by_cohort.shape[:-1], classes, cohorts)

    def on_sheets(self, by_class: Array) -> Array:
        return by_class if self.sheets == self.grid.classes else jnp.tensordot(self.sheet_of, by_class, 1)

    def at_nodes(self, values: Array) -> Array:
        return self.on_sheets(self.grid.at_nodes(values))

    @cached_property
    def layers(self) -> dict[str, Layer]:
        benefits, provisions, actives = self.benefits, self.inputs.provisions, self.inputs.actives
        assert actives is not None
        pay = self.at_nodes(self.table.pay)
        awards = benefits.awards(benefits.pension, benefits.balance, self.table.pay)
        layers = {"pay": Layer(self.per_head / pay, 0.0, benefits.pension, awards)}
        if actives.accrued_pension is not None:
            index = benefits.index(provisions.career_revaluation)
            layers["accrued_pension"] = Layer(
                scale=self.per_head / self.at_nodes(index) * self.at_nodes(benefits.career),
                implied=self.at_nodes(benefits.pension) / pay,
                pension=index,
                awards=benefits.awards(pension=index),
            )
        if actives.balance is not None:
            index = benefits.index(provisions.contribution_interest)
            layers["balance"] = Layer(
                scale=self.per_head / self.at_nodes(index),
                implied=self.at_nodes(benefits.balance) / pay,
                pension=None,
                awards=benefits.awards(balance=index),
            )
        return layers

    @cached_property
    def steady(self) -> dict[str, tuple[Array, Array]]:
        """For head count and for pay: the stationary entrants, and the members they keep."""
        grid, nodes, actives = self.grid, self.cohorts.nodes, self.inputs.actives
        joined = entered(self.mesh, self.structure.active_ages)[None]
        hazard = self.today(self.survival.hazard_at_nodes.reshape(grid.entry.size, -1))
        stayed = grid.at_nodes(self.table.log_lives - grid.at_entry(self.table.log_lives))
        stayed = jnp.where(joined != 0, stayed + hazard.transpose(1, 2, 0), 0.0)
        trend = jnp.exp(self.inputs.economy.salary_growth * grid.service)
        merit = grid.at_nodes(self.table.pay / grid.at_entry(self.table.pay) / trend)
        widths = jnp.tile(self.mesh.node_weights, self.structure.active_ages)[None, :, None]
        serving = self.in_service[: grid.classes]
        steady = {}
        for name, growth in (("count", 1.0), ("pay", merit)):
            reach = widths * joined * jnp.exp(stayed) * growth
            profile = getattr(actives, name).sum(axis=2)
            flow = jax.vmap(steady_entrants, (0, 0, None))(reach, profile, nodes) * serving[..., 0]
            steady[name] = flow, reach * flow[:, None] * serving
        return steady

    @cached_property
    def members(self) -> Actives:
        """Today's actives, by class."""
        actives = self.inputs.actives
        assert actives is not None
        if not self.structure.stationary_service:
            return actives
        pay = self.steady["pay"][1]
        return actives._replace(count=self.steady["count"][1], pay=pay, pay_from_below=pay / 2)

    def entrants(self, amount: str) -> Array:
        """[class, entry]: the yearly flow of head count or pay, before any surplus."""
        given = getattr(self.inputs.entrants, amount)
        return self.steady[amount][0] if given is None else given

    def amounts(self, name: str) -> Array:
        """Today's members, then each generation of entrants as members with no service."""
        members = getattr(self.members, name)
        sheets = [members]
        for block in self.structure.blocks_of("entrants"):
            if name in ("count", "pay"):
                flow = self.entrants(name)[np.array(block.classes)]
                sheets.append(flow[:, :, None] * jnp.eye(flow.shape[1])[None])
            else:
                sheets.append(jnp.zeros((len(block.classes), *members.shape[1:])))
        return jnp.concatenate(sheets)

    @cached_property
    def weights(self) -> dict[str, Array]:
        pay = self.amounts("pay")
        return {
            name: (self.amounts(name) - layer.implied * pay) * layer.scale
            for name, layer in self.layers.items()
        } | {"count": self.amounts("count") * self.per_head}

    def flow(self, *terms: tuple[Array, Array], per_death: bool = False) -> Array:
        """[age, piece, slot, cohort]: the sum of each set of weights times its table of masses."""
        classes, survival = self.grid.classes, self.survival
        joining = self.cohorts.sheet_classes[classes:]
        members: Array = 0.0
        entrants: Array = 0.0
        for weights, masses in terms:
            points = self.grid.on_points(masses)
            members += jnp.einsum("gaxe,gbe->gaxb", points, weights[:classes])
            # An entrant's cohort is their entry, so there is nothing to sum over.
            entrants += points[joining] * jnp.diagonal(weights[classes:], axis1=1, axis2=2)[:, None, None]
        this_year, next_year = jnp.split(self.mesh.to_slots, 2)
        parts: Array = members, entrants
        slots = jnp.concatenate(
            [_mapped(p[:, :-1], this_year) + _mapped(p[:, 1:], next_year) for p in parts if len(p)]
        )
        slots = slots.transpose(1, 2, 0, 3).reshape(survival.at_slots.shape) * survival.at_slots
        slots = jnp.where(survival.ahead[:, None, None], slots, 0.0)
        return slots * survival.force_at_slots if per_death else slots

    def prices_on_points(self, prices: Array) -> tuple[Array, Array]:
        """The transpose of `flow`'s map: [sheet, age, point, cohort], in this year of age and the next."""
        by_sheet = prices.reshape(len(prices), -1, self.sheets, self.grid.entry.size).transpose(2, 0, 1, 3)
        this_year, next_year = jnp.split(self.mesh.to_slots.swapaxes(0, 1), 2, axis=1)
        return _mapped(by_sheet, this_year), _mapped(by_sheet, next_year)

    def at_year_starts(self, weights: Array, by_node: Array) -> Array:
        """[age, cohort]: the total of a quantity [sheet, age node, entry] at each whole year."""
        shape = self.sheets, self.structure.active_ages, self.cohorts.nodes, -1
        totals = jnp.einsum("gane,gbne->agbn", by_node.reshape(shape), weights.reshape(shape))
        totals = totals.reshape(self.survival.ahead.shape) * self.survival.at_year_start
        return jnp.where(self.survival.ahead, totals, 0.0)

    def rate_at_nodes(self, masses: Array, *, from_below: bool) -> Array:
        """[sheet, age node, entry]: the flow on one side of each node, from its masses."""
        per_year = jnp.moveaxis((masses / self.grid.length)[:, :, :, :-1, None], 3, 0)
        rate = density(per_year, float(from_below))
        return self.on_sheets(self.grid.at_nodes(rate, from_below=from_below))

    @cached_property
    def awards(self) -> dict[str, Array]:
        names = dict.fromkeys(name for layer in self.layers.values() for name in layer.awards)
        return {
            name: self.flow(
                *(
                    (self.weights[amount], layer.awards[name])
                    for amount, layer in self.layers.items()
                    if name in layer.awards
                ),
                per_death=name in PER_DEATH,
            )
            for name in names
        }

    @cached_property
    def overdue_pensions(self) -> dict[str, Array]:
        """By layer: the pension that members already past the retirement age take today."""
        return {
            name: (1 - self.in_service) * self.at_nodes(layer.pension) / self.per_head
            for name, layer in self.layers.items()
            if layer.pension is not None
        }

    @cached_property
    def lump_sum_rate(self) -> Array:
        total = jnp.zeros(self.survival.ahead.shape)
        for amount, layer in self.layers.items():
            # Rates jump at whole years of service, so each side keeps the members who are on it.
            below = self.amounts("pay_from_below") * layer.scale if amount == "pay" else None
            for name in LUMP_SUMS.keys() & layer.awards.keys():
                above = self.rate_at_nodes(layer.awards[name], from_below=False)
                rate = self.at_year_starts(self.weights[amount], above)
                if below is not None:
                    jump = self.rate_at_nodes(layer.awards[name], from_below=True) - above
                    rate += self.at_year_starts(below, jump)
                total += rate * self.survival.force_at_year_start if name in PER_DEATH else rate
        return total
