"""The headers that stand for each column of a kind of file."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from popfund._errors import InputError, nearest
from popfund._readers.cells.bands import bands
from popfund._readers.cells.text import SEXES, plain
from popfund._readers.settings import FileSettings

FIGURE = re.compile(r"[\W\d]*")
Spellings = Mapping[str, str]  # a column's name -> its other spellings, between commas


def has_blank_corner(row: Sequence[str]) -> bool:
    """Whether a row is the head of a grid whose first column has no name."""
    labels = [cell.strip() for cell in row[1:] if cell.strip()]
    if len(labels) < 2 or row[0].strip():
        return False
    return len(bands(labels)) >= max(len(labels) - 1, 2)


@dataclass(frozen=True)
class Vocabulary:
    spellings: Spellings
    # The name that a header suggests. It is taken only if no column is spelt that way.
    suggests: Callable[[str], str | None] = lambda header: None
    corner: str | None = None  # what the first column of a grid holds when it has no header
    sections: str = ""  # a pattern for the lines that head part of a table, beside those that name a sex
    labels: tuple[str, ...] = tuple(SEXES)  # that cells may hold
    sparse: bool = False  # a row of data may have no figure, and only one cell
    totals: bool = True  # whether a row can be a total of the others
    stated: Mapping[str, str | int] = field(default_factory=dict)  # the user's `columns`
    filters: tuple[str, ...] = ()  # the headers that the user picks rows by

    def with_settings(self, settings: FileSettings) -> "Vocabulary":
        for name in settings.columns.keys() - self.spellings.keys():
            raise InputError(f"columns.{name}: not a column that is read; {nearest(name, self.spellings)}")
        return replace(self, stated=settings.columns, filters=tuple(map(plain, settings.where)))

    @cached_property
    def names(self) -> dict[str, str]:
        """By plain header, for the columns that the user has not named."""
        return {
            plain(spelling): name
            for name, others in self.spellings.items()
            if name not in self.stated
            for spelling in (name, *others.split(","))
            if spelling
        }

    @cached_property
    def _headers(self) -> dict[str, str]:
        stated = {plain(header): name for name, header in self.stated.items() if isinstance(header, str)}
        return {header: header for header in self.filters} | self.names | stated

    def name_of(self, cell: str) -> str | None:
        return self._headers.get(plain(cell)) or self.suggests(cell)

    def score(self, row: Sequence[str]) -> int:
        """How much a row looks like the header."""
        filled = [cell for cell in row if cell.strip()]
        if len(filled) == 1 and plain(filled[0]) not in self._headers:
            return 0  # a title
        named = len({self.name_of(cell) for cell in filled if not FIGURE.fullmatch(cell)} - {None})
        if not named and self.corner and has_blank_corner(row):
            return 2
        return 2 * named + (len(filled) > 1 and named > 0)
