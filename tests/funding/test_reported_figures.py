"""Every figure that `value`, `compare` and `project` report, on a plan simple enough for closed forms."""

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

import popfund

INTEREST, RISES, LEAVING, DYING = 0.05, 0.03, 0.02, 0.06
COUNT, PAY, SERVED, TO_GO, PENSION, ASSETS = 3, 5e4, 15, 20, 1.2e4, 3e5
ON_PAY, ON_BENEFITS, MEMBERS_RATE = 0.004, 0.02, 0.05
PLAN = {
    "economy": {"force_of_interest": INTEREST, "salary_growth": np.expm1(RISES)},
    "benefit": {
        "formula": "final_salary",
        "accrual": 0.02,
        "retirement_age": 65,
        "member_contribution": MEMBERS_RATE,
        "death": {"refund": False},
    },
    "decrements": {"mortality": {"force": LEAVING}, "pensioner_mortality": {"force": DYING}},
    "members": {
        "actives": pl.DataFrame({"age": [45.0], "service": SERVED, "salary": PAY, "count": COUNT}),
        "pensioners": pl.DataFrame({"age": [70.0], "pension": PENSION}),
    },
    "expenses": {"share_of_pay": ON_PAY, "share_of_benefits": ON_BENEFITS},
    "fund": {"assets": ASSETS},
}


def certain(force, years):
    return -np.expm1(-force * years) / force


NET = INTEREST + LEAVING - RISES
PAYROLL = COUNT * PAY
FUTURE_PAY = PAYROLL * certain(NET, TO_GO)
PER_YEAR = 0.02 * PAYROLL * np.exp(-NET * TO_GO) * certain(INTEREST + DYING, 55)  # a year of service
ACTIVES = PER_YEAR * (SERVED + TO_GO)
RETIRED = PENSION * certain(INTEREST + DYING, 50)
LOAD = 1 + ON_BENEFITS
STANDARD = (LOAD * (ACTIVES + RETIRED) - ASSETS) / FUTURE_PAY + ON_PAY
ACCRUED = LOAD * (PER_YEAR * SERVED + RETIRED)


def entry_age(force):
    """The normal cost and the liability, for a cost that is level against what falls at this force."""
    cost = LOAD * ACTIVES * np.exp(-force * SERVED) / certain(force, SERVED + TO_GO)
    return cost, LOAD * (ACTIVES + RETIRED) - cost * certain(force, TO_GO)


def test_value():
    valuation = popfund.value(PLAN, method="entry_age")
    expected = {
        "standard_contribution": STANDARD,
        "member_contribution": MEMBERS_RATE,
        "employer_contribution": STANDARD - MEMBERS_RATE,
        "unit_credit_rate": LOAD * PER_YEAR / PAYROLL + ON_PAY,
        "accrued_liability": ACCRUED,
        "assets": ASSETS,
        "funded_ratio": ASSETS / ACCRUED,
        "pv_benefits_members": ACTIVES + RETIRED,
        "pv_benefits_entrants": 0,
        "pv_expenses": ON_BENEFITS * (ACTIVES + RETIRED) + ON_PAY * FUTURE_PAY,
        "pv_base_members": FUTURE_PAY,
        "pv_base_entrants": 0,
    }
    assert {name: getattr(valuation, name) for name in expected} == pytest.approx(expected, rel=1e-6)
    assert valuation.pv_benefits_by_status["pensioners"]["retirement"] == pytest.approx(RETIRED, rel=1e-6)
    assert valuation.membership["pensioners"] == pytest.approx(
        {"count": 1, "annual_amount": PENSION, "mean_age": 70, "mean_service": None}
    )
    cost, liability = entry_age(NET)
    expected = {
        "pv_benefits": LOAD * (ACTIVES + RETIRED),
        "pv_future_normal_cost": cost / PAYROLL * FUTURE_PAY,
        "liability": liability,
        "funded_ratio": ASSETS / liability,
        "base": PAYROLL,
        "normal_cost": cost,
        "normal_cost_rate": cost / PAYROLL,
        "expense_rate": ON_PAY,
    }
    assert {name: valuation.method[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_contribution_under_a_policy():
    due = popfund.value(PLAN | {"policy": {"statutory_rate": 0.11}}, estimate_error=False).method[
        "contribution"
    ]
    cost, liability = entry_age(NET)
    expected = {
        "actuarial_value_of_assets": ASSETS,
        "unfunded_liability": liability - ASSETS,
        "payroll": PAYROLL * certain(NET, 1),
        "normal_cost_rate": cost / PAYROLL + ON_PAY,
        "employer_rate": due["total_rate"] - MEMBERS_RATE,
        "statutory_rate": 0.11,
    }
    assert {name: due[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_compare():
    on_todays_pay = LOAD * PER_YEAR * np.exp(-RISES * TO_GO)
    expected = {
        "unit_credit": (LOAD * PER_YEAR, ACCRUED),
        "traditional_unit_credit": (
            on_todays_pay * (1 + RISES * SERVED),
            on_todays_pay * SERVED + LOAD * RETIRED,
        ),
        "entry_age": entry_age(NET),
        "entry_age_level_amount": entry_age(NET + RISES),
        "attained_age": (LOAD * PER_YEAR * TO_GO / FUTURE_PAY * PAYROLL, ACCRUED),
        "aggregate": ((STANDARD - ON_PAY) * PAYROLL, ASSETS),
        "cash_flow": ((STANDARD - ON_PAY) * PAYROLL, None),
    }
    comparison = popfund.compare(PLAN)
    assert comparison.assets == ASSETS
    assert comparison.methods.keys() == expected.keys()
    for method, (cost, liability) in expected.items():
        row = comparison.methods[method]
        assert row["contribution_rate"] == pytest.approx(cost / PAYROLL + ON_PAY, rel=1e-6), method
        assert row["liability"] == (liability and pytest.approx(liability, rel=1e-6)), method
        assert row["absorbs_deficit"] == (method in ("aggregate", "cash_flow"))


@pytest.mark.parametrize("year", [0, 7, 24])
def test_project(year):
    def pay(time):
        return PAYROLL * np.exp((RISES - LEAVING) * time) * (time < TO_GO)

    def benefits(time):
        new = 0.02 * (SERVED + TO_GO) * pay(TO_GO - 1e-12) * np.exp(-DYING * (time - TO_GO))
        return PENSION * np.exp(-DYING * time) + new * (time > TO_GO)

    def saved(time):
        return ((STANDARD - ON_PAY) * pay(time) - LOAD * benefits(time)) * np.exp(INTEREST * (year - time))

    paid = quad(benefits, year, year + 1)[0]
    earned = quad(pay, year, year + 1)[0]
    expected = {
        "time": year,
        "actives": COUNT * np.exp(-LEAVING * year) * (year < TO_GO),
        "base_rate": pay(year),
        "benefit_rate": benefits(year),
        "contribution_rate": STANDARD * pay(year),
        "fund": ASSETS * np.exp(INTEREST * year) + quad(saved, 0, year, points=[min(year, TO_GO)])[0],
        "benefits_paid": paid,
        "contributions_paid": STANDARD * earned,
        "member_contributions_paid": MEMBERS_RATE * earned,
        "expenses_paid": ON_PAY * earned + ON_BENEFITS * paid,
    }
    projection = popfund.project(PLAN, years=25)
    assert {name: getattr(projection, name)[year] for name in expected} == pytest.approx(
        expected, rel=1e-6, abs=1e-6
    )
    assert projection.pv_benefits == pytest.approx(ACTIVES + RETIRED, rel=1e-6)
    assert projection.benefits_paid_by_status["pensioners"][year] == pytest.approx(
        PENSION * np.exp(-DYING * year) * certain(DYING, 1), rel=1e-6
    )
