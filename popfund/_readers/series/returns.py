"""Paths of investment returns."""

from typing import Any

import numpy as np

from popfund._errors import InputError
from popfund._readers.document import DataFile
from popfund._readers.files import Files
from popfund._readers.series.years import YEAR, in_order, read_years
from popfund._readers.tables.reading import account

RETURNS = {"year": YEAR, "path": "scenario,trial", "return": "returns,rate of return,investment return"}


def read_returns(source: DataFile, files: Files) -> tuple[Any, list[str]]:
    """[year, path], from a column for each path or from a `path` column."""
    table = source.read(files, RETURNS)
    years, times = read_years(table), table.unit("return").times
    if "path" in table:
        returns, (codes, names) = table.rates("return", -1, 20, times=times), table.labels("path")
        table.reject("path", table.blank("path"), "the name or number of a path")
        table.problems.raise_any()
        by_path = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        rows = [
            in_order(table, years, own, f" in path {name}") for name, own in zip(names, by_path, strict=True)
        ]
        if len({(len(own), years[own[0]]) for own in rows}) > 1:
            table.problems.add(f"{table.name}: the paths do not all cover the same years")
        table.problems.raise_any()
        paths = returns[np.transpose(rows)]
    else:
        places = list(table.places.get("return", []))
        for place in table.unnamed():
            if table.text(place).str.contains(r"^\W*\d").any():
                places.append(place)
            else:
                table.notes.append(
                    f"{table.name}: left out column {table.header[place]!r}, which holds no numbers"
                )
        if not places:
            raise InputError(f"{table.name}: no column of returns beside the year")
        paths = np.column_stack(
            [table.rates(table.use(place, "return"), -1, 20, times=times) for place in places]
        )
        paths = paths[in_order(table, years, np.flatnonzero(~np.isnan(years)))]
        table.problems.raise_any()
    if np.median(np.abs(paths)) > 0.6:
        table.notes.append(
            f"{table.name}: most returns are above 60%. If 7 means 7%, set units.return.times = 0.01"
        )
    return paths, list(account(table).notes)
