"""Rate tables as their publishers hand them out, and what can be done with them."""

import numpy as np
import polars as pl
import pytest
from plans import FINAL_SALARY, refusal
from rate_tables import rates

import popfund
from popfund._rates.dense import dense
from popfund._readers.rates import soa

TABLE = {"table": pl.DataFrame({"age": [60, 61, 62], "q": [0.1, 0.2, 0.4]})}


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        (TABLE | {"multiplier": 3}, [0.3, 0.6, 1]),
        (TABLE | {"set_back": 1, "outside": "zero"}, [0, 0.1, 0.2]),
        (
            TABLE | {"age_multipliers": [{"from_age": 61, "to_age": 61, "multiplier": 2}], "floor": 0.15},
            [0.15, 0.4, 0.4],
        ),
        ({"join": [{"force": np.log(2)}, TABLE | {"from_age": 61}]}, [0.5, 0.2, 0.4]),
        ({"blend": [TABLE | {"weight": 0.75}, {"force": 0, "weight": 0.25}]}, [0.075, 0.15, 0.3]),
        ({"table": TABLE["table"][[0, 2]], "interpolate": "linear"}, [0.1, 0.25, 0.4]),
        ({"table": TABLE["table"][[0, 2]], "interpolate": "geometric"}, [0.1, 0.2, 0.4]),
        ({"table": TABLE["table"][[0, 2]], "interpolate": "step"}, [0.1, 0.1, 0.4]),
        ({"table": pl.DataFrame({"Age": ["Under 61", "61-62"], "Rate": ["4.5%", "10%"]})}, [0.045, 0.1, 0.1]),
        ({"table": pl.DataFrame({"x": [60, 61, 62, 63], "lx": [1000, 900, 720, 432]})}, [0.1, 0.2, 0.4]),
        (TABLE | {"improvement": {"rate": 0.1, "base_year": 2000, "to_year": 2002}}, [0.081, 0.162, 0.324]),
    ],
)
def test_adjustments(stated, expected):
    np.testing.assert_allclose(rates(stated, [60, 61, 62]), expected)


def test_improvement_by_age_and_year():
    scale = pl.DataFrame({"age": [60, 61], "2001": [0.1, 0.2], "2002+": [0.05, 0.0]})
    found = rates(
        TABLE | {"improvement": {"table": scale, "base_year": 2000}}, [60, 61], years=np.arange(2000, 2004)
    )
    np.testing.assert_allclose(found, [[0.1, 0.09, 0.0855, 0.081225], [0.2, 0.16, 0.16, 0.16]])


def test_by_sex_and_by_entry_age():
    both = {"table": pl.DataFrame({"age": [60], "Male": [0.2], "Female": [0.1]})}
    assert [rates(both, [60], sex) for sex in (0, 1)] == [0.2, 0.1]
    select = pl.DataFrame(
        {"entry_age": [30, 30, 31, 31], "age": [30, 31, 31, 32], "q": [0.3, 0.2, 0.25, 0.15]}
    )
    assert rates({"table": select}, [31], role="withdrawal").tolist() == [0.25, 0.2]


def test_what_happens_after_the_last_age():
    assert rates({"soa": 818}, [110, 111]).tolist() == [0.999999, 1]
    assert "dies on reaching 111" in popfund.tables(818).after_last_age
    message = refusal(
        popfund.value, popfund.Plan(FINAL_SALARY, {"decrements.pensioner_mortality": {"soa": 3398}})
    )
    assert "needs a rate at age 81" in message


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"soa": 3123}, "has 3 sub-tables; set `subtable`"),
        ({"soa": 3140}, "cannot serve as mortality"),
        ({"soa": 924}, "cannot serve as mortality"),
        ({"soa": 1076, "subtable": 1}, "choose the ultimate"),
        ({"soa": 99999}, "no table 99999"),
        ({"table": TABLE["table"][[0, 2]]}, "no rate for age 61"),
        ({"table": pl.DataFrame({"age": [60, 61], "q": [0.1, None]})}, "row 2, column q: found a blank"),
        ({"table": pl.DataFrame({"age": [60, 61], "q": [0.1, 1.5]})}, "row 2, age 61: found 1.5"),
        ({"table": pl.DataFrame({"age": [60, 60], "q": [0.1, 0.1]})}, "age 60 is also in row 1"),
    ],
)
def test_refusals(stated, message):
    assert message in refusal(rates, stated, [60])


def test_xml_entities_are_not_expanded(tmp_path):
    (tmp_path / "t.xml").write_text('<!DOCTYPE x [<!ENTITY a "0.1">]><XTbML><Table>&a;</Table></XTbML>')
    assert "entities are not allowed" in refusal(popfund.tables, tmp_path / "t.xml")


def test_search_and_life_expectancy():
    assert [table["id"] for table in popfund.tables("1994 gam static male anb").tables][:1] == [835]
    shown = popfund.tables(835).values
    curtate = np.cumprod(1 - shown["rate"][64:]).sum()
    assert shown["life_expectancy"][64] == pytest.approx(curtate + 0.5, abs=0.02)


@pytest.mark.slow
def test_the_whole_library_loads_or_is_refused_with_a_reason():
    loaded = 0
    catalogue = soa.catalogue()
    for table_id, *_ in catalogue:
        publication = soa.read_xtbml(soa.library_path(table_id).read_bytes(), f"table {table_id}")
        try:
            dense(publication.table(len(publication.parts)), "mortality", None)
            loaded += 1
        except popfund.InputError as error:
            assert f"table {table_id}" in str(error)
    assert len(catalogue) == 3012
    assert loaded > 1500


@pytest.mark.parametrize(
    ("file", "settings", "table_id", "subtable"),
    [
        ("t17.csv", {}, 17, None),
        *((f"t{table}.csv", {"subtable": part}, table, part) for table in (428, 1152) for part in (1, 2)),
        ("GAM-1971-Male.xls", {}, 818, None),
        (
            "research-2014-rp-mort-tab-rates-exposure.xlsx",
            {"sheet": "Total Dataset", "column": "male healthy annuitant"},
            3123,
            2,
        ),
        ("research-2015-mort-imp-scale-rates.xlsx", {"sheet": "Male"}, 3373, None),
        ("pub-2010-amount-mort-rates.xlsx", {"sheet": "PubT-2010", "column": "female employee"}, 3387, None),
    ],
)
def test_published_files_agree_with_the_library(shared, file, settings, table_id, subtable):
    ours, theirs = (
        popfund.tables(shared / "tables" / file, **settings).values,
        popfund.tables(table_id, subtable=subtable).values,
    )
    assert ours.keys() == theirs.keys()
    for name in ours:
        np.testing.assert_allclose(ours[name][: len(theirs[name])], theirs[name], atol=1e-12, err_msg=name)
    assert (ours["rate"][len(theirs["rate"]) :] == 1).all()  # the 1971 workbook carries on to 120


def test_life_tables_and_service_tables(shared):
    life, service = (
        shared / "tables" / name for name in ("hmd-usa-mltper_1x1.txt", "bowers-service-table.csv")
    )
    assert "pick one year" in refusal(rates, {"table": life}, [0])
    shown = popfund.tables(life, year=1933).values
    assert (shown["rate"][0], shown["life_expectancy"][0]) == pytest.approx((0.06486, 59.19), rel=1e-3)
    assert "set `column`" in refusal(popfund.tables, service)
    np.testing.assert_allclose(rates({"table": service}, [30, 31], role="withdrawal"), [0.199, 14466 / 80000])
