"""A fund's market values and cash flows, year by year, as funds publish them."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from popfund._readers.advice import setting
from popfund._readers.cells.text import DASH, matches, plain, words
from popfund._readers.cells.units import SCALES, scale_of
from popfund._readers.files import Files
from popfund._readers.sections import key
from popfund._readers.series.years import YEAR, in_order, read_years, year_in
from popfund._readers.settings import DataFile
from popfund._readers.sheets.sheet import Sheet
from popfund._readers.tables.reading import Reading, account
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

SPELLINGS = {
    "year": YEAR,
    "market_value": (
        "market,mva,fund value,market value of assets,fair value,assets,net assets,net position,fiduciary "
        "net position"
    ),
    "contributions": "contribution,contributions received,total contributions",
    "benefits": (
        "benefit payments,benefits paid,pensions paid,benefits and refunds,benefit payments and refunds"
    ),
    "expenses": (
        "expense,administrative expenses,administrative expense,admin expenses,administration expenses,admin"
    ),
    "member_contributions": "employee contributions",
    "employer_contributions": "",
    "refunds": "refund,refunds of contributions",
}
NAMES = Vocabulary(SPELLINGS).names
OUTFLOWS = ("benefits", "refunds", "expenses")
ENDED = r"\bend(?:ed|ing)?\b|\bclosing\b|\beoy\b|\bfye\b"
BEGUN = r"\bbeginning\b|\bstart\b|\bopening\b|\bboy\b"
INCOME = r"invest|income|earnings|interest|appreciation"
# Figures that follow from the cash flows, or that have nothing to do with them
BYSTANDERS = (
    rf"{INCOME}|return|yield|actuarial|smoothed|funded|ratio|liabilit|payroll|\bid\b|\bnet\b|total|members|"
    rf"{BEGUN}"
)
Flows = Literal["year_following", "year_ended"]


class HistoryFile(DataFile):
    flows: Flows | None = key("The year that a row's cash flows are for, beside its market value.", None)


class History(NamedTuple):
    year: np.ndarray
    market_value: np.ndarray
    cash_flow: np.ndarray  # in the year that follows; NaN in the last year when it is not known
    reading: Reading


def _suggested(header: str) -> str | None:
    """Names a column whose header only a unit, a sign or a time of year sets apart from the usual ones."""
    if re.match(r"(?:fiscal |plan )?years? end", words(header)) and not re.search(
        r"value|assets", words(header)
    ):
        return "year"
    asides = rf"[(\[].*[)\]]|\b(?:less|plus|in|at|of year|year)\b|{ENDED}|{'|'.join(SCALES.values())}"
    return NAMES.get(plain(re.sub(asides, "", words(header))))


VOCABULARY = Vocabulary(SPELLINGS, _suggested)


def _upright(sheet: Sheet) -> Sheet:
    """Annual reports put the years across the page."""
    if sheet.header is not None or sheet.cells.height > 200:
        return sheet
    lines = sheet.head(200)
    tops = [
        place
        for place, line in enumerate(lines)
        if sum(year_in(cell) > 1800 for cell in line[1:]) == sum(map(bool, line[1:])) > 1
    ]
    if not tops or VOCABULARY.score([line[0] for line in lines[tops[0] + 1 :]]) < 5:
        return sheet
    (corner, *years), *others = lines[tops[0] :]
    turned = [
        [corner if VOCABULARY.name_of(corner) == "year" else "Year", *years],
        *(line for line in others if any(line[1:])),
    ]
    cells = pl.DataFrame(
        {str(place): [cell or None for cell in line] for place, line in enumerate(turned)}, strict=False
    ).cast(pl.String)
    name = f"{sheet.name} (with its columns as rows)"
    return replace(sheet, name=name, cells=cells, rows=np.arange(1, cells.height + 1))


def history_table(source: HistoryFile, files: Files) -> Table:
    vocabulary = VOCABULARY.with_settings(source)
    table = Table(_upright(files.sheet(source, vocabulary)), vocabulary, source)
    table.check_rows()
    if "market_value" not in table:
        opening = [
            p
            for p in table.unnamed()
            if _suggested(re.sub(BEGUN, "", words(table.header[p]))) == "market_value"
        ]
        table.places |= {"market_value": opening} if opening else {}
    return table


def read_history(source: HistoryFile, files: Files) -> History:
    """Amounts are in the unit of the market value."""
    table = history_table(source, files)
    years = read_years(table)
    market = table.numbers("market_value", 0)
    lines = in_order(table, years, np.flatnonzero(~np.isnan(years)))
    flows = {name: _flow(table, name) for name in _flow_names(table)}
    # A dash is a zero, unless the whole year has nothing else.
    reported = ~np.isnan(list(flows.values())).all(axis=0)
    flows = {
        name: np.where(reported & matches(table.text(name), DASH), 0.0, values)
        for name, values in flows.items()
    }
    table.problems.raise_any()
    cash = np.sum(list(flows.values()), axis=0)[lines]
    ended = (source.flows or _flows_shown(table, lines, market[lines], cash)) == "year_ended"
    needed = np.isin(np.arange(len(table)), lines[1:] if ended else lines[:-1])
    for name, values in flows.items():
        table.reject(name, needed & np.isnan(values), "a number; a blank is not a zero")
    if ended:
        cash = np.append(cash[1:], np.nan)
    return History(years[lines].astype(int), market[lines], cash, account(table, _suspicion))


def _flow_names(table: Table) -> list[str]:
    parts = [name for name in ("member_contributions", "employer_contributions") if name in table]
    names = parts if len(parts) == 2 and "contributions" not in table else ["contributions"]
    names.append("benefits")
    if "refunds" in table and "refund" not in table.header[table.place("benefits")].lower():
        names.append("refunds")
        if "refunds" not in table.settings.columns:
            place = table.place("refunds")
            confirming = setting("columns", {**table.settings.columns, "refunds": table.reference(place)})
            choices = f"{confirming} confirms it, and `ignore_columns` leaves it out"
            table.warn(place, f"it is taken as paid on top of the benefits; {choices}")
    return [*names, "expenses"] if "expenses" in table else names


def _flow(table: Table, name: str) -> np.ndarray:
    """Into the fund, in the unit of the market value. Outflows may all be written as negatives."""

    def scale(column: str) -> float:
        return table.unit(column).times or scale_of(table.headings[table.place(column)].whole)

    values = table.numbers(name, -np.inf if name in OUTFLOWS else 0, needed=False)
    if name in OUTFLOWS:
        negative = np.sum(values < 0) > np.sum(values > 0)
        table.reject(
            name, values > 0 if negative else values < 0, "the same sign as the other years' payments"
        )
        table.use(name, f"{name}, written as negatives" if negative else name)
        values = -np.abs(values)
    # A column with no unit of its own is taken to share the market value's.
    market_scale = scale("market_value")
    return values if scale(name) == 1 and not table.unit(name).times else values * scale(name) / market_scale


def _flows_shown(table: Table, lines: np.ndarray, market: np.ndarray, cash: np.ndarray) -> Flows:
    """By which end is blank, or else by which way the accounts balance, or else by the headers."""
    if np.isnan(cash[-1]) or len(cash) < 2:
        return "year_following"
    if np.isnan(cash[0]):
        return "year_ended"
    for place in table.unnamed(totals=True):
        if re.search(INCOME, words(table.header[place])) and table.is_numeric(place):
            change = cash + table.peek(place)[lines]
            ended, following = (np.abs(np.diff(market) - part).sum() for part in (change[1:], change[:-1]))
            if min(ended, following) < 0.1 * max(ended, following):
                table.use(place, "shows which year the cash flows are for")
                return "year_ended" if ended < following else "year_following"
    headers = words(" ".join(table.headings[table.place(name)].whole for name in ("year", "market_value")))
    if re.search(BEGUN, headers):
        return "year_following"
    if re.search(ENDED, headers) or re.search(r"years? end(?:ed|ing)", words(table.title)):
        text = (
            'the cash flows are taken as those of the year ended; set flows = "year_ended" to confirm it, or '
            'flows = "year_following"'
        )
        table.warn(None, text)
        return "year_ended"
    if re.search(r"fiscal|\bfy", f"{headers} {table.text('year')[0].lower()}"):
        text = (
            "the cash flows are taken as those of the year that follows each market value; funds publish "
            "those "
            'of the year ended, so set flows = "year_ended", or flows = "year_following" to confirm it'
        )
        table.warn(None, text)
    return "year_following"


def _suspicion(table: Table, place: int) -> str | None:
    known = any(place in places for places in table.places.values())
    if known or re.search(BYSTANDERS, words(table.header[place])) or not table.is_numeric(place):
        return None
    could_flow = len(set(table.peek(place))) > 1 or not table.picked
    return "holds numbers, and could be a further cash flow" if could_flow else None
