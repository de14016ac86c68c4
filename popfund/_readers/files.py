"""The files and data frames that a plan names, each read once."""

import hashlib
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.settings import DataFile, FileSettings
from popfund._readers.sheets.delimited import read_delimited
from popfund._readers.sheets.frames import Frame, read_parquet
from popfund._readers.sheets.sheet import Sheet, Wanted
from popfund._readers.sheets.text import read_bytes
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

T = TypeVar("T")
RECENT = {False: 256, True: 24}  # how many small and large things are kept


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


def wanted(settings: FileSettings, vocabulary: Vocabulary) -> Wanted:
    stated = [*settings.columns.values(), *settings.sexes, *settings.where, *settings.where.values()]
    expected = [text for text in (*stated, *vocabulary.labels) if isinstance(text, str)]
    return Wanted(vocabulary.score, settings.sheet, settings.encoding, tuple(expected))


class Files:
    """Paths are relative to `folder`. Once read, nothing here needs the file system again."""

    def __init__(self, folder: Path = Path()) -> None:
        self.home = self.folder = folder.absolute()
        self.hashes: dict[str, str] = {}
        self.paths: set[Path] = set()
        self._contents: dict[Path, bytes] = {}
        self._kept: dict[Hashable, Any] = {}
        self._recent: dict[bool, dict[Hashable, Any]] = {False: {}, True: {}}

    def within(self, folder: str) -> "Files":
        """The files of another folder, named from the plan's own."""
        if self.home / folder == self.folder:
            return self

        def moved() -> Files:
            files = Files(self.home)
            files.folder = self.home / folder
            files.paths = self.paths
            files._contents = self._contents
            files.hashes = dict(self.hashes)
            return files

        return self.once(("folder", folder), moved)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def recent(self, key: Hashable, make: Callable[[], T], *, large: bool = False) -> T:
        """Like `once`, for what changes from one scenario to the next: the oldest are dropped."""
        kept = self._recent[large]
        if (made := kept.get(key)) is None:
            for oldest in list(kept)[: -RECENT[large]]:
                kept.pop(oldest, None)
            made = kept[key] = make()
        return made

    def content(self, name: str, most: int = limits.FILE_BYTES, path: Path | None = None) -> bytes:
        path = path or self.folder / name
        content = self._contents.get(path)
        if content is None or len(content) > most:
            content = self._contents[path] = read_bytes(path, name, most)
        self.hashes[name] = hashlib.sha256(content).hexdigest()
        self.paths.add(path)
        return content

    def hold(self, name: str) -> None:
        """Reads a file now that may be wanted later. If that fails, whoever wants it gets the error."""
        if name not in self.hashes:
            with suppress(InputError):
                self.content(name)

    def borrowed(self, other: "Files", name: str) -> str:
        """A name here for another plan's file as that plan read it, which may since have been edited."""
        path = other.folder / name
        if (content := other._contents.get(path)) is not None:
            if self._contents.get(path, content) != content:
                path = path.with_stem(f"{path.stem}.{hashlib.sha256(content).hexdigest()[:8]}")
            self._contents[path] = content
        return str(path)

    def rereading(self, names: Iterable[str]) -> "Files":
        """These files, or a copy in which those named are as they now stand on disk."""
        edited = {}
        for name in names:
            if (path := self.folder / name) in self._contents:
                with suppress(InputError):  # one that has gone is still as it was
                    if (content := read_bytes(path, name)) != self._contents[path]:
                        edited[name] = content
        if not edited:
            return self
        files = Files(self.home)
        files.folder = self.folder
        files.paths = set(self.paths)
        files.hashes = {name: digest for name, digest in self.hashes.items() if name not in edited}
        files._contents = self._contents | {self.folder / name: content for name, content in edited.items()}
        return files

    def sheet(self, source: DataFile, vocabulary: Vocabulary) -> Sheet:
        if isinstance(source.file, Frame):
            return source.file.sheet
        return read_sheet(self.content(source.file), source.file, wanted(source, vocabulary))

    def table(self, source: DataFile, vocabulary: Vocabulary) -> Table:
        if source.sexes and "sex" not in vocabulary.spellings:
            raise InputError(f"{source.file}: `sexes` applies only to a file of people")
        vocabulary = vocabulary.with_settings(source)
        table = Table(self.sheet(source, vocabulary), vocabulary, source)
        table.check_rows()
        return table
