"""Paths of returns, prices, pay and mortality from any generator."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._errors import InputError
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.series.returns import RETURNS
from popfund._readers.series.years import in_order, read_years
from popfund._readers.tables.reading import account
from popfund._readers.tables.table import Table

COLUMNS = RETURNS | {
    "inflation": "price inflation,cpi",
    "pay_growth": "salary growth,wage growth,wage inflation",
    "mortality": "mortality multiplier,mortality factor",
}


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


def read_paths(source: DataFile, files: Files) -> tuple[dict[str, NDArray[np.float64]], list[str]]:
    """[year, path] for each series in the file, and notes. A file with no `path` column is one path."""
    table = source.read(files, COLUMNS)
    table.check_rows()
    rows = _rows_by_path(table)
    series = {name: _series(table, name)[rows] for name in RANGES if name == "return" or name in table}
    return series, list(account(table).notes)


def _rows_by_path(table: Table) -> NDArray[np.intp]:
    years = read_years(table)
    codes, names = table.labels("path") if "path" in table else (np.zeros(len(table), int), ["1"])
    if "path" in table:
        table.reject("path", table.blank("path"), "the name or number of a path")
    table.problems.raise_any()
    unordered = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    paths = [
        in_order(table, years, rows, f" in path {name}") for name, rows in zip(names, unordered, strict=True)
    ]
    table.problems.raise_any()
    spans = [f"years {years[rows[0]]:.0f} to {years[rows[-1]]:.0f}" for rows in paths]
    for name, span in zip(names, spans, strict=True):
        if span != spans[0]:
            raise InputError(
                f"{table.name}: the paths do not all cover the same years, or have unequal lengths: "
                f"path {names[0]} has {spans[0]}, and path {name} has {span}"
            )
    return np.transpose(paths)


def _series(table: Table, name: str) -> NDArray[np.float64]:
    allowed = RANGES[name]
    values: NDArray[np.float64] = table.rates(name, times=table.unit(name).times)
    table.problems.raise_any()
    if (typical := np.median(np.abs(values))) > allowed.usual:
        raise InputError(
            f"{table.name}, column {name}: a typical value is {typical:g}, which is {typical:.0%}. "
            f"If these are percentages, set units.{name}.times = 0.01"
        )
    outside = (values < allowed.lowest) | (values > allowed.highest)
    table.reject(name, outside, f"a fraction from {allowed.lowest:g} to {allowed.highest:g}")
    return values
