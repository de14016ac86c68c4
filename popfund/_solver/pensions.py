"""Deferred pensions and pensions in payment, along each cohort's characteristic.

`payments` integrates the amounts forward. `prices` integrates Thiele's equation backward. The two
meet only in the results, where each checks the other.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from popfund._arrays.mesh import gauss
from popfund._arrays.records import Array
from popfund._solver.cohorts import Cohorts, Force
from popfund._solver.integrate import advance, density, mean_growth

# Hazard in one step beyond which Tsit5 loses stability for a pair of lives. It takes a yearly
# rate above 0.85 to reach it; the excess then falls at the step's start.
STIFFEST = 1.7
# A reverse pass repeats each step instead of keeping its stages, which take gigabytes in a rich plan.
recomputed = partial(jax.checkpoint, prevent_cse=False)


class State(NamedTuple):
    lives: tuple[str, ...]  # the amount lasts while all of these do
    cause: str | None  # None while nothing is paid
    sign: float = 1.0


class Pensions:
    def __init__(self, cohorts: Cohorts) -> None:
        self.cohorts = cohorts
        rates, self.provisions = cohorts.inputs.rates, cohorts.inputs.provisions
        self.order = cohorts.slot_time.shape[1] - 1
        self.starts = self.provisions.deferment.shape[1]
        self.states = self._states()
        self.names = list(self.states)
        self.causes = list(dict.fromkeys(s.cause for s in self.states.values() if s.cause))
        self.signs = np.array([s.sign * bool(s.cause) for s in self.states.values()])[:, None]
        tables = {
            "deferred": (rates.mortality, rates.limiting_age),
            "pensioner": (rates.pensioner_mortality, rates.limiting_age),
            "disabled": (rates.disabled_mortality, rates.limiting_age),
            "spouse": (rates.survivor_mortality, rates.spouse_limiting_age),
        }
        self.steps: dict[str, Any] = {
            "lives": {life: self._life(*table) for life, table in tables.items() if table[0]},
            "interest": jnp.broadcast_to(cohorts.interest[:, None], cohorts.piece_middle.shape),
            "age": cohorts.piece_middle,
            "length": jnp.broadcast_to(cohorts.piece_length[None], cohorts.piece_middle.shape),
        }
        by_class = cohorts.by_class
        self.growth = jnp.stack(
            [
                by_class(self.provisions.pension_growth if s.cause else self.provisions.revaluation)
                for s in self.states.values()
            ]
        )
        self.start_ages = by_class(self.provisions.deferment[:, :, 0]).T

    def _states(self) -> dict[str, State]:
        rates = self.cohorts.inputs.rates
        states = {f"deferred{start}": State(("deferred",), None) for start in range(self.starts)}
        states["retirement"] = State(("pensioner",), "retirement")
        states["withdrawal"] = State(("pensioner",), "withdrawal")
        if rates.disabled_mortality:
            states["disability"] = State(("disabled",), "disability")
        if self.provisions.death_pension is not None:
            states["death"] = State(("spouse",), "death")
        if rates.survivor_mortality:
            states["survivor"] = State(("spouse",), "survivor")
        if self.provisions.reversion is not None:
            # A survivor is paid while the spouse lives, less the time while both do.
            states["couple"] = State(("pensioner", "spouse"), "survivor", -1.0)
            if rates.disabled_mortality:
                states["disabled_couple"] = State(("disabled", "spouse"), "survivor", -1.0)
        return states

    def _life(self, table: Any, limiting_age: Array) -> dict[str, Array]:
        cohorts = self.cohorts
        force = Force(*map(cohorts.by_piece, cohorts.yearly_force(table)))
        length = cohorts.piece_length[None]
        life = {"level": force.level}
        if force.curve is not None:
            curve = force.curve * jnp.exp(force.growth * cohorts.piece_fraction[None])
            force, life["growth"] = force._replace(curve=curve), force.growth
            life["curve"] = curve
        hazard = force.integral(length)
        kept = STIFFEST / jnp.maximum(hazard, STIFFEST)
        life |= {part: life[part] * kept for part in ("level", "curve") if part in life}
        ended = force.certain | (cohorts.piece_middle > cohorts.by_class(limiting_age)[None, None])
        return life | {"surviving": jnp.where(ended, 0.0, jnp.exp(hazard * (kept - 1)))}

    def _decay(self, step: Any, along: Array, *, slope: bool = False) -> Array:
        """[state, cohort]: mortality less growth, or with `slope` its rate of change."""
        forces = {}
        for name, life in step["lives"].items():
            forces[name] = jnp.zeros_like(life["level"]) if slope else life["level"]
            if "curve" in life:
                curve = life["curve"] * jnp.exp(life["growth"] * step["length"] * along)
                forces[name] += curve * life["growth"] if slope else curve
        total = jnp.stack([sum(forces[life] for life in s.lives) for s in self.states.values()])
        return total if slope else total - self.growth

    def _surviving(self, step: Any) -> Array:
        shares = {name: life["surviving"] for name, life in step["lives"].items()}
        return jnp.stack(
            [jnp.prod(jnp.stack([shares[life] for life in s.lives]), 0) for s in self.states.values()]
        )

    def _paid(self, step: Any, along: Array, interest: Array) -> Array:
        """The continuous flow that is worth as much as instalments of 1 a year."""
        if self.provisions.payment_period is None:
            return self.signs
        period = self.cohorts.by_class(self.provisions.payment_period)[None]
        factor = 1 / mean_growth(-period * (self._decay(step, along) + interest))
        return self.signs * (factor - period**2 / 12 * self._decay(step, along, slope=True))

    def _feeds(self, award: str) -> dict[str, Array]:
        """The states that a unit of pension awarded adds to."""
        feeds: dict[str, Array] = {award: 1.0}
        couple = {"retirement": "couple", "withdrawal": "couple", "disability": "disabled_couple"}
        if self.provisions.reversion is not None and award in couple:
            reversion = self.cohorts.by_class(self.provisions.reversion)
            feeds |= {"survivor": reversion, couple[award]: reversion}
        return feeds

    def _added(self, awards: dict[str, Array], step: Any) -> Array:
        """[state, cohort]. A deferred pension whose starting age has come goes into payment."""
        amounts = dict(awards)
        for start, age in enumerate(self.start_ages):
            if (name := f"deferred{start}") in awards:
                starting = awards[name] * (step["age"] > age)
                amounts[name] = awards[name] - starting
                amounts["withdrawal"] = amounts.get("withdrawal", 0.0) + starting
        added = dict.fromkeys(self.names, jnp.zeros(self.cohorts.size))
        for award, amount in amounts.items():
            for name, share in self._feeds(award).items():
                added[name] = added[name] + share * amount
        return jnp.stack(list(added.values()))

    def _worth(self, values: Array, step: Any) -> dict[str, Array]:
        """The value of a unit of each award, from the value of each state."""
        of_state = dict(zip(self.names, values, strict=True))
        worth = {
            award: sum(share * of_state[name] for name, share in self._feeds(award).items())
            for award, state in self.states.items()
            if state.sign > 0
        }
        for start, age in enumerate(self.start_ages):
            name = f"deferred{start}"
            worth[name] = jnp.where(step["age"] > age, worth["withdrawal"], worth[name])
        return worth

    def _flat_steps(self) -> Any:
        rows, pieces, _ = self.cohorts.piece_middle.shape
        steps = jax.tree.map(lambda v: v.reshape(rows * pieces, -1), self.steps)
        return steps | {"row": np.repeat(np.arange(rows), pieces), "piece": np.tile(np.arange(pieces), rows)}

    def _opening(self, step: Any) -> Array:
        return (step["row"] == self.cohorts.first_row) & (step["piece"] == 0)

    def _phases(self) -> tuple[Any, Any]:
        """Steps up to the last age of service, where awards are made, and the steps after it."""
        split = self.cohorts.active_rows.stop * self.cohorts.piece_middle.shape[1]
        steps = self._flat_steps()
        return jax.tree.map(lambda v: v[:split], steps), jax.tree.map(lambda v: v[split:], steps)

    def payments(self, existing: dict[str, Array], awards: dict[str, Array]) -> dict[str, Array]:
        """Pensions paid, with the classes of each block summed.

        `cash` and `valued` are masses [age, piece, cause, Gauss point, cohort]; `valued` allows
        for the interest on instalments. `rate` is the yearly amount in payment at each year's start.
        """
        cohorts, (points, weights) = self.cohorts, gauss(self.order)
        of_cause = np.array([[s.cause == c for s in self.states.values()] for c in self.causes])
        blocks, waiting = list(cohorts.structure.blocks), self.starts

        def by_cause(paid: Array) -> Array:
            return jnp.stack([paid[np.flatnonzero(states)].sum(0) for states in of_cause])

        @recomputed
        def one_step(amounts: Array, step: Any) -> tuple[Array, dict[str, Array]]:
            padding = ((0, 0), (0, cohorts.size - cohorts.serving.stop))
            new = {name: jnp.pad(mass, padding) for name, mass in step.get("awards", {}).items()}
            sudden = dict(zip(self.names[:waiting], amounts[:waiting], strict=True))
            for name, amount in existing.items():
                sudden[name] = sudden.get(name, 0.0) + amount * self._opening(step)
            for name, mass in new.items():
                sudden[name] = sudden.get(name, 0.0) + mass[-1]
            amounts = amounts.at[:waiting].set(0.0) + self._added(sudden, step)
            amounts = amounts * self._surviving(step)
            inflow = [
                self._added({name: mass[point] for name, mass in new.items()}, step)
                for point in range(self.order)
            ]

            def field(along: Array, now: Array) -> Array:
                change = -step["length"][None] * self._decay(step, along) * now
                return change + density(inflow, along) if new else change

            end, inside = advance(field, amounts, self.order)

            def paid(interest: Array) -> Array:
                masses = [
                    by_cause(self._paid(step, point, interest) * amount) * weight
                    for point, weight, amount in zip(points, weights, inside, strict=True)
                ]
                return jnp.stack(masses, axis=1) * step["length"][None, None]

            out = {"cash": paid(0.0), "rate": jnp.sum(self.signs * amounts, axis=0)}
            if self.provisions.payment_period is not None:
                out["valued"] = paid(step["interest"][None])
            return end, {name: cohorts.sum_classes(flow, blocks) for name, flow in out.items()}

        serving, retired = self._phases()
        before = ((cohorts.active_rows.start, 0), (0, 0), (0, 0), (0, 0))
        serving["awards"] = {
            name: jnp.pad(mass, before).reshape(-1, *mass.shape[2:]) for name, mass in awards.items()
        }
        amounts, early = jax.lax.scan(one_step, jnp.zeros_like(self.growth), serving)
        _, late = jax.lax.scan(one_step, amounts, retired)
        shape = cohorts.piece_middle.shape[:2]
        paid = {
            name: jnp.concatenate([flow, late[name]]).reshape(*shape, *flow.shape[1:])
            for name, flow in early.items()
        }
        return {"valued": paid["cash"], **paid, "rate": paid["rate"][:, 0]}

    def prices(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The value of 1 a year of each award: at each cohort's start, and at each slot in service."""
        cohorts = self.cohorts

        @recomputed
        def one_step(carry: Any, step: Any) -> tuple[Any, dict[str, Array]]:
            values, opening = carry
            interest = step["interest"][None]

            def field(back: Array, now: Array) -> Array:
                decay = self._decay(step, 1 - back) + interest
                return step["length"][None] * (self._paid(step, 1 - back, interest) - decay * now)

            start, inside = advance(field, values, self.order)
            start = start * self._surviving(step)
            worth = self._worth(start, step)
            values = start.at[: self.starts].set(
                jnp.stack([worth[name] for name in self.names[: self.starts]])
            )
            opening = {name: opening[name] + worth[name] * self._opening(step) for name in worth}
            slots = [*(self._worth(at_point, step) for at_point in inside[::-1]), worth]
            in_service = {name: jnp.stack([slot[name][cohorts.serving] for slot in slots]) for name in worth}
            return (values, opening), in_service

        serving, retired = self._phases()
        awards = [name for name, state in self.states.items() if state.sign > 0]
        carry = jnp.zeros_like(self.growth), dict.fromkeys(awards, jnp.zeros(cohorts.size))
        carry, _ = jax.lax.scan(one_step, carry, retired, reverse=True)
        (_, opening), slots = jax.lax.scan(one_step, carry, serving, reverse=True)
        shape = cohorts.active_rows.stop, cohorts.piece_middle.shape[1]
        return opening, {
            name: price.reshape(*shape, *price.shape[1:])[cohorts.active_rows]
            for name, price in slots.items()
        }
