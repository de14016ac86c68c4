"""Data frames and Parquet files as sheets."""

import hashlib
import io
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from popfund._errors import InputError
from popfund._readers.sheets.sheet import Sheet, check_size


class Frame:
    """A data frame given in place of a file. It is compared by identity."""

    def __init__(self, frame: object, name: str) -> None:
        self.sheet = from_frame(frame, name)

    def __repr__(self) -> str:
        return self.sheet.name

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256((repr(self.sheet.header) + self.sheet.cells.write_csv()).encode()).hexdigest()


def is_frame(value: object, *, lists: bool) -> bool:
    """`lists` says whether a mapping of plain lists can be a table here. Elsewhere it is a section."""
    if not isinstance(value, Mapping):
        return hasattr(value, "columns") and not isinstance(value, type) and hasattr(value, "head")

    def is_column(cells: object) -> bool:
        if isinstance(cells, list | tuple | range):
            return lists and not any(isinstance(cell, Mapping | list) for cell in cells[:1])
        return hasattr(cells, "dtype") and hasattr(cells, "__len__")

    return bool(value) and "file" not in value and all(map(is_column, value.values()))


def from_frame(frame: Any, name: str) -> Sheet:
    """Takes polars, pandas, or a mapping of column names to arrays or lists."""
    try:
        if isinstance(frame, pl.LazyFrame):
            frame = frame.collect()
        if isinstance(frame, pl.DataFrame):
            header = frame.columns
            columns = frame.get_columns()
        else:
            if not isinstance(frame, Mapping) and any(frame.index.names):
                frame = frame.reset_index()
            header = list(map(str, frame))
            columns = [_series(values) for _, values in frame.items()]
        cells = pl.DataFrame([column.alias(str(index)) for index, column in enumerate(columns)])
    except (TypeError, ValueError, AttributeError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{name}: not a table of equal columns: {error}") from None
    check_size(name, *cells.shape)
    return Sheet(name, cells, np.arange(1, cells.height + 1), header)


def _series(values: object) -> pl.Series:
    if isinstance(values, pl.Series):
        return values
    array = np.asarray(values)
    if array.dtype.kind in "fiu":
        return pl.Series(array)
    if array.dtype.kind == "M":
        return pl.Series(array.astype("datetime64[D]"))
    if array.dtype == "U1" and (codes := np.ascontiguousarray(array).view(np.uint32)).max(initial=0) < 128:
        # Converting each of a million letters costs more than valuing the members.
        letters = [chr(code) if code else "" for code in range(128)]
        return pl.Series(letters, dtype=pl.Enum(letters)).gather(codes)
    blanks = {"None", "nan", "<NA>", "NaT"}
    return pl.Series([None if (t := str(v)) in blanks else t for v in array.tolist()], dtype=pl.String)


def read_parquet(content: bytes, name: str) -> Sheet:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        check_size(name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return from_frame(scan.collect(), name)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: not a readable Parquet file: {error}") from None
