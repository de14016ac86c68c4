"""The entries for tables of rates, yield curves, histories of assets and returns."""

import re
from pathlib import PurePath

import numpy as np

from popfund._errors import InputError
from popfund._rates.sense import OF_DEATHS
from popfund._readers.cells.text import words
from popfund._readers.cells.units import scale_in_title, scale_of
from popfund._readers.files import Files
from popfund._readers.rates import soa
from popfund._readers.rates.columns import ANY_ROLE, candidates, causes_in, kind_of
from popfund._readers.rates.rate_table import TableSource
from popfund._readers.rates.reader import open_source, rates_of
from popfund._readers.series.history import HistoryFile, history_table
from popfund._readers.series.interest import CURVE, curve_of
from popfund._readers.series.paths import SPELLINGS as RETURNS
from popfund._readers.series.years import read_years
from popfund._readers.settings import DataFile
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary
from popfund._starter.entries import Entry, columns_read

KEYS = {
    "mortality": "decrements.mortality",
    "withdrawal": "decrements.withdrawal",
    "decrement": "decrements.disability",
    "retirement": "decrements.retirement",
    "merit": "economy.merit",
}
PAY_SCALE = r"merit|salary|\bpay\b|promot|\bscale\b"


def history_entries(source: DataFile, files: Files) -> list[Entry]:
    table = history_table(HistoryFile(**dict(source)), files)
    years = read_years(table)
    values = table.numbers("market_value", 0)
    table.problems.raise_any()
    last = int(np.argmax(years))
    scale = max(scale_of(table.headings[table.place("market_value")].whole), scale_in_title(table.title))
    entry = Entry("", assets=float(values[last] * scale))
    entry.ask(f"this is the market value for {years[last]:.0f} in {table.name}. Check its date and its unit.")
    return [entry]


def curve_entries(source: DataFile, files: Files) -> list[Entry]:
    table = files.table(source, CURVE)
    if any(re.match(r"age|service", words(header)) for header in table.header):
        return []
    curve = curve_of(table)
    if curve.terms[0] > 100 or causes_in(f"{table.name} {' '.join(table.header)}"):
        return []
    entry = Entry("economy.discount_curve")
    entry.set("file", source.file)
    entry.spell_out(table, columns_read(table), list(curve.reading.warnings))
    return [entry]


def returns_entries(source: DataFile, files: Files) -> list[Entry]:
    table = files.table(source, Vocabulary(RETURNS))
    if "year" not in table or not ("return" in table or "return" in table.name.lower()):
        return []
    entry = Entry("")
    entry.note(f"{table.name} holds returns. To simulate with them, name it as `returns` under [policy].")
    return [entry]


def rate_entries(source: DataFile, files: Files) -> list[Entry]:
    stated = TableSource(table=source.file, sheet=source.sheet)
    opened = open_source(files, stated)
    if isinstance(opened, soa.Publication):
        return [_published(opened, source)]
    if not {"age", "age_low", "service", "service_low", "service_year", "entry_age"} & opened.places.keys():
        return []
    places = candidates(opened)
    headed = {role for place in places for role in causes_in(opened.headings[place].whole)}
    label = f"{PurePath(opened.name).name} {opened.title}".replace("-", " ")
    life_table = any(kind_of(opened, place) == "lives" for place in places) or re.search(
        r"\bqx|life", words(f"{label} {' '.join(opened.header)}")
    )
    roles = sorted(headed) or sorted(causes_in(label))[:1]
    if not roles and ("scale" in opened or re.search(PAY_SCALE, words(label))):
        roles = ["merit"]
    if not roles and not life_table and not _reads_as_rates(stated, files):
        return []
    guess = "mortality" if life_table or "service" not in opened else "withdrawal"
    return [_rate_entry(stated, files, role, certain=bool(roles or life_table)) for role in roles or [guess]]


def _reads_as_rates(source: TableSource, files: Files) -> bool:
    table = open_source(files, source)
    assert isinstance(table, Table)
    return "rate" in table or all(
        rates.values.max() <= 1 for rates in rates_of(table, source, ANY_ROLE).values()
    )


def _rate_entry(source: TableSource, files: Files, role: str, *, certain: bool) -> Entry:
    table = open_source(files, source)
    assert isinstance(table, Table)
    entry = Entry(KEYS[role])
    entry.set("table", source.table)
    if not certain:
        entry.ask(
            f"nothing says what these rates are. If not {role}, change the heading above to one of "
            f"{', '.join(KEYS.values())}"
        )
    try:
        tables = list(rates_of(table, source, role).values())
        doubts = list(table.warnings)
        doubts += [
            f"{rates.percent_header!r} is taken as percentages; out_of confirms it"
            for rates in tables[:1]
            if rates.percent_header and rates.values.max() <= 0.01
        ]
    except InputError as error:
        doubts = list(error.problems)
    columns = {name: place for name, place in columns_read(table).items() if name not in ("rate", "lives")}
    taken = [place for place, meaning in table.used.items() if re.match(r"rate\b|lives|the chance", meaning)]
    if len(taken) == 1 and not doubts:
        columns["lives" if table.used[taken[0]] == "lives" else "rate"] = taken[0]
    elif taken:
        entry.note(f"The rates are from {' and '.join(table.header[place] for place in taken)}.")
    if any("out_of" in doubt for doubt in doubts) or table.as_read.get("out_of") == 1:
        table.as_read.pop("out_of", None)
    entry.spell_out(table, columns, doubts)
    return entry


def _published(publication: soa.Publication, source: DataFile) -> Entry:
    role = next(iter(sorted(causes_in(publication.content_type))), None)
    if any(word in publication.content_type.lower() for word in OF_DEATHS):
        role = "mortality"
    if role is None:
        entry = Entry("")
        entry.ask(
            f"{publication.label} is {publication.name} ({publication.content_type}). Name it where it "
            f"applies."
        )
        return entry
    entry = Entry(KEYS[role])
    entry.set("table", source.file)
    entry.note(publication.name)
    if len(publication.parts) > 1:
        entry.ask("it has several tables. Keep the line of the one that applies.")
        for number, part in enumerate(publication.parts, 1):
            entry.note(f"subtable = {number}  # {part.description[:80]}")
    return entry
