"""The errors a user can cause, and a collector that reports them together."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

SCREENFUL = 20


class InputError(ValueError):
    """Input that popfund cannot use. `problems` holds one sentence for each cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = list(self.problems[:SCREENFUL])
        if len(self.problems) > SCREENFUL:
            lines.append(f"... and {len(self.problems) - SCREENFUL:,} more problems")
        return "\n".join(lines)


class NoSolutionError(InputError):
    """Valid input that has no answer, such as an open plan whose cost diverges."""


class Problems:
    """Gathers problems so that the user can mend them all in one go."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, *problems: str) -> None:
        self.messages.extend(problems)

    @contextmanager
    def gathering(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(*(prefix + problem for problem in error.problems))

    def raise_any(self) -> None:
        if self.messages:
            raise InputError(*dict.fromkeys(self.messages))


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint that names the closest known word, or lists them when none is close."""
    names = list(known)
    if close := get_close_matches(word, names, n=1, cutoff=0.5):
        return f"did you mean {close[0]!r}?"
    return "known: " + ", ".join(names[:SCREENFUL]) if names else "there are none"


@contextmanager
def writing(path: object) -> Iterator[None]:
    """A full disk or a read-only folder is reported like any other bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def brief(value: object) -> str:
    """A value as it appears in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def percent_slip(name: str, value: float) -> str:
    """The warning for a rate that looks like a percentage."""
    return f"{name} is {value:g}, which is {100 * value:g}%. If {value:g}% was meant, write {value / 100:g}"


def printable(text: str) -> str:
    """Control characters are shown as escapes, since a terminal would obey them."""
    return re.sub(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", lambda match: ascii(match[0])[1:-1], text
    )
