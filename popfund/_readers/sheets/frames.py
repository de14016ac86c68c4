"""Data frames and Parquet files as sheets."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from popfund._errors import InputError
from popfund._readers.sheets.sheet import Sheet, check_size


def from_frame(frame: Any, name: str) -> Sheet:
    """Takes polars, pandas, or a mapping of column names to arrays."""
    try:
        if isinstance(frame, pl.LazyFrame):
            frame = frame.collect()
        if isinstance(frame, pl.DataFrame):
            header, columns = frame.columns, frame.get_columns()
        else:
            if not isinstance(frame, Mapping) and any(frame.index.names):
                frame = frame.reset_index()
            named = [(str(key), _series(values)) for key, values in frame.items()]
            header, columns = [key for key, _ in named], [column for _, column in named]
        cells = pl.DataFrame([column.alias(str(index)) for index, column in enumerate(columns)])
    except (TypeError, ValueError, AttributeError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{name}: not a table of equal columns: {error}") from None
    check_size(name, *cells.shape)
    return Sheet(name, cells, np.arange(1, cells.height + 1), header)


def _series(values: Any) -> pl.Series:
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
