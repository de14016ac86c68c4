"""The fund from one year to the next under a funding policy, on one path or many.

Amounts are discounted to the valuation date, so interest at the valuation rate drops out.
"""

from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._funding.amortization import (
    actuarial_value,
    actuarial_value_today,
    annuities,
    layer_payments,
)
from popfund._funding.loops import each_year, written
from popfund._plan.policy import Policy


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
