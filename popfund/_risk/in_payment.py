"""What a pension that is in payment today becomes on each path, for one who lives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.basis import Basis
from popfund._arrays.classes import Class
from popfund._arrays.layout import Layout
from popfund._arrays.lives import DEFERRED, SERVING, Batch, Weights
from popfund._solver.cohorts.pensions import Pensions
from popfund._solver.engine import Engine
from popfund._solver.values.inactive import awarded_today, held_awards, pensions_of


class InPayment(NamedTuple):
    """By group, tranche and the year when compounding starts. Arrays are [row, 1], or [year, row, 1]."""

    group: Array  # [row]
    share_of_increase: Array  # of the group's rate
    fixed_increase: Array
    today: Array  # these add up to 1
    simple: Array  # the amount on which simple increases are given
    compounding: Array  # the share of the pension on which compound ones are


def in_payment(layout: Layout, years: int) -> InPayment:
    times = np.arange(years + 1.0)
    rows: dict[tuple[float, ...], Array] = {}
    for pensions, weights in _pensioners(layout):
        cohorts = pensions.cohorts
        awarded, _ = awarded_today(pensions, held_awards(pensions, list(weights)), weights)
        for award, amounts in awarded.items():
            rate = cohorts.rate_of_increase(award.tranche, cohorts.basis)
            rising = pensions.annuities.rises(award)
            simple_years, compound_years = (np.diff(count) for count in rising.years(times))
            level = rising.level(rate, times[:-1])
            # The pension, and the parts of it on which simple and compound increases are given
            figures = np.broadcast_arrays(level, rising.original_share * simple_years, level * compound_years)
            terms = (award.tranche.share, 0.0) if award.tranche.earlier is None else (0.0, float(rate))
            waits = (np.cumsum(compound_years, axis=-1) == 0).sum(axis=-1, keepdims=True)
            for wait in np.unique(waits):
                key: tuple[float, ...] = layout.groups.index(cohorts.basis.of.group), *terms, wait
                alike = amounts * (waits == wait) * np.array(figures)
                xp.add_to(rows, key, alike.reshape(3, -1, years).sum(axis=1))

    group, share, fixed, _ = np.transpose(list(rows))
    level, simple, compound = np.transpose(list(rows.values()), (1, 2, 0))[..., None]
    whole = level[0].sum()
    return InPayment(
        group, share[:, None], fixed[:, None], level[0] / whole, simple / whole, xp.ratio(compound, level)
    )


def _pensioners(layout: Layout) -> Iterator[tuple[Pensions, Weights]]:
    """Where no pension is in payment, one of 1 in each group stands in."""
    plan = layout.plan
    found = False
    for part in layout.parts:
        if part.status not in (*SERVING, *DEFERRED):
            engine = Engine(layout, Basis(plan, part.of))
            weights = engine.allocated(part)
            found |= bool(np.any(weights["pension"]))
            yield pensions_of(part.batch, part.status, engine.outlook), weights
    for group in () if found else layout.groups:
        engine = Engine(layout, Basis(plan, Class(group, 0 if plan.by_sex else None)))
        age = np.array([engine.basis.benefit.retirement_age])
        batch = Batch(age, entry_age=np.zeros((1, 0)), today=np.zeros((1, 1), int), dated=True)
        yield pensions_of(batch, "pensioners", engine.outlook), {"pension": np.ones((1, 1, 1))}


def pension_index(held: InPayment, increases: Array) -> Array:
    """[year, path], from the increases granted by [year, group, path]."""
    rates = held.share_of_increase * increases[:, held.group.astype(int)] + held.fixed_increase
    compounded = xp.exp(xp.sum_before(held.compounding * xp.log1p(rates), axis=0))
    added = xp.sum_before(held.simple * rates / compounded, axis=0)
    return ((held.today + added) * compounded).sum(axis=1)
