"""Counts and money in a file of members, in the right unit."""

import re
from typing import NamedTuple

import numpy as np

from popfund._errors import InputError
from popfund._readers.advice import setting, some
from popfund._readers.cells import currencies
from popfund._readers.cells.numbers import currency_marks
from popfund._readers.cells.text import plain
from popfund._readers.cells.units import PERIODS, period_of, scale_in_title, scale_of
from popfund._readers.members import evidence, plausibility
from popfund._readers.tables.columns import Mask
from popfund._readers.tables.money import Money, money
from popfund._readers.tables.table import Table
from popfund._readers.tables.totals import is_plain_sum, tie_to_total


class Amounts(NamedTuple):
    written: np.ndarray
    yearly: np.ndarray  # for each member
    unit: Money


def counts(table: Table) -> np.ndarray:
    place = table.place("count")
    values = table.numbers("count", 0)
    tie_to_total(table, place, values)
    if "count" not in table.settings.columns and len(values) > 1 and not (values % 1).any():
        _check_not_ids(table, values)
    times = table.unit("count").times or max(
        scale_of(table.header[place]), scale_in_title(table.title, of_counts=True)
    )
    if times != 1:
        table.use(place, f"count, times {times:,.10g}")
        table.as_read["units.count.times"] = times
    return values * times


def _check_not_ids(table: Table, values: np.ndarray) -> None:
    header = table.header[table.place("count")]
    named = any(re.search(r"(?i)name", other) for other in table.header)
    personal = named or "birth_date" in table or "hire_date" in table
    steps = np.diff(np.sort(values))
    serial = (steps == 1).all() and len(values) > (3 if plain(header) == "number" else 10)
    if not steps.all() or not (serial or (personal and plain(header) != "count") or values.min() > 1e6):
        return
    doubt = (
        f"column {header!r} is taken as the number of members in each row, but looks like ids. "
        f"Set {setting('columns', {'id': header})}, or {setting('columns', {'count': header})} to confirm"
    )
    if personal and plain(header) == "number" and (values.min() >= 100 or (steps == 1).all()):
        raise InputError(f"{table.name}: {doubt}")
    table.warn(None, doubt)


def forms_of(table: Table, name: str) -> list[str]:
    """The columns that could give an amount, the one to take first."""
    forms = [form for form in (name, f"monthly_{name}", f"total_{name}") if form in table]
    return sorted(forms, key=lambda form: form not in table.settings.columns)


def amount(
    table: Table,
    name: str,
    needed: Mask,
    count: np.ndarray | None,
    column: str | None = None,
    *,
    judged: bool = True,
) -> np.ndarray:
    """Each member's yearly amount. `column` is the name that it is under, if not one of its own.

    `judged` is off where amounts may be in any unit, as those of a textbook plan are.
    """
    column, *rivals = [column] if column else forms_of(table, name) or [name]
    place = table.place(column)
    amounts = _read(
        table, name, column, place, needed if count is None else needed & (count != 0), count, stated=True
    )
    table.use(place, amounts.unit.describe(name))
    if not name.endswith("balance") and "frequency" not in table:
        table.as_read[f"units.{name}.per"] = amounts.unit.period
    if amounts.unit.times != 1:
        table.as_read[f"units.{name}.times"] = amounts.unit.times
    if count is not None:
        table.as_read[f"units.{name}.total"] = bool(amounts.unit.total)
        if amounts.unit.total:
            table.reject(place, (count == 0) & (amounts.written > 0), "0 where the count is 0")
    tie_to_total(table, place, amounts.written, count)
    if table.as_floats(place) is None:
        marks = currency_marks(table.raw(place))
        if currencies.differ(marks):
            table.warn(place, f"amounts in {some(marks)} are taken as one currency", "currencies")
    for rival in rivals:
        for other in table.places[rival]:
            with table.problems_set_aside():  # its cells need not be readable
                second = _read(table, name, rival, other, False, count, stated=False).yearly
            table.use(other, f"not used; {table.header[place]} is the {name}")
            both = needed & ~np.isnan(second) & ~np.isnan(amounts.yearly)
            if column not in table.settings.columns and not np.allclose(
                second[both], amounts.yearly[both], 0.005, 12
            ):
                choice = setting("columns", {name: table.reference(place)})
                text = (
                    f"it is taken as the {name}, but {table.header[other]!r} could be too, and differs. "
                    f"Choose, as with {choice}"
                )
                table.warn(place, text)
    if judged and name in plausibility.USUAL:
        held = np.where(needed if count is None else needed & (count > 0), amounts.yearly, np.nan)
        plausibility.check_level(table, name, place, held, count, amounts.unit)
        plausibility.check_outliers(table, name, place, held)
    return amounts.yearly


def _read(
    table: Table, name: str, column: str, place: int, needed: Mask, count: np.ndarray | None, *, stated: bool
) -> Amounts:
    header = table.headings[place].whole
    if (prefix := column.partition("_")[0]) in ("monthly", "total") and prefix not in header.lower():
        header = f"{prefix} {header}"
    unit = money(table, name, header, stated=stated)
    written = table.numbers(place, 0, needed=needed)
    if count is None:
        unit = unit._replace(total=False)
    elif unit.total is None and is_plain_sum(table, place, written, count):
        unit = unit._replace(total=True)
        table.remarks.append(f"The Total line adds up {table.header[place]}, so each row is a total")
    elif unit.total is None and plausibility.scaled_totals(table, name, place, written, count, unit):
        unit = unit._replace(total=True)
    each = written
    if count is not None:
        each = np.where(count > 0, written / np.where(count > 0, count, 1) if unit.total else written, 0.0)
    unit = plausibility.settled(table, name, place, each, unit)
    if stated and name in plausibility.USUAL and (table.unit(name).per or period_of(header)) is None:
        periods = _periods_by_row(table, name, each * unit.times, needed)
        if periods is not None:
            unit = unit._replace(periods_per_year=1, from_title=unit.from_title - {"per"})
            each = each * periods
    return Amounts(written, each if unit.multiplier == 1 else each * unit.multiplier, unit)


def _periods(table: Table, name: str, place: int) -> np.ndarray:
    """Each row's payments a year by a column of frequencies, or NaN."""
    codes, labels = table.labels(place)
    periods = [evidence.frequency_of(label, coded=True) for label in labels]
    stated = table.unit(name).periods_per_year or np.nan  # for hours or days
    return np.array([(PERIODS[period][0] or stated) if period else np.nan for period in periods])[codes]


def _periods_by_row(table: Table, name: str, each: np.ndarray, needed: Mask) -> np.ndarray | None:
    """Payments a year, if a column of frequencies gives the period that each amount is for."""
    paid = needed & (each > 0)
    if "frequency" in table.settings.columns:
        periods = _periods(table, name, table.use("frequency"))
        allowed = f"a frequency such as monthly or annual; hours or days need units.{name}.periods_per_year"
        table.reject("frequency", paid & np.isnan(periods), allowed)
        return np.nan_to_num(periods, nan=1.0)
    for place in table.unnamed() if paid.any() else ():
        if not evidence.frequencies(table, place, coded=True):
            continue
        periods = _periods(table, name, place)
        verdict = plausibility.by_frequency(each[paid], periods[paid])
        # Bare codes such as M and A count only where they explain amounts of different sizes.
        explained = verdict == "by period" and len(np.unique(periods[paid])) > 1
        if verdict == "yearly" or not (explained or evidence.frequencies(table, place, coded=False)):
            continue
        has_periods = verdict == "by period" and evidence.frequencies(table, place, coded=False)
        taken = has_periods and not np.isnan(periods[paid]).any()
        naming = setting("columns", {**table.settings.columns, "frequency": table.reference(place)})
        text = (
            f"it {'is taken as' if taken else 'could be'} the period that each {name} is for. Set {naming} "
            f'if it is, or units.{name}.per = "year" if the amounts are yearly'
        )
        table.warn(place, text)
        if taken:
            table.use(place, "frequency")
            return np.nan_to_num(periods, nan=1.0)
    return None
