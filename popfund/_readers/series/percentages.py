"""Rates of interest and return, which are written as fractions and as percentages about equally often."""

import numpy as np

from popfund._readers.cells.units import rate_divisor
from popfund._readers.tables.table import Table

HIGHEST_INTEREST = 0.5


def question_fractions(table: Table, place: int, name: str, rates: np.ndarray, least: float) -> None:
    """Warns where a header's percent sign has made every rate smaller than `least`."""
    divided = table.unit(name).times is None and rate_divisor(table.headings[place].whole) == 100
    if divided and 0 < np.nanmax(np.abs(rates)) < least and not np.any(table.written(place).percent):
        text = (
            "its header says percent, but it seems to hold fractions; "
            f"set units.{name}.times = 1 if it does, or units.{name}.times = 0.01 to confirm the header"
        )
        table.warn(place, text)


def interest_rates(table: Table) -> np.ndarray:
    """The column `rate`, or the only column of numbers that has no name."""
    others = [place for place in table.unnamed() if place not in table.picked and table.is_numeric(place)]
    if "rate" not in table and len(others) == 1:
        table.places["rate"] = others  # a published series is headed by its own code
    place = table.place("rate")
    times = table.unit("rate").times
    rates = table.rates("rate", -50, 50, times=times)
    if times is None and np.abs(np.nan_to_num(rates)).max() > HIGHEST_INTEREST:
        rates = table.rates("rate", -HIGHEST_INTEREST, HIGHEST_INTEREST, times=0.01)
        table.as_read["units.rate.times"] = 0.01
        if rate_divisor(table.title) != 100:
            table.warn(place, "the rates are taken as percentages; units.rate.times = 0.01 confirms it")
    table.reject("rate", np.abs(rates) > HIGHEST_INTEREST, "a yearly rate such as 0.045 or 4.5%")
    table.problems.raise_any()
    question_fractions(table, place, "rate", rates, 0.0015)
    return rates
