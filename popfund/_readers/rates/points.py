"""Rows and columns of rates, written out as one value for each whole year that they cover."""

from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.bands import Band
from popfund._readers.rates.rate_table import RateTable
from popfund._readers.tables.table import Table

Axes = dict[str, tuple[np.ndarray, np.ndarray]]  # each axis's low and high end in every row


class Column(NamedTuple):
    values: np.ndarray
    across: dict[str, Band]  # its position on the axis across the page, if there is one


class Points(NamedTuple):
    positions: np.ndarray  # [point, axis]
    values: np.ndarray
    lines: np.ndarray


def _written_out(axes: Axes, columns: list[Column], rows: np.ndarray) -> Points:
    values = np.array([column.values for column in columns])
    column_of, line_of = np.nonzero(rows & ~np.isnan(values))
    spans = {name: np.array(ends)[:, line_of] for name, ends in axes.items()}
    spans |= {
        name: np.array([column.across[name] for column in columns])[column_of].T for name in columns[0].across
    }
    cell = np.arange(len(line_of))
    positions = np.zeros((len(line_of), 0), int)
    for name, (low, high) in spans.items():
        # An open end keeps its one stated year.
        low = np.where(np.isinf(low), 0 if name == "service" else high - 1, low)
        widths = np.where(np.isinf(high), 1, high - low).astype(int)[cell]
        limits.check_count("the number of rates in a table", int(widths.sum()), limits.RATES, 0)
        within = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
        cell = np.repeat(cell, widths)
        positions = np.column_stack([np.repeat(positions, widths, axis=0), low[cell].astype(int) + within])
    order = np.lexsort(positions.T[::-1])
    cell = cell[order]
    return Points(positions[order], values[column_of[cell], line_of[cell]], line_of[cell])


def _check_each_once(table: Table, axes: Axes, names: list[str], points: Points) -> None:
    for first in np.flatnonzero(~np.diff(points.positions, axis=0).any(axis=1))[:1]:
        point = ", ".join(
            f"{name} {value}" for name, value in zip(names, points.positions[first], strict=True)
        )
        keys = [low for low, _ in axes.values()] + ([table.labels("sex")[0]] if "sex" in table else [])
        earlier, later = table.rows[points.lines[first : first + 2]]
        if earlier == later:
            raise InputError(
                f"{table.name}: blocks side by side each give {point}, and no heading tells them apart; "
                "take one by the positions of its columns, as with columns = { age = 1, rate = 2 }"
            )
        raise InputError(
            f"{table.name}, row {later}: {point} is also in row {earlier}; "
            f"{table.how_to_pick(np.column_stack(keys))}"
        )


def _from_lives(table: Table, names: list[str], points: Points) -> Points:
    lives = points.values
    if names != ["age"] or (np.diff(points.positions[:, 0]) != 1).any() or len(lives) < 2:
        raise InputError(
            f"{table.name}: a column of lives needs every age once; pick rows with `year` or `where`"
        )
    living = np.flatnonzero(lives[:-1] > 0)
    return Points(points.positions[living], 1 - lives[living + 1] / lives[living], points.lines[living])


def rate_table(table: Table, axes: Axes, kind: str, columns: list[Column], rows: np.ndarray) -> RateTable:
    names = [*axes, *columns[0].across]
    points = _written_out(axes, columns, rows)
    if not len(points.values):
        raise InputError(f"{table.name}: the column holds no rates")
    _check_each_once(table, axes, names, points)
    if kind == "lives":
        points = _from_lives(table, names, points)
    if "age" in axes:
        youngest, oldest = (end[rows] for end in axes["age"])
    else:
        youngest, oldest = np.transpose([column.across.get("age", (0, 0)) for column in columns])
    return RateTable(
        name=table.name,
        source=" ".join(next(filter(None, table.titles), "").split()),
        axes=dict(zip(names, points.positions.T, strict=True)),
        values=points.values,
        kind="scale" if kind == "scale" else "rates",
        open_below=bool(np.isinf(youngest).any()),
        open_above=bool(np.isinf(oldest).any()),
        rows=table.rows[points.lines],
    )
