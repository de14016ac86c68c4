"""Counts and money in a file of members, in the right unit and checked for sense."""

import re
from typing import Any

import numpy as np

from popfund._errors import InputError
from popfund._readers.cells.text import DASH, plain
from popfund._readers.cells.units import Unit, agree, money
from popfund._readers.tables.table import Table
from popfund._readers.tables.totals import tie_to_total

FAR = 10  # times the middle pay, or that fraction of it
# The middle yearly amount outside which a file is more likely to be in another unit
USUAL = {"salary": (8_000, 3_000_000), "pension": (300, 1_500_000)}


def counts(table: Table) -> Any:
    place = table.place("count")
    if table.as_floats(place) is None:  # reports print a dash where there is nobody
        table.cells = table.cells.with_columns(table.text(place).str.replace(DASH, "0"))
    values = table.numbers("count", 0)
    tie_to_total(table, place, values)
    if "count" not in table.vocabulary.mapping and len(values) > 1 and not (values % 1).any():
        _check_not_ids(table, values)
    return values * (table.unit("count").times or 1.0)


def _check_not_ids(table: Table, values: Any) -> None:
    header = table.header[table.place("count")]
    named = any(re.search(r"(?i)name", own) for own in table.header)
    personal = named or "birth_date" in table or "hire_date" in table
    steps = np.diff(np.sort(values))
    serial = (steps == 1).all() and len(values) > (3 if plain(header) == "number" else 10)
    if not steps.all() or not (serial or (personal and plain(header) != "count") or values.min() > 1e6):
        return
    problem = (
        f"{table.name}: column {header!r} is taken as the number of members in each row, but looks like ids. "
        f'Set columns = {{ id = "{header}" }}, or columns = {{ count = "{header}" }} to confirm'
    )
    if personal and plain(header) == "number" and (values.min() >= 100 or (steps == 1).all()):
        raise InputError(problem)
    table.notes.append(problem)


def forms_of(table: Table, name: str) -> list[str]:
    """The columns that could give an amount, the one to take first."""
    forms = [form for form in (name, f"monthly_{name}", f"total_{name}") if form in table]
    return sorted(forms, key=lambda form: form not in table.vocabulary.mapping)


def _yearly(table: Table, column: str, name: str, needed: Any, count: Any, unit: Unit) -> tuple[Any, Any]:
    """The numbers as written, and each member's yearly amount."""
    if column.startswith("monthly") and unit.per is None:
        unit = unit._replace(per="month")
    if column.startswith("total") and unit.total is None:
        unit = unit._replace(total=True)
    found = money(
        table.name, name, table.header[table.place(column)], unit, yearly=not name.endswith("balance")
    )
    written = table.numbers(column, 0, needed=needed if count is None else needed & (count != 0))
    values = written * found.multiplier if found.multiplier != 1 else written
    total = found.total and count is not None
    table.use(column, found.description + ", total for the row" * total)
    if total:
        table.reject(column, (count == 0) & (values > 0), "0 where the count is 0")
        values = values / np.where(count > 0, count, 1)
    return written, values if count is None else np.where(count > 0, values, 0.0)


def amount(table: Table, name: str, needed: Any, count: Any, column: str | None = None) -> Any:
    column, *others = [column] if column else forms_of(table, name) or [name]
    written, values = _yearly(table, column, name, needed, count, table.unit(name))
    tie_to_total(table, table.place(column), written, count)
    if (
        count is None
        and len(values) > 3
        and values[-1] > 0
        and abs(values[:-1].sum() / values[-1] - 1) < 1e-6
    ):
        last = np.arange(len(values)) == len(values) - 1
        table.reject(column, last, "a member's amount, not the sum of the rows above; label the row Total")
    for other in others:
        _compare(table, name, column, values, other, needed, count)
    return values


def _compare(table: Table, name: str, column: str, values: Any, other: str, needed: Any, count: Any) -> None:
    """A second column that could be the same amount."""
    first = table.header[table.place(column)]
    for place in table.places[other]:
        problems, places = list(table.problems.found), table.places[other]
        table.places[other] = [place]
        second = _yearly(table, other, name, np.False_, count, Unit())[1]
        table.places[other], table.problems.found = places, problems  # its cells need not be readable
        both = needed & ~np.isnan(second) & ~np.isnan(values)
        table.used[place] = f"not used; {first} is the {name}"
        if column not in table.vocabulary.mapping and not agree(values[both], second[both]):
            table.notes.append(
                f"{table.name}: column {first!r} is taken as the {name}, but {table.header[place]!r} "
                f"could be "
                f'too, and differs. Choose with columns = {{ {name} = "..." }}'
            )


def check_sense(table: Table, name: str, values: Any, rows: Any) -> None:
    """`rows` marks those that hold the amount."""
    place = next(place for place, meaning in table.used.items() if meaning.partition(",")[0] == name)
    own = values if np.all(rows) else np.where(rows, values, np.nan)
    sample = own[:: len(own) // 20_000 + 1]
    sample = sample[~np.isnan(sample)]
    if not len(sample) or not sample.max():
        return
    middle = float(np.median(sample[sample > 0]))
    where, (least, most) = f"{table.name}, column {table.header[place]}", USUAL[name]
    if not least <= middle <= most and name not in table.settings.units:
        table.notes.append(
            f"{where}: the middle amount comes to {middle:,.6g} a year for each member. If the column is "
            f"monthly, "
            f"hourly, a total or in thousands, say so in units.{name}; units.{name}.times = 1 confirms it"
        )
    far = np.flatnonzero(
        (own < middle / FAR) | (own > middle * FAR) if name == "salary" else own > middle * FAR**2
    )
    if len(far):
        shown = ", ".join(f"{table.raw(place)[int(index)]} in row {table.rows[index]}" for index in far[:5])
        more = f" and {len(far) - 5:,} more" * (len(far) > 5)
        table.notes.append(f"{where}: far from the middle amount of {middle:,.0f} a year: {shown}{more}")
