"""What an xlsx sheet shows beyond its values: percentages, errors, merged cells and hidden rows.

The workbook reader passes over all of these. A full XML parse of a million rows takes many times as
long as reading them, so the few cells that matter are found by pattern.
"""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl
from defusedxml import ElementTree
from xlsxwriter.utility import xl_rowcol_to_cell

from popfund._readers.sheets.sheet import Sheet

NO_VALUE = "#(a formula with no stored value)"
BUILT_IN_PERCENTAGES = {"9", "10"}
FILLED_CELL = rb'<c [^>]*?\br="([A-Z]+)\d+"[^>]*(?<!/)>\s*(?:<f[^<]*(?:</f>)?\s*)?(?:<v>[^<]|<is)'
Place = tuple[int, int]  # row and column, from 0


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _place(reference: bytes) -> Place:
    letters = reference.rstrip(b"0123456789")
    return int(reference[len(letters) :]) - 1, column_number(letters)


def with_references(xml: bytes) -> bytes:
    """Plain tags, each with its `r`. A writer may leave that out of a row or cell that follows the last."""
    if prefix := re.search(rb"<(\w+:)worksheet", xml[:1000]):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if not re.search(rb'<(?:c|row)(?=[ >/])(?![^>]*\br=")', xml):
        return xml
    row = column = -1

    def numbered(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        stated = re.search(rb'\br="(\w+)"', tag[2])
        if tag[1] == b"row":
            row = int(stated[1]) - 1 if stated else row + 1
            column = -1
            reference = str(row + 1)
        else:
            column = _place(stated[1])[1] if stated else column + 1
            reference = xl_rowcol_to_cell(row, column)
        return tag[0] if stated else b'<%s r="%s"%s>' % (tag[1], reference.encode(), tag[2])

    return re.sub(rb"<(c|row)(?=[ >/])([^>]*)>", numbered, xml)


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    sheet = next(sheet for sheet in book.findall(".//{*}sheet") if sheet.get("name") == title)
    link_id = next(value for name, value in sheet.items() if name.endswith("}id"))
    target = next(link.get("Target") for link in links if link.get("Id") == link_id)
    return with_references(archive.read(target[1:] if target.startswith("/") else f"xl/{target}"))


def _percent_styles(archive: zipfile.ZipFile) -> list[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    # A sign in quotes, or after a backslash, is only printed and does not scale the number.
    formats = BUILT_IN_PERCENTAGES | {
        custom.get("numFmtId")
        for custom in styles.findall("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", custom.get("formatCode", ""))
    }
    looks = styles.findall("{*}cellXfs/{*}xf")
    return [b"%d" % place for place, look in enumerate(looks) if look.get("numFmtId") in formats]


def _cells(xml: bytes, test: bytes, start: bytes = b"") -> Iterator[tuple[Place, str]]:
    """The cells whose tag passes a look-ahead and whose content starts in some way, with their values."""
    pattern = rb"<c " + test + rb'[^>]*?\br="([A-Z]+\d+)"[^>]*(?<!/)>\s*(' + start + rb".*?)</c>"
    for cell in re.finditer(pattern, xml, re.DOTALL):
        value = re.search(rb"<v[^>]*>([^<]*)</v>", cell[2])
        yield _place(cell[1]), value[1].decode() if value else ""


def _shown(xml: bytes, archive: zipfile.ZipFile) -> dict[Place, str]:
    """The cells that show something other than what the workbook reader gives."""
    shown: dict[Place, str] = {}
    if styles := _percent_styles(archive):
        percentages = _cells(xml, rb'(?=[^>]*\bs="(?:' + b"|".join(styles) + rb')")(?![^>]*\bt="[^n])')
        shown |= {place: f"{Decimal(value).scaleb(2):f}%" for place, value in percentages if value}
    if b"<f" in xml:
        formulas = dict(_cells(xml, rb'(?![^>]*\bt="str")', b"<f"))
        # Some programs store 0 for every formula, and leave the working out to whoever opens the file.
        all_zero = set(formulas.values()) <= {"0", ""}
        unworked = all_zero and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
        shown |= {place: NO_VALUE for place, value in formulas.items() if unworked or not value}
    if b't="e"' in xml:
        shown |= dict(_cells(xml, rb'(?=[^>]*\bt="e")'))
    return shown


def as_shown(sheet: Sheet, content: bytes) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():  # another format in a zip file
            return sheet
        xml = _sheet_xml(archive, sheet.title or "")
        shown = _shown(xml, archive)
        if re.search(rb'date1904="(?:1|true)"', archive.read("xl/workbook.xml")):
            sheet = replace(sheet, date_system=1904)
    if b"hidden=" in xml:
        hidden = re.findall(rb'<row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"', xml)
        sheet = replace(sheet, hidden_rows=frozenset(map(int, hidden)))
    merges = re.findall(rb'<mergeCell [^>]*?ref="([A-Z]+\d+):([A-Z]+\d+)"', xml)
    if not shown and not merges:
        return sheet
    # The reader leaves out empty columns at the left.
    first_column = min(map(column_number, set(re.findall(FILLED_CELL, xml))), default=0)
    left = min([first_column, *(column for _, column in shown)])
    sheet = _with_cells(
        sheet, first_column - left, {(row, at - left): text for (row, at), text in shown.items()}
    )
    return _unmerged(sheet, [(_place(first), _place(last)) for first, last in merges], left)


def _with_cells(sheet: Sheet, indent: int, texts: dict[Place, str]) -> Sheet:
    """The sheet moved right by some columns, with some cells set."""
    by_column: dict[int, dict[int, str]] = defaultdict(dict)
    for (row, column), text in sorted(texts.items()):
        by_column[column][row] = text
    height = max([sheet.cells.height, *(row + 1 for row, _ in texts)])
    width = max([sheet.cells.width + indent, *(column + 1 for column in by_column)])
    before = dict(enumerate(sheet.cells, indent))
    columns = []
    for place in range(width):
        cells = before.get(place, pl.Series(dtype=pl.String))
        cells = cells.extend_constant(None, height - len(cells)).alias(str(place))
        changes = by_column[place]
        columns.append(cells.scatter(list(changes), list(changes.values())) if changes else cells)
    return replace(sheet, cells=pl.DataFrame(columns), rows=np.arange(1, height + 1))


def _unmerged(sheet: Sheet, merges: list[tuple[Place, Place]], left: int) -> Sheet:
    """A merged cell is repeated down its rows. `merged` records where, since an amount must not be."""
    repeats: dict[Place, str] = {}
    merged: dict[int, list[int]] = defaultdict(list)
    for (top, first), (bottom, last) in merges:
        if not (0 <= first - left < sheet.cells.width and top < sheet.cells.height):
            continue
        if (text := sheet.cells[top, first - left]) is None:
            continue
        rows = range(top, min(bottom + 1, sheet.cells.height))
        repeats |= {(row, first - left): text for row in rows[1:]}
        merged[first - left] += [row + 1 for row in rows[1:]]
        if re.fullmatch(r"[-+.\deE%]+", text):
            for column in range(first + 1, min(last + 1, left + sheet.cells.width)):
                merged[column - left] += [row + 1 for row in rows]
    return replace(_with_cells(sheet, 0, repeats), merged=dict(merged))
