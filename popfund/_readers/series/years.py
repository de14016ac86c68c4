"""The column of years in a table that runs through time."""

import re

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.advice import some
from popfund._readers.cells.dates import short_years
from popfund._readers.tables.table import Table

YEAR = (
    "plan year,fiscal year,valuation year,fy,fye,year ended,year ending,year end,fiscal year ended,"
    "fiscal year ending,fiscal year end,year beginning,date,valuation date"
)


def year_in(text: str) -> float:
    """A fiscal year is known by the year in which it ends. NaN if the text is no year."""
    text = re.sub(r"(?i)^(?:fye?|py|fiscal(?: year)?|year)\s*|\s*\*+$", "", text)
    if span := re.fullmatch(r"(\d{4})\s*[-/\u2013]\s*(\d\d|\d{4})", text):
        return int(span[1]) + 1 if str(int(span[1]) + 1).endswith(span[2]) else np.nan
    return float(text) if re.fullmatch(r"\d{1,4}(?:\.0+)?", text) else np.nan


def read_years(table: Table) -> np.ndarray:
    if len(places := table.places.get("year", [])) > 1:  # a year and a date: the year says it best
        table.places["year"] = [
            place for place in places if "date" not in table.header[place].lower()
        ] or places
    texts = table.text(table.use("year")).fill_null("")
    codes, labels = table.labels("year")
    years = np.array([year_in(label) for label in labels])[codes]
    if np.isnan(years).any():
        days = np.fmin(*table.date_readings("year").values())
        dated = np.isnan(years) & ~np.isnat(days) & ~short_years(texts)
        years = np.where(dated, days.astype("datetime64[Y]").astype(int) + 1970, years)
    table.reject("year", np.isnan(years), "a year such as 2021, FY2021 or 2020-21, or a date")
    return years


def in_order(table: Table, years: np.ndarray, lines: np.ndarray, which: str = "") -> np.ndarray:
    """Some lines by year. The years must run on, with none missing or repeated."""
    lines = lines[np.argsort(years[lines], kind="stable")]
    ordered = years[lines].astype(int)
    steps = np.diff(ordered)
    for place in np.flatnonzero(steps == 0)[:1]:
        earlier, later = table.rows[lines[place : place + 2]]
        advice = "" if which else f"; {table.how_to_pick(years[:, None])}"
        table.problems.add(
            f"{table.name}, row {later}: year {ordered[place]} is also in row {earlier}{which}{advice}"
        )
    if len(gaps := np.flatnonzero(steps > 1)):
        row = table.rows[lines[gaps[0] + 1]]
        missing = some(ordered[gaps] + 1)
        table.problems.add(
            f"{table.name}, row {row}: year {missing} is missing before {ordered[gaps[-1] + 1]}{which}"
        )
    limits.check_count(f"{table.name}: years", len(lines), limits.YEARS)
    return lines


def lines_by_path(table: Table, years: np.ndarray) -> np.ndarray:
    """[year, path]. A table with no `path` column is one path."""
    codes, names = table.labels("path") if "path" in table else (np.zeros(len(table), int), ["1"])
    if "path" in table:
        table.reject("path", table.blank("path"), "the name or number of a path")
    table.problems.raise_any()
    paths = []
    unordered = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for name, lines in zip(names, unordered, strict=True):
        paths.append(in_order(table, years, lines, f" in path {name}"))
        table.problems.raise_any()  # the other paths will have the same fault
    spans = [f"years {years[lines[0]]:.0f} to {years[lines[-1]]:.0f}" for lines in paths]
    for name, span in zip(names, spans, strict=True):
        if span != spans[0]:
            raise InputError(
                f"{table.name}: the paths do not all cover the same years, or have unequal lengths: "
                f"path {names[0]} has {spans[0]}, and path {name} has {span}"
            )
    return np.transpose(paths)
