"""Which rows of a table have each status, and which are not valued."""

import numpy as np

from popfund._errors import InputError
from popfund._readers.advice import setting, some
from popfund._readers.cells.dates import EMPTY_DATE, Window
from popfund._readers.cells.text import DASH
from popfund._readers.members.amounts import forms_of
from popfund._readers.members.columns import STATUS_OF
from popfund._readers.members.records import STATUSES, ByStatus, LeftOut, Needs
from popfund._readers.tables.table import Table

MEANINGS = (*STATUSES, "leave_out", "died", "paid_out")


def label_meanings(table: Table, needs: Needs) -> dict[str, int]:
    """For each label in the column of statuses, its place in `MEANINGS`, or -1."""
    usual = {word: MEANINGS.index(status) for word, status in STATUS_OF.items()}
    return table.meanings("status", usual, {word: MEANINGS.index(meant) for word, meant in needs.statuses})


def sort_by_status(table: Table, status: str | None, needs: Needs) -> tuple[ByStatus, list[LeftOut]]:
    """Those who are left out go from the table. With `status` None, a column says which each row is."""
    left_out = []
    if status is None or (status in STATUSES and "status" in table):
        meanings = label_meanings(table, needs)
        for label, place in meanings.items():
            if place >= len(STATUSES):
                rows = (table.text("status").fill_null("") == label).to_numpy()
                left_out.append(_leave_out(table, rows, label, MEANINGS[place]))
    for column, meaning in (("death_date", "died"), ("leaving_date", "leave_out")):
        if column in table.settings.columns and (gone := _gone(table, column, status, needs)).any():
            left_out.append(_leave_out(table, gone, table.header[table.place(column)], meaning))
    table.check_rows()
    if status is not None and (status not in STATUSES or "status" not in table):
        return ByStatus({status: np.True_}), left_out
    codes = _codes(table, needs)
    if status is None:
        present = {name: codes == place for place, name in enumerate(STATUSES)}
        return ByStatus({name: rows for name, rows in present.items() if rows.any()}), left_out
    others = (codes >= 0) & (codes != STATUSES.index(status))
    table.reject("status", others, f"only {status} here; name a mixed file as members.file")
    return ByStatus({status: np.True_}), left_out


def _codes(table: Table, needs: Needs) -> np.ndarray:
    meanings = label_meanings(table, needs)
    strange = [label for label, meaning in meanings.items() if meaning < 0]
    example = setting("members.statuses", dict(needs.statuses) | dict.fromkeys(strange[:5], "leave_out"))
    allowed = (
        f"active, deferred, pensioner, disabled or survivor; map other words to one of "
        f"{', '.join(MEANINGS)}, as in {example}"
    )
    return table.choices("status", meanings, allowed)


def _gone(table: Table, column: str, status: str | None, needs: Needs) -> np.ndarray:
    """The actives who had left by the valuation date, or all who had died by then."""
    if needs.valuation_date is None:
        raise InputError(f"{table.name}: columns.{column} holds dates, so the plan needs a valuation_date")
    window = Window(needs.valuation_date, -5, 90)
    days = table.dates(column, False, window)
    gone = (days <= np.datetime64(needs.valuation_date)) & (days > EMPTY_DATE)
    if column == "death_date":
        return gone
    if "hire_date" in table:
        gone &= ~(days < table.dates("hire_date", False, window))  # since rehired
    return gone & (_codes(table, needs) == 0 if status is None else status == "actives")


def _leave_out(table: Table, rows: np.ndarray, label: str, meaning: str) -> LeftOut:
    count = np.nansum(table.peek(table.place("count"))[rows]) if "count" in table else rows.sum()
    ids = table.text("id").filter(rows) if "id" in table else None
    table.drop(rows)
    return LeftOut(label, meaning, float(count), ids)


def drop_empty_rows(table: Table) -> None:
    """A row that counts nobody need not make sense, so long as it holds no money for a total."""
    if len(table.places.get("count", ())) != 1:
        return
    table.rewrite(table.place("count"), DASH, "0")  # reports print a dash where there is nobody
    empty = table.peek(table.place("count")) == 0
    if not empty.any() or empty.all():
        return
    for name in ("salary", "pension"):
        for column in forms_of(table, name):
            if (
                column.startswith("total")
                or name in table.settings.units
                or "total" in table.header[table.places[column][0]].lower()
            ):
                empty &= ~(table.peek(table.places[column][0]) > 0)
    table.remarks.append(f"Left out row {some(table.rows[empty])}, with a count of 0")
    table.drop(empty)
