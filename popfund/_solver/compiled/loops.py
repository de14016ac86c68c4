"""A loop that Python runs for a valuation, and that JAX traces only once."""

from collections.abc import Callable

import numpy as np

from popfund._algebra import Array

FEW = 8  # turns whose intermediate arrays a reverse derivative can afford to keep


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
