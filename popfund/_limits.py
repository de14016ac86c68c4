"""Sizes past which input is refused, all well above real use, and checks on arguments."""

from collections.abc import Collection
from numbers import Real

from popfund._errors import InputError, brief, nearest, percent_slip

ROWS = 20_000_000
COLUMNS = 2_000
FILE_BYTES = 2 * 1024**3
WORKBOOK_BYTES = 1024**3  # once unpacked
WORKBOOK_CELLS = 50_000_000
DOCUMENT_BYTES = 16 * 1024**2  # a TOML or XML file, or a rate table
RATES = 5_000_000  # in one table, once bands and gaps are filled
NESTING = 32
AGE = 150
YEARS = 500
PATHS = 2_000_000
PATH_YEARS = 100_000_000
SCENARIOS = 1_000_000
GROUPS = 50
CROSSED_GROUPS = 400
CELLS_PER_YEAR = 8


def check_count(name: str, value: int, most: int, least: int = 1) -> None:
    if isinstance(value, bool | str) or value != int(value) or not least <= value <= most:
        raise InputError(f"{name}: found {value}; allowed: a whole number from {least} to {most:,}")


def check_choice(name: str, value: object, known: Collection[str]) -> None:
    if value not in known:
        raise InputError(f"{name}: found {value!r}; {nearest(str(value), known)}")


def within(name: str, value: float, low: float, high: float, *, high_allowed: bool = True) -> None:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and (high_allowed or value != high)):
        allowed = f"a number from {low:g} to {'' if high_allowed else 'below '}{high:g}"
        raise InputError(f"{name}: found {brief(value)}; allowed: {allowed}")


def checked_rate(name: str, value: float, low: float = -0.99, likely: float = 0.3) -> list[str]:
    """Raises for an impossible rate, and returns a warning for an unlikely one."""
    within(name, value, low, 20)
    return [percent_slip(name, value)] if abs(value) > likely else []
