"""A plan's [policy] as the yearly amounts that do not depend on returns."""

import numpy as np

from popfund._algebra import Array
from popfund._funding.amortization import UNLIMITED, actuarial_value_today, layer_payments, payment_shape
from popfund._funding.revaluation import Schedule
from popfund._plan.policy import Policy
from popfund._policy.policy_terms import Rules, Year


def funding_period(deficit: float, payments: Array) -> float:
    """Years until discounted payments clear a deficit; infinite if they never do."""
    if deficit <= 0:
        return 0.0
    paid = np.cumsum(payments)
    if not (cleared := np.flatnonzero(paid >= deficit)).size:
        return np.inf
    return float(cleared[0] + 1 - (paid[cleared[0]] - deficit) / payments[cleared[0]])


def policy_arrays(
    policy: Policy, due: Schedule, assets: float, years: int, pay_growth: float
) -> tuple[Rules, Year]:
    """`due` runs on past `years`, for the last layers."""
    period = policy.amortization_years
    discount = due.discount
    growth = payment_shape(policy, discount, due.base, pay_growth)
    annuities = np.lib.stride_tricks.sliding_window_view(growth, period).sum(axis=1)[:years]

    nothing = np.zeros(years)
    cost, absorbed, per_layer = due.normal_cost[:years], nothing, nothing
    payments = np.zeros(len(growth))
    if policy.statutory_rate is not None:
        cost = policy.statutory_rate * due.base[:years]
    elif due.absorbed is not None:
        absorbed = due.absorbed[:years]
    elif policy.amortization == "spread":
        absorbed = growth[:years] / annuities
    else:
        per_layer = 1 / annuities
        payments += layer_payments(policy, due.target[0] - actuarial_value_today(policy, assets), growth)

    def still_to_come(amounts: Array) -> Array:
        return np.cumsum(amounts[::-1])[::-1][:years]

    discount = discount[: years + 1]
    arithmetic = policy.weight is None
    rules = Rules(
        assets=assets,
        averaging=policy.averaging_years or 1,
        weight=1.0 if arithmetic else policy.weight,
        recognised=arithmetic / (policy.averaging_years or 1),
        corridor=UNLIMITED if policy.corridor is None else policy.corridor,
        amortization=period,
    )
    return rules, Year(
        target=due.target[:years] * discount[:-1],
        outgo=due.outgo[:years] * discount[:-1],
        scheduled=cost * discount[:-1] + payments[:years],
        scheduled_balance=still_to_come(payments),
        deferred=still_to_come(np.append(policy.deferred_losses, nothing)),
        per_layer=per_layer,
        payment_growth=growth[:years],
        absorbed=absorbed,
        floor=nothing - UNLIMITED
        if policy.floor is None
        else policy.floor * due.base[:years] * discount[:-1],
        discounting=discount[1:] / discount[:-1],
    )
