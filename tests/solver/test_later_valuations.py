"""Later valuations against the cash flows between them, and against valuations made afresh."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from properties import INDIVIDUAL, actives, both_steps, small_plan
from provisions import EARLIER

import popfund

DROP = {"years": 3, "interest": 0.02, "share": 0.7}
PROVISIONS = {
    "holdings and a pay cap": {
        "benefit.earlier_service": EARLIER,
        "benefit.pay_cap": {"amount": 7e4, "growth": 0.01},
        "benefit.member_contribution": 0.06,
        "benefit.refund_share": 0.3,
        "members.actives": actives(age=[54.0], service=22.0, balance=9e4, accrued_pension=3e4),
    },
    "earlier service and a cap": {"benefit.earlier_service": EARLIER, "benefit.cap": 0.5},
    "a DROP to entry": {"benefit.drop": DROP, "members.actives": actives(age=[57.0])},
    "a DROP to exit": {"benefit.drop": DROP | {"funded_to": "exit"}, "members.actives": actives(age=[57.0])},
}


@both_steps
@pytest.mark.parametrize("name", PROVISIONS)
def test_liabilities_roll_forward_with_no_gain_or_loss(name, steps):
    """With no interest, each year's liability is the last, plus normal cost, less benefits."""
    plan = small_plan(1, PROVISIONS[name] | {"economy.discount_rate": 0.0}, steps)
    paid = popfund.project(plan, years=18).benefits_paid
    paths = popfund.compare(plan, years=18).paths
    for method in INDIVIDUAL:
        liability = paths[method]["liability"]
        cost = paths[method]["contributions_paid"]
        np.testing.assert_allclose(np.diff(liability), cost - paid, atol=1e-5 * liability[0], err_msg=method)


@both_steps
@pytest.mark.parametrize("name", PROVISIONS)
def test_a_stress_too_small_to_matter_leaves_later_liabilities_alone(name, steps):
    """They are then valued afresh each year, and not rolled forward."""
    plan = small_plan(2, PROVISIONS[name], steps)
    stress = {"economy": {"salary_growth": plan["economy"]["salary_growth"] + 1e-9}}
    assumed, stressed = (
        popfund.compare(each, years=15).paths for each in (plan, plan | {"experience": stress})
    )
    for method, path in assumed.items():
        for figure in ("liability", "contributions_paid"):
            np.testing.assert_allclose(
                stressed[method][figure], path[figure], atol=1e-4 * path[figure].max(), err_msg=method
            )


@both_steps
@pytest.mark.parametrize(
    "limit",
    [{"benefit.pay_cap": {"amount": 8e4}}, {"benefit.minimum_per_year": 2400}, {"benefit.cap": 0.5}],
    ids=["pay_cap", "minimum", "cap"],
)
def test_a_later_liability_under_a_pay_stress_is_a_fresh_valuation(limit, steps):
    terms = limit | {"decrements.mortality": {"force": 0.0}, "benefit.earlier_service": EARLIER}
    stress = {"economy": {"salary_growth": 0.09}, "decrements": {"withdrawal": {"force": 0.0}}}
    paths = popfund.compare(small_plan(3, terms | {"experience": stress}, steps), years=3).paths
    then = {
        "valuation_date": date(2028, 1, 1),
        "members.actives": actives(age=[51.0], service=19.0, salary=6e4 * 1.09**3),
    }
    fresh = popfund.compare(small_plan(3, terms | then, steps)).methods
    for method in ("unit_credit", "traditional_unit_credit"):
        assert paths[method]["liability"][3] == pytest.approx(fresh[method]["liability"], rel=1e-5), method


def test_entrants_in_yearly_steps_get_the_whole_year_of_a_pay_stress():
    entrants = {"table": pl.DataFrame({"age": [30.0], "count": [10.0], "salary": [4e4]})}
    plan = small_plan(4, {"entrants": entrants, "economy.salary_growth": 0.03}, "yearly")
    stressed = popfund.project(popfund.Plan(plan, {"experience.economy.salary_growth": 0.04}), years=8)
    assumed = popfund.project(popfund.Plan(plan, {"economy.salary_growth": 0.04}), years=8)
    np.testing.assert_allclose(stressed.base_rate, assumed.base_rate, rtol=1e-9)


@both_steps
@pytest.mark.parametrize("method", [*INDIVIDUAL, "attained_age", "aggregate"])
def test_normal_cost_and_amortization_add_up_to_the_contribution(method, steps):
    plan = small_plan(5, {"policy": {"method": method}, "fund.assets": 1e4}, steps)
    due = popfund.value(plan, estimate_error=False).method["contribution"]
    assert due["normal_cost"] + due["amortization"] == pytest.approx(due["total"])
    assert due["normal_cost_rate"] + due["amortization_rate"] == pytest.approx(due["total_rate"])
    assert due["total_rate"] * due["payroll"] == pytest.approx(due["total"])
    assert due["normal_cost"] > 0
    assert (due["amortization"] > 0) == (method != "aggregate")
