"""Checks on numbers that come as arguments instead of from a file."""

from numbers import Real

from popfund._errors import InputError, brief, percent_slip


def within(name: str, value: float, low: float, high: float, *, high_allowed: bool = True) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not low <= value <= high
        or (value == high and not high_allowed)
    ):
        allowed = f"a number from {low:g} to {'' if high_allowed else 'below '}{high:g}"
        raise InputError(f"{name}: found {brief(value)}; allowed: {allowed}")


def checked_rate(name: str, value: float, low: float = -0.99, likely: float = 0.3) -> list[str]:
    """Raises for an impossible rate, and returns a warning for an unlikely one."""
    within(name, value, low, 20)
    return [percent_slip(name, value)] if abs(value) > likely else []
