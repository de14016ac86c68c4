"""A sweep's finished rows on disk, each under a digest of everything that it depends on."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from popfund._errors import InputError, writing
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
        self.finished: dict[str, dict[str, Any]] = {}  # outcomes, by digest
        self.digests: dict[int, str] = {}  # by row
        if path is None:
            return
        with writing(path):
            text = path.read_text("utf-8", "replace") if path.exists() else ""
        if HEADER.startswith(text):  # it is new, or a full disk has left a part of the header
            self._append(HEADER[len(text) :])
        elif text.startswith(HEADER):
            self._append("\n")  # an interrupted run may have left half a line
        else:
            raise InputError(f"{path}: not a popfund journal, so it is left alone; choose another name")
        for line in text.split("\n")[1:]:
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                self.finished[entry["digest"]] = entry["outcome"]

    def _append(self, text: str) -> None:
        if self.path is not None:
            with writing(self.path), self.path.open("a", encoding="utf-8") as file:
                file.write(text)

    def find(self, row: int, plan: Contents, years: tuple[int, ...]) -> dict[str, Any] | None:
        """The row's outcome from an earlier run, or None."""
        # A Python function has no digest that would notice a change in it.
        if self.path is None or plan.has_functions:
            return None
        self.digests[row] = hashlib.sha256(f"{source_digest()}{plan.digest()}{years}".encode()).hexdigest()
        return self.finished.get(self.digests[row])

    def add(self, row: int, outcome: dict[str, Any]) -> None:
        if row in self.digests and not outcome["error"]:
            self._append(json.dumps({"digest": self.digests.pop(row), "row": row, "outcome": outcome}) + "\n")
