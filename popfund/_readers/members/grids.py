"""Actives in a grid, with ages down and service across, and pay given in a table of its own."""

import re
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.bands import Band, bands
from popfund._readers.cells.text import COUNT_LABEL, PAY_LABEL, PLACEHOLDER
from popfund._readers.cells.units import money
from popfund._readers.members.amounts import forms_of
from popfund._readers.members.records import Members
from popfund._readers.tables.table import Table
from popfund._readers.tables.totals import tie_to_total


class Lines(NamedTuple):
    counts: Any  # the lines that hold counts
    pay: Any  # for each, the line of its pay, or -1
    label: str  # what the file calls the pay


def is_grid(table: Table) -> bool:
    return "service" not in table and "service_low" not in table and bool(table.across())


def overlap(first: Band, second: Band) -> bool:
    return first.low < second.high and second.low < first.high


def _service_bands(table: Table) -> dict[int, Band]:
    across = table.across()
    for first, second in combinations(across, 2):
        if overlap(across[first], across[second]):
            raise InputError(
                f"{table.name}: the bands {table.header[first]!r} and {table.header[second]!r} overlap, "
                f"so members "
                "would count twice; name a subtotal in `ignore_columns`"
            )
    for place in across:
        table.use(place, f"service {table.header[place]}")
        table.blank_out(place, PLACEHOLDER)  # reports print a dash where there are no members
    return across


def _title(rows: Any) -> str:
    return " ".join(str(cell) for row in rows for cell in row if cell)


def _stacked(table: Table, across: dict[int, Band]) -> Lines | None:
    """A block of counts and a block of pay, each under a title. Lines are paired by their age."""
    ages = table.text("age").fill_null("").to_list()
    known, empty = bands(ages), np.all([table.blank(place) for place in across], axis=0)
    again = np.all([table.text(p).fill_null("").to_numpy() == table.header[p] for p in across], axis=0)
    breaks = np.flatnonzero((again | empty) & [age not in known for age in ages])
    if not len(breaks) or breaks[0] == 0 or breaks[-1] == len(table) - 1:
        return None
    dropped = [row for row in table.left_out.cells.rows() if sum(map(bool, row)) == 1]
    titles = (
        _title(table.above[-1:]),
        _title([*(table.cells.row(int(b)) for b in breaks if not again[b]), *dropped]),
    )
    paid = [bool(re.search(PAY_LABEL, title)) for title in titles]
    if all(paid):  # a heading for both, such as "Members and their pay"
        paid[0] = False
    if np.ptp(breaks) >= len(breaks) or sum(paid) != 1:
        raise InputError(f"{table.name}: a grid may have two blocks, one of counts and one titled as pay")
    blocks = np.arange(breaks[0]), np.arange(breaks[-1] + 1, len(table))
    counts, pay = blocks[paid[0]], {known.get(ages[line]): line for line in blocks[paid[1]]}
    table.reject(
        "age",
        np.isin(np.arange(len(table)), blocks[paid[1]]) & ~np.isin(np.arange(len(table)), list(pay.values())),
        "each age once",
    )
    table.blank_out(table.place("age"), "|".join(f"^{re.escape(ages[line])}$" for line in breaks))
    for place in across:
        table.cells = table.cells.with_columns(table.text(place).scatter(breaks, None))
    return Lines(counts, np.array([pay.get(known.get(ages[line]), -1) for line in counts]), titles[paid[1]])


def _interleaved(table: Table, across: dict[int, Band]) -> Lines:
    """Pay is on the line under each line of counts."""
    paid, label = table.blank("age"), ""
    for place in (place for place in table.unnamed() if place not in across):
        if not table.text(place).str.contains(f"{PAY_LABEL}|{COUNT_LABEL[4:]}").fill_null(False).all():
            raise InputError(
                f"{table.name}: column {table.header[place]!r} is not a band of service; "
                "name it in `ignore_columns` if it plays no part"
            )
    for place in sorted(set(range(table.cells.width)) - across.keys() - table.ignored):
        if (
            saying := table.text(place).str.contains(PAY_LABEL).fill_null(False)
        ).any() and place != table.place("age"):
            labels = table.text(table.use(place, "whether a line is counts or pay")).filter(saying).unique()
            if len(labels) > 1:
                raise InputError(
                    f"{table.name}: the lines of pay have several labels: {sorted(labels)}; allowed: one"
                )
            paid, label = saying.to_numpy(), labels[0]
    after_counts = np.append(False, ~paid[:-1]) & np.append(False, np.diff(table.rows) == 1)
    if paid[-1] and not after_counts[-1] and len(table.left_out.rows):  # the pay line of the totals
        table.keep(np.arange(len(table)) < len(table) - 1)
        paid, after_counts = paid[:-1], after_counts[:-1]
    table.reject("age", paid & ~after_counts, "an age band, unless the line gives the pay of the line above")
    counts = np.flatnonzero(~paid)
    return Lines(counts, np.where(np.append(paid[1:], False)[counts], counts + 1, -1), label)


def _only(table: Table, lines: Any) -> Any:
    return np.isin(np.arange(len(table)), lines)


def read_grid(table: Table, youngest: float, *, with_pay: bool) -> tuple[Members, Any]:
    """The members, and the line that each row of them is from."""
    across = _service_bands(table)
    lines = _stacked(table, across) or _interleaved(table, across)
    if with_pay:
        advice = "a line of counts with its average pay on the next line, in a second block, or in `pay`"
        table.reject("age", _only(table, lines.counts[lines.pay < 0]), advice)
    table.problems.raise_any()
    table.keep(np.ones(len(table), bool))
    low, high = table.spans("age", limits.AGE, _only(table, lines.counts))
    high = low + 1 if high is None else high
    unit = money(table.name, "salary", lines.label, table.unit("salary"))
    cells = []
    for place, band in across.items():
        values = table.numbers(place, 0, needed=False)
        tie_to_total(table, place, values[lines.counts])
        for line, pay_line in zip(lines.counts, lines.pay, strict=True):
            if values[line] > 0:
                salary = (
                    values[pay_line] * unit.multiplier / (values[line] if unit.total else 1)
                    if with_pay
                    else 0.0
                )
                if np.isnan(salary):
                    table.reject(
                        place, _only(table, pay_line), "the average pay of the members counted there"
                    )
                if high[line] - max(band.low, 0) <= youngest:
                    allowed = f"0: nobody joins before {youngest:g} (members.youngest_entry_age)"
                    table.reject(place, _only(table, line), allowed)
                cells.append((line, *band, values[line], salary))
    if not cells:
        raise InputError(*table.problems.found, f"{table.name}: the grid holds no members")
    line, service, service_high, count, salary = np.array(cells).T
    line = line.astype(int)
    _tie_to_total_column(table, across, lines.counts, np.bincount(line, count, len(table)))
    amounts = {"salary": salary} if with_pay else {}
    rows = np.asarray(table.rows)[line]
    return Members(
        table.name,
        rows,
        low[line],
        high[line],
        service,
        service_high,
        count,
        amounts=amounts,
        youngest_entry=youngest,
    ), line


def _tie_to_total_column(table: Table, across: dict[int, Band], lines: Any, sums: Any) -> None:
    for place in set(table.unnamed(totals=True)) - set(table.unnamed()):
        stated = table.written_numbers(table.use(place, "a total, to check the rest"))[0]
        if re.search(PAY_LABEL + "|average|mean", table.header[place]):
            continue
        for line in lines[np.abs(stated[lines] - sums[lines]) > 0.5][:1]:
            table.notes.append(
                f"{table.name}, row {table.rows[line]}: the counts sum to {sums[line]:,.10g}, "
                f"but column {table.header[place]} has {stated[line]:,.10g}"
            )


def with_pay_from(members: Members, table: Table) -> Members:
    """Takes each row's pay from the row of another table that has the same bands."""
    by_service = is_grid(table) or "service" in table or "service_low" in table
    across = _service_bands(table) if is_grid(table) else {}
    ages = _keys(*table.spans("age", limits.AGE))
    rows: list[tuple[Any, Any]] = []
    if across:
        label = _title(table.above[-1:])
        for place, band in across.items():
            values = table.numbers(place, 0, needed=False)
            rows += [((age, tuple(band)), value) for age, value in zip(ages, values, strict=True)]
    else:
        column = (forms_of(table, "salary") or ["salary"])[0]
        label = f"{table.header[table.place(column)]} {column}"
        services = _keys(*table.spans("service", limits.AGE)) if by_service else [None] * len(ages)
        rows = list(zip(zip(ages, services, strict=True), table.numbers(column, 0), strict=True))
    table.problems.raise_any()
    places = {key: place for place, (key, _) in enumerate(rows)}
    if len(places) < len(rows):
        raise InputError(f"{table.name}: a band is in more than one row; allowed: each once")
    own = _keys(members.service, members.service_high) if by_service else [None] * len(members)
    band_of = np.array(
        [places.get(key, -1) for key in zip(_keys(members.age, members.age_high), own, strict=True)]
    )
    values = np.array([*(value for _, value in rows), np.nan])
    count = np.ones(len(members)) if members.count is None else members.count
    for row in np.asarray(members.rows)[np.isnan(values[band_of]) & (count > 0)][:1]:
        raise InputError(f"{members.source}, row {row}: {table.name} gives no pay for these bands")
    heads = np.bincount(band_of % len(values), count, len(values))
    if ((heads == 0) & (values > 0)).any():
        table.notes.append(f"{table.name} has pay for bands in which {members.source} has no members")
    if "count" in table and not across and not np.allclose(table.numbers("count", 0), heads[:-1], atol=0.5):
        table.notes.append(f"{table.name}: its counts differ from those of {members.source}")
    unit = money(table.name, "salary", label, table.unit("salary"))
    each = np.nan_to_num(values * unit.multiplier / (np.where(heads > 0, heads, 1) if unit.total else 1))
    return replace(
        members, amounts=members.amounts | {"salary": each[band_of]}, pay_band=None if by_service else band_of
    )


def _keys(low: Any, high: Any) -> list[Any]:
    return list(zip(low.tolist(), (low + 1 if high is None else high).tolist(), strict=True))
