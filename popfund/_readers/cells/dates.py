"""Dates as people write them, and the years between two."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from popfund._readers.cells.text import matches, stripped

NAMED_MONTH = r"^(?:\d\d?-[A-Za-z]+|[A-Za-z]+-\d\d?)-\d{4}$"
TIME_OF_DAY = r"[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AaPp][Mm]|Z|[+-]\d\d:?\d\d)?$"
NO_DATE = np.datetime64("NaT", "D")
EMPTY_DATE = np.datetime64("1901-01-01")  # some systems write a day up to this one for no date
# The day from which a spreadsheet counts, under each of its date systems
EPOCHS = {1900: date(1899, 12, 30), 1904: date(1904, 1, 1)}


class Window(NamedTuple):
    """How long before some day a date can be. It settles the century of a two-digit year."""

    day: date
    least_years: np.ndarray | float
    most_years: np.ndarray | float


def _parsed(text: pl.Series, pattern: str, *formats: str) -> pl.Series:
    fitting = text.set(~text.str.contains(pattern).fill_null(False), None)
    attempts = [fitting.str.to_date(form, strict=False).alias(form) for form in formats]
    return pl.select(pl.coalesce(attempts)).to_series()


def _serials(text: pl.Series, date_system: int) -> pl.Series:
    days = text.str.extract(r"^(\d{4,5})(?:-0+)?$").cast(pl.Int32)
    # Four digits might be a year, so they count only among longer serials.
    least = 2200 if (days >= 10_000).any() else 10_000
    days = days.set((days < least).fill_null(False), None)
    return (days + (EPOCHS[date_system] - date(1970, 1, 1)).days).cast(pl.Date)


def date_readings(cells: pl.Series, date_system: int = 1900) -> dict[str, np.ndarray]:
    """Each cell's date with the day first and with the month first; NaT where that fails."""
    if cells.dtype.is_temporal():
        days = cells.cast(pl.Date).to_numpy()
        return {"day_first": days, "month_first": days}
    text = stripped(cells).str.replace(TIME_OF_DAY, "").str.replace_all(r"[-/., ]+", "-")
    certain = _parsed(text, r"^\d{4}-\d\d?-\d\d?$", "%Y-%m-%d")
    if certain.null_count() > text.null_count():
        text = text.str.replace(r"(\d)(?:st|nd|rd|th)-", "$1-").str.replace(r"(?i)\bsept-", "Sep-")
        text = text.str.replace(r"^(\d\d?)([A-Za-z]{3})(\d{4})$", "$1-$2-$3")
        text = text.str.replace(r"^(\d\d?-(?:\d\d?|[A-Za-z]+)|[A-Za-z]+-\d\d?)-(\d\d)$", "${1}-20${2}")
        certain = certain.fill_null(_parsed(text, r"^(?:19|20)\d{6}$", "%Y%m%d"))
        certain = certain.fill_null(_parsed(text, NAMED_MONTH, "%d-%B-%Y", "%B-%d-%Y"))
        certain = certain.fill_null(_serials(text, date_system))
    return {
        order: certain.fill_null(_parsed(text, r"^\d\d?-\d\d?-\d{4}$", form)).to_numpy()
        for order, form in (("day_first", "%d-%m-%Y"), ("month_first", "%m-%d-%Y"))
    }


def short_years(cells: pl.Series) -> np.ndarray:
    """Where a date has a two-digit year. `date_readings` puts those in this century."""
    if cells.dtype != pl.String:
        return np.zeros(len(cells), bool)
    return matches(cells, r"^\s*(?:\d\d?|[A-Za-z]+)[-/., ]+(?:\d\d?|[A-Za-z]+)[-/., ]+\d\d(?:\s|$)")


def in_one_century(days: np.ndarray, window: Window | None) -> np.ndarray:
    """NaT unless just one of this century and the last is possible."""
    if window is None:
        return np.full(len(days), NO_DATE)
    day, least, most = window
    month = days.astype("datetime64[M]")
    earlier = (month - np.timedelta64(1200, "M")).astype("datetime64[D]") + (days - month)

    def possible(candidates: np.ndarray) -> np.ndarray:
        years = years_between(candidates, day)
        return (years >= least) & (years <= most)

    return np.where(possible(days) == possible(earlier), NO_DATE, np.where(possible(days), days, earlier))


def years_between(start: ArrayLike | date | None, end: ArrayLike | date | None) -> np.ndarray:
    """Whole anniversaries, plus the share of the current year that has passed."""
    first = np.asarray(start, "datetime64[D]")
    last = np.asarray(end, "datetime64[D]")
    month = first.astype("datetime64[M]")
    day = first - month

    def anniversary(years: np.ndarray) -> np.ndarray:
        return (month + years * np.timedelta64(12, "M")).astype("datetime64[D]") + day

    years = np.where(np.isnat(first), 0, last.astype("datetime64[Y]") - first.astype("datetime64[Y]"))
    years = years.astype(int)
    years = years - (anniversary(years) > last)
    latest = anniversary(years)
    return years + (last - latest) / (anniversary(years + 1) - latest)


def calendar_time(day: date) -> float:
    return day.year + float(years_between(date(day.year, 1, 1), day))
