"""Rates of interest, by month or by term."""

from typing import Any

import numpy as np
import polars as pl

from popfund._readers.cells.dates import date_readings
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.tables.reading import account

MONTHLY_RATES = {
    "month": "date,observation date",
    "rate": "yield,interest rate,treasury rate,rate percent,yield percent",
}


def read_monthly_rates(source: DataFile, files: Files) -> tuple[Any, Any, tuple[str, ...]]:
    """Months in order, their rates, and warnings. A month is written 2005-01, or as any date within it."""
    table = source.read(files, MONTHLY_RATES)
    text = table.text("month")
    short = date_readings(text.str.replace(r"^(\d{4})[-/](\d\d?)$", "$1-$2-01"))["day_first"]
    if text.str.contains(r"^\d{4}[-/]\d\d?$").fill_null(False).all():
        table.reject("month", np.isnat(short), "a month such as 2005-01")
        months = short.astype("datetime64[M]")
    else:
        months = table.dates("month").astype("datetime64[M]")
    if "rate" not in table and len(others := [p for p in table.unnamed() if table.is_numeric(p)]) == 1:
        table.places["rate"] = others  # a published series is headed by its own code
    times = table.unit("rate").times
    rates = table.rates("rate", -50, 50, times=times)
    if times is None and np.abs(np.nan_to_num(rates)).max() > 0.5:
        rates = table.rates("rate", -0.5, 0.5, times=0.01)
        table.notes.append(
            f"{table.name}: the rates are taken as percentages; units.rate.times = 0.01 confirms it"
        )
    table.reject("rate", np.abs(rates) > 0.5, "a yearly rate such as 0.045 or 4.5%")
    table.problems.raise_any()
    table.check_unique("month", pl.Series(months.astype(int)))
    table.use("month")
    return np.sort(months), rates[np.argsort(months)], account(table).notes
