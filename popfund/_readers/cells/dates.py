"""Dates as people write them, and the years between two."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl

from popfund._readers.cells.text import stripped

NAMED_MONTH = r"^(?:\d\d?-[A-Za-z]+|[A-Za-z]+-\d\d?)-\d{4}$"


def date_readings(cells: pl.Series) -> dict[str, Any]:
    """Each cell's date with the day first and with the month first; NaT where that fails."""
    if cells.dtype.is_temporal():
        days = cells.cast(pl.Date).to_numpy()
        return {"day_first": days, "month_first": days}
    text = stripped(cells).str.replace(
        r"[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AaPp][Mm]|Z|[+-]\d\d:?\d\d)?$", ""
    )
    text = text.str.replace_all(r"[-/., ]+", "-")

    def parsed(pattern: str, *formats: str) -> pl.Series:
        fitting = text.set(~text.str.contains(pattern).fill_null(False), None)
        attempts = [fitting.str.to_date(form, strict=False).alias(form) for form in formats]
        return pl.select(pl.coalesce(attempts)).to_series()

    certain = parsed(r"^\d{4}-\d\d?-\d\d?$", "%Y-%m-%d")
    if certain.null_count() > text.null_count():
        named = parsed(NAMED_MONTH, "%d-%B-%Y", "%B-%d-%Y")
        # Excel counts days from 30 December 1899. Four digits might be a year, so five are needed.
        serial = text.str.extract(r"^(\d{5})(?:-0+)?$").cast(pl.Int32) - 25569
        for other in (parsed(r"^(?:19|20)\d{6}$", "%Y%m%d"), named, serial.cast(pl.Date)):
            certain = certain.fill_null(other)
    if short_years(cells).any():
        text = text.str.replace(r"^(\d\d?-(?:\d\d?|[A-Za-z]+)|[A-Za-z]+-\d\d?)-(\d\d)$", "${1}-20${2}")
        certain = certain.fill_null(parsed(NAMED_MONTH, "%d-%B-%Y", "%B-%d-%Y"))
    return {
        order: certain.fill_null(parsed(r"^\d\d?-\d\d?-\d{4}$", form)).to_numpy()
        for order, form in (("day_first", "%d-%m-%Y"), ("month_first", "%m-%d-%Y"))
    }


def short_years(cells: pl.Series) -> Any:
    """Where a date has a two-digit year. `date_readings` puts those in this century."""
    if cells.dtype != pl.String:
        return np.zeros(len(cells), bool)
    pattern = r"^\s*(?:\d\d?|[A-Za-z]+)[-/., ]+(?:\d\d?|[A-Za-z]+)[-/., ]+\d\d(?:\s|$)"
    return cells.str.contains(pattern).fill_null(False).to_numpy()


def century_earlier(days: Any) -> Any:
    month = days.astype("datetime64[M]")
    return (month - np.timedelta64(1200, "M")).astype("datetime64[D]") + (days - month)


def in_one_century(days: Any, years_before: tuple[date, Any, Any] | None) -> Any:
    """NaT unless just one of this century and the last is possible."""
    unknown, earlier = np.datetime64("NaT", "D"), century_earlier(days)
    if years_before is None:
        return unknown
    day, least, most = years_before
    fits = [
        (years >= least) & (years <= most) for years in (years_between(own, day) for own in (days, earlier))
    ]
    return np.where(fits[0] == fits[1], unknown, np.where(fits[0], days, earlier))


def years_between(start: Any, end: Any) -> Any:
    """Whole anniversaries, plus the share of the current year that has passed."""
    start, end = np.asarray(start, "datetime64[D]"), np.asarray(end, "datetime64[D]")
    month = start.astype("datetime64[M]")
    day = start - month

    def anniversary(years: Any) -> Any:
        return (month + years * np.timedelta64(12, "M")).astype("datetime64[D]") + day

    years = np.where(np.isnat(start), 0, end.astype("datetime64[Y]") - start.astype("datetime64[Y]"))
    years = years.astype(int)
    years = years - (anniversary(years) > end)
    last = anniversary(years)
    return years + (end - last) / (anniversary(years + 1) - last)


def calendar_time(day: date) -> float:
    return day.year + float(years_between(date(day.year, 1, 1), day))
