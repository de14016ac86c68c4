"""Compiled programs: they are shared and stored, and no fault in that changes an answer."""

import gc
import logging
import operator
import os
import subprocess
import sys
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import serialize_executable
from plans import FINAL_SALARY, SMALL, STATIONARY, rich_plan

import popfund
from popfund._rates.functions import Function
from popfund._solver.compiled import canonical, programs, store, traced


def test_the_hosts_jax_settings_neither_change_nor_matter():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        found = popfund.project(FINAL_SALARY)
    assert not jax.config.jax_enable_x64
    assert type(found.fund) is np.ndarray
    assert found.fund.dtype == np.float64


def test_one_program_serves_every_plan(caplog):
    popfund.value(FINAL_SALARY)
    caplog.set_level(logging.INFO, "popfund")
    compiled = programs._program.cache_info().misses
    popfund.value(rich_plan())
    popfund.project(popfund.Plan(STATIONARY, {"benefit.retirement_age": 61.5}), years=7)
    assert programs._program.cache_info().misses == compiled
    assert "Compiling" not in caplog.text


def test_the_cache_costs_time_but_never_correctness(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("POPFUND_CACHE", str(folder := tmp_path / "cache"))
    caplog.set_level(logging.INFO, "popfund")

    def compiles():
        programs._program.cache_clear()
        programs._say_once.cache_clear()
        caplog.clear()
        assert programs.run(operator.truediv, (), 1_000_000_000.01, 1.0) == 1_000_000_000.01
        return "Compiling" in caplog.text

    assert [compiles(), compiles()] == [True, False]
    (stored,) = folder.iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert [compiles(), compiles()] == [True, False]
    if hasattr(os, "getuid"):
        assert folder.stat().st_mode & 0o077 == 0
        folder.chmod(0o777)
        assert compiles()
        folder.chmod(0o700)
    monkeypatch.setattr(store, "_fingerprint", lambda: "an upgrade")
    monkeypatch.setattr(store, "MOST_BYTES", stored.stat().st_size * 1.5)
    assert [compiles(), compiles(), len(list(folder.iterdir()))] == [True, False, 1]
    for unusable in ("off", str(next(folder.iterdir()) / "under a file")):
        monkeypatch.setenv("POPFUND_CACHE", unusable)
        assert [compiles(), compiles()] == [True, True]


@pytest.mark.slow
def test_jaxs_own_cache_does_no_harm(tmp_path):
    """A program that JAX took from its own cache cannot be stored again and still run."""
    for cache in ("first", "second", "second"):
        settings = {"JAX_COMPILATION_CACHE_DIR": tmp_path / "jax", "POPFUND_CACHE": tmp_path / cache}
        settings["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = 0
        command = [sys.executable, "-m", "popfund", "value", SMALL, "--json"]
        run = subprocess.run(
            command, env=os.environ | {n: str(v) for n, v in settings.items()}, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr
    assert "Compiling" not in run.stderr


def test_a_stored_program_that_loads_but_cannot_run_is_replaced(tmp_path, monkeypatch):
    def broken(*_):
        raise RuntimeError("no machine code")

    monkeypatch.setenv("POPFUND_CACHE", str(tmp_path / "cache"))
    for _ in range(2):
        programs._program.cache_clear()
        assert programs.run(operator.mul, (), 2.0, 3.0) == 6
        monkeypatch.setattr(serialize_executable, "deserialize_and_load", lambda *_, **__: broken)


def test_losing_jaxs_experimental_modules_costs_only_time(tmp_path, monkeypatch):
    monkeypatch.setenv("POPFUND_CACHE", str(tmp_path / "cache"))
    for module in ("serialize_executable", "compilation_cache"):
        monkeypatch.setitem(sys.modules, f"jax.experimental.{module}", None)
    programs._program.cache_clear()
    programs._set_jax_cache(None)
    assert programs.run(operator.sub, (), 2.0, 3.0) == -1
    assert not list(tmp_path.glob("cache/*"))


def slope_of_a_cube(at):
    function = traced.Traced(
        lambda values: {"cube": 0.5 * jnp.asarray(values["x"]) ** 3}, {"x": np.array(at)}
    )
    return function.pulled_back({"cube": np.ones(1)})["x"].item()


@pytest.mark.parametrize("error", [RecursionError, KeyError, OSError])
@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (canonical._Reader, "digest"),
        (canonical.core, "jaxpr_as_fun"),
        (programs.Program, "_label"),
        (store, "_fingerprint"),
        (store, "_trim"),
        (os, "replace"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_anywhere_in_the_cache_costs_only_time(owner, step, error, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setenv("POPFUND_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(owner, step, fail)
    monkeypatch.setattr(programs, "_program", programs.Program)
    assert [slope_of_a_cube(2.0), slope_of_a_cube(4.0)] == [6, 24]
    assert len(list(tmp_path.glob("cache/*"))) == (step == "_trim")


def test_a_shared_form_that_cannot_be_compiled_costs_only_time(monkeypatch):
    monkeypatch.setenv("POPFUND_CACHE", "off")
    monkeypatch.setattr(programs, "_program", programs.Program)
    monkeypatch.setattr(canonical.core, "jaxpr_as_fun", lambda _: None)
    assert slope_of_a_cube(2.0) == 6


def test_traces_that_differ_only_in_numbers_share_a_program_on_this_jax():
    """The tests above would pass if nothing were ever shared."""

    def name(scale, power):
        def function(x):
            return jax.lax.map(lambda each: jnp.cumsum(each**power), scale * x)

        return canonical.canonical(jax.make_jaxpr(function)(np.ones((2, 3)))).name

    assert None is not name(0.5, 2) == name(0.25, 2) != name(0.5, 3)


def test_an_option_that_xla_does_not_know_takes_no_other_with_it(monkeypatch):
    options = {"xla_no_such_option": 1, "xla_backend_optimization_level": 0}
    monkeypatch.setattr(programs, "QUICK_TO_COMPILE", options)
    assert programs.quick_options.__wrapped__() == {"xla_backend_optimization_level": 0}


def with_a_forward_rule(age, time):
    rule = jax.custom_jvp(jnp.exp)
    rule.defjvp(lambda values, tangents: (jnp.exp(values[0]), tangents[0]))
    return rule(age)


def with_a_reverse_rule(age, time):
    return jax.custom_gradient(lambda value: (jnp.exp(value), lambda weight: weight))(age)


def with_a_callback(age, time):
    return jax.pure_callback(np.exp, jax.ShapeDtypeStruct((), age.dtype), age, vmap_method="expand_dims")


def with_a_rule_deep_inside(age, time):
    return jax.lax.cond(age > 60, jax.jit(with_a_forward_rule), lambda age, time: age, age, time)


@pytest.mark.parametrize(
    "formula", [with_a_forward_rule, with_a_reverse_rule, with_a_callback, with_a_rule_deep_inside]
)
def test_a_trace_that_holds_a_users_code_has_no_name(formula):
    function = Function(formula, {}, "mortality", ("age", "time"))
    with programs.solver_settings():
        trace = jax.make_jaxpr(function)(np.ones(2), np.ones(2))
    assert canonical.canonical(trace).name is None


def test_a_trace_is_freed_as_soon_as_it_is_dropped():
    """Derivatives bound their memory by holding only a few parts' traces at a time."""
    gc.disable()
    try:
        dropped = weakref.ref(traced.Traced(lambda values: {"twice": 2 * values["x"]}, {"x": np.ones(3)}))
        assert dropped() is None
    finally:
        gc.enable()
