"""Runs the solver's functions as compiled programs, in 64-bit numbers, from NumPy to NumPy.

A program is named rather than imported, so that a stored one runs without loading diffrax.
"""

import importlib
import logging
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from popfund._solver import store

_log = logging.getLogger("popfund")


@contextmanager
def own_settings() -> Iterator[None]:
    """JAX as the solver needs it, on this thread and for now, whatever the host program has set."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@lru_cache(maxsize=32)
def _slot(key: Any) -> SimpleNamespace:
    """Where a program is kept. Threads that want the same one wait for a single compilation."""
    return SimpleNamespace(lock=threading.Lock(), program=None)


def run(name: str, static: tuple[Any, ...], *arguments: Any) -> Any:
    """Calls `module.function` of this package with the static arguments, then the arrays."""
    with own_settings():
        leaves, tree = jax.tree.flatten(arguments)
        leaves = [np.asarray(leaf, dtype=float) for leaf in leaves]
        key = (name, static, tree, tuple(leaf.shape for leaf in leaves))
        slot = _slot(key)
        with slot.lock:
            slot.program = slot.program or _load_or_compile(key, leaves)
        return jax.tree.map(np.asarray, slot.program(*leaves))


def lower(name: str, static: tuple[Any, ...], tree: Any, leaves: list[Any]) -> Any:
    module, function = name.split(".")
    traced = getattr(importlib.import_module(f"popfund._solver.{module}"), function)
    return jax.jit(lambda *flat: traced(*static, *tree.unflatten(flat))).lower(*leaves)


def _load_or_compile(key: tuple[Any, ...], leaves: list[Any]) -> Any:
    device = jax.devices()[0]
    label = repr((key, jax.__version__, device.client.platform_version, device.device_kind))
    if (stored := store.read(label)) is not None:
        try:
            code, takes, gives = pickle.loads(stored)
            return serialize_executable.deserialize_and_load(code, takes, gives, execution_devices=[device])
        except Exception as error:  # whatever went wrong, compiling again gives the right answer
            _log.debug("A stored program did not load: %s", error)
    _log.info("Compiling the solver for a plan of this shape; later runs reuse it.")
    program = lower(key[0], key[1], key[2], leaves).compile()
    try:
        store.write(label, pickle.dumps(serialize_executable.serialize(program)))
    except Exception as error:  # some backends cannot store programs
        _log.debug("A program was not stored: %s", error)
    return program
