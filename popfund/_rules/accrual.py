"""The rate at which each year of a member's service earns a pension."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import NEVER
from popfund._plan.benefit import Benefit

# A frozen plan accrues at this rate, so that its costs and derivatives are the limits of those above zero.
TRACE = 1e-12
# Amounts by how they increase: a place in `earlier_service`, or None for the plan's own rate.
Tranches = dict[int | None, Array]


class Accrual(NamedTuple):
    """A stretch of service that earns at one rate. It may be empty."""

    start: Number
    years: Number
    rate: Number
    tranche: int | None
    at_own_rate: bool = False  # one that `earlier_service` gives, and not the plan's


def accruals(benefit: Benefit, earlier_service: Mapping[date, np.ndarray]) -> list[Accrual]:
    """A whole career's, in the order in which they are earned."""
    steps = [(0.0, benefit.accrual + TRACE * (benefit.accrual == 0))]
    steps += [(step.from_service, step.accrual) for step in benefit.accrual_steps]
    step_ends = [*(start for start, _ in steps[1:]), NEVER]

    def on_plan_terms(start: Number, end: Number, tranche: int | None) -> list[Accrual]:
        stretches = []
        for (step_start, rate), step_end in zip(steps, step_ends, strict=True):
            first = np.maximum(start, step_start)
            stretches.append(
                Accrual(first, np.maximum(np.minimum(end, step_end) - first, 0.0), rate, tranche)
            )
        return stretches

    career: list[Accrual] = []
    counted: Number = 0.0
    for place, terms in sorted(enumerate(benefit.earlier_service), key=lambda item: item[1].before):
        if terms.before not in earlier_service:
            continue
        served = earlier_service[terms.before]
        tranche = None if terms.pension_increases is None else place
        if terms.accrual is None:
            career += on_plan_terms(counted, served, tranche)
        else:
            career.append(Accrual(counted, served - counted, terms.accrual, tranche, at_own_rate=True))
        counted = served
    return career + on_plan_terms(counted, NEVER, None)


def shares_earned(career: list[Accrual], service: Number, cap: Number | None = None) -> Tranches:
    """Of final pay. The earliest service counts first towards a cap."""
    shares: Tranches = {}
    so_far: Number = 0.0
    for stretch in career:
        share = stretch.rate * xp.clip(service - stretch.start, 0.0, stretch.years)
        if cap is not None:
            share = xp.minimum(share, cap - so_far)
            so_far = so_far + share
        xp.add_to(shares, stretch.tranche, share)
    return shares


def service_at_cap(career: list[Accrual], cap: Number | None) -> Array:
    """The service past which the formula gives no more."""
    last: Number = 0.0
    so_far: Number = 0.0
    for stretch in career:
        years = stretch.years
        if cap is not None:
            years = xp.minimum(xp.ratio(cap - so_far, stretch.rate), years)
        last = xp.where((stretch.rate > TRACE) & (years > TRACE), stretch.start + years, last)
        so_far = so_far + stretch.rate * stretch.years
    return xp.asarray(last)


def rises_by(career: list[Accrual], factor: float, until: Number = NEVER) -> Array:
    """Whether a year before some service earns more than this multiple of an earlier one."""
    lowest: Number = np.inf
    rises: Array = np.asarray(False)
    for stretch in career:
        served = (stretch.years > 0) & (stretch.start < until)
        rises = rises | (served & (stretch.rate > factor * lowest))
        lowest = xp.where(served, xp.minimum(stretch.rate, lowest), lowest)
    return rises
