"""Sorts the rows under a header into data, totals, notes, and the titles of further blocks."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from popfund._readers.cells.bands import bands
from popfund._readers.cells.numbers import readings
from popfund._readers.cells.text import SPACES, matches, sex_in, stripped
from popfund._readers.tables.header import Header, Line
from popfund._readers.tables.vocabulary import Vocabulary

TOTALS = (
    r"^\s*(?:(?:(?:grand|sub|plan|overall|report)[ -]?)?totals?|totaal|totale|(?:ins)?gesamt|summe|合計|合计)"
    r"(?:\s*[:/(-].{0,30}|\s+(?:for|of|all|member|active|retire|pension|employee|record|count|number|pay|\d).{0,30})?\s*$"
)
# These are also surnames, and names of groups.
SUMMARIES = (
    r"^\s*(?:sum|all|overall|all (?:ages|years|service|members|retirees|pensioners|actives|employees)|"
    r"average|mean)\s*:?\s*$"
)
RULE = r"[-=_*`]{3,}"


class Kinds(NamedTuple):
    """Which rows are which. Those that are none of these are blank, or belong to a repeated header."""

    data: np.ndarray
    totals: np.ndarray
    notes: dict[int, str]
    titles: dict[int, str]  # of each block, by the place where it starts


class Clues(NamedTuple):
    """What the columns show about where the data are."""

    header: Header
    named: list[int]  # columns that are understood
    wordy: dict[int, str]  # columns that could say "Total", with the pattern for it
    complete: bool  # some column has a plain number in every row
    vocabulary: Vocabulary


def sort_rows(cells: pl.DataFrame, clues: Clues) -> Kinds:
    totals = np.zeros(cells.height, bool)
    for place, pattern in clues.wordy.items():
        totals |= matches(cells.to_series(place), f"(?i){pattern}")
    kinds = Kinds(~totals, totals, {}, {})
    if not clues.complete and cells.height:
        _set_aside_text(cells, clues, kinds)
    for last in np.flatnonzero(kinds.data)[-1:]:
        if clues.vocabulary.totals and _is_unlabelled_total(cells, kinds.data, last, clues.named):
            kinds.data[last] = False
            kinds.totals[last] = True
    return kinds


def _set_aside_text(cells: pl.DataFrame, clues: Clues, kinds: Kinds) -> None:
    """Takes blank rows, repeated headers, titles and notes out of the data."""
    data = kinds.data
    filled = _filled(cells, clues.named)
    data &= filled > 0
    lone = {place: _text(cells, place) for place in np.flatnonzero(filled == 1).tolist() if cells.width > 1}
    lone = {place: text for place, text in lone.items() if _is_prose(text)}
    for place in np.flatnonzero(_repeats_header(cells, clues.header.main_line)).tolist():
        start, end = _repeated_header(cells, place, clues.header, filled, lone)
        data[start:end] = kinds.totals[start:end] = False
        if title := nearest_title(
            [_text(cells, row) for row in range(start, place) if row in lone or not filled[row]]
        ):
            kinds.titles[place] = title
        kinds.notes.update(
            {row: lone[row] for row in range(start, place) if lone.get(row, title) not in title}
        )
    figures = data.copy()
    figures[list(lone)] = False
    last = np.flatnonzero(figures).max(initial=-1)
    for place in [place for place in lone if data[place]]:
        text = lone[place]
        set_apart = " " in text or not data[place - 1] or not text[0].isalnum()
        if clues.vocabulary.sparse:
            set_apart = " " in text and (":" in text or not data[place - 1])
        if (place > last and set_apart) or re.fullmatch(RULE, text):
            kinds.notes[place] = text
            data[place] = False
        elif not clues.vocabulary.sparse and _is_section(text, clues.vocabulary.sections):
            kinds.titles[place] = text
            data[place] = False


def _is_prose(text: str) -> bool:
    """Not a figure, a band, or a whole row of data that has lost its delimiters."""
    worded = re.search(r"[^\W\d]{2}|[^\x00-\u2e7f\ufffd]", text) or re.fullmatch(RULE, text)
    run_together = len(re.findall(r"[,;\t|]\d+(?![\d,]*\s*[A-Za-z)])", text)) > 1
    return bool(worded) and not run_together and not bands([text])


def _filled(cells: pl.DataFrame, named: list[int]) -> np.ndarray:
    """How many cells of each row are filled, counting no further than two."""
    count = np.zeros(cells.height, int)
    for place in dict.fromkeys([*named, *range(cells.width)]):
        undecided = np.flatnonzero(count < 2)
        if not len(undecided):
            break
        count[undecided] += stripped(cells.to_series(place).gather(undecided)).is_not_null().to_numpy()
    return count


def _line(cells: pl.DataFrame, place: int) -> Line:
    return ["" if cell is None else str(cell).strip(SPACES) for cell in cells.row(int(place))]


def _text(cells: pl.DataFrame, place: int) -> str:
    return " ".join(filter(None, _line(cells, place)))


def _is_section(text: str, pattern: str) -> bool:
    return (len(text) > 1 and sex_in(text) is not None) or bool(pattern and re.search(pattern, text))


def _repeats_header(cells: pl.DataFrame, main_line: Line) -> np.ndarray:
    """A grid's corner may be worded another way each time. No other cell may."""
    headed = [place for place, cell in enumerate(main_line) if cell]
    if len(headed) < 2 or any(cells.dtypes[place] != pl.String for place in headed):
        return np.zeros(cells.height, bool)
    is_grid = len(headed) > 2 and re.search(r"\d", main_line[headed[1]])
    places = np.arange(cells.height)
    for column in headed[1:] if is_grid else headed:
        text = stripped(cells.to_series(column).gather(places)).str.to_lowercase()
        places = places[(text == main_line[column].lower()).fill_null(False).to_numpy()]
    if is_grid or not main_line[0]:
        places = places[~matches(cells.to_series(headed[0] if main_line[0] else 0).gather(places), r"\d")]
    return np.isin(np.arange(cells.height), places)


def _repeated_header(
    cells: pl.DataFrame, place: int, header: Header, filled: np.ndarray, lone: dict[int, str]
) -> tuple[int, int]:
    """The rows that a repeated header takes up, with any titles and notes above it."""
    known = [_line_key(line) for line in (*header.titles, *header.lines)]
    end = place + 1
    while end < cells.height and filled[end] and _line_key(_line(cells, end)) in known:
        end += 1
    start = place
    while start > 0 and (
        not filled[start - 1] or start - 1 in lone or _line_key(_line(cells, start - 1)) in known
    ):
        start -= 1
    return start, end


def _line_key(line: Line) -> list[str]:
    return [re.sub(r"(?<=page )\d+", "", cell.lower()) for cell in line if cell]


def nearest_title(lines: list[str]) -> str:
    """The last paragraph of some lines of text."""
    paragraphs = "\n".join(lines).strip().split("\n\n")
    return "; ".join(paragraphs[-1].strip().split("\n"))


def _is_unlabelled_total(cells: pl.DataFrame, data: np.ndarray, last: int, named: list[int]) -> bool:
    """A last row with no age or name of its own, in which each figure is the sum of those above."""
    line = _line(cells, last)
    if not named or line[0] or line[named[0]] or re.search(r"[A-Za-z]{4}", "".join(line)) or data.sum() < 3:
        return False
    figures = [place for place, cell in enumerate(line) if cell]
    sums = 0
    for place in figures:
        columns = readings(cells.to_series(place).filter(data)).values()
        sums += any(values[-1] > 0 and np.isclose(np.nansum(values[:-1]), values[-1]) for values in columns)
    return sums == len(figures)


class Body(NamedTuple):
    """The rows of one block of columns, once they are sorted."""

    cells: pl.DataFrame
    rows: np.ndarray
    titles: pl.Series | None  # of each row's block, where there are several
    totals: pl.DataFrame
    total_rows: np.ndarray
    notes: dict[int, str]  # by row


def body_of(cells: pl.DataFrame, rows: np.ndarray, clues: Clues, side_title: str | None) -> Body:
    """`side_title` is that of this block, when others stand beside it."""
    kinds = sort_rows(cells, clues)
    titles = None
    if kinds.titles or side_title is not None:
        first = nearest_title([" ".join(filter(None, line)) for line in clues.header.titles])
        starts = {0: first} | dict(sorted(kinds.titles.items()))
        texts = pl.Series(["; ".join(filter(None, (title, side_title))) for title in starts.values()])
        titles = texts.gather(np.searchsorted(list(starts), np.flatnonzero(kinds.data), side="right") - 1)
    return Body(
        cells if kinds.data.all() else cells.filter(kinds.data),
        rows[kinds.data],
        titles,
        cells.filter(kinds.totals),
        rows[kinds.totals],
        {int(rows[place]): text for place, text in kinds.notes.items()},
    )
