"""The liability at a low-risk rate (ASOP 4), and the plan's maturity (ASOP 51)."""

from typing import Any

from popfund._accounts.lives import IN_PAYMENT
from popfund._accounts.repricing import at_interest, repriced_liability
from popfund._arrays.membership import membership
from popfund._funding.calculation import Calculation
from popfund._funding.equation import INDIVIDUAL, assets, liability
from popfund._funding.exposures import shifted_liability
from popfund._funding.statement import contribution_due
from popfund._plan.assumptions import Interest
from popfund._policy.course import method_of
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import CAUSES, Wanted


def low_default_risk(calculation: Calculation, interest: Interest) -> dict[str, Any]:
    plan = calculation.plan
    policy = plan.settings.policy
    method = method_of(plan) if method_of(plan) in INDIVIDUAL else "unit_credit"
    years = policy.longest_period if policy and not calculation.unbounded else 0
    funding = calculation.solve(Wanted(tuple({method, "unit_credit"}), cash=years > 0), years)
    at_low_risk = repriced_liability(plan, at_interest(interest), method)
    return {
        "method": method,
        "liability": at_low_risk,
        "funding_liability": float(liability(funding, method)),
        "funded_ratio": _ratio(float(assets(funding)), at_low_risk) if plan.has_fund else None,
        "maturity": _maturity(calculation, funding, method),
    }


def _ratio(amount: float | None, base: float) -> float | None:
    return None if amount is None or not base else float(amount / base)


def _maturity(calculation: Calculation, funding: Timeline, method: str) -> dict[str, float | None]:
    plan = calculation.plan
    owed = float(liability(funding, method))
    owed_in_payment = sum(float(liability(funding, method, status)) for status in IN_PAYMENT)
    fund = float(assets(funding))
    payroll = float(funding.members("base")) if plan.salaried else 0.0
    heads = {status: totals["count"] or 0.0 for status, totals in membership(plan).items()}
    annuitants = sum(heads.get(status, 0.0) for status in IN_PAYMENT)
    return {
        "assets_to_payroll": _ratio(fund, payroll) if plan.has_fund else None,
        "liability_to_payroll": _ratio(owed, payroll),
        "share_in_payment": _ratio(owed_in_payment, owed),
        "actives_per_annuitant": _ratio(heads.get("actives", 0.0), annuitants),
        "net_cash_flow_to_assets": _ratio(_net_cash_flow(calculation, funding), fund),
        "duration": _ratio(-shifted_liability(calculation, method), owed),
    }


def _net_cash_flow(calculation: Calculation, funding: Timeline) -> float | None:
    """Last year's where it is stated, or else the coming year's under [policy]."""
    past = calculation.plan.settings.past_year
    if past.contributions is not None and past.benefits is not None:
        return past.contributions - past.benefits - (past.expenses or 0.0)
    due = contribution_due(calculation)
    if due is None:
        return None
    benefits = sum(funding.series(f"cash/{cause}")[0] for cause in CAUSES)
    expenses = funding.settings.expenses
    running_costs = (
        expenses.share_of_benefits * benefits + expenses.share_of_pay * funding.series("base_valued")[0]
    )
    return float(due - benefits - running_costs)
