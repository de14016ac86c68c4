"""Rate tables from any file: a user's own, a published workbook, a life table, or the SOA's."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.bands import Band
from popfund._readers.cells.text import PLACEHOLDER, matches, words
from popfund._readers.cells.units import rate_divisor
from popfund._readers.files import Files, read_sheet, wanted
from popfund._readers.rates import soa
from popfund._readers.rates.columns import (
    ANY_ROLE,
    CAUSES,
    SURVIVAL,
    candidates,
    kind_of,
    rate_columns,
    suspicion,
    terms,
    vocabulary_for,
)
from popfund._readers.rates.points import Axes, Column, rate_table
from popfund._readers.rates.rate_table import RateTable, TableSource
from popfund._readers.sheets.frames import Frame
from popfund._readers.tables.reading import Reading, account
from popfund._readers.tables.table import Table

AXES = ("age", "service", "service_year", "entry_age", "years_to_retirement", "year")
BOTH_SEXES = 2
RADIXES = (1e3, 1e4, 1e5, 1e6, 1e7)
BySex = dict[int | None, RateTable]


class Values(NamedTuple):
    kind: str  # "rates", "lives" or "scale"
    columns: list[Column]
    percent_header: str | None = None


def read_rates(files: Files, source: TableSource, role: str | None = None) -> BySex:
    """The table for each sex that the source tells apart, or one table under None.

    `role` picks among columns that are headed by their decrements.
    """
    role = role if source.soa is None and (role in CAUSES or role == ANY_ROLE) else None
    return files.once((source.table_key(), role), lambda: _read(files, source, role))


def open_source(files: Files, source: TableSource) -> soa.Publication | Table:
    if source.soa is not None:
        label = f"SOA table {source.soa}"
        return soa.read_xtbml(files.content(label, path=soa.library_path(source.soa)), label)
    assert source.table is not None
    vocabulary = vocabulary_for(source)
    if isinstance(source.table, Frame):
        return Table(source.table.sheet, vocabulary, source)
    content = files.content(source.table, limits.DOCUMENT_BYTES)
    if soa.is_xml(content):
        return soa.read_xtbml(content, source.table)
    looked_for = wanted(source, vocabulary)._replace(
        header_score=lambda row: soa.export_score(row) + vocabulary.score(row)
    )
    sheet = read_sheet(content, source.table, looked_for)
    if sheet.header is None and any(map(soa.export_score, sheet.head(10))):
        return soa.read_export(sheet)
    return Table(sheet, vocabulary, source)


def _read(files: Files, source: TableSource, role: str | None) -> BySex:
    opened = open_source(files, source)
    if isinstance(opened, Table):
        return rates_of(opened, source, role)
    applying = {"table", "soa", "subtable", "sheet", "encoding", "accept", "across", "decimal"}
    if others := [
        name for name in TableSource.model_fields if name not in applying and getattr(source, name)
    ]:
        raise InputError(
            f"{opened.label}: it states its own layout and units, so `{others[0]}` does not apply; use "
            f"`subtable`"
        )
    table = opened.table(source.subtable)
    if source.table is not None:
        columns = (*((axis, axis) for axis in table.axes), ("values", table.kind))
        table = replace(table, reading=Reading(table.name, len(table.values), columns))
    return {None: table}


def rates_of(table: Table, source: TableSource, role: str | None) -> BySex:
    if source.subtable is not None:
        raise InputError(f"{table.name}: `subtable` applies only to the SOA's table files")
    table.check_rows()
    if source.year is not None and ("year" in table or not table.across()):
        table.pick(table.place("year"), [source.year])
    column = _pick_block(table, source.column)
    table.name_sexes_by_block()
    table.places = {name: places for name, places in table.places.items() if not _fixed(table, places)}
    axes = _axes(table)
    if not axes:
        raise InputError(
            f"{table.name}: no age or service column among {list(filter(None, table.header))}; "
            'name its header or position with columns = { age = "..." }'
        )
    sexes = table.sexes("sex", {"both": BOTH_SEXES, "unisex": BOTH_SEXES}) if "sex" in table else None
    by_sex = _values(table, source, column, axes, role)
    # Where the plan picks a column, the others were passed over on purpose.
    picked = source.column is not None or {"rate", "lives"} & source.columns.keys()
    reading = account(table, (lambda table, place: None) if picked else suspicion)
    tables: BySex = {}
    for column_sex, values in by_sex.items():
        for sex in (column_sex,) if sexes is None else (0, 1):
            rows = np.ones(len(table), bool) if sexes is None else (sexes == sex) | (sexes == BOTH_SEXES)
            if rows.any():
                read = rate_table(table, axes, values.kind, values.columns, rows)
                tables[sex] = replace(read, reading=reading, percent_header=values.percent_header)
    return tables


def _fixed(table: Table, places: list[int]) -> bool:
    """A column that picks the rows with one value is no axis of the table."""
    only_axis = len(table.places) == 1  # the rest of the table is across the page
    return places[0] in table.picked and table.text(places[0]).n_unique() == 1 and not only_axis


def _pick_block(table: Table, column: str | None) -> str | None:
    """`column` may name a block by its title. Returns the words that are left to name a column."""
    if table.block is None or column is None:
        return column
    titles = table.labels(table.block)[1]
    telling = terms(column) & set.union(*map(terms, titles)) - set.intersection(*map(terms, titles))
    if not telling or not (chosen := [title for title in titles if telling <= terms(title)]):
        return column
    table.pick(table.block, chosen)
    return " ".join(terms(column) - terms(chosen[0])) or None


def _axes(table: Table) -> Axes:
    axes = {}
    for name in AXES:
        if name in table or f"{name}_low" in table:
            low, high = table.spans(name, 3000 if name == "year" else limits.AGE)
            if high is None:
                table.reject(name, low % 1 > 0, "a whole number of years")
                high = low + 1
            if name == "service_year":
                table.reject(
                    name, low == 0, "1 for the first year; name the column `service` to count from 0"
                )
                axes["service"] = low - 1, high - 1
            else:
                axes[name] = low, high
    return axes


def _rates(
    table: Table, place: int, source: TableSource, label: str, *, needed: bool
) -> tuple[np.ndarray, bool]:
    """One column's yearly rates, and whether they are percentages only on the word of the file."""
    times = table.unit("rate").times
    stated = source.out_of or (times and 1 / times)
    divisor = stated or rate_divisor(label)
    values = table.rates(table.use(place, "rate"), needed=needed, times=1 / divisor)
    signed = table.as_floats(place) is None and matches(table.text(place), "%$").any()
    if (
        not stated
        and divisor == 1
        and (titled := rate_divisor(f"{table.header[0]} {table.title}")) != 1
        and not signed
    ):
        # A title may speak of something else, so it only settles what could not be fractions.
        figures = [table.peek(other) for other in (table.across() if not label else [place])]
        if np.nanmax(figures, initial=0) > 1:
            divisor = titled
            values = table.rates(place, needed=needed, times=1 / titled)
        else:
            text = (
                f"the title speaks of rates out of {titled:,.0f}, but they are taken as fractions; "
                f"set out_of = {titled:.0f}, or out_of = 1 to confirm it"
            )
            table.warn(None, text)
    if not signed:
        table.as_read["out_of"] = divisor
    if source.survival or (source.survival is None and re.search(SURVIVAL, words(label))):
        table.use(place, "the chance of survival")
        values = 1 - values
    return values, not stated and divisor == 100 and not signed


def _across(table: Table, source: TableSource, axes: Axes, across: dict[int, Band]) -> Values:
    axis: str | None = source.across
    if axis is None and all(band.high > 1500 for band in across.values()):
        axis = "year"
    elif axis is None:
        by_age = "year" in axes or all(re.match(r"ages?\b", words(table.headings[p].whole)) for p in across)
        axis = "age" if by_age and "age" not in axes else "service"
    first = 1 if axis == "service_year" else 0
    axis = axis.removesuffix("_year")
    if axis in axes:
        raise InputError(f'{table.name}: say what the numbered columns are, as with across = "age"')
    one_year = source.year is not None and axis == "year"
    if source.year is not None and one_year:
        for place in across:
            table.use(place, "another year")
        across = {place: band for place, band in across.items() if band.low <= source.year < band.high}
        if not across:
            raise InputError(f"{table.name}: no column is for the year {source.year}")
    columns = []
    for place, band in across.items():
        table.rewrite(place, PLACEHOLDER, None)
        values, percent = _rates(table, place, source, "", needed=False)
        columns.append(Column(values, {} if one_year else {axis: Band(band.low - first, band.high - first)}))
        table.use(place, f"rates for {axis} {table.headings[place].lowest}")
    return Values("rates", columns, table.title if percent else None)


def _values(
    table: Table, source: TableSource, column: str | None, axes: Axes, role: str | None
) -> dict[int | None, Values]:
    if column is None and "rate" not in table and (across := table.across()):
        return {None: _across(table, source, axes, across)}
    if column is None and "scale" in table and "rate" not in table:
        return {None: Values("scale", [Column(table.rates("scale", 1e-12), {})])}
    if column is None and "lives" in source.columns and "rate" not in source.columns:
        chosen: dict[int | None, int] = {None: table.place("lives")}
    else:
        chosen = rate_columns(table, column, role)
    alone = len(candidates(table)) == 1
    return {sex: _column(table, source, place, axes, alone=alone) for sex, place in chosen.items()}


def _holds_lives(table: Table, source: TableSource, place: int) -> bool:
    """By its header, or by numbers that only fall from a radix such as 100,000."""
    if kind_of(table, place) == "lives" or ("lives" in source.columns and table.places["lives"] == [place]):
        return True
    if kind_of(table, place) != "unknown" or source.out_of or source.units or len(table) < 2:
        return False
    values = table.peek(place)
    return values[0] in RADIXES and bool((np.diff(values) <= 0).all())


def _column(table: Table, source: TableSource, place: int, axes: Axes, *, alone: bool) -> Values:
    """Unless it is `alone`, a column may be blank at the ages that it does not cover."""
    label = table.headings[place].whole
    table.rewrite(place, PLACEHOLDER, None)
    filled = ~table.blank(place)
    if "sex" not in table and len(axes) == 1:
        inside = np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
        table.reject(place, inside & ~filled & (not alone), "a rate; a blank is not a zero")
    if _holds_lives(table, source, place):
        return Values("lives", [Column(table.numbers(table.use(place, "lives"), 0, needed=alone), {})])
    values, percent = _rates(table, place, source, label, needed=alone)
    lives = [other for other in table.places.get("lives", []) if kind_of(table, other) == "lives"]
    if lives and not (values % 1 > 0).any():  # counts of exits, as in a service table
        living = table.numbers(table.use(lives[0], "lives"), 0)
        values = values / np.where(living > 0, living, np.nan)
    return Values("rates", [Column(values, {})], label if percent else None)
