"""When payments fall: as a flow, which also stands for monthly instalments, or once a year.

Each schedule values payments backward with `onward` and `at`, and runs them forward with the
transposes of those, `in_force` and `placed_at`.
"""

from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Number
from popfund._axes import TOLERANCE, AlongCohorts, StepGrid
from popfund._solver.integration.steps import Nearby, Steps, gathered, places_in, scattered


class Stream(NamedTuple):
    """A yearly amount that is `level` times `linear`, until `end`."""

    level: AlongCohorts
    decay: Number  # the force at which `level` falls
    linear: StepGrid | None
    slope: float  # of `linear`
    end: StepGrid


class Flowing:
    """`starts` are the times at which pensions start. `started` says that they all do so at time 0."""

    def __init__(self, steps: Steps, starts: StepGrid, period: float, *, started: bool) -> None:
        self.steps = steps
        self.starts = starts
        self.period = period
        self.started = started

    def on_instalment(self, time: StepGrid) -> StepGrid:
        """The end of the period that the last instalment before a time pays for."""
        if not self.period:
            return time
        periods = (time - self.starts) / abs(self.period)
        whole = np.ceil(periods - 1e-7) if self.period > 0 else np.floor(periods + 1e-7)
        return self.starts + abs(self.period) * whole

    def masses(self, stream: Stream, interest: Number) -> AlongCohorts:
        """Instalments are replaced by the flow that is worth as much (Euler and Maclaurin's series).

        With x the decay in one period, the factor is x / (1 - exp(-x)) = 1 + x/2 + x^2/12, to x^4/720.
        The period is negative for payment in arrears.
        """
        period = self.period
        # Nobody is paid on the day that the table ends.
        end = (
            self.on_instalment(stream.end - 1e-6 * (period < 0)) if self.started else stream.end + period / 2
        )
        decay = period * (stream.decay + interest) if period else 0.0
        factor = 1 + decay * (0.5 + decay / 12)
        if stream.linear is not None:
            factor = factor * stream.linear - period * stream.slope * (0.5 + decay / 6)
        return stream.level * (factor * (self.steps.weight * self.steps.share_before(end)))

    def when_paid(self, masses: AlongCohorts) -> AlongCohorts:
        return masses

    def onward(self, masses: AlongCohorts) -> AlongCohorts:
        return self.steps.onward(masses)

    def in_force(self, starting: AlongCohorts) -> AlongCohorts:
        return self.steps.in_force(starting)

    def _nearby(self, shape: tuple[int, ...], time: StepGrid | None) -> Nearby | None:
        """None for the very points at which pensions start."""
        if time is None:
            return None
        time = self.on_instalment(time)
        return self.steps.nearby(
            shape, np.broadcast_to(time, np.broadcast_shapes(time.shape, self.starts.shape))
        )

    def at(self, onward: AlongCohorts, time: StepGrid | None) -> AlongCohorts:
        """None stands for the pension's start."""
        if (nearby := self._nearby(onward.shape, time)) is None:
            steps, points, years = self.starts.shape[2:]
            return onward[..., :steps, :points, :years]
        return gathered(onward, nearby)

    def placed_at(self, amounts: AlongCohorts, time: StepGrid | None) -> AlongCohorts:
        shape = (*amounts.shape[:2], self.steps.count, self.steps.order, self.steps.years)
        if (nearby := self._nearby(shape, time)) is None:
            return xp.padded(amounts, shape)
        return scattered(amounts, nearby, shape)


class Yearly(Flowing):
    """Each instalment is at the same point of a later year. In arrears, an anniversary's closes its year."""

    @property
    def _closing(self) -> StepGrid:
        return (self.steps.start == 0) & self.steps.first_point & (self.period < 0)

    def masses(self, stream: Stream, interest: Number) -> AlongCohorts:
        amount = stream.level * (self.steps.time + TOLERANCE < stream.end)
        amount = amount if stream.linear is None else amount * stream.linear
        return xp.where(self._closing, xp.shifted(amount, -1), amount)

    def when_paid(self, masses: AlongCohorts) -> AlongCohorts:
        return xp.where(self._closing, xp.shifted(masses, 1), masses)

    def onward(self, masses: AlongCohorts) -> AlongCohorts:
        return xp.sum_onward(masses)

    def in_force(self, starting: AlongCohorts) -> AlongCohorts:
        return xp.running_sum(starting)

    def _nearby(self, shape: tuple[int, ...], time: StepGrid | None) -> Nearby:
        _, _, step, point, year = np.ogrid[(slice(1), slice(1), *map(slice, self.starts.shape[2:]))]
        year = year + np.rint(self.on_instalment(self.starts if time is None else time) - self.starts).astype(
            int
        )
        if self.period < 0:
            year = year + ~self._closing[:, :, : step.size, : point.size]
        return [(places_in(shape, step, point, np.minimum(year, shape[4] - 1)), 1.0)]


def across_segments(
    steps: Steps, period: float, offset: StepGrid | float, jumps: AlongCohorts
) -> AlongCohorts:
    """Puts each monthly instalment wholly in its own segment of interest, where its flow straddles two.

    The first instalment of each year is `offset` into it. `jumps` is the further log discount from that year.
    """
    if period > 0:  # the last instalment of the year before pays for the start of this one
        return 1 + xp.expm1(jumps) * steps.share_before(steps.year + offset)
    return 1 + xp.expm1(-xp.shifted(jumps, -1)) * (1 - steps.share_before(steps.year + 1 + period + offset))
