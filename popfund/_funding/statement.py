"""One cost method's valuation, laid out as an actuary's report gives it."""

from typing import Any

from popfund._arrays.membership import by_group
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ABSORBING, INDIVIDUAL, cost, equation, individual, liability, loading
from popfund._funding.fund import not_level
from popfund._funding.headline import contribution, policy_of, wanted_for
from popfund._plan.groups import BASE, dimensions
from popfund._readers.members.records import CROSSED
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import CAUSES

Figures = dict[str, float | None]


def _split(
    timeline: Timeline, method: str, status: str | None = None, group: str | None = None, cause: str = ""
) -> Figures:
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


def _with_rate(figures: Figures) -> Figures:
    normal_cost = figures["normal_cost"]
    base = figures["base"]
    return figures | {"normal_cost_rate": normal_cost / base if normal_cost is not None and base else None}


def _by_group(calculation: Calculation, timeline: Timeline, method: str) -> dict[str, Figures]:
    """The group with no name holds any stated liability."""
    plan = calculation.plan
    as_read = by_group(plan, "actives") if "actives" in plan.members else {}
    groups = {}
    for group in calculation.layout.groups:
        solved = [timeline.members(name, "actives", group) for name in ("count", "pay")]
        count, pay = as_read[group][:2] if group in as_read else solved
        actives = {
            "actives": float(count),
            "pay": float(pay) if plan.salaried else None,
            "base": float(timeline.members("base", group=group)),
            "pv_base": float(timeline.members("pv_base", group=group)),
        }
        groups[group] = _with_rate(actives | _split(timeline, method, group=group))
    return groups


def _summed(parts: list[Figures]) -> Figures:
    columns = {name: [part[name] for part in parts] for name in parts[0]}
    return {
        name: None if None in values else sum(filter(None, values), 0.0) for name, values in columns.items()
    }


def _subtotal(
    timeline: Timeline, method: str, groups: dict[str, Figures], statuses: list[str], causes: list[str]
) -> dict[str, Any]:
    """For the members of these groups, without any stated liability."""
    by_status = {
        status: _summed([_split(timeline, method, status, group) for group in groups])
        for status in statuses
        if status != "stated"
    }
    by_cause = {
        cause: _summed([_split(timeline, method, "actives", group, cause) for group in groups])
        for cause in causes
    }
    total = _summed(list(groups.values())) | _summed(list(by_status.values()))
    return _with_rate(total) | {"by_status": by_status, "by_cause": by_cause}


def _groups_and_dimensions(
    calculation: Calculation, timeline: Timeline, method: str, statuses: list[str], causes: list[str]
) -> dict[str, Any]:
    groups = _by_group(calculation, timeline, method)
    if statuses in ([], ["stated"]):
        return {"by_group": groups, "by_dimension": {}}

    def subtotal(names: list[str]) -> dict[str, Any]:
        return _subtotal(timeline, method, {name: groups[name] for name in names}, statuses, causes)

    each_dimension = dimensions(calculation.plan.settings)
    by_dimension = {}
    for dimension, names in each_dimension.items() if len(each_dimension) > 1 else ():
        within: dict[str, list[str]] = {name: [] for name in (BASE, *names)}
        for group in groups:
            within[next((part for part in group.split(CROSSED) if part in names), BASE)].append(group)
        by_dimension[dimension] = {name: subtotal(crossed) for name, crossed in within.items() if crossed}
    return {
        "by_group": {name: row | {"by_cause": subtotal([name])["by_cause"]} for name, row in groups.items()},
        "by_dimension": by_dimension,
    }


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
        **_groups_and_dimensions(calculation, timeline, method, statuses, causes),
    }


def contribution_due(calculation: Calculation) -> float | None:
    """From members and employers, valued at the start of the year. None where no policy sets it."""
    if (policy := policy_of(calculation.plan)) is None:
        return None
    timeline = calculation.solve(*wanted_for(calculation.plan, calculation.headline_methods(())))
    return float(contribution(timeline, policy, policy.method).total)


def policy_contribution(calculation: Calculation, timeline: Timeline, method: str) -> dict[str, Any] | None:
    """The coming year's, under [policy]. Amounts are valued at its start, and rates are of its payroll."""
    plan = calculation.plan
    if (policy := policy_of(plan)) is None:
        return None
    due = contribution(timeline, policy, method)
    if method not in ABSORBING:
        pay_growth = plan.settings.economy.salary_growth * plan.salaried
        calculation.warnings += not_level(policy, timeline.series("base_valued"), pay_growth)

    def as_rate(amount: float) -> float | None:
        return float(amount / due.payroll) if due.payroll else None

    total_rate = as_rate(float(due.total))
    return {
        "actuarial_value_of_assets": float(due.actuarial_value_of_assets),
        "unfunded_liability": float(due.unfunded_liability),
        "payroll": float(due.payroll),
        "normal_cost": float(due.normal_cost),
        "normal_cost_rate": as_rate(float(due.normal_cost)),
        "amortization": float(due.amortization),
        "amortization_rate": as_rate(float(due.amortization)),
        "total": float(due.total),
        "total_rate": total_rate,
        "employer_rate": None if total_rate is None else total_rate - float(due.member_rate),
        "statutory_rate": policy.statutory_rate,
    }
