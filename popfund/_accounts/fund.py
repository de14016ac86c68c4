"""The year's movement in the assets and in the deficit."""

from typing import NamedTuple

from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE, assets, loading
from popfund._funding.statement import contribution_due
from popfund._plan.plan import Contents
from popfund._solver.timeline import Timeline


def interest(rate: float, opening: float, mid_year: float = 0.0, *, simple: bool = False) -> float:
    """Many actuaries take `simple` interest for the half year."""
    return opening * rate + mid_year * (rate / 2 if simple else (1 + rate) ** 0.5 - 1)


class FundAccount(NamedTuple):
    """All are None unless both years' plans have a [fund]."""

    assets: dict[str, float] | None = None
    deficit: dict[str, float] | None = None
    investment_loss: float | None = None
    contribution_loss: float | None = None
    expense_loss: float | None = None


def fund_account(last: Contents, this: Contents, opening: Timeline, owed: dict[str, float]) -> FundAccount:
    """`opening` is last year's valuation, and `owed` the lines of the liability's roll-forward."""
    stated = this.settings.past_year
    growth = float(1 / opening.discount[1])
    half_year = growth**0.5
    start = _market_value(last)
    end = _market_value(this)

    loaded_benefits = -owed["benefits"]
    benefits = loaded_benefits / loading(opening)
    expenses_on_pay = last.settings.expenses.share_of_pay * float(opening.members("coming_base"))
    assumed_expenses = expenses_on_pay * half_year + loaded_benefits - benefits
    expenses = assumed_expenses if stated.expenses is None else stated.expenses
    cost = owed["normal_cost"] + expenses_on_pay
    due = _expected_contribution(last, cost)
    contributions = due * half_year if stated.contributions is None else stated.contributions

    inflow = contributions - benefits - expenses
    earned = interest(growth - 1, start, inflow)
    investment_loss = start + inflow + earned - end
    contribution_loss = due * growth - contributions * half_year
    expense_loss = (expenses - assumed_expenses) * half_year
    deficit = owed["opening"] - start
    return FundAccount(
        assets={
            "opening": start,
            "contributions": contributions,
            "benefits": -benefits,
            "expenses": -expenses,
            "interest": earned,
            "investment_gain": -investment_loss,
            "closing": end,
        },
        deficit={
            "opening": deficit,
            "normal_cost_and_expenses": cost,
            "expected_contributions": -due,
            "interest": interest(growth - 1, deficit + cost - due),
            "investment_loss": investment_loss,
            "contribution_loss": contribution_loss,
            "expense_loss": expense_loss,
            "liability_loss": owed["liability_loss"],
            "changes": owed["changes"],
            "closing": owed["closing"] - end,
        },
        investment_loss=investment_loss,
        contribution_loss=contribution_loss,
        expense_loss=expense_loss,
    )


def _market_value(plan: Contents) -> float:
    stated = plan.settings.fund.assets
    return float(assets(Calculation(plan).solve())) if stated is None else stated


def _expected_contribution(last: Contents, cost: float) -> float:
    """Valued at the start of the year. With no [policy], it is the year's cost."""
    if (policy := last.settings.policy) is None:
        return cost
    due = contribution_due(Calculation(last, entry_age=policy.method in ENTRY_AGE))
    return cost if due is None else due
