"""A plan of pensioners alone, whose contributions can only be in money."""

import numpy as np
import pytest
from risky import plan

import popfund

RETIRED = {"members.actives": None, "benefit.member_contribution": None, "fund.funded_ratio": 0.8}
CRASH = {"experience": {"years": 1, "economy": {"discount_rate": -0.2}}}


@pytest.mark.parametrize("method", ["unit_credit", "aggregate", "cash_flow"])
def test_it_pays_off_its_deficit_as_its_policy_says(method):
    retired = plan(RETIRED | {"policy": {"method": method, "amortization_years": 10, "volatility": 0.0}})
    valuation = popfund.value(retired)
    payment = 0.2 * valuation.accrued_liability / np.sum(1.06 ** -np.arange(10))
    simulation = popfund.simulate(retired, years=12, paths=1)
    (row,) = popfund.sweep(retired, at_years=[5]).rows
    np.testing.assert_allclose(simulation.contributions["mean"], [payment] * 10 + [0, 0], atol=1e-3)
    assert valuation.method["contribution"]["total"] == pytest.approx(payment)
    assert row["contributions_year_5"] == pytest.approx(payment)
    assert popfund.project(retired, years=12).fund[10] == pytest.approx(simulation.liability[10])


def test_a_crash_leaves_its_fund_smaller():
    calm, crashed = (popfund.project(plan(RETIRED | stress), years=5).fund for stress in ({}, CRASH))
    assert (crashed[1:] < calm[1:]).all()


def test_without_a_policy_the_lump_sum_is_shown():
    retired = plan(RETIRED | CRASH | {"policy": None})
    deficit = 0.2 * popfund.value(retired).accrued_liability
    swept = popfund.sweep(retired, at_years=[5])
    assert any(f"a lump sum of {deficit:,.0f}" in warning for warning in swept.rows[0]["warnings"])
    assert "lump sum" in str(popfund.project(retired, years=5))
