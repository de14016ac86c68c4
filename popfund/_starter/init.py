"""Writes a first plan file from a user's own files."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from popfund._errors import InputError, writing
from popfund._readers.cells.dates import date_readings
from popfund._readers.files import Files, is_workbook
from popfund._readers.members.census import member_table
from popfund._readers.members.grids import is_grid
from popfund._readers.members.records import Needs
from popfund._readers.settings import DataFile, MemberFile
from popfund._readers.tables.table import Table
from popfund._starter import tables
from popfund._starter.entries import Entry
from popfund._starter.members import holds_members, member_entry
from popfund._starter.plan_text import plan_text

FilePath = str | os.PathLike[str]
DATE = (
    r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|\d\d?(?:st|nd|rd|th)?[ -][A-Za-z]{3,9},?[ -]\d{4}|"
    r"[A-Za-z]{3,9} \d\d?,? \d{4}"
)


def init(files: FilePath | Iterable[FilePath], output: FilePath | None = None) -> str:
    """The text of a first plan file, with every column, unit and status spelled out as it was read.

    A comment marked DECIDE stands wherever the files leave a choice. The benefit and the assumptions
    that no file gives are samples, and every result warns until they are replaced.

    Args:
        files: Files of members, and any tables of rates, yield curve or history of assets.
        output: Where to write it. A file that exists is never overwritten.
    """
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    if not paths:
        raise InputError("init needs at least one file of members")
    target = None if output is None else Path(output)
    if target is not None and os.path.lexists(target):
        raise InputError(f"{target} already exists, and is never overwritten; choose another name")
    folder = Path() if target is None else target.parent
    if not folder.is_dir():
        raise InputError(f"{target}: the folder does not exist")
    store = Files(folder)
    sources = [
        source for path in dict.fromkeys(paths) for source in _sources(_named_from(folder, path), store)
    ]
    member_tables = [_as_members(source, store) for source in sources]
    day = _date_in_titles([table.title for table in member_tables if table is not None])
    entries = []
    for source, table in zip(sources, member_tables, strict=True):
        entries += _entries(source, table, store, day or date.today())
    if not any(entry.key.startswith(("members", "entrants")) for entry in entries):
        raise InputError(
            f"no members were found in {', '.join(map(str, paths))}; init needs at least one file of them"
        )
    text = plan_text(entries, day)
    if target is not None:
        _write_new(target, text)
    return text


def _named_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def _sources(name: str, files: Files) -> Iterator[DataFile]:
    """A file, or each sheet of a workbook that has several which are not one grid."""
    titles: list[str] = []
    if is_workbook(content := files.content(name)):
        from popfund._readers.sheets.workbooks import sheet_titles

        titles = sheet_titles(content, name)
    whole = DataFile(file=name)
    one_grid = (
        len(titles) == 2 and (table := _as_members(whole, files)) is not None and table.block is not None
    )
    if len(titles) < 2 or one_grid:
        yield whole
    else:
        yield from (DataFile(file=name, sheet=title) for title in titles)


def _as_members(source: DataFile, files: Files) -> Table | None:
    with suppress(InputError):
        return member_table(MemberFile(file=source.file, sheet=source.sheet), files, None, Needs())
    return None


def _date_in_titles(titles: list[str]) -> date | None:
    texts = pl.Series([text for title in titles for text in re.findall(DATE, title)], dtype=pl.String)
    days = np.unique(np.concatenate(list(date_readings(texts).values())))
    days = days[~np.isnat(days)]
    return days[0].item() if len(days) == 1 else None


def _entries(source: DataFile, table: Table | None, files: Files, day: date) -> list[Entry]:
    """Tries each kind of file in turn. One that is no other kind is taken to hold members."""
    members = MemberFile(file=source.file, sheet=source.sheet)
    if table is not None and holds_members(table):
        return [member_entry(members, files, day)]
    for entries_of in (
        tables.history_entries,
        tables.returns_entries,
        tables.rate_entries,
        tables.curve_entries,
    ):
        with suppress(InputError):
            if entries := entries_of(source, files):
                return [
                    replace(entry, label=source.sheet or Path(str(source.file)).stem) for entry in entries
                ]
    if source.sheet is None or (table is not None and (is_grid(table) or "age" in table)):
        return [member_entry(members, files, day)]
    passed_over = Entry("")
    passed_over.note(
        f"Sheet {source.sheet!r} of {source.file} is not used: no members or rates were found in it."
    )
    return [passed_over]


def _write_new(target: Path, text: str) -> None:
    with writing(target):
        file = target.open("x", encoding="utf-8")
        try:
            with file:
                file.write(text)
        except OSError:
            target.unlink()
            raise
