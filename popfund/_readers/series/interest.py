"""Rates of interest: a series by month, or a curve by term."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from popfund._readers.cells.dates import date_readings
from popfund._readers.cells.text import matches, words
from popfund._readers.files import Files
from popfund._readers.series.percentages import interest_rates
from popfund._readers.settings import DataFile
from popfund._readers.tables.reading import Reading, account
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

MONTHLY_RATES = {
    "month": "date,observation date",
    "rate": "yield,interest rate,treasury rate,rate percent,yield percent",
}
LONGEST_TERM = 200
NOT_SPOT = r"forward|\bpar\b|factor|(?<!zero.)coupon"


class Curve(NamedTuple):
    terms: np.ndarray  # in years, rising
    rates: np.ndarray  # yearly spot rates
    reading: Reading


def read_monthly_rates(source: DataFile, files: Files) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Months in order, their rates, and warnings. A month is written 2005-01, or as any date within it."""
    table = files.table(source, Vocabulary(MONTHLY_RATES))
    text = table.text(table.use("month"))
    if matches(text, r"^\d{4}[-/]\d\d?$").all():
        days = date_readings(text + "-01")["day_first"]
        table.reject("month", np.isnat(days), "a month such as 2005-01")
    else:
        days = table.dates("month")
    months = days.astype("datetime64[M]")
    rates = interest_rates(table)
    table.check_unique("month", pl.Series(months.astype(int)))
    return np.sort(months), rates[np.argsort(months)], account(table).warnings


def _suggested(header: str) -> str | None:
    text = words(header)
    if re.search(NOT_SPOT, text):
        return None
    if re.search(r"\bspot\b|\bzero\b|\byield\b|\brate\b", text):
        return "rate"
    return (
        "term" if re.search(r"maturity|\bterm\b|\btenor\b|\bduration\b|^(?:years?|months?)$", text) else None
    )


CURVE = Vocabulary({"term": "maturity,tenor,t,time,years", "rate": "spot,spot rate,zero rate"}, _suggested)


def curve_of(table: Table) -> Curve:
    terms = table.years("term", LONGEST_TERM)
    rates = interest_rates(table)
    place = table.place("rate")
    if "rate" not in table.settings.columns and re.search(NOT_SPOT, words(table.headings[place].whole)):
        table.warn(
            place,
            f"it is taken as spot rates, which it may not be; columns = {{ rate = {place + 1} }} confirms it",
        )
    if len(np.unique(terms)) < len(terms):
        table.check_unique("term", pl.Series(terms), f"; {table.how_to_pick(terms[:, None])}")
    later = np.argsort(terms)[np.sort(terms) > 0]  # nothing is discounted over no time
    table.reject("term", np.full(len(table), not len(later)), "some terms above 0")
    return Curve(terms[later], rates[later], account(table, lambda table, place: None))


def read_curve(source: DataFile, files: Files) -> Curve:
    return files.once(("curve", source.leaves()), lambda: curve_of(files.table(source, CURVE)))
