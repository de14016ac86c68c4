"""Warnings for a table that reads well but looks wrong for its role."""

from collections.abc import Iterator

import numpy as np

from popfund._rates.dense import is_reversed
from popfund._rates.schema import Rates
from popfund._readers.files import Files
from popfund._readers.rates.rate_table import RateTable
from popfund._readers.rates.reader import read_rates

OF_DEATHS = ("mortality", "cso", "life", "lives")  # words in the SOA's types of content


def tables_in(rates: Rates, role: str, files: Files) -> Iterator[tuple[RateTable, str]]:
    """Every table that some rates draw on, with its own role."""
    for part in rates.walk():
        for section, own in ((part, role), (part.improvement, "improvement")):
            if section is not None and (choice := section.choice()):
                yield from ((table, own) for table in read_rates(files, choice).values())


def doubts(rates: Rates, role: str, files: Files) -> list[str]:
    found: list[str] = []
    for table, own in tables_in(rates, role, files):
        found += table.reading.notes if table.reading else ()
        checks = {"mortality": _of_mortality, "improvement": _of_improvement}.get(own, _of_others)
        found += [f"{table.name} {problem}" for problem in checks(table)]
    return found


def _of_mortality(table: RateTable) -> Iterator[str]:
    if table.content and not any(word in table.content.lower() for word in OF_DEATHS):
        yield f"is a table of {table.content.lower()}, but is used as mortality"
    if list(table.axes) != ["age"]:
        return
    ages, rates = table.axes["age"], table.values
    adult = (ages >= 50) & (ages <= 95)
    own_ages, own = ages[adult], rates[adult]
    drops = np.flatnonzero(own[1:] < 0.4 * own[:-1])
    if len(drops) or (len(own) > 1 and own_ages[-1] - own_ages[0] >= 10 and own[-1] < 0.99 * own[0]):
        first, last = (drops[0], drops[0] + 1) if len(drops) else (0, -1)
        yield (
            f"is used as mortality, but falls from {own[first]:g} at age {own_ages[first]} to "
            f"{own[last]:g} at "
            f"{own_ages[last]}. For chances of survival, set survival = true"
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
