"""Pay that is given in a table of its own, by the members' bands or by age alone."""

from dataclasses import replace

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.bands import Band
from popfund._readers.members.amounts import forms_of
from popfund._readers.members.grids import is_grid, service_bands, yearly_pay
from popfund._readers.members.records import Members
from popfund._readers.tables.body import nearest_title
from popfund._readers.tables.table import Table

Cell = tuple[Band, Band | None]  # of age and service


def _bands(low: np.ndarray, high: np.ndarray | None) -> list[Band]:
    return list(map(Band, low.tolist(), (low + 1 if high is None else high).tolist()))


def _cells(table: Table, *, by_service: bool) -> tuple[list[Cell], np.ndarray, str]:
    """Each cell of the table, its pay, and what the table calls that."""
    ages = _bands(*table.spans("age", limits.AGE))
    if is_grid(table):
        across = service_bands(table)
        pay = np.concatenate([table.numbers(place, 0, needed=False) for place in across])
        return [(age, band) for band in across.values() for age in ages], pay, nearest_title(table.titles)
    column = (forms_of(table, "salary") or ["salary"])[0]
    services = _bands(*table.spans("service", limits.AGE)) if by_service else [None] * len(ages)
    label = f"{table.header[table.place(column)]} {column}"
    return list(zip(ages, services, strict=True)), table.numbers(column, 0), label


def with_pay_from(members: Members, table: Table) -> Members:
    """Takes each row's pay from the cell of the table that has the same bands."""
    by_service = is_grid(table) or "service" in table or "service_low" in table
    cells, pay, label = _cells(table, by_service=by_service)
    table.problems.raise_any()
    places = {cell: place for place, cell in enumerate(cells)}
    if len(places) < len(cells):
        raise InputError(f"{table.name}: a band is in more than one row; allowed: each once")
    services = _bands(members.service, members.service_high) if by_service else [None] * len(members)
    wanted = zip(_bands(members.age, members.age_high), services, strict=True)
    cell_of = np.array([places.get(cell, len(cells)) for cell in wanted])
    pay = np.append(pay, np.nan)  # for the rows that have no cell
    count = np.ones(len(members)) if members.count is None else members.count
    for row in members.rows[np.isnan(pay[cell_of]) & (count > 0)][:1]:
        raise InputError(f"{members.source}, row {row}: {table.name} gives no pay for these bands")
    heads = np.bincount(cell_of, count, len(pay))
    if ((heads == 0) & (pay > 0)).any():
        table.warn(None, f"it has pay for bands in which {members.source} has no members", "total")
    if (
        "count" in table
        and not is_grid(table)
        and not np.allclose(table.numbers("count", 0), heads[:-1], atol=0.5)
    ):
        table.warn(None, f"its counts differ from those of {members.source}", "total")
    each = np.nan_to_num(yearly_pay(table, label, pay, heads))
    return replace(
        members, amounts=members.amounts | {"salary": each[cell_of]}, pay_band=None if by_service else cell_of
    )
