"""A plan as a pure function of its assumptions, for JAX to transform."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from popfund import _algebra as xp
from popfund import _limits as limits
from popfund._algebra import Array, Number
from popfund._errors import InputError, nearest
from popfund._funding.calculation import Calculation, warn
from popfund._funding.derivatives import Chain, Inputs
from popfund._funding.dotted_keys import differentiable, moves_pay
from popfund._funding.equation import paths
from popfund._funding.headline import exists, headline, wanted_for
from popfund._plan.plan import PlanSource, contents
from popfund._solver.compiled.programs import solver_settings
from popfund._solver.timeline import Timeline, growth_margin

Model = Callable[[Mapping[str, Any]], dict[str, Any]]


def of_assumptions(plan: PlanSource, names: list[str], years: int | None) -> tuple[Model, dict[str, float]]:
    if years is not None:
        limits.check_count("years", years, limits.YEARS)
    calculation = Calculation(contents(plan), entry_age=None, any_pay=any(map(moves_pay, names)))
    if years:
        calculation.check_has_path()
    keys = [differentiable(calculation, name) for name in names]
    start = {key.number.name: key.number.value for key in keys}
    wanted, policy_years = wanted_for(calculation.plan, calculation.methods)
    wanted = wanted._replace(cash=bool(years))
    horizon = max(years or 0, policy_years)
    totals = calculation.solve(wanted, horizon).totals
    warn(calculation.notes())
    measure = partial(_results, calculation, years=years)
    chain = Chain(Inputs(calculation, keys), wanted, measure, horizon, totals=totals)
    chain.trace_every_part()

    def results(assumptions: Mapping[str, Number]) -> dict[str, Array]:
        values = with_defaults(assumptions, start)
        with solver_settings():
            return chain(values)

    return results, dict(start)


def with_defaults(assumptions: Mapping[str, Number], start: Mapping[str, float]) -> dict[Hashable, Array]:
    """A model's arguments, checked."""
    if jax.dtypes.canonicalize_dtype(float) != np.float64:
        raise InputError(
            'a popfund model needs 64-bit numbers; call jax.config.update("jax_enable_x64", True) first'
        )
    for name in assumptions.keys() - start.keys():
        raise InputError(f"{name} is not one of this model's assumptions; {nearest(name, start)}")
    return {name: jnp.asarray(value, dtype=float) for name, value in {**start, **assumptions}.items()}


def _results(calculation: Calculation, timeline: Timeline, years: int | None) -> dict[str, Array]:
    """With NaN for those that do not exist."""
    converges: Array | bool = True
    if calculation.has_entrants:
        nobody_joins = timeline.surplus[-1] * timeline.level[-1] == 0
        converges = (growth_margin(calculation.layout, timeline.settings) > 0) | nobody_joins
    solvable = exists(timeline, "standard_contribution") & converges
    results = {}
    for name, value in headline(timeline, calculation.methods).items():
        present = (
            solvable if name in ("standard_contribution", "employer_contribution") else exists(timeline, name)
        )
        results[name] = value * xp.where(present, 1.0, np.nan)
    if years:
        for name, path in paths(timeline).items():
            present = solvable if "contribution" in name or name == "fund" else True
            results[name] = path[: years + (not name.endswith("_paid"))] * xp.where(present, 1.0, np.nan)
    return results
