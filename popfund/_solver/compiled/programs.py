"""Runs JAX functions as compiled programs, in 64-bit numbers, from NumPy to NumPy."""

import logging
import pickle
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from popfund._solver.compiled import store

_log = logging.getLogger("popfund")
# Programs that are run only a few times compile sooner with less tuning.
QUICK_TO_COMPILE: dict[str, Any] = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}
Function = Callable[..., Any]  # of arrays or records of them, as JAX takes


@contextmanager
def solver_settings() -> Iterator[None]:
    """JAX as the solver needs it, on this thread and for now, whatever the host program has set."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


class Program:
    """A function, compiled for arrays of one shape when first called. Without a key it is not stored."""

    def __init__(self, key: Hashable | None = None) -> None:
        self._key = key
        self._compiled: Function | None = None
        self._lock = threading.Lock()

    def run(self, function: Function, calls: Sequence[list[np.ndarray]], *, quick: bool = False) -> list[Any]:
        """`quick` spends less on compiling."""
        done = []
        with solver_settings():
            with self._lock:
                if self._compiled is None:
                    self._compiled, first = self._loaded(calls[0]) or self._made(function, calls[0], quick)
                    done.append(first)
            return done + [_called(self._compiled, leaves) for leaves in calls[len(done) :]]

    def _label(self) -> str:
        device = jax.devices()[0]
        return repr((self._key, device.client.platform_version, device.device_kind))

    def _loaded(self, leaves: list[np.ndarray]) -> tuple[Function, Any] | None:
        """With its first result, since a program can load and still not run."""
        with ignoring_errors("A stored program was not used"):
            if self._key is not None and (stored := store.read(self._label())) is not None:
                from jax.experimental.serialize_executable import deserialize_and_load

                code, inputs, outputs = pickle.loads(stored)
                compiled = deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1])
                return compiled, _called(compiled, leaves)
        return None

    def _made(self, function: Function, leaves: list[np.ndarray], quick: bool) -> tuple[Function, Any]:
        _say_once("Compiling the solver; later runs reuse it.")
        with _without_jax_cache():
            compiled = jax.jit(function).lower(*leaves).compile(quick_options() if quick else None)
        with ignoring_errors("A program was not stored"):
            if self._key is not None:
                from jax.experimental.serialize_executable import serialize

                store.write(self._label(), pickle.dumps(serialize(compiled)))
        return compiled, _called(compiled, leaves)


def _called(compiled: Function, leaves: list[np.ndarray]) -> Any:
    return jax.tree.map(np.asarray, compiled(*leaves))


@contextmanager
def ignoring_errors(consequence: str) -> Iterator[None]:
    """Whatever goes wrong with the cache, compiling again gives the right answer."""
    try:
        yield
    except Exception as error:
        _log.debug("%s: %r", consequence, error)


_programs_lock = threading.Lock()
_program = lru_cache(maxsize=64)(Program)


def run(function: Function, static: tuple[Hashable, ...], *arguments: object) -> Any:
    """Calls the function with the static arguments, then the arrays."""
    return run_each(function, static, [arguments])[0]


def run_each(function: Function, static: tuple[Hashable, ...], calls: Sequence[object]) -> list[Any]:
    """The same for several sets of arrays of one shape."""
    tree = jax.tree.structure(calls[0])
    flat = [[np.asarray(leaf, dtype=float) for leaf in jax.tree.leaves(call)] for call in calls]
    name = function.__module__, function.__name__, static, tree
    return run_named(name, lambda *leaves: function(*static, *jax.tree.unflatten(tree, leaves)), flat)


def run_named(
    name: Hashable, function: Function, calls: Sequence[list[np.ndarray]], *, quick: bool = False
) -> list[Any]:
    """Functions of one `name` must be the same."""
    key = name, tuple((leaf.shape, leaf.dtype.name) for leaf in calls[0])
    with _programs_lock:
        program = _program(key)
    return program.run(function, calls, quick=quick)


@lru_cache(maxsize=1)
def quick_options() -> dict[str, Any]:
    """Those that this version of XLA knows."""
    trivial = jax.jit(lambda: 0.0).lower()
    known = {}
    for option, value in QUICK_TO_COMPILE.items():
        with ignoring_errors(f"Compiling without {option}"):
            trivial.compile({option: value})
            known[option] = value
    return known


@lru_cache(maxsize=1)
def _say_once(message: str) -> None:
    _log.info(message)


_jax_cache_lock = threading.Lock()


@contextmanager
def _without_jax_cache() -> Iterator[None]:
    """A program taken from JAX's own cache lacks its machine code when it is stored again."""
    with _jax_cache_lock:
        folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
        if folder:
            try:
                _set_jax_cache(None)
                yield
            finally:
                _set_jax_cache(folder)
            return
    yield


def _set_jax_cache(folder: str | None) -> None:
    jax.config.update("jax_compilation_cache_dir", folder)
    with ignoring_errors("JAX's own cache was not reset"):
        from jax.experimental.compilation_cache import compilation_cache

        compilation_cache.reset_cache()
