"""Unit credit against closed forms, where loads, limits and stated pensions meet."""

from datetime import date

import numpy as np
import pytest

import popfund

PLAN = {
    "valuation_date": date(2025, 1, 1),
    "economy": {"force_of_interest": 0.05, "salary_growth": 0.03},
    "benefit": {"formula": "final_salary", "accrual": 0.02, "retirement_age": 65},
    "decrements": {"mortality": {"force": 0.01}, "limiting_age": 100},
    "fund": {"assets": 0},
}
FROM_65 = np.exp(-0.06 * 20) * -np.expm1(-0.06 * 35) / 0.06


def liability(changes, **row):
    member = {name: [value] for name, value in ({"age": 45, "service": 15, "salary": 5e4} | row).items()}
    plan = popfund.Plan(PLAN, changes | {"members.actives": member})
    return popfund.compare(plan).to_dict()["methods"]["traditional_unit_credit"]["liability"]


@pytest.mark.parametrize(
    ("changes", "row", "pension"),
    [
        ({"benefit.pay_offset": {"amount": 5e4, "growth": 0.03}}, {}, 0.3 * 5e3),
        ({"benefit.pay_offset": {"amount": 4e4}}, {}, 0.3 * 15e3),
        ({"benefit.pay_cap": {"amount": 52e3}}, {}, 0.3 * 52e3),
        ({"benefit.cap": 0.55}, {"accrued_pension": 4e4}, 4e4),
        ({}, {"accrued_pension": 5e3}, 5e3 + 0.3 * 5e3),
    ],
)
def test_with_a_load_on_final_pay(changes, row, pension):
    loaded = changes | {"benefit.final_pay_load": 0.1}
    assert liability(loaded, **row) == pytest.approx(pension * FROM_65, rel=1e-5)


def test_a_few_days_before_a_freeze_do_not_earn_every_future_refund():
    frozen = {
        "benefit.accrual": 0,
        "benefit.earlier_service": [{"before": date(2020, 1, 1), "accrual": 0.02}],
        "benefit.member_contribution": 0.06,
        "benefit.leavers": "refund",
        "decrements.withdrawal": {"force": 0.04},
    }
    assert liability(frozen, service=5.01) == pytest.approx(liability(frozen, service=5), rel=0.01)


def one_member(changes, **row):
    member = {name: np.atleast_1d(value) for name, value in row.items()}
    return popfund.Plan(PLAN, changes | {"members.actives": member})


def test_a_revalued_shortfall_leaves_no_negative_liability_in_a_large_file():
    rows = {"age": 35.0, "service": 10.0, "salary": 6e4, "accrued_pension": 6300.0}
    many = {name: value + 1e-6 * np.arange(1600) for name, value in rows.items()}
    plan = one_member({"economy.career_revaluation": 0.03}, **many)
    assert popfund.compare(plan).methods["traditional_unit_credit"]["liability"] == pytest.approx(0, abs=1e-6)


def test_a_shortfall_that_an_offset_wears_away_is_steady_under_a_stress():
    changes = {"benefit.pay_offset": {"amount": 4e4, "growth": 0.06}, "decrements.withdrawal.force": 0.06}
    plain, stressed = (
        popfund.compare(
            one_member(changes | stress, age=50, service=20, salary=6e4, accrued_pension=3e3), years=8
        )
        for stress in ({}, {"experience.economy.salary_growth": 0.0300001})
    )
    for method in ("unit_credit", "traditional_unit_credit"):
        np.testing.assert_allclose(
            stressed.paths[method]["liability"], plain.paths[method]["liability"], atol=1
        )


@pytest.mark.parametrize("stated", [1.5e5, 2e5])
def test_under_ias_19_a_stated_pension_past_the_cap_is_wholly_earned(stated):
    changes = {"benefit.cap": 0.65, "measures.ias19.force_of_interest": 0.05}
    measure = popfund.measures(
        one_member(changes, age=45, service=15, salary=5e4, accrued_pension=stated)
    ).ias19
    assert measure["obligation"] == pytest.approx(stated * FROM_65, rel=1e-5)
    assert measure["service_cost"] == pytest.approx(0, abs=1e-3)
