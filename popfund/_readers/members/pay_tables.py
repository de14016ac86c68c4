"""Pay that is given in a table of its own, by the members' bands or by age alone."""

from dataclasses import replace

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.bands import Band
from popfund._readers.files import Files
from popfund._readers.members.amounts import forms_of
from popfund._readers.members.columns import vocabulary_for
from popfund._readers.members.evidence import name_by_values
from popfund._readers.members.grids import is_grid, service_bands, yearly_pay
from popfund._readers.members.records import Members, Needs
from popfund._readers.settings import DataFile
from popfund._readers.tables.body import nearest_title
from popfund._readers.tables.reading import Reading, account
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
    has_counts = "count" in table and not is_grid(table)
    if has_counts and not np.allclose(table.numbers("count", 0), heads[:-1], atol=0.5):
        table.warn(None, f"its counts differ from those of {members.source}", "total")
    each = np.nan_to_num(yearly_pay(table, label, pay, heads))
    return replace(
        members, amounts=members.amounts | {"salary": each[cell_of]}, pay_band=None if by_service else cell_of
    )


def pay_by_service(
    members: Members, source: DataFile, files: Files, needs: Needs, *, nearest_years: bool
) -> tuple[np.ndarray, np.ndarray, Reading]:
    """Each row's band of service and each band's total pay, in the finest bands that both tables share."""
    table = files.table(source, vocabulary_for(needs))
    name_by_values(table, (), mixed=False)
    printed = np.array(_bands(*table.spans("service", limits.AGE)))
    if nearest_years:  # whole years mean what they do in the members' own file
        printed = np.maximum(printed - 0.5, 0)
    column = (forms_of(table, "salary") or ["salary"])[0]
    written = table.numbers(column, 0)
    printed_heads = table.numbers("count", 0) if "count" in table else None
    table.problems.raise_any()
    held = np.column_stack(
        [members.service, members.service + 1 if members.service_high is None else members.service_high]
    )
    low, high = np.concatenate([printed, held]).T
    edges = [edge for edge in np.unique(low) if not ((low < edge) & (edge < high)).any()]
    if len(edges) < 2:
        raise InputError(f"{table.name}: its bands of service share no edge with those of {members.source}")
    band = np.searchsorted(edges, held[:, 0], "right") - 1
    printed_band = np.searchsorted(edges, printed[:, 0], "right") - 1
    heads = np.bincount(band, members.count, len(edges))
    if printed_heads is None:
        if len(set(printed_band)) < len(printed_band):
            raise InputError(
                f"{table.name}: its bands differ from those of {members.source}, so it needs counts"
            )
        printed_heads = heads[printed_band]
    label = f"{table.header[table.place(column)]} {column}"
    pay = np.bincount(
        printed_band, yearly_pay(table, label, written, printed_heads) * printed_heads, len(edges)
    )
    for place in np.flatnonzero((heads > 0) != (pay > 0))[:1]:
        raise InputError(
            f"{table.name}: from {edges[place]:g} years of service it has pay of {pay[place]:,.0f}, where "
            f"{members.source} has {heads[place]:,.0f} members"
        )
    return band, pay, account(table, lambda table, place: None)
