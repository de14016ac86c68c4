"""The one rate of interest that stands for a curve: it gives today's members' benefits the same value."""

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import CAUSES

# The logarithm of a value is convex and nearly straight in the force, so Newton's method converges from
# any start. The count is fixed so that the result can be differentiated.
NEWTON_STEPS = 6
NO_INTEREST = 1e-7  # a force too small to show when in its year a payment falls


def single_force(timeline: Timeline) -> Array:
    """As a force of interest. The timeline must hold cash flows, as from `Wanted(cash=True)`.

    With no benefits to value, it is the force in the first year.
    """
    if not timeline.members("benefits_valued").ndim:
        return timeline.forward[0]
    valued = timeline.members("benefits_valued")  # each year's payments, valued at its start
    years = np.arange(len(valued))
    forward = xp.entry_or_nearest(timeline.forward, years)
    paid = xp.total(timeline.members(f"cash/{cause}") for cause in CAUSES)
    delay = _delay(paid, valued, forward)
    amounts = valued * xp.exp(forward * delay)
    times = years + delay
    on_curve = (valued * timeline.discount[: len(years)]).sum()

    force = timeline.forward[0]
    for _ in range(NEWTON_STEPS):
        discounted = amounts * xp.exp(-force * times)
        value = discounted.sum()
        duration = xp.ratio((times * discounted).sum(), value)
        excess = xp.log1p(xp.ratio(value - on_curve, on_curve))
        force = force + xp.ratio(excess, duration)
    return force


def single_rate(timeline: Timeline) -> Array:
    """The same, as a yearly effective rate."""
    return xp.expm1(single_force(timeline))


def _delay(paid: Array, valued: Array, forward: Array) -> Array:
    """How far into each year its payments fall on average, judged by the interest that they lose."""
    lost = xp.log1p(xp.ratio(paid - valued, valued))
    delay = xp.minimum(xp.maximum(xp.ratio(lost, forward), 0.0), 1.0)
    # A year with no interest shows nothing, and is taken to be like the others.
    telling = xp.absolute(forward) > NO_INTEREST
    usual = xp.ratio((delay * paid * telling).sum(), (paid * telling).sum())
    return xp.where(telling, delay, usual)
