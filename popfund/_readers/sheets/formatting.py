"""What an xlsx sheet shows beyond its values: percentages, errors, merged cells and hidden rows.

The workbook reader passes over all of these. A full XML parse of a million rows takes many times as
long as reading them, so the few cells that matter are found by pattern.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np
import polars as pl
from defusedxml import ElementTree

from popfund._readers.sheets.sheet import Sheet

NO_VALUE = "#(a formula with no stored value)"
BUILT_IN_PERCENTAGES = {"9", "10"}
Place = tuple[int, int]  # row and column, from 0


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _place(reference: bytes) -> Place:
    letters = reference.rstrip(b"0123456789")
    return int(reference[len(letters) :]) - 1, column_number(letters)


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{part}"))
        for part in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    sheet = next(sheet for sheet in book.findall(".//{*}sheet") if sheet.get("name") == title)
    link = next(value for name, value in sheet.items() if name.endswith("}id"))
    target = next(own.get("Target") for own in links if own.get("Id") == link)
    xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    prefix = re.search(rb"<(\w+:)worksheet", xml[:1000])
    return xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</") if prefix else xml


def _percent_styles(archive: zipfile.ZipFile) -> list[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    # A sign in quotes, or after a backslash, is only printed and does not scale the number.
    formats = BUILT_IN_PERCENTAGES | {
        own.get("numFmtId")
        for own in styles.findall("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", own.get("formatCode", ""))
    }
    looks = styles.findall("{*}cellXfs/{*}xf")
    return [b"%d" % place for place, look in enumerate(looks) if look.get("numFmtId") in formats]


def _cells(xml: bytes, attribute: bytes = b"", start: bytes = b"") -> Iterator[tuple[Place, str]]:
    """The cells that have an attribute and whose content starts in some way, with their stored values."""
    pattern = (
        rb"<c (?=[^>]*" + attribute + rb')[^>]*?\br="([A-Z]+\d+)"[^>]*(?<!/)>\s*(' + start + rb".*?)</c>"
    )
    for cell in re.finditer(pattern, xml, re.DOTALL):
        value = re.search(rb"<v[^>]*>([^<]*)</v>", cell[2])
        yield _place(cell[1]), value[1].decode() if value else ""


def _shown(xml: bytes, archive: zipfile.ZipFile) -> dict[Place, str]:
    found: dict[Place, str] = {}
    if styles := _percent_styles(archive):
        numbers = rb'\bs="(?:' + b"|".join(styles) + rb')")(?![^>]*\bt="[^n]'
        found |= {place: f"{Decimal(value).scaleb(2):f}%" for place, value in _cells(xml, numbers) if value}
    if b"<f" in xml:
        formulas = dict(_cells(xml, rb')(?![^>]*\bt="str"', b"<f"))
        # Some programs store 0 for every formula, and leave the working out to whoever opens the file.
        unworked = b"fullCalcOnLoad" in archive.read("xl/workbook.xml") and set(formulas.values()) <= {
            "0",
            "",
        }
        found |= {place: NO_VALUE for place, value in formulas.items() if unworked or not value}
    if b't="e"' in xml:
        found |= dict(_cells(xml, rb'\bt="e"'))
    return found


def as_shown(sheet: Sheet, content: bytes, title: str) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():  # another format in a zip file
            return sheet
        xml = _sheet_xml(archive, title)
        shown = _shown(xml, archive)
    hidden = (
        re.findall(rb'<row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"', xml) if b"hidden=" in xml else []
    )
    sheet = replace(sheet, hidden_rows=frozenset(map(int, hidden)))
    merged = re.findall(rb'<mergeCell [^>]*?ref="([A-Z]+\d+):([A-Z]+\d+)"', xml)
    if not shown and not merged:
        return sheet

    # The reader leaves out empty columns at the left.
    filled = set(
        re.findall(rb'<c [^>]*?\br="([A-Z]+)\d+"[^>]*(?<!/)>\s*(?:<f[^<]*(?:</f>)?\s*)?(?:<v>[^<]|<is)', xml)
    )
    columns = dict(enumerate(sheet.cells, min(map(column_number, filled), default=0)))
    for first, last in ((_place(a), _place(b)) for a, b in merged):
        # Only a label is repeated down its rows: a merged amount belongs to no one of them.
        if first[1] in columns and first[0] < sheet.cells.height:
            label = columns[first[1]][first[0]]
            if label is not None and (first[1] == min(columns) or not re.fullmatch(r"[-+.\deE]+", label)):
                shown |= {
                    (row, first[1]): label
                    for row in range(first[0] + 1, min(last[0] + 1, sheet.cells.height))
                }
    height = max([sheet.cells.height, *(row + 1 for row, _ in shown)])
    changes: dict[int, dict[int, str]] = {column: {} for column in columns}
    for (row, column), text in shown.items():
        changes.setdefault(column, {})[row] = text
    cells = []
    for place, column in enumerate(range(min(changes), max(changes) + 1)):
        own, texts = columns.get(column, pl.Series(dtype=pl.String)), changes.get(column)
        own = own.extend_constant(None, height - len(own)).alias(str(place))
        cells.append(own.scatter(sorted(texts), [texts[row] for row in sorted(texts)]) if texts else own)
    return replace(sheet, cells=pl.DataFrame(cells), rows=np.arange(1, height + 1))
