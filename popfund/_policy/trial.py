"""Runs a plan's policy and rules over its paths."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._funding.fund import memory_for
from popfund._funding.revaluation import per
from popfund._plan.policy import Policy
from popfund._plan.sharing import Sharing
from popfund._risk import scenarios
from popfund._risk.design import Projected
from popfund._risk.paths import Design, Events, Outcome, outcomes
from popfund._risk.scenarios import Expected, Scenario, Sources
from popfund._solver.compiled.loops import mapped

COHORT_PATHS = 250  # at a time where members differ by path, so that they stay in the processor's cache


@dataclass(frozen=True)
class Trial:
    projected: Projected
    policy: Policy
    sharing: Mapping[str, Sharing]
    sources: Sources
    paths: int
    seed: int

    @cached_property
    def expected(self) -> Expected:
        return scenarios.expected_economy(self.projected.future, self.projected.years)

    def scenario(self, batch: slice) -> Scenario:
        return scenarios.scenario(self.sources, self.policy, self.expected, self.seed, batch)

    @cached_property
    def by_cohort(self) -> bool:
        """Whether members' amounts can differ from the projection's."""
        _, *on_members = self.scenario(slice(0, 1))
        moves_increases = any(self.sharing[group].moves_increases for group in self.projected.groups)
        return moves_increases or any(source is not None for source in on_members)

    @cached_property
    def design(self) -> Design:
        return self.projected.design(self.policy, self.sharing, by_cohort=self.by_cohort)

    def prepare(self) -> Design:
        """Does the work that every batch shares, before threads would each ask for it."""
        return self.design

    @property
    def memory(self) -> int:
        return memory_for(self.policy)

    def events(self, scenario: Scenario) -> Events:
        events = Events(scenario.returns)
        if self.by_cohort:
            nothing = np.zeros(np.shape(scenario.returns))
            events = events._replace(
                inflation=scenario.inflation,
                extra_pay_growth=scenarios.extra_pay_growth(scenario, self.expected)
                * self.projected.plan.salaried,
                log_mortality=nothing if scenario.log_mortality is None else scenario.log_mortality,
            )
        return with_last_valuation(events)

    def run(self, events: Events, design: Design | None = None) -> Outcome:
        """One path takes less time in NumPy than its program would take to load."""
        design = design or self.design
        count = events.returns.shape[1]
        if count == 1:
            with np.errstate(all="ignore"):
                return outcomes(self.memory, mapped(np.asarray, design), events)
        # Here, so that bad input is refused without loading JAX.
        from popfund._solver.compiled import programs

        size = COHORT_PATHS if self.by_cohort else scenarios.BATCH
        pieces = [
            programs.run(outcomes, (self.memory,), design, _piece(events, start, size))
            for start in range(0, count, size)
        ]
        return mapped(lambda *parts: _joined(parts)[..., :count], *pieces)

    def results_on(self, scenario: Scenario) -> dict[str, np.ndarray]:
        return in_numpy(self.results(self.run(self.events(scenario)), scenario))

    @cached_property
    def has_liability(self) -> Array:
        """[year, 1]: false once the liability has dwindled to rounding error."""
        return _present(self.projected.due.liability)[: self.projected.valuations]

    @cached_property
    def has_base(self) -> Array:
        return _present(self.projected.due.base)[: self.projected.years]

    def results(self, outcome: Outcome, scenario: Scenario) -> dict[str, Array]:
        """[year, path] by name, or [year, 1] where every path is alike. They may carry derivatives."""
        rate = _per(outcome.contribution[:-1], outcome.base[:-1], self.has_base)
        member_rate = _per(outcome.member_rate[:-1], 1.0, self.has_base)
        results = {
            "funded_ratio": _per(outcome.fund, outcome.liability, self.has_liability),
            "contribution_rate": rate,
            "employer_rate": rate - member_rate,
            "member_rate": member_rate,
            "benefits": outcome.benefits[:-1],
            "pension_increase": outcome.pension_increase[:-1],
        }
        if (self.has_liability[:-1] & ~self.has_base).any():
            results["contributions"] = outcome.contribution[:-1]
        inflation = self.expected.inflation if scenario.inflation is None else scenario.inflation
        if inflation is not None and outcome.pension is not None:
            prices = np.cumprod(np.vstack([np.ones(inflation.shape[1]), 1 + inflation]), axis=0)
            results["purchasing_power"] = outcome.pension / prices
        return results


def in_numpy(figures: Mapping[str, Array]) -> dict[str, np.ndarray]:
    """For figures that carry no derivatives."""
    return {name: np.asarray(values) for name, values in figures.items()}


def with_last_valuation(events: Events) -> Events:
    """With one more year, in which nothing happens."""
    return mapped(lambda values: xp.padded(values, (len(values) + 1, values.shape[1])), events)


def _piece(events: Events, start: int, size: int) -> Events:
    def padded(values: Array) -> Array:
        piece = values[:, start : start + size]
        return piece if piece.shape[1] == size else xp.padded(piece, (len(piece), size))

    return mapped(padded, events)


def _joined(parts: tuple[Array, ...]) -> Array:
    return parts[0] if len(parts) == 1 or parts[0].shape[-1] == 1 else np.concatenate(parts, axis=-1)


def _present(amounts: Array) -> Array:
    return per(amounts, amounts)[:, None] > 0


def _per(amounts: Array, base: Number, present: Array) -> Array:
    """NaN in the years that have no base, in a way that leaves derivatives finite."""
    if present.all():
        return amounts / base
    return xp.where(present, amounts / xp.where(present, base, 1.0), np.nan)
