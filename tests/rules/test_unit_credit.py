"""Traditional unit credit is the pension on today's pay, whatever else the plan has."""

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
