"""Scenarios: sets of changes to a document, from lists of values or from a table."""

import math
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError, brief
from popfund._readers.cells.numbers import readings
from popfund._readers.document import plain_values
from popfund._readers.files import Files, as_source
from popfund._readers.sheets.sheet import Sheet
from popfund._readers.sheets.text import as_utf8
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

Scenario = dict[str, Any]
LABELS = ("scenario", "name")  # a column that names the row instead of changing the plan
BARE_KEYS = ("valuation_date",)  # the only key worth varying that has no dot


def parse_value(text: str) -> Any:
    """A value as a TOML file would hold it. A percentage is a number, and a bare word is text."""
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return float(Decimal(text[:-1]) / 100) if text.endswith("%") else float(text)
    except (ValueError, ArithmeticError):
        return text


def parse_values(text: str) -> list[Any]:
    """A list A,B,C, in which an item may be a range FIRST:LAST:STEP."""
    if text.lstrip().startswith(("{", "[", '"', "'")) and isinstance(
        values := parse_value(f"[{text}]"), list
    ):
        return values
    return [value for item in text.split(",") for value in _expanded(item)]


def _expanded(item: str) -> list[Any]:
    parts = [parse_value(part) for part in item.split(":")]
    if len(parts) == 1 or not all(isinstance(part, int | float) for part in parts):
        return [parse_value(item)]
    try:
        first, last, step = (Decimal(str(part)) for part in parts)
        count = math.floor((last - first) / step) + 1
    except (ValueError, ArithmeticError, InvalidOperation):
        count = 0
    if count < 1:
        raise InputError(f"{brief(item)} is not a range; write FIRST:LAST:STEP, with a step towards LAST")
    limits.check_count("scenarios", count, limits.SCENARIOS)
    kind = int if all(isinstance(part, int) for part in parts) else float
    return [kind(first + index * step) for index in range(count)]


def grid(
    vary: Mapping[str, Iterable[Any]] | None, listed: Sequence[Scenario] = ({},), times: int = 1
) -> list[Scenario]:
    """Every listed scenario with every combination of values. The last key changes fastest."""
    values = {}
    for key, given in (vary or {}).items():
        if isinstance(given, str) or not isinstance(given, Iterable) or not (items := list(given)):
            raise InputError(f"vary {key}: found {brief(given)}; allowed: a list of one or more values")
        values[key] = plain_values(items, key)
    limits.check_count(
        "scenarios", times * len(listed) * math.prod(map(len, values.values())), limits.SCENARIOS
    )
    return [
        row | dict(zip(values, chosen, strict=True)) for row in listed for chosen in product(*values.values())
    ]


class _DottedKeys(Vocabulary):
    def score(self, row: Sequence[str]) -> int:
        keys = sum(
            cell.strip().replace(".", "_").replace(" ", "_").isidentifier() and "." in cell.strip(". ")
            for cell in row
        )
        return 2 * keys + (sum(bool(cell.strip()) for cell in row) > keys > 0)


def _key(header: str) -> str | None:
    if header.lower() in LABELS:
        return "scenario"
    key = header if header.startswith("groups.") else header.lower().replace(" ", "_")
    return key if "." in key.strip(".") or key in BARE_KEYS else None


def read_scenarios(source: Any, files: Files) -> tuple[list[Scenario], list[str]]:
    """One scenario to a row under dotted keys, and any warnings. A blank cell leaves the plan's own value."""
    if isinstance(source, list | tuple):
        return [plain_values(row, "scenarios") for row in source], []
    vocabulary = _DottedKeys({"economy.discount_rate": ""})
    sheet = files.sheet(as_source(source, "the scenarios"), None, vocabulary.score)
    table = Table(sheet, vocabulary)
    limits.check_count("scenarios", len(table), limits.SCENARIOS)
    keys = {place: key for place, header in enumerate(table.header) if (key := _key(header))}
    if len(set(keys.values())) < len(keys):
        raise InputError(f"{table.name}: a key heads more than one column: {list(keys.values())}")
    for place, header in enumerate(table.header):
        if header and place not in keys:
            # Remarks do no harm, but numbers were surely meant to change something.
            if any(not isinstance(parse_value(cell), str) for cell in table.text(place).drop_nulls()):
                table.problems.add(
                    f"{table.name}: column {header!r} is not a dotted key, such as economy.discount_rate"
                )
            table.notes.append(f"{table.name}: left out column {header!r}, which is not a dotted key")
    rows: list[Scenario] = [{} for _ in range(len(table))]
    for place, key in keys.items():
        cells, either = table.text(place).to_list(), readings(table.raw(place))
        numeric = ~np.isnan(either["."]) | ~np.isnan(either[","])
        values = [cell if cell is None or key == "scenario" else parse_value(cell) for cell in cells]
        if key != "scenario" and all(
            n or not isinstance(v, str) for n, v in zip(numeric, values, strict=True)
        ):
            numbers = table.written_numbers(place)[0]
            values = [
                (int(n) if n % 1 == 0 else float(n)) if is_number else v
                for n, is_number, v in zip(numbers, numeric, values, strict=True)
            ]
        for row, value in zip(rows, values, strict=True):
            row.update({} if value is None else {key: value})
    table.problems.raise_any()
    by_row: dict[int, Scenario] = {row: {} for row in _blank_scenarios(sheet, table, files, source)} | dict(
        zip(table.rows, rows, strict=True)
    )
    if not by_row:
        table.check_rows()
    return [by_row[row] for row in sorted(by_row)], table.notes


def _blank_scenarios(sheet: Sheet, table: Table, files: Files, source: Any) -> list[int]:
    """Rows whose cells are all blank, which stand for the plan as it is. An empty line is no row."""
    under = sheet.rows[len(table.above) + (sheet.header is None) :]
    blank = sorted(set(under) - set(table.rows) - set(table.left_out.rows))
    if sheet.delimiter is None or not blank:
        return blank
    name = as_source(source, "the scenarios")
    lines = as_utf8(files.content(str(name)), str(name)).split(b"\n")
    return [row for row in blank if lines[row - 1].strip()]
