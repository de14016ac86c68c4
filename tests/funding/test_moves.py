"""A move in an assumption is the same however the plan's groups state it."""

import numpy as np
import pytest
from properties import MAKEHAM
from risky import plan

import popfund

RETIRED = {
    "members.actives": None,
    "members.pensioners": {"age": [70.0, 70.0], "pension": [4e3, 36e3], "group": ["small", "large"]},
    "benefit.increases": None,
    "economy.pension_increases": 0.02,
    "policy": None,
}
RESTATED = {
    "economy": {"pension_increases": 0.02},
    "decrements": {"mortality": MAKEHAM | {"multiplier": 1.0}},
}


def effects(large):
    found = popfund.sensitivity(plan(RETIRED | {"groups": {"small": {}, "large": large}})).effects
    return {effect["change"]: list(effect["accrued_liability"].values()) for effect in found}


def test_a_group_that_restates_the_plans_rates_moves_with_them():
    inherited, restated = effects({}), effects(RESTATED)
    assert {"Life expectancy at retirement +1 year", "Pension increases +1 point"} <= inherited.keys()
    for change, figures in inherited.items():
        np.testing.assert_allclose(restated[change], figures, rtol=1e-6, err_msg=change)


def test_a_payment_at_a_curves_fractional_term_is_discounted_at_its_spot_rate():
    curve = [{"term": 0.5, "rate": 0.01}, {"term": 2.5, "rate": 0.06}, {"term": 10, "rate": 0.03}]
    document = {
        "economy": {"discount_curve": curve},
        "benefit": {"formula": "flat", "accrual": 1.0, "retirement_age": 65, "payments": "annual_in_advance"},
        "decrements": {"mortality": {"force": 0.0}, "limiting_age": 66},
        "members": {"deferreds": {"age": [62.5], "pension": [1000.0]}},
    }
    assert popfund.value(document).pv_benefits_members == pytest.approx(1000 * 1.06**-2.5, rel=1e-6)
