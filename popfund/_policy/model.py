"""A plan as a pure function for JAX to transform: of its assumptions, or of its policy over many paths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp

from popfund._errors import InputError
from popfund._funding.calculation import warn
from popfund._funding.model import Model, of_assumptions, with_defaults
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._policy.numbers import POLICY, Place, following, number_at, place_of, with_numbers
from popfund._policy.simulate import trial_of
from popfund._policy.trial import Trial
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
    if paths is None and not any(map(place_of, names)):
        return of_assumptions(plan, names, years)
    stated = contents(plan)
    places = {name: _smooth_place(stated, name) for name in names}
    start = {name: number_at(stated, name, place) for name, place in places.items()}
    followers = {name: following(stated, name, place) for name, place in places.items()}
    calculation, trial = trial_of(stated, years, USUAL_PATHS if paths is None else paths, seed)
    warn([*calculation.notes(), *trial.sources.notes])
    trial.prepare()

    @jax.jit
    @solver_settings()
    def simulated(values: dict[str, jax.Array]) -> dict[str, jax.Array]:
        numbers = [(place, values[name]) for name in names for place in followers[name]]
        policy, sharing = with_numbers(trial.policy, trial.sharing, numbers)
        return _moments(replace(trial, policy=policy, sharing=sharing))

    def results(assumptions: Mapping[str, Any]) -> dict[str, Any]:
        return simulated(with_defaults(assumptions, start))

    return results, dict(start)


def _smooth_place(plan: Contents, name: str) -> Place:
    if (place := place_of(name)) is None:
        raise InputError(f"{name}: a model of many paths takes only keys of [policy] and [sharing]")
    number_at(plan, name, place)
    smooth = SMOOTH_IN_POLICY if place.group is POLICY else SMOOTH_IN_SHARING
    if place.steps[-1] not in smooth:
        raise InputError(f"{name} has no derivative; those that do end in {', '.join(smooth)}")
    risk = plan.settings.risk
    if place.steps[-1] in RETURNS and (
        risk.assets or risk.paths or getattr(plan.settings.policy, "returns", None)
    ):
        raise InputError(f"{name} is not used, since the plan's returns come from elsewhere")
    return place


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
