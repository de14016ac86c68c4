"""Finds tables in the SOA library, and shows one from there or from a file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popfund._errors import InputError
from popfund._rates.dense import OLDEST_LAST_AGE
from popfund._readers.document import validated, with_keys
from popfund._readers.files import Files
from popfund._readers.rates import soa
from popfund._readers.rates.rate_table import RateTable, TableSource
from popfund._readers.rates.reader import read_rates
from popfund._results.tables import Matches, ShownTable

SUFFIXES = (".csv", ".tsv", ".txt", ".xml", ".xls", ".xlsx", ".parquet")


def tables(
    words: str | int | os.PathLike[str] = "",
    *,
    subtable: int | None = None,
    sheet: str | None = None,
    column: str | None = None,
    year: int | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Matches | ShownTable:
    """Searches the SOA library by words in a table's name. An id or a file shows that table.

    The other arguments pick part of a file, as the keys of the same names do in a plan.
    `changes` holds any other of a file's settings, by dotted key.
    """
    text = str(words).strip()
    keys: dict[str, object] = {"subtable": subtable, "sheet": sheet, "column": column, "year": year}
    if text.isdecimal():
        keys["soa"] = int(text)
    elif text.lower().endswith(SUFFIXES) or isinstance(words, os.PathLike):
        keys["table"] = text
    else:
        return _search(text)
    files = Files(Path())
    by_sex = read_rates(files, validated(TableSource, with_keys(keys, changes), ""))
    first = next(iter(by_sex.values()))
    parts = [_values(table, sex) for sex, table in by_sex.items()]
    return ShownTable(
        name=first.name,
        source=first.source,
        kind=first.kind,
        after_last_age=_ending(first),
        values={
            name: np.concatenate([part[name] for part in parts])
            for name in parts[0]
            if all(name in part for part in parts)
        },
        warnings=list(first.reading.warnings) if first.reading else [],
        _inputs=tuple(files.paths),
    )


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", text.lower())


def _search(text: str) -> Matches:
    """Every word must begin a word of the name, so that "male" does not find "female"."""
    wanted = _words(text)
    catalogue = soa.catalogue()

    def matching(*, described: bool) -> list[dict[str, Any]]:
        matches = []
        for table_id, name, content, description in catalogue:
            words = _words(f"{name} {content} {description}" if described else name)
            if all(any(word.startswith(start) for word in words) for start in wanted):
                matches.append({"id": table_id, "name": name, "content": content})
        return matches

    matches = matching(described=False) or matching(described=True)
    if not matches:
        raise InputError(f"no table in the SOA library has all of {wanted} in its name; try fewer words")
    return Matches(tables=matches)


def _is_life_table(table: RateTable) -> bool:
    by_age = list(table.axes) == ["age"] and (np.diff(table.axes["age"]) == 1).all()
    return bool(table.kind == "rates" and by_age and table.values.min() >= 0 and table.values.max() <= 1)


def _ending(table: RateTable) -> str | None:
    if not _is_life_table(table):
        return None
    last = int(table.axes["age"][-1])
    if table.values[-1] == 1:
        return f"the rate at {last} is 1, so everyone leaves on reaching it"
    if last >= OLDEST_LAST_AGE:
        return f"as mortality, everyone left dies on reaching {last + 1}"
    return f"there are no rates past {last}; `join` another table or set `outside`"


def _values(table: RateTable, sex: int | None) -> dict[str, Any]:
    values = {} if sex is None else {"sex": np.full(len(table.values), ("male", "female")[sex])}
    values |= table.axes | {"rate": table.values}
    if _is_life_table(table) and (table.values[-1] == 1 or table.axes["age"][-1] >= OLDEST_LAST_AGE):
        values["life_expectancy"] = _life_expectancy(table.values)
    return values


def _life_expectancy(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """Complete, with a constant force in each year of age."""
    expectancy = np.zeros(len(rates) + 1)
    for age, rate in reversed(list(enumerate(rates))):
        lived_in_year = rate / -np.log1p(-rate) if 0 < rate < 1 else 1 - rate
        expectancy[age] = lived_in_year + (1 - rate) * expectancy[age + 1]
    return expectancy[:-1]
