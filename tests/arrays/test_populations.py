"""Entrants, groups, bands and decrements, against values that can be worked out by hand."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from plans import SMALL, STATIONARY, refusal
from scipy.integrate import dblquad, quad

import popfund

INTEREST, DYING, RETIRED = 0.04, 0.01, 0.06
ANNUITY = -np.expm1(-55 * (INTEREST + RETIRED)) / (INTEREST + RETIRED)


def flat(changes):
    plan = {
        "economy": {"force_of_interest": INTEREST},
        "benefit": {"formula": "flat", "accrual": 1, "retirement_age": 65},
        "decrements": {
            "mortality": {"force": DYING},
            "pensioner_mortality": {"force": RETIRED},
            "limiting_age": 120,
        },
    }
    return popfund.Plan(plan, changes)


def worth(age, service):
    return (65 - age + service) * np.exp(-(INTEREST + DYING) * (65 - age)) * ANNUITY


def value(plan):
    return popfund.value(plan, estimate_error=False)


@pytest.mark.parametrize(("interest", "afterwards"), [(INTEREST, 1), (0.0, 0)])
def test_a_recruitment_drive(interest, afterwards):
    levels = [{"from_year": 2, "level": 3}, {"from_year": 5, "level": afterwards}]
    entrants = {"table": pl.DataFrame({"age": [45.5], "count": [10]}), "levels": levels, "growth": 0.01}
    projection = popfund.project(
        flat({"entrants": entrants, "economy.force_of_interest": interest}), years=30
    )

    def joining(time):
        return 10 * 1.01**time * (1 if time < 2 else 3 if time < 5 else afterwards)

    def total(function, start, end):
        return quad(lambda time: joining(time) * function(time), start, end, points=[2, 5], limit=200)[0]

    for year in (1, 4, 10, 22):
        actives = total(lambda time, year=year: np.exp(-DYING * (year - time)), max(year - 19.5, 0), year)
        assert projection.actives[year] == pytest.approx(actives, rel=1e-4)
        assert projection.population[year].sum() == pytest.approx(actives, rel=1e-4)
    rate = total(lambda time: 19.5 * np.exp(-DYING * 19.5 - RETIRED * (10.5 - time)), 0, 10.5)
    assert projection.benefit_rate[30] == pytest.approx(rate, rel=1e-4)
    each = (
        19.5
        * np.exp(-(interest + DYING) * 19.5)
        * -np.expm1(-55 * (interest + RETIRED))
        / (interest + RETIRED)
    )
    assert projection.pv_benefits == pytest.approx(
        each * total(lambda time: np.exp(-interest * time), 0, 1500), rel=1e-5
    )


@pytest.mark.parametrize("growth", [0, 0.01])
def test_holding_the_head_count(growth):
    changes = {
        "members.actives": pl.DataFrame({"age": ["45-54", "55-64"], "service": [3, 10], "count": [300, 100]}),
        "entrants": {
            "table": pl.DataFrame({"age": [42.0, 50.5], "count": [2, 1]}),
            "hold_headcount": True,
            "growth": growth,
        },
    }
    projection = popfund.project(flat(changes), years=100)
    np.testing.assert_allclose(projection.actives, 400 * (1 + growth) ** projection.time, rtol=1e-10)


def test_entrants_meet_the_mortality_of_their_own_generation():
    changes = {
        "valuation_date": date(2020, 1, 1),
        "decrements.pensioner_mortality.improvement": {"rate": 0.01, "base_year": 2020},
        "entrants": {"table": pl.DataFrame({"age": [55], "count": [1]}), "freeze_after_years": 30},
    }
    found = value(flat(changes))

    def entrant(time):
        forces = INTEREST - np.log1p(np.expm1(-RETIRED) * 0.99 ** (min(time, 30) + 10 + np.arange(55)))
        annuity = np.exp(forces - np.cumsum(forces)) @ (-np.expm1(-forces) / forces)
        return np.exp(-INTEREST * time) * 10 * np.exp(-10 * (INTEREST + DYING)) * annuity

    early, frozen = quad(entrant, 0, 30)[0], entrant(30) / INTEREST
    assert found.pv_benefits_entrants == pytest.approx(early + frozen, rel=3e-5)
    assert found.frozen_share == pytest.approx(frozen / (early + frozen), rel=1e-4)


def test_bands_are_filled_evenly():
    found = value(
        flat({"members.actives": pl.DataFrame({"age": ["50-54"], "service": ["5-9"], "count": [25]})})
    )
    assert found.pv_benefits_members == pytest.approx(
        dblquad(lambda s, x: worth(x, s), 50, 55, 5, 10)[0], rel=1e-6
    )
    assert found.membership["actives"] == pytest.approx(
        {"count": 25, "annual_amount": None, "mean_age": 52.5, "mean_service": 7.5}
    )


def test_groups_by_column_by_date_of_hire_and_by_share():
    actives = pl.DataFrame({"age": [50.5, 52, 54], "service": [12, 4, 8], "group": [None, None, "Chiefs"]})
    groups = {
        "chiefs": {"benefit": {"accrual": 5}},
        "old": {"hired_before": date(2015, 1, 1), "benefit": {"accrual": 2}},
        "some": {"hired_from": date(2015, 1, 1), "share": 0.25, "benefit": {"accrual": 3}},
    }
    found = value(flat({"valuation_date": date(2025, 1, 1), "members.actives": actives, "groups": groups}))
    expected = {
        "chiefs": 5 * worth(54, 8),
        "old": 2 * worth(50.5, 12),
        "some": 0.75 * worth(52, 4),
        "": 0.75 * worth(52, 4),
    }
    assert {name: group["pv_benefits"] for name, group in found.groups.items()} == pytest.approx(
        expected, rel=2e-4
    )


def test_members_past_the_retirement_age_retire_today():
    found = value(flat({"members.actives": pl.DataFrame({"age": [65.0, 67.5], "service": [20, 10]})}))
    later = -np.expm1(-52.5 * (INTEREST + RETIRED)) / (INTEREST + RETIRED)
    assert found.accrued_liability == pytest.approx(20 * ANNUITY + 10 * later, rel=1e-6)
    assert found.standard_contribution is None
    assert (
        "row 1, 2: actives at or past the retirement age of 65 are taken to retire today" in found.warnings[0]
    )


def test_withdrawal_by_years_to_retirement_with_dependent_rates():
    withdrawal = {
        "table": pl.DataFrame({"service_year": [1, 2], "q": [0.3, 0.2]}),
        "ultimate": {"table": pl.DataFrame({"years_to_retirement": [1, 2, 3], "q": [0.02, 0.05, 0.1]})},
    }
    changes = {
        "members.actives": pl.DataFrame({"age": [58], "service": [0]}),
        "decrements.withdrawal": withdrawal,
        "decrements.mortality.force": -np.log(0.96),
        "decrements.dependent": True,
        "solver.nodes_per_cell": 4,
    }
    staying = np.cumprod([1, *(0.96 - rate for rate in (0.3, 0.2, 0.1, 0.1, 0.1, 0.05))])
    np.testing.assert_allclose(popfund.project(flat(changes), years=6).actives, staying, rtol=1e-4)


def test_a_rate_of_one_means_leaving_on_reaching_the_age():
    changes = {
        "members.actives": pl.DataFrame({"age": [56.5], "service": [4]}),
        "benefit.vesting_years": 20,
        "decrements.withdrawal.table": pl.DataFrame({"age": ["50-59", "60+"], "q": [0, 1]}),
    }
    found = value(flat(changes))
    assert found.pv_benefits_members == pytest.approx(0, abs=1e-6)
    assert found.pv_base_members == pytest.approx(
        -np.expm1(-3.5 * (INTEREST + DYING)) / (INTEREST + DYING), rel=1e-5
    )


def test_service_since_the_youngest_age():
    shape = {"shape": "uniform", "count": 10, "youngest_age": 55, "past_service": "from_youngest_age"}
    found = value(flat({"members.actives": shape}))
    assert found.pv_benefits_members == pytest.approx(
        quad(lambda age: worth(age, age - 55), 55, 65)[0], rel=1e-6
    )


def test_revaluing_a_stationary_plan_changes_nothing():
    comparison = popfund.compare(STATIONARY, years=100)
    for name in ("unit_credit", "traditional_unit_credit", "entry_age", "cash_flow"):
        rates = comparison.paths[name]["contribution_rate"]
        np.testing.assert_allclose(rates, comparison.methods[name]["contribution_rate"], rtol=2e-5)
    np.testing.assert_allclose(
        comparison.paths["cash_flow"]["fund"], popfund.project(STATIONARY, years=100).fund, rtol=1e-7
    )


def test_each_years_surplus_gets_its_own_period():
    """In a stationary plan attained age makes the same surplus every year, so equal layers pile up."""
    rates = popfund.compare(STATIONARY, years=30, amortization_years=10).paths["attained_age"]
    steps = np.diff(rates["contribution_rate"])
    assert steps[0] < -0.01
    np.testing.assert_allclose(steps, [steps[0]] * 10 + [0] * 19, atol=1e-5)


def test_every_method_pays_for_a_closed_plan():
    comparison = popfund.compare(
        popfund.Plan(SMALL, {"entrants.surplus": -1}), years=90, amortization_years=10
    )
    for name, path in comparison.paths.items():
        assert abs(path["fund"][-1]) < 1e-6 * comparison.assets, name
        assert path["liability"][0] == pytest.approx(
            comparison.methods[name]["liability"] or comparison.assets, rel=1e-5
        )
    path = comparison.paths["entry_age"]
    np.testing.assert_allclose(path["fund"][10:25], path["liability"][10:25], rtol=1e-6)


def test_shares_of_the_same_members_cannot_pass_one():
    changes = {
        "members.actives": pl.DataFrame({"age": [50], "service": [3]}),
        "groups": {"a": {"share": 0.7}, "b": {"share": 0.6}},
    }
    assert "sum to 1.3" in refusal(popfund.value, flat(changes))
