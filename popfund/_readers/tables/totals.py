"""What a Total line says of the rows above it."""

from typing import Any

import numpy as np

from popfund._readers.cells.numbers import readings
from popfund._readers.tables.table import Table

TIE = 0.002  # printed totals are rounded, and so are the rows


def tie_to_total(table: Table, place: int, values: Any, counts: Any = None) -> None:
    """Warns unless a Total line, or all of them together, gives the column's sum or its mean."""
    if not table.left_out.cells.height:
        return
    either = np.array(list(readings(table.left_out.cells.to_series(place)).values()))
    lines = np.flatnonzero(~np.isnan(either).all(axis=0))
    values = np.nan_to_num(values)
    weights = 1.0 * (values > 0) if counts is None else np.nan_to_num(counts)
    if not len(lines) or not weights.sum():
        return
    found = np.array([values.sum(), values @ weights, values @ weights / weights.sum(), values.mean()])
    stated = np.append(either[:, lines], np.nansum(either[:, lines], axis=1))
    if not (
        np.abs(stated[:, None] - found) <= TIE * found * (counts is not None or found[0] > 1e4) + 0.51
    ).any():
        last = lines[-1]
        table.notes.append(
            f"{table.name}, column {table.header[place]}: the rows sum to {values.sum():,.10g}, but "
            f"the total "
            f"in row {table.left_out.rows[last]} is {table.left_out.cells[int(last), place]}"
        )
