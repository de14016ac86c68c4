"""Joins the parts of the solver, and gathers their flows by block and year."""

from functools import cached_property

import jax.numpy as jnp

from popfund._arrays.records import Array, Inputs, Structure
from popfund._solver.benefits import LUMP_SUMS, Benefits
from popfund._solver.cohorts import Cohorts
from popfund._solver.methods import Methods
from popfund._solver.pensions import Pensions
from popfund._solver.timeline import Flow, Timeline
from popfund._solver.workforce import Workforce, benefits_in_service

# What each inactive status holds.
HOLDINGS = {
    "deferreds": "deferred0",
    "pensioners": "retirement",
    "disabled": "disability",
    "survivors": "survivor",
}


def added(*flows: Flow) -> Flow:
    total: Flow = {}
    for flow in flows:
        for block, masses in flow.items():
            total[block] = total.get(block, 0.0) + masses
    return total


class Engine:
    """Everything is worked out on first use, and the compiler drops what no output needs."""

    def __init__(self, structure: Structure, inputs: Inputs, years: int) -> None:
        self.structure, self.inputs, self.years = structure, inputs, years
        self.cohorts = Cohorts(structure, inputs)
        self.pensions = Pensions(self.cohorts)
        self.has_actives = inputs.actives is not None

    @cached_property
    def prices(self) -> tuple[dict[str, Array], dict[str, Array]]:
        return self.pensions.prices()

    @cached_property
    def today(self) -> "Engine":
        """The engine for today's members alone, which is all that liabilities need."""
        blocks = tuple(block for block in self.structure.blocks if block.status != "entrants")
        if blocks == self.structure.blocks:
            return self
        return Engine(self.structure._replace(blocks=blocks), self.inputs, self.years)

    @cached_property
    def benefits_in_service(self) -> Benefits:
        return benefits_in_service(self.structure, self.inputs, self.prices[0])

    @cached_property
    def workforce(self) -> Workforce:
        return Workforce(self.cohorts, self.today.benefits_in_service)

    @cached_property
    def methods(self) -> Methods:
        return Methods(self.workforce, *self.prices)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.structure, self.inputs, self.years, self.actives, self.heads)

    @cached_property
    def _payments(self) -> dict[str, Array]:
        cohorts = self.cohorts
        held = []
        awards = {}
        if self.has_actives:
            workforce = self.workforce
            overdue = sum(
                jnp.sum(workforce.weights[name] * pension, axis=2).ravel()
                for name, pension in workforce.overdue_pensions.items()
            )
            held.append(("retirement", cohorts.serving, overdue))
            awards = {n: flow for n, flow in workforce.awards.items() if n not in LUMP_SUMS}
        for status, amounts in self.inputs.pensions.items():
            place = cohorts.slices[self.structure.blocks_of(status)[0]]
            held.append((HOLDINGS[status], place, amounts.ravel()))
        existing: dict[str, Array] = {}
        for name, place, amounts in held:
            existing[name] = existing.get(name, jnp.zeros(cohorts.size)).at[place].set(amounts)
        return self.pensions.payments(existing, awards)

    def in_service(self, masses: Array) -> Flow:
        """A flow from masses [age, ..., cohort] of serving cohorts."""
        blocks = self.structure.serving
        summed = self.cohorts.sum_classes(masses, blocks)
        flow = self.cohorts.by_time(summed, blocks, self.structure.first_active_age)
        return {block: masses.reshape(len(masses), -1) for block, masses in flow.items()}

    def _rate_today(self, by_year: Array) -> Array:
        return self.in_service(by_year)[self.structure.blocks[0]].sum(axis=1)

    def _benefits(self, kind: str) -> dict[str, Flow]:
        paid = self.cohorts.by_time(
            self._payments[kind], list(self.structure.blocks), self.structure.first_age
        )
        flows = {}
        for index, cause in enumerate(self.pensions.causes):
            slots = {b: jnp.pad(m[:, :, index], ((0, 0), (0, 0), (0, 1), (0, 0))) for b, m in paid.items()}
            flows[cause] = {block: m.reshape(len(m), -1) for block, m in slots.items()}
        for cause, flow in self._lump_sums.items():
            flows[cause] = added(flows.get(cause, {}), flow)
        return flows

    @cached_property
    def _lump_sums(self) -> dict[str, Flow]:
        awards = self.workforce.awards if self.has_actives else {}
        return {c: self.in_service(awards[name]) for name, c in LUMP_SUMS.items() if name in awards}

    @cached_property
    def cash(self) -> dict[str, Flow]:
        """Benefits paid, by cause."""
        return self._benefits("cash")

    @cached_property
    def valued(self) -> dict[str, Flow]:
        """The continuous flows that are worth as much as the benefits, by cause."""
        if self.inputs.provisions.payment_period is None:
            return self.cash
        return self._benefits("valued")

    @cached_property
    def benefits(self) -> Flow:
        return added(*self.valued.values())

    @cached_property
    def _base_by_cohort(self) -> Array:
        return self.workforce.flow((self.workforce.weights["pay"], self.workforce.base))

    @cached_property
    def base(self) -> Flow:
        return self.in_service(self._base_by_cohort) if self.has_actives else {}

    @cached_property
    def member_contributions(self) -> Flow:
        rates = self.inputs.provisions.member_contribution
        if rates is None or not self.has_actives:
            return {}
        rates = self.cohorts.by_class(rates)[self.cohorts.serving]
        return self.in_service(self._base_by_cohort * rates[None, None, None])

    @cached_property
    def heads(self) -> Flow:
        if not self.structure.blocks_of("entrants"):
            return {}
        workforce = self.workforce
        return self.in_service(workforce.flow((workforce.weights["count"], workforce.exposure)))

    def _stock(self, amount: str) -> Array:
        """[time]: the head count or base of today's actives."""
        if not self.has_actives:
            return jnp.zeros(1)
        workforce = self.workforce
        table = workforce.table.lives * (workforce.table.pay if amount == "pay" else 1.0)
        return self._rate_today(
            workforce.at_year_starts(workforce.weights[amount], workforce.at_nodes(table))
        )

    @cached_property
    def actives(self) -> Array:
        return self._stock("count")

    @cached_property
    def base_rate(self) -> Array:
        return self._stock("pay")

    @cached_property
    def benefit_rate(self) -> Array:
        """[time]: benefits of today's members, as a yearly rate."""
        blocks = list(self.structure.blocks)
        rates = self.cohorts.by_time(self._payments["rate"], blocks, self.structure.first_age)
        total = sum(rate.sum(axis=1) for b, rate in rates.items() if b.status != "entrants")
        return total + (self._rate_today(self.workforce.lump_sum_rate) if self._lump_sums else 0.0)

    @cached_property
    def inactive_prices(self) -> dict[str, Array]:
        """[class, cohort]: the value of 1 a year to a member of each inactive status."""
        return {
            status: self.prices[0][HOLDINGS[status]][
                self.cohorts.slices[self.structure.blocks_of(status)[0]]
            ].reshape(amounts.shape)
            for status, amounts in self.inputs.pensions.items()
        }
