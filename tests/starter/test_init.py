"""A first plan file reads its files as `init` did, and warns until its samples are gone."""

import tomllib
from datetime import date
from pathlib import Path

import pytest
from plans import FINAL_SALARY, refusal, workbook

import popfund
from popfund._plan.plan import contents

LAYOUTS = Path(__file__).parents[1] / "cases" / "layouts"
SAMPLE = "still sample values"


def test_an_examples_files_give_its_members_and_tables(tmp_path):
    files = [*FINAL_SALARY.parent.glob("*.csv"), popfund.example("assets"), LAYOUTS / "curve.csv"]
    popfund.init([*files, LAYOUTS / "blocks-side-by-side.csv"], tmp_path / "plan.toml")
    ours, theirs = popfund.check(tmp_path / "plan.toml"), popfund.check(FINAL_SALARY)
    assert ours.membership == theirs.membership
    assert [SAMPLE in warning for warning in ours.warnings] == [True]
    plan = tomllib.loads((tmp_path / "plan.toml").read_text())
    assert plan["decrements"].keys() == {"mortality", "withdrawal"}
    assert (plan["fund"]["assets"], plan["economy"]["discount_curve"]["columns"]["term"]) == (
        1124.89,
        "Maturity",
    )
    assert list(plan["samples"]) == [
        "valuation_date",
        "economy.salary_growth",
        "benefit.formula",
        "benefit.accrual",
        "benefit.retirement_age",
    ]


@pytest.mark.parametrize(
    "name",
    [
        "active-flag",
        "count-by-values",
        "currency",
        "form-by-values",
        "frequency-column",
        "last-day",
        "service-in-months",
        "thousands-in-title",
        "total-shows-totals",
        "unit-in-title",
        "wide-export",
        "years-and-months",
    ],
)
def test_spelling_out_changes_no_figure_and_hides_no_doubt(tmp_path, name):
    popfund.init(LAYOUTS / f"{name}.csv", tmp_path / "plan.toml")
    ours, theirs = popfund.check(tmp_path / "plan.toml"), popfund.check(LAYOUTS / f"{name}.toml")
    assert ours.membership == theirs.membership
    assert len(ours.warnings) == len(theirs.warnings) + 1


def test_what_the_user_must_decide(tmp_path, cli):
    (export := tmp_path / "export.csv").write_text(
        "Census at 30 June 2024\nStatus,Sexe,DOB,Hired,Plan Wages,Monthly Pension\n"
        "Active,H,03/04/1980,01/02/2010,52000,\nRetired,F,05/06/1950,,,1500\nGone,F,07/08/1990,,,\n"
    )
    plan = tmp_path / "plan.toml"
    run = cli("init", export, "-o", plan)
    assert (run.code, "DECIDE" in run.err) == (0, True)
    assert all(cause in refusal(popfund.Plan, plan) for cause in ("date_order", "found 'Gone'"))
    text = plan.read_text()
    for line in ('date_order = "day_first"', 'Gone = "leave_out"'):
        text = text.replace(f"# {line}", line)
    plan.write_text(text)
    read = contents(plan)
    assert read.settings.valuation_date == date(2024, 6, 30)
    assert [
        read.members["actives"].amounts["salary"][0],
        read.members["pensioners"].amounts["pension"][0],
    ] == [52_000, 18_000]
    assert "already exists" in cli("init", export, "-o", plan).err
    assert plan.read_text() == text


def test_results_warn_until_the_samples_are_replaced(tmp_path):
    header = ["sex", "age", "service", "salary"]
    sheets = {
        "Notes": [["Read me"]],
        "North": [header, ["M", 40.5, 10, 5e4]],
        "South": [header, ["F", 30.5, 2, 4e4]],
    }
    (tmp_path / "book.xlsx").write_bytes(
        workbook(**sheets, Deferred=[["sex", "age", "pension"], ["F", 50.5, 3000]])
    )
    popfund.init(tmp_path / "book.xlsx", plan := tmp_path / "plan.toml")
    valuation = popfund.value(plan)
    assert {status: totals["count"] for status, totals in valuation.membership.items()} == {
        "actives": 2,
        "deferreds": 1,
    }
    for result in (valuation, popfund.project(plan, years=1), popfund.compare(plan)):
        assert any(SAMPLE in warning and "benefit.accrual" in warning for warning in result.warnings)
    (warning,) = popfund.check(popfund.Plan(plan, {"benefit.accrual": 0.02})).warnings
    assert "benefit.accrual" not in warning
    assert popfund.check(popfund.Plan(plan, {"samples": None})).warnings == []


def test_files_that_hold_no_members(tmp_path):
    assert "no members were found" in refusal(popfund.init, LAYOUTS / "curve.csv", tmp_path / "plan.toml")
    assert "no such file" in refusal(popfund.init, tmp_path / "none.csv", tmp_path / "plan.toml")
    assert list(tmp_path.iterdir()) == []


def test_unknown_headers_and_a_table_for_each_sex(tmp_path):
    (tmp_path / "rentner.csv").write_text("Geburtstag;Jahresrente\n25.03.1951;9.000,00\n")
    for sex, rate in (("male", 0.02), ("female", 0.01)):
        (tmp_path / f"mortality-{sex}.csv").write_text(f"age,q\n0+,{rate}\n")
    text = popfund.init(sorted(tmp_path.iterdir()), plan := tmp_path / "plan.toml")
    plan.write_text(text.replace("# columns.birth_date", "columns.birth_date"))
    inspection = popfund.check(plan)
    assert inspection.membership["pensioners"]["annual_amount"] == 9000
    assert [rates["rates"]["mortality"][-1] for rates in inspection.decrements] == pytest.approx([0.02, 0.01])
