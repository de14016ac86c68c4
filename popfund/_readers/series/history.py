"""A fund's market values and cash flows, year by year."""

import re
from typing import Any, NamedTuple

import numpy as np

from popfund._readers.cells.text import plain
from popfund._readers.cells.units import scale_of
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.series.years import YEAR, in_order, read_years
from popfund._readers.tables.reading import account
from popfund._readers.tables.table import Table

HISTORY = {
    "year": YEAR,
    "market_value": "market,mva,market value of assets,fair value,assets",
    "contributions": "contribution,total contributions",
    "benefits": "benefit payments,benefits paid",
    "expenses": "expense,administrative expenses,admin expenses,administration expenses,admin",
    "member_contributions": "employee contributions",
    "employer_contributions": "",
    "refunds": "refund,refunds of contributions",
}


class History(NamedTuple):
    year: Any
    market_value: Any
    cash_flow: Any  # NaN in the last year when that is left blank
    notes: list[str]


def _recognise_scaled(table: Table) -> None:
    """Headers that only a unit such as ($000) sets apart from the usual ones."""
    for place in table.unnamed(totals=True):
        header = table.header[place]
        name = table.vocabulary.names.get(plain(re.sub(r"\s*[(\[].*[)\]]$", "", header)))
        if name and name not in table and scale_of(header) != 1:
            table.places[name] = [place]


def read_history(source: DataFile, files: Files) -> History:
    """Amounts are in the unit of the market value."""
    _recognise_scaled(table := source.read(files, HISTORY))

    def scale(name: str) -> float:
        return table.unit(name).times or scale_of(table.header[table.place(name)])

    years, market = read_years(table), table.numbers("market_value", 0)
    earlier = years < np.nanmax(years, initial=0)
    parts = [name for name in ("member_contributions", "employer_contributions") if name in table]
    flows = dict.fromkeys(parts if len(parts) == 2 and "contributions" not in table else ["contributions"], 1)
    flows |= {"benefits": -1} | {name: -1 for name in ("refunds", "expenses") if name in table}
    if "refunds" in flows and re.search(r"(?i)refund", table.header[table.place("benefits")]):
        del flows["refunds"]
    unit = scale("market_value")
    # A column with no unit of its own is taken to share the market value's.
    sizes = {
        name: 1.0 if scale(name) == 1 and not table.unit(name).times else scale(name) / unit for name in flows
    }
    cash = sum(sign * sizes[name] * table.numbers(name, 0, needed=earlier) for name, sign in flows.items())
    if "refunds" in flows and "refunds" not in source.columns:
        table.notes.append(
            f"{table.name}: column {table.header[table.place('refunds')]!r} is taken as paid on top of the "
            "benefits. Confirm that with `columns`, or name it in `ignore_columns`"
        )
    rows = in_order(table, years, np.flatnonzero(~np.isnan(years)))
    return History(years[rows].astype(int), market[rows], np.asarray(cash)[rows], list(account(table).notes))
