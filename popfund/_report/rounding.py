"""Amounts as trustees read them: to no more figures than are accurate."""

import math
from dataclasses import replace

from popfund._display.listing import AMOUNT, CENTS, Column, Listing, Style, signed

FIGURES = 4  # totals are accurate to 0.01%
NOTE = "Amounts are rounded to four figures, which is their accuracy, so parts may not add up to totals."
COUNTS = ("Actives", "Number")  # headers of columns that are exact
AS_WHOLE = {AMOUNT: AMOUNT, CENTS: AMOUNT, signed(AMOUNT): signed(AMOUNT), signed(CENTS): signed(AMOUNT)}


def _to_figures(value: float, figures: int) -> float:
    return float(f"{value:.{figures}g}")


def amount(value: float, figures: int = 3) -> str:
    """In words, such as 50.7 million."""
    value = _to_figures(value, figures)
    for size, word in ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"), (1, "")):
        if abs(value) >= size:
            whole_digits = math.floor(math.log10(abs(value) / size)) + 1
            return f"{value / size:,.{max(figures - whole_digits, 0)}f}{word}"
    return f"{value:z.{figures}g}" if abs(value) >= 1e-4 else "0"


def _rounded_column(column: Column) -> Column:
    if column.is_text or column.header in COUNTS:
        return column
    values = []
    styles: list[Style] = []
    for row, value in enumerate(column.values):
        style = column.style_of(row)
        large = style in AS_WHOLE and isinstance(value, int | float) and abs(value) >= 10 ** (FIGURES - 1)
        values.append(_to_figures(value, FIGURES) if large else value)
        styles.append(AS_WHOLE[style] if large else style)
    return replace(column, values=values, style=styles)


def rounded(listing: Listing) -> Listing:
    return replace(listing, columns=[_rounded_column(column) for column in listing.columns])
