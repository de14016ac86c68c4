"""Workbooks: which sheet is meant, and its cells as text."""

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from popfund import _limits as limits
from popfund._errors import InputError, nearest
from popfund._readers.cells.bands import bands
from popfund._readers.cells.text import COUNT_LABEL, PAY_LABEL
from popfund._readers.sheets.formatting import as_shown, column_number
from popfund._readers.sheets.sheet import HEAD_ROWS, HeaderScore, Sheet, check_size


def read_workbook(content: bytes, name: str, wanted: str | None, score: HeaderScore) -> Sheet:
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
                chosen = _counts_then_pay(name, chosen, heads, score)
        chosen = chosen or titles[:1]
        label = f"{name} (sheet {' and '.join(chosen)})" if len(titles) > 1 else name
        sheets = [_worksheet(book, label, title, None) for title in chosen]
        if content.startswith(b"PK"):
            sheets = [as_shown(sheet, content, title) for sheet, title in zip(sheets, chosen, strict=True)]
        hidden = [title for title in chosen if book.load_sheet(title, n_rows=0).visible != "visible"]
        notes = tuple(f"{name}: sheet {title!r} is hidden, and was used" for title in hidden)
        return replace(sheets[0] if len(sheets) == 1 else _stacked(sheets, chosen), notes=notes)
    except InputError:
        raise
    except Exception as error:  # the zip, deflate and workbook layers each have their own errors
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"{name}: not a readable workbook: {cause}") from None


def _counts_then_pay(name: str, titles: list[str], heads: dict[str, Any], score: HeaderScore) -> list[str]:
    """Two sheets are one table when they hold the counts and the pay of the same grid."""
    paid = [title for title in titles if re.search(PAY_LABEL, title)]
    counts = [title for title in titles if re.search(COUNT_LABEL, title) and title not in paid]
    headers = [max(heads[title], key=score) for title in titles]
    if (
        (len(titles), len(paid), len(counts)) != (2, 1, 1)
        or headers[0] != headers[1]
        or not bands(headers[0])
    ):
        raise InputError(f"{name}: several sheets could be meant; set `sheet` to one of {titles}")
    return counts + paid


def _stacked(sheets: list[Sheet], titles: list[str]) -> Sheet:
    """The second sheet under the first, with its title between them."""
    first, second = sheets
    cells = pl.concat([first.cells, pl.DataFrame({"0": [titles[1]]}), second.cells], how="diagonal")
    return Sheet(
        first.name, cells, [*first.rows, 0, *second.rows], hidden_rows=first.hidden_rows | second.hidden_rows
    )


def _worksheet(book: Any, name: str, title: str, rows: int | None) -> Sheet:
    def load(dtype: str) -> pl.DataFrame:
        sheet = book.load_sheet(title, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)
        return sheet.to_polars()

    text, numbers = load("string"), load("float")
    check_size(name, *text.shape)
    columns = []
    for index, (words, exact) in enumerate(zip(text, numbers, strict=True)):
        # Numbers read as text are rounded to nine decimals, so take those from the second reading.
        shown = words.cast(pl.Float64, strict=False)
        rounded = (shown.is_not_null() & (shown != exact)).fill_null(False)
        columns.append(exact.cast(pl.String).zip_with(rounded, words).alias(str(index)))
    return Sheet(name, pl.DataFrame(columns), np.arange(1, text.height + 1))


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
                        width = max(width, column_number(letters) + 1)
                    rows = re.findall(rb'c r="[A-Z]{1,3}(\d+)"[^>]*(?<!/)>', chunk)
                    height = max(height, max(map(int, rows), default=0))
            if width * height > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"{name}: a sheet spans {width * height:,} cells; the limit is {limits.WORKBOOK_CELLS:,}"
                )
