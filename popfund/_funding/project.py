"""Members, benefits, contributions and the fund, year by year."""

from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._funding.calculation import Calculation
from popfund._funding.equation import equation, paths
from popfund._funding.revaluation import Future, follow, look_ahead
from popfund._plan.plan import PlanSource, contents
from popfund._plan.policy import Policy
from popfund._results.projection import Projection
from popfund._results.result import causes_of
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import CAUSES as ENGINE_CAUSES
from popfund._solver.values.wanted import Wanted

NOBODY = 1e-9  # of the largest number at any age and time


def project(plan: PlanSource, *, years: int = 50) -> Projection:
    """Projects the plan at its standard contribution, with the fund earning the discount rate.

    Under [experience], members and the fund follow that, and the contribution is set afresh each year.
    A plan with nobody in service follows its [policy], if it has one.
    """
    limits.check_count("years", years, limits.YEARS)
    calculation = Calculation(contents(plan))
    methods = ("unit_credit",) if calculation.plan.settings.fund.assets is None else ()
    wanted = Wanted(methods, cash=True, surfaces=True)
    if policy := _policy_in_money(calculation):
        future = look_ahead(calculation, wanted, years + policy.longest_period, [policy.method])
        return projected(calculation, future, years)
    return projected(calculation, look_ahead(calculation, wanted, years), years)


def _policy_in_money(calculation: Calculation) -> Policy | None:
    """With nobody in service there is no standard contribution, so the plan's policy takes its place."""
    return None if calculation.plan.has_service else calculation.plan.settings.policy


def projected(calculation: Calculation, future: Future, years: int) -> Projection:
    timeline = future.actual
    today = equation(future.assumed)
    # Amounts paid belong to years, and the rest to their starts and ends, of which there is one more.
    series: dict[str, Any] = {
        name: path[: years if name.endswith("_paid") else years + 1] for name, path in paths(timeline).items()
    }
    policy = _policy_in_money(calculation)
    if future.stressed or policy:
        method = policy.method if policy else "cash_flow"
        path = follow(future, method, years + (not policy and timeline.years > years), policy)
        rate = np.nan_to_num(np.append(path.contribution_rate, path.contribution_rate[-1]))[: years + 1]
        series["contribution_rate"] = rate * series["base_rate"]
        series |= {"contributions_paid": path.contributions_paid[:years], "fund": path.fund[: years + 1]}

    def paid(causes: tuple[str, ...], status: str | None = None) -> np.ndarray:
        return np.sum([timeline.series(f"cash/{cause}", status)[:years] for cause in causes], axis=0)

    return Projection(
        standard_contribution=float(today.standard_contribution) if today.chargeable else None,
        pv_benefits=float(today.pv_benefits_members + today.pv_benefits_entrants),
        time=np.arange(years + 1),
        **series,
        benefits_paid_by_cause={
            cause: paid(parts) for cause, parts in causes_of(calculation.plan.has_drop).items()
        },
        benefits_paid_by_status={status: paid(ENGINE_CAUSES, status) for status in timeline.layout.statuses},
        **_surfaces(timeline, years),
        follows_experience=future.stressed,
        _follows_policy=policy is not None,
        **calculation.about(),
    )


def _surfaces(timeline: Timeline, years: int) -> dict[str, Any]:
    population = timeline.series("population")[: years + 1]
    service = timeline.series("service")[: years + 1]
    if population.ndim == 1:
        population = service = np.zeros((years + 1, 0))
    # When everyone leaves, the solver keeps a trace of them, which is nobody.
    present = np.abs(population) > NOBODY * np.abs(population).max(initial=0.0)
    used = np.flatnonzero(present.any(axis=0))
    ages = np.arange(used[0], used[-1] + 1) if len(used) else used
    mean = np.where(present & (population > 0), service / np.where(present, population, 1.0), np.nan)
    return {
        "age": ages,
        "population": (population * present)[:, ages],
        "past_service": np.maximum(mean, 0)[:, ages],
    }
