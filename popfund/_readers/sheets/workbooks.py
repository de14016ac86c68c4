"""Workbooks: which sheet is meant, and its cells as text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

import fastexcel
import numpy as np
import polars as pl

from popfund import _limits as limits
from popfund._errors import InputError, nearest
from popfund._readers.cells.bands import bands
from popfund._readers.cells.numbers import THOUSANDS_OR_DECIMALS
from popfund._readers.cells.text import COUNT_LABEL, PAY_LABEL
from popfund._readers.sheets.formatting import as_shown, column_number, with_references
from popfund._readers.sheets.sheet import HEAD_ROWS, Sheet, Wanted, check_size

XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record that sets it, and the start of the next


@contextmanager
def _opened(content: bytes, name: str) -> Iterator[fastexcel.ExcelReader]:
    try:
        if content.startswith(b"PK"):
            _check_unpacked(content, name)
        yield fastexcel.read_excel(content)
    except InputError:
        raise
    except Exception as error:  # the zip, deflate and workbook layers each have their own errors
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"{name}: not a readable workbook: {cause}") from None


def sheet_titles(content: bytes, name: str) -> list[str]:
    with _opened(content, name) as book:
        return book.sheet_names


def read_workbook(content: bytes, name: str, wanted: Wanted) -> Sheet:
    with _opened(content, name) as book:
        titles = _chosen(book, name, wanted)
        label = f"{name} (sheet {' and '.join(titles)})" if len(book.sheet_names) > 1 else name
        sheets = [_finished(_worksheet(book, label, title, None), content) for title in titles]
        hidden = [title for title in titles if book.load_sheet(title, n_rows=0).visible != "visible"]
    unasked = hidden if wanted.sheet is None else []
    warnings = tuple(
        f'{name}: sheet {s!r} is hidden, and was used; sheet = "{s}" confirms it' for s in unasked
    )
    return replace(sheets[0] if len(sheets) == 1 else _stacked(*sheets), warnings=warnings)


def _chosen(book: fastexcel.ExcelReader, name: str, wanted: Wanted) -> list[str]:
    titles = book.sheet_names
    if wanted.sheet is not None:
        named = [title for title in titles if title.strip().lower() == wanted.sheet.strip().lower()]
        if not named:
            raise InputError(f"{name}: no sheet {wanted.sheet!r}; {nearest(wanted.sheet, titles)}")
        return named[:1]
    if len(titles) == 1:
        return titles
    heads = {title: _worksheet(book, name, title, HEAD_ROWS).head() for title in titles}
    headers = {title: max(head, key=wanted.header_score, default=[]) for title, head in heads.items()}
    fitting = [title for title in titles if wanted.header_score(headers[title]) > 1]
    if len(fitting) < 2:
        return fitting or [title for title in titles if heads[title]][:1] or titles[:1]
    # Two sheets are one table when they hold the counts and the pay of the same grid.
    paid = [title for title in fitting if re.search(PAY_LABEL, title)]
    counted = [title for title in fitting if re.search(COUNT_LABEL, title) and title not in paid]
    first, second, *others = (headers[title] for title in fitting)
    if others or len(paid) != 1 or len(counted) != 1 or first != second or not bands(first):
        raise InputError(f"{name}: several sheets could be meant; set `sheet` to one of {fitting}")
    return counted + paid


def _stacked(first: Sheet, second: Sheet) -> Sheet:
    """The second sheet under the first, with its title between them."""
    cells = pl.concat([first.cells, pl.DataFrame({"0": [None, second.title]}), second.cells], how="diagonal")
    rows = np.concatenate([first.rows, [0, 0], second.rows])
    return replace(first, cells=cells, rows=rows, hidden_rows=first.hidden_rows | second.hidden_rows)


def _worksheet(book: fastexcel.ExcelReader, name: str, title: str, rows: int | None) -> Sheet:
    def load(dtype: Literal["string", "float", "boolean"]) -> pl.DataFrame:
        return book.load_sheet(title, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype).to_polars()

    texts = load("string")
    check_size(name, *texts.shape)
    columns = []
    for text, exact in zip(texts, load("float"), strict=True):
        # Numbers read as text are rounded to nine decimals, so take those from the second reading.
        shown = text.cast(pl.Float64, strict=False)
        rounded = (shown.is_not_null() & (shown != exact)).fill_null(False)
        columns.append(exact.cast(pl.String).zip_with(rounded, text))
    if any(text.str.contains(THOUSANDS_OR_DECIMALS).any() for text in texts):
        # "66.000" typed as text may be thousands, unlike a number. A space after it keeps them apart.
        for place, (text, truth) in enumerate(zip(texts, load("boolean"), strict=True)):
            typed = (truth.is_null() & text.str.contains(r"^-?\d+\.\d+$")).fill_null(False)
            columns[place] = (text + " ").zip_with(typed, columns[place])
    cells = pl.DataFrame([column.alias(str(place)) for place, column in enumerate(columns)])
    return Sheet(name, cells, np.arange(1, cells.height + 1), title=title)


def _finished(sheet: Sheet, content: bytes) -> Sheet:
    """As the spreadsheet shows it, with each run of empty rows cut to one."""
    if content.startswith(b"PK"):
        sheet = as_shown(sheet, content)
    elif XLS_1904 in content:
        sheet = replace(sheet, date_system=1904)
    if not sheet.cells.height:
        raise InputError(f"{sheet.name}: the sheet is empty")
    filled = sheet.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()
    return sheet.only(filled | np.append(True, filled[:-1]))


def _check_unpacked(content: bytes, name: str) -> None:
    """The workbook reader holds a sheet's whole rectangle in memory, however empty it is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limits.WORKBOOK_BYTES:
            raise InputError(f"{name}: unpacks to {size:,} bytes; the limit is {limits.WORKBOOK_BYTES:,}")
        for part in archive.namelist():
            if "worksheets/" not in part or not part.endswith(".xml"):
                continue
            xml = with_references(archive.read(part))
            width = height = 0
            for start in range(0, len(xml), 1 << 22):
                references = re.findall(
                    rb' r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>', xml[start : start + (1 << 22) + 200]
                )
                letters = {column for column, _ in references}
                width = max([width, *(column_number(column) + 1 for column in letters)])
                height = max([height, *(int(row) for _, row in references)])
            if width * height > limits.WORKBOOK_CELLS:
                raise InputError(
                    f"{name}: a sheet spans {width * height:,} cells; the limit is {limits.WORKBOOK_CELLS:,}"
                )
