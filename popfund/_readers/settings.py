"""What a user may say about a file. Every kind of file takes the same settings."""

import codecs
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

from pydantic import PlainValidator, WithJsonSchema, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from popfund._errors import brief
from popfund._readers.cells.units import Period
from popfund._readers.sections import Section, key
from popfund._readers.sheets.frames import Frame


def one_of(
    allowed: str, *schemas: dict[str, Any], test: Callable[[object], bool]
) -> tuple[PlainValidator, WithJsonSchema]:
    """A union that gives one error, where pydantic gives one for each branch."""

    def check(value: object) -> object:
        if not test(value):
            raise ValueError(f"found {brief(value)}; allowed: {allowed}")
        return value

    return PlainValidator(check), WithJsonSchema({"anyOf": list(schemas)} if schemas[1:] else schemas[0])


def _each(value: object) -> list[object]:
    return value if isinstance(value, list) and value else [value]


TEXT = {"type": "string"}
TEXTS = {"type": "array", "items": TEXT}
PATH = one_of("the path of a file", TEXT, test=lambda value: isinstance(value, str | Frame))
HEADER_OR_POSITION = one_of(
    "a header, or a position counted from 1",
    TEXT,
    {"type": "integer", "minimum": 1},
    test=lambda value: isinstance(value, str) or (type(value) is int and value >= 1),
)
CELLS = one_of(
    "text, a number, or a list of them",
    TEXT,
    {"type": "number"},
    TEXTS,
    test=lambda value: all(isinstance(cell, str | int | float) for cell in _each(value)),
)
SHEETS = one_of(
    "the name of a sheet, or a list of them",
    TEXT,
    TEXTS,
    test=lambda value: all(isinstance(name, str) for name in _each(value)),
)
Source = Annotated[str | Frame, *PATH]
Column = Annotated[str | int, *HEADER_OR_POSITION]
Cells = Annotated[str | float | list[str | float], *CELLS]
WholeYears = Literal["completed", "nearest"]
# The warnings that no other setting settles
Doubt = Literal[
    "amounts", "currencies", "hidden_rows", "late_retirement", "overlap", "rates", "sexes", "total"
]


class ColumnUnit(Section):
    """A key left out follows the file, as in a header "Total monthly benefits ($000)"."""

    per: Period | None = key("The period that an amount is for, or that age or service is counted in.", None)
    periods_per_year: float | None = key("How many of those make a year. Hours and days need it.", None, gt=0)
    total: bool | None = key("The amount is for all the members in the row, and not each.", None)
    times: float | None = key("Multiplies each number: 1000 for thousands, 0.01 for percent.", None, gt=0)


class FileSettings(Section):
    sheet: str | None = key("The workbook's sheet.", None)
    encoding: str | None = key('The code page of a text file, such as "cp1250". Without it, as found.', None)
    header_rows: list[int] | None = key(
        "The rows of the header, or `[]` for none. Without it, as found.", None
    )
    skip_rows: list[int] = key("Rows to leave out, numbered as in an editor.", [])
    where: dict[str, Cells] = key('Rows to keep, as in `{ group = "teacher" }`. `""` is a blank.', {})
    columns: dict[str, Column] = key(
        'The header or position of any column, as in `{ salary = "Comp 2024", age = 3 }`.', {}
    )
    ignore_columns: list[Column] = key("Columns that play no part.", [])
    units: dict[str, ColumnUnit] = key('The unit of any column, as in `{ pension.per = "month" }`.', {})
    decimal: Literal[".", ","] | None = key("The decimal mark, where the file leaves it unclear.", None)
    date_order: Literal["day_first", "month_first"] | None = key(
        "The order of dates such as 03/04/1980.", None
    )
    sexes: dict[str, Literal["male", "female", "unknown"]] = key(
        'Codes in the sex column, as in `{ 1 = "male", 2 = "female" }`.', {}
    )
    accept: list[Doubt] = key("Warnings that you have looked into. Each gives its name.", [])

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"test".decode(name or "ascii", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"found {name!r}; allowed: a code page such as cp1252, big5 or utf-16") from None
        return name and codecs.lookup(name).name


class DataFile(FileSettings):
    """A tabular file. A bare path will do when no setting is needed."""

    WRITTEN_AS: ClassVar = ["string", "object"]

    file: Source = key("Path from this file's folder: CSV, TSV, xlsx, xls or Parquet.")

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | Frame) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        reference = handler(schema)
        handler.resolve_ref_schema(reference)["type"] = cls.WRITTEN_AS
        return reference


class OrFile:
    """Marks a key that may name a file, which is read before the document is validated."""

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"anyOf": [handler(schema), TEXT, {"type": "object"}]}


class FormOfPayment(Section):
    """What a code such as JS50 stands for. A key left out follows the plan."""

    survivor_share: float | None = key("The share that a beneficiary goes on to receive.", None, ge=0, le=1)
    certain_years: float | None = key("The years of guarantee still to run.", None, ge=0, le=60)


class MemberFile(DataFile):
    """A file of members, or a list of them. It takes every key of a data file, and these."""

    WRITTEN_AS: ClassVar = ["string", "object", "array"]

    file: Annotated[Source, WithJsonSchema({"anyOf": [TEXT, TEXTS]})] = key(
        "A path, or a list of files that share these settings."
    )
    also: SkipJsonSchema[list["MemberFile"]] = key("The files after the first, when there is a list.", [])
    sheet: Annotated[str | list[str], *SHEETS] | None = key(  # type: ignore[assignment]
        "The workbook's sheet, or a list of sheets that all hold members.", None
    )
    ages: WholeYears | None = key(
        "What whole ages mean. Without it, single ages are exact and bands are in completed years.", None
    )
    service: WholeYears | None = key("The same, for service.", None)
    shorten_service: bool = key("Cut service that is too long for the age, in place of refusing it.", False)
    pay: DataFile | None = key("A second table with the pay, by the same bands or by age alone.", None)
    part_year_pay: bool | float = key(
        "With under a year's service, pay is only that earned so far: over their service, or this share "
        "of a year.",
        False,
        ge=0,
        le=1,
    )
    forms: dict[str, FormOfPayment] = key("Codes in the column of forms of payment.", {})

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: object) -> object:
        keys = value if isinstance(value, dict) else {"file": value}
        if isinstance(files := keys.get("file"), list) and files:
            parts = [file if isinstance(file, dict) else {"file": file} for file in files]
            first, *others = (keys | part for part in parts)
            return first | {"also": others}
        return keys if isinstance(value, str | Frame) else value

    def parts(self) -> list["MemberFile"]:
        """One for each file and sheet."""
        sheets = self.sheet if isinstance(self.sheet, list) else [self.sheet]
        here = [self.model_copy(update={"sheet": sheet, "also": []}) for sheet in sheets]
        return here + [part for other in self.also for part in other.parts()]
