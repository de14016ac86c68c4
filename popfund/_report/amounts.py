"""Amounts as trustees read them: to no more figures than are accurate, and in today's money."""

import math
from dataclasses import replace
from typing import NamedTuple

from popfund._display.listing import Column, Listing
from popfund._display.styles import AMOUNT, CENTS, Style, signed
from popfund._plan.plan import Contents
from popfund._report.provisions import percent

FIGURES = 4  # totals are accurate to 0.01%
NOTE = "Amounts are rounded to four figures, which is their accuracy, so parts may not add up to totals."
COUNTS = ("Actives", "Number")  # headers of columns that are exact
CHANGE = signed(AMOUNT)
AS_WHOLE = {AMOUNT: AMOUNT, CENTS: AMOUNT, CHANGE: CHANGE, signed(CENTS): CHANGE}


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


def _rounded_column(column: Column, finest_change: float) -> Column:
    if column.is_text or column.header in COUNTS:
        return column
    values = list(column.values)
    styles = [column.style_of(row) for row in range(len(values))]
    for row, (value, style) in enumerate(zip(values, styles, strict=True)):
        if not _is_amount(value, style):
            continue
        if style == CHANGE:
            values[row] = round(value / finest_change) * finest_change
        if abs(value) >= 10 ** (FIGURES - 1):
            values[row] = _to_figures(values[row], FIGURES)
            styles[row] = AS_WHOLE[style]
    return replace(column, values=values, style=styles)


def _is_amount(value: object, style: Style) -> bool:
    return style in AS_WHOLE and isinstance(value, int | float) and math.isfinite(value)


def rounded(listing: Listing) -> Listing:
    """A change that is tiny beside the table's largest has no accurate figures, and is rounded further."""
    cells = [value for column in listing.columns if column.style == CHANGE for value in column.values]
    changes = [abs(value) for value in cells if _is_amount(value, CHANGE)]
    finest_change = 10.0 ** max(math.floor(math.log10(max([1, *changes]))) - FIGURES, 0)
    return replace(listing, columns=[_rounded_column(column, finest_change) for column in listing.columns])


class Deflator(NamedTuple):
    rate: float
    words: str


def deflator(plan: Contents) -> Deflator | None:
    """None where the plan assumes no growth of prices or pay, as no rate is guessed."""
    economy = plan.settings.economy
    if economy.inflation is not None:
        return Deflator(economy.inflation, "after assumed inflation")
    if plan.salaried and plan.has_service and economy.salary_growth:
        words = f"after pay growth of {percent(economy.salary_growth)} a year, as the plan gives no inflation"
        return Deflator(economy.salary_growth, words)
    return None
