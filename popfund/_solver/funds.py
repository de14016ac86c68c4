"""A fund and its contributions under a funding policy, for many paths of returns at once.

Amounts are discounted to the valuation date, so interest at the valuation rate drops out.
"""

import jax
import jax.numpy as jnp

from popfund._arrays.records import Array, Rules, Year


def paths(memory: int, rules: Rules, years: Year, returns: Array, gifts: Array | None) -> tuple[Array, Array]:
    """[year, path]: the fund at each year's end, and the contribution at its start.

    `memory` is at least as long as either period. `gifts` are added to each year's return.
    """

    def earlier(history: Array, time: Array, lag: Array) -> Array:
        return history[(time - lag.astype(int)) % memory]

    def one_year(
        state: tuple[Array, ...], step: tuple[Array, ...]
    ) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        fund, loss, deferred, recent, owed, paying, losses, layers = state
        time, year, earned, gift = step
        recent = recent + loss - earlier(losses, time, rules.averaging)
        deferred = rules.weight * (deferred + loss) - rules.recognised * recent
        reach = rules.corridor * jnp.abs(fund)
        actuarial = fund + jnp.clip(deferred + year.deferred, -reach, reach)
        deficit = year.target - actuarial

        # Whatever the layers in force do not cover starts a new one.
        layer = (deficit - year.scheduled_balance - owed) * year.per_layer
        paying = paying + layer - earlier(layers, time, rules.amortization)
        instalment = paying * year.payment_growth
        owed = owed + jnp.where(year.per_layer > 0, deficit - year.scheduled_balance - owed, 0.0) - instalment
        contribution = jnp.maximum(year.scheduled + instalment + year.absorbed * deficit, year.floor)

        invested = fund + contribution - year.outgo
        fund = invested * (1 + earned) * year.discounting + (0.0 if gift is None else gift)
        histories = losses.at[time % memory].set(loss), layers.at[time % memory].set(layer)
        return (fund, invested - fund, deferred, recent, owed, paying, *histories), (fund, contribution)

    nothing = jnp.zeros(returns.shape[1])
    history = jnp.zeros((memory, len(nothing)))
    start = (nothing + rules.assets, *[nothing] * 5, history, history)
    return jax.lax.scan(one_year, start, (jnp.arange(len(returns)), years, returns, gifts))[1]
