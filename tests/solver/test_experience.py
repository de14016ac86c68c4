"""Experience that differs from the assumptions."""

import numpy as np
import polars as pl
import pytest
from plans import SMALL, changed, refusal, rich_plan

import popfund

STRESSES = {
    "longer lives": {"decrements": {"pensioner_mortality": {"multiplier": 0.7}}},
    "inflation for three years": {"years": 3, "economy": {"salary_growth": 0.08, "pension_increases": 0.06}},
    "leavers, and then a crash": {
        "decrements": {"withdrawal": {"multiplier": 1.8}},
        "periods": [{"from_year": 2, "years": 1, "economy": {"discount_rate": -0.2}}],
    },
}
CLOSED = popfund.Plan(SMALL, {"entrants": None})


def test_experience_equal_to_the_assumptions_changes_nothing():
    plan = popfund.Plan(SMALL, {"policy": {"volatility": 0.1}})
    same = plan.with_changes(
        {"experience": {"economy": {"salary_growth": 0.03}, "decrements": {"withdrawal": {"force": 0.05}}}}
    )
    for name in ("actives", "benefits_paid", "contributions_paid", "fund"):
        np.testing.assert_allclose(
            *(getattr(popfund.project(p, years=20), name) for p in (same, plan)), rtol=1e-6
        )
    first, second = (popfund.compare(p, years=20, amortization_years=5).paths for p in (same, plan))
    for method, path in first.items():
        np.testing.assert_allclose(path["fund"], second[method]["fund"], rtol=1e-9)
    np.testing.assert_allclose(
        *(popfund.simulate(p, paths=50).funded_ratio["p50"] for p in (same, plan)), rtol=1e-9
    )


@pytest.mark.parametrize("name", STRESSES)
def test_contributions_and_the_fund_still_pay_for_the_benefits(name):
    plan, years = popfund.Plan(rich_plan(), {"experience": STRESSES[name]}), 100
    benefits, paths = (
        popfund.project(plan, years=years).benefits_paid,
        popfund.compare(plan, years=years, amortization_years=1).paths,
    )
    growth = np.where((np.arange(years) == 2) & ("crash" in name), 0.8, 1.06)
    # Flows are valued at the year's start at the valuation rate, and the fund then earns the year's return.
    discount = growth / np.sqrt(1.06) / np.cumprod(growth)
    assert benefits @ discount != pytest.approx(
        popfund.project(rich_plan(), years=years).benefits_paid @ discount, rel=5e-3
    )
    owed = benefits @ (discount * 1.06 ** (1 / 24))  # monthly in advance, so half a month before mid-year
    for method, path in paths.items():
        assert 2e6 + path["contributions_paid"] @ discount == pytest.approx(owed, rel=5e-4), method
        assert abs(path["fund"][-1]) < 1e-4 * path["fund"].max(), method


def test_what_happens_is_what_a_plan_on_those_assumptions_projects():
    stated = {
        "economy.salary_growth": 0.05,
        "decrements.withdrawal.force": 0.1,
        "decrements.pensioner_mortality.multiplier": 0.8,
    }
    stressed = popfund.project(
        popfund.Plan(SMALL, {f"experience.{key}": value for key, value in stated.items()}), years=30
    )
    other = popfund.project(popfund.Plan(SMALL, stated), years=30)
    for name in ("actives", "base_rate", "benefits_paid"):
        np.testing.assert_allclose(getattr(stressed, name), getattr(other, name), rtol=1e-3)
    assert stressed.standard_contribution == pytest.approx(popfund.project(SMALL).standard_contribution)


def test_a_later_valuation_is_that_of_the_members_then():
    """One member who is sure to stay, and whose pay rises faster than assumed."""

    def one(age, service, pay):
        actives = pl.DataFrame(
            {
                "age": [age],
                "service": [service],
                "salary": [pay],
                "balance": [2e4 * 1.03 ** (age - 40)],
                "sex": "M",
            }
        )
        changes = {
            "members": {"actives": actives},
            "groups": None,
            "benefit.average_years": 0,
            "benefit.member_contribution": 0.0,
        }
        return changed(
            changes | {"valuation_date": changed({})["valuation_date"].replace(year=1985 + int(age))}
        )

    staying = {name: {"force": 0.0} for name in ("withdrawal", "disability")} | {
        "mortality": {"multiplier": 0.0}
    }
    stressed = popfund.Plan(
        one(40.0, 12.0, 5e4), {"experience": {"economy": {"salary_growth": 0.07}, "decrements": staying}}
    )
    paths, later = (
        popfund.compare(stressed, years=5).paths,
        popfund.compare(one(45.0, 17.0, 5e4 * 1.07**5)).methods,
    )
    for method in ("unit_credit", "traditional_unit_credit", "entry_age"):
        assert paths[method]["liability"][5] == pytest.approx(later[method]["liability"], rel=1e-3), method


def test_hiring_stops_and_a_sweep_reports_chosen_years():
    stopped = popfund.project(popfund.Plan(SMALL, {"experience.entrants.surplus": -1}), years=10)
    np.testing.assert_allclose(stopped.actives, popfund.project(CLOSED, years=10).actives)

    plan = CLOSED.with_changes(
        {"fund.funded_ratio": 1, "policy.method": "unit_credit", "experience.years": 1}
    )
    level, crash = popfund.sweep(
        plan, vary={"experience.economy.discount_rate": [np.expm1(0.055), -0.2]}, at_years=[1]
    ).rows
    assert [row["funded_ratio_year_1"] for row in (level, crash)] == pytest.approx(
        [1, 0.8 / np.exp(0.055)], rel=1e-5
    )
    assert crash["contribution_rate_year_1"] > level["contribution_rate_year_1"]
    assert "experience.economy.salary: unknown key" in refusal(
        popfund.project, CLOSED.with_changes({"experience.economy.salary": 1})
    )
