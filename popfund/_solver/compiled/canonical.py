"""A traced calculation without its data, so that calculations which are alike share one compiled program.

JAX's trace holds the arrays and numbers that the calculation met. Here they become arguments, and what is
left is named by a digest. Two parts of a plan, or two plans whose numbers differ, then have the same name
when they do the same operations on arrays of the same shapes. Whole numbers stay in the digest, and so
does all that is inside a nested trace, such as the globals that a user's function read.
"""

from __future__ import annotations  # so that a name which JAX drops fails in use, where that is caught

import hashlib
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jax.extend import core

from popfund._algebra import Array
from popfund._rates.functions import TRACED_AS


class Canonical(NamedTuple):
    name: str | None  # None where the trace does not show all that the calculation does
    function: Callable[..., list[Array]]  # of the constants, then the inputs that are used
    constants: list[np.ndarray]
    inputs: list[int]  # their places among those of the trace
    needs_lapack: bool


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
    reader = _Reader()
    digest = reader.digest(bare, in_users_function=False)
    return Canonical(
        name=None if reader.met_users_code else digest,
        function=core.jaxpr_as_fun(core.ClosedJaxpr(bare, [])),
        constants=[*constants.values()],
        inputs=[*inputs.values()],
        needs_lapack="lu" in reader.primitives,
    )


def _needed(jaxpr: core.Jaxpr) -> list[core.JaxprEqn]:
    """The equations that lead to an output."""
    wanted = {id(value) for value in jaxpr.outvars}
    needed = []
    for equation in reversed(jaxpr.eqns):
        if any(id(value) in wanted for value in equation.outvars):
            wanted.update(map(id, equation.invars))
            needed.append(equation)
    return needed[::-1]


class _Reader:
    """Describes a trace in a way that is the same in every process.

    A trace can also hold Python that JAX runs later, such as a rule for a derivative. That cannot be
    described. The store's key covers our own and the libraries', but nothing covers a user's.
    """

    def __init__(self) -> None:
        self.primitives: set[str] = set()
        self.met_users_code = False
        self._digests: dict[tuple[int, bool], str] = {}

    def digest(self, jaxpr: core.Jaxpr, *, in_users_function: bool) -> str:
        key = id(jaxpr), in_users_function
        if key not in self._digests:
            lines = self._lines(jaxpr, in_users_function)
            self._digests[key] = hashlib.sha256(repr(lines).encode()).hexdigest()
        return self._digests[key]

    def _lines(self, jaxpr: core.Jaxpr, in_users_function: bool) -> list[object]:
        numbers: dict[int, int] = {}

        def named(values: Sequence[core.Var | core.Literal]) -> list[object]:
            return [
                self._described(value.val, in_users_function)
                if isinstance(value, core.Literal)
                else numbers.setdefault(id(value), len(numbers))
                for value in values
            ]

        arguments = [*jaxpr.constvars, *jaxpr.invars]
        lines: list[object] = [named(arguments), [str(value.aval) for value in arguments]]
        for equation in jaxpr.eqns:
            primitive = equation.primitive.name
            self.primitives.add(primitive)
            is_users = in_users_function or equation.params.get("name") == TRACED_AS
            if is_users and re.search("custom|callback", primitive):
                self.met_users_code = True
            parameters = [(name, self._described(value, is_users)) for name, value in equation.params.items()]
            lines.append((primitive, parameters, named(equation.invars), named(equation.outvars)))
        return [*lines, named(jaxpr.outvars)]

    def _described(self, value: object, in_users_function: bool) -> object:
        if isinstance(value, core.ClosedJaxpr | core.Jaxpr):  # one class in JAX 0.12, and two in 0.10
            constants = [np.asarray(constant) for constant in getattr(value, "consts", ())]
            jaxpr = value.jaxpr if isinstance(value, core.ClosedJaxpr) else value
            digest = self.digest(jaxpr, in_users_function=in_users_function)
            return digest, self._described(constants, in_users_function)
        if isinstance(value, tuple | list):
            return [self._described(part, in_users_function) for part in value]
        if hasattr(value, "shape") and hasattr(value, "dtype") and hasattr(value, "__array__"):
            array = np.asarray(value)
            return array.shape, array.dtype.name, hashlib.sha256(array.tobytes()).hexdigest()
        text = repr(value)
        shows_only_an_address = " at 0x" in text or type(value).__name__ == "WrappedFun"
        if in_users_function and shows_only_an_address:
            self.met_users_code = True
        return type(value).__name__ if shows_only_an_address else text
