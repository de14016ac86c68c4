"""A plan as a pure function of its assumptions, for JAX to transform."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from popfund import _limits as limits
from popfund._arrays.inputs import build_inputs
from popfund._arrays.records import Inputs
from popfund._errors import InputError, nearest
from popfund._funding.keys import Key, differentiable, substituted
from popfund._funding.run import Run, warn
from popfund._plan.plan import PlanSource, contents
from popfund._solver.programs import own_settings


def _traced_inputs(run: Run, keys: list[Key], values: Mapping[str, Any]) -> Inputs:
    inputs, _ = build_inputs(run.layout, substituted(run.plan, keys, values, jnp), jnp)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float), inputs)


def directions(run: Run, keys: list[Key]) -> Iterator[Inputs]:
    """For each key, how the solver's arrays change with it."""
    start = {key.number.name: np.float64(key.number.value) for key in keys}

    @jax.jit
    def along(unit: dict[str, Any]) -> Inputs:
        return jax.jvp(lambda values: _traced_inputs(run, keys, values), (start,), (unit,))[1]

    for name in start:
        with own_settings():
            direction = jax.tree.map(np.asarray, along({other: np.float64(other == name) for other in start}))
        yield direction


def model(
    plan: PlanSource, *, wrt: Sequence[str], years: int | None = None
) -> tuple[Callable[[Mapping[str, Any]], dict[str, Any]], dict[str, float]]:
    """A pure function from assumptions to results, and the plan's own assumptions.

    The function works under `jax.jit`, `jax.grad` and `jax.vmap`, with 64-bit mode switched on.
    Traced values cannot be checked: where an open plan has no solution, contributions are NaN.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        wrt: The dotted keys that become the function's assumptions.
        years: Also return the projected paths for this many years.
    """
    from popfund._solver.answers import solve

    if years is not None:
        limits.check_count("years", years, limits.YEARS)
    run = Run(contents(plan), entry_age=None)
    if years:
        run.check_has_path()
    keys = [differentiable(run, name) for name in dict.fromkeys([wrt] if isinstance(wrt, str) else wrt)]
    start = {key.number.name: key.number.value for key in keys}
    wanted = ("equation", "methods", *["projection"] * bool(years))
    warn(run.warnings)

    @jax.jit
    @own_settings()
    def solved(values: dict[str, Any]) -> dict[str, Any]:
        inputs = _traced_inputs(run, keys, values)
        answers = solve(run.layout.structure, wanted, years or 0, inputs)
        results = run.headline(answers) | answers.get("projection", {})
        equation = answers["equation"]
        chargeable = equation["pv_base_members"] + equation["pv_base_entrants"] != 0
        if (entrants := inputs.entrants) is not None:
            margin = inputs.economy.forward_force[-1] - inputs.economy.salary_growth - entrants.growth
            chargeable &= (margin > 0) | (entrants.entrants_weight * entrants.level[-1] == 0)
        for name, value in results.items():
            if "contribution" in name or name == "fund":
                results[name] = value * jnp.where(chargeable, 1.0, jnp.nan)
            elif name.endswith("_rate") and not value.shape:
                results[name] = value * jnp.where(equation["base"] > 0, 1.0, jnp.nan)
        return results

    def results(assumptions: Mapping[str, Any]) -> dict[str, Any]:
        if jax.dtypes.canonicalize_dtype(float) != np.float64:
            raise InputError(
                'a popfund model needs 64-bit numbers; call jax.config.update("jax_enable_x64", True) first'
            )
        for name in assumptions.keys() - start.keys():
            raise InputError(f"{name} is not one of this model's assumptions; {nearest(name, start)}")
        return solved(
            {name: jnp.asarray(value, dtype=float) for name, value in (start | dict(assumptions)).items()}
        )

    return results, dict(start)
