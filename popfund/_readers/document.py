"""TOML documents checked against a schema, with every problem named by its dotted key."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from popfund import _limits as limits
from popfund._errors import InputError, brief, nearest
from popfund._readers.cells.units import Period, Unit
from popfund._readers.files import Files, Frame, is_frame
from popfund._readers.sheets.text import check_nesting, parse_toml
from popfund._readers.tables.table import Settings, Table
from popfund._readers.tables.vocabulary import Spellings, Vocabulary

FORMAT = 1
Document = dict[str, Any]
S = TypeVar("S", bound="Section")

# Keys that stand in for each other: setting one takes the others' place.
ALTERNATIVES = (
    (("discount_rate",), ("force_of_interest",), ("discount_curve",), ("segment_rates",), ("rate_series",)),
    (("merit",), ("total_pay_rises",)),
    (("assets",), ("funded_ratio",)),
    (("pattern",), ("table",)),
    (("age",), ("birth_date",)),
    (("averaging_years",), ("weight",)),
    (("shares", "by", "years"), ("affordable_at", "floor", "cap")),
    (
        ("force",),
        ("makeham",),
        ("rate",),
        ("join",),
        ("blend",),
        ("male", "female"),
        ("soa", "subtable", "interpolate"),
        (
            "table",
            "subtable",
            "sheet",
            "column",
            "year",
            "where",
            "across",
            "decimal",
            "interpolate",
            "columns",
            "sexes",
            "out_of",
            "survival",
            "ignore_columns",
        ),
    ),
)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    def require_one(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of {', '.join(names)}; found {found}")

    def leaves(self) -> tuple[Any, ...]:
        """Every key and value, flattened. It is equal for equal sections."""
        return tuple(_leaves(self))


def _leaves(node: Any) -> Iterator[Any]:
    if not isinstance(node, Section | dict | list):
        yield node
        return
    for name, part in (
        enumerate(node)
        if isinstance(node, list)
        else (node if isinstance(node, dict) else vars(node)).items()
    ):
        if part is not None:
            yield name
            yield from _leaves(part)
    yield ")"


def key(description: str, default: Any = ..., *, smooth: bool = False, **bounds: Any) -> Any:
    """A key of a document. `smooth` marks a number that results can be differentiated by."""
    extra: Any = {"differentiable": True} if smooth else None
    return Field(default, description=description, json_schema_extra=extra, **bounds)


def _as_source(value: Any) -> str | Frame:
    if not isinstance(value, str | Frame):
        raise ValueError(f"found {brief(value)}; allowed: the path of a file")
    return value


Source = Annotated[str | Frame, PlainValidator(_as_source), WithJsonSchema({"type": "string"})]


Sexes = dict[str, Literal["male", "female", "unknown"]]


class ColumnUnit(Section):
    """A key left out follows the column's header, such as "Total monthly benefits ($000)"."""

    per: Period | None = key("The period that an amount is for.", None)
    periods_per_year: float | None = key("How many of those make a year. Hours and days need it.", None, gt=0)
    total: bool | None = key("The amount is for all the members in the row, and not each.", None)
    times: float | None = key("Multiplies each number: 1000 for thousands, 0.01 for percent.", None, gt=0)


class DataFile(Section):
    """A tabular file. A bare path will do when no setting is needed."""

    file: Source = key("Path from this file's folder: CSV, TSV, xlsx, xls or Parquet.")
    sheet: str | None = key("The workbook's sheet.", None)
    columns: dict[str, str] = key('The header for any column, as in `{ salary = "Comp 2024" }`.', {})
    decimal: Literal[".", ","] | None = key("The decimal mark, where the file leaves it unclear.", None)
    date_order: Literal["day_first", "month_first"] | None = key(
        "The order of dates such as 03/04/1980.", None
    )
    units: dict[str, ColumnUnit] = key('The unit of any column, as in `{ pension.per = "month" }`.', {})
    sexes: Sexes = key('Codes in the sex column, as in `{ 1 = "male", 2 = "female" }`.', {})
    ignore_columns: list[str] = key("Headers of columns that play no part.", [])
    skip_rows: list[int] = key("Rows to leave out, numbered as in an editor.", [])

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Frame) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        described = handler.resolve_ref_schema(found := handler(schema))
        described["type"] = ["string", "object"]
        return found

    def read(self, files: Files, spellings: Spellings, corner: str | None = None) -> Table:
        if self.sexes and "sex" not in spellings:
            raise InputError(f"{self.file}: `sexes` applies only to a file of people")
        units = {name: Unit(**dict(unit)) for name, unit in self.units.items()}
        settings = Settings(
            self.decimal,
            self.date_order,
            units,
            self.sexes,
            tuple(self.ignore_columns),
            tuple(self.skip_rows),
        )
        return files.table(
            self.file, self.sheet, Vocabulary(spellings, self.columns, corner=corner), settings
        )


WholeYears = Literal["completed", "nearest"]


class MemberFile(DataFile):
    """A file of members. It takes every key of a data file, and these."""

    ages: WholeYears | None = key(
        "What whole ages mean. Without it, single ages are exact and bands are in completed years.", None
    )
    service: WholeYears | None = key("The same, for service.", None)
    pay: DataFile | None = key("A second table with the pay, by the same bands or by age alone.", None)
    part_year_pay: bool | float = key(
        "With under a year's service, pay is only that earned so far: over their service, or this share "
        "of a year.",
        False,
        ge=0,
        le=1,
    )


def open_document(source: Any, kind: str) -> tuple[Document, Files, str]:
    """A document from a path or a mapping, the files beside it, and its name for messages."""
    if isinstance(source, Mapping):
        check_nesting(source, kind)
        return {"format": FORMAT, **plain_values(source, "")}, Files(), kind
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{kind}: found {brief(source)}; allowed: the path of a TOML file, or a mapping")
    path, name = Path(source), os.fspath(source)
    files = Files(path.parent)
    document = parse_toml(files.content(name, limits.DOCUMENT_BYTES, path.absolute()), name)
    files.hashes = {path.name: files.hashes[name]}
    return document, files, name


def plain_values(value: Any, path: str) -> Any:
    """Python's and NumPy's values as TOML would give them, with data frames wrapped."""
    if is_frame(value):
        return Frame(value, f"the data frame for {path}")
    if isinstance(value, Mapping):
        return {str(k): plain_values(v, f"{path}.{k}".lstrip(".")) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(item, f"{path}.{index}") for index, item in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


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


def with_key(node: Any, path: str, value: Any, done: str = "") -> Any:
    """A copy with one dotted key set. None takes the key out."""
    name, _, rest = path.partition(".")
    here = f"{done}.{name}".lstrip(".")
    if here.count(".") > limits.NESTING:
        raise InputError(f"{brief(here)}: nested more than {limits.NESTING} levels deep")
    if isinstance(node, list):
        if not name.isdecimal() or int(name) >= len(node):
            raise InputError(f"{here}: {done} is a list; allowed: a position from 0 to {len(node) - 1}")
        items = list(node)
        items[int(name)] = with_key(node[int(name)], rest, value, here) if rest else value
        return items
    if isinstance(node, str | Frame) and name in MemberFile.model_fields:
        node = {"file": node}
    if not isinstance(node, dict):
        raise InputError(f"{here}: {done} is {brief(node)}, which has no keys")
    if not rest and value is None:
        return {k: v for k, v in node.items() if k != name}
    inner = with_key(node.get(name, {}), rest, value, here) if rest else value
    return {**without_alternatives(node, name), name: inner}


def with_keys(document: Document, changes: Mapping[str, Any] | None) -> Document:
    for path, value in (changes or {}).items():
        document = with_key(document, path, plain_values(value, path))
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
    found = document.get("format")
    if isinstance(found, int) and found > FORMAT:
        raise InputError(
            f"{name}: format {found} is newer than this popfund, which reads format {FORMAT}; upgrade it"
        )
    if found != FORMAT or isinstance(found, bool):
        raise InputError(
            f"{name}: format: found {'nothing' if found is None else brief(found)}; write format = {FORMAT}"
        )


def validated(schema: type[S], document: Document, where: str) -> S:
    """`where` starts each message, and ends in a space or a dot."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        raise InputError(*(where + _explain(schema, problem) for problem in error.errors())) from None


def sections_in(annotation: Any) -> list[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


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
