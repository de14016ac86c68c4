"""Which format a file is in, going by its first bytes."""

from popfund._errors import InputError
from popfund._readers.sheets.delimited import read_delimited
from popfund._readers.sheets.frames import read_parquet
from popfund._readers.sheets.sheet import HeaderScore, Sheet
from popfund._readers.sheets.text import as_utf8


def read_sheet(content: bytes, name: str, sheet: str | None, score: HeaderScore) -> Sheet:
    """`score` says how much a row looks like the header; it picks the delimiter and the sheet."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from popfund._readers.sheets.workbooks import read_workbook

        return read_workbook(content, name, sheet, score)
    if sheet is not None:
        raise InputError(f"{name}: `sheet` is set to {sheet!r}, but the file is not a workbook")
    if content.startswith(b"PAR1"):
        return read_parquet(content, name)
    return read_delimited(as_utf8(content, name), name, score)
