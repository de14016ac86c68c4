"""Actives in a grid, with ages down and service across, as valuation reports print them."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.advice import setting, some
from popfund._readers.cells.bands import Band, bands
from popfund._readers.cells.text import COUNT_LABEL, PAY_LABEL, PLACEHOLDER, matches
from popfund._readers.members import plausibility
from popfund._readers.members.careers import Span, within_a_career
from popfund._readers.members.records import Members
from popfund._readers.tables.money import money
from popfund._readers.tables.table import Table
from popfund._readers.tables.totals import tie_to_total


class Lines(NamedTuple):
    counts: np.ndarray  # the lines that hold counts
    pay: np.ndarray  # for each, the line of its pay, or -1
    label: str  # what the file calls the pay


def is_grid(table: Table) -> bool:
    return "service" not in table and "service_low" not in table and bool(table.across())


def service_bands(table: Table) -> dict[int, Band]:
    across = table.across()
    for first, second in combinations(across, 2):
        if across[first].overlaps(across[second]):
            wider = max(first, second, key=lambda place: across[place].high - across[place].low)
            raise InputError(
                f"{table.name}: the bands {table.header[first]!r} and {table.header[second]!r} overlap, so "
                f"members "
                f"would count twice; leave out a subtotal, as with "
                f"{setting('ignore_columns', [table.reference(wider)])}"
            )
    for place in across:
        table.use(place, f"service {table.headings[place].lowest}")
        table.rewrite(place, PLACEHOLDER, None)  # reports print a dash where there are no members
    return across


def _only(table: Table, lines: np.ndarray | int) -> np.ndarray:
    return np.isin(np.arange(len(table)), lines)


def _in_blocks(table: Table) -> Lines | None:
    """Blocks of counts and blocks of pay, each under a title. Lines are paired by their age and sex."""
    if table.block is None or table.blank("age").any():
        return None
    blocks, titles = table.labels(table.use(table.block, "whether a block is counts or pay"))
    paid = np.array([bool(re.search(PAY_LABEL, title)) for title in titles])
    if paid.all():  # a heading for both, such as "Members and their pay", stands over the counts
        paid[::2] = False
    if not paid.any():
        return None
    ages = table.text("age").to_list()
    by_label = bands(ages)
    sexes = table.text("sex").to_list() if "sex" in table else [None] * len(table)
    keys = [(by_label.get(age, age), sex) for age, sex in zip(ages, sexes, strict=True)]
    pay_lines = np.flatnonzero(paid[blocks])
    pay = {keys[line]: line for line in pay_lines}
    table.reject(
        "age", paid[blocks] & ~_only(table, np.array(list(pay.values()))), "each age once in the block of pay"
    )
    counts = np.flatnonzero(~paid[blocks])
    return Lines(counts, np.array([pay.get(keys[line], -1) for line in counts]), titles[blocks[pay_lines[0]]])


def _interleaved(table: Table, across: dict[int, Band]) -> Lines:
    """Pay is on the line under each line of counts."""
    paid = table.blank("age") | table.merged("age")
    label = ""
    for place in sorted(
        set(range(table.cells.width)) - across.keys() - table.ignored - {table.place("age"), table.block}
    ):
        text = table.text(place)
        says_pay = matches(text, PAY_LABEL)
        labels_lines = (says_pay | matches(text, COUNT_LABEL)).all()
        is_remark = not table.is_numeric(place) and not table.text("age").drop_nulls().is_duplicated().any()
        if place in table.unnamed() and not labels_lines:
            if is_remark:
                continue
            raise InputError(
                f"{table.name}: column {table.header[place]!r} is not a band of service; "
                f"if it plays no part, set {setting('ignore_columns', [table.reference(place)])}"
            )
        if says_pay.any():
            table.use(place, "whether a line is counts or pay")
            label, *others = sorted(text.filter(says_pay).unique())
            if others:
                raise InputError(
                    f"{table.name}: the lines of pay have several labels: {[label, *others]}; allowed: one"
                )
            paid = says_pay
    under_totals = paid & np.isin(table.rows - 1, table.totals.rows)
    after_counts = np.append(False, ~paid[:-1]) & ~under_totals
    unplaced = paid & ~after_counts & ~under_totals
    table.reject("age", unplaced, "an age band, unless the line gives the pay of the line above")
    counts = np.flatnonzero(~paid)
    return Lines(
        counts, np.where(np.append(after_counts[1:] & paid[1:], False)[counts], counts + 1, -1), label
    )


def read_grid(table: Table, youngest: float, *, with_pay: bool, shorten: bool) -> tuple[Members, np.ndarray]:
    """The members, and the line that each row of them is from."""
    across = service_bands(table)
    lines = _in_blocks(table) or _interleaved(table, across)
    if with_pay:
        advice = "a line of counts with its average pay on the next line, in a second block, or in `pay`"
        counted = ~np.all([table.blank(place) for place in across], axis=0)
        table.reject("age", _only(table, lines.counts[lines.pay < 0]) & counted, advice)
    table.problems.raise_any()
    low, high = table.spans("age", limits.AGE, _only(table, lines.counts))
    age = Span(low, low + 1 if high is None else high)
    cells = []
    for place, band in across.items():
        values = table.numbers(place, 0, needed=False)
        tie_to_total(table, place, values[lines.counts])
        filled = values[lines.counts] > 0
        uncounted = lines.pay[~filled & (lines.pay >= 0) & (values[lines.pay] > 0)]
        if len(uncounted):
            rows_named = some(table.rows[uncounted])
            table.warn(place, f"row {rows_named} has pay, but no members are counted for it", "total")
        line = lines.counts[filled]
        pay = values[lines.pay[filled]] if with_pay else np.zeros(len(line))
        unpaid = _only(table, lines.pay[filled][np.isnan(pay)])
        table.reject(place, unpaid, "the average pay of the members counted there")
        service = Span(np.full(len(table), band.low), np.full(len(table), band.high))
        service = within_a_career(table, place, _only(table, line), age, service, youngest, shorten=shorten)
        assert service.high is not None
        cells.append(np.column_stack([line, service.low[line], service.high[line], values[line], pay]))
    line, service_low, service_high, count, pay = np.concatenate(cells).T
    if not len(line):
        raise InputError(*table.problems.messages, f"{table.name}: the grid holds no members")
    line = line.astype(int)
    _tie_to_total_column(table, lines.counts, np.bincount(line, count, len(table)))
    amounts = {"salary": yearly_pay(table, lines.label, pay, count)} if with_pay else {}
    assert age.high is not None
    members = Members(
        table.name,
        table.rows[line],
        age.low[line],
        age.high[line],
        service_low,
        service_high,
        count,
        amounts=amounts,
        youngest_entry=youngest,
    )
    return members, line


def yearly_pay(table: Table, label: str, written: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Each member's, from figures that are not in any one column."""
    unit = money(table, "salary", label)
    each = written / np.where(count > 0, count, 1) if unit.total else written
    unit = plausibility.settled(table, "salary", None, each, unit)
    table.as_read |= {"units.salary.per": unit.period, "units.salary.total": bool(unit.total)}
    plausibility.check_level(table, "salary", None, each * unit.multiplier, count, unit)
    return each * unit.multiplier


def _tie_to_total_column(table: Table, lines: np.ndarray, sums: np.ndarray) -> None:
    for place in set(table.unnamed(totals=True)) - set(table.unnamed()):
        stated = table.peek(table.use(place, "a total, to check the rest"))
        if re.search(PAY_LABEL + "|average|mean", table.header[place]):
            continue
        for line in lines[np.abs(stated[lines] - sums[lines]) > 0.5][:1]:
            text = (
                f"in row {table.rows[line]} the counts sum to {sums[line]:,.10g}, "
                f"but column {table.header[place]} has {stated[line]:,.10g}"
            )
            table.warn(None, text, "total")
