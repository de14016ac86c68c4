"""Shorter ways to state a plan give what the long way gives."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from plans import SMALL, figures, refusal
from rate_tables import rates

import popfund
from popfund._arrays.basis import Basis
from popfund._arrays.classes import Class
from popfund._plan.plan import contents

ACTIVES = pl.DataFrame({"age": [50.5, 52.0, 55.25, 58.0], "service": [3.0, 20.5, 8.0, 15.0], "salary": 5e4})
DATED = {"valuation_date": date(2024, 1, 1), "entrants": None}


def same(first, second):
    one, other = figures(SMALL, first), figures(SMALL, second)
    assert one["accrued_liability"] != figures(SMALL)["accrued_liability"]
    for name in ("accrued_liability", "standard_contribution", "entry_age_rate"):
        assert one[name] == pytest.approx(other[name], rel=1e-9), name


def test_crossed_groups_and_groups_that_build_on_others():
    old, safety = {"benefit": {"accrual": 0.025}}, {"decrements": {"withdrawal": {"force": 0.01}}}
    crossed = {
        "old": old | {"dimension": "tier", "hired_before": date(2014, 1, 1)},
        "safety": safety | {"dimension": "occupation"},
    }
    listed = {"old": old, "safety": safety, "both": safety | {"based_on": "old"}}
    same(
        DATED
        | {
            "groups": crossed,
            "members.actives": ACTIVES.with_columns(occupation=pl.Series(["safety", "safety", "", ""])),
        },
        DATED
        | {
            "groups": listed,
            "members.actives": ACTIVES.with_columns(group=pl.Series(["safety", "both", "", "old"])),
        },
    )
    assert "builds on itself" in refusal(
        popfund.Plan, SMALL, {"groups": {"a": {"based_on": "b"}, "b": {"based_on": "a"}}}
    )


def test_a_named_table_and_its_derivative():
    heavier = {"soa": 835, "multiplier": 1.5}
    named = {
        "tables.lives": heavier,
        "decrements.mortality.use": "lives",
        "decrements.pensioner_mortality": {"use": "lives", "set_back": 2},
    }
    stated = {"decrements.mortality": heavier, "decrements.pensioner_mortality": heavier | {"set_back": 2}}
    same(named, stated)
    once, twice = (
        popfund.sensitivity(popfund.Plan(SMALL, changes), wrt=keys).derivatives["accrued_liability"].values()
        for changes, keys in (
            (named, ["tables.lives.multiplier"]),
            (stated, [f"{key}.multiplier" for key in stated]),
        )
    )
    assert sum(once) == pytest.approx(sum(twice))
    assert "did you mean 'lives'" in refusal(
        popfund.Plan, SMALL, named | {"decrements.mortality.use": "live"}
    )
    assert contents(SMALL, {"tables.spare": heavier}).warnings == ["tables.spare is not used"]


def test_total_rises_and_pay_for_the_year_just_ended():
    def scale(rise):
        return {"table": pl.DataFrame({"service": [0, 1], "rate": rise})}

    same({"economy.total_pay_rises": scale(0.05)}, {"economy.merit": scale(1.05 / 1.03 - 1)})
    today = ACTIVES.with_columns(pl.col("salary") * np.log(1.03) / (1 - 1 / 1.03))
    same({"members.actives": ACTIVES, "members.pay_year": "ended"}, {"members.actives": today})


def test_rates_of_retirement_are_not_blended_across_eligibility():
    samples = pl.DataFrame({"age": [50, 55, 60, 65, 70], "rate": [0.02, 0.04, 0.3, 0.2, 1.0]})
    changes = {
        "benefit.retirement_age": 70,
        "benefit.normal_retirement": [{"age": 60}],
        "benefit.early_retirement": [{"age": 50}],
        "decrements.retirement": {"table": samples, "interpolate": "within_eligibility"},
    }
    found = Basis(contents(SMALL, changes), Class("", None)).stated_grid("retirement", None).rate[:, 10, 0]
    np.testing.assert_allclose(found[[52, 59, 60, 62, 69, 70]], [0.028, 0.04, 0.3, 0.26, 0.2, 1])


def test_tables_joined_by_service_and_adjusted_by_points():
    parts = [{"force": np.log(2)}, {"force": -np.log(0.9), "from_service": 10}]
    more = [{"from_points": 80, "to_age": 60, "add": 0.01, "rise_per_year": 0.1}]
    found = rates({"join": parts, "points_adjustments": more}, [60, 61], role="retirement")
    np.testing.assert_allclose(found[:, [9, 10, 20, 24]], [[0.5, 0.1, 0.11, 0.13], [0.5, 0.1, 0.1, 0.1]])


def test_retirement_rates_read_on_retiring():
    """With nothing else happening, retiring at a year's end is retiring at the next one's start."""
    table = {"table": pl.DataFrame({"age": range(60, 65), "rate": [0.1, 0.2, 0.3, 0.4, 0.5]})}
    changes = {
        "members.actives": ACTIVES,
        "entrants": None,
        "decrements.withdrawal": None,
        "decrements.mortality": {"force": 0},
        "decrements.retirement": table,
        "benefit.vesting_years": 0,
    }
    same(
        changes
        | {
            "timing": {"steps": "yearly", "retirement": "end", "retirement_rates": "at_exit"},
            "benefit.average_years": 1,
            "economy.pension_increases": 0,
        },
        changes
        | {
            "timing": {"steps": "yearly", "retirement": "start"},
            "benefit.average_years": 1,
            "economy.pension_increases": 0,
        },
    )


def test_pensioners_alone_need_no_formula_and_no_fund():
    plan = {
        "economy": {"force_of_interest": 0.04},
        "decrements": {"pensioner_mortality": {"force": 0.16}},
        "members": {"pensioners": pl.DataFrame({"age": [70.0], "pension": [1e4]})},
    }
    found = popfund.value(plan)
    assert found.accrued_liability == pytest.approx(1e4 * -np.expm1(-10) / 0.2)
    assert "Funded" not in repr(found) + repr(popfund.compare(plan))
    assert "benefit.retirement_age: missing" in refusal(
        popfund.Plan, plan, {"members.deferreds": plan["members"]["pensioners"]}
    )


def test_members_known_by_their_balances_or_a_stated_liability():
    balances = pl.DataFrame({"age": [50.0, 60.5], "balance": [1e4, 3e4]})
    stated = [{"name": "Others", "liability": 5e4, "paid_over_years": 3}]
    plan = popfund.Plan(
        SMALL,
        {
            "entrants": None,
            "members.balances": balances,
            "members.balance_multiple": 2,
            "members.stated": stated,
        },
    )
    found, paid = popfund.value(plan), popfund.project(plan).benefits_paid_by_status
    assert found.accrued_liability - popfund.value(SMALL).accrued_liability == pytest.approx(2 * 4e4 + 5e4)
    assert ["Known by their balances" in repr(found), "Stated in the plan" in repr(found)] == [True, True]
    for status, value in (("balances", 8e4), ("stated", 5e4)):
        assert paid[status] @ np.exp(-0.055 * (np.arange(50) + 0.5)) == pytest.approx(value, rel=2e-3)
