"""Tables that run through time: asset histories, paths of returns and monthly interest rates."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells import date_readings
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.table import Table

YEAR = "plan year,fiscal year,valuation year,fy"
HISTORY = {
    "year": YEAR,
    "market_value": "market,mva,market value of assets,fair value,assets",
    "contributions": "contribution,total contributions",
    "benefits": "benefit payments,benefits paid",
    "expenses": "expense,administrative expenses",
}
RETURNS = {"year": YEAR, "path": "scenario,trial", "return": "returns,rate of return,investment return"}
MONTHLY_RATES = {"month": "date,observation date", "rate": "yield,interest rate,treasury rate"}


class History(NamedTuple):
    year: Any
    market_value: Any
    cash_flow: Any  # NaN in the last year when that is left blank
    notes: list[str]


def _in_order(table: Table, years: Any, rows: Any, what: str = "") -> Any:
    """The rows by year, which must run on with none missing or repeated."""
    rows = rows[np.argsort(years[rows], kind="stable")]
    steps = np.diff(years[rows])
    for place in np.flatnonzero(steps != 1):
        before, after = years[rows[place]], years[rows[place + 1]]
        problem = f"year {after:.0f} is also in row {table.rows[rows[place]]}"
        if after > before:
            problem = f"year {before + 1:.0f} is missing before {after:.0f}"
        table.problems.add(f"{table.name}, row {table.rows[rows[place + 1]]}: {problem}{what}")
    limits.check_count(f"{table.name}: years", len(rows), limits.YEARS)
    return rows


def _years(table: Table) -> Any:
    years = table.numbers("year", 0, 9999)
    table.reject("year", years % 1 > 0, "a whole number")
    return years


def read_history(source: DataFile, files: Files) -> History:
    table = source.read(files, HISTORY)
    years, market = _years(table), table.numbers("market_value", 0)
    earlier = years < np.nanmax(years, initial=0)
    flows = {"contributions": 1, "benefits": -1} | ({"expenses": -1} if "expenses" in table else {})
    cash = sum(sign * table.numbers(name, 0, needed=earlier) for name, sign in flows.items())
    rows = _in_order(table, years, np.flatnonzero(~np.isnan(years)))
    table.problems.raise_any()
    return History(years[rows].astype(int), market[rows], np.asarray(cash)[rows], table.notes)


def read_returns(source: DataFile, files: Files) -> tuple[Any, list[str]]:
    """[year, path], from a column for each path or from a `path` column."""
    table = source.read(files, RETURNS)
    years = _years(table)
    if "path" in table:
        returns, (codes, names) = table.numbers("return", -1, 20), table.labels("path")
        table.reject("path", table.blank("path"), "the name or number of a path")
        table.problems.raise_any()
        by_path = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rows = [
            _in_order(table, years, own, f" in path {name}") for name, own in zip(names, by_path, strict=True)
        ]
        if len({(len(own), years[own[0]]) for own in rows}) > 1:
            table.problems.add(f"{table.name}: the paths do not all cover the same years")
        table.problems.raise_any()
        paths = returns[np.transpose(rows)]
    else:
        places = list(table.places.get("return", []))
        for place in table.unnamed():
            if table.text(place).str.contains(r"^\W*\d").any():
                places.append(place)
            else:
                table.notes.append(
                    f"{table.name}: left out column {table.header[place]!r}, which holds no numbers"
                )
        if not places:
            raise InputError(f"{table.name}: no column of returns beside the year")
        paths = np.column_stack([table.numbers(place, -1, 20) for place in places])
        paths = paths[_in_order(table, years, np.flatnonzero(~np.isnan(years)))]
        table.problems.raise_any()
    if np.median(np.abs(paths)) > 0.6:
        table.notes.append(f"{table.name}: most returns are above 60%. If 7 means 7%, write 0.07 or 7%")
    return paths, table.notes


def read_monthly_rates(source: DataFile, files: Files) -> tuple[Any, Any]:
    """Months in order, and their rates. A month is written 2005-01, or as any date within it."""
    table = source.read(files, MONTHLY_RATES)
    text = table.text("month")
    short = date_readings(text.str.replace(r"^(\d{4})[-/](\d\d?)$", "$1-$2-01"))["day_first"]
    if text.str.contains(r"^\d{4}[-/]\d\d?$").fill_null(False).all():
        table.reject("month", np.isnat(short), "a month such as 2005-01")
        months = short.astype("datetime64[M]")
    else:
        months = table.dates("month").astype("datetime64[M]")
    rates = table.numbers("rate", -0.5, 0.5)
    table.problems.raise_any()
    table.check_unique("month", pl.Series(months.astype(int)))
    table.problems.raise_any()
    return np.sort(months), rates[np.argsort(months)]
