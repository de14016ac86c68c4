"""Paths of returns, prices, pay and mortality from any generator."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._errors import InputError
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.series.percentages import question_fractions
from popfund._readers.series.returns import SPELLINGS
from popfund._readers.series.years import lines_by_path, read_years
from popfund._readers.tables.reading import Reading, account
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

COLUMNS = SPELLINGS | {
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
