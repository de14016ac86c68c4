"""The one path that a plan follows when nothing is random."""

from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE
from popfund._funding.revaluation import Future, follow, look_ahead, per, schedule
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._policy.trial import Trial
from popfund._risk.design import Projected, for_paths
from popfund._risk.scenarios import without_surprises
from popfund._solver.values.wanted import Wanted


class Course(NamedTuple):
    """Flows are those of each year, valued at its start."""

    contributions: Array
    contribution_rate: Array
    funded_ratio: Array  # at market value
    benefits: Array
    member_rate: Array


def method_of(plan: Contents) -> str:
    return plan.settings.policy.method if plan.settings.policy else "cash_flow"


def future_for(plan: Contents, years: int) -> tuple[Calculation, Future]:
    """Far enough ahead for a course of this many years."""
    policy = plan.settings.policy
    method = method_of(plan)
    calculation = Calculation(plan, entry_age=method in ENTRY_AGE or None)
    horizon = years + (policy.longest_period if policy else 0)
    return calculation, look_ahead(calculation, for_paths(Wanted(), plan, years), horizon, [method])


def steady_trial(future: Future, policy: Policy, years: int, *, earning_as_assumed: bool = False) -> Trial:
    """One path, on which the fund earns its mean return unless `earning_as_assumed`."""
    steady = policy.model_copy(update={"volatility": None})
    sources = without_surprises(future.plan, policy)
    if earning_as_assumed:
        steady = steady.model_copy(update={"expected_return": None})
        sources = sources._replace(portfolio=None)
    projected = Projected(future, policy.method, years)
    return Trial(projected, steady, future.plan.sharing, sources, paths=1, seed=0)


def course(future: Future, policy: Policy | None, years: int) -> Course:
    """Under the plan's rules for sharing risk. With no policy, the standard contribution is set each year."""
    if policy is None:
        return _at_standard_contribution(future, years)
    trial = steady_trial(future, policy, years)
    scenario = trial.scenario(slice(0, 1))
    outcome = trial.run(trial.events(scenario))
    results = trial.results(outcome, scenario)
    return Course(outcome.contribution[:-1, 0], *(results[name][:, 0] for name in Course._fields[1:]))


def _at_standard_contribution(future: Future, years: int) -> Course:
    due = schedule(future, "cash_flow")
    path = follow(future, "cash_flow", years)
    actual = future.actual
    return Course(
        contributions=path.contributions,
        contribution_rate=path.contribution_rate,
        funded_ratio=path.fund * per(1.0, due.liability, np.nan)[: years + 1],
        benefits=actual.series("benefits_valued")[:years],
        member_rate=per(actual.series("contributions_paid"), actual.series("base_paid"), np.nan)[:years],
    )
