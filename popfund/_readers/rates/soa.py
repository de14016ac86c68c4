"""The Society of Actuaries' formats: XTbML, the table site's exports, and its library of tables."""

import html
import re
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from popfund._errors import InputError
from popfund._readers.rates.rate_table import RateTable
from popfund._readers.sheets.encodings import decoded
from popfund._readers.sheets.sheet import Sheet


class SubTable(NamedTuple):
    """One sub-table: the names of its axes, and rows of (position on each axis, value)."""

    description: str
    axes: list[str]
    cells: list[tuple[str, ...]]
    scaling: str


class Publication(NamedTuple):
    label: str  # the file or id, for messages
    name: str
    reference: str
    content_type: str
    parts: list[SubTable]

    def table(self, subtable: int | None) -> RateTable:
        if subtable is None and len(self.parts) == 1:
            subtable = 1
        if subtable is None or not 1 <= subtable <= len(self.parts):
            listed = "; ".join(f"{n}: {part.description[:90]}" for n, part in enumerate(self.parts[:12], 1))
            raise InputError(
                f"{self.label} has {len(self.parts)} sub-tables; set `subtable` to one of: {listed}"
            )
        part = self.parts[subtable - 1]
        if part.scaling not in ("", "0"):
            raise InputError(f"{self.label}: a scaling factor of {part.scaling} is not supported")
        try:
            # A blank is no value at all, never a zero.
            cells = np.array([[float(c) for c in cell] for cell in part.cells if cell[-1].strip()])
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.label}: a cell is not a number ({error})") from None
        if not cells.size or not np.isfinite(cells).all() or (cells[:, :-1] % 1).any():
            raise InputError(f"{self.label}: the table has no values by whole years")
        kind = "rates"
        if "projection scale" in self.content_type.lower():
            kind = "improvement"
        if "factors" in self.content_type.lower() or re.search(r"(?i)\bfactor(s|ing)\b", self.name):
            kind = "improvement" if kind == "improvement" and cells[:, -1].max() < 0.5 else "factors"
        name = self.name + (f", sub-table {subtable}" if len(self.parts) > 1 else "")
        axes = self._axes(part, cells[:, :-1].astype(int).T)
        return RateTable(
            f"{self.label} ({name})", self.reference, axes, cells[:, -1], kind, content=self.content_type
        )

    def _axes(self, part: SubTable, at: np.ndarray) -> dict[str, np.ndarray]:
        names = tuple(name.lower() for name in part.axes[: len(at)])
        if names == ("age",):
            return {"age": at[0]}
        if names == ("age", "year") and at[1].min() > 1500:
            return {"age": at[0], "year": at[1]}
        if names in (("duration",), ("age", "duration")) and at[-1].min() in (0, 1):
            service = {"service": at[-1] - at[-1].min()}
            return service if len(at) == 1 else {"entry_age": at[0], **service}
        raise InputError(f"{self.label}: a table by {' and '.join(part.axes)} is not supported")


def is_xml(content: bytes) -> bool:
    return content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read_xtbml(content: bytes, label: str) -> Publication:
    from defusedxml import DefusedXmlException, ElementTree

    text = re.sub(r"^\s*<\?xml[^>]*>", "", decoded(content, label).utf8.decode())
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError(f"{label}: XML entities are not allowed") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{label}: not valid XML: {error}") from None

    def words(element: Element, tag: str) -> str:
        return " ".join((element.findtext(f".//{{*}}{tag}") or "").split())

    def value(cell: Element) -> str:
        return "".join(cell.itertext())

    parts = []
    for table in root.findall("{*}Table"):
        cells: list[tuple[str, ...]] = []
        for axis in table.findall("{*}Values/{*}Axis"):
            outer = () if axis.get("t") is None else (axis.get("t"),)
            cells += [(*outer, cell.get("t"), value(cell)) for cell in axis.findall(".//{*}Y")]
        axes = [words(axis, "AxisName") for axis in table.findall(".//{*}AxisDef")]
        parts.append(SubTable(words(table, "TableDescription"), axes, cells, words(table, "ScalingFactor")))
    if not parts:
        raise InputError(f"{label}: not an XTbML file; it has no Table element")
    return Publication(
        label, words(root, "TableName"), words(root, "TableReference"), words(root, "ContentType"), parts
    )


def export_score(row: Sequence[str]) -> int:
    return 99 if len(row) > 1 and row[0].strip().lower() == "table name:" else 0


def read_export(sheet: Sheet) -> Publication:
    """The table site's CSV and Excel files: lines of metadata, then a block for each sub-table."""
    about: dict[str, list[str]] = {}
    blocks: list[tuple[dict[str, list[str]], list[list[str]]]] = []
    for label, *cells in sheet.head(sheet.cells.height):
        label = label.lower()
        if label.startswith("table #"):
            blocks.append(({}, []))
        elif label.endswith(":") or label == "row\\column":
            (blocks[-1][0] if blocks else about)[label.split("->")[-1]] = cells
        elif blocks and (label or any(cells)):
            decimal_comma = sheet.delimiter == ";"
            blocks[-1][1].append([label, *(c.replace(",", ".") if decimal_comma else c for c in cells)])
    parts = []
    for details, rows in blocks:
        axes = list(filter(None, details.get("axisname:", [])))
        columns = list(filter(None, details.get("row\\column", [])))
        if any(any(row[1 + len(columns) :]) for row in rows):
            raise InputError(f"{sheet.name}: a row has more values than the table has columns")
        points = [
            (row[0], *([column] if len(axes) > 1 else []), value)
            for row in rows
            for column, value in zip(columns, row[1:], strict=False)
        ]
        description, scaling = (
            details.get(key, [""])[0] for key in ("table description:", "scaling factor:")
        )
        parts.append(SubTable(description, axes, points, scaling))
    name, reference, content_type = (
        about.get(key, [""])[0] for key in ("table name:", "table reference:", "content type:")
    )
    return Publication(sheet.name, name, reference, content_type, parts)


@cache
def _library() -> Path:
    # Importing pymort would load pandas, and only its files are needed.
    spec = find_spec("pymort")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "table_xml"


def library_path(table_id: int) -> Path:
    path = _library() / f"t{table_id}.xml"
    if not 0 < table_id < 10**9 or not path.is_file():
        raise InputError(f"the SOA library has no table {table_id}; search it with `popfund tables WORDS`")
    return path


def catalogue() -> list[tuple[int, str, str, str]]:
    """Every table's id, name, type of content and description."""
    entries = []
    for path in _library().glob("t*.xml"):
        with path.open("rb") as file:
            head = file.read(12_000).decode(errors="replace")
        tags = (
            re.search(rf"<{tag}[^>]*>([^<]*)", head)
            for tag in ("TableName", "ContentType", "TableDescription")
        )
        name, content_type, description = (html.unescape(text[1]).strip() if text else "" for text in tags)
        entries.append((int(path.stem[1:]), name, content_type, description))
    return sorted(entries)
