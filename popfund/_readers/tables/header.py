"""Finds the header of a sheet, which may be several rows deep, and the titles above it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from popfund._errors import InputError
from popfund._readers.cells.text import DASH, plain, sex_in, words
from popfund._readers.cells.units import ANY_PERIOD, DOCUMENT
from popfund._readers.sheets.sheet import HEAD_ROWS, Sheet
from popfund._readers.tables.vocabulary import Vocabulary, has_blank_corner

Line = list[str]
DEEPEST = 3  # further rows of a header, above or below its main one
FIGURE = r"^[^\w(]*(?:[A-Z]{0,3}\W?)?\d[\d\s.,/:%-]*$"
UNIT = (
    rf"[(\[].*[)\]]|[$£€%\u2030]|[$£€]? ?'?000s?|no\.?|number|rate|years|months|percent|"
    rf"(?:per )?(?:{ANY_PERIOD})"
)


class Heading(NamedTuple):
    """What stands over one column."""

    main: str  # the cell in the header's main row, or else the nearest to it
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()

    @property
    def whole(self) -> str:
        return " ".join(dict.fromkeys(filter(None, (*self.above, self.main, *self.below))))

    @property
    def spellings(self) -> list[str]:
        """The ways in which it may name the column, with the fullest first."""
        nearest = " ".join((*self.above[-1:], self.main))
        return list(dict.fromkeys(filter(None, (self.whole, nearest, self.main, *self.below))))

    @property
    def lowest(self) -> str:
        return (self.main, *self.below)[-1]


class Header(NamedTuple):
    headings: list[Heading]
    main_line: Line
    lines: list[Line]  # all of its rows
    titles: list[Line]  # the rows above it
    start: int  # its first row's place in the sheet
    end: int  # the place of the row after it


def find_header(sheet: Sheet, vocabulary: Vocabulary, stated_rows: list[int] | None) -> Header:
    if sheet.header is not None:
        if stated_rows is not None:
            raise InputError(f"{sheet.name}: it names its own columns, so `header_rows` does not apply")
        return Header([Heading(name.strip()) for name in sheet.header], sheet.header, [], [], 0, 0)
    if stated_rows == []:
        return Header([Heading("")] * sheet.cells.width, [""] * sheet.cells.width, [], [], 0, 0)
    head = sheet.head(max([HEAD_ROWS, *(stated_rows or [])]))
    if stated_rows:
        numbers = sheet.rows[: len(head)].tolist()
        for row in set(stated_rows) - set(numbers):
            raise InputError(f"{sheet.name}: header_rows names row {row}, which is not in the file")
        places = sorted(set(map(numbers.index, stated_rows)))
        main = max(reversed(places), key=lambda place: vocabulary.score(head[place]))
    else:
        main = _main_row(sheet.name, head, vocabulary)
        places = _rows_around(head, main, vocabulary)
    lines = [head[place] for place in places]
    headings = _headings(lines, places.index(main))
    return Header(headings, head[main], lines, head[: places[0]], places[0], places[-1] + 1)


def _figures(line: Line) -> int:
    return sum(bool(re.match(FIGURE, cell)) for cell in line)


def _main_row(name: str, head: list[Line], vocabulary: Vocabulary) -> int:
    scores = [vocabulary.score(line) for line in head]
    if any(scores):
        return scores.index(max(scores))
    # No word is known, so the header can only be the last line of words before the figures.
    first_figures = next((place for place, line in enumerate(head) if _figures(line) > 1), 0)
    worded = [place for place in range(first_figures) if sum(map(bool, head[place])) > 1]
    if worded:
        return worded[-1]
    names = list(vocabulary.spellings)[:6]
    raise InputError(
        f"{name}: no header row found; expected columns such as {', '.join(names)}. If it has none, set "
        f"header_rows = [] and give positions, as in columns = {{ {names[0]} = 1 }}"
    )


def _rows_around(head: list[Line], main: int, vocabulary: Vocabulary) -> list[int]:
    if vocabulary.sparse:
        return [main]
    first = last = main
    while first > max(main - DEEPEST, 0) and _heads_columns(head[first - 1], head[main]):
        first -= 1
    while last + 1 < min(main + DEEPEST + 1, len(head)) and _continues(
        head[last + 1], head[main], vocabulary
    ):
        last += 1
    rows = list(range(first, last + 1))
    if first == main and repeated_runs(head[main]):  # something above must tell the repeats apart
        rows[:0] = [
            place for place in range(max(main - DEEPEST, 0), main) if sum(map(bool, head[place])) > 1
        ][-1:]
    return rows


def _heads_columns(line: Line, main: Line) -> bool:
    """Whether a line above the main one is part of the header, and not a title."""
    filled = [cell for cell in line if cell]
    indent = next((place for place, cell in enumerate(main) if cell), 0)
    if not any(line[indent + 1 :]) or any(cell.endswith(":") for cell in filled):
        return False
    # A title with commas in it is cut into cells too.
    prose = rf"^(?:page|printed|0\d\d)\b|\d[-/.]\d+[-/.]\d|\b(?:{DOCUMENT})\b"
    longest = 4 if len(filled) == 1 or line[indent] else 10
    return not any(len(cell.split()) > longest or re.search(prose, words(cell)) for cell in filled)


def _continues(line: Line, main: Line, vocabulary: Vocabulary) -> bool:
    """Whether a line below the main one is part of the header. A member's row must never pass for one."""
    if not any(line[1:]):
        return False
    under_gaps = any(cell and not above for cell, above in zip(line, main, strict=True))
    if has_blank_corner(line):
        return under_gaps
    filled = [cell for cell in line if cell]
    if [cell.strip("()") for cell in filled] == [str(number + 1) for number in range(len(filled))]:
        return filled[0].startswith("(")  # the columns are numbered
    unexplained = [
        cell
        for cell in filled
        if not re.fullmatch(UNIT, cell.lower())
        and not re.match(DASH, cell)
        and not vocabulary.name_of(cell)
        and not (len(cell) > 1 and sex_in(cell) is not None and not line[0])
    ]
    if any(re.search(r"\d", cell.replace("000", "")) for cell in filled):
        return False
    joined = [f"{above} {cell}" for above, cell in zip(main, line, strict=True)]
    return (
        not unexplained or (under_gaps and not line[0]) or vocabulary.score(joined) > vocabulary.score(main)
    )


def repeated_runs(cells: Sequence[str]) -> list[list[int]]:
    """The places of a run of headers each time that it comes, if the line ends in repeats of one."""
    places = [place for place, cell in enumerate(cells) if cell]
    texts = [plain(cells[place]) or cells[place] for place in places]
    for skipped in range(min(3, len(texts))):
        rest = texts[skipped:]
        for length in range(1, len(rest) // 2 + 1):
            if rest == rest[:length] * (len(rest) // length):
                return [places[start : start + length] for start in range(skipped, len(places), length)]
    return []


def _spread(line: Line, under: Line) -> Line:
    """A heading stands over the columns up to the next one, or over the whole of a repeated run."""
    runs = repeated_runs(under)
    in_runs = [[line[place] for place in run if line[place]] for run in runs]
    spread = list(line)
    if runs and all(len(cells) == 1 for cells in in_runs):
        for run, (cell,) in zip(runs, in_runs, strict=True):
            for place in run:
                spread[place] = cell
        return spread
    for place in range(1, len(line)):
        if not line[place] and under[place] and under[place - 1]:
            spread[place] = spread[place - 1]
    return spread


def _headings(lines: list[Line], main: int) -> list[Heading]:
    tiers = [lines[-1]]
    for depth in range(len(lines) - 2, -1, -1):
        under = [next(filter(None, cells), "") for cells in zip(*lines[depth + 1 :], strict=True)]
        spread = _spread(lines[depth], under)
        # Half of a header that is split over two lines, such as "Date of", belongs to its own column.
        pairs = zip(spread, lines[depth], strict=True)
        tiers.insert(0, [a if a == b or not re.search(r" of$", a) else "" for a, b in pairs])
    headings = []
    for column in zip(*tiers, strict=True):
        above = list(filter(None, column[:main]))
        below = [cell for cell in column[main + 1 :] if cell and not re.match(DASH, cell)]
        text = column[main] or (below.pop(0) if below else above.pop() if above else "")
        headings.append(Heading(text, tuple(above), tuple(below)))
    return headings
