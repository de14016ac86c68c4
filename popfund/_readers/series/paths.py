"""Paths of returns, or of returns, prices, pay and mortality, from any generator."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._errors import InputError
from popfund._readers.advice import setting
from popfund._readers.cells.text import matches, words
from popfund._readers.files import Files
from popfund._readers.series.percentages import question_fractions
from popfund._readers.series.years import YEAR, in_order, lines_by_path, read_years
from popfund._readers.settings import DataFile
from popfund._readers.tables.reading import Reading, account
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

SPELLINGS = {
    "year": YEAR,
    "path": "scenario,trial",
    "return": "returns,rate of return,investment return,return percent",
}
NO_RETURNS = r"inflation|\bcpi\b|wage|salary|market value|assets"
COLUMNS = SPELLINGS | {
    "inflation": "price inflation,cpi",
    "pay_growth": "salary growth,wage growth,wage inflation",
    "mortality": "mortality multiplier,mortality factor",
}


def read_returns(source: DataFile, files: Files) -> tuple[np.ndarray, Reading]:
    """[year, path], from a column for each path, or from a `path` column."""
    table = files.table(source, Vocabulary(SPELLINGS))
    years = read_years(table)
    places = [table.place("return")] if "path" in table else _path_columns(table)
    times = table.unit("return").times
    columns = [table.rates(table.use(place, "return"), -1, 20, times=times) for place in places]
    if "path" in table:
        paths = columns[0][lines_by_path(table, years)]
    else:
        paths = np.column_stack(columns)[in_order(table, years, np.flatnonzero(~np.isnan(years)))]
    table.problems.raise_any()
    if times is None and np.median(np.abs(paths)) > 0.6:
        table.warn(
            None, "most returns are above 60%. If 7 means 7%, set units.return.times = 0.01; 1 confirms them"
        )
    question_fractions(table, places[0], "return", paths, 0.006)
    return paths, account(
        table, lambda table, place: None if "return" in source.columns else _suspicion(table, place)
    )


def _path_columns(table: Table) -> list[int]:
    named = table.places.get("return", [])
    if "return" in table.settings.columns:
        return named
    others = [
        place
        for place in table.unnamed()
        if place not in table.picked
        and matches(table.text(place), r"^\W*\d").any()
        and not re.search(NO_RETURNS, words(table.header[place]))
    ]
    if not named + others:
        raise InputError(f"{table.name}: no column of returns beside the year")
    if named and others:
        only = setting("columns", {"return": table.reference(named[0])})
        table.warn(
            others[0], f"it is taken as a further path of returns; set {only} to take that one alone", "rates"
        )
    return named + others


def _suspicion(table: Table, place: int) -> str | None:
    could_be_returns = not re.search(NO_RETURNS, words(table.header[place]))
    return "holds numbers" if table.is_numeric(place) and could_be_returns else None


class Range(NamedTuple):
    lowest: float
    highest: float
    usual: float  # if most values are larger than this, they are percentages


RANGES = {
    "return": Range(-1, 100, 0.6),
    "inflation": Range(-0.9, 100, 0.5),
    "pay_growth": Range(-0.9, 100, 0.5),
    "mortality": Range(0, 1000, 10),
}


def read_paths(source: DataFile, files: Files) -> tuple[dict[str, NDArray[np.float64]], Reading]:
    """[year, path] for each series in the file. A file with no `path` column is one path."""
    table = files.table(source, Vocabulary(COLUMNS))
    rows = lines_by_path(table, read_years(table))
    series = {name: _series(table, name)[rows] for name in RANGES if name == "return" or name in table}
    return series, account(table)


def _series(table: Table, name: str) -> NDArray[np.float64]:
    allowed = RANGES[name]
    values: NDArray[np.float64] = table.rates(name, times=table.unit(name).times)
    table.problems.raise_any()
    if (typical := np.median(np.abs(values))) > allowed.usual:
        raise InputError(
            f"{table.name}, column {name}: a typical value is {typical:g}, which is {typical:.0%}. "
            f"If these are percentages, set units.{name}.times = 0.01"
        )
    if name == "return":
        question_fractions(table, table.place(name), name, values, 0.006)
    outside = (values < allowed.lowest) | (values > allowed.highest)
    table.reject(name, outside, f"a fraction from {allowed.lowest:g} to {allowed.highest:g}")
    return values
