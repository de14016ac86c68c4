"""Scenarios: sets of changes to a document, from lists of values or from a table."""

import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError, brief
from popfund._readers.advice import setting
from popfund._readers.cells.numbers import is_number
from popfund._readers.document import plain_values, validated
from popfund._readers.files import Files
from popfund._readers.settings import DataFile
from popfund._readers.sheets.frames import Frame
from popfund._readers.tables.reading import account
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


def _key(header: str) -> str | None:
    if header.lower() in LABELS:
        return "scenario"
    key = header if header.startswith("groups.") else header.lower().replace(" ", "_")
    dotted = re.fullmatch(r"[a-z_]+(?:\.[^.]+)+", key) and not re.search(r"\. ", header)
    return key if dotted or key in BARE_KEYS else None


def read_scenarios(source: object, files: Files) -> tuple[list[Scenario], list[str]]:
    """One scenario to a row under dotted keys, and any warnings. A blank cell leaves the plan's own value."""
    if isinstance(source, list | tuple):
        return [plain_values(row, "a scenario") for row in source], []
    given = plain_values(source, "the scenarios")
    settings = validated(DataFile, given if isinstance(given, dict) else {"file": given}, "scenarios.")
    spellings = dict.fromkeys(("economy.discount_rate", *settings.columns), "")
    vocabulary = Vocabulary(spellings, _key, sparse=True, totals=False).with_settings(settings)
    table = Table(files.sheet(settings, vocabulary), vocabulary, settings)
    # In a data frame, a row of blanks is no accident of saving: it is the plan as it is.
    whole = isinstance(settings.file, Frame) and not (settings.where or settings.skip_rows)
    scenarios: dict[int, Scenario] = {row: {} for row in (table.sheet.rows if whole else table.rows).tolist()}
    if not scenarios:
        table.check_rows()
    limits.check_count("scenarios", len(scenarios), limits.SCENARIOS)
    for place in table.unnamed():
        # Remarks do no harm, but numbers were surely meant to change something.
        if place not in table.picked and any(
            not isinstance(parse_value(cell), str) for cell in table.sample(place)
        ):
            table.problems.add(
                f"{table.name}: column {table.header[place]!r} is not a dotted key, such as "
                f"economy.discount_rate; "
                "give it one in `columns`, or name it in `ignore_columns`"
            )
    for key in sorted(table.places, key=lambda key: table.places[key]):
        for row, value in zip(table.rows.tolist(), _values(table, key), strict=True):
            if value is not None:
                scenarios[row][key] = value
    for row, text in table.footnotes.items():
        table.warn(
            None,
            f"row {row}, {brief(text)}, is taken as a note and not as a scenario. "
            f"{setting('skip_rows', [row])} confirms that, and a value under any key makes it one",
        )
    return list(scenarios.values()), list(account(table, _suspicion).warnings)


def _values(table: Table, key: str) -> list[object]:
    place = table.use(key)
    cells = table.text(place).to_list()
    if key == "scenario":
        return cells
    values = [None if cell is None else parse_value(cell) for cell in cells]
    numeric = is_number(table.raw(place))
    if any(isinstance(value, str) and not number for value, number in zip(values, numeric, strict=True)):
        return values
    numbers = (
        table.rates(place, needed=False, times=table.unit(key).times or 1.0)
        if numeric[~table.blank(place)].all()
        else table.peek(place)
    )
    for line in np.flatnonzero(numeric):
        number = float(f"{numbers[line]:.15g}")
        values[line] = int(number) if number.is_integer() else number
    return values


def _suspicion(table: Table, place: int) -> str | None:
    """A header such as "formula" may be a key that has lost its section."""
    remarks = re.search(
        r"(?i)note|comment|remark|descr|label|title|source|author|owner|why|reason", table.header[place]
    )
    return None if remarks or not len(table.sample(place)) else "is not a dotted key"
