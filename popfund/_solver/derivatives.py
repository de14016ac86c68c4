"""Exact derivatives of the engine's answers with respect to its arrays."""

from typing import Any

import jax
import jax.numpy as jnp

from popfund._arrays.records import Array, Inputs, Structure
from popfund._solver.answers import solve


def directional(
    structure: Structure, wanted: tuple[str, ...], years: int, inputs: Inputs, direction: Inputs
) -> Any:
    """The answers, and their rate of change as the inputs move along `direction`."""

    def answers(*moving: Any) -> Any:
        return solve(structure, wanted, years, Inputs(inputs.mesh, *moving))

    return jax.jvp(answers, tuple(inputs[1:]), tuple(direction[1:]))


def _liability(structure: Structure, inputs: Inputs, forward_force: Array) -> Array:
    inputs = inputs._replace(economy=inputs.economy._replace(forward_force=forward_force))
    return solve(structure, ("unit_credit",), 0, inputs)["unit_credit"]["liability"]


def curvature(structure: Structure, inputs: Inputs) -> Array:
    """The liability's second derivative by a parallel shift in the force of interest."""

    def shifted(shift: Array) -> Array:
        return _liability(structure, inputs, inputs.economy.forward_force + shift)

    return jax.jacfwd(jax.jacfwd(shifted))(jnp.zeros(()))


def gradients(structure: Structure, inputs: Inputs, weights: Array) -> Any:
    """One reverse pass for every table entry.

    `weights` picks the result: the standard contribution, the accrued liability or the value of benefits.
    """

    def weighted(rates: Any) -> Array:
        answers = solve(structure, ("equation", "unit_credit"), 0, inputs._replace(rates=rates))
        equation, liability = answers["equation"], answers["unit_credit"]["liability"]
        results = equation["standard_contribution"], liability, equation["pv_benefits_members"]
        return weights @ jnp.stack(results)

    return jax.grad(weighted)(inputs.rates)


def key_rates(structure: Structure, inputs: Inputs, forward_force: Array) -> Array:
    """One reverse pass for the liability's derivative by each year's forward force."""
    return jax.grad(_liability, argnums=2)(structure, inputs, forward_force)
