"""Delimited text as a sheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from popfund._errors import InputError
from popfund._readers.sheets.encodings import decoded
from popfund._readers.sheets.sheet import HEAD_ROWS, Sheet, Wanted, check_size

DELIMITERS = ",;\t|"


def _records(content: bytes, delimiter: str, *, strict: bool) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def read_delimited(content: bytes, name: str, wanted: Wanted) -> Sheet:
    text = decoded(content, name, wanted.encoding, wanted.words)
    return replace(_split(text.utf8, name, wanted), encoding=text.encoding)


def _split(content: bytes, name: str, wanted: Wanted) -> Sheet:
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    check_size(name, lines, 0)
    if re.search(rb"^ *Year +Age +mx +qx ", content[:2000], re.MULTILINE):
        # The Human Mortality Database aligns its columns with spaces.
        content = re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +", b"", content))
    try:
        heads = {d: list(islice(_records(content, d, strict=False), HEAD_ROWS)) for d in DELIMITERS}
    except csv.Error as error:
        raise InputError(f"{name}: not a table: {error}") from None

    def fit(delimiter: str) -> tuple[int, int, bool]:
        """How well it shows a header, or else how many rows it cuts to one width."""
        widths = Counter(len(row) for row in heads[delimiter] if len(row) > 1)
        score = max(map(wanted.header_score, heads[delimiter]), default=0)
        return score, max(widths.values(), default=0), bool(widths) and delimiter != ","

    delimiter = max(heads, key=fit)
    width = max(map(len, heads[delimiter]), default=1)
    check_size(name, lines, width)
    if b' "' not in content:
        # Polars is far quicker, and is trusted whenever it finds one row to a line.
        header = delimiter.join(map(str, range(width))).encode() + b"\n"
        try:
            cells = pl.read_csv(header + content, separator=delimiter, infer_schema=False)
            if cells.height == lines:
                return Sheet(name, cells, np.arange(1, lines + 1), delimiter=delimiter)
        except pl.exceptions.PolarsError:
            pass
    return _delimited_carefully(content, name, delimiter)


def _delimited_carefully(content: bytes, name: str, delimiter: str) -> Sheet:
    """For ragged rows, and for cells that run over several lines."""
    padded_quote = rb'"[ ]+(?=' + re.escape(delimiter.encode()) + rb"|\n)"
    reader = _records(re.sub(padded_quote, b'"', content), delimiter, strict=True)
    starts = [1]

    def records() -> Iterator[list[str]]:
        for record in reader:
            check_size(name, 0, len(record))
            starts.append(reader.line_num + 1)
            yield record

    parts = []
    stream = records()
    try:
        while batch := list(islice(stream, 50_000)):
            width = max(1, *map(len, batch))
            rows = [record + [""] * (width - len(record)) for record in batch]
            parts.append(pl.DataFrame(rows, {str(i): pl.String for i in range(width)}, orient="row"))
    except csv.Error as error:
        raise InputError(f"{name}, row {starts[-1]}: a quotation mark is out of place ({error})") from None
    if not parts:
        raise InputError(f"{name}: the file is empty")
    return Sheet(name, pl.concat(parts, how="diagonal"), np.array(starts[:-1]), delimiter=delimiter)
