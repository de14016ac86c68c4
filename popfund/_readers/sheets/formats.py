"""Which format a file is in, going by its first bytes."""

from popfund._errors import InputError
from popfund._readers.sheets.delimited import read_delimited
from popfund._readers.sheets.frames import read_parquet
from popfund._readers.sheets.sheet import Sheet, Wanted


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(content: bytes, name: str, wanted: Wanted) -> Sheet:
    if is_workbook(content):
        from popfund._readers.sheets.workbooks import read_workbook

        return read_workbook(content, name, wanted)
    if wanted.sheet is not None:
        raise InputError(f"{name}: `sheet` is set to {wanted.sheet!r}, but the file is not a workbook")
    if content.startswith(b"PAR1"):
        return read_parquet(content, name)
    return read_delimited(content, name, wanted)
