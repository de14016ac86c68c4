"""Exact derivatives of the engine's results, which JAX takes.

Results depend on each part of a plan only through its totals. So JAX traces one part at a time, and then
the step from totals to results, and the chain rule joins them. That bounds the memory, and lets parts that
are alike share a compiled program.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from popfund._algebra import Array
from popfund._arrays.basis import Assumptions
from popfund._arrays.lives import Part
from popfund._arrays.pieces import padded_alike
from popfund._funding.calculation import CASH_FLOWS, Calculation
from popfund._funding.dotted_keys import Key, substituted
from popfund._funding.single_rate import single_force
from popfund._progress import in_threads
from popfund._solver.timeline import Source, Timeline, Totals, add_part
from popfund._solver.values.wanted import Wanted

if TYPE_CHECKING:
    from popfund._solver.compiled.traced import Traced

EARLIER_FORCE = "the force of interest before today"
Values = Mapping[Hashable, Array]  # by key's name, and by nudge
Gradient = dict[Hashable, np.ndarray]
Measure = Callable[[Timeline], Mapping[str, Array]]


class Inputs:
    """The numbers that results are differentiated by. `nudges` holds the length of each."""

    def __init__(
        self, calculation: Calculation, keys: list[Key], nudges: Mapping[Hashable, int] | None = None
    ) -> None:
        self.calculation = calculation
        self.keys = keys
        self.nudges = nudges or {}
        self.start: dict[Hashable, np.ndarray] = {key.number.name: np.array(key.number.value) for key in keys}
        self.start |= {name: np.zeros(length) for name, length in self.nudges.items()}

    def assumptions(self, values: Values) -> Assumptions:
        terms = substituted(self.calculation.plan, self.keys, values)
        return Assumptions(
            terms, {name: values[name] for name in self.nudges}, values.get(EARLIER_FORCE), traced=True
        )


class Chain:
    """Some results as a function of the inputs, by way of the totals of these parts."""

    def __init__(
        self, inputs: Inputs, wanted: Wanted, measure: Measure, years: int = 0, *,
        parts: Sequence[Part] | None = None, totals: Totals | None = None,
    ) -> None:  # fmt: skip
        """`totals` spare a solve, where they are already known."""
        from popfund._solver.compiled.traced import (
            Traced,  # here, so that bad input is refused without loading JAX
        )

        calculation = inputs.calculation
        self.inputs = inputs
        self.wanted = wanted
        self.parts = calculation.layout.parts if parts is None else parts
        self.start = dict(inputs.start)
        self._single_rate = None
        if calculation.needs_single_rate(wanted):
            self.start[EARLIER_FORCE] = np.array(calculation.single_force)
            self._single_rate = Chain(
                inputs,
                CASH_FLOWS,
                lambda timeline: {EARLIER_FORCE: single_force(timeline)},
                parts=calculation.todays_parts,
            )
        if totals is None:
            totals = calculation.totals(calculation.each_part(wanted, parts=self.parts))
        self.parts = padded_alike(self.parts)
        sources = list(totals)

        def results(values: Values) -> Mapping[str, Array]:
            by_source = {source: values[source] for source in sources}
            return measure(Timeline(calculation.layout, by_source, years, inputs.assumptions(values)))

        self._results: Traced[Hashable] = Traced(results, {**self.start, **totals})  # type: ignore[dict-item]
        self._sources = [source for source in sources if source in self._results.used]
        self._traced: dict[int, Traced[Hashable]] = {}

    def _names(self, part: Part) -> list[str]:
        whose = part.status, part.of.group
        return [source.name for source in self._sources if (source.status, source.group) == whose]

    def _trace(self, part: Part) -> "Traced[Hashable]":
        from popfund._solver.compiled.traced import Traced

        calculation = self.inputs.calculation
        names = sorted(self._names(part))

        def totals(values: Values) -> dict[str, Array]:
            engine = calculation.engine(part.of, self.inputs.assumptions(values))
            solved = calculation.part_totals(engine, part, self.wanted).totals
            return {name: solved[name] for name in names if name in solved}

        return Traced(totals, self.start)

    def _kept_trace(self, part: Part) -> "Traced[Hashable]":
        if id(part) not in self._traced:
            self._traced[id(part)] = self._trace(part)
        return self._traced[id(part)]

    @property
    def _parts_needed(self) -> list[Part]:
        return [part for part in self.parts if self._names(part)]

    def gradients(self) -> dict[str, Gradient]:
        """For results that are single numbers: each one's derivative by every input, in reverse passes."""
        results = self._results.outputs
        direct = self._results.pulled_back(dict(zip(results, np.eye(len(results)), strict=True)))
        slopes = {
            name: direct.get(name, np.zeros((len(results), *at.shape))) for name, at in self.start.items()
        }

        def through(part: Part) -> Gradient:
            traced = self._trace(part)
            return _through(
                traced, {name: direct[Source(part.status, part.of.group, name)] for name in traced.outputs}
            )

        for of_part in in_threads(through, self._parts_needed, "Differentiating"):
            for name, slope in of_part.items():
                slopes[name] = slopes[name] + slope
        if self._single_rate is not None:
            by_earlier_force = slopes.pop(EARLIER_FORCE)
            for name, slope in self._single_rate.gradients()[EARLIER_FORCE].items():
                slopes[name] = slopes[name] + np.multiply.outer(by_earlier_force, slope)
        return {
            result: {name: slope[place] for name, slope in slopes.items()}
            for place, result in enumerate(results)
        }

    def along(self, name: Hashable, order: int = 1) -> dict[str, np.ndarray]:
        """Every result's derivative by one input, in a forward pass.

        A second derivative is only for results that are a fixed sum of the totals, as liabilities are.
        """
        direction: dict[Hashable, np.ndarray] = {name: np.ones(())}
        if self._single_rate is not None:
            direction |= self._single_rate.along(name)  # type: ignore[arg-type]
        moved: Totals = {}
        parts = self._parts_needed
        slopes = in_threads(
            lambda part: self._kept_trace(part).pushed_forward(direction, order)[-1], parts, "Differentiating"
        )
        for part, of_part in zip(parts, slopes, strict=True):
            add_part(moved, part.status, part.of.group, of_part)
        return self._results.pushed_forward({**moved, **(direction if order == 1 else {})})[0]  # type: ignore[dict-item]

    def __call__(self, values: Values) -> dict[str, Array]:
        """At other inputs, for a caller's own transforms."""
        if self._single_rate is not None:
            values = {**values, **self._single_rate(values)}  # type: ignore[dict-item]
        totals: Totals = {}
        for part in self._parts_needed:
            add_part(totals, part.status, part.of.group, self._kept_trace(part)(values))
        return self._results({**values, **totals})  # type: ignore[dict-item]

    def trace_every_part(self) -> None:
        if self._single_rate is not None:
            self._single_rate.trace_every_part()
        for part in self._parts_needed:
            self._kept_trace(part)


def _through(traced: "Traced[Hashable]", weights: dict[str, np.ndarray]) -> Gradient:
    """What reaches each result by way of one part, by input. `weights` are [result, ...] by total."""
    if not weights:
        return {}
    mixing = np.concatenate([weight.reshape(len(weight), -1) for weight in weights.values()], axis=1)
    results = np.flatnonzero(mixing.any(axis=1))
    totals = np.flatnonzero(mixing.any(axis=0))
    if not len(totals):
        return {}
    # One pass for each total, or one for each result, whichever are fewer.
    if len(totals) < len(results):
        passes = 1.0 * (totals[:, None] == np.arange(mixing.shape[1]))
        combination = mixing[:, totals]
    else:
        passes = mixing[results]
        combination = np.eye(len(mixing))[:, results]
    ends = np.cumsum([weight[0].size for weight in weights.values()])
    by_total = zip(weights.items(), np.split(passes, ends[:-1], axis=1), strict=True)
    slopes = traced.pulled_back(
        {name: columns.reshape(-1, *weight.shape[1:]) for (name, weight), columns in by_total}
    )
    return {name: np.tensordot(combination, slope, 1) for name, slope in slopes.items()}
