"""The one reader of cells: a column as numbers, rates, years, dates or codes, with each cell checked."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from popfund._errors import InputError, Problems
from popfund._readers.advice import setting, some
from popfund._readers.cells.bands import bands
from popfund._readers.cells.dates import NO_DATE, Window, date_readings, in_one_century, short_years
from popfund._readers.cells.numbers import THOUSANDS_OR_DECIMALS, durations, marks_shown, readings
from popfund._readers.cells.text import SEXES, code, matches, sex_in
from popfund._readers.cells.units import PERIODS, rate_divisor, time_unit_of
from popfund._readers.settings import ColumnUnit, FileSettings
from popfund._readers.sheets.sheet import Sheet
from popfund._readers.tables.columns import SAMPLE, Mask
from popfund._readers.tables.layout import Layout
from popfund._readers.tables.vocabulary import Vocabulary

HUGE = 1e18
AS_FOUND = ColumnUnit.model_construct()
SEX_CODES = {"male": 0, "female": 1, "unknown": 2}


class Written(NamedTuple):
    """A column's numbers, before any unit."""

    values: np.ndarray
    reported: Mask  # the cells that already have a problem
    percent: Mask  # the cells with a percent sign


class Table(Layout):
    """Bad cells gather in `problems`, and read as NaN. `needed` says in which rows a blank is one."""

    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, settings: FileSettings) -> None:
        super().__init__(sheet, vocabulary, settings)
        self.units_asked: set[str] = set()
        self.as_read: dict[str, object] = {}  # the settings that the file itself showed, by dotted key
        self._unclear: set[str] = set()

    def unit(self, name: str) -> ColumnUnit:
        self.units_asked.add(name)
        return self.settings.units.get(name, AS_FOUND)

    def _ask_once(self, key: str, place: int, unclear: np.ndarray, allowed: str) -> None:
        """One setting settles every column, so only the first is reported."""
        if unclear.any() and key not in self._unclear:
            self._unclear.add(key)
            self.reject(place, unclear, allowed)

    # Numbers

    def written(self, place: int, most: float = np.inf, *, lettered: bool = True) -> Written:
        """`most` rules out a reading that would be too large. `lettered` allows a code such as CHF."""
        floats = self.as_floats(place)
        if floats is not None and not self._could_be_thousands(place):
            return Written(floats.to_numpy(), False, False)
        cells = self.raw(place)
        values = readings(cells, lettered=lettered)
        exact = self._workbook_numbers(place)
        values = {mark: np.where(np.isnan(exact), numbers, exact) for mark, numbers in values.items()}
        percent = matches(self.text(place), "%$")
        shown = marks_shown(values)
        likeliest = max(shown, key=lambda mark: shown[mark], default=None)
        mark: str | None = self.settings.decimal or likeliest
        unclear = ~np.isnan(values["."]) & (values["."] != values[","])
        if mark is None and unclear.any() and len(self.marks_in_file) == 1:
            (mark,) = self.marks_in_file
        if mark is not None:
            self.as_read["decimal"] = mark
            return Written(values[mark], False, percent)
        if self.sheet.delimiter != ";" and self.sheet.title is None and "," not in self.marks_in_file:
            unclear &= ~matches(self.text(place), r"^[-\d.]+%?$")  # a bare point is the usual decimal mark
        if lettered and self.sheet.delimiter == "," and "," not in self.marks_in_file and unclear.sum() > 1:
            # Where commas part the cells, amounts do not all have three decimals after a comma.
            unclear &= ~matches(self.text(place), ",")
        only_one = np.fmax(*values.values()) > most
        allowed = 'a number that reads one way only; set decimal = "." or decimal = ","'
        self._ask_once("decimal", place, unclear & ~only_one, allowed)
        numbers = np.where(only_one, np.fmin(*values.values()), np.where(unclear, np.nan, values["."]))
        return Written(numbers, unclear & ~only_one, percent)

    def peek(self, place: int) -> np.ndarray:
        """The numbers of a column that is only being looked at, so that no cell is a problem."""
        with self.problems_set_aside():
            return self.written(place).values

    @contextmanager
    def problems_set_aside(self) -> Iterator[list[str]]:
        """Gives the problems that arise within it, and keeps them from the table's own."""
        problems = self.problems
        unclear = set(self._unclear)
        self.problems = Problems()
        try:
            yield self.problems.messages
        finally:
            self.problems = problems
            self._unclear = unclear

    def _workbook_numbers(self, place: int) -> np.ndarray:
        """A workbook's own numbers have no decimal mark, and say nothing about those typed as text."""
        if self.sheet.title is None:
            return np.full(len(self), np.nan)
        return self.raw(place).cast(pl.Float64, strict=False).to_numpy()

    def _could_be_thousands(self, place: int) -> bool:
        """Whether a point in a column of plain numbers might not be a decimal mark."""
        cells = self.raw(place)
        if cells.dtype != pl.String or self.sheet.title is not None:
            return False
        if self.settings.decimal or self.sheet.delimiter in (None, ";"):
            return self.settings.decimal == "," or self.sheet.delimiter == ";"
        pointed = cells.head(SAMPLE).filter(matches(cells.head(SAMPLE), r"\."))
        if not len(pointed):
            return False
        return pointed.str.contains(THOUSANDS_OR_DECIMALS).all() and "," in self.marks_in_file

    @cached_property
    def marks_in_file(self) -> set[str]:
        marks: set[str] = set()
        for place in {p for name, places in self.places.items() if name != "id" for p in places} | set(
            self.used
        ):
            typed = self.raw(place).filter(np.isnan(self._workbook_numbers(place)))
            marks |= marks_shown(readings(typed.head(50 * SAMPLE))).keys()
        return marks

    def _within(
        self, place: int, written: Written, low: float, high: float, needed: Mask, advice: str = ""
    ) -> np.ndarray:
        values = written.values
        if not len(values) or (values.min() >= max(low, -HUGE) and values.max() <= min(high, HUGE)):
            return values
        good = (values >= max(low, -HUGE)) & (values <= min(high, HUGE))
        allowed = "a number"
        if high < HUGE:
            allowed += f" from {low:g} to {high:,.15g}"
        elif low > -HUGE:
            allowed += f" of {low:g} or more"
        if (values > high).any():
            allowed += advice
        filled = ~np.isnan(values) if self.as_floats(place) is not None else ~self.unfilled(place)
        self.reject(place, ~good & np.logical_not(written.reported) & (needed | filled), allowed)
        return np.where(good, values, np.nan)

    def numbers(
        self, column: str | int, low: float = -np.inf, high: float = np.inf, needed: Mask = True
    ) -> np.ndarray:
        """Amounts and counts, which belong to one cell each."""
        place = self.use(column)
        written = self.written(place, high)
        if np.any(written.percent):
            written = written._replace(values=np.where(written.percent, np.nan, written.values))
        if self.sheet.merged:
            shared = self.merged(place) & ~matches(self.text(place), r"^[^\d]+$")
            self.reject(
                place, shared, "a figure of its own; this cell is merged with another, so unmerge them"
            )
            written = written._replace(reported=written.reported | shared)
        return self._within(place, written, low, high, needed)

    def rates(
        self,
        column: str | int,
        low: float = -np.inf,
        high: float = np.inf,
        needed: Mask = True,
        times: float | None = None,
    ) -> np.ndarray:
        """As fractions. `times` replaces the header's unit; a cell's own percent sign beats both."""
        place = self.use(column)
        written = self.written(place, lettered=False)
        divisor = rate_divisor(self.headings[place].whole) if times is None else 1 / times
        if divisor != 1:
            written = written._replace(
                values=np.where(written.percent, written.values, written.values / divisor)
            )
            self.used[place] = f"{self.used.get(place, 'rate').partition(',')[0]}, out of {divisor:,.10g}"
        name = column if isinstance(column, str) else self.used.get(place, "rate").partition(",")[0]
        return self._within(
            place, written, low, high, needed, f"; for percentages, set units.{name}.times = 0.01"
        )

    # Years

    def per_year(self, column: str, name: str) -> float:
        """How many of a column's units make a year: 12 for service in months."""
        unit = self.unit(name)
        place = self.use(column)
        titled = re.search(rf"(?i)\b{name}\b[^;.,]{{0,25}}\b(in \w+)", self.title)
        period = unit.per or (
            "year" if unit.times else time_unit_of(f"{self.header[place]} {titled[1] if titled else ''}")
        )
        count = unit.periods_per_year or {"day": 365.25, "week": 365.25 / 7}.get(period) or PERIODS[period][0]
        if count is None:
            raise InputError(
                f"{self.name}, column {self.header[place]}: the {name} is in {period}s; "
                f"say how many make a year with units.{name}.periods_per_year"
            )
        if period != "year":
            self.used[place] = f"{column}, in {period}s"
            self.as_read[f"units.{name}.per"] = period
        return count / (unit.times or 1.0)

    def years(self, column: str, most: float, needed: Mask = True, name: str | None = None) -> np.ndarray:
        """Ages, service and terms, in any unit of time. `name` is that of the unit, if not the column's."""
        name = name or column
        per_year = self.per_year(column, name)
        place = self.place(column)
        written = self.written(place, most * per_year, lettered=False)
        if self.as_floats(place) is None:
            spelt = durations(self.raw(place)) * per_year
            bare = np.where(written.percent, np.nan, written.values)
            written = written._replace(values=np.where(np.isnan(spelt), bare, spelt))
        advice = f'; for months, set units.{name}.per = "month"' if per_year == 1 and name != "year" else ""
        values = self._within(place, written, 0, most * per_year, needed, advice)
        return values if per_year == 1 else values / per_year

    def spans(self, name: str, most: float, needed: Mask = True) -> tuple[np.ndarray, np.ndarray | None]:
        """Exact years with None, or the ends of bands: from one column, or a low and a high one."""
        if name not in self and f"{name}_low" in self:
            low = self.years(f"{name}_low", most, False, name)
            high = self.years(f"{name}_high", most, False, name)
            neither = self.unfilled(f"{name}_low") & self.unfilled(f"{name}_high") & needed
            self.reject(f"{name}_low", (low > high) | neither, "a number up to the band's high end")
            step = 1 / self.per_year(f"{name}_high", name)
            return np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high + step, nan=np.inf)
        if self.as_floats(self.place(name)) is None:
            codes, labels = self.labels(name)
            by_label = bands(labels) if len(labels) < 1000 else {}
            if any(band.high - band.low > 1 for band in by_label.values()):
                ends = np.array([by_label.get(label, (np.nan, np.nan)) for label in labels])[codes]
                low, high = ends.T / self.per_year(name, name)
                bad = ~(low <= most) | (np.isfinite(high) & (high > most + 1))
                allowed = f"whole years up to {most:g}, or a band such as 25-29, Under 25 or 65+"
                self.reject(name, bad & (needed | ~self.unfilled(name)), allowed)
                return low, high
        return self.years(name, most, needed), None

    # Dates

    def date_readings(self, column: str | int) -> dict[str, np.ndarray]:
        return date_readings(self.raw(column), self.sheet.date_system)

    def dates(self, column: str, needed: Mask = True, window: Window | None = None) -> np.ndarray:
        place = self.use(column)
        by_order = self.date_readings(place)
        unclear = by_order["day_first"].view("i8") != by_order["month_first"].view("i8")
        order: str | None = self.settings.date_order
        if order is None and unclear.any() and len(self._date_orders_in_file) == 1:
            (order,) = self._date_orders_in_file
            self.as_read["date_order"] = order
        unclear &= order is None
        allowed = 'a date that reads one way only; set date_order = "day_first" or date_order = "month_first"'
        self._ask_once("date_order", place, unclear, allowed)
        days = by_order[order or "day_first"]
        if (short := short_years(self.raw(place))).any():
            days = np.where(short, in_one_century(days, window), days)
        if (bad := np.isnat(days) & ~unclear).any():
            allowed = "a date with a four-digit year, such as 1980-03-25"
            self.reject(place, bad & (needed | ~self.unfilled(place)), allowed)
        return np.where(unclear, NO_DATE, days)

    @cached_property
    def _date_orders_in_file(self) -> set[str]:
        orders = set()
        for place in (
            p for name, places in self.places.items() if name.endswith(("date", "month")) for p in places
        ):
            unread = {order: np.isnat(days) for order, days in self.date_readings(place).items()}
            orders |= {
                order for order in unread if (np.any(list(unread.values()), axis=0) & ~unread[order]).any()
            }
        return orders

    # Codes

    def meanings(
        self, column: str | int, usual: Mapping[str, int], stated: Mapping[str, int]
    ) -> dict[str, int]:
        """What each label of a column means, or -1. `usual` is keyed by `code`."""
        known = {**usual, **{code(label): meaning for label, meaning in stated.items()}}
        return {label: stated.get(label, known.get(code(label), -1)) for label in self.labels(column)[1]}

    def choices(
        self, column: str, meanings: Mapping[str, int], allowed: str, needed: Mask = True, among: Mask = True
    ) -> np.ndarray:
        """Each row's meaning, or -1. Only the rows `among` are checked."""
        codes, labels = self.labels(column)
        by_row = np.array([meanings[label] for label in labels], dtype=np.int8)[codes]
        if min(meanings.values(), default=0) < 0:
            self.reject(column, among & (by_row < 0) & (needed | ~self.unfilled(column)), allowed)
        return by_row

    def sexes(
        self, column: str, more: Mapping[str, int] | None = None, needed: Mask = True, advice: str = ""
    ) -> np.ndarray:
        stated = {label: SEX_CODES[sex] for label, sex in self.settings.sexes.items()}
        meanings = self.meanings(column, {**SEXES, **(more or {})}, stated)
        strange = next((label for label, meaning in meanings.items() if label and meaning < 0), "1")
        allowed = (
            f"M, F, male or female; map other codes, as in {setting('sexes', {strange: 'male'})}{advice}"
        )
        for sex, other in (("male", "female"), ("female", "male")):
            labels = [label for label, meaning in meanings.items() if meaning == SEX_CODES[sex]]
            spellings = {code(label)[:1] if code(label) in SEXES else label for label in labels}
            if len(spellings) > 1 and SEX_CODES[other] not in meanings.values():
                guess = next((label for label in labels if label not in stated), labels[-1])
                text = (
                    f"the codes {some(labels)} are all taken as {sex}, and none as {other}; map one that is "
                    f"{other}, as in {setting('sexes', {**self.settings.sexes, guess: other})}"
                )
                self.warn(column, text, "sexes")
        return self.choices(column, meanings, allowed, needed)

    def name_sexes_by_block(self) -> None:
        """Takes titles such as "Males" and "Females" as a column of sexes."""
        if self.block is None or "sex" in self:
            return
        codes, titles = self.labels(self.block)
        sexes = [
            next((s for part in title.split("; ")[::-1] if (s := sex_in(part)) is not None), None)
            for title in titles
        ]
        if {0, 1} <= set(sexes):
            headed = zip(titles, sexes, strict=True)
            names = pl.Series([title if sex is None else ("male", "female")[sex] for title, sex in headed])
            self.places["sex"] = [self.add_column("block's sex", names.gather(codes))]
            self.use(self.block, "tells the blocks apart")

    def check_unique(self, column: str, keys: pl.Series | None = None, advice: str = "") -> None:
        if keys is None:
            cells = self.raw(self.use(column))
            keys = cells if cells.dtype.is_integer() else self.text(column)
        self.reject(column, keys.is_null().to_numpy(), "a value in every row")
        if keys.n_unique() < len(keys):
            again = (~keys.is_first_distinct() & keys.is_not_null()).to_numpy()
            self.reject(column, again, f"each value once; an earlier row has this one{advice}")

    def how_to_pick(self, keys: np.ndarray) -> str:
        """Advice for rows that share a key: the unused column that tells them apart, if there is one."""
        frame = pl.DataFrame(keys)
        for place in self.unnamed():
            codes, labels = self.labels(place)
            if (
                1 < len(labels) <= len(self) / 2 + 1
                and not frame.with_columns(label=codes).is_duplicated().any()
            ):
                where = {**self.settings.where, self.header[place]: labels[0]}
                return f"pick rows, as with {setting('where', where)}"
        return "give each once, or pick rows with `where`"
