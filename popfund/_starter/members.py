"""The entry for a file of members."""

import re
from datetime import date
from pathlib import PurePath

import numpy as np

from popfund._errors import InputError
from popfund._readers.advice import setting, toml_key
from popfund._readers.cells.text import PAY_LABEL, SEXES, code, words
from popfund._readers.files import Files
from popfund._readers.members import evidence
from popfund._readers.members.amounts import forms_of
from popfund._readers.members.census import census_of, member_table
from popfund._readers.members.grids import is_grid
from popfund._readers.members.records import STATUSES, Needs
from popfund._readers.members.statuses import MEANINGS, label_meanings
from popfund._readers.settings import MemberFile
from popfund._readers.tables.table import Table
from popfund._starter.entries import DECIDE, Entry, columns_read, comment

# Words in a file's name or title that say whom it holds
NAMED = {
    "entrants": r"entrant|new hire|joiner|recruit",
    "deferreds": r"defer|vested|terminated|leaver",
    "disabled": r"disab|ill health",
    "survivors": r"surviv|benefici|widow|depend[ae]nt",
    "pensioners": r"retire[de]|pensioner|annuitant|in pay",
}
AMOUNT_WORDS = {"salary": PAY_LABEL, "pension": r"(?i)pension|benefit|annuit|allowance|rente"}
ONLY_WHEN_STATED = ("leaving_date", "death_date")  # naming these leaves members out


def holds_members(table: Table) -> bool:
    personal = any(name in table for name in ("birth_date", "hire_date", "id", "deferred_pension", "balance"))
    aged = any(name in table for name in ("age", "age_low", "birth_date"))
    return aged and (personal or bool(forms_of(table, "salary") or forms_of(table, "pension")))


def _status(table: Table) -> tuple[str | None, bool]:
    """Whom a file holds, or None if a column says; and whether that is beyond doubt."""
    if "status" in table:
        return None, True
    label = words(f"{PurePath(table.name).name} {table.title}".replace("-", " "))
    named = [status for status, pattern in NAMED.items() if re.search(pattern, label)]
    served = "service" in table or "service_low" in table or "hire_date" in table or is_grid(table)
    paid = bool(forms_of(table, "salary"))
    pensioned = bool(forms_of(table, "pension"))
    if "entrants" in named or (paid and "count" in table and not served):
        return "entrants", "entrants" in named
    if (paid or served) and not (named and pensioned) and not (pensioned and not paid):
        return "actives", not pensioned
    if "balance" in table and not pensioned and "deferred_pension" not in table:
        return "balances", False
    if named:
        return named[0], len(named) == 1
    return ("deferreds", True) if "deferred_pension" in table else ("pensioners", False)


def _likely_amounts(table: Table, status: str | None) -> dict[str, int]:
    """For pay or a pension that no usual header names, the one column of numbers that speaks of it."""
    wanted = {None: ("salary", "pension"), "actives": ("salary",), "entrants": ("salary",), "balances": ()}
    likely: dict[str, int] = {}
    for name in wanted.get(status, ("pension",)):
        named = [p for p in table.unnamed(totals=True) if re.search(AMOUNT_WORDS[name], table.header[p])]
        places = list(filter(table.is_numeric, named))
        is_only_one = len(places) == 1 and places[0] not in likely.values()
        if is_only_one and not forms_of(table, name) and not is_grid(table):
            likely[name] = places[0]
    return likely


def member_entry(source: MemberFile, files: Files, day: date) -> Entry:
    needs = Needs(valuation_date=day, sex_may_be_unknown=True, open_bands_stated=True)
    table = member_table(source, files, None, needs)
    status, certain = _status(table)
    entry = Entry({None: "members.file", "entrants": "entrants.table"}.get(status, f"members.{status}"))
    entry.set("file", source.file)
    if not certain:
        entry.ask(
            f"these are taken as {status}. If they are not, change the heading above to one of "
            f"{', '.join(STATUSES)}"
        )
    if likely := _likely_amounts(table, status):
        source = source.model_copy(
            update={"columns": {name: table.reference(p) for name, p in likely.items()}}
        )
    for name, place in likely.items():
        entry.ask(f"{table.header[place]!r} is taken as the {name}, on its header alone. Check that it is.")

    table = member_table(source, files, status, needs)
    entry.statuses = _status_lines(table, needs) if "status" in table else []
    try:
        doubts = list(census_of(table, source, files, status, needs).readings[0].warnings)
    except InputError as error:
        doubts = [*table.warnings, *error.problems]
    columns = {
        re.sub("^(?:monthly|total)_", "", name): place
        for name, place in columns_read(table).items()
        if name not in ONLY_WHEN_STATED
    }
    # These are asked beside the lines that settle them.
    asked = [
        doubt for doubt in doubts if not re.search(r"set date_order|members\.statuses|map other codes", doubt)
    ]
    entry.spell_out(table, columns, asked)
    _spell_out_sexes(entry, table)
    _offer_dates(entry, table, doubts)
    if any("set date_order" in doubt for doubt in doubts):
        entry.ask("no date shows whether the day or the month comes first. Keep one of these two lines.")
        entry.offer("date_order", "day_first")
        entry.offer("date_order", "month_first")
    by_age = "age" in columns and "birth_date" not in columns and status != "entrants"
    if by_age and table.as_floats(columns["age"]) is not None and not (table.peek(columns["age"]) % 1).any():
        entry.ask(
            "the ages are whole, and are taken as exact. If they are ages last birthday, keep this line."
        )
        entry.offer("ages", "completed")
    return entry


def _offer_dates(entry: Entry, table: Table, doubts: list[str]) -> None:
    """For missing ages or service: the earliest dates may be of birth, and the next of hire."""
    lacks = {"birth_date": "no 'age' column", "hire_date": "no 'service' column"}
    missing = [name for name, lack in lacks.items() if any(lack in doubt for doubt in doubts)]
    dated = [place for place in table.unnamed() if missing and evidence.holds_dates(table, place)]
    dated.sort(key=lambda place: np.nanmin(np.fmin(*table.date_readings(place).values())))
    for name, place in zip(missing, dated, strict=False):
        entry.offer(f"columns.{name}", table.reference(place))


def _spell_out_sexes(entry: Entry, table: Table) -> None:
    if len(table.places.get("sex", ())) != 1:
        entry.needs_male_share = True
        return
    labels = evidence.few_labels(table, table.place("sex"))
    entry.needs_male_share = bool(table.unfilled("sex").any())
    for label in labels:
        if code(label) in SEXES:
            entry.set(f"sexes.{toml_key(label)}", ("male", "female")[SEXES[code(label)]])
        else:
            entry.needs_male_share |= code(label).isalpha() and code(label)[0] in "xuon"
            entry.ask(f"say whether {label!r} is male, female or unknown.")
            entry.offer(f"sexes.{toml_key(label)}", "unknown")


def _status_lines(table: Table, needs: Needs) -> list[str]:
    """One text for each label, so that those which several files share are written once."""
    texts = []
    for label, meaning in list(label_meanings(table, needs).items())[: evidence.FEW_LABELS]:
        if meaning >= 0:
            texts.append(setting(toml_key(label), MEANINGS[meaning]))
            continue
        hint = evidence.status_of(label) or "gone"
        likely = {"dead": "died", "gone": "leave_out"}.get(hint, hint)
        question = comment(f"{DECIDE}what {label!r} means, as one of {', '.join(MEANINGS)}")
        texts.append("\n".join([*question, "# " + setting(toml_key(label), likely)]))
    return texts
