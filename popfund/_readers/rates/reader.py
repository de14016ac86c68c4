"""Rate tables from any file: a user's own, a published workbook, a life table, or the SOA's."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError, nearest
from popfund._readers.cells.bands import Band
from popfund._readers.cells.text import PLACEHOLDER, plain, words
from popfund._readers.cells.units import rate_divisor
from popfund._readers.files import Files, Frame
from popfund._readers.rates import soa
from popfund._readers.rates.rate_table import RateTable
from popfund._readers.sheets.formats import read_sheet
from popfund._readers.tables.reading import account
from popfund._readers.tables.table import SEXES, Settings, Table
from popfund._readers.tables.vocabulary import Vocabulary

SPELLINGS = {
    "age": "x,attained age,ages,age x,age band,age service,age year",
    "rate": "q,qx,rates,probability,mortality,mortality rate,withdrawal rate,termination rate,"
    "retirement rate,disability rate,increase,improvement,factor,rate percent",
    "service": "years of service,service years,completed service,yos,service age",
    "service_year": "year of service,duration",
    "entry_age": "age at entry,age at hire,hire age",
    "years_to_retirement": "years to normal retirement,years from retirement",
    "year": "calendar year",
    "sex": "gender",
    "lives": "l,lx,survivors",
    "scale": "salary scale,merit scale",
    "age_low": "age lo,age from",
    "age_high": "age hi,age to",
    "service_low": "service lo,service from",
    "service_high": "service hi,service to",
}
LIFE_TABLE_COLUMNS = {"lx", "dx", "mx", "ax", "px", "tx", "ex"}
SURVIVAL = r"^(?:1? ?p ?\(?x?\)?)$|\bpx\b|surviv(?:al|ing|e)\b|\bstaying\b|persistency|retention"
AXES = ("age", "service", "service_year", "entry_age", "years_to_retirement", "year")
BySex = dict[int | None, RateTable]


class Choice(NamedTuple):
    """Which table to take, and which part of it."""

    table: str | Frame | None = None
    soa: int | None = None
    subtable: int | None = None
    sheet: str | None = None
    column: str | None = None
    year: int | None = None
    where: tuple[tuple[str, str], ...] = ()
    across: str | None = None
    decimal: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    sexes: tuple[tuple[str, str], ...] = ()
    out_of: float | None = None
    survival: bool | None = None
    ignore_columns: tuple[str, ...] = ()


def read_rates(files: Files, choice: Choice) -> BySex:
    """The table for each sex that the source tells apart, or one table under None."""
    return files.once(choice, lambda: _read(files, choice))


def read_source(files: Files, choice: Choice) -> soa.Publication | Table:
    known = Vocabulary(SPELLINGS, dict(choice.columns)).names
    filters = [name for name, _ in choice.where if plain(name) not in known]
    corner = "service" if choice.across == "age" else "age"
    vocabulary = Vocabulary(SPELLINGS, dict(choice.columns), filters, corner)
    settings = Settings(choice.decimal, sexes=dict(choice.sexes), ignore_columns=choice.ignore_columns)
    if choice.soa is not None:
        label = f"SOA table {choice.soa}"
        return soa.read_xtbml(files.content(label, path=soa.library_path(choice.soa)), label)
    assert choice.table is not None
    if isinstance(choice.table, Frame):
        return Table(choice.table.sheet, vocabulary, settings)
    content = files.content(choice.table, limits.DOCUMENT_BYTES)
    if soa.is_xml(content):
        return soa.read_xtbml(content, choice.table)
    sheet = read_sheet(
        content, choice.table, choice.sheet, lambda r: soa.export_score(r) + vocabulary.score(r)
    )
    if sheet.header is None and any(map(soa.export_score, sheet.head(10))):
        return soa.read_export(sheet)
    return Table(sheet, vocabulary, settings)


def _read(files: Files, choice: Choice) -> BySex:
    table = read_source(files, choice)
    if isinstance(table, soa.Publication):
        if choice.column or choice.where or choice.year:
            raise InputError(f"{table.label}: `column`, `where` and `year` do not apply; use `subtable`")
        if choice.columns or choice.sexes or choice.out_of or choice.survival or choice.ignore_columns:
            raise InputError(f"{table.label}: it states its own layout and units; only `subtable` applies")
        return {None: table.table(choice.subtable)}
    if choice.subtable is not None:
        raise InputError(f"{table.name}: `subtable` applies only to the SOA's table files")
    _select_rows(table, choice)
    axes = _axes(table, choice)
    if not axes:
        raise InputError(
            f"{table.name}: no age or service column among {list(filter(None, table.header))}; "
            'name it with columns = { age = "..." }'
        )
    sexes = np.full(len(table), -1)
    if "sex" in table:
        sexes = table.sexes("sex", {"both": 2, "unisex": 2})
    columns = _values(table, choice, axes)
    # Where the plan picks a column, the others were passed over on purpose.
    picked = choice.column is not None or "rate" in table.vocabulary.mapping

    def doubt(table: Table, place: int) -> str | None:
        expected = picked or plain(table.header[place]) in LIFE_TABLE_COLUMNS
        return "holds numbers" if not expected and table.is_numeric(place) else None

    reading = account(table, doubt)
    tables: BySex = {}
    for sex, (kind, points) in columns.items():
        for wanted in (0, 1) if "sex" in table else (sex,):
            rows = (sexes == wanted) | (sexes == 2) if "sex" in table else sexes < 0
            if rows.any():
                tables[wanted] = replace(_rate_table(table, axes, kind, points, rows), reading=reading)
    return tables


def _select_rows(table: Table, choice: Choice) -> None:
    table.check_rows()
    year = () if choice.year is None else (("year", str(choice.year)),)
    for name, value in (*choice.where, *year):
        column = table.vocabulary.names.get(plain(name), name)
        codes, labels = table.labels(table.use(column, f"picks the rows with {value}"))
        wanted = np.array([label.lower() == value.lower() for label in labels])
        if not wanted.any():
            raise InputError(f"{table.name}: no row has {name} {value!r}; {nearest(value, labels)}")
        table.keep(wanted[codes])
        table.ignored.update(table.places.pop(column))


def _axes(table: Table, choice: Choice) -> dict[str, tuple[Any, Any]]:
    """Each axis's low and high end in every row."""
    axes = {}
    for name in AXES:
        if name in table or f"{name}_low" in table:
            low, high = table.spans(name, 3000 if name == "year" else limits.AGE)
            if high is None:
                table.reject(name, low % 1 > 0, "a whole number")
                high = low + 1
            if name == "service_year":
                table.reject(
                    name, low == 0, "1 for the first year; name the column `service` to count from 0"
                )
                name, low, high = "service", low - 1, high - 1
            axes[name] = low, high
    return axes


Points = list[tuple[dict[str, Any], Any]]  # (position on the axis across the page, a column's values)


def _rates(table: Table, place: int, choice: Choice, needed: bool = True, label: str | None = None) -> Any:
    """One column's yearly rates. The unit is the plan's, or else its header's."""
    label = table.header[place] if label is None else label
    divisor = choice.out_of or rate_divisor(label)
    values = table.rates(table.use(place, "rate"), needed=needed, times=1 / divisor)
    title = " ".join(cell for row in table.above for cell in row if cell)
    if (
        choice.out_of is None
        and divisor == 1
        and (divisor := rate_divisor(f"{table.header[0]} {title}")) != 1
    ):
        # A title may speak of something else, so it only settles what could not be fractions.
        if np.nanmax(values, initial=0) > 1:
            values = table.rates(place, needed=needed, times=1 / divisor)
        elif not table.text(place).str.ends_with("%").any():
            table.notes.append(
                f"{table.name}: the heading speaks of rates out of {divisor:,.0f}, but they are taken as "
                f"fractions; "
                "set `out_of` to 1 or to that"
            )
    if choice.survival or (choice.survival is None and re.search(SURVIVAL, words(label))):
        table.use(place, "the chance of survival")
        return 1 - values
    return values


def _across(table: Table, choice: Choice, axes: dict[str, Any], across: dict[int, Any]) -> Points:
    axis = choice.across or ("year" if all(band.high > 1500 for band in across.values()) else "service")
    if choice.across is None and all(words(table.header[place]).startswith("age") for place in across):
        axis = "age"
    first = int(axis == "service_year")
    if (axis := axis.replace("service_year", "service")) in axes:
        raise InputError(f'{table.name}: say what the numbered columns are, as with across = "age"')
    points = []
    for place, band in across.items():
        table.blank_out(place, PLACEHOLDER)
        points.append(
            ({axis: Band(band.low - first, band.high - first)}, _rates(table, place, choice, False, ""))
        )
        table.use(place, f"rates for {axis} {table.header[place]}")
    return points


def _values(table: Table, choice: Choice, axes: dict[str, Any]) -> dict[int | None, tuple[str, Points]]:
    if choice.column is None and "rate" not in table and (across := table.across()):
        return {None: ("rates", _across(table, choice, axes, across))}
    if choice.column is None and "rate" in table and len(table.places["rate"]) == 1:
        return {None: ("rates", [({}, _rates(table, table.place("rate"), choice))])}
    if choice.column is None and "scale" in table:
        return {None: ("scale", [({}, table.rates("scale", 1e-12))])}
    labels = _column_labels(table)
    if "lives" in table:
        lives = table.numbers(table.use(table.places["lives"][0], "lives"), 0)
        if choice.column is None and all(plain(label) in LIFE_TABLE_COLUMNS for label in labels.values()):
            return {None: ("lives", [({}, lives)])}
        labels[table.places["lives"][0]] = table.header[table.places["lives"][0]]
    columns: dict[int | None, tuple[str, Points]] = {}
    for sex, place in _chosen_columns(table, labels, choice.column).items():
        # Published workbooks leave a column blank at ages that it does not cover.
        values = _rates(table, place, choice, len(labels) == 1, labels[place])
        filled = np.flatnonzero(~table.blank(place))
        if len(filled) and "sex" not in table and len(axes) == 1:
            inside = (np.arange(len(table)) > filled[0]) & (np.arange(len(table)) < filled[-1])
            table.reject(place, inside & table.blank(place), "a rate; a blank is not a zero")
        kind = "lives" if place in table.places.get("lives", []) else "rates"
        if kind == "rates" and "lives" in table and not (values % 1 > 0).any():
            values = values / np.where(lives > 0, lives, np.nan)  # counts of exits, as in a service table
        columns[sex] = kind, [({}, values)]
    return columns


def _column_labels(table: Table) -> dict[int, str]:
    """Headers of the columns that could hold rates, with any merged heading above them."""
    places = sorted([*table.unnamed(), *table.places.get("rate", [])])
    places = [place for place in places if table.is_numeric(place)] or places
    labels = {place: table.header[place] for place in places}
    if table.above and len(set(labels.values())) < len(labels):
        heading = ""
        for place, cell in enumerate(table.above[-1]):
            heading = cell or heading
            if place in labels:
                labels[place] = f"{heading} {labels[place]}".strip()
    return labels


def _chosen_columns(table: Table, labels: dict[int, str], wanted: str | None) -> dict[int | None, int]:
    def terms(text: str) -> set[str]:
        return {word.removesuffix("s") for word in re.findall(r"[^\W_]+", text.lower())}

    def sex(label: str) -> int | None:
        return next((SEXES[word] for word in terms(label) & {"male", "female", "m", "f"}), None)

    matches = [p for p, label in labels.items() if wanted and plain(label) == plain(wanted)]
    matches = matches or [p for p, label in labels.items() if terms(wanted or "") <= terms(label)]
    if len(matches) == 1 and (wanted or "lives" not in table):
        return {None: matches[0]}
    if len(matches) == 2 and {sex(labels[place]) for place in matches} == {0, 1}:
        return {sex(labels[place]): place for place in matches}
    if not labels:
        raise InputError(f"{table.name}: no column of rates; name it rate, q or lx")
    found = (
        f"`column` {wanted!r} matches {len(matches)} columns"
        if wanted
        else "several columns could hold the rates"
    )
    raise InputError(f"{table.name}: {found}; set `column` to one of {list(labels.values())}")


def _written_out(axes: dict[str, Any], points: Points, rows: Any) -> tuple[Any, Any, Any]:
    """Every whole year that the rows cover, in order: its place on each axis, its value and its row."""
    row = np.concatenate([np.flatnonzero(rows & ~np.isnan(values)) for _, values in points])
    column = np.repeat(np.arange(len(points)), [np.sum(rows & ~np.isnan(values)) for _, values in points])
    spans = {name: np.array(ends)[:, row] for name, ends in axes.items()}
    spans |= {name: np.array([across[name] for across, _ in points])[column].T for name in points[0][0]}
    cell, positions = np.arange(len(row)), np.zeros((len(row), 0), int)
    for name, (low, high) in spans.items():
        # An open end keeps its one stated year.
        low = np.where(np.isinf(low), 0 if name == "service" else high - 1, low)
        widths = np.where(np.isinf(high), 1, high - low).astype(int)[cell]
        limits.check_count("the number of rates in a table", int(widths.sum()), limits.RATES, 0)
        within = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
        cell = np.repeat(cell, widths)
        positions = np.column_stack([np.repeat(positions, widths, axis=0), low[cell].astype(int) + within])
    order = np.lexsort(positions.T[::-1])
    cell = cell[order]
    return positions[order], np.array([values for _, values in points])[column[cell], row[cell]], row[cell]


def _rate_table(table: Table, axes: dict[str, Any], kind: str, points: Points, rows: Any) -> RateTable:
    names = [*axes, *points[0][0]]
    positions, values, places = _written_out(axes, points, rows)
    places = np.asarray(table.rows)[places]
    if not len(values):
        raise InputError(f"{table.name}: the column holds no rates")
    for first in np.flatnonzero(~np.diff(positions, axis=0).any(axis=1))[:1]:
        point = ", ".join(f"{name} {value}" for name, value in zip(names, positions[first], strict=True))
        raise InputError(
            f"{table.name}, row {places[first + 1]}: {point} is also in row {places[first]}; "
            "give each once, or pick rows with `where`"
        )
    if kind == "lives":
        if names != ["age"] or (np.diff(positions[:, 0]) != 1).any() or len(values) < 2:
            raise InputError(
                f"{table.name}: a column of lives needs every age once; pick rows with `year` or `where`"
            )
        living = np.flatnonzero(values[:-1] > 0)
        positions, places, values = positions[living], places[living], 1 - values[living + 1] / values[living]
    ages = (
        [end[rows] for end in axes["age"]]
        if "age" in axes
        else np.transpose([at.get("age", (0, 0)) for at, _ in points])
    )
    title = next((cell for row in table.above for cell in row if cell), "")
    return RateTable(
        name=table.name,
        source=" ".join(title.split()),
        axes=dict(zip(names, positions.T, strict=True)),
        values=values,
        kind="scale" if kind == "scale" else "rates",
        open_below=bool(np.isinf(ages[0]).any()),
        open_above=bool(np.isinf(ages[1]).any()),
        rows=places,
    )
