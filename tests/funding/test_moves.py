"""A move in an assumption is the same however the plan's groups state it."""

import numpy as np
import pytest
from plans import refusal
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


def test_a_year_of_life_leaves_deaths_in_service_alone_where_only_a_group_has_a_table_for_pensioners():
    own = {"decrements": {"pensioner_mortality": MAKEHAM | {"multiplier": 0.8}}}
    member = {"age": [40.0], "service": [15.0], "salary": [6e4]}
    alone = {"members.pensioners": None, "policy": None}
    plans = (
        {
            "members.actives": member,
            "decrements.pensioner_mortality": own["decrements"]["pensioner_mortality"],
        },
        {"members.actives": member | {"group": ["all"]}, "groups.all": own},
    )
    plain, grouped = (
        next(each for each in popfund.sensitivity(plan(alone | changes)).effects if "Life" in each["change"])
        for changes in plans
    )
    assert grouped["accrued_liability"] == pytest.approx(plain["accrued_liability"], rel=1e-6)


def test_stated_pay_growth_beside_inflation_holds_under_total_pay_rises_too():
    stress = {"experience.economy": {"inflation": 0.08, "salary_growth": 0.04}}
    whole = {"economy.total_pay_rises.force": np.log(1.035)}
    plain, by_table = (popfund.project(plan(stress | rises), years=10).base_rate for rises in ({}, whole))
    np.testing.assert_allclose(by_table, plain, rtol=1e-9)


def test_a_stress_on_inflation_warns_where_a_rule_overturns_a_stated_rate():
    frozen = plan({"economy.pension_increases": 0.0, "experience.economy.inflation": 0.03})
    assert any("benefit.increases gives 2.50%" in note for note in popfund.project(frozen, years=3).warnings)


def test_a_payment_at_a_curves_fractional_term_is_discounted_at_its_spot_rate():
    curve = [{"term": 0.5, "rate": 0.01}, {"term": 2.5, "rate": 0.06}, {"term": 10, "rate": 0.03}]
    document = {
        "economy": {"discount_curve": curve},
        "benefit": {"formula": "flat", "accrual": 1.0, "retirement_age": 65, "payments": "annual_in_advance"},
        "decrements": {"mortality": {"force": 0.0}, "limiting_age": 66},
        "members": {"deferreds": {"age": [62.5], "pension": [1000.0]}},
    }
    assert popfund.value(document).pv_benefits_members == pytest.approx(1000 * 1.06**-2.5, rel=1e-6)


def test_estimates_where_a_groups_key_would_override_a_crossing():
    members = {"age": [70.0] * 4, "pension": [1e4, 2e4, 3e4, 4e4], "group": ["", "t", "s", "t / s"]}
    groups = {
        "t": {"dimension": "tier", "benefit": {"increases": {"inflation_share": 0.5}}},
        "s": {"dimension": "job", "benefit": {"increases": {"cap": 0.05}}},
    }
    crossed = plan({"members.actives": None, "members.pensioners": members, "groups": groups, "policy": None})
    for effect in popfund.sensitivity(crossed).effects:
        estimate, up, down = effect["accrued_liability"].values()
        assert min(up, -down) <= estimate <= max(up, -down), effect["change"]
    assert "no derivative" in refusal(
        popfund.sensitivity, crossed, wrt=["groups.s.economy.pension_increases"]
    )


def test_stated_whole_rises_are_not_added_to_inflation():
    rises = {"economy.total_pay_rises.force": 0.035, "experience.economy.total_pay_rises.force": 0.06}
    alone, with_inflation = (
        popfund.project(plan(rises | prices), years=4).base_rate
        for prices in ({}, {"experience.economy.inflation": 0.08})
    )
    np.testing.assert_allclose(with_inflation, alone, rtol=1e-9)


def test_a_freeze_reaches_a_group_with_a_rule_of_its_own():
    freeze = {"experience": {"years": 3, "economy": {"pension_increases": 0.0}}}
    capped = {"groups.all": {"share": 1, "benefit": {"increases": {"cap": 0.05}}}}
    plain, grouped = (
        popfund.project(plan(freeze | groups), years=6).benefits_paid for groups in ({}, capped)
    )
    np.testing.assert_allclose(grouped, plain, rtol=1e-9)


def test_a_groups_freeze_beside_inflation_reaches_its_crossings():
    groups = {
        "tier": {"dimension": "tier", "share": 1, "benefit": {"increases": {"cap": 0.03}}},
        "job": {"dimension": "job", "share": 1, "economy": {"pension_increases": 0.024}},
    }
    freeze = {"groups": {"job": {"economy": {"pension_increases": 0.0}}}, "economy": {"inflation": 0.07}}
    retired = {"members.actives": None, "policy": None}
    crossed = popfund.project(plan(retired | {"groups": groups, "experience": freeze}), years=4)
    level = popfund.project(plan(retired | {"benefit.increases": None}), years=4)
    np.testing.assert_allclose(crossed.benefits_paid, level.benefits_paid, rtol=1e-9)


@pytest.mark.parametrize(
    ("own", "force"), [({"extra_force": 0.01}, 0.02 + 0.01), ({"force": 0.06}, 0.06 + np.log(1.07 / 1.025))]
)
def test_a_group_takes_stated_rises_or_else_follows_inflation(own, force):
    changes = {
        "economy.total_pay_rises.force": 0.05,
        "groups.all": {"share": 1, "economy": {"total_pay_rises": own}},
    }
    stress = {"experience.economy": {"inflation": 0.07, "total_pay_rises": {"force": 0.02}}}
    stressed = popfund.project(plan(changes | stress), years=3).base_rate
    plain = popfund.project(plan({"economy.salary_growth": np.expm1(force)}), years=3).base_rate
    np.testing.assert_allclose(stressed, plain, rtol=1e-9)


def benefits_under(groups, experience):
    retired = {"members.actives": None, "policy": None, "groups": groups, "experience": experience}
    return popfund.project(plan(retired), years=4).benefits_paid


def test_a_groups_own_rate_stands_under_a_freeze_whatever_inflation_does():
    own = {"all": {"share": 1, "economy": {"pension_increases": 0.024}}}
    frozen = benefits_under(own, {"economy": {"inflation": 0.07, "pension_increases": 0.0}})
    np.testing.assert_allclose(frozen, benefits_under(own, None), rtol=1e-9)


@pytest.mark.parametrize("order", [1, -1])
def test_the_nearest_groups_stated_rate_wins_in_whatever_order_they_are_written(order):
    capped = {"based_on": "safety", "share": 1, "benefit": {"increases": {"cap": 0.03}}}
    groups = {"local": {}, "safety": {"based_on": "local"}, "new": capped}
    rates = [("local", 0.01), ("safety", 0.0)][::order]
    stated = {"groups": {name: {"economy": {"pension_increases": rate}} for name, rate in rates}}
    frozen = benefits_under(groups, {"economy": {"pension_increases": 0.0}})
    np.testing.assert_allclose(benefits_under(groups, stated), frozen, rtol=1e-9)


@pytest.mark.parametrize("stated", [{}, {"accrued_pension": [2e4]}])
def test_the_accounts_warn_where_a_move_in_pay_rewrites_a_career_average(stated):
    member = {"age": [58.0], "service": [20.0], "salary": [6e4]} | stated
    changes = {"members.actives": member, "benefit.formula": "career_average"}
    changes["benefit.member_contribution"] = None  # a balance is built from past pay too
    accounts = popfund.measures(plan(changes | {"measures.ias19.discount_rate": 0.05}))
    rewritten = abs(accounts.ias19["sensitivities"]["salary_growth"]["up"]) > 1
    assert any("moves past pay" in warning for warning in accounts.warnings) == rewritten == (not stated)
