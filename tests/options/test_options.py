"""Retirement options against the regulation, the thesis, and sums done by hand."""

import csv
import re
from datetime import date

import numpy as np
import polars as pl
import pytest
import thesis_options
from plans import refusal

import popfund

RETIREE = popfund.example("retiree")
UNISEX = {
    "2003": {
        "blend": [
            {"soa": table, "weight": 0.5, "improvement": {"soa": scale, "base_year": 1994, "to_year": 2002}}
            for table, scale in ((833, 924), (832, 923))
        ],
        "decimals": 6,
    },
    "1995": {"blend": [{"soa": 826, "weight": 0.5}, {"soa": 825, "weight": 0.5}]},
    "2016": {"soa": 3159},
}
SEGMENTS = {"segment_rates": [0.0176, 0.0415, 0.0513], "mortality": UNISEX["2016"]}
BASES = {
    "basis": {"discount_rate": 0.06, "mortality": UNISEX["1995"]},
    "lump_sum_basis": {"discount_rate": 0.055, "mortality": UNISEX["2003"]},
}


def forms(age, spouse, basis, *listed, **more):
    people = {"participant": {"age": age}} | ({"beneficiary": {"age": spouse}} if spouse else {})
    named = [{"name": str(place), **form} for place, form in enumerate(listed)]
    return popfund.options({**people, "basis": basis, "forms": named, "reference": "0", **more}).forms


def worth(age, basis, spouse=None, **form):
    return forms(age, spouse, basis, {"monthly": 1} | form)[0]["present_value"]


def test_the_regulations_fourth_example():
    """26 CFR 1.417(a)(3)-1(e), Example 4: a subsidised annuity, and a lump sum on its own basis."""
    listed = {"survivor": 0.75, "subsidy": 0.5}, {"monthly": 3000}, {"lump_sum": True}
    joint, life, lump_sum = forms(
        55, 50, BASES["basis"], *listed, lump_sum_basis=BASES["lump_sum_basis"], normal_form="1"
    )
    assert joint["amount"] == pytest.approx(2856.358379)
    assert lump_sum["amount"] == pytest.approx(497876.332151)
    assert (life["relative_value"], lump_sum["relative_value"]) == pytest.approx(
        (0.94971163, 0.94815), abs=5e-6
    )
    assert not life["approximately_equal"]
    rounded = forms(55, 50, BASES["basis"], *listed[:2], normal_form="1", band_decimals=1)
    assert rounded[1]["approximately_equal"]


def regulation_figure(quantity, age, spouse, basis):
    if "as % of QJSA" in quantity:
        listed = {"monthly": 3000}, {"survivor": 0.75, "subsidy": 0.5}
        joint = forms(age, spouse, BASES["basis"], *listed)[1]["amount"]
        return 100 * worth(age, basis, monthly=3000) / worth(age, basis, spouse, monthly=joint, survivor=0.75)
    share = re.search(r"J&(\d+)", quantity)
    form = {"survivor": int(share[1]) / 100} if share else {}
    if "worth 224293" in quantity:
        return forms(age, spouse, basis, {"lump_sum": 224293}, form)[1]["amount"]
    if quantity.startswith("J&"):
        amount = 1 if "factor" in quantity else int(quantity.split()[-1])
        return forms(age, spouse, basis, {"monthly": amount}, form | {"subsidy": 0.5 * ("half" in quantity)})[
            1
        ]["amount"]
    monthly = re.search(r"([\d.]+)/month", quantity)
    form |= {"start_age": 65} if re.search("(to|from) 65", quantity) else {}
    basis = basis | {"mortality_before_start": "no mortality" not in quantity}
    return worth(age, basis, spouse, monthly=float(monthly[1]) if monthly else 1 / 12, **form)


def test_every_worked_example_of_the_regulation(shared):
    rows = list(csv.DictReader((shared / "published/regulation-examples.csv").read_text().splitlines()))
    assert len(rows) == 32
    for row in rows:
        basis = (
            SEGMENTS
            if row["table"] == "2016"
            else {"discount_rate": float(row["interest"]), "mortality": UNISEX[row["table"]]}
        )
        found = regulation_figure(row["quantity"], int(row["age"]), int(row["spouse_age"] or 0), basis)
        assert found == pytest.approx(float(row["computed"]), abs=1e-6, rel=1e-9), row
        assert found == pytest.approx(float(row["printed"]), rel=6e-4), row


def test_published_factors():
    deferred = worth(30, {"discount_rate": 0.05, "mortality": {"soa": 835}}, monthly=1 / 12, start_age=65)
    assert deferred == pytest.approx(1.791506, abs=5e-7)
    exact = worth(55, BASES["lump_sum_basis"] | {"monthly_rule": "exact"}, monthly=3000, start_age=65)
    assert exact == pytest.approx(224_171, abs=0.5)
    assert worth(60, SEGMENTS) / 12 == pytest.approx(14.632, abs=5e-4)  # 1.417(e)-1(d)(7)(v), Example 3


@pytest.mark.parametrize("seed", range(6))
def test_identities_and_a_sum_by_hand(seed):
    first, second, rate, wait = np.random.default_rng(seed).uniform([40, 40, 0, 0], [110, 110, 0.08, 5])
    payments = ("annual_in_advance", "monthly_in_arrears")[seed % 2]
    basis = {"discount_rate": rate, "mortality": {"soa": 835}, "payments": payments, "monthly_rule": "exact"}
    living = np.cumprod([1, *(1 - popfund.tables(835).values["rate"])])
    times, size = (np.arange(130.0), 12) if seed % 2 == 0 else (np.arange(1, 1560) / 12, 1)

    def alive(age, time):
        return np.interp(age + time, np.arange(1, 122), living) / np.interp(age, np.arange(1, 122), living)

    life, other = worth(first, basis), worth(second, basis)
    joint = size * (alive(first, times) * alive(second, times)) @ (1 + rate) ** -times
    assert life == pytest.approx(size * alive(first, times) @ (1 + rate) ** -times, rel=1e-10)
    assert worth(first, basis, second, survivor=1) == pytest.approx(life + other - joint, rel=1e-10)
    assert worth(first, basis, second, survivor=0, certain_years=0, deferred_years=0) == pytest.approx(
        life, rel=1e-14
    )
    own = alive(first, wait + times) / alive(first, wait)
    paid = np.where(np.arange(len(times)) < 36 / size, 1, own + 0.6 * alive(second, wait + times) * (1 - own))
    expected = size * alive(first, wait) * paid @ (1 + rate) ** -(wait + times)
    assert worth(first, basis, second, survivor=0.6, certain_years=3, deferred_years=wait) == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("case", thesis_options.CASES)
def test_the_thesis_with_its_slips(case):
    np.testing.assert_allclose(thesis_options.with_slips(case), case.printed, atol=0.1)


def test_bands_bounds_and_groups():
    found = popfund.options(RETIREE, changes={"band": [0.95, 1.01]})
    assert [form["approximately_equal"] for form in found.forms] == [False, True, True, False, True, False]
    assert [form["group"] for form in found.forms] == [2, 1, 1, 1, 2, 2]
    assert "tested before rounding" in found.conventions["band"]
    for end, limit in (("lowest_amount", 0.95), ("highest_amount", 1.01)):
        edge = popfund.options(
            RETIREE, changes={"band": [0.95, 1.01], "forms.0.monthly": found.forms[0][end]}
        ).forms[0]
        assert edge["relative_value"] == pytest.approx(limit)
        assert edge["approximately_equal"]


@pytest.mark.parametrize(
    ("retired", "starts", "rate"),
    [
        (date(2005, 1, 15), date(2005, 1, 1), 0.0473),
        (date(2005, 1, 16), date(2005, 2, 1), 0.046),
        (date(2005, 6, 1),) * 2 + (0.046,),
    ],
)
def test_dates_and_a_monthly_series(retired, starts, rate):
    changes = {
        "commencement_date": None,
        "retirement_date": retired,
        "participant.birth_date": starts.replace(year=1940),
        "basis.rate_series": pl.DataFrame(
            {"month": ["2004-11", "2004-12", "2005-01"], "rate": ["5%", "4.73%", "4.6%"]}
        ),
    }
    found = popfund.options(RETIREE, changes=changes)
    assert (found.cases["commencement_date"], found.cases["age"], found.cases["discount_rate"]) == (
        starts,
        65,
        pytest.approx(rate),
    )
    assert bool(found.warnings) == (starts.month == 6)


def test_many_retirees_and_vary_match_single_runs(cli, tmp_path):
    (tmp_path / "many.csv").write_text(
        "ID,Age,Gender,Spouse Age,Spouse Sex,Monthly\na,65,M,58,F,1000\nb,61.4,F,70,M,500\nc,65,M,,,1000\n"
    )
    run = ("options", RETIREE, "--retirees", tmp_path / "many.csv")
    assert "row 4: form '50% J&S' pays a survivor, but there is no beneficiary" in cli(*run).err
    assert cli(*run, "--set", "unmarried_reference=Life annuity", "-o", tmp_path / "out.csv").code == 0
    rows = pl.read_csv(tmp_path / "out.csv").partition_by("id")
    people = {"participant": {"age": 61.4, "sex": "F"}, "beneficiary": {"age": 70, "sex": "M"}}
    single = popfund.options(RETIREE, changes=people).to_frame()
    np.testing.assert_allclose(rows[1]["present_value"], single["present_value"] / 2, rtol=1e-12)
    assert rows[2]["relative_value"].to_list() == pytest.approx(
        [1, 155907.397 / 151359.968, 148961.747 / 151359.968]
    )
    varied = popfund.options(
        RETIREE, vary={"participant.age": [62, 65], "basis.discount_rate": [0.03, 0.0473]}
    )
    assert varied.forms[0]["present_value"][3] == pytest.approx(151359.96779306774)


def test_retirees_with_no_amounts_get_a_warning():
    people = pl.DataFrame({"age": [65], "sex": "M", "spouse age": 58, "spouse sex": "F", "paid": 2000})
    changes = {"participant": None, "beneficiary": None, "retirees": people}
    assert "no `monthly` column" in popfund.options(RETIREE, changes=changes).warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beneficiary": None}, "pays a survivor, but there is no beneficiary"),
        ({"reference": "50 J&S"}, "did you mean '50% J&S'"),
        ({"participant.age": 125}, "past the end of the mortality table"),
        ({"beneficiary.age": 0.5}, "outside SOA table 834"),
        ({"participant.sex": None}, "needs a sex"),
        ({"commencement_date": None}, "generational mortality needs a commencement_date"),
        ({"forms.0.monthly": None}, "no other form to take it from"),
    ],
)
def test_errors(changes, message):
    assert message in refusal(popfund.options, RETIREE, changes=changes)


@pytest.mark.parametrize("age", [60.0, 60.01, 60.5, 44.99])
def test_each_payment_takes_its_own_segment_under_the_11_24_rule(age):
    def worth(rule):
        forms = [{"name": "Life", "monthly": 1000, "start_age": 65}]
        basis = SEGMENTS | {"monthly_rule": rule}
        stated = {"reference": "Life", "participant": {"age": age}, "forms": forms, "basis": basis}
        return popfund.options(stated).forms[0]["present_value"]

    assert worth("11/24") == pytest.approx(worth("exact"), rel=1e-3)


def test_the_greater_lump_sum_and_a_warning_for_rates_by_sex():
    def lump_sum(plan_rate, statutory_rate, **more):
        bases = {
            name: {"discount_rate": rate, "mortality": {"force": 0.05}, "payments": "annual_in_advance"}
            for name, rate in (("basis", 0.05), ("plan_basis", plan_rate), ("lump_sum_basis", statutory_rate))
        }
        forms = [
            {"name": "Life", "monthly": 1000},
            {"name": "Cash", "lump_sum": True, "greater_of_bases": True},
        ]
        return popfund.options(
            {"reference": "Life", "participant": {"age": 65, "sex": "M"}, "forms": forms, **bases}, **more
        )

    kept = np.exp(-0.05) / 1.04
    for rates in ((0.04, 0.06), (0.06, 0.04)):
        assert lump_sum(*rates).forms[1]["amount"] == pytest.approx(
            12_000 * (1 - kept**56) / (1 - kept), rel=1e-3
        )
    by_sex = {"lump_sum_basis.mortality": {"male": {"soa": 835}, "female": {"soa": 834}}}
    assert "differs by sex" in lump_sum(0.04, 0.06, changes=by_sex).warnings[0]
