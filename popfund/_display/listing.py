"""A table with units, and how it reads as text and as HTML."""

import html
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from popfund._errors import printable

ROWS_SHOWN = 600


class Style(NamedTuple):
    text: str  # a Python format
    excel: str


TEXT = Style("", "@")
WHOLE = Style(".0f", "0")
AMOUNT = Style(",.0f", "#,##0")
CENTS = Style(",.2f", "#,##0.00")
YEARS = Style(".1f", "0.0")
PERCENT = Style(".2%", "0.00%")
SHARE = Style(".1%", "0.0%")
NUMBER = Style(",.4f", "#,##0.0000")
GENERAL = Style(".6g", "General")
FACTOR = Style(".6f", "0.000000")


def signed(style: Style) -> Style:
    return Style("+" + style.text, f"+{style.excel};-{style.excel};{style.excel}")


def money(*sizes: Any) -> Style:
    """Whole units, unless the amounts are so small that this would hide them."""
    largest = max((abs(size) for size in sizes if not is_missing(size)), default=0)
    return AMOUNT if largest >= 10_000 else CENTS if largest >= 10 else NUMBER


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _places(rate: float) -> int:
    """Two for a percentage, unless it ends within four, as a stated 6.625% does."""
    return next((places for places in (2, 3, 4) if abs(rate - round(rate, places + 2)) < 1e-13), 2)


def percentage(rate: float) -> str:
    return formatted(rate, PERCENT)


def formatted(value: Any, style: Style) -> str:
    value = value.item() if hasattr(value, "item") else value
    if is_missing(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if style == TEXT or not isinstance(value, int | float):
        return printable(str(value))
    if math.isinf(value):
        return "infinite" if value > 0 else "-infinite"
    if style == PERCENT:
        style = Style(f".{_places(value)}%", style.excel)
    # "z" follows any sign, and drops the minus from an amount that rounds to zero.
    text = format(value, re.sub(r"^\+?", r"\g<0>z", style.text))
    return text if re.search("[1-9]", text) else text.removeprefix("+")


def accuracy(error: float) -> str:
    """A relative error in words, rounded up to one figure."""
    power = max(math.floor(math.log10(max(error, 1e-300))), -5)
    rounded = max(math.ceil(error / 10**power), 1) * 10.0**power
    decimals = max(-power - 2, 0)
    return f"about {rounded:.{decimals}%}"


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


def label(name: str) -> str:
    return name.replace("_", " ").capitalize()
