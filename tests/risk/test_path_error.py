"""A simulation's measure of its own error, where that is hard to see."""

import numpy as np
import polars as pl
import pytest
from risky import plan

import popfund

ONE = {"age": [55.0], "service": [25.0], "salary": [6e4]}
ENTRANTS = {"age": [45.0], "count": [3.0], "salary": [5e4]}
MANY = {"age": np.linspace(70, 90, 30), "pension": np.full(30, 5e3)}  # too many to solve again


def path(years, **rates):
    return {"risk.paths": pl.DataFrame({"year": range(years), "return": 0.06} | rates)}


def warned(result):
    return [warning for warning in result.warnings if "paths" in warning]


@pytest.mark.parametrize("seed", range(3))
def test_a_cap_that_bites_on_paths_of_high_pay_alone(seed):
    capped = {"members.actives": ONE, "benefit.pay_cap": {"amount": 63_000, "growth": 0.035}}
    result = popfund.simulate(plan(capped | {"risk.pay.volatility": 0.02}), years=12, paths=200, seed=seed)
    assert "benefit.pay_cap" in warned(result)[0]


def test_a_cap_that_follows_prices_does_not_hide_a_fixed_offset():
    offset = {"members.actives": ONE, "benefit.pay_offset.amount": 20_000} | path(12, inflation=0.06)
    alone = popfund.simulate(plan(offset))
    with_cap = popfund.simulate(plan(offset | {"benefit.pay_cap": {"amount": 9e5, "inflation_share": 1}}))
    assert with_cap.path_error == pytest.approx(alone.path_error)
    assert alone.path_error > 0.02


def test_a_cap_that_follows_prices_is_no_error_when_pay_follows_them_too():
    linked = {"members.actives": ONE, "benefit.pay_cap": {"amount": 50_000, "inflation_share": 1}}
    assert not warned(popfund.simulate(plan(linked | path(12, inflation=0.06))))


def test_a_sample_shows_a_cap_that_only_later_entrants_meet():
    changes = {"members.actives": None, "members.pensioners": MANY, "entrants.table": ENTRANTS}
    changes["benefit.pay_cap.amount"] = 125_000
    (warning,) = warned(popfund.simulate(plan(changes | path(45, pay_growth=0.04))))
    assert "for a sample of the members" in warning


def test_a_sample_of_a_plan_with_entrants_of_unknown_sex():
    law = {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}}
    changes = {
        "decrements.mortality": {"male": law, "female": law | {"set_back": 3}},
        "members.actives": ONE | {"sex": ["M"]},
        "members.pensioners": MANY | {"sex": ["F"] * 30},
        "entrants": {"table": ENTRANTS, "male_share": 0.3},
    }
    assert popfund.simulate(plan(changes | path(5, pay_growth=0.05))).path_error < 1e-3


def test_a_cap_that_nobody_meets_changes_no_later_liability_of_entrants():
    stressed = {"entrants.table": ENTRANTS, "experience.economy.salary_growth": 0.04}
    plain, capped = (
        popfund.compare(plan(stressed | cap), years=10).paths for cap in ({}, {"benefit.pay_cap.amount": 1e7})
    )
    for method in ("unit_credit", "entry_age", "aggregate"):
        np.testing.assert_allclose(capped[method]["liability"], plain[method]["liability"], rtol=1e-4)


@pytest.mark.parametrize("payments", ["annual_in_advance", "annual_in_arrears", "monthly_in_advance"])
@pytest.mark.parametrize("staging", [{"simple": True}, {"delay_years": 1}])
def test_staged_increases_keep_to_the_days_of_payment(payments, staging):
    changes = {"benefit.increases": {"inflation_share": 1} | staging, "benefit.payments": payments}
    on_a_path = popfund.simulate(plan(changes | path(20, inflation=0.06, pay_growth=0.035)))
    assumed = popfund.simulate(plan(changes | {"economy.inflation": 0.06}), years=20, paths=1)
    gap = np.abs(on_a_path.benefits["mean"] / assumed.benefits["mean"] - 1).max()
    assert on_a_path.benefits["mean"][:4] == pytest.approx(
        assumed.benefits["mean"][:4], rel=1e-3
    )  # none retire
    assert on_a_path.path_error == pytest.approx(gap, abs=1e-4)


def test_purchasing_power_of_pensioners_at_different_stages_of_a_delay():
    retired = {"age": [66.0, 80.0], "pension": [1e4, 1e4], "retirement_date": ["2024-01-01", "2010-01-01"]}
    changes = {"members.pensioners": retired, "benefit.increases.delay_years": 8}
    changes["valuation_date"] = np.datetime64("2025-01-01").item()
    result = popfund.simulate(plan(changes | path(10, inflation=0.06)))
    assert result.purchasing_power["mean"][10] == pytest.approx((1.06**-7 + 1) / 2, rel=1e-3)


@pytest.mark.parametrize("held", [0.0, 0.025])
def test_a_stated_rate_of_increase_holds_on_a_path_of_inflation(held):
    freeze = {"experience": {"years": 5, "economy": {"pension_increases": held}}}
    result = popfund.simulate(plan(freeze | path(8, inflation=0.04)))
    np.testing.assert_allclose(result.pension_increase["mean"], [held] * 5 + [0.04] * 3, atol=1e-12)
    assert result.path_error < 0.005


def test_a_path_of_long_lives_does_not_hide_one_of_low_pay():
    offset = {"members.actives": ONE, "benefit.pay_offset": {"amount": 2e4, "growth": 0.035}}
    low_pay = path(15, pay_growth=0.02, mortality=1.0, path=1)["risk.paths"]
    long_lives = path(15, pay_growth=0.035, mortality=0.8, path=2)["risk.paths"]
    alone, both = (
        popfund.simulate(plan(offset | {"risk.paths": paths}))
        for paths in (low_pay, pl.concat([low_pay, long_lives]))
    )
    assert both.path_error == pytest.approx(alone.path_error)
    assert alone.path_error > 0.02


def test_a_sample_finds_a_minimum_that_only_the_low_paid_meet():
    draw = np.random.default_rng(0)
    age = draw.uniform(45, 63, 300)
    actives = {"age": age, "service": (age - 24) * draw.uniform(0.1, 1, 300)}
    actives["salary"] = 5e4 * draw.lognormal(0, 0.35, 300)
    changes = {"members.actives": actives, "members.pensioners": None, "benefit.minimum_per_year": 750}
    assert "minimum_per_year" in warned(popfund.simulate(plan(changes | path(15, pay_growth=0.01))))[0]
