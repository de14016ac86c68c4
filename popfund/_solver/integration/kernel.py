"""Runs the population equation on any number of steps, as a program of one fixed shape.

The input has a column for each step: n at its start, then the coefficients of mu, then those of g.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._solver.population import Terms, at_step_end, through_step

CHUNK = 4096  # steps at a time
SMALL_CHUNK = 1024
USUAL_POWERS = 4  # one program then serves every usual resolution


def _solved(quantity: str, powers: int, columns: Array, times: Array) -> Array:
    terms = Terms(decrement=columns[1 : 1 + powers], entrants=columns[1 + powers :])  # type: ignore[arg-type]
    return getattr(through_step(columns[0], terms, times), quantity)  # type: ignore[arg-type]


def solve(decrement: Array, entrants: Array | None, times: np.ndarray, quantity: str = "members") -> Array:
    """[time, step], from [power, step]. It starts from one member, or with `entrants` from none."""
    if xp.in_jax(decrement, entrants):
        terms = decrement if entrants is None else xp.concatenate([decrement, entrants])
        return _differentiable(quantity, len(decrement), entrants is None, tuple(times))(terms)
    from popfund._solver.compiled import programs  # here, so that bad input is refused without loading JAX

    # Most careers have long spells before entry and after retirement, in which nothing happens.
    driven = decrement if entrants is None else entrants
    active = np.flatnonzero(driven.any(axis=0)) if quantity == "members" else np.arange(driven.shape[1])
    result = np.full((len(times), driven.shape[1]), float(entrants is None))
    if not len(active):
        return result
    powers = max(len(times) - 1, USUAL_POWERS)
    columns = np.zeros((1 + 2 * powers, len(active) + -len(active) % CHUNK))
    columns[0] = entrants is None
    columns[1 : 1 + len(decrement), : len(active)] = decrement[:, active]
    if entrants is not None:
        columns[1 + powers : 1 + powers + len(entrants), : len(active)] = entrants[:, active]
    all_times = np.pad(times, (0, powers + 1 - len(times)))
    calls = [(chunk, all_times) for chunk in np.split(columns, columns.shape[1] // CHUNK, axis=1)]
    chunks = programs.run_each(_solved, (quantity, powers), calls)
    result[:, active] = np.concatenate([chunk[: len(times)] for chunk in chunks], axis=1)[:, : len(active)]
    return result


@cache
def _differentiable(
    quantity: str, powers: int, start: bool, times: tuple[float, ...]
) -> Callable[[Array], Array]:
    """The same, within a JAX trace.

    Steps do not affect each other, so JAX's forward derivative by each coefficient serves them all at
    once. Taking that once spares every reverse pass a walk back through the solver's stages.
    """
    import jax
    import jax.numpy as jnp

    @jax.jit
    def values(terms: Array) -> Array:
        columns = jnp.concatenate([jnp.full((1, CHUNK), float(start)), terms])
        return _solved(quantity, powers, columns, jnp.array(times))

    @jax.jit
    def values_and_slopes(terms: Array) -> tuple[Array, Array]:
        directions = jnp.broadcast_to(jnp.eye(len(terms))[:, :, None], (len(terms), *terms.shape))
        return jax.vmap(lambda direction: jax.jvp(values, (terms,), (direction,)), out_axes=(None, 0))(
            directions
        )

    def by_chunks(function: Callable[[Array], object], terms: Array) -> object:
        size = terms.shape[1]
        chunks = xp.padded(terms, (len(terms), size + -size % CHUNK)).reshape(len(terms), -1, CHUNK)
        solved = jax.lax.map(function, chunks.swapaxes(0, 1))
        return jax.tree.map(
            lambda part: jnp.moveaxis(part, 0, -2).reshape(*part.shape[1:-1], -1)[..., :size], solved
        )

    def with_derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        result, slopes = by_chunks(values_and_slopes, primals[0])  # type: ignore[misc]
        return result, (slopes * tangents[0][:, None]).sum(axis=0)  # type: ignore[has-type]

    solved = jax.custom_jvp(partial(by_chunks, values))
    solved.defjvp(with_derivative)
    return solved  # type: ignore[return-value]


def a_year_later(members: Array, entrants: Array, decrement: Array) -> Array:
    """n after a year of level g and of a small, level mu. The arrays may have any shapes that broadcast."""
    shape = np.broadcast_shapes(members.shape, entrants.shape, decrement.shape)
    if xp.in_jax(members, entrants, decrement):
        return _in_a_year(xp.broadcast_to(members, shape), entrants, decrement)
    from popfund._solver.compiled import programs

    rows = np.stack([np.broadcast_to(values, shape).ravel() for values in (members, entrants, decrement)])
    size = rows.shape[1]
    chunks = np.split(np.pad(rows, ((0, 0), (0, -size % SMALL_CHUNK))), -(-size // SMALL_CHUNK), axis=1)
    return np.concatenate(programs.run_each(_in_a_year, (), list(map(tuple, chunks))))[:size].reshape(shape)


def _in_a_year(members: Array, entrants: Array, decrement: Array) -> Array:
    return at_step_end(members, Terms(decrement[None], entrants[None]))  # type: ignore[arg-type]
