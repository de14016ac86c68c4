"""The people whose options are valued: one from the retiree file, or many from a table."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._options.schema import Person, RetireeFile
from popfund._readers.advice import some
from popfund._readers.cells.dates import Window, years_between
from popfund._readers.cells.text import SEXES, plain, words
from popfund._readers.files import Files
from popfund._readers.members import columns as member_columns
from popfund._readers.tables.money import money
from popfund._readers.tables.reading import account
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

Floats: TypeAlias = NDArray[np.float64]
Dates: TypeAlias = NDArray[np.datetime64]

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
    age: Floats  # NaN where there is no beneficiary
    sex: NDArray[np.integer]  # -1 where it is not given


@dataclass(frozen=True)
class Retirees:
    source: str
    rows: NDArray[np.generic] | None  # None for the retiree file's own participant
    participant: Lives
    beneficiary: Lives
    commencement: Dates  # NaT where it is not given
    ids: NDArray[np.object_] | None = None
    amounts: dict[str, Floats] = field(default_factory=dict)  # by form; NaN where left out
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.commencement)

    def refuse(self, bad: NDArray[np.bool_], problem: str, values: NDArray[np.generic] | None = None) -> None:
        """`problem` may hold {} for the row's value."""
        if not len(places := np.flatnonzero(bad)):
            return
        where = self.source if self.rows is None else f"{self.source}, row {some(self.rows[places])}"
        text = problem if values is None else problem.replace("{}", some(values[places]), 1)
        raise InputError(f"{where}: {text}")


def commencement_after(retirement: Dates) -> Dates:
    """The first of the month for a retirement up to the 15th, and of the next month after it."""
    month = retirement.astype("datetime64[M]")
    late = retirement - month >= np.timedelta64(15, "D")
    return (month + late * np.timedelta64(1, "M")).astype("datetime64[D]")


def _stated_commencement(settings: RetireeFile) -> Dates:
    if settings.retirement_date:
        return commencement_after(np.array([settings.retirement_date], "datetime64[D]"))
    return np.array([settings.commencement_date], "datetime64[D]")


def read_retirees(settings: RetireeFile, files: Files, label: str) -> Retirees:
    if (source := settings.retirees) is not None:
        forms = tuple(form.name for form in settings.forms)
        return files.once(
            (source.leaves(), forms, settings.normal, settings.commencement_date, settings.retirement_date),
            lambda: _from_table(
                files.table(source, Vocabulary(SPELLINGS | dict.fromkeys(forms, ""))), settings
            ),
        )
    start = _stated_commencement(settings)

    def life(name: str, person: Person | None) -> Lives:
        if person is None:
            return Lives(np.full(1, np.nan), np.full(1, -1))
        age = person.age
        if person.birth_date is not None:
            if np.isnat(start[0]) or person.birth_date > start[0]:
                raise InputError(
                    f"{label}: {name}.birth_date needs a later commencement_date or retirement_date"
                )
            age = float(years_between(person.birth_date, start[0]))
        return Lives(np.full(1, age, float), np.full(1, SEXES[plain(person.sex)] if person.sex else -1))

    lives = life("participant", settings.participant), life("beneficiary", settings.beneficiary)
    return Retirees(label, None, *lives, start)


def _from_table(table: Table, settings: RetireeFile) -> Retirees:
    start = np.repeat(_stated_commencement(settings), len(table))
    for column in ("retirement_date", "commencement_date"):
        if column in table:
            days = table.dates(column, needed=False)
            days = commencement_after(days) if column == "retirement_date" else days
            start = np.where(np.isnat(days), start, days)

    participant = _lives(table, "", start, needed=True)
    beneficiary = _lives(table, "beneficiary_", start, needed=False)
    if "beneficiary_sex" in table:
        ageless = (beneficiary.sex >= 0) & np.isnan(beneficiary.age)
        table.reject("beneficiary_sex", ageless, "a blank, since the beneficiary has no age")
    amounts = _amounts(table, settings)
    if "id" in table:
        table.check_unique("id")
    notes = list(account(table, _doubt).warnings)
    ids = table.text("id").to_numpy() if "id" in table else None
    return Retirees(table.name, table.rows, participant, beneficiary, start, ids, amounts, notes)


def _lives(table: Table, prefix: str, start: Dates, *, needed: bool) -> Lives:
    age = np.full(len(table), np.nan)
    if (column := f"{prefix}birth_date") in table:
        dated = ~np.isnat(start)
        # A beneficiary may be a child, so only a retiree's century is certain.
        youngest = 20.01 if needed else 0.0
        possible = Window(start[dated].max().item(), youngest, 120) if dated.any() else None
        born = table.dates(column, needed, possible)
        known = ~np.isnat(born) & dated
        age[known] = years_between(born[known], start[known])
        impossible = ~np.isnat(born) & ~((age >= 0) & (age <= limits.AGE))
        table.reject(column, impossible, "a date before a given commencement date")
    elif needed or f"{prefix}age" in table:
        age = table.years(f"{prefix}age", limits.AGE, needed)
    sex = np.full(len(table), -1)
    if (column := f"{prefix}sex") in table:
        codes = table.sexes(column, needed=~np.isnan(age))
        sex = np.where(codes > 1, -1, codes)
    return Lives(age, sex)


def _amounts(table: Table, settings: RetireeFile) -> dict[str, Floats]:
    given = [form.name for form in settings.forms if form.name in table]
    amounts = {name: table.numbers(name, 0.01, needed=False) for name in given}
    if "monthly" in table:
        if settings.normal.name in amounts or settings.normal.is_lump_sum:
            raise InputError(
                f"{table.name}: `monthly` is the amount of {settings.normal.name!r}, which has another"
            )
        amounts[settings.normal.name] = _monthly(table)
    elif settings.normal.name in amounts:
        table.reject(settings.normal.name, table.blank(settings.normal.name), "the amount of the normal form")
    else:
        table.warnings.append(
            f"{table.name} has no `monthly` column, so every retiree gets the retiree file's amount of "
            f'{settings.normal.name!r}; name one with columns = {{ monthly = "..." }}'
        )
    return amounts


def _monthly(table: Table) -> Floats:
    """The column is monthly unless the plan or its header gives another period."""
    header = table.header[table.place("monthly")]
    unit = money(table, "monthly", header, usual="month")
    return table.numbers("monthly", 0.01) * (unit.multiplier / 12)


def _doubt(table: Table, place: int) -> str | None:
    known = any(place in places for places in table.places.values())
    harmless = known or re.search(member_columns.HARMLESS, words(table.header[place]))
    return "holds numbers" if not harmless and table.is_numeric(place) else None
