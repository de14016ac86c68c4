"""A plan of three members with a policy, for simulations."""

import polars as pl

import popfund

PLAN = {
    "economy": {"discount_rate": 0.06, "salary_growth": 0.035, "inflation": 0.025},
    "benefit": {
        "formula": "final_salary",
        "accrual": 0.02,
        "retirement_age": 65,
        "increases": {"inflation_share": 1},
        "member_contribution": 0.05,
    },
    "decrements": {"mortality": {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}}},
    "members": {
        "actives": pl.DataFrame({"age": [60.5, 40.0], "service": [25.0, 10.0], "salary": [8e4, 6e4]}),
        "pensioners": pl.DataFrame({"age": [70.0], "pension": [3e4]}),
    },
    "fund": {"funded_ratio": 0.9},
    "policy": {"method": "unit_credit", "volatility": 0.1},
}
EVERY_RISK = {
    "inflation": {"volatility": 0.015, "persistence": 0.6, "today": 0.08, "correlation_with_returns": -0.3},
    "pay": {"volatility": 0.02},
    "longevity": {"volatility": 0.025},
}


def plan(changes=None):
    return popfund.Plan(PLAN, changes)
