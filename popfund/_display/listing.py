"""A table with units, and how it reads as text and as HTML."""

import html
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from popfund._display.styles import TEXT, Style, formatted, is_missing
from popfund._errors import printable

ROWS_SHOWN = 600


@dataclass(frozen=True)
class Column:
    header: str
    values: Any
    style: Style | list[Style] = TEXT
    # For a workbook, by row. {Header} is that column's cell, {Header^} the one above, {Header^^} all above.
    formulas: Sequence[str | None] = ()

    def style_of(self, row: int) -> Style:
        return self.style[row] if isinstance(self.style, list) else self.style

    @property
    def is_text(self) -> bool:
        return self.style == TEXT


@dataclass(frozen=True)
class Listing:
    title: str
    columns: list[Column]
    notes: list[str] = field(default_factory=list)
    topic: str = ""  # by which the report picks it

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def cells(self) -> list[list[str]]:
        rows = range(min(len(self), ROWS_SHOWN))
        return [
            [formatted(column.values[row], column.style_of(row)) for column in self.columns] for row in rows
        ]

    def footnotes(self) -> list[str]:
        hidden = len(self) - ROWS_SHOWN
        if hidden <= 0:
            return list(self.notes)
        return [f"{hidden:,} more rows are not shown; write the result to a file for all.", *self.notes]

    def as_html(self) -> str:
        def row(tag: str, texts: Sequence[str]) -> str:
            cells = (
                f"<{tag} "
                f'style="text-align:{"left" if column.is_text else "right"}">{html.escape(text)}</{tag}>'
                for column, text in zip(self.columns, texts, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        headers = [column.header for column in self.columns]
        head = f"<thead>{row('th', headers)}</thead>" if any(headers) else ""
        body = "".join(row("td", cells) for cells in self.cells())
        notes = "".join(f'<p class="note">{html.escape(note)}</p>' for note in self.footnotes())
        table = f'<div class="rows"><table>{head}<tbody>{body}</tbody></table></div>'
        return f'<div class="listing"><h3>{html.escape(self.title)}</h3>{table}{notes}</div>'

    def as_text(self) -> str:
        import textwrap

        from rich import box
        from rich.console import Console
        from rich.table import Table
        from rich.text import Text

        headed = any(column.header for column in self.columns)
        table = Table(
            box=box.SIMPLE_HEAD, show_header=headed, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
        )
        cells = self.cells()
        for place, column in enumerate(self.columns):
            widest = max([12, *(len(row[place]) for row in cells)])
            header = textwrap.fill(printable(column.header), widest, break_long_words=False)
            table.add_column(
                Text(header), justify="left" if column.is_text else "right", max_width=80, overflow="fold"
            )
        for row in cells:
            table.add_row(*map(Text, row))
        # A terminal's own width would cut digits off numbers.
        page = io.StringIO()
        Console(file=page, width=10_000, color_system=None, force_jupyter=False).print(table)
        lines = [line.rstrip().replace("\u2500", "-") for line in page.getvalue().splitlines()]
        notes = [textwrap.fill(printable(note), 100) for note in self.footnotes()]
        return "\n".join([printable(self.title), *("  " + line for line in lines), *notes])


def figures(
    title: str, rows: Sequence[tuple[str, Any, Style, str]], notes: Sequence[str] = (), topic: str = ""
) -> Listing:
    """Named figures, one to a line as (label, value, style, unit). Missing ones are left out."""
    labels, values, styles, units = zip(*(row for row in rows if not is_missing(row[1])), strict=True)
    columns = [Column("", labels), Column("", values, TEXT if set(styles) == {TEXT} else list(styles))]
    if any(units):
        columns.append(Column("", units))
    return Listing(title, columns, list(notes), topic)


def table(
    title: str,
    headers: dict[str, Style],
    rows: Iterable[Sequence[Any]],
    notes: Sequence[str] = (),
    topic: str = "",
) -> Listing:
    """From rows. A column with nothing in it is left out."""
    by_column = list(zip(*rows, strict=True)) or [()] * len(headers)
    first, *others = (
        Column(header, values, style)
        for (header, style), values in zip(headers.items(), by_column, strict=True)
    )
    filled = [column for column in others if not all(map(is_missing, column.values))]
    return Listing(title, [first, *filled], list(notes), topic)
