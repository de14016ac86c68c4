"""How awards and the actives' liability rest on the pay of each year."""

from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._risk.members import AWARDS, NODES
from popfund._solver.by_cohort.records import FIGURES, OnPay

LIABILITY = len(AWARDS)  # its place among an `OnPay`'s figures, after the awards and before the normal cost


class Resting(NamedTuple):
    """In money. Weights are [time, figure, year, node], and totals [time, figure]."""

    plain: Array
    revalued: Array
    revalued_total: Array  # with what was built up before today
    total: Array
    falls_at: Array  # the total, times its mean time in the year
    apart_from_pay: (
        Array  # [time, figure]: the parts of a valuation that are not in proportion to current pay
    )


def resting(on_pay: OnPay, average_years: int, pay_force: float) -> Resting:
    """For one group."""
    times = len(on_pay.total)
    falls_at = np.clip(on_pay.falls_at / np.where(on_pay.total != 0, on_pay.total, 1.0), 0.0, 1.0)
    accounted_for = on_pay.current + on_pay.final + on_pay.saved + on_pay.revalued
    # The rest of an award is on final pay. The rest of a valuation is on current pay, and needs no weights.
    final = on_pay.final + (on_pay.total - accounted_for) * (np.arange(len(FIGURES)) < LIABILITY)
    by_lag = [
        final[..., None, None] * _final_pay(falls_at, average_years, pay_force),
        on_pay.current[..., None, None] * _final_pay(falls_at, 0, pay_force),
        _through_the_year(on_pay.saved_by_lag),
    ]
    return Resting(
        plain=np.sum([_by_year(weights, times) for weights in by_lag], axis=0),
        revalued=_by_year(_through_the_year(on_pay.revalued_by_lag), times),
        revalued_total=on_pay.revalued,
        total=on_pay.total,
        falls_at=on_pay.falls_at,
        apart_from_pay=accounted_for[:, LIABILITY:],
    )


def at_nodes(time: Array) -> Array:
    """The weights that give pay at a time in the year, on the straight line through its two nodes."""
    later = (time - NODES[0]) / (NODES[1] - NODES[0])
    return np.stack([1 - later, later], axis=-1)


def _final_pay(falls_at: Array, average_years: int, pay_force: float) -> Array:
    """[..., years ago, node]: the share of final pay that each stands for."""
    if not average_years:
        return at_nodes(falls_at[..., None])
    lags = np.arange(average_years + 1)
    starts = np.where(lags == average_years, falls_at[..., None], 0.0)
    ends = np.where(lags == 0, falls_at[..., None], 1.0)
    middles = (starts + ends) / 2
    earned = (ends - starts) * np.exp(pay_force * (middles - lags))
    return (earned / earned.sum(axis=-1, keepdims=True))[..., None] * at_nodes(middles)


def _through_the_year(by_lag: Array) -> Array:
    return by_lag[..., None] * at_nodes(np.array(0.5))


def _by_year(by_lag: Array, times: int) -> Array:
    """From years ago to years from today. Pay before today is the same on every path, so it drops out."""
    by_year = np.zeros((*by_lag.shape[:2], times, len(NODES)))
    for lag in range(min(by_lag.shape[2], times)):
        later = np.arange(lag, times)
        by_year[later, :, later - lag] = by_lag[later, :, lag]
    return by_year
