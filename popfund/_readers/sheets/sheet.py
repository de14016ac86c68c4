"""A sheet of cells: what every kind of file is read into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from popfund import _limits as limits
from popfund._errors import InputError

HEAD_ROWS = 60  # how far down a header is looked for
HeaderScore = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class Sheet:
    """All cells of a file, with the number that an editor gives each row."""

    name: str
    cells: pl.DataFrame
    rows: Any
    header: list[str] | None = None  # set where the format names its columns itself
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    hidden_rows: frozenset[int] = frozenset()

    def head(self, count: int = HEAD_ROWS) -> list[list[str]]:
        return [[(cell or "").strip() for cell in row] for row in self.cells.head(count).rows()]


def check_size(name: str, rows: int, columns: int) -> None:
    for what, found, most in (("rows", rows, limits.ROWS), ("columns", columns, limits.COLUMNS)):
        if found > most:
            raise InputError(f"{name}: found {found:,} {what}; the limit is {most:,}")
