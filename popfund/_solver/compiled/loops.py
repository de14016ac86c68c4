"""Loops that Python runs on NumPy's numbers, and that JAX traces only once."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from popfund._algebra import Array, in_jax

FEW = 8  # turns whose intermediate arrays a reverse derivative can afford to keep
State = TypeVar("State")
Inputs = TypeVar("Inputs")
Outputs = TypeVar("Outputs")


def stacked(body: Callable[..., dict[str, Array]], *columns: np.ndarray, traced: bool) -> dict[str, Array]:
    """Calls `body` with each row of the columns, and stacks the results by name."""
    if not traced or len(columns[0]) == 1:
        results = [body(*row) for row in zip(*columns, strict=True)]
        if len(results) == 1:
            return {name: values[None] for name, values in results[0].items()}
        return {name: np.stack([result[name] for result in results]) for name in results[0]}
    import jax

    def turn(row: tuple[Array, ...]) -> dict[str, Array]:
        return body(*row)

    return jax.lax.map(jax.checkpoint(turn) if len(columns[0]) > FEW else turn, columns)


def each_year(
    step: Callable[[State, Inputs], tuple[State, Outputs]], start: State, years: Inputs
) -> tuple[State, Outputs]:
    """The last state, and every year's outputs. Inputs and outputs are arrays by year, or tuples of them.

    Under JAX, some of `start` or `years` must be its own arrays.
    """
    if not all(isinstance(leaf, np.ndarray | np.generic | float) for leaf in _leaves((start, years))):
        import jax  # already loaded by whoever made these arrays

        # A derivative then keeps only each year's state, and works the rest out again.
        return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), start, years)
    state = start
    outputs = []
    for year in range(len(next(_leaves(years)))):
        state, output = step(state, mapped(lambda values, year=year: values[year], years))
        outputs.append(output)
    return state, mapped(lambda *values: np.stack(np.broadcast_arrays(*values)), *outputs)


def written(history: Array, place: Array, values: Array) -> Array:
    """The history with one entry replaced. The old history must not be used again."""
    if in_jax(history, values):
        import jax.numpy as jnp

        return jnp.asarray(history).at[place].set(values)
    history[place] = values
    return history


def mapped(function: Callable[..., Any], *records: Any) -> Any:
    """A record with a function applied to each of its arrays, or to the matching arrays of several."""
    first = records[0]
    if first is None:
        return None
    if not isinstance(first, tuple):
        return function(*records)
    fields = [mapped(function, *matching) for matching in zip(*records, strict=True)]
    return first._make(fields) if hasattr(first, "_make") else tuple(fields)


def _leaves(record: Any) -> Iterator[Any]:
    if isinstance(record, tuple):
        for field in record:
            yield from _leaves(field)
    elif record is not None:
        yield record
