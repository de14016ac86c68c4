"""The one reader for tabular input: finds the header, names the columns, and checks each cell."""

import re
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from popfund._errors import SCREENFUL, InputError, Problems, brief, nearest
from popfund._readers.cells.bands import bands
from popfund._readers.cells.dates import date_readings, in_one_century, short_years
from popfund._readers.cells.numbers import marks_shown, readings
from popfund._readers.cells.text import PLACEHOLDER, plain, stripped
from popfund._readers.cells.units import Unit, rate_divisor
from popfund._readers.sheets.sheet import Sheet
from popfund._readers.tables.non_data import SUMMARIES, TOTALS, non_data
from popfund._readers.tables.vocabulary import Vocabulary, has_blank_corner

SEXES = {"m": 0, "male": 0, "males": 0, "man": 0, "f": 1, "female": 1, "females": 1, "woman": 1}
SAMPLE = 2000  # cells that show what kind of column it is


class Settings(NamedTuple):
    """What the user says about a file."""

    decimal: str | None = None
    date_order: str | None = None
    units: Mapping[str, Unit] = {}
    sexes: Mapping[str, str] = {}
    ignore_columns: tuple[str, ...] = ()
    skip_rows: tuple[int, ...] = ()


class Table:
    """Columns are read by name or position. Bad cells gather in `problems`, and read as NaN."""

    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, settings: Settings | None = None) -> None:
        self.name, self.delimiter, self.hidden_rows = sheet.name, sheet.delimiter, sheet.hidden_rows
        self.settings, self.vocabulary = settings or Settings(), vocabulary
        self.decimal, self.date_order = self.settings.decimal, self.settings.date_order
        self.problems = Problems()
        self.notes = list(sheet.notes)
        self.used: dict[int, str] = {}  # what each column was taken as
        self.units_used: set[str] = set()
        self.above: list[list[str]] = []
        self.header, first = sheet.header or [], 0
        if sheet.header is None:
            head = sheet.head()
            scores = [vocabulary.score(row) for row in head]
            if not any(scores):
                raise InputError(
                    f"{self.name}: no header row found; expected columns such as "
                    f"{', '.join(list(dict.fromkeys(vocabulary.names.values()))[:6])}. "
                    'Name other headers with columns = { age = "..." }'
                )
            first = scores.index(max(scores)) + 1
            self.above, self.header = head[: first - 1], head[first - 1]
        self.cells, self.rows = sheet.cells[first:], sheet.rows[first:]
        self.places: dict[str, list[int]] = {}
        self.ignored = {self._headed(header, "ignore_columns") for header in self.settings.ignore_columns}
        for place, header in enumerate(self.header):
            if place not in self.ignored and (name := vocabulary.names.get(plain(header))):
                self.places.setdefault(name, []).append(place)
        if vocabulary.corner and vocabulary.corner not in self.places and has_blank_corner(self.header):
            self.places[vocabulary.corner] = [0]
        for name, header in vocabulary.mapping.items():
            if name not in self.places:
                hint = nearest(header, filter(None, self.header))
                raise InputError(f"{self.name}: no column {header!r} for columns.{name}; {hint}")
        self._floats: dict[int, pl.Series | None] = {}
        self._drop_non_data()
        self._check_overflow()

    def _headed(self, header: str, key: str) -> int:
        for place, own in enumerate(self.header):
            if plain(own) == plain(header):
                return place
        raise InputError(
            f"{self.name}: no column {header!r} for {key}; {nearest(header, filter(None, self.header))}"
        )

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

    def as_floats(self, place: int) -> pl.Series | None:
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
        """Blank rows, totals, repeated headers, notes under the table, and rows that the plan skips."""
        empty, skipped = non_data(self)
        self.left_out = Sheet(self.name, self.cells.clear(), [])  # kept, to tie the rest to its totals
        if skipped.any():
            self.left_out = Sheet(self.name, self.cells.filter(skipped), np.asarray(self.rows)[skipped])
            rows = ", ".join(map(str, self.left_out.rows[:SCREENFUL]))
            self.notes.append(f"{self.name}: left out totals, headers or notes in row {rows}")
        if wanted := self.settings.skip_rows:
            for row in set(wanted) - set(self.rows):
                raise InputError(f"{self.name}: skip_rows names row {row}, which is not under the header")
            skipped = skipped | np.isin(self.rows, wanted)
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

    def use(self, column: str | int, meaning: str | None = None) -> int:
        """The column's place, now that it counts as read."""
        place = self.place(column)
        if meaning or (isinstance(column, str) and place not in self.used):
            self.used[place] = meaning or str(column)
        return place

    def unit(self, name: str) -> Unit:
        self.units_used.add(name)
        return self.settings.units.get(name, Unit())

    def sample(self, place: int) -> pl.Series:
        """Some of the column's cells that say something."""
        cells = stripped(self.raw(place).drop_nulls().head(SAMPLE)).drop_nulls()
        cells = cells if len(cells) else self.text(place).drop_nulls().head(SAMPLE)
        return cells.filter(~cells.str.contains(PLACEHOLDER))

    def is_numeric(self, place: int) -> bool:
        if (floats := self.as_floats(place)) is not None:
            return not np.isnan(floats.to_numpy()).all()
        if not len(cells := self.sample(place)):
            return False
        return bool(np.mean(~np.isnan(np.fmax(*readings(cells).values()))) > 0.5)

    def raw(self, column: str | int) -> pl.Series:
        return self.cells.to_series(self.place(column))

    def text(self, column: str | int) -> pl.Series:
        return stripped(self.raw(column))

    def blank(self, column: str | int) -> Any:
        if (cells := self.raw(column)).dtype.is_numeric():
            return (
                np.isnan(cells.to_numpy())
                if cells.dtype.is_float() or cells.has_nulls()
                else np.zeros(len(self), bool)
            )
        return self.text(column).is_null().to_numpy()

    def unfilled(self, column: str | int) -> Any:
        """Blank, or with a mark such as N/A."""
        return self.text(column).str.contains(PLACEHOLDER).fill_null(True).to_numpy()

    def reject(self, column: str | int, bad: Any, allowed: str) -> None:
        if not np.any(bad):
            return
        place, rows = self.place(column), np.flatnonzero(bad)
        header = self.header[place] or place + 1
        for index, cell in zip(rows, stripped(self.raw(place).gather(rows[:SCREENFUL])), strict=False):
            found = "a blank" if cell is None else brief(cell)
            where = f"{self.name}, row {self.rows[index]}, column {header}"
            self.problems.add(f"{where}: found {found}; allowed: {allowed}")
        if len(rows) > SCREENFUL:
            self.problems.add(f"{self.name}, column {header}: {len(rows) - SCREENFUL:,} more like that")

    def _values(self, place: int) -> tuple[Any, Any, Any]:
        """The numbers, the cells already reported, and those with a percent sign."""
        floats = self.as_floats(place)
        if floats is not None and self.decimal != "," and not self._could_be_thousands(place):
            return floats.to_numpy(), np.False_, np.False_
        return *self.written_numbers(place), self.text(place).str.ends_with("%").fill_null(False).to_numpy()

    def _could_be_thousands(self, place: int) -> bool:
        """Whether every point is followed by three digits, in a file that may have decimal commas."""
        if self.delimiter in (None, ";"):
            return self.delimiter == ";"
        cells = self.raw(place).head(SAMPLE).drop_nulls()
        pointed = cells.filter(cells.str.contains(".", literal=True))
        return (
            len(pointed) > 0
            and pointed.str.contains(r"^[1-9]\d{0,2}\.\d{3}$").all()
            and "," in self._marks_in_file
        )

    def numbers(
        self, column: str | int, low: float = -np.inf, high: float = np.inf, needed: Any = True
    ) -> Any:
        """Anything but rates. `needed` says in which rows a blank is an error."""
        values, reported, percent = self._values(place := self.use(column))
        return self._within(
            place, np.where(percent, np.nan, values) if percent.any() else values, reported, low, high, needed
        )

    def rates(
        self,
        column: str | int,
        low: float = -np.inf,
        high: float = np.inf,
        needed: Any = True,
        times: float | None = None,
    ) -> Any:
        """As fractions. `times` replaces the header's unit; a cell's own percent sign beats both."""
        values, reported, percent = self._values(place := self.use(column))
        divisor = rate_divisor(self.header[place]) if times is None else 1 / times
        if divisor != 1:
            values = np.where(percent, values, values / divisor)
            self.used[place] = f"{self.used.get(place, 'rate').partition(',')[0]}, out of {divisor:,.10g}"
        return self._within(place, values, reported, low, high, needed)

    def _within(self, place: int, values: Any, reported: Any, low: float, high: float, needed: Any) -> Any:
        low, high = max(low, -1e18), min(high, 1e18)
        if len(values) and not (values.min() >= low and values.max() <= high):
            good = (values >= low) & (values <= high)
            span = f" from {low:g} to {high:,.15g}" if high < 1e18 else f" of {low:g} or more" * (low > -1e18)
            said = ~np.isnan(values) if self.as_floats(place) is not None else ~self.unfilled(place)
            self.reject(place, ~good & ~reported & (needed | said), f"a number{span}")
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
        if self.delimiter != ";" and "," not in self._marks_in_file:
            unclear &= cells.str.contains(",", literal=True).fill_null(False).to_numpy()
        self.reject(place, unclear, 'a number that reads one way only; set decimal to "." or ","')
        return np.where(unclear, np.nan, values["."]), unclear

    @cached_property
    def _marks_in_file(self) -> set[str]:
        places = [p for name, places in self.places.items() if name != "id" for p in places]
        if self.delimiter is None:  # a workbook's own numbers say nothing about those typed as text
            places = [place for place in places if self.as_floats(place) is None]
        return {mark for place in places for mark in marks_shown(readings(self.raw(place).head(50 * SAMPLE)))}

    def dates(
        self, column: str, needed: Any = True, years_before: tuple[date, Any, Any] | None = None
    ) -> Any:
        """`years_before` is a day, and the least and most years before it: it settles a two-digit year."""
        values = date_readings(self.raw(self.use(column)))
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
        days = values[order]
        if (short := short_years(self.raw(column))).any():
            days = np.where(short, in_one_century(days, years_before), days)
        if (bad := np.isnat(days) & ~unclear).any():
            self.reject(
                column,
                bad & (needed | ~self.unfilled(column)),
                "a date with a four-digit year, such as 1980-03-25",
            )
        return np.where(unclear, np.datetime64("NaT", "D"), days)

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
        cells = self.raw(self.use(column))
        if isinstance(cells.dtype, pl.Enum) and not cells.has_nulls():
            codes = cells.to_physical().to_numpy()
            used = np.bincount(codes, minlength=len(cells.dtype.categories)) > 0
            return (np.cumsum(used) - 1)[codes], stripped(cells.dtype.categories.filter(used)).fill_null(
                ""
            ).to_list()
        if cells.dtype != pl.String:
            cells = stripped(cells)
        cells = cells.fill_null("")
        distinct = cells.head(1000).unique(maintain_order=True)
        coded = cells.cast(pl.Enum(distinct), strict=False)
        if coded.has_nulls():
            distinct = cells.unique(maintain_order=True)
            coded = cells.cast(pl.Enum(distinct))
        return coded.to_physical().to_numpy(), stripped(distinct).fill_null("").to_list()

    def choices(self, column: str, meanings: Mapping[str, int], allowed: str, needed: Any = True) -> Any:
        """Each row's meaning, or -1."""
        codes, labels = self.labels(column)
        known = np.array([meanings.get(plain(label), -1) for label in labels], dtype=np.int8)
        if (known < 0).any():
            self.reject(column, (known[codes] < 0) & (needed | ~self.unfilled(column)), allowed)
        return known[codes]

    def sexes(
        self, column: str, more: Mapping[str, int] | None = None, needed: Any = True, advice: str = ""
    ) -> Any:
        mapped = {plain(code): SEXES.get(meant, 2) for code, meant in self.settings.sexes.items()}
        allowed = f'M, F, male or female; map other codes with sexes = {{ 1 = "male" }}{advice}'
        return self.choices(column, SEXES | dict(more or {}) | mapped, allowed, needed)

    def spans(self, name: str, most: float, needed: Any = True) -> tuple[Any, Any]:
        """Exact values with None, or the ends of bands: from one column, or a low and a high one."""
        if name not in self and f"{name}_low" in self:
            low, high = (self.numbers(f"{name}_{end}", 0, most, False) for end in ("low", "high"))
            neither = self.unfilled(f"{name}_low") & self.unfilled(f"{name}_high") & needed
            self.reject(f"{name}_low", (low > high) | neither, "a number up to the band's high end")
            return np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high + 1, nan=np.inf)
        if self.as_floats(self.place(name)) is None:
            codes, labels = self.labels(name)
            found = bands(labels) if len(labels) < 1000 else {}
            if any(band.high - band.low > 1 for band in found.values()):
                ends = np.array([found.get(label, (np.nan, np.nan)) for label in labels])[codes]
                bad = ~(ends[:, 0] <= most) | (np.isfinite(ends[:, 1]) & (ends[:, 1] > most + 1))
                allowed = f"whole years up to {most:g}, or a band such as 25-29, Under 25 or 65+"
                self.reject(name, bad & (needed | ~self.unfilled(name)), allowed)
                return ends[:, 0], ends[:, 1]
        return self.numbers(name, 0, most, needed), None

    def unnamed(self, *, totals: bool = False) -> list[int]:
        """Columns with a header that the vocabulary does not know."""
        named = self.ignored | {place for places in self.places.values() for place in places}
        return [
            place
            for place, header in enumerate(self.header)
            if header and place not in named and (totals or not re.match(f"(?i){TOTALS}|{SUMMARIES}", header))
        ]

    def across(self) -> dict[int, Any]:
        """Columns whose header is a number or a band, as in a grid laid out wide."""
        found = bands([self.header[place] for place in self.unnamed()])
        return {p: found[self.header[p]] for p in self.unnamed() if self.header[p] in found}

    def check_unique(self, column: str, keys: pl.Series | None = None) -> None:
        keys = self.text(self.use(column)) if keys is None else keys
        self.reject(column, keys.is_null().to_numpy(), "a value in every row")
        if keys.n_unique() < len(keys):
            again = (~keys.is_first_distinct() & keys.is_not_null()).to_numpy()
            self.reject(column, again, "each value once; an earlier row has this one")

    def check_rows(self) -> None:
        if not len(self):
            raise InputError(f"{self.name}: there are no rows under the header")
