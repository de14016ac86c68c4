"""A sheet of cells: what every kind of file is read into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.text import SPACES

HEAD_ROWS = 60  # how far down a header is looked for


class Wanted(NamedTuple):
    """What is known of a file before it is opened."""

    header_score: Callable[[Sequence[str]], int]  # picks the delimiter and the sheet
    sheet: str | None = None
    encoding: str | None = None
    words: tuple[str, ...] = ()  # that the file may hold; they show its code page


@dataclass(frozen=True)
class Sheet:
    """All cells of a file, with the number that an editor gives each row."""

    name: str
    cells: pl.DataFrame
    rows: np.ndarray
    header: list[str] | None = None  # set where the format names its columns itself
    delimiter: str | None = None
    encoding: str | None = None
    title: str | None = None  # of a workbook's sheet
    warnings: tuple[str, ...] = ()
    hidden_rows: frozenset[int] = frozenset()
    merged: Mapping[int, list[int]] = field(default_factory=dict)  # by column, the rows under another's cell
    date_system: int = 1900

    def head(self, count: int = HEAD_ROWS) -> list[list[str]]:
        return [[(cell or "").strip(SPACES) for cell in row] for row in self.cells.head(count).rows()]

    def only(self, kept: np.ndarray) -> "Sheet":
        return replace(self, cells=self.cells.filter(kept), rows=self.rows[kept])


def check_size(name: str, rows: int, columns: int) -> None:
    for what, count, most in (("rows", rows, limits.ROWS), ("columns", columns, limits.COLUMNS)):
        if count > most:
            raise InputError(f"{name}: found {count:,} {what}; the limit is {most:,}")
