"""The people whose options are valued: one from the retiree file, or many from a table."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import SCREENFUL, InputError
from popfund._options.schema import Person, RetireeFile
from popfund._readers.cells.dates import years_between
from popfund._readers.cells.text import plain, words
from popfund._readers.cells.units import money
from popfund._readers.files import Files
from popfund._readers.members import columns as member_columns
from popfund._readers.tables.reading import account
from popfund._readers.tables.table import SEXES, Table

SHARED = (
    "id",
    "sex",
    "age",
    "birth_date",
    "beneficiary_age",
    "beneficiary_sex",
    "beneficiary_birth_date",
    "retirement_date",
)
SPELLINGS = {name: member_columns.SPELLINGS[name] for name in SHARED} | {
    "commencement_date": "bcd,benefit commencement date,annuity starting date",
    "monthly": "monthly benefit,monthly pension,monthly amount",
}


class Lives(NamedTuple):
    age: Any  # NaN where there is no beneficiary
    sex: Any  # -1 where it is not given


@dataclass(frozen=True)
class Retirees:
    source: str
    rows: Any  # None for the retiree file's own participant
    participant: Lives
    beneficiary: Lives
    commencement: Any  # NaT where it is not given
    ids: Any = None
    amounts: dict[str, Any] = field(default_factory=dict)  # by form; NaN where left out
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.commencement)

    def refuse(self, bad: Any, problem: str, values: Any = None) -> None:
        """`problem` may hold {} for the row's value."""
        places = np.flatnonzero(bad)
        found = [
            f"{self.source}{'' if self.rows is None else f', row {self.rows[place]}'}: "
            + (problem if values is None else problem.replace("{}", str(values[place]), 1))
            for place in places[:SCREENFUL]
        ]
        if found:
            raise InputError(
                *found, *[f"{len(places) - SCREENFUL:,} more rows like that"] * (len(places) > SCREENFUL)
            )


def commencement_after(retirement: Any) -> Any:
    """The first of the month for a retirement up to the 15th, and of the next month after it."""
    month = retirement.astype("datetime64[M]")
    late = retirement - month >= np.timedelta64(15, "D")
    return (month + late * np.timedelta64(1, "M")).astype("datetime64[D]")


def _stated_commencement(settings: RetireeFile) -> Any:
    if settings.retirement_date:
        return commencement_after(np.array([settings.retirement_date], "datetime64[D]"))
    return np.array([settings.commencement_date], "datetime64[D]")


def read_retirees(settings: RetireeFile, files: Files, label: str) -> Retirees:
    if (source := settings.retirees) is not None:
        forms = tuple(form.name for form in settings.forms)
        return files.once(
            (source.leaves(), forms, settings.normal, settings.commencement_date, settings.retirement_date),
            lambda: _from_table(source.read(files, SPELLINGS | dict.fromkeys(forms, "")), settings),
        )
    start = _stated_commencement(settings)

    def life(name: str, person: Person | None) -> Lives:
        if person is None:
            return Lives(np.full(1, np.nan), np.full(1, -1))
        age: Any = person.age
        if person.birth_date is not None:
            if np.isnat(start[0]) or person.birth_date > start[0]:
                raise InputError(
                    f"{label}: {name}.birth_date needs a later commencement_date or retirement_date"
                )
            age = years_between(person.birth_date, start[0])
        return Lives(np.full(1, age, float), np.full(1, SEXES[plain(person.sex)] if person.sex else -1))

    return Retirees(
        label,
        None,
        life("participant", settings.participant),
        life("beneficiary", settings.beneficiary),
        start,
    )


def _from_table(table: Table, settings: RetireeFile) -> Retirees:
    start = np.repeat(_stated_commencement(settings), len(table))
    for column in ("retirement_date", "commencement_date"):
        if column in table:
            days = table.dates(column, needed=False)
            days = commencement_after(days) if column == "retirement_date" else days
            start = np.where(np.isnat(days), start, days)

    def life(prefix: str, *, needed: bool) -> Lives:
        age, sex = np.full(len(table), np.nan), np.full(len(table), -1)
        if (column := f"{prefix}birth_date") in table:
            # A beneficiary may be a child, so only a retiree's century is certain.
            day = start[~np.isnat(start)].max().item() if not np.isnat(start).all() else None
            born = table.dates(column, needed, day and (day, 20.01 * needed, 120))
            known = ~np.isnat(born) & ~np.isnat(start)
            age[known] = years_between(born[known], start[known])
            table.reject(
                column,
                ~np.isnat(born) & ~((age >= 0) & (age <= limits.AGE)),
                "a date before a given commencement date",
            )
        elif needed or f"{prefix}age" in table:
            age = table.numbers(f"{prefix}age", 0, limits.AGE, needed)
        if (column := f"{prefix}sex") in table:
            sex = table.sexes(column, needed=~np.isnan(age))
            sex = np.where(sex > 1, -1, sex)
        return Lives(age, sex)

    participant, beneficiary = life("", needed=True), life("beneficiary_", needed=False)
    if "beneficiary_sex" in table:
        table.reject(
            "beneficiary_sex",
            (beneficiary.sex >= 0) & np.isnan(beneficiary.age),
            "a blank, since the beneficiary has no age",
        )
    amounts = {
        form.name: table.numbers(form.name, 0.01, needed=False)
        for form in settings.forms
        if form.name in table
    }
    if "monthly" in table:
        if settings.normal.name in amounts or settings.normal.is_lump_sum:
            raise InputError(
                f"{table.name}: `monthly` is the amount of {settings.normal.name!r}, which has another"
            )
        amounts[settings.normal.name] = _monthly(table)
    elif settings.normal.name in amounts:
        table.reject(settings.normal.name, table.blank(settings.normal.name), "the amount of the normal form")
    else:
        table.notes.append(
            f"{table.name} has no `monthly` column, so every retiree gets the retiree file's amount of "
            f'{settings.normal.name!r}; name one with columns = {{ monthly = "..." }}'
        )
    if "id" in table:
        table.check_unique("id")
    notes = list(account(table, _doubt).notes)
    ids = table.text("id").to_numpy() if "id" in table else None
    return Retirees(table.name, table.rows, participant, beneficiary, start, ids, amounts, notes)


def _monthly(table: Table) -> Any:
    """The column is monthly unless the plan or its header gives another period."""
    header = table.header[table.place("monthly")]
    found = money(table.name, "monthly", header, table.unit("monthly"), usual="month")
    return table.numbers("monthly", 0.01) * (found.multiplier / 12)


def _doubt(table: Table, place: int) -> str | None:
    known = any(place in places for places in table.places.values())
    harmless = known or re.search(member_columns.HARMLESS, words(table.header[place]))
    return "holds numbers" if not harmless and table.is_numeric(place) else None
