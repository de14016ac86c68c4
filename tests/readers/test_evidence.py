"""Files are read by what they hold. A warning means that the answer may be wrong, and its advice mends it."""

import io
import re
import tomllib
import zipfile
from datetime import date

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from plans import FINAL_SALARY, SMALL, refusal, workbook

import popfund
from popfund._plan.plan import contents

STAFF = "id,sex,age,service,salary,{}\n1,F,35,5,50000,{}\n2,M,43,9,52000,{}\n3,F,51,13,54000,{}\n"
RETIRED = "id,sex,age,pension,{}\n1,F,70,15000,{}\n2,M,72,21000,{}\n3,F,80,9000,{}\n"
UNISEX = {"members.male_share": 0.5}


def totals(members):
    count = np.ones(len(members)) if members.count is None else members.count
    amount = members.amounts.get("salary", members.amounts.get("pension"))
    return pytest.approx((count.sum(), amount @ count))


def said(read, content, key, more=UNISEX, **settings):
    try:
        read(content, key, more, **settings)
    except popfund.InputError as error:
        return list(error.problems)
    return read.warnings


def following(read, content, key, advice, **settings):
    """The members, once the one message's advice has been copied into the plan."""
    (message,) = said(read, content, key, **settings)
    assert advice in message
    keys = tomllib.loads(advice)
    of_plan = {f"members.{name}": value for name, value in keys.pop("members", {}).items()}
    members = read(content, key, UNISEX | of_plan, **settings | keys)
    assert read.warnings == []
    return members


@pytest.mark.parametrize(
    ("column", "advice"),
    [
        (("Employee Status", "Active", "Terminated", "Active"), 'where = { "Employee Status" = "Active" }'),
        (("Emp Stat", "A", "T", "A"), 'where = { "Emp Stat" = "A" }'),
        (("Col7", "ACTIVE", "Resigned", "On leave"), 'where = { Col7 = ["ACTIVE", "On leave"] }'),
        (("HR State", "Active", "Ausgetreten", "Active"), 'where = { "HR State" = "Active" }'),
        (("Remark", "", "Deceased", ""), 'where = { Remark = "" }'),
        (("Kind", "Employed", "Left", "Employed"), 'where = { Kind = "Employed" }'),
        (("Currently Active", "Y", "N", "Y"), 'where = { "Currently Active" = "Y" }'),
        (("is_employed", "TRUE", "FALSE", "TRUE"), 'where = { is_employed = "TRUE" }'),
        (("Terminated?", "0", "1", "0"), 'where = { "Terminated?" = "0" }'),
        (("Active in Plan", "Y", "", "Y"), 'where = { "Active in Plan" = "Y" }'),
        (("Resigned On", "", "31 May 2023", ""), 'columns = { leaving_date = "Resigned On" }'),
        (("Last Paid", "2023-12-29", "2023-05-31", "2023-12-22"), "skip_rows = [3]"),
        (("Leaver", "", "x", ""), 'where = { Leaver = "" }'),
        (("Exit Reason", "", "Moved away", ""), 'where = { "Exit Reason" = "" }'),
        (
            ("Last Day Worked", "", "2023-05-31", "2026-01-01"),
            'columns = { leaving_date = "Last Day Worked" }',
        ),
        (("Austritt", "31.12.9999", "31.05.2023", "31.12.9999"), 'columns = { leaving_date = "Austritt" }'),
        (("Termination Date", "", "45000", ""), 'columns = { leaving_date = "Termination Date" }'),
        (("Contract End", "", "5/31/2023", ""), 'columns = { leaving_date = "Contract End" }'),
        (("Date of death", "", "31-May-2023", ""), 'columns = { death_date = "Date of death" }'),
    ],
)
def test_members_who_have_left(read, column, advice):
    assert totals(following(read, STAFF.format(*column), "actives", advice)) == (2, 104_000)


@pytest.mark.parametrize(
    "column",
    [
        ("Long Term Disability Plan", "Yes", "No", "Yes"),
        ("Death Benefit Nomination", "Y", "N", "Y"),
        ("Union Member", "Y", "N", "N"),
        ("Contract Term", "Permanent", "Fixed term", "Permanent"),
        ("Marital Status", "Married", "Separated", "Widow"),
        ("Relationship", "Spouse", "Spouse", "Widower"),
        ("FLSA Status", "Exempt", "Non-exempt", "Exempt"),
        ("Employee Status", "Active", "On leave", "Active"),
        ("Probation End Date", "2019-07-01", "", "2011-07-01"),
        ("Last Promotion", "2019-07-01", "", ""),
        ("Last Pay Date", "2023-12-29", "2023-12-29", "2023-12-29"),
        ("Pay Period End", "2023-12-29", "2023-12-29", "2023-12-29"),
        ("Pay Frequency", "Biweekly", "Monthly", "Weekly"),
        ("Pay Frequency", "Monthly", "Monthly", "Monthly"),
        ("Fiscal Year End", "2023-06-30", "2023-06-30", "2023-06-30"),
        ("Term Life", "Y", "N", "N"),
        ("Veteran Status", "Retired", "None", "Active"),
        ("Parking Space", 17, 4, 230),
        ("PTO Balance", 12.5, 80, 3.25),
        ("Overtime", "", 31000, ""),
        ("FTE", 1, 1, 1),
        ("Medical Option", "Option A", "Option B", "None"),
        ("Desk", "R101", "K202", "R103"),
    ],
)
def test_columns_that_are_plainly_irrelevant(read, column):
    assert totals(read(STAFF.format(*column))) == (3, 156_000)
    assert read.warnings == []


BANDS = "Age,Number,{}\n60-64,12,{}\n65-69,20,{}\n70-74,15,{}\n"


@pytest.mark.parametrize(
    ("content", "count", "amount"),
    [
        ("Monthly pensions in payment\nage,pension\n70,1500\n75,2500\n", 2, 48_000),
        ("Pensioners\n(amounts per month)\n\nage,Benefit\n70,1500\n75,2500\n", 2, 48_000),
        ("age,pension\n70,300\n75,500\n\nAll figures are weekly\n", 2, 41_600),
        ("Monthly report of pensioners\nage,pension\n70,15000\n75,25000\n", 2, 40_000),
        ("Pensions over $1,000 a year\nage,pension\n70,15000\n75,25000\n", 2, 40_000),
        (",Monthly\nAge,Benefit\n70,1500\n75,2500\n", 2, 48_000),
        ("Age,Pension\n(years),(monthly)\n70,1500\n75,2500\n", 2, 48_000),
        ("Date of,Annual\nBirth,Pension\n1950-01-31,15000\n", 1, 15_000),
        ("Retirees ($000s)\n" + BANDS.format("Total Benefits", 300, 520, 360), 47, 1_180_000),
        ("In $ millions\n" + BANDS.format("Benefits", 0.3, 0.52, 0.36) + "Total,47,1.18\n", 47, 1_180_000),
        (BANDS.format("Benefits", 300000, 520000, 360000) + "All ages,47,1180000\n", 47, 1_180_000),
        (BANDS.format("Benefits", 300000, 520000, 360000) + ",47,1180000\n", 47, 1_180_000),
        (BANDS.format("Benefits", 25000, 26000, 24000) + "Total,47,25106\n", 47, 1_180_000),
        ("Age,Anzahl Rentner,Pension\n60-64,12,20000\n65-69,20,21000\n", 32, 660_000),
        ("age,n_pensioners,benefit\n60,900,20000\n61,1100,22000\n", 2000, 42_200_000),
        ("age,pension\n70,6000\n72,8000\n66,10000\n81,24000\n", 4, 48_000),
        ("age,count,pension\n0,0,\n200,-,n/a\n70,2,9000\n", 2, 18_000),
        ('age,pension\n70,"CHF 12\'000.-"\n71,"8\'000 CHF"\n', 2, 20_000),
        ("age;pension\n70;12 000,50 zł\n71;7 999,50 zł\n", 2, 20_000),
        ("age;pension\n70;R$ 12.000,00\n71;R$ 8.000,00\n", 2, 20_000),
        ('age,pension\n70,"₹12,00,000"\n71,"Rs. 8,00,000"\n', 2, 2_000_000),
        ('age,Pension (JPY)\n70,"¥2,400,000"\n71,"¥3,600,000"\n', 2, 6_000_000),
        ("age,count,pension\n70,900,48000000\n71,400,52000000\n", 1300, 6.4e10),
        ("Age,Pension,,Age,Pension\n70,1000,,72,3000\n71,2000,,,\n", 3, 6000),
        ("Page 1\nid,age,pension\n1,70,1000\n\nPage 2\nid,age,pension\n2,71,2000\nTotal,,3000\n", 2, 3000),
        ({"age": [70, 71.5], "pension": (1000, 2000), "sex": ["F", None]}, 2, 3000),
    ],
)
def test_ordinary_files_read_in_silence(read, content, count, amount):
    assert totals(read(content, "pensioners", UNISEX)) == (count, amount)
    assert read.warnings == []


@pytest.mark.parametrize(
    ("content", "advice", "count", "amount"),
    [
        ("age,pension,Freq\n70,1500,M\n75,24000,A\n", 'columns = { frequency = "Freq" }', 2, 42_000),
        (
            "age,pension,Paid\n70,1500,Monthly\n75,900,Monthly\n",
            'columns = { frequency = "Paid" }',
            2,
            28_800,
        ),
        ("age,pension,Paid\n70,9000,Monthly\n", 'units.pension.per = "year"', 1, 9000),
        (
            "age,heads,pension\n60,900,20000\n61,1100,22000\n",
            'columns = { count = "heads" }',
            2000,
            42_200_000,
        ),
        (BANDS.format("Benefits", 300000, 520000, 360000), "units.pension.total = true", 47, 1_180_000),
        (
            "age,count,pension\n60,30000,891000000\n61,90000,2.7e9\n",
            "units.pension.total = true",
            120_000,
            3.591e9,
        ),
        ("Monthly report\nage,pension\n70,1500\n", 'units.pension.per = "month"', 1, 18_000),
        ("age,pension\n70,100\n", 'units.pension.per = "month"', 1, 1200),
        ("$ thousands\nage,Average Pension\n70,21000\n", "units.pension.times = 1", 1, 21_000),
        ("age,pension\n70,9000\n71,8000\nTotal,19000\n", 'accept = ["total"]', 2, 17_000),
        ("age,pension\n70,$9000\n71,€8000\n", 'accept = ["currencies"]', 2, 17_000),
        ("age,pension\n70,9000\n71,8000\n72,2000000\n", 'accept = ["amounts"]', 3, 2_017_000),
        ("age,count,pension\n60-69,1,9000\n65-69,1,8000\n", 'accept = ["overlap"]', 2, 17_000),
        ("age,count,pension\n60-64,1,9000\n65+,1,8000\n", "members.open_band_years = 5", 2, 17_000),
        ("age,dob,pension\n68,1953-03-01,9000\n", 'ignore_columns = ["age"]', 1, 9000),
        ("age,pension,Amount\n70.5,9000,12.5\n", 'ignore_columns = ["Amount"]', 1, 9000),
        ("age,pension\n70,9000,checked\n71,8000,\n", "ignore_columns = [3]", 2, 17_000),
        ("age,pension,benefit\n70,9000,750\n", 'columns = { pension = "pension" }', 1, 9000),
        ("age,pension\n70,€9.000\n71,€8.000\n", 'decimal = ","', 2, 17_000),
        ("age;pension\n70;9.000\n71;8.000\n", 'decimal = ","', 2, 17_000),
        ("dob,pension\n03/04/1950,9000\n05/06/1951,8000\n", 'date_order = "day_first"', 2, 17_000),
        ("age,pension\n840,9000\n852,8000\n", 'units.age.per = "month"', 2, 17_000),
        (
            "status,age,pension\nRetired,70,9000\nRetired*,71,8000\n",
            'members.statuses = { "Retired*" = "leave_out" }',
            1,
            9000,
        ),
        ("sex,age,pension\nH,70,9000\nF,71,8000\n", 'sexes = { H = "male" }', 2, 17_000),
        (RETIRED.format("State", "In pay", "Deceased", "In pay"), 'where = { State = "In pay" }', 2, 24_000),
        (workbook(Data=[["age", "pension"], [70.125, "66.000"], [71, 1234.5]]), 'decimal = ","', 2, 67_234.5),
    ],
    ids=lambda value: value if isinstance(value, str) and "=" in value else "",
)
def test_following_the_advice_gives_the_right_answer(read, content, advice, count, amount):
    assert totals(following(read, content, "pensioners", advice)) == (count, amount)


def test_advice_on_forms_shares_and_sexes(read):
    advice = (
        "forms = { JS100 = { survivor_share = 1 }, SLA = { survivor_share = 0 }, "
        '"10 C&L" = { survivor_share = 0, certain_years = 10 } }'
    )
    details = following(read, RETIRED.format("Type", "JS100", "SLA", "10 C&L"), "pensioners", advice).details
    np.testing.assert_array_equal(
        [details["survivor_share"], details["certain_years"]], [[1, 0, 0], [np.nan, np.nan, 10]]
    )
    for cells, advice in (((0.5, 1, 0), "times = 1"), ((50, 100, 0), "times = 0.01")):
        content = RETIRED.format("Survivor %" if cells[0] < 1 else "survivor share", *cells)
        shares = following(read, content, "pensioners", f"units.survivor_share.{advice}").details[
            "survivor_share"
        ]
        assert shares.tolist() == [0.5, 1, 0]
    content = "sex,age,pension\nH,70,9000\nM,71,8000\n"
    advice = 'sexes = { H = "male", M = "female" }'
    assert following(read, content, "pensioners", advice, sexes={"H": "male"}).sex.tolist() == [0, 1]


def test_one_impossible_member_in_a_grid(read):
    grid = "Age,0-4,10-14\n20-24,900,1\n,30000,31000\n"
    members = following(read, grid, "actives", "shorten_service = true")
    assert (members.service.tolist(), members.count.tolist()) == ([0, 6], [900, 1])


def test_pay_in_a_grid_where_nobody_is_counted(read):
    members = following(
        read, "Age,0-4,5-9,Note\n30-34,9,,checked\n\n,30000,31000,\n", "actives", 'accept = ["total"]'
    )
    assert totals(members) == (9, 270_000)


def test_pay_of_every_size(read):
    pay = [3500, 14000, 48000, 50000, 52000, 61000, 2_400_000]
    read({"age": [40] * 7, "service": [5] * 7, "salary": pay}, more=UNISEX)
    assert read.warnings == []


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ('age,service,salary\n"48 yrs, 1 mos",1 year 6 months,50000\n', {}),
        ("age,service,salary\n48y 1m,18 months,50000\n", {}),
        ("Age (months),Service in Months,salary\n577,18,50000\n", {}),
        ("Age,Age Months,Service Years,Service Months,salary\n48,1,1,6,50000\n", {}),
        (
            "577,18,50000\n",
            {
                "header_rows": [],
                "columns": {"age": 1, "service": 2, "salary": 3},
                "units": {"age": {"per": "month"}, "service": {"times": 1 / 12}},
            },
        ),
        (
            "age,pay\na,b,c\nx,y,z\n48y1m,1.5,50000\n",
            {"header_rows": [2, 3], "columns": {"age": "a x", "service": "y", "salary": 3}},
        ),
    ],
)
def test_years_in_any_unit(read, content, settings):
    members = read(content, more=UNISEX, **settings)
    assert (members.age[0], members.service[0]) == pytest.approx((48 + 1 / 12, 1.5))


def test_an_age_that_is_a_few_weeks_stale(read):
    assert read("age,dob,pension\n69,1953-11-20,9000\n", "pensioners", UNISEX).age[0] > 70


def test_repeated_errors_are_one_error(read):
    (problem,) = said(read, "dob,hired,salary\n" + "03/04/1980,01/02/2010,50000\n" * 500, "actives")
    assert "row 2, column dob" in problem and problem.endswith("7 ('03/04/1980') and 494 more")
    grid = pl.DataFrame({"age": ["60-64", "65-69"], "0-4": [1, None], "5-9": [1, None]})
    pay = pl.DataFrame({"age": ["60-64"], "0-4": [5e4], "5-9": [5e4]})
    changes = {"members.actives": {"file": grid, "pay": pay}, "benefit.retirement_age": 62, "entrants": None}
    (warning,) = popfund.check(popfund.Plan(SMALL, changes)).warnings
    assert "row 1: actives at or past" in warning
    changes["members.actives"]["accept"] = ["late_retirement"]
    assert popfund.check(popfund.Plan(SMALL, changes)).warnings == []


@pytest.mark.parametrize(
    ("encoding", "male", "female", "name"),
    [
        ("big5", "男", "女", "陳大文"),
        ("gbk", "男", "女", "张伟"),
        ("cp932", "男", "女", "山田太郎"),
        ("cp949", "남", "여", "김철수"),
        ("cp1251", "муж", "жен", "Иванов"),
        ("cp1250", "mężczyzna", "kobieta", "Wałęsa"),
        ("cp1252", "männlich", "weiblich", "Peña"),
    ],
)
def test_code_pages(tmp_path, encoding, male, female, name):
    (file := tmp_path / "members.csv").write_bytes(
        f"id,sex,age,pension\n{name},{male},70,9000\n2,{female},71,8000\n".encode(encoding)
    )
    source = {"file": file, "sexes": {male: "male", female: "female"}}
    plan = popfund.Plan(FINAL_SALARY, {"members": {"pensioners": source}})
    members = contents(plan).members["pensioners"]
    assert (members.sex.tolist(), members.ids[0]) == ([0, 1], name)
    assert f"read as {popfund.check(plan).files[0]['encoding']}" in repr(popfund.check(plan))


def test_pounds_and_unreadable_text(read):
    assert totals(read("name,age,pension\nPeña,70,£9000\n".encode("cp1252"), "pensioners", UNISEX)) == (
        1,
        9000,
    )
    content = "name,age,pension\nZoë Müller-Lüdenscheidt,70,€9000\n".encode() + b"\x81\x00,71,8000\n"
    assert totals(read(content, "pensioners", UNISEX)) == (2, 17_000)
    assert "allowed: a code page" in refusal(read, content, encoding="zip")


def test_several_files_and_sheets(tmp_path):
    header = ["id", "sex", "age", "service", "salary"]
    (book := tmp_path / "book.xlsx").write_bytes(
        workbook(North=[header, [1, "M", 40, 10, 5e4]], South=[header, [2, "F", 30, 2, 4e4]])
    )
    (text := tmp_path / "east.csv").write_text("id,gender,age,service,Wage bill\n3,F,50,20,6000\n")
    files = [
        {"file": book, "sheet": ["North", "South"]},
        {"file": text, "columns": {"salary": 5}, "units": {"salary": {"per": "month"}}},
    ]
    whole = {"sex": ["M", "F", "F"], "age": [40, 30, 50], "service": [10, 2, 20], "salary": [5e4, 4e4, 72e3]}
    joined, single = (
        popfund.value(popfund.Plan(FINAL_SALARY, {"members": {"actives": source}}))
        for source in (files, whole)
    )
    assert joined.accrued_liability == pytest.approx(single.accrued_liability)
    assert "id '3' is in more than one" in refusal(
        popfund.Plan, FINAL_SALARY, {"members.actives": [*files, files[1]]}
    )
    assert "members.actives.1.shet: unknown key" in refusal(
        popfund.Plan, FINAL_SALARY, {"members.actives": [text, {"file": book, "shet": ""}]}
    )


def test_statuses_and_sexes_by_their_values(read):
    content = "Cat,G,age,service,salary,pension\nActive,M,40,10,52000,\nRetired,F,70,,,9000\n"
    members = read(content, "file")
    assert (members["actives"].sex.tolist(), members["pensioners"].sex.tolist()) == ([0], [1])
    blocks = "Males\nage,pension\n70,9000\nTotal,9000\n\nFemales\nage,pension\n71,8000\n72,500\nTotal,8500\n"
    assert read(blocks, "pensioners").sex.tolist() == [0, 1, 1]


def test_a_grid_with_its_pay_far_below(read):
    counts = (
        "Number of members\n,Years of service,\nAge,0-4,5-9\n25-29,4,-\n30-34,3,5\nTotal,7,5\nSource: the "
        "system\n"
    )
    pay = (
        "Total pay ($000)\n,Years of service,\nAge group,0-4,5-9\n25-29,160,-\n30-34,126,230\nTotal,286,230\n"
    )
    assert totals(read(counts + "\n" * 200 + pay, more=UNISEX)) == (12, 516_000)
    assert read.warnings == []


def book_with(fill, edit=None, **options):
    with xlsxwriter.Workbook(content := io.BytesIO(), options) as book:
        fill(book, book.add_worksheet())
    with zipfile.ZipFile(content) as before, zipfile.ZipFile(edited := io.BytesIO(), "w") as after:
        for part in before.namelist():
            after.writestr(
                part, edit(before.read(part)) if edit and "worksheets/" in part else before.read(part)
            )
    return edited.getvalue()


def test_awkward_workbooks(read):
    def serials(book, sheet):
        sheet.write_row(0, 0, ["dob", "pension", "survivor share %"])
        sheet.write_row(1, 0, [(date(1954, 1, 1) - date(1904, 1, 1)).days, 9000])
        sheet.write(1, 2, 0.5, book.add_format({"num_format": "0%"}))

    for edit in (None, lambda xml: re.sub(rb' r="\w+"', b"", xml)):
        members = read(
            book_with(serials, edit, date_1904=True), "pensioners", UNISEX, columns={"survivor_share": 3}
        )
        assert (members.age[0], members.details["survivor_share"][0], read.warnings) == (70, 0.5, [])

    def merged(book, sheet):
        sheet.write_row(0, 0, ["pension", "age"])
        sheet.merge_range(1, 0, 2, 0, 9000)
        sheet.write_column(1, 1, [70, 71])

    assert "row 3, column pension: found '9000'; allowed: a figure of its own" in refusal(
        read, book_with(merged), "pensioners", UNISEX
    )

    def far_note(book, sheet):
        sheet.write_column(0, 0, ["age", 70])
        sheet.write_column(0, 1, ["pension", 9000])
        sheet.write(999_998, 0, "checked")

    assert totals(read(book_with(far_note), "pensioners", UNISEX)) == (1, 9000)
