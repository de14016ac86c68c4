"""The text of cells and headers, without what does not matter."""

import re

import polars as pl

# What people write in a cell that does not apply.
PLACEHOLDER = r"(?i)^(?:n[/.]?a\.?|none|null|nil|nan|not applicable|\.|[$£€]?\s*[-\u2013\u2014]+\s*[$£€]?)$"
DASH = r"^[$£€]?\s*[-\u2013\u2014]+$"
PAY_LABEL, COUNT_LABEL = (
    r"(?i)sal|pay|earn|comp|wage",
    r"(?i)count|number|no\b|members|lives|actives|employees",
)


def stripped(cells: pl.Series) -> pl.Series:
    """Text without stray spaces, and null where blank."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    text = cells.cast(pl.String, strict=False).str.strip_chars(" \t\n\u00a0\u200b\ufeff")
    return text.set(text == "", None) if (text == "").any() else text


def plain(header: str) -> str:
    """A header without case, punctuation or a unit in brackets."""
    units = r"[(\[]\s*(?:[$£€]|usd|gbp|eur|years?|yrs?|m/f|[ymd/.-]{6,10})\s*[)\]]"
    return re.sub(r"[\W_]+", "", re.sub(units, "", header.lower()))


def words(header: str) -> str:
    """A header in lower case, with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header)
    return " ".join(spaced.lower().replace("_", " ").split())
