"""What an actuary needs to match a real plan: crossed groups, subtotals, pay by service and the DROP."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from plans import refusal

import popfund
from popfund._display.styles import percentage
from popfund._plan.plan import contents
from popfund._report.assumptions import in_words

PAIR = "groups.late / safety"
CROSSED = {
    "valuation_date": date(2024, 1, 1),
    "economy": {"discount_rate": 0.0},
    "benefit": {"formula": "final_salary", "accrual": 0.01, "retirement_age": 65},
    "decrements": {"mortality": {"force": 0.0}, "pensioner_mortality": {"force": 0.0}, "limiting_age": 75},
    "groups": {
        "late": {"dimension": "tier", "hired_from": date(2014, 1, 1)},
        "safety": {"dimension": "job", "share": 0.5, "benefit": {"accrual": 0.02}},
        "late / safety": {"benefit": {"accrual": 0.03}},
    },
    "members": {
        "actives": pl.DataFrame({"age": [45, 45], "service": [5, 20], "salary": [5e4, 5e4]}),
        "stated": [{"name": "Leavers", "liability": 7e4}],
    },
}


def test_a_crossed_pair_has_its_own_keys_rate_and_subtotals():
    """With no interest or deaths, ten years of pension cost ten times the accrual."""
    valuation = popfund.value(CROSSED, method="unit_credit")
    groups = valuation.method["by_group"]
    rates = {name: row["normal_cost_rate"] for name, row in groups.items()}
    assert rates == pytest.approx({"": 0.1, "late": 0.1, "safety": 0.2, "late / safety": 0.3})
    assert groups["late / safety"]["by_cause"]["retirement"]["liability"] == pytest.approx(0.3 * 5 * 2.5e4)
    by_job = valuation.method["by_dimension"]["job"]
    assert by_job["safety"]["normal_cost_rate"] == pytest.approx(0.25)
    assert by_job[""]["liability"] == pytest.approx(0.1 * 25 * 2.5e4)
    lines = [" ".join(line.split()) for line in str(valuation).splitlines()]
    assert lines.count("Stated in the plan 70,000 70,000") == 4


def test_a_crossed_pairs_keys_can_be_moved():
    key = f"{PAIR}.benefit.accrual"
    for_each_unit = 10 * 5 * 2.5e4
    slopes = popfund.sensitivity(CROSSED, wrt=[key]).derivatives
    assert slopes["accrued_liability"][key] == pytest.approx(for_each_unit)
    change = popfund.reconcile(
        CROSSED, popfund.Plan(CROSSED, {key: 0.04, "valuation_date": date(2025, 1, 1)})
    ).changes
    assert change == pytest.approx({key: 0.01 * for_each_unit})
    stress = {f"experience.{PAIR}.decrements.mortality.force": 0.1}
    actives = popfund.project(popfund.Plan(CROSSED, stress), years=1).actives
    assert actives[1] == pytest.approx(1.5 + 0.5 * np.exp(-0.1))


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("groups.safety / late.benefit.accrual", "as 'late / safety'"),
        ("groups.late / safty.benefit.accrual", "no group 'safty'"),
        (f"{PAIR}.share", "not a key of crossed groups"),
    ],
)
def test_a_crossing_is_checked(key, message):
    assert message in refusal(popfund.Plan, CROSSED, {key: 0.02})


def test_a_groups_share_of_men():
    by_sex = {"male": {"force": 0.0}, "female": {"force": 0.01}}
    changes = {"decrements.mortality": by_sex, "members.male_share": 0.2, "groups.safety.male_share": 0.9}
    years = popfund.trace(popfund.Plan(CROSSED, changes), "45,20,50000").years
    men = {life["group"]: life["weight"] for life in years if life["sex"] == "male"}
    assert men == pytest.approx({"": 0.1, "safety": 0.45})


def test_a_stated_rate_is_printed_whole():
    assert [percentage(rate) for rate in (0.06625, 0.07, 1 / 3)] == ["6.625%", "7.00%", "33.33%"]


def test_new_provisions_in_words():
    table = {"table": {"age": [20, 60], "share": [0.5, 0.8]}, "interpolate": "linear", "outside": "nearest"}
    plan = contents(
        CROSSED,
        {
            "benefit.drop": {"years": 4, "share": table, "window": {"years": 1, "to_age": 58}},
            "benefit.member_contribution": 0.10625,
            "benefit.contribution_steps": [{"from_service": 30, "member_contribution": 0}],
            "benefit.death": {"survivor_share": 0.5, "from_age": 55},
            "benefit.spouses.married_share": {"male": 0.8, "female": 0.6},
            "members.male_share": {"actives": 0.4},
        },
    )
    said = " ".join(text for listing in in_words(plan) for text in listing.columns[1].values)
    for words in (
        "10.625% of pay, then nothing after 30 years",
        "a share from a table",
        "for 1 year or until age 58 if later",
        "would have been 55",
        "80% of men and 60% of women",
        "40% of actives",
        "in each of these groups",
    ):
        assert words in said


def test_a_drop_that_nobody_enters_has_no_effect():
    warnings = popfund.check(popfund.Plan(CROSSED, {"benefit.drop": {"years": 4}})).warnings
    assert any(warning.startswith("benefit.drop has no effect") for warning in warnings)


GRID = pl.DataFrame(
    {
        "age": ["30-39", "30-39", "40-49", "40-49"],
        "service": ["0-4", "5-9", "0-4", "5-9"],
        "count": [10, 5, 4, 12],
        "average pay": [3e4, 4.5e4, 4e4, 6e4],  # a factor for age times one for service
    }
)


def total_pay(by):
    total = (pl.col("count") * pl.col("average pay")).sum().alias("total pay")
    return GRID.group_by(by, maintain_order=True).agg(total)


def spread(service="completed", **keys):
    actives = {"file": GRID.drop("average pay"), "pay": total_pay("age"), "service": service}
    return contents(CROSSED, {"members": {"actives": actives, "pay_spread": keys}})


def test_pay_by_age_is_fitted_to_service_or_to_another_grid():
    for keys in (
        {"by_service": total_pay("service")},
        {"by_service": total_pay("service"), "service": "nearest"},
        {"like": GRID.with_columns(pl.col("average pay") * 2)},
    ):
        plan = spread(**keys)
        np.testing.assert_allclose(plan.members["actives"].amounts["salary"], GRID["average pay"], rtol=1e-7)
        assert plan.warnings == []
    assert "8% to 17%" in spread(rises={"force": 0.01}).warnings[0]
    other_payroll = total_pay("service").with_columns(pl.col("total pay") * 1.1)
    assert "within 2%" in refusal(lambda: spread(by_service=other_payroll))


def with_drop(year, **members):
    """Nobody dies before 90, and everyone enters the DROP for three years on reaching 60."""
    return {
        "valuation_date": date(year, 1, 1),
        "economy": {"discount_rate": 0.06},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "retirement_age": 65,
            "normal_retirement": [{"age": 60}],
            "drop": {"years": 3, "interest": 0.02, "share": 1.0},
        },
        "decrements": {"mortality": {"force": 0.0}, "retirement_at_eligibility": 1.0, "limiting_age": 90},
        "members": {status: pl.DataFrame(rows) for status, rows in members.items()},
    }


def account(balance, pension, years):
    return balance * 1.02**years + pension * (1.02**years - 1) / np.log(1.02)


def participant(name, age, pension, left, balance):
    return {"id": name, "age": age, "pension": pension, "drop_years": left, "drop_balance": balance}


@pytest.mark.parametrize("method", ["unit_credit", "entry_age"])
def test_a_year_of_the_drop_that_goes_as_assumed(method):
    young = {"id": "A", "age": 40.0, "service": 10.0, "salary": 4e4}
    last = with_drop(
        2024,
        actives=[young, {"id": "B", "age": 59.75, "service": 24.75, "salary": 5e4}],
        drop=[participant("C", 61.0, 2e4, 2.0, 2.1e4), participant("D", 62.6, 3e4, 0.4, 8e4)],
    )
    now = {
        "actives": [young | {"age": 41.0, "service": 11.0}],
        "drop": [
            participant("B", 60.75, 2.5e4, 2.25, account(0, 2.5e4, 0.75)),
            participant("C", 62.0, 2e4, 1.0, account(2.1e4, 2e4, 1)),
        ],
        "pensioners": [{"id": "D", "age": 63.6, "pension": 3e4}],
    }
    found = popfund.reconcile(last, with_drop(2025, **now), method=method)
    assert found.liability_loss == pytest.approx(dict.fromkeys(found.liability_loss, 0), abs=2)
    assert found.movement == {"actives": {"actives": 1, "drop": 1}, "drop": {"pensioners": 1, "drop": 1}}
    paid = account(8e4, 3e4, 0.4) * 1.06**0.6 + 3e4 * (1.06**0.6 - 1) / np.log(1.06)
    assert -found.liability["benefits"] == pytest.approx(paid / 1.06**0.5, rel=1e-5)

    # Leaving 18 months early takes the account out of a rate of 2%, which costs the plan a little.
    now["pensioners"].append({"id": "C", "age": 62.0, "pension": 2e4})
    del now["drop"][1]
    losses = popfund.reconcile(last, with_drop(2025, **now), method=method).liability_loss
    early = account(2.1e4, 2e4, 0.5) * 1.06**0.5 + 2e4 * (1.06**0.5 - 1.06**-1) / np.log(1.06)
    assert losses.pop("retirement") == pytest.approx(early - account(2.1e4, 2e4, 2) / 1.06, rel=0.01)
    assert losses == pytest.approx(dict.fromkeys(losses, 0), abs=2)
