"""No part of a file is dropped or misread in silence: columns, units, totals and layouts."""

import io
import json
import subprocess
import sys
import zipfile
from datetime import date

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from defusedxml import ElementTree
from plans import FINAL_SALARY, SMALL, refusal, workbook
from rate_tables import rates

import popfund
from popfund._plan.plan import contents

ACTIVES = "sex,age,service,salary{}\nM,40,10,52000{}\nF,30,2,41000{}\n"


def total(members, name):
    return np.sum(members.amounts[name] * (1 if members.count is None else members.count))


@pytest.mark.parametrize(
    ("header", "cell", "settings"),
    [
        ("Avg Monthly Benefit", 1000, {}),
        ("Pension per week", 12000 / 52, {}),
        ("Bi-weekly allowance", 12000 / 26, {}),
        ("Total Annual Benefits ($000)", 120, {}),
        ("annual_benefit_total_kusd", 120, {}),
        ("Total monthly pensions", 10000, {}),
        ("Rente mensuelle", 1000, {"columns": {"pension": "Rente mensuelle"}}),
        ("Pension with 2% rise", 12000, {"columns": {"pension": "Pension with 2% rise"}}),
        ("Amount", 3000, {"columns": {"pension": "Amount"}, "units": {"pension": {"per": "quarter"}}}),
        ("Total pension", 12000, {"units": {"pension": {"total": False}}}),
    ],
)
@pytest.mark.parametrize("count", ["No. of Pensioners", "Retirees"])
def test_units_of_money(read, header, cell, settings, count):
    found = read(f"sex,age,{count},{header}\nM,70,10,{cell}\n", "pensioners", **settings)
    assert (found.count.sum(), total(found, "pension")) == pytest.approx((10, 120_000))
    assert read.warnings == []


def test_hourly_pay_needs_the_hours(read):
    content = "sex,age,service,Hourly Pay\nM,40,10,25\n"
    assert "units.salary.periods_per_year" in refusal(read, content)
    assert total(read(content, units={"salary": {"periods_per_year": 2080}}), "salary") == 52_000
    assert "units.wage: no such amount" in refusal(
        read, ACTIVES.format("", "", ""), units={"wage": {"times": 2}}
    )
    assert "found '5%'" in refusal(read, ACTIVES.format("", "", "").replace("52000", "5%"))


@pytest.mark.parametrize(
    ("header", "cells", "warned"),
    [
        ("Name", ("Ada", "Bo"), False),
        ("Department", (10, 20), False),
        ("Termination Date", ("", ""), False),
        ("Termination Date", ("", "2020-01-01"), True),
        ("Date of death", ("2023-01-01", ""), True),
        ("FTE", (1, 0.5), True),
        ("Kind", ("Active", "Retired"), True),
        ("Monthly Salary", (52000 / 12, 41000 / 12), False),
        ("Monthly Salary", (5000, 3000), True),
    ],
)
def test_unused_columns(read, header, cells, warned):
    content = ACTIVES.format(f",{header}", *(f",{cell}" for cell in cells))
    assert total(read(content), "salary") == 93_000
    assert [header in warning for warning in read.warnings] == [True] * warned
    read(content, ignore_columns=[header])
    assert read.warnings == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            ACTIVES.format("", "", "") + "Total,,,99000\n",
            "the rows sum to 93,000, but the total in row 4 is 99000",
        ),
        ("sex,age,service,salary\nM,40,10,4333\nF,30,2,3400\n", "the middle amount comes to 3,866.5 a year"),
        ("sex,age,service,count,salary\nM,30-39,0-4,5,40000\nM,35-39,0-4,2,41000\n", "(35-39 0-4) overlap"),
        ("Age,0-4,5-9,Total\n30-34,4,2,7\n,40000,41000,\n", "the counts sum to 6, but column Total has 7"),
    ],
)
def test_results_that_make_no_sense(read, content, message):
    read(content)
    assert message in " ".join(read.warnings)


def test_hires_between_two_tiers():
    tiers = {"old": {"hired_before": date(2014, 1, 1)}, "new": {"hired_from": date(2015, 1, 1)}}
    actives = pl.DataFrame({"age": [50.0, 50.0], "service": [9.5, 20.0], "salary": 5e4})
    plan = popfund.Plan(
        SMALL, {"valuation_date": date(2024, 1, 1), "groups": tiers, "members.actives": actives}
    )
    assert (
        "1 actives hired from 2014-01-01 and before 2015-01-01 fall between"
        in popfund.check(plan).warnings[0]
    )


def test_statuses_left_out_and_sexes_mapped(read):
    content = "status,sex,age,service,salary\nActive,1,40,10,52000\nDeceased,2,,,\nActive,9,30,2,41000\n"
    more = {"members.statuses": {"Deceased": "leave_out"}, "members.male_share": 0.5}
    assert 'sexes = { 1 = "male" }' in refusal(read, content, "actives", more)
    assert read(content, "actives", more, sexes={"1": "male", "9": "unknown"}).sex.tolist() == [0, 2]


def test_counts_and_pay_in_two_sheets_or_files(read, tmp_path):
    head = ["Age", "0-4", "5-9"]
    counts, pay = [head, ["25-29", 4, "-"], ["30-34", 3, 5]], [head, ["25-29", 40, "-"], ["30-34", 42, 46]]
    found = read(workbook(**{"Counts": counts, "Average pay ($000)": pay}), more={"members.male_share": 0.5})
    assert (found.count.tolist(), found.amounts["salary"].tolist()) == ([4, 3, 5], [40e3, 42e3, 46e3])

    (tmp_path / "pay.csv").write_text("age,total pay\n25-29,160000\n30-34,400000\n")
    assert "members.pay_spread" in refusal(read, workbook(Data=counts), pay=tmp_path / "pay.csv")
    spread = {"members.pay_spread": {"rises": {"force": np.log(1.05)}, "general_growth": 0.03}}
    salary = read(workbook(Data=counts), more=spread, pay=tmp_path / "pay.csv").amounts["salary"]
    assert (salary[0], salary[1:] @ [3, 5], salary[2] / salary[1]) == pytest.approx(
        (4e4, 4e5, (1.05 / 1.03) ** 5)
    )


def formatted_book(fill):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        fill(book, book.add_worksheet("Data"))
    return content.getvalue()


@pytest.mark.parametrize("left", [0, 2])
def test_merged_hidden_and_unworked_cells(read, left):
    def fill(book, sheet, formula=False):
        sheet.write_row(1, left, ["sex", "age", "service", "salary"])
        sheet.merge_range(2, left, 3, left, "F")
        sheet.write_row(2, left + 1, [40, 10, 52000])
        sheet.write_row(3, left + 1, [30, 2, "=41000" if formula else 41000])
        sheet.set_row(3, options={"hidden": True})
        book.add_worksheet("Notes").activate()
        sheet.hide()

    assert read(formatted_book(fill)).sex.tolist() == [1, 1]
    assert ["is hidden" in read.warnings[0], "hidden rows were used (row 4)" in read.warnings[1]] == [
        True,
        True,
    ]
    message = refusal(read, formatted_book(lambda book, sheet: fill(book, sheet, formula=True)))
    assert "row 4, column salary: found '#(a formula with no stored value)'" in message


@pytest.mark.parametrize(("look", "value"), [("0.00%", 0.07), ("0.0%;[Red]-0.0%", 0.07), ('0.0"%"', 7)])
def test_a_workbooks_percentages_are_divided_once(tmp_path, look, value):
    def fill(book, sheet):
        sheet.write_row(0, 0, ["Age", "Rate (%)"])
        sheet.write(1, 0, 60), sheet.write(1, 1, value, book.add_format({"num_format": look}))

    (tmp_path / "rates.xlsx").write_bytes(formatted_book(fill))
    assert rates({"table": tmp_path / "rates.xlsx"}, [60]) == pytest.approx(0.07)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ('Age,"Deaths per 100,000"\n60,700\n', {}),
        ("Age,1000qx\n60,7\n", {}),
        ("Mortality per 1000 lives\nAge,Rate\n60,7\n", {}),
        ("Age,Probability of survival\n60,0.993\n", {}),
        ("Age,Rate\n60,0.7\n", {"out_of": 100}),
        ("Age,Rate\n60,0.993\n", {"survival": True}),
        (
            "Alter;Sexe;Wert\n60;H;0,007\n60;F;0,004\n",
            {"columns": {"age": "Alter", "sex": "Sexe"}, "sexes": {"H": "male"}},
        ),
    ],
)
def test_units_and_headers_of_rates(tmp_path, content, settings):
    (tmp_path / "rates.csv").write_text(content)
    assert rates({"table": tmp_path / "rates.csv", **settings}, [60]) == pytest.approx(0.007)


@pytest.mark.parametrize(
    ("key", "stated", "message"),
    [
        (
            "withdrawal",
            {"table": pl.DataFrame({"age": ["15+"], "rate": [0.1], "smokers": [0.2]})},
            "'smokers' holds numbers",
        ),
        ("withdrawal", {"soa": 1930}, "includes deaths"),
        ("withdrawal", {"soa": 835}, "is not used as mortality"),
        (
            "mortality",
            {"table": pl.DataFrame({"age": [15, 50, 70], "q": [0.01, 0.02, 0.001]})},
            "falls from 0.02",
        ),
        (
            "mortality",
            {"soa": 835, "improvement": {"soa": 1441, "base_year": 2000, "to_year": 2020}},
            "negative sign",
        ),
    ],
)
def test_tables_of_the_wrong_kind(key, stated, message):
    assert message in contents(SMALL, {f"decrements.{key}": stated}).warnings[0]


@pytest.mark.parametrize(
    "years",
    [
        ("2020-21", "2021-22"),
        ("FY 2021", "FY 2022"),
        ("2021-06-30", "2022-06-30"),
        ("6/30/2021", "6/30/2022"),
    ],
)
def test_years_in_a_history(years):
    history = pl.DataFrame(
        {"Year": years, "Market value": [100, 90], "Contributions": 5, "Benefits": 8, "Transfers": 1}
    )
    found = popfund.smooth(history, rate=0.07, years=2)
    assert found.year.tolist() == [2021, 2022]
    assert "'Transfers' holds numbers" in found.warnings[-1]


def test_yields_in_percent():
    series = pl.DataFrame({"observation_date": ["2004-11-01", "2004-12-01"], "DGS30": [4.89, 4.73]})
    found = popfund.options(
        popfund.example("retiree"), changes={"basis.rate_series": series, "basis.lookback_months": 1}
    )
    assert found.cases["discount_rate"] == pytest.approx(0.0473)


@pytest.mark.parametrize("seed", range(60))
def test_a_changed_column_leaves_the_answer_right_or_is_named(seed, read):
    random = np.random.default_rng(seed)
    key = random.choice(["actives", "pensioners"])
    columns = {"age": random.uniform(50, 60, 6), "count": random.integers(20, 90, 6) * 1.0}
    if key == "actives":
        columns |= {
            "service": random.uniform(0, 20, 6),
            "salary": random.uniform(3e4, 8e4, 6),
            "accrued_pension": random.uniform(1e3, 9e3, 6),
        }
    else:
        columns |= {
            "pension": random.uniform(5e3, 3e4, 6),
            "survivor_share": random.uniform(0, 1, 6),
            "certain_years": random.uniform(0, 9, 6),
        }

    def summary(frame):
        found = read(pl.DataFrame(frame), key)
        arrays = (
            {"age": found.age, "count": found.count, "service": found.service} | found.amounts | found.details
        )
        return {name: values.sum() for name, values in arrays.items() if values is not None}

    right, name = summary(columns), str(random.choice(list(columns)))
    other = str(
        random.choice(["Amount", "Weight", "Figure 2", "Monthly pension", "Total pay", "Members", "Bonus"])
    )
    if seed % 3 == 0:
        header, columns = other, columns | {other: random.uniform(1, 5e4, 6)}
    elif seed % 3 == 1:
        header, columns = other, {other if own == name else own: values for own, values in columns.items()}
        if other in (
            "Monthly pension",
            "Total pay",
            "Members",
            "Bonus",
        ):  # a header that lies cannot be caught
            columns[header := "Column X"] = columns.pop(other)
    else:
        name = "salary" if key == "actives" else "pension"
        unit, scale = [
            (" (monthly)", 1 / 12),
            (" ($000)", 1e-3),
            (" per week", 1 / 52),
            ("", 1e-3),
        ][random.integers(4)]
        columns[header := name + unit] = columns.pop(name) * scale
    try:
        found, messages = summary(columns), read.warnings
    except popfund.InputError as error:
        found, messages = None, error.problems
    assert found == pytest.approx(right) or header in " ".join(messages)


@pytest.mark.parametrize("example", ["final-salary", "public", "stationary"])
def test_the_examples_draw_no_warning(example):
    assert popfund.check(popfund.example(example)).warnings == []


def test_check_shows_what_was_read_and_needs_no_jax():
    script = (
        "import sys, json, popfund; print(json.dumps([popfund.check(sys.argv[1]).to_dict(), 'jax' in "
        "sys.modules]))"
    )
    found, jax = json.loads(subprocess.check_output([sys.executable, "-c", script, FINAL_SALARY]))
    actives, withdrawal = (
        pl.read_csv(FINAL_SALARY.parent / name) for name in ("actives.csv", "withdrawal.csv")
    )
    assert not jax
    assert [(own["header"], own["taken_as"]) for own in found["files"][0]["columns"]] == [
        (n, n) for n in actives.columns
    ]
    assert found["groups"][""]["actives"]["annual_amount"] == pytest.approx(actives["salary"].sum())
    shown = found["decrements"][0]
    assert shown["rates"]["withdrawal"][shown["age"].index(40)] == pytest.approx(
        withdrawal.filter(age=40)[0, 1]
    )


def test_awkward_text_in_files_that_are_written(tmp_path):
    actives = pl.DataFrame({"id": ["+1", "-2"], "age": 55.0, "service": 5.0, "salary": 5e4})
    valuation = popfund.value(
        popfund.Plan(SMALL, {"name": "A\x01B\x1b", "members.actives": actives}), members=True
    )
    valuation.write_members(tmp_path / "members.csv")
    assert pl.read_csv(tmp_path / "members.csv", infer_schema=False)["id"].to_list()[:2] == ["'+1", "-2"]
    valuation.write(tmp_path / "out.xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as book:
        assert all(len(ElementTree.fromstring(book.read(part))) for part in book.namelist())
