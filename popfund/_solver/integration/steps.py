"""Years cut into steps, and the sums and interpolation along them. It knows nothing of pensions."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.mesh import lagrange, polynomials
from popfund._axes import TOLERANCE, Along, ByYear, CareerFlow, StepGrid

# The first point is a moment into its step, so that a benefit per year of service has a value at entry.
MOMENT = 1e-12
Cuts = list[np.ndarray | float]  # times by [phase, career or 1]; only their fractions of a year matter
Nearby = list[tuple[np.ndarray, Number]]  # places in a flattened array, with their weights


@cache
def radau(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on the unit interval. The first is its start, where exits at an instant fall."""
    roots = np.real(legendre.legroots([0] * (order - 1) + [1, 1]))  # NumPy 2.5 gives them as complex
    points = (np.sort(roots) + 1) / 2
    points[0] = MOMENT
    return points, integrals(points, np.array(1.0))


def integrals(points: np.ndarray, up_to: np.ndarray) -> np.ndarray:
    """[..., point]: the weights that integrate from 0 to each place."""
    powers = np.arange(1, len(points) + 1)
    return up_to[..., None] ** powers / powers @ polynomials(points)


@cache
def _remaining(order: int) -> np.ndarray:
    """[from point, point]: the share of a point's mass that lies beyond another."""
    points, weights = radau(order)
    return 1 - integrals(points, points) / weights


def year_starts(values: Number) -> Along:
    """The first point of each year's first step."""
    return values[:, :, :1, :1] if np.ndim(values) else values  # type: ignore[index, return-value]


def yearly_totals(masses: Along) -> ByYear:
    return masses.sum(axis=(2, 3))


def places_in(
    shape: Sequence[int], step: np.ndarray, point: np.ndarray | int, year: np.ndarray
) -> np.ndarray:
    """In a flattened array of this shape, for each of its phases and cohorts."""
    cohort = np.arange(shape[0] * shape[1]).reshape(*shape[:2], 1, 1, 1)
    return ((cohort * shape[2] + step) * shape[3] + point) * shape[4] + year


def gathered(values: Along, nearby: Nearby) -> Along:
    return xp.total(xp.take(values, places) * weight for places, weight in nearby)


def scattered(masses: Along, nearby: Nearby, shape: Sequence[int]) -> Along:
    """The transpose of `gathered`."""
    size = int(np.prod(shape))
    return xp.total(xp.add_up(masses * weight, places, size) for places, weight in nearby).reshape(shape)


class Steps:
    """Every year has the same steps. Where two cuts coincide, an empty step stands at the year's end.

    A *mass* is a flow at a point times that point's `weight`, so that masses add up to its integral.
    """

    def __init__(self, cuts: Cuts, years: int, order: int, *, closing: bool = False) -> None:
        """With `closing`, an empty step holds the year's end."""
        starts = np.stack(np.broadcast_arrays(0.0, *cuts), axis=-1) % 1
        starts = np.sort(np.where(starts > 1 - TOLERANCE / 10, 0.0, starts))
        starts[..., 1:][np.diff(starts) < TOLERANCE / 10] = 1.0
        starts = np.sort(starts)
        starts = starts[..., (starts < 1).any(axis=(0, 1))]
        if closing:
            starts = np.concatenate([starts, np.ones_like(starts[..., :1])], axis=-1)
        points, weights = radau(order)
        self.years = years
        self.order = order
        self.count = starts.shape[-1]
        self.year = np.arange(years, dtype=float).reshape(1, 1, 1, 1, -1)
        self.start = starts[..., None, None]
        self.length = np.diff(starts, append=1.0)[..., None, None]
        self.into = self.length * points[:, None]
        self.weight = self.length * weights[:, None]
        self.first_point = (np.arange(order) == 0)[:, None]

    @cached_property
    def time(self) -> StepGrid:
        return self.start + self.into + self.year

    @cached_property
    def reached(self) -> StepGrid:
        """Each step's start, nudged so that a threshold there counts as met."""
        return self.start + TOLERANCE + self.year

    @cached_property
    def reached_before(self) -> StepGrid:
        """The same for the step before. An empty step repeats its own, so that nothing falls due in it."""
        last = np.where(self.length > 0, self.start, 0.0).max(axis=2, keepdims=True) - 1
        before = np.concatenate([last, self.start[:, :, :-1]], axis=2)
        return np.where(self.length > 0, before, self.start) + TOLERANCE + self.year

    def by_year(self, values: Number) -> ByYear:
        """At each year's start."""
        starts = xp.asarray(year_starts(values))
        years = starts.shape[-1] if starts.ndim and starts.shape[-1] > 1 else self.years
        shape = np.broadcast_shapes(starts.shape, (*self.start.shape[:2], 1, 1, years))
        return xp.broadcast_to(starts, shape).reshape(*shape[:2], years)

    def total_before(self, by_step: Along) -> Along:
        earlier_years = xp.sum_before(by_step.sum(axis=2, keepdims=True))
        return _mixed_over_steps(np.tri(self.count, k=-1), by_step) + earlier_years

    def total_after(self, by_step: Along) -> Along:
        later_years = xp.shifted(xp.sum_onward(by_step.sum(axis=2, keepdims=True)), -1)
        return _mixed_over_steps(np.tri(self.count, k=-1).T, by_step) + later_years

    def growth(self, force: Number) -> Along:
        """The integral from year 0 of a force that is level in each step."""
        if np.shape(force)[2:] in ((), (1, 1, 1)):
            return force * self.time
        by_step = force * self.length
        every_year = xp.broadcast_to(by_step, (*by_step.shape[:-1], self.years))
        return self.total_before(every_year) + force * self.into

    def onward(self, masses: Along) -> Along:
        """The total from each point on."""
        return self.total_after(masses.sum(axis=3, keepdims=True)) + _remaining(self.order) @ masses

    def in_force(self, starting: Along) -> Along:
        """How much has started by each point. It is the transpose of `onward`."""
        return self.total_before(starting.sum(axis=3, keepdims=True)) + _remaining(self.order).T @ starting

    def share_before(self, time: StepGrid) -> StepGrid:
        """The share of each point's mass that falls before a time."""
        points, weights = radau(self.order)
        place = np.clip((time - self.start - self.year) / np.maximum(self.length, TOLERANCE), 0, 1)
        partial = (place > TOLERANCE) & (place < 1 - TOLERANCE) & (self.length > 0)
        if not partial.any():
            return np.rint(place)
        shares = np.repeat(np.rint(place), self.order, axis=3)
        np.swapaxes(shares, 3, 4)[partial[:, :, :, 0]] = integrals(points, place[partial]) / weights
        return shares

    def nearby(self, shape: Sequence[int], time: StepGrid) -> Nearby:
        """The points of an array of this shape that interpolate at any times. A phase shares its steps."""
        time = np.clip(time, 0, self.years - 2 * TOLERANCE)
        time = np.broadcast_to(time, np.broadcast_shapes(time.shape, (len(self.start), 1, 1, 1, 1)))
        year = np.floor(time + TOLERANCE)
        starts = self.start.reshape(len(self.start), -1)
        lengths = self.length.reshape(len(self.start), -1)
        step = np.zeros(time.shape, int)
        for later in starts.T[1:]:
            step += time - year + TOLERANCE >= later.reshape(-1, 1, 1, 1, 1)
        phase = np.arange(len(starts)).reshape(-1, 1, 1, 1, 1)
        weights = lagrange(radau(self.order)[0], (time - year - starts[phase, step]) / lengths[phase, step])
        return [
            (places_in(shape, step, point, year.astype(int)), weights[..., point])
            for point in range(self.order)
        ]

    def at(self, values: Along, time: StepGrid) -> Along:
        return gathered(values, self.nearby(values.shape, time))

    def placed_at(self, masses: Along, time: StepGrid) -> Along:
        """Masses that fall at any times, on the points. It is the transpose of `at`."""
        shape = *masses.shape[:2], self.count, self.order, self.years
        return scattered(masses, self.nearby(shape, time), shape)


class Transfer:
    """Moves masses from a career's steps onto those of its cohorts, each of which holds some of them.

    It keeps the sum of the masses times any smooth function, such as a price.
    """

    def __init__(self, careers: Steps, cohorts: Steps) -> None:
        self.careers = careers
        cohort_starts = np.swapaxes(cohorts.start, 2, 4)
        cohort_lengths = np.swapaxes(cohorts.length, 2, 4)
        step = np.sum(careers.start + TOLERANCE / 2 >= cohort_starts[:, :, :, 0, None, :], axis=-1) - 1
        within = step[..., None] == np.arange(cohorts.count)
        start = np.sum(within * cohort_starts, axis=-1)
        length = np.sum(within * cohort_lengths, axis=-1)
        place = ((careers.start + careers.into)[..., 0] - start) / np.where(length > 0, length, np.inf)
        weights = within[..., None] * lagrange(radau(careers.order)[0], place)[:, :, :, :, None]
        # [phase, career, cohort's point, career's point]
        self.matrix = (
            weights.reshape(*weights.shape[:2], careers.count * careers.order, -1).swapaxes(2, 3).copy()
        )

    def moved(self, masses: Along) -> CareerFlow:
        return self.matrix @ masses.reshape(*masses.shape[:2], -1, self.careers.years)

    def along_careers(self, values: Along) -> Along:
        """One cohort's values, at the points of the careers."""
        years = self.careers.years
        flat = values[..., :years].reshape(len(values), 1, -1, years)
        interpolated: Array = np.swapaxes(self.matrix, 2, 3) @ flat
        return interpolated.reshape(*interpolated.shape[:2], -1, self.careers.order, years)


def _mixed_over_steps(matrix: np.ndarray, by_step: Along) -> Along:
    return (matrix @ by_step.reshape(*by_step.shape[:3], -1)).reshape(by_step.shape)
