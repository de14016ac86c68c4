"""Numbers as people write them. Nothing ambiguous is guessed."""

import re

import numpy as np
import polars as pl

from popfund._readers.cells.currencies import has_mils, has_sign, is_currency
from popfund._readers.cells.text import matches, stripped

EXPONENT = r"(?:[eE][+-]?\d+)?"
LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
STYLES = {
    ".": rf"^[+-]?(?:(?:[1-9]\d{{0,2}}(?:,\d{{3}})+|{LAKHS}|\d+)(?:\.\d*)?|\.\d+){EXPONENT}$",
    ",": rf"^[+-]?(?:(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d+)(?:,\d*)?|,\d+){EXPONENT}$",
}
THOUSANDS_OR_DECIMALS = r"^-?[1-9]\d{0,2}\.\d{3}$"
GAP = r"[ \u00a0\u202f'\u2019]"
AROUND_A_MARK = "0123456789.,+-() \u00a0\u202f'\u2019"
FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,-%"}  # as East Asian keyboards type them
MOST_MARKS = 50
YEARS_AND_MONTHS = (
    r"(?i)^(?:(\d+(?:\.\d+)?)\s*(?:y|yrs?|years?|jahre?|ans?|a[ñn]os?)\.?)?[\s,;/+-]*(?:and |& )?"
    r"(?:(\d+(?:\.\d+)?)\s*(?:m|mos?|mths?|mons?|months?|monate?|mois|mes(?:es)?)\.?)?[\s,;/+-]*(?:and |& )?"
    r"(?:(\d+)\s*(?:d|days?)\.?)?$"
)
Readings = dict[str, np.ndarray]  # by decimal mark


def _signed(cells: pl.Series) -> pl.Series:
    """With a minus sign in front, however the accounts show a negative."""
    text = stripped(cells)
    if text.str.contains_any(list(FULL_WIDTH)).any():
        text = text.str.replace_many(FULL_WIDTH)
    if not text.str.contains_any(["(", "-", "\u2212"]).any():
        return text
    text = text.str.replace_all("\u2212", "-").str.replace(r"^(\p{Sc}?)\s*\((.*)\)$", "-$1$2")
    return text.str.replace(r"(\d)[.,]-+", "$1").str.replace(r"^(.*\d)-$", "-$1")


def currency_marks(cells: pl.Series, *, lettered: bool = True) -> list[str]:
    """The signs and codes of currencies in a column. `lettered` allows those with no sign, such as CHF."""
    rests = cells.cast(pl.String).str.strip_chars(AROUND_A_MARK).drop_nulls().unique(maintain_order=True)
    ends = (
        end for rest in rests.head(MOST_MARKS) for end in re.split(r" ?[-(]?\d[\d.,' ]*", rest, maxsplit=1)
    )
    marks = dict.fromkeys(end for end in ends if re.fullmatch(r"[^\d%]{1,7}", end))
    return [mark for mark in marks if (lettered or has_sign(mark)) and is_currency(mark)]


def readings(cells: pl.Series, *, lettered: bool = False) -> Readings:
    """Each cell's value under either decimal mark; NaN where it cannot be read that way."""
    text = _signed(cells)
    priced = np.zeros(len(text), bool)
    if marks := currency_marks(text, lettered=lettered):
        signs = [mark for mark in marks if not has_mils(mark)] or ["$"]
        priced = text.str.contains_any(signs).fill_null(False).to_numpy()
        mark = "|".join(pl.escape_regex(mark) for mark in sorted(marks, key=len, reverse=True))
        text = text.str.replace(rf"^-\s*(?:{mark})\.?\s*", "-").str.replace_all(
            rf"^\+?(?:{mark})\.?\s*|\s*(?:{mark})\.?$", ""
        )
    percent = matches(text, "%$")
    text = text.str.replace(r"\s*%$", "")
    spaced = text.str.contains(rf"^[+-]?\d{{1,3}}(?:{GAP}\d{{3}})+(?:[.,]\d*)?$").fill_null(False)
    text = text.str.replace_all(GAP, "").zip_with(spaced, text)
    values = {}
    for mark, pattern in STYLES.items():
        ungrouped = text.str.replace_all("," if mark == "." else ".", "", literal=True)
        number = ungrouped.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
        values[mark] = np.where(matches(text, pattern), np.where(percent, number / 100, number), np.nan)
    # Few currencies have three decimal places, so $1,234 is a thousand.
    values[","] = np.where(priced & matches(text, r",\d{3}$") & ~np.isnan(values["."]), np.nan, values[","])
    return values


def is_number(cells: pl.Series) -> np.ndarray:
    return ~np.isnan(np.fmax(*readings(cells).values()))


def marks_shown(values: Readings) -> dict[str, int]:
    """For each decimal mark, how many cells can be read with no other."""
    with_point = ~np.isnan(values["."])
    with_comma = ~np.isnan(values[","])
    counts = {".": int(np.sum(with_point & ~with_comma)), ",": int(np.sum(with_comma & ~with_point))}
    return {mark: count for mark, count in counts.items() if count}


def durations(cells: pl.Series) -> np.ndarray:
    """The years in cells such as "48 yrs, 1 mos"; NaN in the others."""
    text = stripped(cells).str.replace(r"^(\d+) (\d\d?)/12$", "${1}y ${2}m")
    parts = text.str.extract_groups(YEARS_AND_MONTHS).struct.unnest().cast(pl.Float64).to_numpy()
    years = np.nan_to_num(parts) @ [1, 1 / 12, 1 / 365.25]
    return np.where(np.isnan(parts).all(axis=1), np.nan, years)
