"""What a Total line says of the rows above it."""

import numpy as np

from popfund._readers.cells.numbers import readings
from popfund._readers.tables.table import Table

ROUNDING = 0.002  # printed totals are rounded, and so are the rows


def _stated(table: Table, place: int) -> np.ndarray:
    """[decimal mark, line]: the column's figures in the Total lines."""
    if place >= table.totals.cells.width or not table.totals.cells.height:
        return np.zeros((2, 0))
    return np.array(list(readings(table.totals.cells.to_series(place), lettered=True).values()))


def _gives(stated: np.ndarray, figure: float, slack: float) -> bool:
    """Whether some Total line has a figure, or all of them add up to it."""
    candidates = np.append(stated, np.nansum(stated, axis=1))
    return bool((np.abs(candidates - figure) <= slack + 0.51).any())


def _slack(values: np.ndarray) -> float:
    """How far a sum can move when each row is rounded: to a unit, or to a thousand if all of them are."""
    step = 1000 if not (values % 1000).any() else 1
    return min(ROUNDING * values.sum(), step * len(values) / 2)


def is_plain_sum(table: Table, place: int, values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the Total line adds up the rows without weighing them by their counts."""
    stated = _stated(table, place)
    values = np.nan_to_num(values)
    weighted = values @ np.nan_to_num(counts)
    if np.count_nonzero(values) < 2 or _gives(stated, weighted, ROUNDING * weighted):
        return False
    return any(
        _gives(stated, values.sum() + more, ROUNDING * values.sum()) for more in _dropped_sums(table, place)
    )


def _dropped_sums(table: Table, place: int) -> list[float]:
    """What the rows that were left out may add."""
    if not table.dropped.height or place >= table.dropped.width:
        return [0.0]
    by_mark = readings(table.dropped.to_series(place), lettered=True)
    return [0.0, *(float(np.nansum(values)) for values in by_mark.values())]


def tie_to_total(table: Table, place: int, values: np.ndarray, counts: np.ndarray | None = None) -> None:
    """Warns unless a Total line gives the column's sum or its mean."""
    stated = _stated(table, place)
    lines = np.flatnonzero(~np.isnan(stated).all(axis=0))
    if not len(lines):
        return
    values = np.nan_to_num(values)
    weights = 1.0 * (values > 0) if counts is None else np.nan_to_num(counts)
    if not weights.sum():
        return
    dropped = _dropped_sums(table, place)
    sums = [(values.sum() + more, _slack(values)) for more in dropped]
    weighted = values @ weights
    others = [weighted / weights.sum(), values.mean(), *([] if counts is None else [weighted])]
    if any(_gives(stated, *figure) for figure in (*sums, *((other, ROUNDING * other) for other in others))):
        table.remarks.append(f"Column {table.header[place]} ties to its total")
    elif counts is None or not any(dropped):  # an average over rows that were left out cannot be checked
        last = int(lines[-1])
        text = (
            f"the rows sum to {values.sum():,.10g}, but the total in row {table.totals.rows[last]} "
            f"is {table.totals.cells[last, place]}, so some may be missing"
        )
        table.warn(place, text, "total")
