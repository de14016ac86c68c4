"""One diffrax step from break to break, and small numerical helpers."""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp

from popfund._arrays.mesh import gauss, lagrange_coefficients
from popfund._arrays.records import Array


def advance(field: Callable[[Array, Any], Any], state: Any, order: int) -> tuple[Any, Any]:
    """Integrates over the unit interval, inside which the field has no jump.

    Returns the state at the end, and at the interval's Gauss points along a new first axis.
    """
    term: Any = diffrax.ODETerm(lambda time, now, _: field(time, now))
    # The bounded loop is the only kind that takes both forward and reverse derivatives.
    solver = diffrax.Tsit5(scan_kind="bounded")
    start = solver.init(term, 0.0, 1.0, state, None)
    end, _, stages, _, _ = solver.step(term, 0.0, 1.0, state, None, start, False)
    path = solver.interpolation_cls(t0=0.0, t1=1.0, **stages)
    inside = [path.evaluate(float(point)) for point in gauss(order)[0]]
    return end, jax.tree.map(lambda *values: jnp.stack(values), *inside)


def density(masses: Array, at: Array) -> Array:
    """The flow at a place in the unit interval, from its masses at the Gauss points (axis 0)."""
    order = len(masses)
    polynomials = lagrange_coefficients(order) / gauss(order)[1]
    return sum(
        jnp.polyval(jnp.asarray(polynomials[::-1, point]), jnp.asarray(at), unroll=order) * mass
        for point, mass in enumerate(masses)
    )


def ratio(numerator: Array, denominator: Array) -> Array:
    """Zero where the denominator is, with a finite derivative there too."""
    empty = denominator == 0
    return jnp.where(empty, 0.0, numerator / jnp.where(empty, 1.0, denominator))


def mean_growth(force: Array) -> Array:
    """(exp(force) - 1) / force. The series keeps two derivatives exact through zero."""
    small = jnp.abs(force) < 1e-3
    safe = jnp.where(small, 1.0, force)
    series = 1 + force / 2 * (1 + force / 3 * (1 + force / 4 * (1 + force / 5)))
    return jnp.where(small, series, jnp.expm1(safe) / safe)


def sum_before(values: Array, axis: int = 0) -> Array:
    """The running total of earlier entries."""
    return jnp.cumsum(values, axis) - values


def sum_onward(values: Array, axis: int = 0) -> Array:
    return jax.lax.cumsum(values, axis, reverse=True)


def onward(values: Array, index: Array) -> Array:
    """Looks up a series whose first and last entries apply beyond its ends."""
    return jnp.asarray(values)[jnp.clip(index, 0, len(values) - 1)]
