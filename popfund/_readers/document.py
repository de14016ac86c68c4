"""TOML documents checked against a schema, with every problem named by its dotted key."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from popfund import _limits as limits
from popfund._errors import InputError, brief, nearest
from popfund._readers.files import Files
from popfund._readers.sections import Section, key, sections_in, steps_of
from popfund._readers.settings import DataFile, FileSettings, MemberFile
from popfund._readers.sheets.frames import Frame, is_frame
from popfund._readers.sheets.text import check_nesting, parse_toml

__all__ = ["DataFile", "MemberFile", "Section", "key"]  # schemas take these from here

FORMAT = 1
Document = dict[str, Any]
S = TypeVar("S", bound="Section")

# The keys that name a file, where a mapping of plain lists is a table and not a section
FILE_KEYS = (
    r"(?:^|[. ])(?:file|table|pay|actives|deferreds|pensioners|disabled|survivors|drop|balances|returns"
    r"|retirees|paths|rate_series|discount_curve|history|scenarios)(?:\.\d+)?$"
)
# Keys that stand in for each other: setting one takes the others' place.
ALTERNATIVES = (
    (("discount_rate",), ("force_of_interest",), ("discount_curve",), ("segment_rates",), ("rate_series",)),
    (("merit",), ("total_pay_rises",)),
    (("assets",), ("funded_ratio",)),
    (("pattern",), ("table",), ("function", "parameters", "youngest_age", "salary")),
    (("age",), ("birth_date",)),
    (("averaging_years",), ("weight",)),
    (("shares", "by", "years"), ("affordable_at", "floor", "cap")),
    (
        ("force",),
        ("makeham",),
        ("function", "parameters"),
        ("rate",),
        ("join",),
        ("blend",),
        ("male", "female"),
        ("soa", "subtable", "interpolate"),
        (
            "table",
            "subtable",
            "column",
            "year",
            "across",
            "interpolate",
            "out_of",
            "survival",
            *FileSettings.model_fields,
        ),
    ),
)


def open_document(source: Any, kind: str) -> tuple[Document, Files, str]:
    """A document from a path or a mapping, the files beside it, and its name for messages."""
    if isinstance(source, Mapping):
        check_nesting(source, kind)
        return {"format": FORMAT, **plain_values(source, "")}, Files(), kind
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{kind}: found {brief(source)}; allowed: the path of a TOML file, or a mapping")
    path = Path(source)
    name = os.fspath(source)
    files = Files(path.parent)
    document = parse_toml(files.content(name, limits.DOCUMENT_BYTES, path.absolute()), name)
    files.hashes = {path.name: files.hashes[name]}
    return plain_values(document, ""), files, name


def plain_values(value: Any, path: str) -> Any:
    """Python's and NumPy's values as TOML would give them, with data frames wrapped."""
    if callable(value):
        return value
    if is_frame(value, lists=bool(re.search(FILE_KEYS, path))):
        return Frame(value, f"the data frame for {path}")
    if isinstance(value, Mapping):
        return {str(k): plain_values(v, f"{path}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(item, f"{path}.{index}") for index, item in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def files_named(node: Any, key: str = "") -> Iterator[str]:
    if isinstance(node, str) and re.search(FILE_KEYS, key):
        yield node
    elif isinstance(node, list):
        for item in node:
            yield from files_named(item, key)
    elif isinstance(node, dict) and key not in ("columns", "where"):  # which name what is in a file
        for name, part in node.items():
            yield from files_named(part, name)


def without_alternatives(section: Document, name: str) -> Document:
    if name == "use":  # a named table takes the place of all that was there
        return {}
    section = dict(section)
    for family in ALTERNATIVES:
        for option in family:
            if name == option[0] or name == "female" == option[-1]:
                for rival in (rival for rival in family if rival != option and rival[0] in section):
                    section = {k: v for k, v in section.items() if k not in rival}
    return section


def with_key(node: Any, steps: list[str], value: Any, done: str = "") -> Any:
    """A copy with one dotted key set. None takes the key out."""
    name, *rest = steps
    here = f"{done}.{name}".lstrip(".")
    if here.count(".") > limits.NESTING:
        raise InputError(f"{brief(here)}: nested more than {limits.NESTING} levels deep")
    names_files = isinstance(node, str | Frame) or (isinstance(node, list) and re.search(FILE_KEYS, done))
    if names_files and name in MemberFile.model_fields:
        node = {"file": node}
    if isinstance(node, list):
        if not name.isdecimal() or int(name) >= len(node):
            raise InputError(f"{here}: {done} is a list; allowed: a position from 0 to {len(node) - 1}")
        items = list(node)
        items[int(name)] = with_key(node[int(name)], rest, value, here) if rest else value
        return items
    if not isinstance(node, dict):
        raise InputError(f"{here}: {done} is {brief(node)}, which has no keys")
    if not rest and value is None:
        return {k: v for k, v in node.items() if k != name}
    inner = with_key(node.get(name, {}), rest, value, here) if rest else value
    return {**without_alternatives(node, name), name: inner}


def with_keys(document: Document, changes: Mapping[str, Any] | None) -> Document:
    for path, value in (changes or {}).items():
        document = with_key(document, steps_of(path), plain_values(value, path))
    return document


def overlaid(base: Document, override: Document) -> Document:
    for name in override:
        base = without_alternatives(base, name)
    return base | {
        name: overlaid(base[name], value)
        if isinstance(value, dict) and isinstance(base.get(name), dict)
        else value
        for name, value in override.items()
    }


def check_format(document: Document, name: str) -> None:
    stated = document.get("format")
    if isinstance(stated, int) and stated > FORMAT:
        raise InputError(
            f"{name}: format {stated} is newer than this popfund, which reads format {FORMAT}; upgrade it"
        )
    if stated != FORMAT or isinstance(stated, bool):
        raise InputError(
            f"{name}: format: found {'nothing' if stated is None else brief(stated)}; write format = {FORMAT}"
        )


def validated(schema: type[S], document: Document, where: str) -> S:
    """`where` starts each message, and ends in a space or a dot."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise InputError(*(where + _explain(schema, problem) for problem in error.errors())) from None


def keys_under(schema: type[Section], path: list[Any]) -> dict[str, Any]:
    """The fields that the section at a path may have."""
    fields = dict(schema.model_fields)
    for step in path:
        if step in fields:
            sections = sections_in(fields[step].annotation)
            fields = {name: field for section in sections for name, field in section.model_fields.items()}
    return fields


def _explain(schema: type[Section], problem: Any) -> str:
    # Steps in angle brackets only name the branch of a union.
    path = [step for step in problem["loc"] if not str(step).startswith("<")]
    if "also" in path[:-1]:  # a later file in a list
        at = path.index("also")
        path[at : at + 2] = [path[at + 1] + 1]
    name = ".".join(map(str, path))
    if problem["type"] == "extra_forbidden":
        return f"{name}: unknown key; {nearest(str(path[-1]), keys_under(schema, path[:-1]))}"
    if problem["type"] == "missing":
        field = keys_under(schema, path[:-1]).get(path[-1])
        return f"{name}: missing. {(field and field.description) or ''}".strip()
    if problem["type"] == "value_error":
        return f"{name}: {problem['ctx']['error']}".removeprefix(": ")
    allowed = re.sub(r"^\w+ should (?:be|have) | after validation.*", "", problem["msg"])
    if problem["type"] in ("model_type", "dict_type"):
        allowed = "a table of keys, such as { key = value }"
    return f"{name}: found {brief(problem['input'])}; allowed: {allowed}"
