"""The files and data frames that a plan names, each read once."""

import hashlib
import os
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from popfund import _limits as limits
from popfund._readers.sheets.formats import read_sheet
from popfund._readers.sheets.frames import from_frame
from popfund._readers.sheets.sheet import HeaderScore, Sheet
from popfund._readers.sheets.text import read_bytes
from popfund._readers.tables.table import Settings, Table
from popfund._readers.tables.vocabulary import Vocabulary

T = TypeVar("T")
RECENT = {False: 256, True: 24}  # how many small and large things are kept


class Frame:
    """A data frame given in place of a file. It is compared by identity."""

    def __init__(self, frame: Any, name: str) -> None:
        self.sheet = from_frame(frame, name)

    def __repr__(self) -> str:
        return self.sheet.name

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256((repr(self.sheet.header) + self.sheet.cells.write_csv()).encode()).hexdigest()


def is_frame(value: Any) -> bool:
    if isinstance(value, Mapping):
        return bool(value) and all(hasattr(c, "dtype") and hasattr(c, "__len__") for c in value.values())
    return hasattr(value, "columns") and not isinstance(value, type) and hasattr(value, "head")


def as_source(value: Any, name: str) -> str | Frame:
    return os.fspath(value) if isinstance(value, str | os.PathLike) else Frame(value, name)


class Files:
    """Paths are relative to `folder`. Once read, nothing here needs the file system again."""

    def __init__(self, folder: Path = Path()) -> None:
        self.home = self.folder = folder.absolute()
        self.hashes: dict[str, str] = {}
        self.paths: set[Path] = set()
        self._kept: dict[Hashable, Any] = {}
        self._recent: dict[bool, dict[Hashable, Any]] = {False: {}, True: {}}

    def within(self, folder: str) -> "Files":
        """The files of another folder, named from the plan's own."""
        if self.home / folder == self.folder:
            return self

        def moved() -> Files:
            files = Files(self.home)
            files.folder, files.paths, files.hashes = self.home / folder, self.paths, dict(self.hashes)
            return files

        return self.once(("folder", folder), moved)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def recent(self, key: Hashable, make: Callable[[], T], *, large: bool = False) -> T:
        """Like `once`, for what changes from one scenario to the next: the oldest are dropped."""
        kept = self._recent[large]
        if (found := kept.get(key)) is None:
            for oldest in list(kept)[: -RECENT[large]]:
                kept.pop(oldest, None)
            found = kept[key] = make()
        return found

    def content(self, name: str, most: int = limits.FILE_BYTES, path: Path | None = None) -> bytes:
        path = path or self.folder / name
        content = read_bytes(path, name, most)
        self.hashes[name] = hashlib.sha256(content).hexdigest()
        self.paths.add(path)
        return content

    def sheet(self, source: str | Frame, sheet: str | None, score: HeaderScore) -> Sheet:
        if isinstance(source, Frame):
            return source.sheet
        return read_sheet(self.content(source), source, sheet, score)

    def table(
        self, source: str | Frame, sheet: str | None, vocabulary: Vocabulary, settings: Settings | None = None
    ) -> Table:
        table = Table(self.sheet(source, sheet, vocabulary.score), vocabulary, settings)
        table.check_rows()
        return table
