"""A sweep's finished rows on disk, each under a digest of everything that it depends on."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any, Self

from popfund._errors import InputError
from popfund._plan.plan import Contents

HEADER = '{"popfund_journal": 1}\n'


@cache
def source_digest() -> str:
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(
        b"".join(source.read_bytes().replace(b"\r\n", b"\n") for source in sources)
    ).hexdigest()


class Journal:
    """One JSON object to a line. With no path, it keeps nothing."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.file: IO[str] | None = None
        self.finished: dict[str, dict[str, Any]] = {}  # outcomes, by digest
        self.digests: dict[int, str] = {}  # by row

    def __enter__(self) -> Self:
        if self.path is None:
            return self
        try:
            lines = (
                self.path.read_text("utf-8", "replace").splitlines(keepends=True)
                if self.path.exists()
                else []
            )
            if lines and lines[0] != HEADER:
                raise InputError(
                    f"{self.path}: not a popfund journal, so it is left alone; choose another name"
                )
            self.file = self.path.open("a", encoding="utf-8", buffering=1)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        self.file.write("\n" if lines else HEADER)  # an interrupted run may have left half a line
        for line in lines[1:]:
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                self.finished[entry["digest"]] = entry["outcome"]
        return self

    def __exit__(self, *_: object) -> None:
        if self.file:
            self.file.close()

    def find(self, row: int, plan: Contents, years: tuple[int, ...]) -> dict[str, Any] | None:
        """The row's outcome from an earlier run, or None."""
        # A Python function has no digest that would notice a change in it.
        if self.file is None or (plan.shape and callable(plan.shape.shape)):
            return None
        self.digests[row] = hashlib.sha256(f"{source_digest()}{plan.digest()}{years}".encode()).hexdigest()
        return self.finished.get(self.digests[row])

    def add(self, row: int, outcome: dict[str, Any]) -> None:
        if self.file and row in self.digests and not outcome["error"]:
            self.file.write(
                json.dumps({"digest": self.digests.pop(row), "row": row, "outcome": outcome}) + "\n"
            )
