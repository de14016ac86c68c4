"""What a plan's [policy] asks for in the coming year."""

from popfund._funding.calculation import Calculation
from popfund._funding.equation import INDIVIDUAL
from popfund._funding.statement import policy_contribution
from popfund._solver.values.wanted import Wanted


def contribution_due(calculation: Calculation) -> float | None:
    """From members and employers, valued at the start of the year. None where no policy sets it."""
    policy = calculation.plan.settings.policy
    if policy is None or calculation.unbounded:
        return None
    methods = tuple({"unit_credit", policy.method}.intersection(INDIVIDUAL))
    timeline = calculation.solve(Wanted(methods, payroll=True), policy.longest_period)
    due = policy_contribution(calculation, timeline, policy.method)
    return None if due is None else due["total"]
