"""What each later valuation finds, and each year's flows valued at the year's start."""

from typing import NamedTuple

from popfund._arrays.records import Array
from popfund._solver.engine import Engine
from popfund._solver.integrate import ratio
from popfund._solver.timeline import Flow


class Discounted(NamedTuple):
    members: Array  # [year]
    entrants: Array  # [entry year, years since], or None for a closed plan


class Revaluations:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.timeline = engine, engine.timeline
        self.loading = 1 + engine.inputs.economy.benefit_expenses
        self.benefits = self._discounted(engine.benefits)
        self.pv_benefits = self.loading * self.timeline.value_of_members_then(*self.benefits)

    def _discounted(self, flow: Flow) -> Discounted:
        timeline = self.timeline
        entrants = timeline.entrants(flow, discounted=True) if timeline.generations else None
        return Discounted(timeline.members(flow, discounted=True), entrants)

    def _yearly(self, flow: Discounted) -> Array:
        timeline, total = self.timeline, flow.members
        if flow.entrants is not None:
            total = total + timeline.pattern.entrants_weight * timeline.by_calendar(flow.entrants)
        return (total / timeline.discount[:-1])[: timeline.years]

    def totals(self) -> dict[str, Array]:
        timeline, base = self.timeline, self._discounted(self.engine.base)
        return {
            "discount": timeline.discount[: timeline.years + 1],
            "pv_benefits": self.pv_benefits,
            "pv_base": timeline.value_of_members_then(*base),
            "benefits": self.loading * self._yearly(self.benefits),
            "base": self._yearly(base),
            "base_paid": timeline.total(self.engine.base, discounted=False),
        }

    def method(self, name: str) -> dict[str, Array]:
        engine = self.engine
        cost = self._discounted(
            engine.in_service(engine.methods.normal_cost_flow(name)) if engine.has_actives else {}
        )
        if cost.entrants is not None:
            # Each year's entrants pay for their own benefits. On a discount curve the generations
            # that were solved only approximate that.
            scale = ratio(self.benefits.entrants.sum(axis=1), cost.entrants.sum(axis=1))
            cost = cost._replace(entrants=cost.entrants * scale[:, None])
        future = self.loading * self.timeline.value_of_members_then(*cost)
        return {"normal_cost": self.loading * self._yearly(cost), "liability": self.pv_benefits - future}
