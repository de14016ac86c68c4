"""How a funding policy pays off a deficit. Payments are in advance, and discounted to the valuation date."""

import math

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._plan.policy import Policy

TRACE_OF_PAYROLL = 1e-9  # keeps a layer payable after the last member has gone


def actuarial_value(market: Number, deferred_losses: Number, corridor: Number | None) -> Number:
    if corridor is None:
        return market + deferred_losses
    reach = corridor * xp.maximum(market, -market)
    return market + xp.clip(deferred_losses, -reach, reach)


def actuarial_value_today(policy: Policy, assets: Number) -> Array:
    return xp.asarray(actuarial_value(assets, math.fsum(policy.deferred_losses), policy.corridor))


def payment_shape(policy: Policy, discount: Array, payroll: Array, pay_growth: Number) -> Array:
    """Each year's payment for a first one of 1. `payroll` is as projected."""
    years = np.arange(len(discount))
    if policy.level == "projected_payroll":
        projected = xp.ratio(xp.take(payroll, np.minimum(years, len(payroll) - 1)), payroll[0])
        return discount * xp.where(payroll[0] > 0, xp.maximum(projected, TRACE_OF_PAYROLL), 1.0)
    rise = pay_growth if policy.level == "share_of_pay" else 0.0
    if policy.amortization_growth is not None:
        rise = policy.amortization_growth
    return discount * xp.exp(xp.log1p(rise) * years)


def annuities(shape: Array, period: int, starts: int = 1) -> Array:
    """The value of `period` payments in the given shape, starting in each of the first years."""
    return xp.take(shape, np.arange(starts)[:, None] + np.arange(period)).sum(axis=1)


def level_payments(balance: Number, years: int, shape: Array) -> Array:
    """The payments that clear a balance, each in proportion to its year's `shape`."""
    return balance * shape * (np.arange(len(shape)) < years) / annuities(shape, years)


def layer_payments(policy: Policy, deficit: Number, shape: Array) -> Array:
    """The payments on the layers that exist today, and on the rest of today's deficit."""
    rest = deficit - sum(layer.balance for layer in policy.layers)
    payments = level_payments(rest, policy.initial_years or policy.amortization_years, shape)
    for layer in policy.layers:
        payments = payments + level_payments(layer.balance, layer.years, shape)
    return payments


def funding_period(deficit: float, payments: Array, negligible: float = 0.0) -> float:
    """The years until payments clear a deficit for good. It is infinite if they do not."""
    owed = deficit - np.append(0.0, np.cumsum(payments))
    if owed[-1] > negligible:
        return np.inf
    short = np.flatnonzero(owed > negligible)
    if not short.size:
        return 0.0
    last = short[-1]
    return float(last + min(owed[last] / payments[last], 1.0))


def not_level(policy: Policy, payroll: Array, pay_growth: float) -> list[str]:
    """A warning where payments meant as a level share of pay are far from one."""
    if policy.level != "share_of_pay" or policy.statutory_rate is not None or payroll[0] <= 0:
        return []
    last = min(policy.initial_years or policy.amortization_years, len(payroll)) - 1
    assumed = payment_shape(policy, np.ones(last + 1), payroll, pay_growth)[last]
    share = payroll[last] / payroll[0] / assumed
    if 0.8 < share < 1.25:
        return []
    return [
        f'policy.level = "share_of_pay" is far from level here: by year {last + 1}, payroll is '
        f'{share:.0%} of what the payments assume. Set policy.level = "projected_payroll" to follow it'
    ]
