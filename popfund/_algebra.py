"""Array arithmetic that runs in NumPy, or in JAX where any operand is JAX's.

A valuation gives the engine NumPy's numbers. `sensitivity` and `model` give it JAX's, and so take the
derivatives of the very same code. Code that imports this as `xp` never branches on the value of a
differentiable key.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    import jax

    Array: TypeAlias = np.ndarray | jax.Array
else:
    Array = np.ndarray  # naming JAX's type here would import JAX for every command

Number: TypeAlias = Array | float  # `_axes` names the axes of the engine's arrays
Key = TypeVar("Key", bound=Hashable)


def in_jax(*values: object) -> bool:
    return any(hasattr(value, "aval") for value in values)


def _library(*values: object) -> ModuleType:
    if not in_jax(*values):
        return np
    import jax.numpy

    return jax.numpy


def asarray(values: Number) -> Array:
    return values if isinstance(values, np.ndarray) else _library(values).asarray(values)


def _elementwise(name: str) -> Callable[[Number], Array]:
    return lambda values: getattr(_library(values), name)(values)


absolute, exp, expm1, log, log1p = map(_elementwise, ("abs", "exp", "expm1", "log", "log1p"))


def rounded(values: Number, decimals: int) -> Array:
    return _library(values).round(values, decimals)


def whole(values: Number) -> Array:
    """Rounded down, as an index."""
    return _library(values).floor(values).astype(int)


def stack(values: Sequence[Number]) -> Array:
    return _library(*values).stack(list(values))


def concatenate(values: Sequence[Array], axis: int = 0) -> Array:
    return _library(*values).concatenate(list(values), axis=axis)


def broadcast_to(values: Number, shape: Sequence[int]) -> Array:
    return _library(values).broadcast_to(values, tuple(shape))


def swapped(values: Array, first: int = -1, second: int = -2) -> Array:
    return values.swapaxes(first, second)


def total(values: Iterable[Number]) -> Array:
    remaining = iter(values)
    running = next(remaining, 0.0)
    for value in remaining:
        running = running + value
    return running if hasattr(running, "shape") else np.asarray(running)  # type: ignore[return-value]


def add_to(totals: dict[Key, Array], key: Key, amount: Array) -> None:
    totals[key] = totals[key] + amount if key in totals else amount


def _along_last_axis(values: Array, axis: int, matrix: Callable[[int], np.ndarray]) -> Array:
    """XLA compiles a product with a triangle of ones far sooner than a cumulative sum."""
    last = values.swapaxes(axis, -1)
    return (last @ matrix(last.shape[-1])).swapaxes(axis, -1)


def running_sum(values: Array, axis: int = -1) -> Array:
    if in_jax(values):
        return _along_last_axis(values, axis, lambda size: np.tri(size).T)
    return np.cumsum(values, axis=axis)


def sum_before(values: Array, axis: int = -1) -> Array:
    if in_jax(values):
        return _along_last_axis(values, axis, lambda size: np.tri(size, k=-1).T)
    return np.cumsum(values, axis=axis) - values


def sum_onward(values: Array, axis: int = -1) -> Array:
    if in_jax(values):
        return _along_last_axis(values, axis, np.tri)
    return np.flip(np.cumsum(np.flip(values, axis), axis=axis), axis)


def where(condition: Array | bool, chosen: Number, otherwise: Number) -> Array:
    return _library(condition, chosen, otherwise).where(condition, chosen, otherwise)


def maximum(first: Number, second: Number) -> Array:
    """At a tie the derivative is that of the second, where JAX's own would average the two."""
    return where(first > second, first, second) if in_jax(first, second) else np.maximum(first, second)


def minimum(first: Number, second: Number) -> Array:
    return where(first < second, first, second) if in_jax(first, second) else np.minimum(first, second)


def clip(values: Number, lowest: Number, highest: Number) -> Array:
    return minimum(highest, maximum(lowest, values))


def ratio(numerator: Number, denominator: Number) -> Array:
    """Zero where the denominator is, with a finite derivative there too."""
    present = denominator != 0
    return numerator * present / where(present, denominator, 1.0)


def mean_growth(force: Number) -> Array:
    """(exp(force) - 1) / force. The series keeps two derivatives exact through zero."""
    small = absolute(force) < 1e-3
    safe = where(small, 1.0, force)
    series = 1 + force / 2 * (1 + force / 3 * (1 + force / 4 * (1 + force / 5)))
    return where(small, series, expm1(safe) / safe)


def padded(values: Array, shape: Sequence[int]) -> Array:
    """With zeros added at the end of each axis."""
    if values.shape == tuple(shape):
        return values
    if in_jax(values):
        widths = [(0, size - present) for size, present in zip(shape, values.shape, strict=True)]
        return _library(values).pad(values, widths)
    result = np.zeros(shape)
    result[tuple(slice(size) for size in values.shape)] = values
    return result


def shifted(values: Array, places: int) -> Array:
    """Moved later along the last axis, or earlier if `places` is negative. Zeros fill the gap."""
    size = values.shape[-1]
    if places <= 0:
        return padded(values[..., -places:], values.shape)
    kept = values[..., : max(size - places, 0)]
    return concatenate([np.zeros((*values.shape[:-1], min(places, size))), kept], axis=-1)


def take(values: Array, places: Array) -> Array:
    """Entries by their place in the flattened array."""
    if in_jax(values, places):
        return _library(values, places).take(values.reshape(-1), places, mode="clip")
    return np.take(values, places)


def entry_or_nearest(series: Array, years: Array) -> Array:
    """Looks up a series whose first and last entries apply beyond its ends."""
    return take(series, clip(years, 0, len(series) - 1))


def add_up(values: Array, places: Array, size: int) -> Array:
    """The total of the values at each place. It is the transpose of `take`."""
    shape = np.broadcast_shapes(values.shape, places.shape)
    values = broadcast_to(values, shape)
    places = broadcast_to(places, shape)
    if in_jax(values, places):
        return _library(values, places).zeros(size).at[places].add(values)
    return np.bincount(places.ravel(), values.ravel(), size)


def solve(matrix: Array, target: Array) -> Array:
    return _library(matrix, target).linalg.solve(matrix, target)
