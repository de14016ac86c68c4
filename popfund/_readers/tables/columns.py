"""Columns of cells, by name or by place, and what is said about them."""

import numpy as np
import polars as pl

from popfund._errors import SCREENFUL, InputError, Problems, brief, nearest
from popfund._readers.advice import SHOWN, setting
from popfund._readers.cells.numbers import is_number
from popfund._readers.cells.text import PLACEHOLDER, matches, plain, stripped
from popfund._readers.settings import Doubt, FileSettings
from popfund._readers.sheets.sheet import Sheet
from popfund._readers.tables.header import Heading

SAMPLE = 2000  # cells that show what kind of column it is
Mask = np.ndarray | np.bool_ | bool


class Columns:
    """A column is known by its name, such as "age", or by its place, counted from 0."""

    def __init__(self, sheet: Sheet, settings: FileSettings) -> None:
        self.name = sheet.name
        self.sheet = sheet
        self.settings = settings
        self.problems = Problems()
        self.warnings = list(sheet.warnings)  # the answer may be wrong
        self.remarks: list[str] = []  # for `check` alone
        self.cells = sheet.cells
        self.rows = sheet.rows
        self.headings: list[Heading] = []
        self.header: list[str] = []  # how messages name each column
        self.places: dict[str, list[int]] = {}  # the columns that could have each name
        self.used: dict[int, str] = {}  # what each column was taken as
        self._floats: dict[int, pl.Series | None] = {}
        self._labels: dict[int, tuple[np.ndarray, list[str]]] = {}

    def __len__(self) -> int:
        return self.cells.height

    def _set_cells(self, cells: pl.DataFrame) -> None:
        self.cells = cells
        self._floats = {}
        self._labels = {}

    def find(self, column: str | int, key: str) -> list[int]:
        """The columns that a setting names, by header or by position."""
        if isinstance(column, int):
            if column > len(self.header):
                raise InputError(
                    f"{self.name}: {key} names column {column}, but there are {len(self.header)}"
                )
            return [column - 1]
        for simplified in (str.strip, str.lower, plain):
            places = [
                place
                for place, heading in enumerate(self.headings)
                if simplified(column) and simplified(column) in map(simplified, heading.spellings)
            ]
            if places:
                return places
        raise InputError(
            f"{self.name}: no column {column!r} for {key}; {nearest(column, filter(None, self.header))}"
        )

    def reference(self, place: int) -> str | int:
        """How a setting would name a column."""
        header = self.header[place]
        return header if header and self.find(header, "") == [place] else place + 1

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def add_column(self, header: str, cells: pl.Series) -> int:
        self.cells = self.cells.with_columns(cells.alias(f"added {self.cells.width}"))
        self.header.append(header)
        self.headings.append(Heading(header))
        return self.cells.width - 1

    def rewrite(self, place: int, pattern: str, text: str | None) -> None:
        """Sets the cells that match a pattern."""
        if self.as_floats(place) is None:
            cells = self.text(place)
            self.cells = self.cells.with_columns(cells.set(pl.Series(matches(cells, pattern)), text))
            self._floats.pop(place)
            self._labels.pop(place, None)

    def place(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        if column not in self.places:
            headers = [header for header in self.header if header][:SCREENFUL]
            raise InputError(
                f"{self.name}: no {column!r} column among {headers}; "
                f"name its header or position with {setting('columns', {column: '...'})}"
            )
        first, *others = self.places[column]
        if any(not self.text(first).equals(self.text(other)) for other in others):
            raise InputError(
                f"{self.name}: columns {[self.header[place] for place in self.places[column]]} could each be "
                f"the {column}; choose one, as with {setting('columns', {column: self.reference(first)})}"
            )
        return first

    def use(self, column: str | int, meaning: str | None = None) -> int:
        """The column's place, now that it counts as read."""
        place = self.place(column)
        if meaning or (isinstance(column, str) and place not in self.used):
            self.used[place] = meaning or str(column)
        return place

    def raw(self, column: str | int) -> pl.Series:
        return self.cells.to_series(self.place(column))

    def text(self, column: str | int) -> pl.Series:
        return stripped(self.raw(column))

    def as_floats(self, place: int) -> pl.Series | None:
        """The column when every cell is a plain number or empty, which is the usual case."""
        if place not in self._floats:
            cells = self.cells.to_series(place)
            self._floats[place] = None
            if cells.dtype.is_numeric() or cells.dtype == pl.String:
                for part in (cells.head(10), cells):  # most columns of text show it at once
                    floats = part.cast(pl.Float64, strict=False)
                    if floats.null_count() > part.null_count():
                        return None
                self._floats[place] = floats
        return self._floats[place]

    def sample(self, place: int) -> pl.Series:
        """Some of the column's cells that say something."""
        cells = stripped(self.raw(place).drop_nulls().head(SAMPLE)).drop_nulls()
        cells = cells if len(cells) else self.text(place).drop_nulls().head(SAMPLE)
        return cells.filter(~cells.str.contains(PLACEHOLDER))

    def is_numeric(self, place: int) -> bool:
        if (floats := self.as_floats(place)) is not None:
            return not np.isnan(floats.to_numpy()).all()
        cells = self.sample(place)
        return len(cells) > 0 and bool(is_number(cells).mean() > 0.5)

    def blank(self, column: str | int) -> np.ndarray:
        if (cells := self.raw(column)).dtype.is_numeric():
            return np.isnan(cells.to_numpy())
        return self.text(column).is_null().to_numpy()

    def unfilled(self, column: str | int) -> np.ndarray:
        """Blank, or with a mark such as N/A."""
        return self.text(column).str.contains(PLACEHOLDER).fill_null(True).to_numpy()

    def merged(self, column: str | int) -> np.ndarray:
        """Where a workbook's cell is covered by another."""
        return np.isin(self.rows, self.sheet.merged.get(self.place(column), []))

    def labels(self, column: str | int) -> tuple[np.ndarray, list[str]]:
        """Each row's place in the list of distinct texts, where a blank is the empty text."""
        if (place := self.use(column)) not in self._labels:
            self._labels[place] = _coded(self.raw(place))
        return self._labels[place]

    # What is said about it

    def reject(self, column: str | int, bad: Mask, allowed: str) -> None:
        """One problem, however many rows have it."""
        if not np.any(bad):
            return
        place = self.place(column)
        first, *others = np.flatnonzero(bad).tolist()
        cells = [
            "a blank" if cell is None else brief(cell)
            for cell in stripped(self.raw(place).gather([first, *others[:SHOWN]]))
        ]
        problem = (
            f"{self.name}, row {self.rows[first]}, column {self.header[place] or place + 1}: "
            f"found {cells[0]}; allowed: {allowed}"
        )
        if others:
            shown = [f"{self.rows[index]} ({cell})" for index, cell in zip(others, cells[1:], strict=False)]
            problem += f". Likewise in row {', '.join(shown)}"
            problem += f" and {len(others) - SHOWN:,} more" if len(others) > SHOWN else ""
        self.problems.add(problem)

    def where(self, column: str | int | None) -> str:
        """How a message begins."""
        if column is None:
            return self.name
        place = self.place(column)
        return f"{self.name}, column {self.header[place] or place + 1}"

    def warn(self, column: str | int | None, text: str, accept: Doubt | None = None) -> None:
        """The text must name the setting that settles it, unless `accept` does."""
        if accept in self.settings.accept:
            return
        confirmation = f". If that is right, set {setting('accept', [accept])}" if accept else ""
        self.warnings.append(f"{self.where(column)}: {text}{confirmation}")


def _coded(cells: pl.Series) -> tuple[np.ndarray, list[str]]:
    if isinstance(cells.dtype, pl.Enum) and not cells.has_nulls():
        codes = cells.to_physical().to_numpy()
        present = np.bincount(codes, minlength=len(cells.dtype.categories)) > 0
        texts = stripped(cells.dtype.categories.filter(present))
        return (np.cumsum(present) - 1)[codes], texts.fill_null("").to_list()
    if cells.dtype != pl.String:
        cells = stripped(cells)
    cells = cells.fill_null("")
    distinct = cells.head(1000).unique(maintain_order=True)
    coded = cells.cast(pl.Enum(distinct), strict=False)
    if coded.has_nulls():
        distinct = cells.unique(maintain_order=True)
        coded = cells.cast(pl.Enum(distinct))
    return coded.to_physical().to_numpy(), stripped(distinct).fill_null("").to_list()
