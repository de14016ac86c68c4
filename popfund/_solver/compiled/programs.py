"""Runs JAX functions as compiled programs, in 64-bit numbers, from NumPy to NumPy."""

import logging
import pickle
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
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


class _Slot:
    """Where a program is kept once it has been loaded."""

    def __init__(self) -> None:
        self.program: Function | None = None
        self.lock = threading.Lock()


_slots_lock = threading.Lock()


@lru_cache(maxsize=64)
def _slot(key: Hashable) -> _Slot:
    return _Slot()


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
    """Functions of one `name` must be the same. `quick` spends less on compiling."""
    key = name, tuple((leaf.shape, leaf.dtype.name) for leaf in calls[0])
    with _slots_lock:
        slot = _slot(key)
    with solver_settings():
        with slot.lock:
            slot.program = slot.program or _load_or_compile(key, function, calls[0], quick=quick)
        return jax.tree.map(np.asarray, [slot.program(*leaves) for leaves in calls])


def lower(function: Function, leaves: list[np.ndarray]) -> jax.stages.Lowered:
    return jax.jit(function).lower(*leaves)


@lru_cache(maxsize=1)
def quick_options() -> dict[str, Any]:
    """Those that this version of XLA knows."""
    trivial = jax.jit(lambda: 0.0).lower()
    known = {}
    for option, value in QUICK_TO_COMPILE.items():
        try:
            trivial.compile({option: value})
            known[option] = value
        except Exception as error:
            _log.debug("Compiling without %s: %s", option, error)
    return known


def _load_or_compile(key: Hashable, function: Function, leaves: list[np.ndarray], *, quick: bool) -> Function:
    device = jax.devices()[0]
    label = repr((key, jax.__version__, device.client.platform_version, device.device_kind))
    if (stored := store.read(label)) is not None:
        try:
            from jax.experimental.serialize_executable import deserialize_and_load

            code, inputs, outputs = pickle.loads(stored)
            program = deserialize_and_load(code, inputs, outputs, execution_devices=[device])
            if not quick:  # a program can load and still not run, and a small one is soon tried
                jax.block_until_ready(program(*leaves))
            return program
        except Exception as error:  # whatever went wrong, compiling again gives the right answer
            _log.debug("A stored program did not run: %s", error)
    _say_once("Compiling the solver; later runs reuse it.")
    with _without_jax_cache():
        program = lower(function, leaves).compile(quick_options() if quick else None)
    try:
        from jax.experimental.serialize_executable import serialize

        store.write(label, pickle.dumps(serialize(program)))
    except Exception as error:  # some backends cannot store programs
        _log.debug("A program was not stored: %s", error)
    return program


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
    with suppress(ImportError):
        from jax.experimental.compilation_cache import compilation_cache

        compilation_cache.reset_cache()
