"""Life tables, histories, returns, curves and scenarios as their publishers lay them out."""

import tomllib
from datetime import date

import numpy as np
import pytest
from plans import SMALL, refusal
from rate_tables import rates

import popfund
from popfund._plan.plan import contents
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.series.paths import read_returns


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


LIFE_TABLES = {
    "German": "Sterbetafel 2020/2022\nDeutschland\n;männlich;;;weiblich;;\n"
    "Vollendetes Alter;Sterbewahrscheinlichkeit [q(x)];Überlebende [l(x)];Lebenserwartung [e(x)];"
    "Sterbewahrscheinlichkeit [q(x)];Überlebende [l(x)];Lebenserwartung [e(x)]\n"
    "60 Jahre;0,02;100000;21,5;0,01;100000;25,1\n61 Jahre;0,04;98000;20,7;0,03;99000;24,2\n"
    "______\nStand: 25.07.2023 / 10:00\n",
    "Australian": "Table 1.9 Life Tables\n,Males,,,,Females,,,\nAge,lx,qx,Lx,ex,lx,qx,Lx,ex\n"
    ",no.,rate,no.,years,no.,rate,no.,years\n"
    '60,"100,000",0.02,"99,000",21.5,"100,000",0.01,"99,500",25.1\n61,"98,000",0.04,"96,040",20.7,"99,000",0.03,"97,515",24.2\n',
    "Dominican": "Hombres\nEdad (x),m(x),q(x),l(x)\n60,0.0202,0.02,1000\n\nEdad (x),m(x),q(x),"
    "l(x)\n61,0.0408,0.04,980\n"
    "Fuente: la oficina\n\nMujeres\nEdad (x),m(x),q(x),"
    "l(x)\n60,0.01,0.01,1000\n61,0.0305,0.03,990\n",
    "lives under sexes": "Age,Men,Women\n,l(x),l(x)\n60,1000,1000\n61,980,990\n62,940.8,960.3\n",
    "lives with their sexes": "x,lx_male,Lx_male,"
    "lx_female\n60,1000,990,1000\n61,980,960,990\n62,940.8,920,960.3\n",
    "women first, with a gap": "Female lives,,,Male lives,\nx,lx,,x,"
    "lx\n60,1000,,60,1000\n61,990,,61,980\n62,960.3,,62,940.8\n",
    "headings in the middle": ",Males,,,Females,\nAge,qx,ex,Age,qx,"
    "ex\n60,0.02,21,60,0.01,25\n61,0.04,20,61,0.03,24\n",
    "carried on to the right": "Age,Male,Female,Age,Male,Female\n60,0.02,0.01,61,0.04,0.03\n",
    "a column of ages for each": "Age,Male qx,Age,Female qx\n60,0.02,60,0.01\n61,0.04,61,0.03\n",
    "lives by their values": "Age,Males,Females\n60,1000,1000\n61,980,990\n62,940.8,960.3\n",
    "titles apart": "Males:,,Females:,\n\nAge,qx,Age,qx\n60,0.02,60,0.01\n61,0.04,61,0.03\n",
    "sections": "Age,qx\nMales,\n60,0.02\n61,0.04\nFemales,\n60,0.01\n61,0.03\n",
    "with both together": "Age,Male,Female,Unisex\n60,0.02,0.01,0.015\n61,0.04,0.03,0.035\n",
    "among other causes": ",Withdrawal,,Death,\nAge,Male,Female,Male,"
    "Female\n60,0.1,0.2,0.02,0.01\n61,0.1,0.2,0.04,0.03\n",
}


@pytest.mark.parametrize("layout", LIFE_TABLES)
def test_life_tables(saved, layout):
    table = {"table": saved(LIFE_TABLES[layout])}
    np.testing.assert_allclose([rates(table, [60, 61], sex) for sex in (0, 1)], [[0.02, 0.04], [0.01, 0.03]])
    assert contents(SMALL, {"decrements.mortality": table, "members.male_share": 0.5}).warnings == []


def test_a_column_for_each_decrement(saved):
    table = {"table": saved("Age,Mortality,Turnover,Disability rate\n60,0.002,0.05,0.001\n")}
    assert [rates(table, [60], role=role) for role in ("mortality", "withdrawal", "decrement")] == [
        0.002,
        0.05,
        0.001,
    ]
    assert "set `column`" in refusal(rates, table, [60], role="retirement")
    assert rates(table | {"column": "turnover"}, [60], role="retirement") == 0.05


@pytest.mark.parametrize(
    ("text", "advice", "rate"),
    [
        ("Age,Rate (%)\n15+,0.05\n", "out_of = 1", 0.05),
        ("Rates per 1000\nAge,Rate\n15+,0.5\n", "out_of = 1000", 0.0005),
        ("Age,Rate\n15+,5\n", "out_of = 100", 0.05),
        ("Job,Age,Rate\nfire,15+,0.05\npolice,15+,0.04\n", 'where = { Job = "fire" }', 0.05),
        ("Age,Rate,Smokers\n15+,0.04,0.05\n", 'column = "Smokers"', 0.05),
        ("Age,lx,lx\n30,100,100\n31,95,90\n", "columns = { lives = 2 }", 0.05),
    ],
)
def test_following_the_advice_on_a_table(saved, text, advice, rate):
    def checked(table):
        return popfund.check(popfund.Plan(SMALL, {"decrements.withdrawal": table}))

    table = {"table": saved(text), "outside": "nearest"}
    try:
        (message,) = checked(table).warnings
    except popfund.InputError as error:
        (message,) = error.problems
    assert advice in message
    inspection = checked(table | tomllib.loads(advice))
    assert (inspection.decrements[0]["rates"]["withdrawal"][0], inspection.warnings) == (
        pytest.approx(rate),
        [],
    )


def test_rates_take_every_setting(saved):
    text = "junk\n0,0.2\n12,0.1\n24,9\n"
    table = {
        "table": saved(text),
        "header_rows": [],
        "skip_rows": [1, 4],
        "columns": {"service": 1, "rate": 2},
    }
    assert rates(table | {"units": {"service": {"per": "month"}}}, [40], role="withdrawal").tolist() == [
        0.2,
        0.1,
    ]


@pytest.mark.parametrize("layout", ["years across", "ages across", "long"])
def test_mortality_by_age_and_year_is_followed_along_each_cohort(layout):
    """A table that falls by 2% a year is a base table with that improvement."""
    ages = np.arange(15, 121)
    years = np.arange(2020, 2141)
    base = np.minimum(0.0003 * 1.08 ** (ages - 15), 0.9)
    falling = base[:, None] * 0.98 ** (years - 2020)
    table = {
        "years across": {"age": ages} | dict(zip(map(str, years), falling.T, strict=True)),
        "ages across": {"year": years} | dict(zip(map(str, ages), falling, strict=True)),
        "long": {"age": np.repeat(ages, len(years)), "year": np.tile(years, len(ages)), "q": falling.ravel()},
    }[layout]

    def liability(mortality, year=2025):
        changes = {"decrements.mortality": mortality, "valuation_date": date(year, 7, 1), "entrants": None}
        return popfund.value(popfund.Plan(SMALL, changes), estimate_error=False).accrued_liability

    period = {"table": {"age": ages, "q": base}}
    assert liability({"table": table}) == pytest.approx(
        liability(period | {"improvement": {"rate": 0.02, "base_year": 2020}})
    )
    assert liability({"table": table, "year": 2020}) == pytest.approx(liability(period))
    assert "covers the years 2020 to 2140" in refusal(liability, {"table": table}, 2010)


HISTORIES = {
    "in brackets": "Year,Market Value,Contributions,Benefits,"
    "Expenses\n2021,1000,40,(55),(5)\n2022,900,41,(57),(5)\n2023,1100,,,\n",
    "for the year ended": "FY,Net Assets,Contributions,"
    "Benefits\n2021,1000,,\n2022,900,40,-60\n2023,1100,41,-62\n",
    "dashes for no figures": "Year,Assets,Contributions,Benefits,"
    "Expenses\n2021,1000,-,-,-\n2022,900,40,60,-\n2023,1100,41,60,2\n",
    "with its income": "Year,Market Value,Contributions,Benefits,Investment Income\n"
    "2021,1000,39,58,70\n2022,900,40,60,-80\n2023,1100,41,62,221\n",
    "years across": "Changes in net position\n,2023,2022,2021\nContributions,41,40,39\nBenefit "
    "payments,(62),(60),(58)\n"
    'Net investment income,221,(80),70\nNet position - end of year,"1,100",900,"1,000"\n',
}


@pytest.mark.parametrize("layout", HISTORIES)
def test_histories(saved, layout):
    smoothed = popfund.smooth(saved(HISTORIES[layout]), rate=0.07, years=3)
    np.testing.assert_array_equal(
        [smoothed.market_value, smoothed.net_cash_flow], [[1000, 900, 1100], [-20, -21, np.nan]]
    )
    assert smoothed.warnings == []


def test_many_plans_in_one_history(saved, cli):
    rows = "".join(
        f"{plan},{year},{size * 10},{size},{year - 2000}\n"
        for plan, size in (("A", 40), ("B", 70))
        for year in (2021, 2022)
    )
    file = saved("Plan,Fiscal Year,Market Value,Contributions,Benefits\n" + rows)
    assert 'where = { Plan = "A" }' in refusal(popfund.smooth, file, rate=0.07, years=3)
    source = {"file": file, "where": {"Plan": "B"}}
    assert 'flows = "year_ended"' in popfund.smooth(source, rate=0.07, years=3).warnings[0]
    run = cli(
        "smooth",
        file,
        "--rate",
        "7%",
        "--years",
        3,
        "--set",
        "where.Plan=B",
        "--set",
        "flows=year_ended",
        "--json",
    )
    assert ('"net_cash_flow": [48.0, null]' in run.out, run.err) == (True, "")


def test_one_column_of_returns_among_several(saved):
    file = saved("Year,Stocks (%),Fund (%)\n2021,20,7\n2022,-10,-3\n")
    paths, reading = read_returns(DataFile(file=str(file), columns={"return": "Fund (%)"}), Files())
    assert (paths.tolist(), reading.warnings) == ([[0.07], [-0.03]], ())
    (warning,) = read_returns(DataFile(file=str(saved("Year,Return %\n2021,0.07\n"))), Files())[1].warnings
    assert "units.return.times = 1" in warning


@pytest.mark.parametrize(
    "text",
    [
        "Maturity,Spot rate (%)\n0.5,3\n1.5,4\n30,5\n",
        "Tenor,Forward,Zero\n30Y,6%,5%\n6M,3%,3%\n18M,5%,4%\n",
        "Term (months);Rate\n0;0,02\n6;0,03\n18;0,04\n360;0,05\n",
    ],
)
def test_a_curve_from_a_file(saved, text):
    """Under a constant force of mortality, the annuity on a curve can be summed by quadrature."""
    plan = popfund.Plan(
        {
            "economy": {"discount_curve": saved(text)},
            "decrements": {"pensioner_mortality": {"force": 0.15}},
            "members": {"pensioners": {"age": [60.0], "pension": [1e4]}},
        }
    )
    times = np.linspace(0, 60, 60_001)
    terms = np.array([0, 0.5, 1.5, 30, 60])
    log_discount = np.interp(times, terms, terms * np.log1p([0, 0.03, 0.04, 0.05, 0.05]))
    expected = 1e4 * np.trapezoid(np.exp(-log_discount - 0.15 * times), times)
    assert popfund.value(plan).accrued_liability == pytest.approx(expected, rel=5e-4)
    assert [file["rows"] > 2 for file in popfund.check(plan).files] == [False, True]


def test_scenarios_take_every_setting(saved, cli):
    file = saved("Cases for the board\nSet,Interest\nold,5\nnew,6\n,\nnew,7\n")
    keys = [
        'columns={"economy.discount_rate"=2}',
        'units={"economy.discount_rate"={times=0.01}}',
        "where.Set=new",
    ]
    run = cli("sweep", SMALL, "--scenarios", file, "--json", *(f"--set=scenarios.{key}" for key in keys))
    assert [f'"economy.discount_rate": {rate},' in run.out for rate in (0.05, 0.06, 0.07)] == [
        False,
        True,
        True,
    ]


def test_check_shows_every_file(saved):
    changes = {
        "policy.returns": saved("year,return\n1,0.05\n", "returns.csv"),
        "experience.decrements.withdrawal.table": saved("age,rate\n15+,0.1\n", "stress.csv"),
        "measures.ias19.discount_curve": saved("term,rate\n1,0.04\n", "curve.csv"),
        "tables.spare.table": "spare.csv",
    }
    shown = " ".join(file["file"] for file in popfund.check(popfund.Plan(SMALL, changes)).files)
    assert all(f"{name}.csv" in shown for name in ("actives", "returns", "stress", "curve", "spare"))


def test_ids_that_a_spreadsheet_has_turned_into_numbers():
    def plan(ids, year):
        pensioners = {"id": ids, "age": [70.0 + year, 80.0 + year], "pension": [1e4, 2e4]}
        return {
            "valuation_date": date(2024 + year, 1, 1),
            "economy": {"discount_rate": 0.05},
            "decrements": {"pensioner_mortality": {"force": 0.1}},
            "members": {"pensioners": pensioners},
        }

    as_text, as_numbers = (
        popfund.reconcile(plan(["0071", "0100"], 0), plan(ids, 1)) for ids in (["0071", "0100"], [71, 100])
    )
    assert as_numbers.to_dict() == as_text.to_dict()
