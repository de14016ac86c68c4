"""The unit of a column, as the plan states it or else as its header does."""

import re
from typing import Any, Literal, NamedTuple

from popfund._errors import InputError
from popfund._readers.cells.text import words

Period = Literal["year", "quarter", "month", "half_month", "fortnight", "week", "day", "hour"]
# period -> (how many are in a year, how a header says it). Longer phrases come first.
PERIODS: dict[Period, tuple[float | None, str]] = {
    "half_month": (24, r"semi.?monthly|twice (?:a month|monthly)"),
    "fortnight": (26, r"bi.?weekly|fortnight(?:ly)?"),
    "quarter": (4, r"quarter(?:ly)?|qtr"),
    "month": (12, r"month(?:ly)?|mthly|mnthly|mth|mo|pcm|mensuel(?:le)?|monatlich|mensual"),
    "week": (52, r"week(?:ly)?|wkly|wk"),
    "day": (None, r"daily|day|diem"),
    "hour": (None, r"hour(?:ly)?|hrly|hr"),
    "year": (1, r"annual(?:i[sz]ed)?|yearly|year|yr|annum|pa"),
}
SCALES = {
    1e9: r"\bbillions?\b|\bbn\b",
    1e6: r"\bmillions?\b|\bm(?:usd|gbp|eur)\b|[$£€] ?m[mn]?\b|\(m[mn]?\)|(?<![\d,])000,000s?\b",
    1e3: r"\bthousands?\b|\b[kt](?:usd|gbp|eur)\b|[$£€] ?k\b|\bk ?[$£€]|\bk\b|(?<![\d,])(?:1,?)?000'?s?\b",
}
TOTAL, AVERAGE = (
    r"\b(?:totals?|aggregate|sum|payroll)\b",
    r"\b(?:avg|average|mean|per (?:member|head|person))\b",
)
FILLER = r"\b(?:per|in|of|a|amounts?|amt|rate|gross|current|base|usd|gbp|eur|(?:fy)?(?:19|20)\d\d)\b"


class Unit(NamedTuple):
    """None leaves the question to the header."""

    per: Period | None = None
    periods_per_year: float | None = None
    total: bool | None = None
    times: float | None = None


class Money(NamedTuple):
    multiplier: float  # to a yearly amount in whole units
    total: bool  # for all the members in a row, and not each
    description: str


def _period(text: str) -> Period | None:
    text = re.sub(r"\b\d+[ -](?:month|year|yr|week)s?\b", "", text)  # as in "36-month average pay"
    return next((name for name, (_, said) in PERIODS.items() if re.search(rf"\b(?:{said})\b", text)), None)


def scale_of(header: str) -> float:
    return next((size for size, said in SCALES.items() if re.search(said, words(header))), 1.0)


def without_units(header: str) -> str:
    """What a header of money is an amount of."""
    periods = "|".join(said for _, said in PERIODS.values())
    return re.sub(
        "|".join([*SCALES.values(), TOTAL, AVERAGE, rf"\b(?:{periods})\b", FILLER]), " ", words(header)
    )


def money(
    where: str, name: str, header: str, stated: Unit, *, yearly: bool = True, usual: Period = "year"
) -> Money:
    """`yearly` is off for an amount that is not paid over time, such as a balance."""
    text = words(header)
    period = (stated.per or _period(text) or usual) if yearly else "year"
    periods = stated.periods_per_year or PERIODS[period][0]
    if periods is None:
        raise InputError(
            f"{where}, column {header}: the amounts are by the {period}; say how many {period}s make a year "
            f"with units.{name}.periods_per_year"
        )
    times = scale_of(header) if stated.times is None else stated.times
    total = stated.total
    if total is None:
        total = bool(re.search(TOTAL, text)) and not re.search(AVERAGE, text)
    parts = [f"{periods:g} payments a year"] if periods != 1 else []
    parts += [f"times {times:,.10g}"] if times != 1 else []
    return Money(periods * times, total, ", ".join([name, *parts]))


def rate_divisor(header: str) -> float:
    """What a header says that its rates are out of. A figure such as "50% male" is no unit."""
    text = words(header)
    if found := re.search(
        r"(?:\bper|/|\bx|\*|\u00d7|\bout of) ?(10{0,2}[, ]000|10{2,6})\b|^(10{2,6}|1,000) ?[x*]? ?q", text
    ):
        return float(re.sub(r"\D", "", found[1] or found[2]))
    if re.search(r"\u2030|per ?mille|per thousand", text):
        return 1e3
    if re.search(r"\b(?:bps|basis points)\b", text):
        return 1e4
    return 100.0 if re.search(r"(?<!\d)(?<!\d )%|(?<!\d )per ?cent|\bpct\b", text) else 1.0


def agree(first: Any, second: Any) -> bool:
    """Whether two columns are the same amounts, up to rounding."""
    return bool((abs(first - second) <= 0.005 * abs(first) + 12).all())
