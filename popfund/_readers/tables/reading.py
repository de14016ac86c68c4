"""An account of a file: what each column was taken as, what was left out, and what is in doubt."""

from collections.abc import Callable
from typing import NamedTuple

from popfund._errors import InputError, nearest
from popfund._readers.advice import setting, some
from popfund._readers.tables.table import Table

UNUSED = "not used"
Suspicion = Callable[[Table, int], str | None]  # why an unused column could change the answer


class Reading(NamedTuple):
    file: str
    rows: int
    columns: tuple[tuple[str, str], ...]  # each header, and what it was taken as
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    encoding: str | None = None


def holds_numbers(table: Table, place: int) -> str | None:
    return "holds numbers" if table.is_numeric(place) else None


def account(table: Table, suspicion: Suspicion = holds_numbers) -> Reading:
    """Ends the reading of a table."""
    table.problems.raise_any()
    for name in table.settings.units.keys() - table.units_asked:
        known = sorted(filter(None, table.units_asked))
        raise InputError(f"{table.name}: units.{name}: no such amount is read here; {nearest(name, known)}")
    columns = []
    for place, header in enumerate(table.header):
        meaning = table.used.get(place) or table.picked.get(place)
        if meaning is None and place in table.ignored:
            meaning = "ignored, as asked"
        if meaning is None and (header or len(table.sample(place))):
            meaning = UNUSED
            if reason := suspicion(table, place):
                ignoring = setting("ignore_columns", [*table.settings.ignore_columns, table.reference(place)])
                table.warn(
                    None, f"column {header or place + 1!r} {reason}. It is not used; {ignoring} confirms that"
                )
        if meaning is not None:
            columns.append((header or f"(column {place + 1})", meaning))
    if hidden := table.sheet.hidden_rows and sorted(
        table.sheet.hidden_rows.intersection(table.rows.tolist())
    ):
        table.warn(
            None, f"hidden rows were used (row {some(hidden)}); `skip_rows` leaves any out", "hidden_rows"
        )
    remarks = list(table.remarks)
    if len(table.header_rows) > 1:
        remarks.insert(0, f"The header is in rows {some(table.header_rows)}")
    warnings = tuple(dict.fromkeys(table.warnings))
    return Reading(
        table.name, len(table), tuple(columns), warnings, tuple(dict.fromkeys(remarks)), table.sheet.encoding
    )
