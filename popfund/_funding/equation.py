"""The equation of value and the cost methods today. Rates and liabilities include expenses."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._funding.fund import rolled_forward
from popfund._solver.timeline import Timeline
from popfund._solver.values.methods import ENTRY_AGE as ENTRY_AGE
from popfund._solver.values.wanted import CAUSES

INDIVIDUAL = ("unit_credit", "traditional_unit_credit", *ENTRY_AGE)
ABSORBING = ("aggregate", "cash_flow")


class Equation(NamedTuple):
    """A rate with no base to charge it on is zero."""

    standard_contribution: Array
    member_contribution: Array
    assets: Array
    base: Array  # today's
    chargeable: Array  # the present value that the standard contribution is spread over
    pv_benefits_members: Array
    pv_base_members: Array
    pv_benefits_entrants: Array
    pv_base_entrants: Array


class Cost(NamedTuple):
    contribution_rate: Array
    liability: Array


def individual(method: str) -> str:
    """The method whose normal cost and liability another builds on."""
    return "unit_credit" if method in (*ABSORBING, "attained_age") else method


def loading(timeline: Timeline) -> float:
    return 1 + timeline.settings.expenses.share_of_benefits


def _rate(timeline: Timeline, cost: Number, base: Number) -> Array:
    return xp.ratio(cost + timeline.settings.expenses.share_of_pay * base, base)


def liability(
    timeline: Timeline, method: str, status: str | None = None, group: str | None = None, cause: str = ""
) -> Array:
    """Under an individual method. For those who have left service, it is the value of their benefits."""
    suffix = f"/{cause}" if cause else ""
    statuses = timeline.layout.statuses if status is None else [status]
    names = {each: f"liability/{method}" if each == "actives" else "pv_benefits" for each in statuses}
    owed = (timeline.members(name + suffix, each, group) for each, name in names.items())
    return loading(timeline) * xp.total(owed)


def assets(timeline: Timeline) -> Array:
    fund = timeline.settings.fund
    if fund.assets is not None:
        return xp.asarray(fund.assets)
    return fund.funded_ratio * liability(timeline, "unit_credit")  # type: ignore[operator]


def equation(timeline: Timeline) -> Equation:
    # With an infinite surplus, today's members and fund count for nothing beside the entrants.
    weight = 0.0 if np.isinf(timeline.layout.entrants.surplus) else 1.0
    names = "pv_benefits", "pv_base", "pv_contributions"
    members = {name: timeline.members(name) for name in names}
    entrants = {name: timeline.entrants_from(name)[0] for name in names}
    whole = {name: weight * members[name] + entrants[name] for name in names}
    fund = assets(timeline)
    return Equation(
        standard_contribution=_rate(
            timeline, loading(timeline) * whole["pv_benefits"] - weight * fund, whole["pv_base"]
        ),
        member_contribution=xp.ratio(whole["pv_contributions"], whole["pv_base"]),
        assets=fund,
        base=timeline.members("base"),
        chargeable=whole["pv_base"],
        pv_benefits_members=members["pv_benefits"],
        pv_base_members=members["pv_base"],
        pv_benefits_entrants=entrants["pv_benefits"],
        pv_base_entrants=entrants["pv_base"],
    )


def contribution_by_surplus(timeline: Timeline, surpluses: Iterable[float]) -> dict[float, float]:
    """The standard contribution for each f, from a timeline in which f is 0."""
    values = equation(timeline)
    rates = {}
    for surplus in surpluses:
        benefits = values.pv_benefits_members + (1 + surplus) * values.pv_benefits_entrants
        if base := values.pv_base_members + (1 + surplus) * values.pv_base_entrants:
            rates[surplus] = float(_rate(timeline, loading(timeline) * benefits - values.assets, base))
    return rates


def cost(timeline: Timeline, method: str) -> Cost:
    """A method that absorbs the deficit takes the assets as its liability."""
    if method == "cash_flow":
        return Cost(equation(timeline).standard_contribution, assets(timeline))
    if method not in ("attained_age", "aggregate"):
        normal_cost = loading(timeline) * timeline.members(f"normal_cost/{method}")
        return Cost(_rate(timeline, normal_cost, timeline.members("base")), liability(timeline, method))
    accrued = assets(timeline) if method == "aggregate" else liability(timeline, "unit_credit")
    unfunded = loading(timeline) * timeline.members("pv_benefits") - accrued
    return Cost(_rate(timeline, unfunded, timeline.members("pv_base")), accrued)


def paths(timeline: Timeline) -> dict[str, Array]:
    """Stocks at each anniversary and amounts paid in each year, at the standard contribution."""
    values = equation(timeline)
    expenses = timeline.settings.expenses
    rate = values.standard_contribution
    discount = timeline.discount[: timeline.years + 1]
    base = timeline.series("base_paid")
    benefits = xp.total(timeline.series(f"cash/{cause}") for cause in CAUSES)
    income = (rate - expenses.share_of_pay) * timeline.series("base_valued")
    outgo = loading(timeline) * timeline.series("benefits_valued")
    today = np.arange(timeline.years + 1) == 0  # counted before anyone retires on the day
    base_rate = xp.where(today, values.base, timeline.series("base_rate"))
    return {
        "actives": xp.where(today, timeline.members("in_service"), timeline.series("heads")),
        "base_rate": base_rate,
        "benefit_rate": timeline.series("benefit_rate"),
        "contribution_rate": rate * base_rate,
        "fund": rolled_forward(values.assets, (income - outgo)[:-1], discount[:-1] / discount[1:]),
        "benefits_paid": benefits[:-1],
        "contributions_paid": rate * base[:-1],
        "member_contributions_paid": timeline.series("contributions_paid")[:-1],
        "expenses_paid": (expenses.share_of_pay * base + expenses.share_of_benefits * benefits)[:-1],
    }
