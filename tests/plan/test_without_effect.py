"""A key that draws the warning changes nothing, and the warning goes once the key can matter."""

import polars as pl
import pytest

import popfund
from popfund._plan.plan import contents

ACTIVE = pl.DataFrame({"age": [50.0, 55.0], "service": [10.0, 10.0], "salary": [5e4, 5e4]})
PENSIONER = pl.DataFrame({"age": [70.0], "pension": [2e4]})
PLAN = {
    "economy": {"discount_rate": 0.06},
    "benefit": {"formula": "final_salary", "accrual": 0.02, "retirement_age": 65},
    "decrements": {"mortality": {"force": 0.02}, "limiting_age": 100},
    "members": {"actives": ACTIVE},
    "fund": {"assets": 1e4},
}
RATES = {"force": 0.05}
DISABLING = {"decrements.disability": RATES}
LEAVING = {"decrements.withdrawal": RATES}
RETIRING = {"decrements.retirement": RATES}
PAYING = {"benefit.member_contribution": 0.05}
WIDOWS = {"benefit.spouses.survivor_share": 0.5}
RISING = {"economy.pension_increases": 0.02}
FLAT = {"benefit.formula": "flat", "benefit.accrual": 500}
FINAL_PAY = {"benefit.formula": "final_salary", "benefit.accrual": 0.02}
EXCHANGE = {"share": 0.5, "basis": {"discount_rate": 0.03}}
# The key and its value, the rest of the plan, and what would let the key matter
CASES = [
    ("benefit.disability", {}, {}, DISABLING),
    ("benefit.disability", {}, {}, {"experience.decrements.disability": RATES}),
    ("benefit.disability", {}, {"groups.police.share": 0.5}, {"groups.police.decrements.disability": RATES}),
    ("groups.police.benefit.disability", {}, {"groups.police.share": 0.5}, DISABLING),
    ("benefit.duty_disability", {"share_of_cases": 0.5}, {}, DISABLING),
    ("decrements.disabled_mortality", RATES, DISABLING, {"benefit.disability": {}}),
    ("timing.withdrawal", "end", {"timing.steps": "yearly"}, LEAVING),
    ("benefit.withdrawal_when_eligible", True, LEAVING, {"benefit.normal_retirement": [{"age": 60}]}),
    ("benefit.leavers", "refund", PAYING, LEAVING),
    (
        "benefit.refund_share",
        0.5,
        PAYING | LEAVING | {"benefit.leavers": "refund"},
        {"benefit.leavers": None},
    ),
    ("benefit.immediate_pension", EXCHANGE, {}, LEAVING),
    ("decrements.deferred_mortality", RATES, {}, LEAVING),
    ("economy.deferred_revaluation", 0.02, {}, DISABLING),
    ("benefit.deferred_start", [{"age": 60}], {}, LEAVING),
    ("benefit.death.deferred_survivor_share", 0.5, {}, LEAVING),
    ("benefit.normal_retirement", [{"age": 60}], {}, RETIRING),
    ("benefit.early_retirement", [{"age": 55, "yearly_reduction": 0.03}], {}, RETIRING),
    ("economy.career_revaluation", 0.02, {}, {"benefit.formula": "career_average"}),
    ("economy.salary_growth", 0.02, FLAT, FINAL_PAY),
    ("members.pay_year", "ended", FLAT, FINAL_PAY),
    ("benefit.contribution_interest", 0.02, LEAVING, PAYING),
    ("benefit.increases.delay_years", 3, {}, RISING),
    ("benefit.increases.simple", True, {}, RISING),
    (
        "benefit.death.service",
        12,
        {"benefit.death.salary_multiple": 2},
        {"benefit.death.survivor_share": 0.5},
    ),
    ("benefit.spouses.married_share", 0.5, {}, WIDOWS),
    ("decrements.survivor_mortality", RATES, {}, WIDOWS),
    ("benefit.pensioner_forms", [{"share": 1, "certain_years": 5}], {}, {"members.pensioners": PENSIONER}),
    (
        "members.original_share",
        0.8,
        RISING | {"members.pensioners": PENSIONER},
        {"benefit.increases.simple": True},
    ),
    (
        "members.balance_multiple",
        2,
        {},
        {"members.balances": pl.DataFrame({"age": [40.0], "balance": [1e4]})},
    ),
    ("entrants.growth", 0.01, {"entrants.pattern": "closed"}, {"entrants.pattern": "stationary"}),
    ("policy.amortization_years", 5, {"policy.method": "aggregate"}, {"policy.method": "entry_age"}),
    ("policy.corridor", 0.1, {"policy.method": "entry_age"}, {"policy.averaging_years": 5}),
    ("policy.floor", 0.1, {"policy.statutory_rate": 0.2}, {"policy.statutory_rate": None}),
    (
        "groups.police",
        {"benefit": {"accrual": 0.03}},
        {},
        {"members.actives": ACTIVE.with_columns(group=pl.lit("Police"))},
    ),
]


def idle(plan):
    return [
        warning.partition(" has no effect")[0]
        for warning in contents(plan).warnings
        if "no effect" in warning
    ]


def figures(plan):
    method = popfund.value(
        plan, method=getattr(contents(plan).settings.policy, "method", "unit_credit")
    ).method
    return method["pv_benefits"], method["liability"], method["normal_cost"], method["contribution"]


@pytest.mark.parametrize(("key", "value", "rest", "remedy"), CASES, ids=[case[0] for case in CASES])
def test_a_key_without_effect_is_named(key, value, rest, remedy):
    without = popfund.Plan(PLAN, rest)
    stated = without.with_changes({key: value})
    assert set(idle(stated)) - set(idle(without)) == {key}
    ours, theirs = figures(stated), figures(without)
    assert ours[:3] == pytest.approx(theirs[:3], rel=1e-6)
    assert (ours[3] or {}).get("total", 0) == pytest.approx((theirs[3] or {}).get("total", 0))
    assert key not in idle(stated.with_changes(remedy))


@pytest.mark.parametrize("header", ["balance", "Accumulated contributions ($)"])
def test_a_balance_with_no_contributions_is_named(header):
    plan = popfund.Plan(PLAN, {"members.actives": ACTIVE.with_columns(pl.lit(3e4).alias(header))})
    (warning,) = idle(plan)
    assert header in warning
    assert not idle(plan.with_changes(PAYING))


def test_a_beneficiary_with_no_share_is_named():
    plan = popfund.Plan(PLAN, {"members.pensioners": PENSIONER.with_columns(beneficiary_age=66.0)})
    (warning,) = idle(plan)
    assert "beneficiary_age" in warning
    assert not idle(plan.with_changes(WIDOWS))


@pytest.mark.parametrize("name", ["stationary", "final-salary", "public"])
def test_the_examples_have_none(name):
    assert not idle(popfund.example(name))


def test_tracing_one_life_does_not_miss_the_other_members():
    forms = {"members.pensioners": PENSIONER, "benefit.pensioner_forms": [{"share": 1, "certain_years": 5}]}
    assert popfund.trace(popfund.Plan(PLAN, forms), "45,10,50000").warnings == []
