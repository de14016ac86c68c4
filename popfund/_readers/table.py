"""The one reader for tabular input: finds the header, names the columns, and checks each cell."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from popfund._errors import SCREENFUL, InputError, Problems, brief, nearest
from popfund._readers.cells import bands, date_readings, marks_shown, readings, stripped
from popfund._readers.sheets import Sheet

Spellings = Mapping[str, str]  # a column's name -> its other spellings, between commas
TOTALS = (
    r"(?i)^\s*(?:(?:grand|sub|plan)[ -]?)?totals?"
    r"(?:\s*[:/(-].{0,30}|\s+(?:for|of|all|member|active|employee|record|count|number|pay|\d).{0,30})?\s*$"
)
SUMMARIES = r"(?i)^\s*(?:sum|all|all ages|average|mean)\s*:?\s*$"  # also surnames, and names of groups
SEXES = {"m": 0, "male": 0, "males": 0, "man": 0, "f": 1, "female": 1, "females": 1, "woman": 1}


def plain(header: str) -> str:
    """A header without case, punctuation or a unit in brackets."""
    units = r"[(\[]\s*(?:[$£€]|usd|gbp|eur|years?|yrs?|m/f|[ymd/.-]{6,10})\s*[)\]]"
    return re.sub(r"[\W_]+", "", re.sub(units, "", header.lower()))


class Vocabulary:
    """The columns that a kind of file may have, and the headers that stand for them."""

    def __init__(
        self, spellings: Spellings, mapping: Mapping[str, str] | None = None, filters: Sequence[str] = ()
    ) -> None:
        """`filters` are further columns that rows are picked by, where "total" is a label like any other."""
        self.mapping, self.filters = dict(mapping or {}), filters
        spellings = {**spellings, **dict.fromkeys(filters, "")}
        for name in self.mapping.keys() - spellings.keys():
            raise InputError(f"columns.{name}: not a column that is read; {nearest(name, spellings)}")
        self.names = {
            plain(spelling): name
            for name, others in spellings.items()
            if name not in self.mapping
            for spelling in (name, *others.split(","))
            if spelling
        } | {plain(header): name for name, header in self.mapping.items()}

    def score(self, row: Sequence[str]) -> int:
        named = len({self.names.get(plain(cell)) for cell in row} - {None})
        return 2 * named + (sum(bool(cell.strip()) for cell in row) > named > 0)


class Table:
    """Columns are read by name or position. Bad cells gather in `problems`, and read as NaN."""

    def __init__(
        self,
        sheet: Sheet,
        vocabulary: Vocabulary,
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self.name, self.delimiter = sheet.name, sheet.delimiter
        self.decimal, self.date_order, self.filters = decimal, date_order, vocabulary.filters
        self.problems = Problems()
        self.notes: list[str] = []
        self.above: list[list[str]] = []
        self.header, first = sheet.header or [], 0
        if sheet.header is None:
            head = sheet.head()
            scores = [vocabulary.score(row) for row in head]
            if not any(scores):
                raise InputError(
                    f"{self.name}: no header row found; expected columns such as "
                    f"{', '.join(list(dict.fromkeys(vocabulary.names.values()))[:6])}"
                )
            first = scores.index(max(scores)) + 1
            self.above, self.header = head[: first - 1], head[first - 1]
        self.cells, self.rows = sheet.cells[first:], sheet.rows[first:]
        self.places: dict[str, list[int]] = {}
        for place, header in enumerate(self.header):
            if name := vocabulary.names.get(plain(header)):
                self.places.setdefault(name, []).append(place)
        for name, header in vocabulary.mapping.items():
            if name not in self.places:
                hint = nearest(header, filter(None, self.header))
                raise InputError(f"{self.name}: no column {header!r} for columns.{name}; {hint}")
        self._floats: dict[int, pl.Series | None] = {}
        self._drop_non_data()
        self._check_overflow()

    def __len__(self) -> int:
        return self.cells.height

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def keep(self, wanted: Any) -> None:
        self.cells, self.rows = self.cells.filter(wanted), np.asarray(self.rows)[wanted]
        self._floats = {}

    def blank_out(self, place: int, pattern: str) -> None:
        text = self.text(place)
        text = text.set(text.str.contains(pattern).fill_null(False), None)
        self.cells, self._floats = self.cells.with_columns(text), {}

    def _as_floats(self, place: int) -> pl.Series | None:
        """The column when every cell is a plain number or empty, which is the usual case."""
        if place not in self._floats:
            cells = self.cells.to_series(place)
            readable = cells.dtype.is_numeric() or cells.dtype == pl.String
            if cells.dtype == pl.String and cells.head(1).cast(pl.Float64, strict=False).has_nulls():
                readable = False
            floats = cells.cast(pl.Float64, strict=False) if readable else None
            complete = floats is not None and floats.null_count() == cells.null_count()
            self._floats[place] = floats if complete else None
        return self._floats[place]

    def _drop_non_data(self) -> None:
        """Blank rows, totals, repeated headers, and notes under the table."""
        named = sorted({0, *(place for places in self.places.values() for place in places)})
        text = [p for p in named if p < self.cells.width and self.cells.dtypes[p] == pl.String]
        filters = [place for name in self.filters for place in self.places.get(name, [])]
        wordy = [p for p in text if self._as_floats(p) is None and p not in filters]
        known = [place for name, places in self.places.items() if name != "group" for place in places]
        skipped = np.zeros(len(self), bool)
        if wordy:
            totals = pl.any_horizontal(
                [pl.nth(p).str.contains(f"{TOTALS}|{SUMMARIES}" if p in known else TOTALS) for p in wordy]
            )
            skipped |= self.cells.select(totals.fill_null(False)).to_series().to_numpy()
        if len(text) > 1:
            again = pl.all_horizontal([pl.nth(p) == self.header[p] for p in text])
            skipped |= self.cells.select(again.fill_null(False)).to_series().to_numpy()
        empty = np.ones(len(self), bool)
        for column in self.cells:
            if empty.any():
                empty &= stripped(column).is_null().to_numpy()
        for index in range(len(self) - 1, -1, -1):
            if not (empty[index] or skipped[index]):
                filled = [c for c in self.cells.row(index) if c is not None and str(c).strip()]
                note = len(filled) == 1 and re.search(r"[A-Za-z]{2}.*\s.*[A-Za-z]", str(filled[0]))
                if not note or self.cells.width == 1:
                    break
                skipped[index] = True
        if skipped.any():
            rows = ", ".join(str(self.rows[i]) for i in np.flatnonzero(skipped)[:SCREENFUL])
            self.notes.append(f"{self.name}: left out totals, headers or notes in row {rows}")
        if (skipped | empty).any():
            self.keep(~(skipped | empty))

    def _check_overflow(self) -> None:
        """A cell past the last header means that a stray delimiter has shifted the row."""
        last = max((place for place, header in enumerate(self.header) if header), default=-1)
        if self.delimiter is not None:
            for place in range(last + 1, self.cells.width):
                self.reject(
                    place, ~self.blank(place), f"nothing; is a {self.delimiter!r} in a cell unquoted?"
                )
            self.problems.raise_any()

    def place(self, column: str | int) -> int:
        if isinstance(column, int):
            return column
        if column not in self.places:
            raise InputError(
                f"{self.name}: no {column!r} column among {[h for h in self.header if h][:SCREENFUL]}; "
                f'name it with columns = {{ {column} = "..." }}'
            )
        if len(self.places[column]) > 1:
            headers = [self.header[place] for place in self.places[column]]
            raise InputError(
                f"{self.name}: columns {headers} could each be the {column}; remove one, or "
                f'choose with columns = {{ {column} = "..." }}'
            )
        return self.places[column][0]

    def raw(self, column: str | int) -> pl.Series:
        return self.cells.to_series(self.place(column))

    def text(self, column: str | int) -> pl.Series:
        return stripped(self.raw(column))

    def blank(self, column: str | int) -> Any:
        return self.text(column).is_null().to_numpy()

    def reject(self, column: str | int, bad: Any, allowed: str) -> None:
        place, rows = self.place(column), np.flatnonzero(bad)
        header = self.header[place] or place + 1
        for index, cell in zip(rows, stripped(self.raw(place).gather(rows[:SCREENFUL])), strict=False):
            found = "a blank" if cell is None else brief(cell)
            where = f"{self.name}, row {self.rows[index]}, column {header}"
            self.problems.add(f"{where}: found {found}; allowed: {allowed}")
        if len(rows) > SCREENFUL:
            self.problems.add(f"{self.name}, column {header}: {len(rows) - SCREENFUL:,} more like that")

    def numbers(
        self, column: str | int, low: float = -np.inf, high: float = np.inf, needed: Any = True
    ) -> Any:
        """`needed` says in which rows a blank is an error."""
        place = self.place(column)
        floats = self._as_floats(place)
        if floats is not None and self.delimiter != ";" and self.decimal != ",":
            values, reported = floats.to_numpy(), np.False_
        else:
            values, reported = self.written_numbers(place)
        if re.search(r"%|percent", self.header[place].lower()):
            signed = self.text(place).str.ends_with("%").fill_null(False).to_numpy()
            values = np.where(signed, values, values / 100)
        low, high = max(low, -1e18), min(high, 1e18)
        if len(values) and not (values.min() >= low and values.max() <= high):
            good = (values >= low) & (values <= high)
            span = f" from {low:g} to {high:,.15g}" if high < 1e18 else f" of {low:g} or more" * (low > -1e18)
            self.reject(place, ~good & ~reported & (needed | ~self.blank(place)), f"a number{span}")
            values = np.where(good, values, np.nan)
        return values

    def written_numbers(self, place: int) -> tuple[Any, Any]:
        if (cells := self.raw(place)).dtype.is_numeric():
            return cells.cast(pl.Float64).to_numpy(), np.False_
        values = readings(cells)
        shown = marks_shown(values)
        if self.decimal or shown:
            return values[self.decimal or max(shown, key=lambda mark: shown[mark])], np.False_
        unclear = ~np.isnan(values["."]) & (values["."] != values[","])
        if unclear.any() and len(self._marks_in_file) == 1:
            return values[next(iter(self._marks_in_file))], np.False_
        if self.delimiter != ";":
            unclear &= cells.str.contains(",", literal=True).fill_null(False).to_numpy()
        self.reject(place, unclear, 'a number that reads one way only; set decimal to "." or ","')
        return np.where(unclear, np.nan, values["."]), unclear

    @cached_property
    def _marks_in_file(self) -> set[str]:
        places = [p for name, places in self.places.items() if name != "id" for p in places]
        if self.delimiter is None:  # a workbook's own numbers say nothing about those typed as text
            places = [place for place in places if self._as_floats(place) is None]
        return {mark for place in places for mark in marks_shown(readings(self.raw(place)))}

    def dates(self, column: str, needed: Any = True) -> Any:
        values = date_readings(self.raw(column))
        order, unclear = self.date_order, np.zeros(len(self), bool)
        if order is None:
            order = "day_first"
            if (values["day_first"].view("i8") != values["month_first"].view("i8")).any():
                if len(self._date_orders_in_file) == 1:
                    (order,) = self._date_orders_in_file
                else:
                    unclear = values["day_first"].view("i8") != values["month_first"].view("i8")
        self.reject(
            column, unclear, 'a date that reads one way only; set date_order to "day_first" or "month_first"'
        )
        bad = np.isnat(values[order]) & ~unclear & (needed | ~self.blank(column))
        self.reject(column, bad, "a date with a four-digit year, such as 1980-03-25")
        return np.where(unclear, np.datetime64("NaT", "D"), values[order])

    @cached_property
    def _date_orders_in_file(self) -> set[str]:
        orders = set()
        for name in self.places:
            if name.endswith("date"):
                day, month = map(np.isnat, date_readings(self.raw(name)).values())
                orders |= {"day_first"} if (month & ~day).any() else set()
                orders |= {"month_first"} if (day & ~month).any() else set()
        return orders

    def labels(self, column: str | int) -> tuple[Any, list[str]]:
        """Each row's place in the list of distinct texts, where a blank is the empty text."""
        cells = self.raw(column)
        if cells.dtype != pl.String:
            cells = stripped(cells)
        cells = cells.fill_null("")
        distinct = cells.head(1000).unique(maintain_order=True)
        codes = cells.cast(pl.Enum(distinct), strict=False)
        if codes.has_nulls():
            distinct = cells.unique(maintain_order=True)
            codes = cells.cast(pl.Enum(distinct))
        return codes.to_physical().to_numpy(), stripped(distinct).fill_null("").to_list()

    def choices(self, column: str, meanings: Mapping[str, int], allowed: str, needed: Any = True) -> Any:
        """Each row's meaning, or -1."""
        codes, labels = self.labels(column)
        known = np.array([meanings.get(plain(label), -1) for label in labels], dtype=np.int8)
        if (known < 0).any():
            self.reject(column, (known[codes] < 0) & (needed | ~self.blank(column)), allowed)
        return known[codes]

    def spans(self, name: str, most: float, needed: Any = True) -> tuple[Any, Any]:
        """Exact values with None, or the ends of bands: from one column, or a low and a high one."""
        if name not in self and f"{name}_low" in self:
            low, high = (self.numbers(f"{name}_{end}", 0, most, False) for end in ("low", "high"))
            neither = self.blank(f"{name}_low") & self.blank(f"{name}_high") & needed
            self.reject(f"{name}_low", (low > high) | neither, "a number up to the band's high end")
            return np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high + 1, nan=np.inf)
        if self._as_floats(self.place(name)) is None:
            codes, labels = self.labels(name)
            found = bands(labels) if len(labels) < 1000 else {}
            if any(band.high - band.low > 1 for band in found.values()):
                ends = np.array([found.get(label, (np.nan, np.nan)) for label in labels])[codes]
                bad = ~(ends[:, 0] <= most) | (np.isfinite(ends[:, 1]) & (ends[:, 1] > most + 1))
                allowed = f"whole years up to {most:g}, or a band such as 25-29, Under 25 or 65+"
                self.reject(name, bad & (needed | ~self.blank(name)), allowed)
                return ends[:, 0], ends[:, 1]
        return self.numbers(name, 0, most, needed), None

    def unnamed(self) -> list[int]:
        """Columns with a header that the vocabulary does not know, other than totals."""
        named = {place for places in self.places.values() for place in places}
        return [
            place
            for place, header in enumerate(self.header)
            if header
            and place not in named
            and not re.match(TOTALS, header)
            and not re.match(SUMMARIES, header)
        ]

    def across(self) -> dict[int, Any]:
        """Columns whose header is a number or a band, as in a grid laid out wide."""
        found = bands([self.header[place] for place in self.unnamed()])
        return {p: found[self.header[p]] for p in self.unnamed() if self.header[p] in found}

    def check_unique(self, column: str, keys: pl.Series | None = None) -> None:
        keys = self.text(column) if keys is None else keys
        self.reject(column, keys.is_null().to_numpy(), "a value in every row")
        if keys.n_unique() < len(keys):
            again = (~keys.is_first_distinct() & keys.is_not_null()).to_numpy()
            self.reject(column, again, "each value once; an earlier row has this one")

    def check_rows(self) -> None:
        if not len(self):
            raise InputError(f"{self.name}: there are no rows under the header")
