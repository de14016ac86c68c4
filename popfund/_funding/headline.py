"""The results that valuations, sweeps, sensitivities and solving backwards share."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._funding import fund, sharing
from popfund._funding.equation import (
    ABSORBING,
    INDIVIDUAL,
    assets,
    cost,
    equation,
    individual,
    liability,
    loading,
)
from popfund._funding.fund import layer_payments, payment_shape
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._solver.compiled.loops import mapped
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted


class Contribution(NamedTuple):
    """The coming year's under a funding policy. Amounts are valued at its start."""

    payroll: Array  # the coming year's, with that of its entrants
    normal_cost: Array  # with expenses
    amortization: Array
    total: Array  # after any statutory rate or floor, and any rule for sharing risk
    member_rate: Array
    actuarial_value_of_assets: Array
    unfunded_liability: Array


def policy_of(plan: Contents) -> Policy | None:
    """With an infinite surplus there is no year's payroll for a policy to charge."""
    return None if np.isinf(plan.settings.entrants.surplus) else plan.settings.policy


def wanted_for(plan: Contents, methods: tuple[str, ...]) -> tuple[Wanted, int]:
    """What to solve for `headline`, and for how many years."""
    if (policy := policy_of(plan)) is None or individual(policy.method) not in methods:
        return Wanted(methods), 0
    return Wanted(methods, payroll=True, coming_cost=individual(policy.method)), policy.longest_period


def contribution(timeline: Timeline, policy: Policy, method: str) -> Contribution:
    """The first year of the policy's projection. The timeline must hold what `wanted_for` asks for."""
    plan = timeline.layout.plan
    payroll = timeline.series("base_valued")
    market = assets(timeline)
    absorbs = method in ABSORBING and timeline.layout.plan.has_service
    demand = _demand(timeline, method, payroll[0], absorbs=absorbs)
    pay_growth = xp.asarray(timeline.settings.economy.salary_growth * plan.salaried)
    shape = payment_shape(policy, timeline.discount[: policy.longest_period + 1], payroll, pay_growth)
    year = fund.policy_years(policy, demand, market, shape, 1, amortizes=not absorbs)
    year, who, demand = mapped(lambda by_year: by_year[0], (year, sharing.payers(timeline, 1), demand))
    rules = sharing.sharing_rules(plan, [plan.sharing[group] for group in timeline.layout.groups])
    books = fund.opened(market, paths=1, memory=fund.memory_for(policy))
    owed = liability(timeline, individual(method))
    decision = sharing.decided(
        fund.funding_rules(policy), rules, year, who, books, sharing.first_memory(rules, 1, 1), demand, owed
    )

    actuarial = decision.standing.actuarial[0]
    deficit = demand.target - actuarial
    # Under a statutory rate no layers are kept, but what they would ask for is still shown.
    amortization = demand.absorbed * deficit if absorbs else layer_payments(policy, deficit, shape)[0]
    total, member_rate = (xp.asarray(each).reshape(()) for each in (decision.paid, decision.member_rate))
    return Contribution(payroll[0], demand.cost, amortization, total, member_rate, actuarial, deficit)


def _demand(timeline: Timeline, method: str, payroll: Array, *, absorbs: bool) -> fund.Demand:
    """For the coming year alone."""
    values = equation(timeline)
    nobody_to_absorb = method in ABSORBING and not absorbs  # so the policy amortizes unit credit's deficit
    rate, owed = cost(timeline, "unit_credit" if nobody_to_absorb else method)
    normal_cost = rate * payroll
    if method in INDIVIDUAL:
        name = f"coming_cost/{method}"
        assert timeline.has(name) or not timeline.layout.plan.has_service
        accruing = timeline.members(name) + timeline.first_entrants(name)
        normal_cost = loading(timeline) * accruing + timeline.settings.expenses.share_of_pay * payroll
    absorbed: Number = 0.0
    if absorbs:
        spread_over = values.chargeable if method == "cash_flow" else values.pv_base_members
        absorbed = xp.where(spread_over != 0, xp.ratio(payroll, spread_over), 1.0)
    amounts = {"cost": normal_cost, "absorbed": absorbed, "target": owed, "outgo": 0.0, "base": payroll}
    return fund.Demand(**{name: amount * np.ones(1) for name, amount in amounts.items()})


def _under_policy(timeline: Timeline, methods: tuple[str, ...]) -> dict[str, Array]:
    policy = policy_of(timeline.layout.plan) and timeline.settings.policy  # which may carry derivatives
    if policy is None or individual(policy.method) not in methods or timeline.years < policy.longest_period:
        return {}
    if timeline.layout.plan.has_service and not timeline.has(f"coming_cost/{individual(policy.method)}"):
        return {}
    due = contribution(timeline, policy, policy.method)
    # A method that absorbs the deficit has no liability of its own, so unit credit's stands in.
    owed = liability(timeline, individual(policy.method))
    return {
        "policy_contribution": xp.ratio(due.total, due.payroll),
        "policy_liability": owed,
        "policy_funded_ratio": xp.ratio(equation(timeline).assets, owed),
    }


def headline(timeline: Timeline, methods: Iterable[str]) -> dict[str, Array]:
    """For some individual methods. The plan's own policy comes first."""
    methods = tuple(methods)
    values = equation(timeline)
    results = _under_policy(timeline, methods) | {
        "standard_contribution": values.standard_contribution,
        "employer_contribution": values.standard_contribution - values.member_contribution,
        "accrued_liability": liability(timeline, "unit_credit"),
        "pv_benefits_members": values.pv_benefits_members,
    }
    for method in (*methods, "attained_age", "aggregate"):
        results[f"{method}_rate"], owed = cost(timeline, method)
        if method in INDIVIDUAL[1:]:
            results[f"{method}_liability"] = owed
    return results


def exists(timeline: Timeline, name: str) -> Array | bool:
    """Whether a result has a base to be charged on, or a liability to be set against."""
    if name == "policy_contribution":
        return timeline.series("base_valued")[0] > 0
    if name == "policy_funded_ratio":
        return (timeline.members("pv_benefits") != 0) & timeline.layout.plan.has_fund
    if name.endswith("_contribution"):
        return equation(timeline).chargeable != 0
    return timeline.members("base") > 0 if name.endswith("_rate") else True


def figures(timeline: Timeline, methods: Iterable[str] = ("unit_credit",)) -> dict[str, float | None]:
    """`headline` as plain numbers, with None for those that do not exist."""
    shown = {
        name: float(value) if exists(timeline, name) else None
        for name, value in headline(timeline, methods).items()
    }
    accrued = shown["accrued_liability"]
    return shown | {"funded_ratio": float(equation(timeline).assets) / accrued if accrued else None}
