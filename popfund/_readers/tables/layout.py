"""Where a table's data lie: its header, the name of each column, and the rows that count."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from popfund._errors import InputError, nearest
from popfund._readers.advice import setting, some
from popfund._readers.cells.bands import Band, bands
from popfund._readers.cells.text import PLACEHOLDER, code, plain
from popfund._readers.settings import FileSettings
from popfund._readers.sheets.sheet import Sheet
from popfund._readers.tables.body import SUMMARIES, TOTALS, Body, Clues, body_of
from popfund._readers.tables.columns import Columns
from popfund._readers.tables.header import Header, Heading, find_header, repeated_runs
from popfund._readers.tables.vocabulary import Vocabulary, has_blank_corner

BLOCK = "block"  # the header of the column that is added to hold the title of each row's block


class Layout(Columns):
    """Blocks that stand side by side, or under a repeated header, become one long table."""

    def __init__(self, sheet: Sheet, vocabulary: Vocabulary, settings: FileSettings) -> None:
        super().__init__(sheet, settings)
        self.vocabulary = vocabulary
        for row in settings.skip_rows:
            if not 0 < row <= sheet.rows.max(initial=0):
                raise InputError(f"{self.name}: skip_rows names row {row}, which is not in the file")
        skipped = np.isin(sheet.rows, settings.skip_rows)
        kept = sheet.only(~skipped) if settings.skip_rows else sheet
        header = find_header(kept, vocabulary, settings.header_rows)
        self.header_rows = kept.rows[header.start : header.end].tolist()
        self.titles = [" ".join(filter(None, line)) for line in header.titles]
        self.cells = kept.cells[header.end :]
        self.rows = kept.rows[header.end :]
        self.dropped = sheet.cells.filter(skipped) if settings.skip_rows else sheet.cells.clear()
        self._name_columns(header.headings)
        self._sort_rows(header)
        self._pick_rows()
        self._check_overflow(header)

    # The header

    def _name_columns(self, headings: list[Heading]) -> None:
        self.headings = list(headings)
        mains = [heading.main for heading in headings]
        self.header = [
            heading.whole if heading.below or mains.count(heading.main) > 1 else heading.main
            for heading in headings
        ]
        self.ignored = {
            p for column in self.settings.ignore_columns for p in self.find(column, "ignore_columns")
        }
        self.places = {
            name: self.find(column, f"columns.{name}") for name, column in self.vocabulary.stated.items()
        }
        for name_of in (lambda text: self.vocabulary.names.get(plain(text)), self.vocabulary.suggests):
            spoken_for = set(self.places) | set(self.vocabulary.stated)
            for place in self.unnamed(totals=True):
                for text in headings[place].spellings:
                    if (name := name_of(text)) and name not in spoken_for:
                        self.places.setdefault(name, []).append(place)
                        self.header[place] = max(self.header[place], text, key=len)
                    if name:
                        break
        self.suggested = self.places.keys() - spoken_for  # the names that no header spells
        corner = self.vocabulary.corner
        lowest = [heading.lowest for heading in headings]
        if corner and corner not in self.places and has_blank_corner(lowest):
            self.places[corner] = [0]

    def unnamed(self, *, totals: bool = False) -> list[int]:
        """Columns with a header that the vocabulary does not know."""
        named = self.ignored.union(*self.places.values())
        return [
            place
            for place, header in enumerate(self.header)
            if header and place not in named and (totals or not re.match(f"(?i){TOTALS}|{SUMMARIES}", header))
        ]

    def across(self) -> dict[int, Band]:
        """Columns whose header is a number or a band, as in a grid laid out wide."""
        labels = {place: self.headings[place].lowest for place in self.unnamed()}
        by_label = bands(list(labels.values()))
        return {place: by_label[label] for place, label in labels.items() if label in by_label}

    @property
    def title(self) -> str:
        """All that is written above and below the table."""
        return "; ".join(filter(None, (*self.titles, *self.footnotes.values())))

    # The rows

    def _side_by_side(self, header: Header) -> list[list[int]]:
        """The columns of each block, if the whole header comes more than once with the same meaning."""
        runs = repeated_runs([heading.main for heading in header.headings])
        first = next((place for place, text in enumerate(self.header) if text), 0)
        if not runs or runs[0][0] != first or len(runs[0]) < 2:
            return []
        starts = {run[0] for run in runs}
        return runs if any(starts <= set(places) for places in self.places.values()) else []

    def _unfolded(self, header: Header, runs: list[list[int]]) -> list[Body]:
        """Blocks that stand side by side, under the header of the first."""
        wide = self.cells
        shared = [set.intersection(*(set(header.headings[place].above) for place in run)) for run in runs]
        headings = [header.headings[place] for place in runs[0]]
        self._name_columns(
            [h._replace(above=tuple(t for t in h.above if t not in shared[0])) for h in headings]
        )
        self.dropped = self.dropped.clear()
        self.remarks.append(f"{len(runs)} blocks side by side were read as one table")
        bodies = []
        for run, titles in zip(runs, shared, strict=True):
            self._set_cells(wide.select(pl.nth(place).alias(str(new)) for new, place in enumerate(run)))
            clues = self._clues(header._replace(main_line=[header.main_line[place] for place in run]))
            bodies.append(body_of(self.cells, self.rows, clues, " ".join(sorted(titles))))
        return bodies

    def _sort_rows(self, header: Header) -> None:
        runs = self._side_by_side(header)
        bodies = (
            self._unfolded(header, runs)
            if runs
            else [body_of(self.cells, self.rows, self._clues(header), None)]
        )
        if runs or len(bodies[0].rows) < len(self):
            self._set_cells(pl.concat([body.cells for body in bodies]))
            self.rows = np.concatenate([body.rows for body in bodies])
        total_rows = np.concatenate([body.total_rows for body in bodies])
        self.totals = Sheet(self.name, pl.concat([body.totals for body in bodies]), total_rows)
        self.footnotes = {row: text for body in bodies for row, text in body.notes.items()}
        for what, rows in (("totals", total_rows), ("notes", self.footnotes)):
            if len(rows):
                self.remarks.append(f"Left out {what} in row {some(rows)}")
        self.block: int | None = None  # the place of the column that holds each row's title
        titles = [body.titles for body in bodies if body.titles is not None]
        if titles and pl.concat(titles).n_unique() > 1:
            self.block = self.add_column(BLOCK, pl.concat(titles))

    def _clues(self, header: Header) -> Clues:
        named = sorted(set().union(*self.places.values()))
        picked = {
            p for name in self.settings.where if plain(name) != BLOCK for p in self._filter_places(name)
        }
        labels = set(self.places.get("group", [])) | ({0} - set(named))
        wordy = {
            place: TOTALS if place in labels else f"{TOTALS}|{SUMMARIES}"
            for place in {0, *named} - picked
            if self.vocabulary.totals
            and self.cells.dtypes[place] == pl.String
            and self.as_floats(place) is None
        }
        numbers = (self.as_floats(place) for place in named)
        complete = any(
            floats is not None and not floats.has_nulls() and not floats.is_nan().any() for floats in numbers
        )
        return Clues(header, named, wordy, complete, self.vocabulary)

    def _filter_places(self, name: str) -> list[int]:
        known = name if name in self.places else self.vocabulary.names.get(plain(name), "")
        headed = any(plain(name) == plain(header) for header in self.header)
        if known in self.places and (name in self.vocabulary.stated or not headed):
            return self.places[known]
        return self.find(int(name) if name.isdecimal() and not headed else name, "where")

    def _pick_rows(self) -> None:
        self.picked: dict[int, str] = {}
        for name, cells in self.settings.where.items():
            self.pick(self._filter_places(name)[0], cells if isinstance(cells, list) else [cells])

    def pick(self, place: int, cells: Iterable[object]) -> None:
        """Keeps the rows in which a column has one of some values."""
        self.check_rows()
        codes, labels = self.labels(place)
        wanted = np.zeros(len(labels), bool)
        texts = [str(cell) for cell in cells]
        for text in texts:
            same = [
                code(label) == code(text) or bool(not text and re.match(PLACEHOLDER, label))
                for label in labels
            ]
            if not any(same):
                raise InputError(
                    f"{self.name}: no row has {self.header[place]} {text!r}; {nearest(text, labels)}"
                )
            wanted |= same
        self.picked[place] = f"picks the rows with {' or '.join(text or 'a blank' for text in texts)}"
        self.remarks.append(
            f"Kept {wanted[codes].sum():,} of {len(self):,} rows by their {self.header[place]}"
        )
        self.drop(~wanted[codes])

    def _check_overflow(self, header: Header) -> None:
        """A cell past the last header means that a stray delimiter has shifted the row."""
        if self.sheet.delimiter is None or not header.lines:
            return
        headed = [place for place, text in enumerate(self.header) if text and place != self.block]
        spoken_for = self.ignored.union(*self.places.values(), [] if self.block is None else [self.block])
        for place in set(range(max(headed, default=-1) + 1, self.cells.width)) - spoken_for:
            allowed = (
                f"nothing; is a {self.sheet.delimiter!r} in a cell unquoted? "
                f"If these are remarks, set {setting('ignore_columns', [place + 1])}"
            )
            self.reject(place, ~self.blank(place), allowed)
        self.problems.raise_any()

    def check_rows(self) -> None:
        if not len(self):
            raise InputError(f"{self.name}: there are no rows under the header")

    def drop(self, unwanted: np.ndarray) -> None:
        """The rows are kept aside, since a Total line may include them."""
        if unwanted.any():
            self.dropped = pl.concat([self.dropped, self.cells.filter(unwanted)], how="diagonal_relaxed")
            self._set_cells(self.cells.filter(~unwanted))
            self.rows = self.rows[~unwanted]
