"""One benefit written in two ways, or one membership, gives one answer. No reference is needed."""

from datetime import date

import jax
import numpy as np
import polars as pl
import pytest
from properties import (
    INDIVIDUAL,
    STRESS,
    a_year_on,
    actives,
    assert_same,
    both_steps,
    every_figure,
    numbers,
    small_plan,
    through_time,
    valued,
)
from provisions import EARLIER

import popfund

CAPPED = {"benefit.pay_cap": {"amount": 7e4, "growth": 0.02}}
SAVING = {"benefit.member_contribution": 0.07, "benefit.contribution_interest": 0.03}


def reconciled(plan, method):
    reconciliation = popfund.reconcile(plan, a_year_on(plan), method=method)
    return numbers({"liability": reconciliation.liability, "loss": reconciliation.liability_loss})


@both_steps
def test_earlier_service_is_a_step_of_accrual(steps):
    """The member had ten years of service when the rate fell."""
    shared = SAVING | {"benefit.cap": 0.55, "benefit.refund_share": 0.3}
    by_date = {
        "benefit.accrual": 0.015,
        "benefit.earlier_service": [{"before": date(2019, 1, 1), "accrual": 0.03}],
    }
    by_step = {"benefit.accrual": 0.03, "benefit.accrual_steps": [{"from_service": 10, "accrual": 0.015}]}
    first, second = (small_plan(1, shared | way, steps) for way in (by_date, by_step))
    assert_same(every_figure(first), every_figure(second), 1e-6)
    for method in INDIVIDUAL[:3]:
        assert_same(reconciled(first, method), reconciled(second, method), 1e-5)


@both_steps
def test_a_frozen_plan_by_stated_pension_or_by_earlier_service(steps):
    """Pay stands still, since only earlier service follows it."""
    frozen = {"benefit.accrual": 0.0, "economy.salary_growth": 0.0}
    by_date = frozen | {"benefit.earlier_service": [{"before": date(2025, 1, 1), "accrual": 0.02}]}
    stated = frozen | {"members.actives": actives(accrued_pension=0.02 * 16 * 6e4)}
    first, second = (every_figure(small_plan(2, way, steps)) for way in (by_date, stated))
    assert_same(first, second, 1e-6, but=("stressed", "salary_growth"))
    for method in ("unit_credit", "traditional_unit_credit"):
        assert first[f"/methods/{method}/liability"] == pytest.approx(first["/value/pv_benefits_members"])


def many_and_counted(seed, changes, steps="continuous"):
    """1,600 distinct rows that lie in pairs either side of two members, and those two with a count."""
    counted = actives(age=[41.3, 56.6], service=[12.4, 27.2], salary=[5.5e4, 8e4], count=800.0)
    if "benefit.member_contribution" in changes:
        counted = counted.with_columns(balance=pl.Series([7e4, 1.1e5]), accrued_pension=pl.Series([2e4, 4e4]))
    rows = counted.drop("count")[np.repeat([0, 1], 800)]
    nudges = np.random.default_rng(seed).uniform(0, 1e-4, (rows.width, 800)).repeat(2, axis=1)
    many = rows * pl.DataFrame((1 + nudges * np.tile([1, -1], 800)).T, rows.columns)
    return (small_plan(seed, changes | {"members.actives": members}, steps) for members in (many, counted))


@pytest.mark.parametrize(
    ("changes", "steps"),
    [
        (SAVING | {"benefit.refund_share": 0.5}, "continuous"),
        ({"benefit.earlier_service": EARLIER[1:], "benefit.cap": 0.6}, "continuous"),
        (SAVING | {"benefit.earlier_service": EARLIER, "benefit.cap": 0.6}, "yearly"),
        (CAPPED, "yearly"),
    ],
    ids=["balances", "earlier service", "both and a cap", "a pay cap"],
)
def test_many_rows_are_one_counted_row(changes, steps):
    many, counted = many_and_counted(3, changes, steps)
    assert_same(valued(many), valued(counted), 1e-4)
    assert_same(*(through_time(plan | {"experience": STRESS}, 4) for plan in (many, counted)), 1e-3)


def test_many_rows_reach_a_pay_cap_only_under_experience():
    stress = {"experience": {"economy": {"salary_growth": 0.1}}}
    changes = stress | {"benefit.pay_cap": {"amount": 1.15e5, "growth": 0.04}}
    many, counted = (popfund.project(plan, years=30).benefits_paid for plan in many_and_counted(4, changes))
    np.testing.assert_allclose(many, counted, atol=1e-3 * counted.max())
    _, uncapped = many_and_counted(4, stress)
    assert popfund.project(uncapped, years=30).benefits_paid[-1] > 1.1 * counted[-1]


def test_many_rows_reach_a_pay_cap_in_a_model():
    changes = {"benefit.pay_cap": {"amount": 1.15e5, "growth": 0.04}}
    many, counted = many_and_counted(5, changes, "yearly")
    with jax.enable_x64():
        results, _ = popfund.model(many, wrt=["economy.salary_growth"])
        modelled = float(results({"economy.salary_growth": 0.12})["accrued_liability"])
    capped, uncapped = (
        popfund.value(popfund.Plan(counted, {"economy.salary_growth": 0.12} | cap), estimate_error=False)
        for cap in ({}, {"benefit.pay_cap": None})
    )
    assert modelled == pytest.approx(capped.accrued_liability, rel=1e-4)
    assert modelled < 0.8 * uncapped.accrued_liability


PAID_AS = {
    "simple increases": {"benefit.increases": {"simple": True, "compound_from_age": 75}},
    "delayed increases and a guarantee": {
        "benefit.increases": {"delay_years": 2},
        "benefit.certain_years": 10,
    },
    "tranches and commutation": {
        "benefit.earlier_service": EARLIER,
        "benefit.commutation": {"share": 0.2, "factor": 9},
    },
    "forms and a spouse": {
        "benefit.spouses": {"married_share": 0.7, "husband_older_by": 3, "survivor_share": 0.5},
        "benefit.forms": [{"share": 0.3, "certain_years": 2, "factor": 0.98}],
        "members.male_share": 1.0,
    },
}


def benefits(plan):
    return popfund.value(plan, estimate_error=False).pv_benefits_members


@both_steps
@pytest.mark.parametrize("name", PAID_AS)
def test_an_exchange_on_the_plans_own_basis_changes_nothing(name, steps):
    terms = PAID_AS[name] | SAVING | {"economy.deferred_revaluation": 0.02, "economy.discount_rate": 0.055}
    terms["benefit.payments"] = "monthly_in_advance"
    option = {"share": 0.7, "basis": {"discount_rate": 0.055}}
    exchanges = {"benefit.balance_as_cash": option, "benefit.immediate_pension": option}
    plain, exchanged = (small_plan(6, terms | more, steps) for more in ({}, exchanges))
    assert benefits(exchanged) == pytest.approx(benefits(plain), rel=1e-5)
    assert popfund.project(exchanged, years=2).benefits_paid[1] > 1e3


@pytest.mark.parametrize(
    ("payments", "name", "steps"),
    [
        ("continuous", "simple increases", "continuous"),
        ("monthly_in_advance", "delayed increases and a guarantee", "continuous"),
        ("monthly_in_arrears", "tranches and commutation", "continuous"),
        ("annual_in_advance", "forms and a spouse", "continuous"),
        ("annual_in_arrears", "delayed increases and a guarantee", "continuous"),
        ("continuous", "forms and a spouse", "yearly"),
        ("monthly_in_advance", "tranches and commutation", "yearly"),
        ("monthly_in_arrears", "delayed increases and a guarantee", "yearly"),
        ("annual_in_advance", "simple increases", "yearly"),
        ("annual_in_arrears", "simple increases", "yearly"),
    ],
)
def test_a_drop_credited_at_the_discount_rate_changes_no_value(payments, name, steps):
    terms = PAID_AS[name] | {"benefit.payments": payments, "economy.discount_rate": 0.055}
    drop = {"benefit.drop": {"years": 3.5, "interest": 0.055, "share": 0.8}}
    plain, with_drop = (small_plan(7, terms | more, steps) for more in ({}, drop))
    assert_same(*(numbers(popfund.compare(plan).methods) for plan in (with_drop, plain)), 1e-5)
    valuation = popfund.value(with_drop, estimate_error=False)
    assert valuation.pv_benefits_by_status["actives"]["drop"] > 0.05 * valuation.pv_benefits_members
    traced = popfund.trace(with_drop, "actives:1").to_frame()["present_value"].sum()
    assert traced == pytest.approx(benefits(plain), rel=1e-5)


@both_steps
@pytest.mark.parametrize(("balance", "stated"), [(9e5, 2e4), (0.0, 500.0)])
def test_no_payment_is_negative(balance, stated, steps):
    """A balance far above the pension's value, and a stated pension far below the formula."""
    changes = SAVING | {
        "benefit.balance_as_cash": {"share": 1.0, "basis": {"discount_rate": 0.09}},
        "benefit.earlier_service": [{"before": date(2022, 1, 1), "accrual": 0.025}],
        "members.actives": actives(balance=balance, accrued_pension=stated),
        "experience": STRESS,
    }
    projection = popfund.project(small_plan(1, changes, steps), years=70)
    for cause, paid in projection.benefits_paid_by_cause.items():
        assert paid.min() > -1e-9 * projection.benefits_paid.max(), cause


def test_a_stated_pension_below_its_earlier_tranche_is_all_in_that_tranche():
    changes = {
        "benefit.earlier_service": [{"before": date(2025, 1, 1), "pension_increases": 0.0}],
        "members.actives": actives(age=[65.0], accrued_pension=5e3),
    }
    level = {"economy.pension_increases": 0.0, "members": {"pensioners": {"age": [65.0], "pension": [5e3]}}}
    paid, expected = (popfund.project(small_plan(1, way), years=40).benefits_paid for way in (changes, level))
    np.testing.assert_allclose(paid, expected, rtol=1e-6)


@both_steps
@pytest.mark.parametrize(
    ("changes", "pension"),
    [
        ({"benefit.cap": 0.5, "members.actives": actives(accrued_pension=2.9e4)}, 0.5 * 6e4),
        ({"benefit.cap": 0.5, "members.actives": actives(accrued_pension=4e4)}, 4e4),
        ({"benefit.cap": 0.5, "benefit.earlier_service": EARLIER[:1], "benefit.service_load": 3}, 0.5 * 6e4),
        ({"benefit.pay_cap": {"amount": 6.2e4}, "benefit.final_pay_load": 0.2}, 0.02 * 33 * 6.2e4),
        ({"benefit.pay_cap": {"amount": 7e4}, "experience.economy.salary_growth": 0.05}, 0.02 * 33 * 7e4),
    ],
)
def test_no_cap_is_passed(changes, pension, steps):
    """One member is sure to retire at 65, and pay and pensions are level."""
    certain = {
        "economy": {"discount_rate": 0.05},
        "decrements": {"mortality": {"force": 0.0}},
        "benefit.normal_retirement": None,
    }
    plan = popfund.Plan(small_plan(0, certain, steps), changes)
    assert popfund.project(plan, years=20).benefits_paid[19] == pytest.approx(pension, rel=1e-6)


def test_a_derivative_in_a_frozen_plan():
    """Benefits are linear in the rate of accrual, so the slope at zero is a plain difference."""
    changes = SAVING | {"benefit.earlier_service": [{"before": date(2020, 1, 1), "accrual": 0.02}]}
    frozen, live = (small_plan(8, changes | {"benefit.accrual": rate}) for rate in (0.0, 1e-6))
    slopes = popfund.sensitivity(frozen, wrt=["benefit.accrual"]).derivatives
    before, after = (popfund.sweep(plan).rows[0] for plan in (frozen, live))
    for name in ("standard_contribution", "accrued_liability", "unit_credit_rate"):
        assert slopes[name]["benefit.accrual"] == pytest.approx(
            (after[name] - before[name]) / 1e-6, rel=1e-3
        ), name
