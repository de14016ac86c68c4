"""The column of years in a table that runs through time."""

import re
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._readers.cells.dates import date_readings, short_years
from popfund._readers.tables.table import Table

YEAR = "plan year,fiscal year,valuation year,fy,year ended,year ending,year end,date,valuation date"


def in_order(table: Table, years: Any, rows: Any, what: str = "") -> Any:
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


def read_years(table: Table) -> Any:
    """A fiscal year is known by the year in which it ends."""
    if len(table.places.get("year", ())) > 1:  # a year and a date: the year says it best
        table.places["year"] = [
            p for p in table.places["year"] if "date" not in table.header[p].lower()
        ] or table.places["year"]
    if (
        table.as_floats(table.place("year")) is not None
        and not (table.text("year").str.len_chars() > 4).fill_null(False).all()
    ):
        years = table.numbers("year", 0, 9999)
        table.reject("year", years % 1 > 0, "a whole number")
        return years
    days = date_readings(table.raw(table.use("year")))
    dated = np.where(np.isnat(days["day_first"]), days["month_first"], days["day_first"])
    years = np.array([_year(text or "") for text in table.text("year")])
    years = np.where(
        np.isnan(years) & ~np.isnat(dated) & ~short_years(table.raw("year")),
        dated.astype("datetime64[Y]").astype(int) + 1970,
        years,
    )
    table.reject("year", np.isnan(years), "a year such as 2021, FY2021 or 2020-21, or a date")
    return years


def _year(text: str) -> float:
    text = re.sub(r"(?i)^(?:fye?|py|fiscal(?: year)?|year)\s*", "", text)
    if found := re.fullmatch(r"(\d{4})\s*[-/\u2013]\s*(\d\d|\d{4})", text):
        return int(found[1]) + 1 if str(int(found[1]) + 1).endswith(found[2]) else np.nan
    return float(text) if re.fullmatch(r"\d{1,4}(?:\.0+)?", text) else np.nan
