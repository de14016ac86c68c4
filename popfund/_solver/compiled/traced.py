"""A function of named arrays that JAX has traced, with its values and derivatives as compiled programs."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache, partial
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from popfund._algebra import Array
from popfund._solver.compiled import programs
from popfund._solver.compiled.canonical import Canonical, canonical

Input = TypeVar("Input", bound=Hashable)
MOST_PASSES = 16  # in one call of a program of reverse derivatives, so that it has one shape


class Traced(Generic[Input]):
    """`used` are the inputs that any output depends on."""

    def __init__(
        self, function: Callable[[dict[Input, Array]], Mapping[str, Array]], at: Mapping[Input, Array]
    ) -> None:
        names = list(at)
        # The functions below do not refer to self: a cycle would keep each part's arrays for longer.
        outputs: list[str] = []

        def flat(*values: Array) -> list[Array]:
            results = function(dict(zip(names, values, strict=True)))
            outputs[:] = results
            return [jnp.asarray(value, float) for value in results.values()]

        values = [np.asarray(value, float) for value in at.values()]
        with programs.solver_settings():
            trace, shapes = jax.make_jaxpr(flat, return_shape=True)(*values)
        self.outputs = outputs
        self.shapes = {name: output.shape for name, output in zip(self.outputs, shapes, strict=True)}
        # JAX may change how a trace is laid out, which must cost only time. The function itself then serves.
        self._canonical = Canonical(None, flat, [], list(range(len(names))), needs_lapack=False)
        with programs.ignoring_errors("A program cannot be shared"):
            self._canonical = canonical(trace)
            if self._canonical.needs_lapack:
                _load_linear_algebra()
        places = self._canonical.inputs
        self.used = [names[place] for place in places]
        self._at = [values[place] for place in places]

        def of_those_used(*used: Array) -> list[Array]:
            given = dict(zip(places, used, strict=True))
            return flat(*(given.get(place, value) for place, value in enumerate(values)))

        self._of_those_used = of_those_used
        self._own_programs: dict[Hashable, programs.Program] = defaultdict(programs.Program)
        self._own_jit = _Jit()

    def _run(self, task: Hashable, program: Callable[..., object], *more: np.ndarray) -> list[np.ndarray]:
        """`program` takes the traced function of the inputs alone, those inputs, and the further arrays."""

        def flattened(
            function: Callable[..., list[Array]], constants: list[np.ndarray]
        ) -> tuple[Callable[..., object], list[list[np.ndarray]]]:
            first_input = len(constants)
            first_further = first_input + len(self._at)

            def whole(*leaves: Array) -> object:
                of_inputs = partial(function, *leaves[:first_input])
                return program(of_inputs, leaves[first_input:first_further], *leaves[first_further:])

            return whole, [[*constants, *self._at, *more]]

        name, function, constants, *_ = self._canonical
        if name is not None:
            # An error that is not the cache's comes again below.
            with programs.ignoring_errors("A shared program did not run"):
                return programs.run_named((name, task), *flattened(function, constants), quick=True)[0]
        return self._own_programs[task].run(*flattened(self._of_those_used, []), quick=True)[0]

    def pulled_back(self, weights: Mapping[str, np.ndarray]) -> dict[Input, np.ndarray]:
        """The gradients of several weighted sums of the outputs. Weights and gradients are [pass, ...]."""
        passes = len(weights[self.outputs[0]])
        gradients = []
        for first in range(0, passes, MOST_PASSES) if self.used else ():
            count = min(passes - first, MOST_PASSES)
            padded = [
                np.resize(weights[name][first : first + count], (MOST_PASSES, *self.shapes[name]))
                for name in self.outputs
            ]
            gradients.append(
                [gradient[:count] for gradient in self._run("reverse", _reverse, np.array(count), *padded)]
            )
        return {
            name: np.concatenate(parts)
            for name, parts in zip(self.used, zip(*gradients, strict=True), strict=True)
        }

    def pushed_forward(
        self, direction: Mapping[Input, np.ndarray], order: int = 1
    ) -> list[dict[str, np.ndarray]]:
        """The outputs' derivatives in one direction: the first, and up to `order`."""
        if not self.used:
            return [{name: np.zeros(shape) for name, shape in self.shapes.items()}] * order
        tangents = [
            np.broadcast_to(direction.get(name, 0.0), at.shape).astype(float)
            for name, at in zip(self.used, self._at, strict=True)
        ]
        derivatives = self._run(("forward", order), _forward if order == 1 else _forward_twice, *tangents)
        return [dict(zip(self.outputs, each, strict=True)) for each in derivatives]

    def __call__(self, values: Mapping[Input, Array]) -> dict[str, Array]:
        """At other inputs, which may be those of a caller's own transforms."""
        holder = self._own_jit if self._canonical.name is None else _shared_jit(self._canonical.name)
        if holder.function is None:
            holder.function = jax.jit(self._canonical.function)
        outputs = holder.function(*self._canonical.constants, *(values[name] for name in self.used))
        return dict(zip(self.outputs, outputs, strict=True))


class _Jit:
    function: Callable[..., list[Array]] | None = None


@lru_cache(maxsize=64)
def _shared_jit(name: str) -> _Jit:
    return _Jit()


@lru_cache(maxsize=1)
def _load_linear_algebra() -> None:
    """JAX loads LAPACK on first compiling a call to it, and a stored program is not compiled."""
    with programs.solver_settings():
        jax.jit(jnp.linalg.solve).lower(np.eye(2), np.ones(2))


def _reverse(
    function: Callable[..., list[Array]], at: tuple[Array, ...], passes: Array, *weights: Array
) -> list[Array]:
    _, pull_back = jax.vjp(function, *at)

    def one_pass(number: Array, gradients: list[jax.Array]) -> list[jax.Array]:
        slopes = pull_back([weight[number] for weight in weights])
        return [gradient.at[number].set(slope) for gradient, slope in zip(gradients, slopes, strict=True)]

    return jax.lax.fori_loop(0, passes, one_pass, [jnp.zeros((MOST_PASSES, *value.shape)) for value in at])


def _forward(
    function: Callable[..., list[Array]], at: tuple[Array, ...], *direction: Array
) -> list[list[Array]]:
    return [jax.jvp(function, at, direction)[1]]


def _forward_twice(
    function: Callable[..., list[Array]], at: tuple[Array, ...], *direction: Array
) -> list[list[Array]]:
    return list(jax.jvp(lambda *values: jax.jvp(function, values, direction)[1], at, direction))
