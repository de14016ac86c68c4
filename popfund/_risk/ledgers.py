"""The engine's accounts by cohort, as the shares and weights that paths need."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._funding.revaluation import per
from popfund._risk.members import AWARDS, NODES, Ledger, Staged
from popfund._solver.by_cohort.records import FIGURES, GREATEST_HAZARD, Account, Holding, OnPay

share = partial(per, negligible=1e-13)
LIABILITY = len(AWARDS)  # its place among an `OnPay`'s figures, after the awards and before the normal cost


class Row(NamedTuple):
    """One kind of amount in a pool."""

    pool: int
    holding: Holding  # of the pool's first group
    account: Account


def stacked(rows: Sequence[Row]) -> Account:
    """[time, row, cohort]"""
    return Account(*(np.stack(field, axis=1) for field in zip(*(row.account for row in rows), strict=True)))


def hazard_of(account: Account, *, assumed: bool = False) -> Array:
    exposed = account.value + account.from_service + account.from_death + account.from_deferred
    return np.clip(
        share(account.assumed_hazard if assumed else account.hazard, exposed), 0.0, GREATEST_HAZARD
    )


def ledger(account: Account, values: Array) -> Ledger:
    """`values` are [time, valuation, row, cohort]."""
    new = account.from_service + account.from_death + account.from_deferred
    # Old and new pensions are paid at about the same share of their value, while each is in payment.
    paid_to_old = share(account.value, account.value + account.starts_paying)
    old_left = account.value - account.paid * paid_to_old
    from_death = share(account.from_death, new)
    from_deferred = share(account.from_deferred, new)
    shares = {
        "old_share": share(old_left, account.value + new - account.paid, 1.0),
        "from_service": 1 - from_death - from_deferred,
        "from_death": from_death,
        "from_deferred": from_deferred,
        "starts_at": share(account.starts_at, new, 0.5),
        "starts_after": share(account.starts_after, new, 0.5),
        "paid_to_old": paid_to_old,
        "paid_at": share(account.paid_at, account.paid, 0.5),
        "paid_after": share(account.paid_after, account.paid, 0.5),
    }
    return Ledger(
        hazard=hazard_of(account)[..., None],
        paid=account.paid[..., None],
        values=values.reshape(*values.shape[:2], -1),
        **{name: np.clip(values, 0.0, 1.0)[..., None] for name, values in shares.items()},
    )


def deferred_ledger(account: Account, values: Array) -> Ledger:
    """What leaves deferment is a fair sample of old and new."""
    held = account.value + account.from_service + account.from_death
    old_share = np.clip(share(account.value, held, 1.0), 0.0, 1.0)[..., None]
    return ledger(account, values)._replace(old_share=old_share, paid_to_old=old_share)


class Increasing:
    """Pensions in payment at other rates of increase. Arrays are [time, row, cohort].

    Only the effect of a change in the rate rests on these annuities, which are on the plan's mortality.
    """

    def __init__(self, account: Account, interest: Array, assumed: Array) -> None:
        """`interest` is the force in each year, and `assumed` the increases by [row, 1]."""
        self.account = account
        self.interest = interest[:, None, None]
        self.assumed = assumed
        self.force = hazard_of(account, assumed=True) + self.interest
        self.timing = ledger(account, account.value[:, None])
        rising = account.simple + account.compound
        self.compounding = np.clip(share(account.compound, rising, 1.0), 0.0, 1.0)
        self.in_payment = np.clip(share(account.rising, rising, account.paid != 0), 0.0, 1.0)

    def _annuities(self, rates: Array, compounding: Array | float = 1.0) -> Array:
        """The value at each time of 1 a year, paid when the row's own pensions are."""
        growth = compounding * np.log1p(rates)
        values = self.in_payment * np.exp(
            growth * self.timing.paid_after[..., 0] - self.force * self.timing.paid_at[..., 0]
        )
        kept = np.exp(growth - self.force)
        for year in reversed(range(len(values) - 1)):
            values[year] += kept[year] * values[year + 1]
        return values

    def values(self, rates: Array) -> Array:
        """The liability if these increases, by [row, 1], were assumed from each time on."""
        compounding = self.compounding
        change = share(self._annuities(rates, compounding), self._annuities(self.assumed, compounding), 1.0)
        small = np.full_like(rates, 1e-4)
        rising = (self._annuities(small, 1 - compounding) - self._annuities(0 * small)) / small
        return self.account.value * change + (rates - self.assumed) * self.account.simple * rising

    def staged(self, valuations: Sequence[Array], is_staged: Array) -> Staged:
        """`valuations` are the increases that each one assumes. They and `is_staged` are [row, 1]."""
        values = np.stack([self._annuities(rates, self.compounding) for rates in valuations], axis=1)
        return Staged(
            simple=(self.account.simple * is_staged)[..., None],
            compound=(self.account.compound * is_staged)[..., None],
            in_payment=self.in_payment[..., None],
            compounding=self.compounding[..., None],
            interest=self.interest[:, 0, 0],
            annuities=values.reshape(*values.shape[:2], -1),
        )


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
