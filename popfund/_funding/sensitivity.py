"""Exact derivatives of the results."""

from collections.abc import Sequence

import numpy as np

from popfund import _limits as limits
from popfund._algebra import Array
from popfund._arrays.basis import FORWARD
from popfund._errors import Problems
from popfund._funding.calculation import Calculation
from popfund._funding.derivatives import Chain, Inputs
from popfund._funding.dotted_keys import FORCE, RATE, SHIFT, Key, differentiable
from popfund._funding.effects import SHOWN, effects, whole_plan_moves
from popfund._funding.equation import paths
from popfund._funding.exposures import RESULTS, TERMS, age_nudges, by_age, interest_risk
from popfund._funding.headline import figures, headline, wanted_for
from popfund._plan.groups import BASE
from popfund._plan.moves import NUDGE, keys_for, retired_mortality
from popfund._plan.plan import PlanSource, contents
from popfund._readers.sections import steps_of, value_at
from popfund._results.sensitivity import Sensitivity
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted

PATHS = ("benefit_rate", "contribution_rate", "fund")
MOST_REPRICED = 3  # in a report


def sensitivity(
    plan: PlanSource, *, wrt: Sequence[str] | None = None, years: int | None = None
) -> Sensitivity:
    """Differentiates through the solver.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        wrt: Dotted keys. Without it: interest, every decrement, pay growth, pension increases and
            the surplus of entrants, along with duration, convexity and the gradients by age and term.
        years: Also differentiate the paths of benefits, contributions and the fund.
    """
    if years is not None:
        limits.check_count("years", years, limits.YEARS)
    calculation = Calculation(contents(plan), entry_age=None)
    if years:
        calculation.check_has_path()
    keys = chosen_keys(calculation, [wrt] if isinstance(wrt, str) else wrt)
    return differentiated(calculation, keys, chosen=bool(wrt), years=years)


def differentiated(
    calculation: Calculation, keys: list[Key], *, chosen: bool, years: int | None = None, brief: bool = False
) -> Sensitivity:
    """`chosen` says that the user named the keys. If `brief`, only what a report shows is done."""
    methods = calculation.headline_methods(()) if brief else calculation.methods
    wanted, horizon = wanted_for(calculation.plan, methods)
    timeline = calculation.solve(wanted, horizon)
    values = figures(timeline, methods)
    del values["funded_ratio"]
    results = [name for name, value in values.items() if value is not None and (name in SHOWN or not brief)]

    # A survey of every rate on a mesh is taken at the coarsest resolution that meets the standard.
    on_mesh = calculation.plan.shape is None and any(
        not part.batch.dated for part in calculation.layout.parts
    )
    working = calculation.quickest if brief or (on_mesh and not chosen) else calculation
    inputs = Inputs(working, keys, {} if chosen else {FORWARD: TERMS, **age_nudges(working)})

    def measure(moved: Timeline) -> dict[str, Array]:
        return {name: value for name, value in headline(moved, methods).items() if name in results}

    slopes = Chain(
        inputs, wanted, measure, horizon, totals=timeline.totals if working is calculation else None
    ).gradients()
    names = [key.number.name for key in keys]
    derivatives = {
        result: {name: float(gradient[name]) for name in names} for result, gradient in slopes.items()
    }
    accrued = None if chosen else values["accrued_liability"]
    return Sensitivity(
        values=values,
        derivatives=derivatives,
        effects=effects(
            working, keys, derivatives, chosen=chosen, most_repriced=MOST_REPRICED if brief else None
        ),
        **interest_risk(working, accrued, slopes["accrued_liability"], curvature=not brief),
        by_age=[] if chosen else by_age(working, {name: slopes[name] for name in RESULTS if name in slopes}),
        time=np.arange(years + 1) if years else None,
        paths=_paths(working, keys, years) if years else None,
        **calculation.about(),
    )


def _paths(calculation: Calculation, keys: list[Key], years: int) -> dict[str, dict[str, np.ndarray]]:
    def measure(timeline: Timeline) -> dict[str, Array]:
        return {name: path for name, path in paths(timeline).items() if name in PATHS}

    chain = Chain(Inputs(calculation, keys), Wanted(cash=True), measure, years)
    slopes = {key.number.name: chain.along(key.number.name) for key in keys}
    return {name: {key: by_path[name] for key, by_path in slopes.items()} for name in PATHS}


def chosen_keys(calculation: Calculation, wrt: Sequence[str] | None) -> list[Key]:
    keys = []
    problems = Problems()
    for name in dict.fromkeys(wrt or _default_keys(calculation)):
        with problems.gathering():
            keys.append(differentiable(calculation, name, in_a_move=not wrt))
    if wrt:
        problems.raise_any()
    calculation.warnings += problems.messages
    return keys


def _default_keys(calculation: Calculation) -> list[str]:
    plan = calculation.plan
    names = [SHIFT] if plan.settings.economy.last_term else [FORCE, RATE]
    for group in (BASE, *plan.stated_groups):
        terms = plan.terms[group]
        stated = ["economy.salary_growth", "economy.pension_increases"]
        if terms.economy.total_pay_rises:
            stated.append("economy.total_pay_rises.extra_force")
        for name, rates in terms.decrements.named().items():
            parts = ["force"] * (rates.force is not None) + ["extra_force", "multiplier"]
            parts += [f"parameters.{parameter}" for parameter in rates.parameters]
            stated += [f"decrements.{name}.{part}" for part in parts]
        if group == BASE:
            names += stated
        else:
            own = plan.document["groups"][group]
            its_own = [
                name for name in stated if name not in names or value_at(own, steps_of(name)) is not None
            ]
            names += [f"groups.{group}.{name}" for name in its_own]
    for move in (*whole_plan_moves(plan).values(), retired_mortality):
        names += keys_for(plan, move(NUDGE))
    if calculation.has_entrants and not calculation.unbounded:
        names.append("entrants.surplus")
        names += [f"entrants.parameters.{parameter}" for parameter in plan.settings.entrants.parameters]
    return names
