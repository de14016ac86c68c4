"""One life, year by year."""

import re
import zipfile

import numpy as np
import polars as pl
import pytest
import reference
from defusedxml import ElementTree
from plans import FINAL_SALARY, changed, refusal
from provisions import CHANGES

import popfund

FACTORS = ("weight", "survival", "rate", "amount", "annuity", "discount")


@pytest.mark.parametrize("name", ["everything on", "earlier service", "a pay cap", "the balance in cash"])
def test_the_products_sum_to_the_members_value(name):
    plan = changed(CHANGES[name])
    expected = reference.members(plan)
    for member, place in (
        ("actives:1", 0),
        ("actives:4", 3),
        ("actives:7", 6),
        ("deferreds:1", 7),
        ("pensioners:1", 8),
        ("survivors:1", 10),
    ):
        found = popfund.trace(plan, member)
        rows = found.to_frame()
        np.testing.assert_allclose(
            np.prod(rows.select(FACTORS).to_numpy(), axis=1), rows["present_value"], rtol=1e-9
        )
        assert rows["present_value"].sum() == pytest.approx(found.member["pv_benefits"], rel=1e-6)
        assert found.member["pv_benefits"] == pytest.approx(expected[place]["pv_benefits"], rel=1e-4)
        (years,) = found.years
        leaving = sum(values for name, values in years.items() if name.endswith("_rate"))
        np.testing.assert_allclose((years["survival"] * (1 - leaving))[:-1], years["survival"][1:], rtol=1e-5)


def test_ways_to_name_a_member():
    row = pl.read_csv(FINAL_SALARY.parent / "actives.csv").row(2, named=True)
    life = f"age={row['age']},service={row['service']},pay={row['salary']},sex={row['sex']}"
    values = [
        popfund.trace(FINAL_SALARY, member).member["pv_benefits"]
        for member in (row["id"], 4, "actives:4", life)
    ]
    assert values == pytest.approx(
        [popfund.value(FINAL_SALARY, members=True).members["pv_benefits"][2]] * 4, rel=1e-6
    )
    assert "there is no 'Z9'" in refusal(popfund.trace, FINAL_SALARY, "Z9")
    assert "not one life" in refusal(popfund.trace, popfund.example("public"), "actives:2")
    shared = popfund.trace(popfund.Plan(FINAL_SALARY, {"members.male_share": 0.25}), "45,10,50000")
    assert [(own["sex"], own["weight"]) for own in shared.years] == [("male", 0.25), ("female", 0.75)]


RETIRED = {
    "economy": {"discount_rate": 0.05},
    "benefit": {"deferred_start": [{"age": 65}], "drop": {"years": 4, "interest": 0.05}},
    "decrements": {"mortality": {"force": 0.2}},
    "members": {"pensioners": pl.DataFrame({"age": ["60-64"], "count": [8], "average pension": [1e4]})},
}


@pytest.mark.parametrize(
    ("member", "wait", "balance"),
    [
        ("pensioners:1", 0, 0),
        ("age=62,pension=10000", 0, 0),
        ("status=survivor,age=62,pension=10000", 0, 0),
        ("status=disabled,age=62,pension=10000", 0, 0),
        ("status=deferred,age=62,pension=10000", 3, 0),
        ("status=drop,age=62,pension=10000,drop_years=2.5,drop_balance=16000", 0, 16000),
    ],
)
def test_any_inactive_life_in_a_plan_with_no_formula(member, wait, balance):
    """An account that earns the discount rate is worth what is paid into it."""
    force = 0.2 + np.log(1.05)
    expected = 1e4 * np.exp(-force * wait) / force + balance
    found = popfund.trace(RETIRED, member)
    assert found.to_frame()["present_value"].sum() == pytest.approx(expected, rel=1e-4)
    assert any("is a band" in warning for warning in found.warnings) == (member == "pensioners:1")


def test_a_plan_of_pensioners_asks_for_a_pension():
    assert "give the life's pension" in refusal(popfund.trace, RETIRED, "age=70,sex=F")


def test_the_workbooks_formulas_give_the_values_shown(tmp_path):
    popfund.trace(changed({}), "actives:5").write(tmp_path / "life.xlsx")
    checked = 0
    with zipfile.ZipFile(tmp_path / "life.xlsx") as book:
        for part in (name for name in book.namelist() if "worksheets/" in name):
            cells = ElementTree.fromstring(book.read(part)).findall(".//{*}c")
            values = {cell.get("r"): float(cell.findtext("{*}v")) for cell in cells if cell.findtext("{*}v")}
            for cell in (cell for cell in cells if cell.findtext("{*}f")):
                formula = cell.findtext("{*}f")
                if ends := re.fullmatch(r"SUM\(([A-Z]+)(\d+):[A-Z]+(\d+)\)", formula):
                    formula = "+".join(f"{ends[1]}{row}" for row in range(int(ends[2]), int(ends[3]) + 1))
                assert eval(formula, {}, values) == pytest.approx(values[cell.get("r")], rel=1e-5)
                checked += 1
    assert checked > 30
