"""The equation of value, and the other sets of figures that a caller can ask the engine for."""

from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np

from popfund._arrays.records import Array, Inputs, Structure
from popfund._solver.engine import Engine, added
from popfund._solver.integrate import ratio, sum_before
from popfund._solver.methods import ENTRY_AGE, UNIT_CREDIT
from popfund._solver.revaluations import Revaluations
from popfund._solver.surfaces import surfaces
from popfund._solver.timeline import Flow

INDIVIDUAL_METHODS = (*UNIT_CREDIT, *ENTRY_AGE)


def solve(structure: Structure, wanted: tuple[str, ...], years: int, inputs: Inputs) -> Any:
    """The named properties of `Answers`."""
    answers = Answers(Engine(structure, inputs, years))
    return {name: answers.answer(name) for name in wanted}


class Answers:
    """Rates and liabilities include expenses. A rate with no base to charge it on is zero."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.economy = engine, engine.inputs.economy
        self.loading = 1 + self.economy.benefit_expenses
        entrants = engine.inputs.entrants
        self.members_weight = 1.0 if entrants is None else entrants.members_weight
        self.entrants_weight = 0.0 if entrants is None else entrants.entrants_weight

    def _members_value(self, flow: Flow) -> Array:
        return self.engine.timeline.members(flow, discounted=True).sum()

    def _whole_value(self, flow: Flow) -> Array:
        entrants = self.engine.timeline.entrants_value(flow)
        return self.members_weight * self._members_value(flow) + self.entrants_weight * entrants

    def _rate(self, cost: Array, base: Array) -> Array:
        return ratio(cost + self.economy.base_expenses * base, base)

    @cached_property
    def assets(self) -> Array:
        if self.economy.assets is not None:
            return self.economy.assets
        return self.economy.funded_ratio * self.unit_credit["liability"]

    @cached_property
    def equation(self) -> dict[str, Array]:
        engine, timeline = self.engine, self.engine.timeline
        base = self._whole_value(engine.base)
        unfunded = self.loading * self._whole_value(engine.benefits) - self.members_weight * self.assets
        return {
            "standard_contribution": self._rate(unfunded, base),
            "member_contribution": ratio(self._whole_value(engine.member_contributions), base),
            "assets": self.assets,
            "base": engine.base_rate[0],
            "pv_benefits_members": self._members_value(engine.benefits),
            "pv_base_members": self._members_value(engine.base),
            "pv_benefits_entrants": self.entrants_weight * timeline.entrants_value(engine.benefits),
            "pv_base_entrants": self.entrants_weight * timeline.entrants_value(engine.base),
        }

    @cached_property
    def entrants(self) -> dict[str, Array]:
        """What the caller needs to warn about the entrants."""
        engine, timeline, found = self.engine, self.engine.timeline, {}
        pattern = engine.inputs.entrants
        if engine.structure.stationary_service or (pattern is not None and pattern.count is None):
            found["stationary"] = engine.workforce.steady["count"][0]
        if timeline.generations:
            frozen = timeline.entrants_value(engine.benefits, timeline.generations[-1].entry_year)
            found["frozen_share"] = ratio(self.entrants_weight * frozen, self._whole_value(engine.benefits))
            found["level"] = timeline.level
        return found

    @cached_property
    def breakdown(self) -> dict[str, dict[str, Array]]:
        """The present value of benefits for today's members, by status and cause."""
        blocks = [block for block in self.engine.structure.blocks if block.status != "entrants"]
        return {
            block.status: {
                cause: self._members_value({block: flow[block]})
                for cause, flow in self.engine.valued.items()
                if block in flow
            }
            for block in blocks
        }

    def _by_class(self, values: dict[str, Array], *, inactive: bool = True) -> Array:
        """[class]: totals over today's members, from values per unit of each amount."""
        engine = self.engine.today
        total = jnp.zeros(len(engine.inputs.provisions.accrual))
        for amount, value in values.items():
            held = getattr(engine.workforce.members, amount)
            total = total.at[: len(held)].add(jnp.sum(held * value, axis=(1, 2)))
        for status, amounts in engine.inputs.pensions.items() if inactive else ():
            classes = np.array(engine.structure.blocks_of(status)[0].classes)
            total = total.at[classes].add(jnp.sum(amounts * engine.inactive_prices[status], axis=1))
        return total

    @cached_property
    def backward(self) -> Array:
        """[class]: the present value of benefits again, from Thiele's equation."""
        if not self.engine.has_actives:
            return self._by_class({})
        methods = self.engine.today.methods
        return self._by_class(methods.for_members(methods.benefits["pay"]))

    def _method(self, name: str) -> dict[str, Array]:
        values, costs = {}, {}
        if self.engine.has_actives:
            liability, above, below = self.engine.today.methods.cost(name)
            values = self.engine.today.methods.for_members(liability)
            costs = {"pay": above, "pay_from_below": below - above}
        by_class = self.loading * self._by_class(values)
        cost = self.loading * self._by_class(costs, inactive=False).sum()
        return {
            "contribution_rate": self._rate(cost, self.engine.base_rate[0]),
            "liability": by_class.sum(),
            "liability_by_class": by_class,
        }

    @cached_property
    def unit_credit(self) -> dict[str, Array]:
        return self._method("unit_credit")

    @cached_property
    def methods(self) -> dict[str, dict[str, Array]]:
        equation, accrued = self.equation, self.unit_credit["liability"]
        benefits = self.loading * equation["pv_benefits_members"]
        methods = {
            name: self.unit_credit if name == "unit_credit" else self._method(name)
            for name in INDIVIDUAL_METHODS
        }
        for name, liability in (("attained_age", accrued), ("aggregate", self.assets)):
            rate = self._rate(benefits - liability, equation["pv_base_members"])
            methods[name] = {"contribution_rate": rate, "liability": liability}
        return methods

    @cached_property
    def by_member(self) -> dict[str, Any]:
        """Values at the nodes, per unit of each amount that a member holds."""
        values: dict[str, Any] = dict(self.engine.today.inactive_prices)
        if self.engine.has_actives:
            methods = self.engine.today.methods
            values["actives"] = {"pv_benefits": methods.for_members(methods.benefits["pay"])}
            values["actives"]["base"] = {
                "pay": self.engine.today.workforce.in_service * jnp.ones_like(methods.per_pay)
            }
            for name in ("unit_credit", "entry_age"):
                liability, above, below = methods.cost(name)
                values["actives"][f"{name}_liability"] = methods.for_members(liability)
                values["actives"][f"{name}_normal_cost"] = {"pay": above, "pay_from_below": below - above}
        return values

    @cached_property
    def projection(self) -> dict[str, Array]:
        engine, timeline = self.engine, self.engine.timeline
        rate, expenses = self.equation["standard_contribution"], self.economy.base_expenses
        cash = added(*engine.cash.values())
        base, benefits = (timeline.total(flow, discounted=False) for flow in (engine.base, cash))
        base_rate = timeline.rate(engine.base_rate, engine.base)
        income = (rate - expenses) * timeline.total(engine.base, discounted=True)
        income -= self.loading * timeline.total(engine.benefits, discounted=True)
        saved = self.assets + sum_before(jnp.append(income, 0.0))
        return {
            "actives": timeline.rate(engine.actives, engine.heads, pay=False),
            "base_rate": base_rate,
            "benefit_rate": timeline.rate(engine.benefit_rate, cash),
            "contribution_rate": rate * base_rate,
            "fund": saved / timeline.discount[: engine.years + 1],
            "benefits_paid": benefits,
            "contributions_paid": rate * base,
            "member_contributions_paid": timeline.total(engine.member_contributions, discounted=False),
            "expenses_paid": expenses * base + self.economy.benefit_expenses * benefits,
        }

    @cached_property
    def sources(self) -> dict[str, dict[str, Array]]:
        """Benefits paid each year, by cause and by the member's status today."""
        timeline, cash = self.engine.timeline, self.engine.cash
        every = added(*cash.values())
        statuses = dict.fromkeys(block.status for block in every)
        return {
            "by_cause": {c: timeline.total(flow, discounted=False) for c, flow in cash.items()},
            "by_status": {
                status: timeline.total(
                    {block: masses for block, masses in every.items() if block.status == status},
                    discounted=False,
                )
                for status in statuses
            },
        }

    @cached_property
    def surfaces(self) -> dict[str, Array]:
        return surfaces(self.engine)

    @cached_property
    def _later(self) -> Revaluations:
        return Revaluations(self.engine)

    @cached_property
    def revaluations(self) -> dict[str, Array]:
        return self._later.totals()

    def answer(self, name: str) -> Any:
        """A property, or for `later_` and a method's name, its normal cost and liability in later years."""
        method = name.removeprefix("later_")
        return getattr(self, name) if method == name else self._later.method(method)

    @cached_property
    def life_expectancy(self) -> Array:
        """At the retirement age on today's pensioner mortality, averaged over the classes."""
        rates, structure = self.engine.inputs.rates, self.engine.structure
        table = rates.pensioner_mortality
        year = jnp.clip(jnp.round(-rates.first_time), 0, table.rate.shape[3] - 1).astype(int)
        rate = table.rate[:, :, 0, year]
        ages = structure.first_age + np.arange(rate.shape[1])[None]
        start = jnp.floor(jnp.minimum(self.engine.inputs.provisions.retirement_age, 65.0))[:, None]
        living = (1 - rate) * jnp.exp(-table.extra_force) * (ages < rates.limiting_age[:, None])
        alive = jnp.cumprod(jnp.where(ages >= start, living, 1.0), axis=1) * (ages >= start)
        return 0.5 + alive.sum(axis=1).mean()
