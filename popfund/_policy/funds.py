"""A fund and its contributions under a funding policy, for many paths of returns at once.

Amounts are discounted to the valuation date, so interest at the valuation rate drops out.
"""

import jax
import jax.numpy as jnp

from popfund._algebra import Array
from popfund._policy.policy_terms import Rules, Year


def paths(
    memory: int, compounding: bool, rules: Rules, years: Year, returns: Array, gifts: Array | None
) -> tuple[Array, Array]:
    """[year, path]: the fund at each year's end, and the contribution at its start.

    `memory` is longer than either period. `returns` are forces if `compounding`.
    `gifts` are amounts added to the fund at each year's end.
    """

    def earlier(history: Array, time: Array, lag: Array) -> Array:
        return history[(time - lag.astype(int)) % memory]

    def one_year(
        state: tuple[Array, ...], step: tuple[Array, ...]
    ) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        fund, loss, deferred, recent, owed, paying, losses, layers = state
        time, year, earned, gift = step
        # Each history is written before it is read, which lets the compiler update it in place.
        losses = losses.at[time % memory].set(loss)
        recent = recent + loss - earlier(losses, time, rules.averaging)
        deferred = rules.weight * (deferred + loss) - rules.recognised * recent
        reach = rules.corridor * jnp.abs(fund)
        actuarial = fund + jnp.clip(deferred + year.deferred, -reach, reach)
        deficit = year.target - actuarial

        # Whatever the layers in force do not cover starts a new one.
        layer = (deficit - year.scheduled_balance - owed) * year.per_layer
        layers = layers.at[time % memory].set(layer)
        paying = paying + layer - earlier(layers, time, rules.amortization)
        instalment = paying * year.payment_growth
        owed = owed + jnp.where(year.per_layer > 0, deficit - year.scheduled_balance - owed, 0.0) - instalment
        contribution = jnp.maximum(year.scheduled + instalment + year.absorbed * deficit, year.floor)

        invested = fund + contribution - year.outgo
        fund = invested * (jnp.exp(earned) if compounding else 1 + earned) * year.discounting + (
            0.0 if gift is None else gift
        )
        return (fund, invested - fund, deferred, recent, owed, paying, losses, layers), (fund, contribution)

    nothing = jnp.zeros(returns.shape[1])
    history = jnp.zeros((memory, len(nothing)))
    start = (nothing + rules.assets, *[nothing] * 5, history, history)
    return jax.lax.scan(one_year, start, (jnp.arange(len(returns)), years, returns, gifts))[1]
