"""Warnings for a table that reads well but looks wrong for its role."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._rates.dense import is_reversed
from popfund._rates.schema import Rates, TableChoice
from popfund._readers.files import Files
from popfund._readers.rates.rate_table import RateTable
from popfund._readers.rates.reader import read_rates

OF_DEATHS = ("mortality", "cso", "life", "lives")  # words in the SOA's types of content
# A table whose highest rate is no more than this was not in percentages, whatever its header says.
LEAST_PEAK = {"merit": 0.002, "improvement": 0.0005, "decrement": 0.0002, "mortality": 0.0003}


class TableUse(NamedTuple):
    table: RateTable
    role: str
    section: TableChoice
    sex: int | None


def tables_in(rates: Rates, role: str, files: Files) -> Iterator[TableUse]:
    """Every table that some rates draw on."""
    for part in rates.walk():
        for section, its_role in ((part, role), (part.improvement, "improvement")):
            if section is not None and section.names_a_table:
                for sex, table in read_rates(files, section, its_role).items():
                    yield TableUse(table, its_role, section, sex)


def doubts(rates: Rates, role: str, files: Files) -> list[str]:
    warnings: list[str] = []
    for table, its_role, section, _ in tables_in(rates, role, files):
        warnings += table.reading.warnings if table.reading else ()
        if _holds_fractions(table, its_role):
            warnings.append(
                f"{table.name}: {table.percent_header!r} says percent, but the rates seem to be fractions; "
                "set out_of = 1 if they are, or out_of = 100 to confirm it"
            )
        elif "rates" not in section.accept:
            check = {"mortality": _of_mortality, "improvement": _of_improvement}.get(its_role, _of_others)
            warnings += [
                f'{table.name} {doubt}. If it is right as it is, set accept = ["rates"]'
                for doubt in check(table)
            ]
    return warnings


def _holds_fractions(table: RateTable, role: str) -> bool:
    reaches_old_age = role == "mortality" and "age" in table.axes and table.axes["age"].max() >= 80
    least_peak = 0.01 if reaches_old_age else LEAST_PEAK.get(role, 0.01)
    return table.percent_header is not None and 0 < np.abs(table.values).max() <= least_peak


def _of_mortality(table: RateTable) -> Iterator[str]:
    if table.content and not any(word in table.content.lower() for word in OF_DEATHS):
        yield f"is a table of {table.content.lower()}, but is used as mortality"
    if "age" not in table.axes or table.axes.keys() - {"age", "year"}:
        return
    years = table.axes.get("year", np.zeros(len(table.values)))
    ages = table.axes["age"][years == years.min()]
    rates = table.values[years == years.min()]
    adult_ages = ages[(ages >= 50) & (ages <= 95)]
    adult = rates[(ages >= 50) & (ages <= 95)]
    drops = np.flatnonzero(adult[1:] < 0.4 * adult[:-1])
    if len(drops) or (len(adult) > 1 and np.ptp(adult_ages) >= 10 and adult[-1] < 0.99 * adult[0]):
        first, last = (drops[0], drops[0] + 1) if len(drops) else (0, -1)
        yield (
            f"is used as mortality, but falls from {adult[first]:g} at age {adult_ages[first]} to "
            f"{adult[last]:g} at {adult_ages[last]}. For chances of survival, set survival = true"
        )
    elif len(young := rates[(ages >= 20) & (ages <= 55)]) > 2 and np.median(young) > 0.15:
        yield "has most members die young. For rates per 100 or per 1,000, set `out_of`"
    elif len(old := rates[(ages >= 80) & (ages <= 100)]) and 0 < old.max() < 0.005:
        yield "has hardly anyone die in old age. Check its unit, and set `out_of`"


def _of_improvement(table: RateTable) -> Iterator[str]:
    if is_reversed(table):
        yield "gives falls in mortality a negative sign; they are taken as improvements"
    elif np.median(table.values) < 0:
        yield "is used as an improvement scale, but is mostly negative, which makes mortality rise"
    elif list(table.axes) == ["age"] and table.values[-1] > max(0.06, 5 * table.values[0]):
        yield "is used as an improvement scale, but rises with age as mortality does"


def _of_others(table: RateTable) -> Iterator[str]:
    if "Sarason" in table.name:
        yield "includes deaths, which the plan's mortality then counts again"
    elif "mortality" in table.content.lower():
        yield f"is a table of {table.content.lower()}, but is not used as mortality"
