"""Each provision against a member-by-member calculation that shares no code with the solver."""

import re
from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest
import reference
from awkward import MEMBER, TOTAL, awkward_members
from plans import changed, refusal, rich_plan
from provisions import CHANGES, days, inactive
from scipy.integrate import quad

import popfund

WHEN_PAID = "payments|increases|certain|commutation|drop|forms|spouses|death|formula|deferred|cash|pensioners"
COLUMNS = (
    "pv_benefits",
    "pv_future_pay",
    *(f"{m}_{part}" for m in reference.METHODS for part in ("liability", "normal_cost")),
)


@cache
def baseline():
    return reference.totals(reference.members(rich_plan(), with_cash=True))


def check(plan, cash=True):
    rows = reference.members(plan, with_cash=cash)
    expected = reference.totals(rows)
    valuation = popfund.value(plan, members=True, method="traditional_unit_credit", estimate_error=False)
    benefits = np.array([row["pv_benefits"] for row in rows])
    for name in COLUMNS:
        own = np.array([row.get(name, 0) for row in rows])
        # A new member's liability is near zero, so it is set against a hundredth of their benefits.
        size = np.maximum(np.abs(own), benefits * (0.01 if "liability" in name else 1e-4))
        np.testing.assert_array_less(
            np.abs(valuation.members[name].to_numpy() - own), MEMBER * size + 1e-9, name
        )
    if len(rows) > 1:
        assert valuation.pv_benefits_members == pytest.approx(expected["pv_benefits"], rel=TOTAL)
        assert valuation.accrued_liability == pytest.approx(expected["unit_credit_liability"], rel=TOTAL)
    for cause in reference.CAUSES:
        found = sum(by_cause.get(cause, 0) for by_cause in valuation.pv_benefits_by_status.values())
        assert found == pytest.approx(
            expected.get(cause, 0), rel=MEMBER, abs=2e-5 * expected["pv_benefits"]
        ), cause
    if cash:
        projection = popfund.project(plan, years=100)
        gaps = projection.benefits_paid - expected["cash"][:100]
        # At the limiting age a flow stands for the last instalment only on average: half of one may differ.
        ends = np.isin(
            np.arange(100), (116 - valuation.members["age"].to_numpy()[:, None] + [-3, 0, 3]).astype(int)
        )
        np.testing.assert_array_less(
            np.abs(gaps), MEMBER * expected["cash"].max() + ends * expected["cash"][:100] / 24
        )
        if projection.standard_contribution is not None:
            assert abs(projection.fund[-1]) < 1e-4 * projection.fund.max()
    return expected


@pytest.mark.parametrize("name", CHANGES)
def test_provision(name):
    # The random plans check cash flows for the provisions that change only the amounts awarded.
    cash = name == "everything on" or any(re.search(WHEN_PAID, key) for key in CHANGES[name])
    expected = check(changed(CHANGES[name]), cash)
    if CHANGES[name]:  # a change that moved nothing would prove nothing
        assert any(
            expected.get(cause, 0) != pytest.approx(baseline().get(cause, 0), rel=2e-3)
            for cause in reference.CAUSES
        )


def random_plan(seed, members):
    random = np.random.default_rng(seed)
    while True:
        plan = changed({"groups": None})
        try:
            for name in random.choice(
                [name for name in CHANGES if name != "a cash balance"], 7, replace=False
            ):
                plan = changed(CHANGES[name], plan)
            plan["members"]["actives"] = awkward_members(random, plan, members)
            popfund.Plan(plan)
        except popfund.InputError:  # two provisions that exclude each other
            continue
        return plan


@pytest.mark.parametrize("seed", range(16))
def test_random_plans(seed):
    check(random_plan(seed, 6))


@pytest.mark.parametrize("seed", range(100, 112))
def test_random_plans_of_one_member(seed):
    plan = random_plan(seed, 1)
    check(plan | {"members": {"actives": plan["members"]["actives"]}}, cash=False)


@pytest.mark.parametrize("payments", ["annual_in_advance", "annual_in_arrears", "monthly_in_arrears"])
def test_instalments_near_the_end_of_a_table(payments):
    ages = [66.0, 71.25, 99.5, 112.75, 114.0, 115.5]
    pensioners = pl.DataFrame({"age": ages, "pension": 1e4, "sex": "M"})
    check(
        changed({"benefit.payments": payments, "members": {"pensioners": pensioners}, "groups": None}),
        cash=False,
    )


def test_yearly_instalments_for_actives():
    check(changed({"benefit.payments": "annual_in_advance", "benefit.certain_years": 5}), cash=False)


@pytest.mark.parametrize("force", [3.0, 5.0])
def test_a_high_force_of_mortality(force):
    plan = {
        "economy": {"force_of_interest": 0.08},
        "decrements": {"mortality": {"force": force}},
        "members": {"pensioners": pl.DataFrame({"age": [70.3], "pension": [5e4]})},
    }
    assert popfund.value(plan).pv_benefits_members == pytest.approx(5e4 / (force + 0.08), rel=TOTAL)
    assert popfund.sweep(plan).rows[0]["accrued_liability"] == pytest.approx(5e4 / (force + 0.08), rel=TOTAL)


@pytest.mark.parametrize(
    ("age", "interest", "bound"), [(60, 0.055, 5e-5), (65, 0.04, 5e-5), (75, 0.07, 5e-5), (50, 0.04, 1.5e-4)]
)
def test_prorated_increases(age, interest, bound):
    """The solver blends four rates of increase, less well for a longer pension. Here each has its own."""
    hired = np.arange(2002, 2016)
    plan = {
        "valuation_date": date(2025, 1, 1),
        "economy": {"discount_rate": interest, "pension_increases": 0.03},
        "decrements": {"mortality": {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}}},
        "benefit": {"increases": {"prorated_before": date(2016, 1, 1)}},
        "members": {
            "pensioners": inactive(
                [age] * len(hired), hire_date=days(*hired), retirement_date=date(2018, 1, 1)
            )
        },
    }

    def paid(time, rate):
        hazard = 0.00022 * time + 2.7e-6 * 1.124**age * (1.124**time - 1) / np.log(1.124)
        return 2e4 * np.exp(-hazard) * ((1 + rate) / (1 + interest)) ** time

    exact = [quad(paid, 0, 120 - age, args=(rate,))[0] for rate in 0.03 * (2016 - hired) / (2018 - hired)]
    values = popfund.value(plan, members=True, estimate_error=False).members["pv_benefits"]
    np.testing.assert_allclose(values, exact, rtol=bound)


@pytest.mark.parametrize(("stated", "pension"), [(8e3, 15e3), (10e3, 15e3), (15e3, 15e3), (18e3, 18e3)])
def test_a_stated_pension_beside_a_minimum(stated, pension):
    """The formula gives 10,000 so far and the minimum 15,000. Members retire today, or in 20 years."""
    actives = pl.DataFrame({"age": [65.0, 45.0], "service": 10.0, "salary": 5e4, "accrued_pension": stated})
    plan = {
        "economy": {"force_of_interest": 0.0, "salary_growth": 0.05},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "retirement_age": 65,
            "minimum_per_year": 1500,
        },
        "decrements": {"mortality": {"force": 0.0}, "limiting_age": 75},
        "members": {"actives": actives},
    }
    later = 0.6 * 5e4 * 1.05**20 + stated - np.clip(stated, 10e3, 15e3)
    values = popfund.value(plan, members=True, estimate_error=False).members["pv_benefits"]
    np.testing.assert_allclose(values, [10 * pension, 10 * later], rtol=1e-6)


def test_parts_sum_to_their_totals():
    valuation, projection = (
        popfund.value(rich_plan(), members=True, method="entry_age"),
        popfund.project(rich_plan()),
    )
    for parts in (projection.benefits_paid_by_cause, projection.benefits_paid_by_status):
        np.testing.assert_allclose(sum(parts.values()), projection.benefits_paid, rtol=1e-12, atol=1e-6)
    method, expected = valuation.method, baseline()
    assert method["liability"] == pytest.approx(expected["entry_age_liability"], rel=TOTAL)
    assert method["normal_cost"] == pytest.approx(expected["entry_age_normal_cost"], rel=TOTAL)
    for figure in ("pv_benefits", "liability", "normal_cost", "pv_future_normal_cost"):
        for split in ("by_status", "by_group"):
            assert sum(row[figure] for row in method[split].values()) == pytest.approx(method[figure])
        assert sum(row[figure] for row in method["by_cause"].values()) == pytest.approx(
            method["by_status"]["actives"][figure]
        )
    assert 0 < method["by_cause"]["refund"]["pv_benefits"] < method["by_cause"]["withdrawal"]["pv_benefits"]
    assert (method["by_group"]["career"]["actives"], method["by_group"]["career"]["pay"]) == (1, 50e3)
    assert valuation.members["unit_credit_liability"].sum() == pytest.approx(
        valuation.accrued_liability, rel=1e-12
    )
    assert valuation.members.select("group", "age", "service", "pay").row(6) == ("career", 38.5, 10.75, 50e3)


def test_expenses_and_the_members_share():
    plan = changed({"expenses": {"share_of_pay": 0.004, "share_of_benefits": 0.02}})
    valuation, expected = popfund.value(plan, estimate_error=False), baseline()
    rate = (1.02 * expected["pv_benefits"] - 2e6) / expected["pv_future_pay"] + 0.004
    assert valuation.standard_contribution == pytest.approx(rate, rel=3e-4)
    assert valuation.member_contribution == pytest.approx(0.06)
    assert valuation.employer_contribution == pytest.approx(valuation.standard_contribution - 0.06)
    assert popfund.compare(plan).methods["aggregate"]["contribution_rate"] == pytest.approx(rate, rel=3e-4)


@pytest.mark.parametrize(
    "interest",
    [
        {
            "discount_curve": [
                {"term": 2, "rate": 0.02},
                {"term": 10, "rate": 0.04},
                {"term": 30, "rate": 0.055},
            ]
        },
        {"segment_rates": [0.03, 0.045, 0.05]},
    ],
)
def test_discount_curves(interest):
    plan = changed(
        {"economy.discount_rate": None} | {f"economy.{name}": value for name, value in interest.items()}
    )
    expected, valuation = reference.totals(reference.members(plan)), popfund.value(plan, estimate_error=False)
    assert valuation.pv_benefits_members == pytest.approx(expected["pv_benefits"], rel=TOTAL)
    assert valuation.accrued_liability == pytest.approx(expected["unit_credit_liability"], rel=TOTAL)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"benefit.formula": "career_average"}, "average_years does not apply to the career_average formula"),
        (
            CHANGES["a cash balance"] | {"benefit.refund_share": 0.5},
            "a cash balance is paid in cash on every exit",
        ),
        (
            {"timing": {"steps": "yearly"}, "entrants": {"pattern": "stationary"}},
            'timing.steps = "yearly" is not supported',
        ),
        (
            CHANGES["a pay cap"] | {"entrants": {"pattern": "stationary"}},
            "benefit.pay_cap: limits in money are not supported",
        ),
    ],
)
def test_unsupported_combinations_are_refused_by_name(changes, message):
    assert message in refusal(popfund.value, changed(changes))
