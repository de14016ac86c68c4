"""How one figure reads, as text and in a workbook."""

import math
import re
from typing import Any, NamedTuple

from popfund._errors import printable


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


def label(name: str) -> str:
    return name.replace("_", " ").capitalize()
