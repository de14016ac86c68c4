"""An account of every column of a file: what it was taken as, or that it was not used."""

from collections.abc import Callable
from typing import NamedTuple

from popfund._errors import SCREENFUL, InputError, nearest
from popfund._readers.tables.table import Table

UNUSED = "not used"


class Reading(NamedTuple):
    file: str
    rows: int
    columns: tuple[tuple[str, str], ...]  # each header, and what it was taken as
    notes: tuple[str, ...]


def holds_numbers(table: Table, place: int) -> str | None:
    return "holds numbers" if table.is_numeric(place) else None


def account(table: Table, doubt: Callable[[Table, int], str | None] = holds_numbers) -> Reading:
    """Ends the reading of a table. `doubt` says why an unused column could change the answer."""
    table.problems.raise_any()
    for name in table.settings.units.keys() - table.units_used:
        raise InputError(
            f"{table.name}: units.{name}: no such amount is read here; {nearest(name, table.units_used)}"
        )
    columns, notes = [], list(table.notes)
    for place in range(table.cells.width):
        header = table.header[place] if place < len(table.header) else ""
        if place in table.used or place in table.ignored:
            columns.append((header or "(no header)", table.used.get(place, "ignored, as asked")))
        elif header or len(table.sample(place)):
            columns.append((header or "(no header)", UNUSED))
            if reason := doubt(table, place):
                advice = "name it in `columns` if it is needed, or in `ignore_columns` if not"
                notes.append(
                    f"{table.name}: column {repr(header) if header else place + 1} {reason}, but is "
                    f"not used; " + (advice if header else "give it a header, or remove it")
                )
    if hidden := sorted(table.hidden_rows.intersection(table.rows)) if table.hidden_rows else []:
        rows = ", ".join(map(str, hidden[:SCREENFUL])) + ", ..." * (len(hidden) > SCREENFUL)
        notes.append(f"{table.name}: hidden rows were used (row {rows}); leave any out with `skip_rows`")
    return Reading(table.name, len(table), tuple(columns), tuple(dict.fromkeys(notes)))
