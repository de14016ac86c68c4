"""A plan as a pure function for JAX to transform: of its assumptions, or of its policy over many paths."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from popfund._errors import InputError
from popfund._funding.calculation import warn
from popfund._funding.dotted_keys import differences, find_number
from popfund._funding.model import Model, of_assumptions, with_defaults
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._policy.simulate import trial_of
from popfund._policy.trial import Trial
from popfund._readers.sections import steps_of, with_value
from popfund._risk.paths import outcomes
from popfund._risk.scenarios import batches
from popfund._solver.compiled.loops import mapped
from popfund._solver.compiled.programs import solver_settings

USUAL_PATHS = 1000
RETURNS = ("expected_return", "volatility")
SMOOTH_IN_POLICY = (*RETURNS, "weight", "corridor", "amortization_growth", "statutory_rate", "floor")
SMOOTH_IN_SHARING = ("at", "share", "affordable_at", "floor", "cap", "step", "most", "least")


def model(
    plan: PlanSource, *, wrt: Sequence[str], years: int | None = None, paths: int | None = None, seed: int = 0
) -> tuple[Model, dict[str, float]]:
    """A pure function from assumptions to results, and the plan's own assumptions.

    The function works under `jax.jit`, `jax.grad` and `jax.vmap`, with 64-bit mode switched on.
    Traced values cannot be checked: where an open plan has no solution, contributions are NaN.

    With keys of [policy] or [sharing], the results are those of `simulate`: each year's mean over the
    paths, as `funded_ratio`, and its standard deviation, as `funded_ratio_sd`.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        wrt: The dotted keys that become the function's assumptions.
        years: Also return the projected paths for this many years, with experience as assumed.
            For a simulation, it is the horizon.
        paths: How many random paths a simulation has. Without it, 1,000.
        seed: The same seed gives the same paths as in `simulate`.
    """
    names = list(dict.fromkeys([wrt] if isinstance(wrt, str) else wrt))
    if paths is None and not any(map(_is_a_rule, names)):
        return of_assumptions(plan, names, years)
    stated = contents(plan)
    start = {name: _differentiable_value(stated, name) for name in names}
    followers = [(name, path) for name, value in start.items() for path in _following(stated, name, value)]
    calculation, trial = trial_of(stated, years, USUAL_PATHS if paths is None else paths, seed)
    warn([*calculation.notes(), *trial.sources.notes])
    trial.prepare()

    @jax.jit
    @solver_settings()
    def simulated(values: dict[str, jax.Array]) -> dict[str, jax.Array]:
        rules = _rules(stated)
        for name, path in followers:
            rules = with_value(rules, path, values[name])
        return _moments(replace(trial, **rules))

    def results(assumptions: Mapping[str, Any]) -> dict[str, Any]:
        return simulated(with_defaults(assumptions, start))

    return results, dict(start)


def _is_a_rule(name: str) -> bool:
    steps = steps_of(name)
    return steps[0] in ("policy", "sharing") or (steps[0] == "groups" and steps[2:3] == ["sharing"])


def _rules(plan: Contents) -> dict[str, Any]:
    return {"policy": plan.settings.policy, "sharing": plan.sharing}


def _differentiable_value(plan: Contents, name: str) -> float:
    if not _is_a_rule(name):
        raise InputError(f"{name}: a model of many paths takes only keys of [policy] and [sharing]")
    number = find_number(plan, name)
    smooth = SMOOTH_IN_POLICY if number.path[0] == "policy" else SMOOTH_IN_SHARING
    if number.path[-1] not in smooth:
        raise InputError(f"{name} has no derivative; those that do end in {', '.join(smooth)}")
    risk = plan.settings.risk
    if number.path[-1] in RETURNS and (risk.assets or risk.paths or _rules(plan)["policy"].returns):
        raise InputError(f"{name} is not used, since the plan's returns come from elsewhere")
    return number.value


def _following(plan: Contents, name: str, value: float) -> list[tuple[str, ...]]:
    """Every number that moves with a key. A group follows the plan unless it has one of its own."""
    for step in (1e-6, -1e-6):
        with suppress(InputError):
            return [path for path, _ in differences(_rules(plan), _rules(plan.changed({name: value + step})))]
    raise InputError(f"{name} cannot be moved on its own")


def _moments(trial: Trial) -> dict[str, jax.Array]:
    runs = []
    for batch in batches(trial.paths):
        scenario = trial.scenario(batch)
        design, events = mapped(jnp.asarray, (trial.design, trial.events(scenario)))
        results = trial.results(outcomes(trial.memory, design, events), scenario)
        count = batch.stop - batch.start
        runs.append(
            {name: jnp.broadcast_to(values, (len(values), count)) for name, values in results.items()}
        )
    moments = {}
    for name in runs[0]:
        values = jnp.hstack([results[name] for results in runs])
        variance = values.var(axis=1, ddof=min(trial.paths - 1, 1))
        # The root of a variance of nothing has no derivative.
        steady = variance < 1e-24 * values.mean(axis=1) ** 2 + 1e-200
        moments[name] = values.mean(axis=1)
        moments[f"{name}_sd"] = jnp.where(steady, 0.0, jnp.sqrt(jnp.where(steady, 1.0, variance)))
    return moments
