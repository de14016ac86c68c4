"""Discounting on a term structure of interest, for plans and retirement options alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import ByTime

SEGMENT_STARTS = (5, 20)


class Discounting(NamedTuple):
    """By year from today. The last force applies from there on."""

    forward: ByTime  # the mean force of interest in each year
    jumps: ByTime | None = None  # the further log discount on reaching each year, where spot rates step
    earlier: Number | None = None  # the force before today; without it, the first year's
    # [year, term], for a curve's terms within a year: the time into it, and the fall in the force there
    bends: tuple[np.ndarray, Array] | None = None

    @property
    def level(self) -> bool:
        return len(self.forward) == 1

    def force(self, year: Array) -> Array:
        force = xp.entry_or_nearest(self.forward, year)
        return force if self.earlier is None else xp.where(year < 0, self.earlier, force)

    def log_discount(self, year: Array) -> Array:
        """At the start of consecutive years, along the last axis, from the first of them."""
        lost = xp.sum_before(self.force(year))
        if self.jumps is not None:
            lost = lost + xp.running_sum(xp.entry_or_nearest(self.jumps, year))
        return -lost

    def lost_within(self, year: Array, time: np.ndarray) -> Array:
        """The further log discount from the start of a year to a time in it."""
        lost = self.force(year) * time
        if self.bends is not None:
            for term, fall in zip(self.bends[0].T, self.bends[1].T, strict=True):
                at = xp.entry_or_nearest(term, year)
                lost = lost + xp.entry_or_nearest(fall, year) * (xp.minimum(time, at) - time * at) * (
                    year >= 0
                )
        return lost


def level_force(force: Number) -> Discounting:
    return Discounting(xp.stack([force]))


def spot_curve(terms: Sequence[float], rates: Sequence[Number]) -> Discounting:
    """The force is level between terms, and the last spot rate carries on. `forward` is each year's mean."""
    knots = np.array([0.0, *terms, np.ceil(terms[-1]) + 1])
    forces = xp.log1p(xp.stack([0.0, *rates, rates[-1]]))
    years = np.arange(knots[-1] + 1)
    nearness = np.array([np.interp(years, knots, unit) for unit in np.eye(len(knots))])
    forward = (forces * knots) @ np.diff(nearness)
    inner = [place for place, term in enumerate(terms) if term % 1]
    if not inner:
        return Discounting(forward)
    lost = forces * knots
    between = (lost[1:] - lost[:-1]) / np.diff(knots)
    by_year = [[place for place in inner if int(terms[place]) == year] for year in range(len(forward))]
    width = max(map(len, by_year))
    places = np.array([[*each, *[-1] * (width - len(each))] for each in by_year])
    falls = xp.take(between[:-1] - between[1:], np.maximum(places, 0)) * (places >= 0)
    return Discounting(forward, bends=(np.take(terms, places) % 1, falls))


def segments(rates: Sequence[Number]) -> Discounting:
    """Spot rates for payments due before, between and after `SEGMENT_STARTS`."""
    forces = xp.log1p(xp.stack(rates))
    years = np.arange(SEGMENT_STARTS[-1] + 2)
    jumps = xp.total(
        (years == start) * (start * (forces[place + 1] - forces[place]))
        for place, start in enumerate(SEGMENT_STARTS)
    )
    return Discounting(forces[segment_of(years[:-1])], jumps)


def segment_of(time: np.ndarray) -> np.ndarray:
    """A payment that falls due as a segment starts is in that segment."""
    return np.searchsorted(SEGMENT_STARTS, time + 1e-9)


def spot_factors(rates: np.ndarray, time: np.ndarray, due: np.ndarray) -> np.ndarray:
    """Discounts from `time` at the spot rate of payments that are `due` then, or at another time.

    The rates are [row, 1] for a flat rate in each row of times, or [1, segment] as in `segments`.
    """
    forces = np.log1p(rates)
    return np.exp(-(forces if rates.shape[1] == 1 else forces[0, segment_of(due)]) * time)
