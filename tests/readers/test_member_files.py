"""Every ordinary way of saving a member file gives the clean file's members, or a named error."""

import io
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from plans import refusal, workbook

import popfund
from popfund import _limits as limits

CLEAN = "id,sex,age,service,salary\nA,M,40.5,10,52000\nB,F,30,2.25,1234.5\n"
EXPECTED = {"sex": [0, 1], "age": [40.5, 30], "service": [10, 2.25], "salary": [52000, 1234.5]}
DATED = "sex,DOB,Date of Hire,salary\nM,{},{},52000\n"


def columns(members):
    return {name: getattr(members, name).tolist() for name in ("sex", "age", "service")} | {
        "salary": members.amounts["salary"].tolist()
    }


def parquet(frame):
    frame.write_parquet(content := io.BytesIO())
    return content.getvalue()


FRAME = pl.read_csv(CLEAN.encode())
ROWS = [FRAME.columns, *FRAME.rows()]
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("A,", "Zo\u00eb,").encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("52000", "52.000,00"),
    "titles and blank rows": "Census, 2024\n\n" + CLEAN.replace("\nB", "\n\n,,,,\nB"),
    "totals and a note": CLEAN + "Total,,35.25,6.1,53234.5\n\nSource: the payroll office\n",
    "order, case, spaces and extras": " Annual Salary ,Notes,GENDER,Years of Service,Age\n"
    '"$52,000.00","two\nlines", Male ,10,40.5\n 1234.50 ,,female,2.25,30\n',
    "a member called Sum": "surname," + CLEAN.replace("\nA", "\nSum,A").replace("\nB", "\nTotal Energies,B"),
    "monthly pay": "sex,age,service,Monthly Salary\nM,40.5,10,4333.333333333333\nF,30,2.25,102.875\n",
    "workbook": workbook(Notes=[["Read me"]], Data=[["Census"], [], *ROWS]),
    "Parquet": parquet(FRAME),
    "polars": FRAME,
    "pandas": pd.DataFrame(FRAME.to_dict(as_series=False)).set_index("id"),
    "arrays": {name: np.array(values) for name, values in FRAME.to_dict(as_series=False).items()},
}


@pytest.mark.parametrize("form", FORMS)
def test_form(form, read):
    assert columns(read(FORMS[form])) == EXPECTED


def test_settings_that_settle_a_file(read):
    assert columns(read(CLEAN.replace("salary", "Comp 2024"), columns={"salary": "Comp 2024"})) == EXPECTED
    two_sheets = workbook(This=ROWS, Last=ROWS[:2])
    assert "set `sheet`" in refusal(read, two_sheets)
    assert columns(read(two_sheets, sheet="this")) == EXPECTED
    unclear = 'sex,age,service,salary\nM,40,10,"1,234"\n'
    assert "row 2, column salary: found '1,234'" in refusal(read, unclear)
    assert [read(unclear, decimal=mark).amounts["salary"][0] for mark in ".,"] == [1234, 1.234]
    assert read(unclear.replace("40", "40.5")).amounts["salary"][0] == 1234
    assert "set decimal" in refusal(read, "sex;age;service;salary\nM;40;10;52.000\n")


@pytest.mark.parametrize(
    ("born", "hired"),
    [
        ("1980-03-04", "2010-01-25"),
        ("04/03/1980", "25/01/2010"),
        ("3/4/1980", "1/25/2010"),
        ("04.03.1980", "25.01.2010 00:00"),
        ("4-Mar-1980", '"January 25, 2010"'),
        ("29284", "40203"),
        ("19800304", "20100125"),
    ],
)
def test_dates(born, hired, read):
    found = read(DATED.format(born, hired))
    assert (found.age[0], found.service[0]) == pytest.approx((43 + 303 / 366, 13 + 341 / 365))


def test_workbook_dates_and_dates_that_could_swap(read):
    rows = [["sex", "dob", "hired", "pay"], ["M", date(1980, 3, 4), date(2010, 1, 2), 1 / 3]]
    found = read(workbook(Data=rows))
    assert (found.age[0], found.amounts["salary"][0]) == pytest.approx((43 + 303 / 366, 1 / 3), rel=1e-15)
    unclear = DATED.format("04/03/1980", "02/01/2010")
    assert "set date_order" in refusal(read, unclear)
    assert read(unclear, date_order="day_first").age[0] == found.age[0]
    assert read(DATED.format("4-Mar-80", "25/01/10")).age[0] == found.age[0]
    assert "four-digit year" in refusal(read, "sex,dob,pension\nF,25/03/20,9000\n", "survivors")
    assert "up to the valuation date" in refusal(read, DATED.format("1980-03-04", "2025-01-01"))


def test_bands_and_grids(read):
    long = (
        "age,service,count,salary\nUnder "
        "25,0-4,10,30000\n25-29,0-4,20,40000\n25-29,5+,5,45000\n65+,5+,2,50000\n"
    )
    wide = (
        "Age,0-4,5+,Total\nUnder "
        '25,10,-,10\n,"$30,000",-,"$30,000"\n25-29,20,5,25\n,40000,45000,41000\n65+,,2,2\n,,50000,50000\nTotal,30,7,37\n,36667,46429,38514\n'
    )
    labelled = (
        "Age,Item,0-4,5+\nUnder 25,Number,10,\n,Avg pay,30000,\n25-29,Number,20,5\n,Avg "
        "pay,40000,45000\n65+,Number,0,2\n,Avg pay,,50000\n"
    )
    for content in (long, wide, labelled):
        found = read(content)
        rows = np.transpose(
            [
                found.age,
                found.age_high,
                found.service,
                found.service_high,
                found.count,
                found.amounts["salary"],
            ]
        )
        assert rows.tolist() == [
            [20, 25, 0, 5, 10, 3e4],
            [25, 30, 0, 5, 20, 4e4],
            [25, 30, 5, 10, 5, 45e3],
            [65, 70, 5, 10, 2, 5e4],
        ]
        assert "5 years wide" in read.warnings[-1]
    assert read("age,count,pension\n60-65,1,5\n65-70,1,5\n", "pensioners").age_high.tolist() == [65, 70]


def test_one_file_with_a_status_column(read):
    content = (
        "status,sex,age,service,salary,pension\n"
        "Active,M,40.5,10,52000,\nRetired,F,70,,,900\nactive,F,30,2.25,1234.5,\nT,M,50,,,80\n"
    )
    assert "row 5, column status: found 'T'" in refusal(read, content, "file")
    found = read(content, "file", {"members.statuses": {"T": "deferreds"}})
    assert columns(found["actives"]) == EXPECTED
    assert [found[status].amounts["pension"].tolist() for status in ("pensioners", "deferreds")] == [
        [900],
        [80],
    ]
    assert "only actives here" in refusal(read, content)


def test_all_problems_are_reported_with_the_editors_rows(read):
    content = (
        'Title\n\nid,sex,age,service,salary,note\nA,M,40,10,,"two\nlines"\nA,X,200,1,5,\n\nC,F,30,25,-1,\n'
    )
    message = refusal(read, content)
    for problem in (
        "row 4, column salary: found a blank",
        "row 6, column id: found 'A'",
        "row 6, column sex: found 'X'",
        "row 6, column age: found '200'",
        "row 8, column service: found '25'; allowed: service no longer than a working life",
        "Likewise in row 8 ('-1')",
    ):
        assert problem in message
    assert len(refusal(read, "sex,age,service,salary\n" + "X,x,1,1\n" * 500).splitlines()) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("52000", "52,000"), "unquoted"),
        (CLEAN.replace("A,M", '"A,M'), "quotation mark"),
        ("sex,age,service,salary,count\nM,40,1,1,-2\n", "column count: found '-2'"),
        (CLEAN.replace("52000", "inf"), "found 'inf'"),
        (CLEAN.replace("salary", "salary,pay"), "could each be the salary"),
        (CLEAN.replace("salary", "stipend"), "no 'salary' column"),
        ("id,sex,age,service,salary\n", "no rows"),
        ("", "is empty"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        (b"PAR1 broken", "not a readable Parquet"),
        (bytes(range(256)), "not text"),
    ],
)
def test_named_errors(content, message, read):
    assert message in refusal(read, content)


def test_limits(read, monkeypatch):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "age"), sheet.write(1_000_000, 16_000, 1)
    assert "cells; the limit is" in refusal(read, content.getvalue())
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2_000_000)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1_000_000)
    assert "unpacks to 2,000,000 bytes" in refusal(read, content.getvalue())
    monkeypatch.setattr(limits, "ROWS", 100)
    assert "found 203 rows; the limit is 100" in refusal(read, CLEAN + "x\n" * 200)


@pytest.mark.parametrize("seed", range(25))
def test_random_styles_give_the_same_members(seed, read):
    random = np.random.default_rng(seed)
    ages, pay = random.uniform(30, 60, 8).round(2), random.uniform(500, 2e6, 8).round(2)
    delimiter, mark = ((",", "."), (";", ","), ("\t", ","), ("\t", "."), (";", "."))[seed % 5]

    def written(number, grouped):
        text = f"{number:,.2f}" if grouped else str(number)
        return text.translate(str.maketrans(",.", ".,")) if mark == "," else text

    table = [
        ["Gender", "AGE", "Service", "Pay"],
        *(["M", written(a, False), "3", written(p, seed % 2)] for a, p in zip(ages, pay, strict=True)),
    ]
    order = random.permutation(4)
    lines = [
        delimiter.join(
            f'"{row[c]}"' if delimiter in row[c] or random.random() < 0.3 else row[c] for c in order
        )
        for row in table
    ]
    found = read(
        random.choice(["\n", "\r\n", "\r"])
        .join(lines)
        .encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )
    assert (found.age.tolist(), found.amounts["salary"].tolist()) == (ages.tolist(), pay.tolist())


@pytest.mark.parametrize("seed", range(6))
def test_damaged_files_never_crash_or_lose_a_member_in_silence(seed, read):
    random = np.random.default_rng(seed)
    for _ in range(40):
        content = bytearray((CLEAN + "C,F,55,20,61000\n").encode())
        for place in random.integers(0, len(content) - 3, 2):
            content[place : place + random.integers(0, 2)] = bytes(
                [random.choice(list(b',;"\n\t -%$.\x00\xff9e'))]
            )
        try:
            found = read(bytes(content))
        except popfund.InputError:
            continue
        assert len(found) == 3 or read.warnings, content


def test_what_inactive_members_bring_from_their_careers(read):
    content = (
        "sex,age,pension,hire_date,Termination Date,retirement_date,service,drop_balance,drop_years\n"
        "F,70,9000,1990-01-01,2010-01-01,2019-01-01,20,,\nM,60,8000,,,2022-01-01,,61000,2.5\n"
    )
    members = read(content, "pensioners")
    np.testing.assert_array_equal(members.years_since_hire, [34, np.nan])
    np.testing.assert_array_equal(members.years_since_leaving, [14, 2])
    np.testing.assert_array_equal(members.service_at_leaving, [20, np.nan])
    np.testing.assert_array_equal(members.details["drop_balance"], [np.nan, 61000])
    assert "a number from 0 to 15" in refusal(read, content.replace("2.5", "16"), "pensioners")
