"""A table of asset classes."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._errors import InputError
from popfund._readers.cells.text import plain
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.tables.reading import Reading, account
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

COLUMNS = {
    "asset": "class,asset class,name",
    "weight": "allocation,share",
    "mean": "return,mean return,expected return",
    "volatility": "sd,standard deviation,risk",
}
RANGES = {"weight": (-1.0, 2.0), "mean": (-0.5, 0.5), "volatility": (0.0, 1.0)}


class AssetTable(NamedTuple):
    names: list[str]
    weights: NDArray[np.float64]
    means: NDArray[np.float64]
    volatilities: NDArray[np.float64]
    correlations: NDArray[np.float64]  # NaN where none is given


def read_assets(source: DataFile, files: Files) -> tuple[AssetTable, Reading]:
    table = files.table(source, Vocabulary(COLUMNS))
    table.check_unique("asset")
    table.problems.raise_any()
    names = table.text("asset").to_list()
    weights, means, volatilities = (_fractions(table, name) for name in RANGES)
    correlations = np.full((len(names), len(names)), np.nan)
    for place in table.unnamed(totals=True):
        if (other := _class_headed(table.header[place], names)) is not None:
            column = table.use(place, f"correlation with {names[other]}")
            correlations[:, other] = table.rates(column, -1, 1, needed=False)
    return AssetTable(names, weights, means, volatilities, correlations), account(table)


def _fractions(table: Table, name: str) -> NDArray[np.float64]:
    lowest, highest = RANGES[name]
    values: NDArray[np.float64] = table.rates(name, times=table.unit(name).times)
    if (values > highest).any():
        raise InputError(
            f"{table.name}, column {name}: found {np.nanmax(values):g}; allowed: a fraction up to "
            f"{highest:g}. If these are percentages, set units.{name}.times = 0.01"
        )
    table.reject(name, values < lowest, f"a fraction from {lowest:g} to {highest:g}")
    return values


def _class_headed(header: str, names: list[str]) -> int | None:
    """The place of the class that a column gives the correlations with."""
    for place, name in enumerate(names):
        if plain(name) == plain(header):
            return place
    numbered = re.fullmatch(r"(?i)(?:corr\D*)?(\d+)", header.strip())
    return int(numbered[1]) - 1 if numbered and 0 < int(numbered[1]) <= len(names) else None
