"""The results that valuations, sweeps, sensitivities and solving backwards share."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._funding.amortization import actuarial_value_today, first_payment
from popfund._funding.equation import ABSORBING, INDIVIDUAL, cost, equation, individual, liability
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted


class Contribution(NamedTuple):
    """The coming year's under a funding policy. Amounts are valued at its start."""

    payroll: Array  # the coming year's, with that of its entrants
    normal_cost: Array  # with expenses
    amortization: Array
    total: Array  # after any statutory rate or floor
    actuarial_value_of_assets: Array


def policy_of(plan: Contents) -> Policy | None:
    """With an infinite surplus there is no year's payroll for a policy to charge."""
    return None if np.isinf(plan.settings.entrants.surplus) else plan.settings.policy


def wanted_for(plan: Contents, methods: tuple[str, ...]) -> tuple[Wanted, int]:
    """What to solve for `headline`, and for how many years."""
    if (policy := policy_of(plan)) is None or individual(policy.method) not in methods:
        return Wanted(methods), 0
    return Wanted(methods, payroll=True), policy.longest_period


def contribution(timeline: Timeline, policy: Policy, method: str) -> Contribution:
    """The timeline must hold the payroll for the policy's longest period."""
    values = equation(timeline)
    payroll = timeline.series("base_valued")
    rate, owed = cost(timeline, method)
    actuarial = actuarial_value_today(policy, values.assets)
    normal_cost = rate * payroll[0]
    if timeline.settings.timing.yearly and method in ("unit_credit", "traditional_unit_credit"):
        # This rate is the coming year's whole cost over today's pay, so it allows for exits and interest.
        expenses = timeline.settings.expenses.share_of_pay
        normal_cost = (rate - expenses) * values.base + expenses * payroll[0]
    if method in ABSORBING:
        spread_over = values.chargeable if method == "cash_flow" else values.pv_base_members
        amortization = (values.assets - actuarial) * xp.where(
            spread_over != 0, xp.ratio(payroll[0], spread_over), 1.0
        )
    else:
        pay_growth = timeline.settings.economy.salary_growth * timeline.layout.plan.salaried
        discount = timeline.discount[: policy.longest_period + 1]
        amortization = first_payment(policy, owed - actuarial, discount, payroll, xp.asarray(pay_growth))
    total = (
        normal_cost + amortization if policy.statutory_rate is None else policy.statutory_rate * payroll[0]
    )
    if policy.floor is not None:
        total = xp.maximum(total, policy.floor * payroll[0])
    return Contribution(payroll[0], normal_cost, amortization, total, actuarial)


def _under_policy(timeline: Timeline, methods: tuple[str, ...]) -> dict[str, Array]:
    policy = policy_of(timeline.layout.plan) and timeline.settings.policy
    if policy is None or individual(policy.method) not in methods or timeline.years < policy.longest_period:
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
