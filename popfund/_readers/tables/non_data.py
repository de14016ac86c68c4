"""The rows of a table that are not data, and what its Total line says of those that are."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

if TYPE_CHECKING:
    from popfund._readers.tables.table import Table

TOTALS = (
    r"^\s*(?:(?:grand|sub|plan)[ -]?)?totals?"
    r"(?:\s*[:/(-].{0,30}|\s+(?:for|of|all|member|active|employee|record|count|number|pay|\d).{0,30})?\s*$"
)
# These are also surnames, and names of groups.
SUMMARIES = r"^\s*(?:sum|all|all (?:ages|years|service|members)|average|mean)\s*:?\s*$"


def non_data(table: "Table") -> tuple[Any, Any]:
    """Which rows are empty, and which are totals, repeated headers or notes under the table."""
    cells = table.cells
    named = sorted({0, *(place for places in table.places.values() for place in places)})
    text = [p for p in named if p < cells.width and cells.dtypes[p] == pl.String]
    filters = [place for name in table.vocabulary.filters for place in table.places.get(name, [])]
    wordy = [p for p in text if table.as_floats(p) is None and p not in filters]
    known = [place for name, places in table.places.items() if name != "group" for place in places]
    skipped = np.zeros(len(table), bool)
    if wordy:
        totals = pl.any_horizontal(
            [
                pl.nth(p).str.contains(f"(?i){TOTALS}|{SUMMARIES}" if p in known else f"(?i){TOTALS}")
                for p in wordy
            ]
        )
        skipped |= cells.select(totals.fill_null(False)).to_series().to_numpy()
    if len(text) > 1:
        again = pl.all_horizontal([pl.nth(p) == table.header[p] for p in text])
        skipped |= cells.select(again.fill_null(False)).to_series().to_numpy()
    empty = np.ones(len(table), bool)
    for place in sorted(range(cells.width), key=lambda place: not cells.dtypes[place].is_numeric()):
        if empty.any():
            empty &= table.blank(place)
    for index in range(len(table) - 1, -1, -1):
        if not (empty[index] or skipped[index]):
            filled = [c for c in cells.row(index) if c is not None and str(c).strip()]
            note = len(filled) == 1 and re.search(r"[A-Za-z]{2}.*\s.*[A-Za-z]", str(filled[0]))
            if not note or cells.width == 1:
                break
            skipped[index] = True
    return empty, skipped
