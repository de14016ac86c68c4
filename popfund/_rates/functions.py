"""Terms of the model that a user gives as functions of JAX's arrays.

What is cached here is keyed by a `UserFunction`, so it serves only one call to popfund.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._errors import InputError

CHUNK = 8192  # points at a time, so that each function is compiled once
TRACED_AS = "users_function"  # the name that marks it within a trace
Formula = Callable[..., object]


@contextmanager
def plain_numbers() -> Iterator[None]:
    """A user's function gives 64-bit numbers here, even while JAX is tracing something else."""
    import jax

    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        yield


def parameters_taken(formula: Formula, parameters: Mapping[str, Number]) -> dict[str, Number]:
    """Those that the function names."""
    try:
        arguments = inspect.signature(formula).parameters
    except (TypeError, ValueError):  # a built-in function shows no signature
        return {}
    takes_all = any(argument.kind == argument.VAR_KEYWORD for argument in arguments.values())
    return {name: value for name, value in parameters.items() if takes_all or name in arguments}


def check_parameters(formulas: list[Formula], parameters: Mapping[str, float]) -> None:
    taken = {name for formula in formulas for name in parameters_taken(formula, parameters)}
    if unused := sorted(parameters.keys() - taken):
        raise ValueError(f"parameters: no function here takes {', '.join(unused)}")


class Function(NamedTuple):
    """A user's function, with what messages need to say about it."""

    formula: Formula
    parameters: Mapping[str, Number]
    key: str
    variables: tuple[str, ...]  # such as age and time
    least: float = 0.0

    def __call__(self, *points: Number, needed: np.ndarray | bool = True) -> Array:
        """Zero where it is not needed. Plain numbers are checked; those with derivatives cannot be."""
        shape = np.broadcast_shapes(np.shape(needed), *map(np.shape, points))
        needed = np.broadcast_to(needed, shape)
        chosen = np.flatnonzero(needed)
        if not len(chosen):
            return np.zeros(shape)
        columns = [xp.broadcast_to(values, shape).reshape(-1) for values in points]
        if xp.in_jax(*columns, *self.parameters.values()):
            # Where it is not needed it is read at a point where it is, so that no NaN reaches a derivative.
            safe = [xp.where(needed.ravel(), column, column[chosen[0]]) for column in columns]
            self._check_differentiable()
            return _vectorised(self.formula)(safe, dict(self.parameters)).reshape(shape) * needed
        at = [np.asarray(column[chosen], float) for column in columns]
        values = np.zeros(needed.size)
        values[chosen] = self._checked(self.unchecked(*at), at)
        return values.reshape(shape)

    def where_defined(self, *points: np.ndarray) -> Array:
        """Zero where the function gives no number that is allowed."""
        columns = [values.ravel() for values in points]
        if xp.in_jax(*self.parameters.values()):
            import jax

            self._check_differentiable()
            trial = _vectorised(self.formula)(columns, jax.lax.stop_gradient(dict(self.parameters)))
            defined: Array = jax.numpy.isfinite(trial) & (trial >= self.least)
            first_defined = jax.numpy.argmax(defined)
            safe = [xp.where(defined, column, xp.take(column, first_defined)) for column in columns]
            values = _vectorised(self.formula)(safe, dict(self.parameters))
        else:
            values = self.unchecked(*columns)
            defined = np.isfinite(values) & (values >= self.least)
        return xp.where(defined, values, 0.0).reshape(points[0].shape)

    def unchecked(self, *columns: np.ndarray) -> np.ndarray:

        size = len(columns[0])
        padded = [np.pad(column, (0, -size % CHUNK), mode="edge") for column in columns]
        parameters = {name: np.float64(value) for name, value in self.parameters.items()}
        chunks = []
        with plain_numbers():
            for start in range(0, size, CHUNK):
                chunk = [column[start : start + CHUNK] for column in padded]
                try:
                    chunks.append(np.asarray(_vectorised(self.formula)(chunk, parameters)))
                except Exception as error:  # whatever the user's code raised
                    raise InputError(self._untraceable(error, columns)) from None
        if chunks[0].shape != (CHUNK,):
            raise InputError(
                f"{self.key}: at {self._place(columns, 0)} the function gave an array of shape "
                f"{chunks[0].shape[1:]}; allowed: one number"
            )
        return np.concatenate(chunks)[:size]

    def with_slopes(self, *columns: np.ndarray) -> list[np.ndarray]:
        """Its values, and their derivative by each parameter."""

        values = self.unchecked(*columns)
        if not self.parameters or _why_no_slopes(self.formula, len(columns), tuple(self.parameters)):
            return [values]
        parameters = {name: np.float64(value) for name, value in self.parameters.items()}
        with plain_numbers():
            slopes = _slopes(self.formula)(list(columns), parameters)
            return [values, *map(np.asarray, slopes.values())]

    def _check_differentiable(self) -> None:
        if not xp.in_jax(*self.parameters.values()):
            return
        if reason := _why_no_slopes(self.formula, len(self.variables), tuple(self.parameters)):
            raise InputError(
                f"{self.key}: JAX cannot take a forward derivative of the function by its parameters: "
                f"{reason}. Write any rule of your own with jax.custom_jvp"
            )

    def _checked(self, values: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
        wrong = np.flatnonzero(~(np.isfinite(values) & (values >= self.least)))
        if len(wrong):
            first = wrong[np.lexsort([column[wrong] for column in columns])[0]]
            allowed = "a number" if np.isinf(self.least) else "a number that is not negative"
            raise InputError(
                f"{self.key}: at {self._place(columns, first)} the function gave {values[first]:g}; "
                f"allowed: {allowed}".replace("gave nan", "gave NaN")
            )
        return values

    def _place(self, columns: "tuple[np.ndarray, ...] | list[np.ndarray]", point: int) -> str:
        pairs = zip(self.variables, columns, strict=True)
        return " and ".join(f"{name} {column[point]:.4g}" for name, column in pairs)

    def _untraceable(self, error: Exception, columns: tuple[np.ndarray, ...]) -> str:
        arguments = ", ".join([*self.variables, *self.parameters])
        return (
            f"{self.key}: JAX cannot trace the function at {self._place(columns, 0)}: "
            f"{_in_a_line(error)}. It is called with ({arguments}). Write it with jax.numpy, "
            "and with jax.numpy.where in place of `if`"
        )


def _in_a_line(error: Exception) -> str:
    reason = (str(error).splitlines() or [""])[0].rstrip(".")
    return f"{type(error).__name__}: {reason}"


@lru_cache(maxsize=64)
def uses_time(formula: Formula, parameters: tuple[str, ...]) -> bool:
    """Whether a function of age and time reads the time at all, whatever its parameters."""
    import jax

    try:
        with jax.enable_x64(True):
            traced = jax.make_jaxpr(lambda age, time, named: formula(age, time, **named))
            program = traced(1.0, 1.0, dict.fromkeys(parameters, 1.0)).jaxpr
    except Exception:  # the first call of the function explains it
        return True
    read = [*program.outvars, *(value for equation in program.eqns for value in equation.invars)]
    return any(value is program.invars[1] for value in read)


@lru_cache(maxsize=64)
def _vectorised(formula: Formula) -> Callable[..., Array]:
    import jax

    def at_one_point(point: list[Array], parameters: dict[str, Array]) -> Array:
        return jax.numpy.asarray(formula(*point, **parameters), float)

    at_one_point.__name__ = TRACED_AS
    return jax.jit(jax.vmap(at_one_point, (0, None)))


@lru_cache(maxsize=64)
def _slopes(formula: Formula) -> Callable[..., dict[str, Array]]:
    import jax

    return jax.jit(jax.jacfwd(_vectorised(formula), argnums=1))


@lru_cache(maxsize=64)
def _why_no_slopes(formula: Formula, variables: int, parameters: tuple[str, ...]) -> str:
    """Empty where there are some. A `custom_vjp` rule, for one, gives only reverse derivatives."""
    import jax

    try:
        with jax.enable_x64(True):
            _slopes(formula).lower([np.ones(1)] * variables, dict.fromkeys(parameters, 1.0))  # type: ignore[attr-defined]
    except Exception as error:  # whatever the user's code raised
        return _in_a_line(error)
    return ""
