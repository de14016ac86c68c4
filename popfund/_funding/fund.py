"""The fund from one year to the next under a funding policy, on one path or many.

Amounts are discounted to the valuation date, so interest at the valuation rate drops out.
"""

import math
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._plan.policy import Policy
from popfund._solver.compiled.loops import each_year, written

TRACE_OF_PAYROLL = 1e-9  # keeps a layer payable after the last member has gone


class Demand(NamedTuple):
    """What a year's valuation asks for: `cost`, and the share `absorbed` of `target` less the assets."""

    cost: Array
    absorbed: Array
    target: Array
    outgo: Array
    base: Array


class FundingRules(NamedTuple):
    """A policy's constants."""

    averaging: Array
    weight: Number  # the share of deferred losses that stays deferred; 1 for arithmetic smoothing
    recognised: Number  # the share of recent losses recognised each year; 0 for exponential smoothing
    corridor: Number | None
    amortization: Array
    statutory_rate: Number | None
    floor: Number | None


class PolicyYear(NamedTuple):
    """What a policy knows about a year in advance."""

    number: Array
    old_payments: Array  # on the layers that exist today
    old_balance: Array  # what is still owed on those
    old_losses: Array  # from before today, and still deferred
    shape: Array  # of every layer's payments
    per_layer: Array  # the multiple of that shape that clears a debt of 1; 0 where there are no layers
    spread: Array  # the share of the whole deficit that is paid, where it is spread afresh


class Books(NamedTuple):
    """[path] at the start of a year. The histories are [year, path], and start again when they are full."""

    fund: Array
    deferred: Array  # losses that the actuarial value does not yet show
    recent_losses: Array  # within the period of averaging
    owed: Array  # on layers begun since today
    paying: Array  # their multiple of the shape of payments
    losses: Array
    layers: Array


def grown(fund: Array, flow: Array, growth: Array) -> Array:
    """The fund a year on. `flow` is the net inflow, valued at the year's start."""
    return (fund + flow) * growth


def rolled_forward(assets: Number, flows: Array, growth: Number) -> Array:
    """The fund today and at the end of each year, where the flows are known in advance."""

    def one_year(fund: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        return grown(fund, *year), fund

    last, earlier = each_year(one_year, assets * np.ones(()), (flows, growth * np.ones(len(flows))))
    return xp.concatenate([earlier, last[None]])


def funding_rules(policy: Policy) -> FundingRules:
    averaging = float(policy.averaging_years or 1)
    arithmetic = policy.weight is None
    return FundingRules(
        averaging=np.array(averaging),
        weight=1.0 if policy.weight is None else policy.weight,
        recognised=1 / averaging if arithmetic else 0.0,
        corridor=policy.corridor,
        amortization=np.array(float(policy.amortization_years)),
        statutory_rate=policy.statutory_rate,
        floor=policy.floor,
    )


def policy_years(
    policy: Policy, demand: Demand, assets: Number, shape: Array, years: int, *, amortizes: bool
) -> PolicyYear:
    """`shape` is from `payment_shape`, and runs on past `years` for the last layers."""
    nothing = np.zeros(years)
    old_payments: Array = np.zeros(len(shape))
    per_layer: Array = nothing
    spread: Array = nothing
    if amortizes:
        per_debt = 1 / annuities(shape, policy.amortization_years, years)
        # Under a statutory rate no layers are kept, and this is only a yardstick for that rate.
        if policy.amortization == "spread" or policy.statutory_rate is not None:
            spread = shape[:years] * per_debt
        else:
            per_layer = per_debt
            old_payments = layer_payments(
                policy, demand.target[0] - actuarial_value_today(policy, assets), shape
            )
    return PolicyYear(
        number=np.arange(float(years)),
        old_payments=old_payments[:years],
        old_balance=xp.sum_onward(old_payments)[:years],
        old_losses=xp.sum_onward(np.append(policy.deferred_losses, nothing))[:years],
        shape=shape[:years],
        per_layer=per_layer,
        spread=spread,
    )


def memory_for(policy: Policy) -> int:
    """Longer than its periods. There are two sizes, so that most policies share one compiled program."""
    return 32 if max(policy.averaging_years or 1, policy.amortization_years) < 32 else 128


def opened(assets: Number, paths: int, memory: int) -> Books:
    nothing = np.zeros(paths)
    losses, layers = np.zeros((2, memory, paths))
    return Books(assets + nothing, nothing, nothing, nothing, nothing, losses, layers)


def smoothed(rules: FundingRules, year: PolicyYear, books: Books) -> Array:
    return xp.asarray(actuarial_value(books.fund, books.deferred + year.old_losses, rules.corridor))


def amortized(rules: FundingRules, year: PolicyYear, books: Books, demand: Demand) -> tuple[Books, Array]:
    """The books with this year's layer, and the contribution that the method and the policy ask for."""
    deficit = demand.target - smoothed(rules, year, books)
    # Whatever the layers in force do not cover starts a new one.
    uncovered = (deficit - year.old_balance - books.owed) * (year.per_layer > 0)
    layer = uncovered * year.per_layer
    layers, ended = _remembered(books.layers, year.number, layer, rules.amortization)
    paying = books.paying + layer - ended
    instalment = paying * year.shape
    asked = demand.cost + year.old_payments + instalment + (demand.absorbed + year.spread) * deficit
    return books._replace(owed=books.owed + uncovered - instalment, paying=paying, layers=layers), asked


def contribution(rules: FundingRules, asked: Array, base: Array, added_rate: Number = 0.0) -> Array:
    """What is paid. `added_rate` goes on top of a statutory rate."""
    paid = asked if rules.statutory_rate is None else (rules.statutory_rate + added_rate) * base
    return paid if rules.floor is None else xp.maximum(paid, rules.floor * base)


def closed(
    rules: FundingRules,
    year: PolicyYear,
    books: Books,
    flow: Array,
    growth: Array,
    windfall: Array | None = None,
) -> Books:
    """The books a year on. `growth` is the fund's, over what the valuation rate would give."""
    fund = grown(books.fund, flow, growth)
    if windfall is not None:
        fund = fund + windfall
    loss = books.fund + flow - fund
    losses, forgotten = _remembered(books.losses, year.number, loss, rules.averaging)
    recent = books.recent_losses + loss - forgotten
    deferred = rules.weight * (books.deferred + loss) - rules.recognised * recent
    return books._replace(fund=fund, deferred=deferred, recent_losses=recent, losses=losses)


def _remembered(history: Array, year: Array, entry: Array, lag: Array) -> tuple[Array, Array]:
    """The history with this year's entry, and the entry of `lag` years ago.

    Writing before reading lets the compiler update it in place.
    """
    history = written(history, year.astype(int) % len(history), entry)
    return history, history[(year - lag).astype(int) % len(history)]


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
