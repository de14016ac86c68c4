"""Numbers as people write them. Nothing ambiguous is guessed."""

from typing import Any

import numpy as np
import polars as pl

from popfund._readers.cells.text import stripped

EXPONENT = r"(?:[eE][+-]?\d+)?"
STYLES = {
    ".": rf"^[+-]?(?:(?:[1-9]\d{{0,2}}(?:,\d{{3}})+|\d+)(?:\.\d*)?|\.\d+){EXPONENT}$",
    ",": rf"^[+-]?(?:(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+|\d+)(?:,\d*)?|,\d+){EXPONENT}$",
}
CURRENCY = r"^([+-]?)\s*(?:US\$|[$£€]|USD|GBP|EUR)\s*|\s*(?:[$£€]|USD|GBP|EUR)$"


def readings(cells: pl.Series) -> dict[str, Any]:
    """Each cell's value under either decimal mark; NaN where it cannot be read that way."""
    text = stripped(cells).str.replace_all("\u2212", "-").str.replace(r"^\((.*)\)$", "-$1")
    percent = text.str.ends_with("%").fill_null(False).to_numpy()
    dollars = text.str.contains(r"^-?\s*(?:US)?[$£]").fill_null(False).to_numpy()
    text = text.str.replace(r"\s*%$", "").str.replace_all(CURRENCY, "$1")
    spaced = r"^[+-]?\d{1,3}(?:[ \u00a0\u202f'\u2019]\d{3})+(?:[.,]\d*)?$"
    joined = text.str.replace_all(r"[ \u00a0\u202f'\u2019]", "")
    text = joined.zip_with(text.str.contains(spaced).fill_null(False), text)
    values = {}
    for mark, pattern in STYLES.items():
        plain = text.str.replace_all("," if mark == "." else ".", "", literal=True)
        number = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
        valid = text.str.contains(pattern).fill_null(False).to_numpy()
        values[mark] = np.where(valid, np.where(percent, number / 100, number), np.nan)
    # Those who put a dollar or pound sign first write a decimal point.
    values[","] = np.where(dollars & ~np.isnan(values["."]), np.nan, values[","])
    return values


def marks_shown(values: dict[str, Any]) -> dict[str, int]:
    """For each decimal mark, how many cells can be read with no other."""
    point, comma = np.isnan(values["."]), np.isnan(values[","])
    counts = {".": int(np.sum(~point & comma)), ",": int(np.sum(point & ~comma))}
    return {mark: count for mark, count in counts.items() if count}
