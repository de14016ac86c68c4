"""One cost method's valuation, laid out as an actuary's report gives it."""

from typing import Any

from popfund._arrays.membership import by_group
from popfund._funding.amortization import not_level
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ABSORBING, INDIVIDUAL, cost, equation, individual, liability, loading
from popfund._funding.headline import contribution, policy_of
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import CAUSES


def _split(
    timeline: Timeline, method: str, status: str | None = None, group: str | None = None, cause: str = ""
) -> dict[str, float | None]:
    """The figures for some of the members or benefits. A method that pools the plan has no parts."""

    def total(name: str) -> float:
        return float(
            loading(timeline) * timeline.members(f"{name}/{cause}" if cause else name, status, group)
        )

    benefits = total("pv_benefits")
    owed = (
        None if method in ABSORBING else float(liability(timeline, individual(method), status, group, cause))
    )
    return {
        "pv_benefits": benefits,
        "liability": owed,
        "normal_cost": total(f"normal_cost/{method}") if method in INDIVIDUAL else None,
        "pv_future_normal_cost": None if owed is None else benefits - owed,
    }


def _by_group(
    calculation: Calculation, timeline: Timeline, method: str
) -> dict[str, dict[str, float | None]]:
    plan = calculation.plan
    as_read = by_group(plan, "actives") if "actives" in plan.members else {}
    groups = {}
    for group in calculation.layout.groups:
        solved = [timeline.members(name, "actives", group) for name in ("count", "pay")]
        count, pay = as_read[group][:2] if group in as_read else solved
        actives = {"actives": float(count), "pay": float(pay) if plan.salaried else None}
        groups[group] = actives | _split(timeline, method, group=group)
    return groups


def statement(calculation: Calculation, timeline: Timeline, method: str) -> dict[str, Any]:
    """Under a [policy], the timeline must hold the payroll for its longest period."""
    plan = calculation.plan
    values = equation(timeline)
    rate, owed = map(float, cost(timeline, method))
    base = float(values.base)
    benefits = float(loading(timeline) * values.pv_benefits_members)
    expenses = plan.settings.expenses.share_of_pay
    whole_year = plan.settings.timing.yearly and method in ("unit_credit", "traditional_unit_credit")
    statuses = [status for status in calculation.layout.statuses if status != "entrants"]
    causes = [cause for cause in CAUSES if cause != "drop" or plan.has_drop]
    return {
        "name": method,
        "pv_benefits": benefits,
        "pv_future_normal_cost": benefits - owed,
        "liability": owed,
        "funded_ratio": float(values.assets / owed) if owed and plan.has_fund else None,
        "base": base,
        "normal_cost": (rate - expenses) * base,
        "normal_cost_timing": "for the coming year, valued at its start"
        if whole_year
        else "a year, at today's rate",
        "normal_cost_rate": rate - expenses if base else None,
        "expense_rate": expenses if base else None,
        "contribution": policy_contribution(calculation, timeline, method),
        "by_status": {status: _split(timeline, method, status) for status in statuses},
        "by_cause": {cause: _split(timeline, method, "actives", cause=cause) for cause in causes},
        "by_group": _by_group(calculation, timeline, method),
    }


def policy_contribution(calculation: Calculation, timeline: Timeline, method: str) -> dict[str, Any] | None:
    """The coming year's, under [policy]. Amounts are valued at its start, and rates are of its payroll."""
    plan = calculation.plan
    if (policy := policy_of(plan)) is None:
        return None
    due = contribution(timeline, policy, method)
    if method not in ABSORBING:
        pay_growth = plan.settings.economy.salary_growth * plan.salaried
        calculation.warnings += not_level(policy, timeline.series("base_valued"), pay_growth)

    if any(rules.moves_rates_today for rules in plan.sharing.values()):
        calculation.warnings.append(
            "the coming year's rates are before [sharing]; `simulate` gives them after it"
        )

    def as_rate(amount: float) -> float | None:
        return float(amount / due.payroll) if due.payroll else None

    total_rate = as_rate(float(due.total))
    employer_rate = None
    if total_rate is not None:
        employer_rate = total_rate - float(
            timeline.series("contributions_paid")[0] / timeline.series("base_paid")[0]
        )
    return {
        "actuarial_value_of_assets": float(due.actuarial_value_of_assets),
        "unfunded_liability": float(cost(timeline, method).liability - due.actuarial_value_of_assets),
        "payroll": float(due.payroll),
        "normal_cost": float(due.normal_cost),
        "normal_cost_rate": as_rate(float(due.normal_cost)),
        "amortization": float(due.amortization),
        "amortization_rate": as_rate(float(due.amortization)),
        "total": float(due.total),
        "total_rate": total_rate,
        "employer_rate": employer_rate,
        "statutory_rate": policy.statutory_rate,
    }
