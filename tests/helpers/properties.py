"""Small seeded plans, and every figure of every verb, for tests that compare one plan with another."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from plans import changed

import popfund

INDIVIDUAL = ("unit_credit", "traditional_unit_credit", "entry_age", "entry_age_level_amount")
MAKEHAM = {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}}
STRESS = {"economy": {"salary_growth": 0.07}, "decrements": {"withdrawal": {"force": 0.01}}}
MEASURES = {
    "gasb67": {"bond_rate": 0.035, "contribution_rate": 0.08},
    "low_default_risk": {"discount_rate": 0.04},
    "ias19": {"discount_rate": 0.045},
}
both_steps = pytest.mark.parametrize("steps", ["continuous", "yearly"])


def actives(**columns):
    return pl.DataFrame({"age": [48.0], "service": [16.0], "salary": [6e4]} | columns)


def small_plan(seed, changes=None, steps="continuous"):
    draw = np.random.default_rng(seed).uniform
    plan = {
        "valuation_date": date(2025, 1, 1),
        "economy": {
            "discount_rate": draw(0.045, 0.07),
            "salary_growth": draw(0.02, 0.04),
            "pension_increases": draw(0.01, 0.03),
        },
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "retirement_age": 65,
            "vesting_years": 5,
            "normal_retirement": [{"age": 60}],
        },
        "decrements": {
            "mortality": MAKEHAM,
            "withdrawal": {"force": draw(0.02, 0.06)},
            "retirement": {"force": draw(0.1, 0.3)},
        },
        "timing": {"steps": steps},
        "members": {"actives": actives()},
        "fund": {"assets": 1e5},
    }
    return changed(changes or {}, plan)


def numbers(value, path=""):
    """Those within nested results, by path."""
    if isinstance(value, dict):
        return {
            name: number
            for key, part in value.items()
            for name, number in numbers(part, f"{path}/{key}").items()
        }
    is_number = isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float)
    return {path: value} if is_number else {}


def valued(plan):
    valuation = popfund.value(plan, estimate_error=False, method="entry_age")
    return numbers(
        {
            "value": {name: getattr(valuation, name) for name in ("pv_benefits_members", "pv_base_members")},
            "entry_age": {name: valuation.method[name] for name in ("liability", "normal_cost")},
        }
    )


def through_time(plan, years=20):
    comparison = popfund.compare(plan, years=years, amortization_years=10)
    projection = popfund.project(plan, years=years + 20)
    flows = {name: getattr(projection, name) for name in ("benefits_paid", "base_rate", "actives")}
    return numbers({"methods": comparison.methods, "paths": comparison.paths, "project": flows})


def a_year_on(plan):
    """The same members, after a year in which pay rose by a tenth."""
    members = plan["members"]["actives"]
    later = members.with_columns(
        age=members["age"] + 1, service=members["service"] + 1, salary=members["salary"] * 1.1
    )
    return plan | {
        "valuation_date": date(2026, 1, 1),
        "members": {"actives": later},
        "past_year": {"contributions": 1e4},
    }


def every_figure(plan):
    measures = popfund.measures(plan | {"measures": MEASURES})
    rest = {
        "measures": {name: getattr(measures, name) for name in MEASURES},
        "trace": popfund.trace(plan, "actives:1").member,
        "stressed": through_time(plan | {"experience": STRESS}),
    }
    return valued(plan) | through_time(plan) | numbers(rest)


def assert_same(first, second, tolerance, but=()):
    """Each figure within a share of itself, or of the largest in its series."""
    assert first.keys() == second.keys()
    apart = {
        name: float(gap / np.nanmax(np.abs(second[name])))
        for name in first
        if not any(word in name for word in but)
        and not (gap := np.nanmax(np.abs(first[name] - second[name])))
        <= tolerance * np.nanmax(np.abs(second[name])) + 1e-6
    }
    assert not apart
