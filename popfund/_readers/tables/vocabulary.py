"""The headers that stand for each column of a kind of file."""

from collections.abc import Mapping, Sequence

from popfund._errors import InputError, nearest
from popfund._readers.cells.bands import bands
from popfund._readers.cells.text import plain

Spellings = Mapping[str, str]  # a column's name -> its other spellings, between commas


def has_blank_corner(row: Sequence[str]) -> bool:
    """Whether a row is the head of a grid whose first column has no name."""
    labels = [cell.strip() for cell in row[1:] if cell.strip()]
    return len(labels) > 1 and not row[0].strip() and len(bands(labels)) >= max(len(labels) - 1, 2)


class Vocabulary:
    def __init__(
        self,
        spellings: Spellings,
        mapping: Mapping[str, str] | None = None,
        filters: Sequence[str] = (),
        corner: str | None = None,
    ) -> None:
        """`filters` are further columns that rows are picked by, where "total" is a label like any other.

        `corner` is what the first column of a grid holds when it has no header.
        """
        self.mapping, self.filters, self.corner = dict(mapping or {}), filters, corner
        spellings = {**spellings, **dict.fromkeys(filters, "")}
        for name in self.mapping.keys() - spellings.keys():
            raise InputError(f"columns.{name}: not a column that is read; {nearest(name, spellings)}")
        self.names = {
            plain(spelling): name
            for name, others in spellings.items()
            if name not in self.mapping
            for spelling in (name, *others.split(","))
            if spelling
        } | {plain(header): name for name, header in self.mapping.items()}

    def score(self, row: Sequence[str]) -> int:
        """How much a row looks like the header."""
        named = len({self.names.get(plain(cell)) for cell in row} - {None})
        if not named and self.corner and has_blank_corner(row):
            return 2
        return 2 * named + (sum(bool(cell.strip()) for cell in row) > named > 0)
