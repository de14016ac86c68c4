"""What makes later entrants differ from the coming year's, and so which generations must be solved."""

from functools import cached_property

import numpy as np

from popfund import _limits as limits
from popfund._arrays.basis import forward_force
from popfund._arrays.generations import Changes, Generation, generations, years_of_weight
from popfund._arrays.placing.proportion import limit_growth, out_of_proportion
from popfund._plan.plan import Contents
from popfund._rates.schema import Rates


class Hiring:
    """`other_bases` holds every other basis that entrants will be solved on, or is None for any at all."""

    def __init__(self, plan: Contents, other_bases: list[Contents] | None) -> None:
        self.plan = plan
        self.entrants = plan.settings.entrants
        self.other_bases = other_bases
        self._plans = [plan, *(other_bases or [])]

    @cached_property
    def limited(self) -> bool:
        """Whether a limit in money could bind for any generation of entrants."""
        if (table := self.plan.members.get("entrants")) is None or not self._gains_on_limits:
            return False
        caps = [terms.benefit.pay_cap for terms in self.plan.terms.values()]
        slowest_cap = min((np.log1p(cap.growth) for cap in caps if cap), default=np.inf)
        drifts = 0.0, min(*self._pay_growth, 0.0), max(max(self._pay_growth) - slowest_cap, 0.0)
        return any(
            out_of_proportion(self.plan, table.paid(scale), self.other_bases).either.any()
            for scale in np.exp(np.array(drifts) * self._years_that_count)
        )

    def generations(self, changing_years: int, order: int) -> list[Generation]:
        """`changing_years` are those before experience settles."""
        freeze = self.entrants.freeze_after_years
        changing = [rates for rates in self._mortality() if rates.changes_with_time]
        # A function may change as sharply as it likes, so each year is solved until the basis is frozen.
        sharp = self.entrants.function is not None or any(rates.has_function for rates in changing)
        drifting = self.limited and (self.other_bases is None or any(self._gains_on_limits))
        changes = Changes(
            sharply_until=max(self.plan.settings.economy.last_term, changing_years, freeze if sharp else 0),
            mortality=bool(changing),
            limits_until=self._years_that_count if drifting else 0,
            margin=self._margin,
        )
        return generations(changes, freeze, order)

    def _mortality(self) -> list[Rates]:
        return [
            rates
            for plan in self._plans
            for terms in plan.terms.values()
            for name, rates in terms.decrements.named().items()
            if name.endswith("mortality")
        ]

    @property
    def _pay_growth(self) -> list[float]:
        """As a force, on every basis."""
        return [np.log1p(plan.settings.economy.salary_growth) for plan in self._plans]

    @cached_property
    def _gains_on_limits(self) -> list[float]:
        """How fast entrants' pay gains on each limit in money, on every basis."""
        return [
            rise - np.log1p(growth)
            for group in self.plan.terms
            for growth in limit_growth(self.plan, group)
            for rise in self._pay_growth
        ]

    @cached_property
    def _years_that_count(self) -> int:
        """Beyond these, entrants count for too little for a limit in money to matter."""
        if self.other_bases is None:
            return limits.YEARS
        return max(years_of_weight(self._margin), self.entrants.freeze_after_years)

    @property
    def _margin(self) -> float:
        """The force of interest in the long run, less that of the growth in entrants' payroll."""
        economy = self.plan.settings.economy
        pay_growth = np.log1p(economy.salary_growth) if self.plan.salaried else 0.0
        return float(forward_force(economy)[-1] - (pay_growth + np.log1p(self.entrants.growth)))
