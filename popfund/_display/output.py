"""Writes results to files, whole or not at all, and never over an input."""

import io
import math
import os
import re
import secrets
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from popfund._display.listing import Listing
from popfund._display.styles import is_missing
from popfund._errors import InputError, printable, writing

if TYPE_CHECKING:
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

EXCEL_ROWS = 1_048_576


def check_target(path: Path, suffixes: Sequence[str], inputs: Iterable[Path]) -> None:
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path}: cannot tell what to write; allowed: a name ending in {' or '.join(suffixes)}"
        )
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: {'that is a folder' if path.is_dir() else 'the folder does not exist'}")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: that is one of the inputs, and is never overwritten; choose another name")
    with _draft_beside(path):  # only trying shows whether a folder can be written to
        pass


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".popfund-{secrets.token_hex(6)}.part")
    with writing(path):
        draft.touch()
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A draft beside the file, which takes its place once complete."""
    with _draft_beside(path) as draft:
        yield draft
        os.replace(draft, path)


def write_csv(path: Path, frame: pl.DataFrame) -> None:
    """A leading apostrophe keeps a spreadsheet from running users' text as a formula."""
    formula = r"^[=+\-@\t\r]"
    text = pl.col(pl.String)
    number = text.str.starts_with("-") & text.cast(pl.Float64, strict=False).is_not_null()
    risky = text.str.contains(formula) & ~number
    frame = frame.with_columns(pl.when(risky).then("'" + text).otherwise(text).name.keep())
    frame = frame.rename(lambda name: "'" + name if re.match(formula, name) else name)
    with atomically(path) as draft:
        frame.write_csv(draft)


def write_workbook(path: Path, sheets: dict[str, list[Listing]]) -> None:
    """Each sheet holds its tables one under another."""
    if (rows := max(sum(len(listing) + 5 for listing in sheet) for sheet in sheets.values())) > EXCEL_ROWS:
        raise InputError(f"{path}: {rows:,} rows are more than a worksheet holds; write a .csv file instead")
    with atomically(path) as draft:
        draft.write_bytes(_workbook(sheets))


def _workbook(sheets: dict[str, list[Listing]]) -> bytes:
    """It is packed in memory, since an archive on a full disk cannot even be closed."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:  # for the rows, until they are packed
        book = Workbook(packed, {"constant_memory": True, "tmpdir": scratch})
        look = cache(lambda **properties: book.add_format(properties))  # a workbook holds few formats
        used: set[str] = set()
        for title, listings in sheets.items():
            name = re.sub(r"[\[\]:*?/\\'\x00-\x1f\ufffe\uffff]", " ", title)[:28].strip()
            if name.lower() in used:
                name += f" {len(used) + 1}"
            used.add(name.lower())
            _fill(book.add_worksheet(name), listings, look)
        try:
            book.close()
        except FileCreateError as error:
            (cause,) = error.args
            traceback.clear_frames(cause.__traceback__)  # so that the open archive goes before `packed` does
            raise cause from None
    return packed.getvalue()


def _fill(sheet: "Worksheet", listings: list[Listing], look: Callable[..., "Format"]) -> None:
    widths: dict[int, int] = {}
    row = 0
    for listing in listings:
        sheet.write_string(row, 0, printable(listing.title), look(bold=True, font_size=13))
        row += 1
        if any(column.header for column in listing.columns):
            for place, column in enumerate(listing.columns):
                align = "left" if column.is_text else "right"
                heading = look(bold=True, bottom=1, text_wrap=True, align=align)
                sheet.write_string(row, place, printable(column.header), heading)
            row += 1
            if len(listings) == 1:
                sheet.freeze_panes(row, 1)
        top = row
        for index in range(len(listing)):
            for place, column in enumerate(listing.columns):
                value = column.values[index]
                style = look(num_format=column.style_of(index).excel)
                if column.formulas and (formula := column.formulas[index]):
                    sheet.write_formula(row, place, _placed(formula, listing, top, row), style, float(value))
                else:
                    _write_cell(sheet, row, place, value, style)
            row += 1
        for cells in listing.cells():
            for place, text in enumerate(cells):
                widths[place] = max(widths.get(place, 13), min(len(text) + 2, 70))
        for note in listing.notes:
            sheet.write_string(row, 0, printable(note), look(italic=True))
            row += 1
        row += 1
    for place, width in widths.items():
        sheet.set_column(place, place, width)


def _placed(formula: str, listing: Listing, top: int, row: int) -> str:
    from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

    cells = {}
    for place, column in enumerate(listing.columns):
        cells[column.header] = xl_rowcol_to_cell(row, place)
        cells[column.header + "^"] = xl_rowcol_to_cell(row - 1, place)
        cells[column.header + "^^"] = xl_range(top, place, row - 1, place)
    return "=" + re.sub(r"\{([^}]+)\}", lambda match: cells[match[1]], formula)


def _write_cell(sheet: "Worksheet", row: int, place: int, value: Any, look: "Format") -> None:
    value = value.item() if hasattr(value, "item") else value
    if is_missing(value):
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, place, value)
    elif isinstance(value, int | float) and math.isfinite(value):
        sheet.write_number(row, place, value, look)
    else:
        sheet.write_string(row, place, printable(str(value)))
