"""A traced calculation without its data, so that calculations which are alike share one compiled program.

JAX's trace holds the arrays and numbers that the calculation met. Here they all become arguments, and
what is left is named by a digest. Two parts of a plan, or two plans whose numbers differ, then have the
same name exactly when they do the same operations on arrays of the same shapes.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jax.extend import core

from popfund._algebra import Array


class Canonical(NamedTuple):
    name: str
    function: Callable[..., list[Array]]  # of the constants, then the inputs that are used
    constants: list[np.ndarray]
    inputs: list[int]  # their places among those of the trace
    solves_equations: bool


def canonical(traced: core.ClosedJaxpr) -> Canonical:
    jaxpr = traced.jaxpr
    known = dict(zip(jaxpr.constvars, traced.consts, strict=True))
    given = {variable: place for place, variable in enumerate(jaxpr.invars)}
    constants: dict[core.Var, np.ndarray] = {}
    inputs: dict[core.Var, int] = {}

    def as_argument(value: core.Var | core.Literal) -> core.Var | core.Literal:
        if isinstance(value, core.Literal):
            dtype = value.aval.dtype  # type: ignore[attr-defined]
            if not np.ndim(value.val) and not np.issubdtype(dtype, np.floating):
                return value
            variable = core.Var(value.aval)
            constants[variable] = np.asarray(value.val, dtype)
            return variable
        if value in known:
            constants[value] = np.asarray(known[value], value.aval.dtype)  # type: ignore[attr-defined]
        elif value in given:
            inputs[value] = given[value]
        return value

    equations = [each.replace(invars=[*map(as_argument, each.invars)]) for each in _needed(jaxpr)]
    outputs = [*map(as_argument, jaxpr.outvars)]
    arguments = [*constants, *inputs]
    debug_info = jaxpr.debug_info._replace(arg_names=None)
    bare = jaxpr.replace(
        constvars=[], invars=arguments, eqns=equations, outvars=outputs, debug_info=debug_info
    )
    primitives: set[str] = set()
    name = _digest(bare, {}, primitives)
    function = core.jaxpr_as_fun(core.ClosedJaxpr(bare, []))
    return Canonical(name, function, [*constants.values()], [*inputs.values()], "lu" in primitives)


def _needed(jaxpr: core.Jaxpr) -> list[core.JaxprEqn]:
    """The equations that lead to an output."""
    wanted = {id(value) for value in jaxpr.outvars}
    needed = []
    for equation in reversed(jaxpr.eqns):
        if any(id(value) in wanted for value in equation.outvars):
            wanted.update(map(id, equation.invars))
            needed.append(equation)
    return needed[::-1]


def _digest(jaxpr: core.Jaxpr, seen: dict[int, str], primitives: set[str]) -> str:
    numbers: dict[int, int] = {}

    def named(values: Sequence[core.Var | core.Literal]) -> list[object]:
        return [
            _described(value.val, seen, primitives)
            if isinstance(value, core.Literal)
            else numbers.setdefault(id(value), len(numbers))
            for value in values
        ]

    arguments = [*jaxpr.constvars, *jaxpr.invars]
    lines: list[object] = [named(arguments), [str(value.aval) for value in arguments]]
    for equation in jaxpr.eqns:
        primitives.add(equation.primitive.name)
        parameters = [(name, _described(value, seen, primitives)) for name, value in equation.params.items()]
        lines.append((equation.primitive.name, parameters, named(equation.invars), named(equation.outvars)))
    return hashlib.sha256(repr([*lines, named(jaxpr.outvars)]).encode()).hexdigest()


def _described(value: object, seen: dict[int, str], primitives: set[str]) -> object:
    """Equal in every process for equal values."""
    if isinstance(value, core.ClosedJaxpr | core.Jaxpr):  # one class from JAX 0.12, and two before
        jaxpr = getattr(value, "jaxpr", value)
        if id(jaxpr) not in seen:
            seen[id(jaxpr)] = _digest(jaxpr, seen, primitives)
        constants = [np.asarray(constant) for constant in getattr(value, "consts", ())]
        return seen[id(jaxpr)], _described(constants, seen, primitives)
    if isinstance(value, tuple | list):
        return [_described(part, seen, primitives) for part in value]
    if hasattr(value, "shape") and hasattr(value, "dtype") and hasattr(value, "__array__"):
        array = np.asarray(value)
        return array.shape, array.dtype.name, hashlib.sha256(array.tobytes()).hexdigest()
    text = repr(value)
    # What shows only an address is code, such as a rule for a derivative, and the cache's key covers that.
    return type(value).__name__ if " at 0x" in text or type(value).__name__ == "WrappedFun" else text
