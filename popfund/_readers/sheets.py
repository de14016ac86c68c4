"""Delimited text, workbooks, Parquet and data frames as one thing: a sheet of cells."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from popfund import _limits as limits
from popfund._errors import InputError, nearest
from popfund._readers.text import as_utf8

HEAD_ROWS = 60  # how far down a header is looked for
DELIMITERS = ",;\t|"
HeaderScore = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class Sheet:
    """All cells of a file, with the number that an editor gives each row."""

    name: str
    cells: pl.DataFrame
    rows: Any
    header: list[str] | None = None  # set where the format names its columns itself
    delimiter: str | None = None

    def head(self, count: int = HEAD_ROWS) -> list[list[str]]:
        return [[(cell or "").strip() for cell in row] for row in self.cells.head(count).rows()]


def read_sheet(content: bytes, name: str, sheet: str | None, score: HeaderScore) -> Sheet:
    """`score` says how much a row looks like the header; it picks the delimiter and the sheet."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, name, sheet, score)
    if sheet is not None:
        raise InputError(f"{name}: `sheet` is set to {sheet!r}, but the file is not a workbook")
    if content.startswith(b"PAR1"):
        return _parquet(content, name)
    return _delimited(as_utf8(content, name), name, score)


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
    _check_size(name, *cells.shape)
    return Sheet(name, cells, range(1, cells.height + 1), header)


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
        return pl.Series([chr(code) if code else None for code in range(128)]).gather(codes)
    blanks = {"None", "nan", "<NA>", "NaT"}
    return pl.Series([None if (t := str(v)) in blanks else t for v in array.tolist()], dtype=pl.String)


def _check_size(name: str, rows: int, columns: int) -> None:
    for what, found, most in (("rows", rows, limits.ROWS), ("columns", columns, limits.COLUMNS)):
        if found > most:
            raise InputError(f"{name}: found {found:,} {what}; the limit is {most:,}")


def _parquet(content: bytes, name: str) -> Sheet:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        _check_size(name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return from_frame(scan.collect(), name)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: not a readable Parquet file: {error}") from None


def _records(content: bytes, delimiter: str, *, strict: bool) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _delimited(content: bytes, name: str, score: HeaderScore) -> Sheet:
    lines = content.count(b"\n") + (not content.endswith(b"\n"))
    _check_size(name, lines, 0)
    if re.search(rb"^ *Year +Age +mx +qx ", content[:2000], re.MULTILINE):
        # The Human Mortality Database aligns its columns with spaces.
        content = re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +", b"", content))
    try:
        heads = {d: list(islice(_records(content, d, strict=False), HEAD_ROWS)) for d in DELIMITERS}
    except csv.Error as error:
        raise InputError(f"{name}: not a table: {error}") from None
    delimiter = max(heads, key=lambda d: max(map(score, heads[d]), default=0))
    width = max(map(len, heads[delimiter]), default=1)
    _check_size(name, lines, width)
    if b' "' not in content:
        # Polars is far quicker, and is trusted whenever it finds one row to a line.
        header = delimiter.join(map(str, range(width))).encode() + b"\n"
        try:
            cells = pl.read_csv(header + content, separator=delimiter, infer_schema=False)
            if cells.height == lines:
                return Sheet(name, cells, range(1, lines + 1), delimiter=delimiter)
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
            _check_size(name, 0, len(record))
            starts.append(reader.line_num + 1)
            yield record

    parts, stream = [], records()
    try:
        while batch := list(islice(stream, 50_000)):
            width = max(1, *map(len, batch))
            rows = [record + [""] * (width - len(record)) for record in batch]
            parts.append(pl.DataFrame(rows, {str(i): pl.String for i in range(width)}, orient="row"))
    except csv.Error as error:
        raise InputError(f"{name}, row {starts[-1]}: a quotation mark is out of place ({error})") from None
    if not parts:
        raise InputError(f"{name}: the file is empty")
    return Sheet(name, pl.concat(parts, how="diagonal"), starts[:-1], delimiter=delimiter)


def _workbook(content: bytes, name: str, wanted: str | None, score: HeaderScore) -> Sheet:
    import fastexcel

    try:
        if content.startswith(b"PK"):
            _check_unpacked(content, name)
        book = fastexcel.read_excel(content)
        titles = book.sheet_names
        if wanted is not None:
            chosen = [title for title in titles if title.strip().lower() == wanted.strip().lower()]
            if not chosen:
                raise InputError(f"{name}: no sheet {wanted!r}; {nearest(wanted, titles)}")
        else:
            heads = {title: _worksheet(book, name, title, HEAD_ROWS).head() for title in titles}
            chosen = [title for title in titles if max(map(score, heads[title]), default=0) > 1]
            if len(chosen) > 1:
                raise InputError(f"{name}: several sheets could be meant; set `sheet` to one of {chosen}")
        title = (chosen or titles)[0]
        return _worksheet(book, f"{name} (sheet {title})" if len(titles) > 1 else name, title, None)
    except InputError:
        raise
    except Exception as error:  # the zip, deflate and workbook layers each have their own errors
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"{name}: not a readable workbook: {cause}") from None


def _worksheet(book: Any, name: str, title: str, rows: int | None) -> Sheet:
    def load(dtype: str) -> pl.DataFrame:
        sheet = book.load_sheet(title, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)
        return sheet.to_polars()

    text, numbers = load("string"), load("float")
    _check_size(name, *text.shape)
    columns = []
    for index, (words, exact) in enumerate(zip(text, numbers, strict=True)):
        # Numbers read as text are rounded to nine decimals, so take those from the second reading.
        shown = words.cast(pl.Float64, strict=False)
        rounded = (shown.is_not_null() & (shown != exact)).fill_null(False)
        columns.append(exact.cast(pl.String).zip_with(rounded, words).alias(str(index)))
    return Sheet(name, pl.DataFrame(columns), range(1, text.height + 1))


def _check_unpacked(content: bytes, name: str) -> None:
    """The workbook reader holds a sheet's whole rectangle in memory, however empty it is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limits.WORKBOOK_BYTES:
            raise InputError(f"{name}: unpacks to {size:,} bytes; the limit is {limits.WORKBOOK_BYTES:,}")
        for part in archive.namelist():
            if "worksheets/" not in part or not part.endswith(".xml"):
                continue
            width = height = 0
            with archive.open(part) as stream:
                while chunk := stream.read(1 << 22):
                    for letters in set(re.findall(rb'c r="([A-Z]{1,3})\d+"[^>]*(?<!/)>', chunk)):
                        width = max(width, sum((c - 64) * 26**p for p, c in enumerate(letters[::-1])))
                    rows = re.findall(rb'c r="[A-Z]{1,3}(\d+)"[^>]*(?<!/)>', chunk)
                    height = max(height, max(map(int, rows), default=0))
            if width * height > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"{name}: a sheet spans {width * height:,} cells; the limit is {limits.WORKBOOK_CELLS:,}"
                )
