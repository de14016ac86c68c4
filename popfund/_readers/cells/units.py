"""The units that headers and titles speak of."""

import re
from typing import Literal

from popfund._readers.cells.text import words

Period = Literal["year", "quarter", "month", "half_month", "fortnight", "week", "day", "hour"]
# period -> (how many are in a year, how a header says it). Longer phrases come first.
PERIODS: dict[Period, tuple[float | None, str]] = {
    "half_month": (24, r"semi.?monthly|twice (?:a month|monthly)"),
    "fortnight": (26, r"bi.?weekly|fortnight(?:ly)?"),
    "quarter": (4, r"quarter(?:ly)?|qtr|qtrly"),
    "month": (12, r"month(?:ly)?|mthly|mnthly|mth|mo|pcm|mensuel(?:le)?s?|monatlich|mensual"),
    "week": (52, r"week(?:ly)?|wkly|wk"),
    "day": (None, r"daily|day|diem"),
    "hour": (None, r"hour(?:ly)?|hrly|hr"),
    "year": (1, r"annual(?:i[sz]ed|ly)?|yearly|year|yr|annum|pa"),
}
ANY_PERIOD = "|".join(spoken for _, spoken in PERIODS.values())
SCALES = {
    1e9: r"\bbillions?\b|\bbn\b",
    1e6: r"\bmillions?\b|\bm(?:usd|gbp|eur)\b|[$£€¥] ?m[mn]?\b|\(m[mn]?\)|(?<![\d,])000,000s?\b",
    1e3: r"\bthousands?\b|\b[kt](?:usd|gbp|eur)\b|[$£€¥] ?k\b|\bk ?[$£€]|\bk\b|(?<![\d,])(?:1,?)?000'?s?\b",
}
TOTAL = r"\b(?:totals?|aggregate|sum|payroll)\b"
AVERAGE = r"\b(?:avg|average|mean|per (?:member|head|person))\b"
FILLER = r"\b(?:per|in|of|a|amounts?|amt|rate|gross|current|base|usd|gbp|eur|dollars|(?:fy)?(?:19|20)\d\d)\b"
# A title such as "Monthly payroll report" says how often the file is made.
DOCUMENT = r"report|extract|run|file|statement|census|listing|export|register|update|ended|ending|end"
ANY_AMOUNT = r"amounts?|figures|values|payments?|dollars|pounds|euros|[$£€]"
# In a title, as in "over 1,000 members", "$1 million" or "401(k)", this is no unit.
FIGURE = r"(?<!in )(?<!in [$£€])(?<!x)(?<!x )\b[1-9](?:[\d,.]| 000)*(?![\d,]*s)( \w+)?|^k$"
TIME_UNITS: dict[Period, str] = {
    "year": r"years?|yrs?",
    "month": r"months?|mths?|mos?",
    "quarter": r"quarters",
    "week": r"weeks|wks",
    "day": r"days",
    "hour": r"hours|hrs",
}


def period_of(header: str) -> Period | None:
    text = re.sub(r"\b\d+[ -](?:month|year|yr|week)s?\b", "", words(header))  # as in "36-month average pay"
    return next(
        (name for name, (_, spoken) in PERIODS.items() if re.search(rf"\b(?:{spoken})\b", text)), None
    )


def period_in_title(title: str, nouns: str) -> Period | None:
    """The period that a title gives to some kind of amount, as "Monthly pensions in payment" does."""
    amount = rf"(?:{nouns}|{ANY_AMOUNT})"
    for name, (_, spoken) in PERIODS.items():
        period = rf"\b(?:{spoken})\b"
        before = rf"{period} (?:\w+ )?{amount}(?!\w)(?! (?:\w+ )?(?:{DOCUMENT})\b)"
        after = rf"{amount}(?!\w)[^;.]{{0,30}}?(?:\b(?:per|a|each|are|is|paid|shown|stated) |[(/,] ?){period}"
        if re.search(rf"{before}|(?:{after}|\({period})(?![ -](?:{DOCUMENT}|of)\b)", words(title)):
            return name
    return None


def time_unit_of(header: str) -> Period:
    """What a column of ages or service is counted in."""
    text = re.sub(r"\d+[ -]\w+|month[ -]end", "", words(header)).replace("months", " months ")
    return next(
        (unit for unit, pattern in TIME_UNITS.items() if re.search(rf"\b(?:{pattern})\b", text)), "year"
    )


def scale_of(header: str) -> float:
    return next((size for size, spoken in SCALES.items() if re.search(spoken, words(header))), 1.0)


def scale_in_title(title: str, *, of_counts: bool = False) -> float:
    """A title's "in thousands" is about money, unless it names the counts."""
    for phrase in re.split(r"[;()\[\]]", words(title)):
        if not re.fullmatch(r" ?[$£€x] ?1,?000(?:,000)? ?", phrase):
            phrase = re.sub(FIGURE, "", phrase)
        counted = re.search(
            r"\b(?:numbers?|counts?|members|lives|persons)(?: are)? in\b(?!.*(?: of |[$£€]))", phrase
        )
        if scale_of(phrase) != 1 and bool(counted) == of_counts:
            return scale_of(phrase)
    return 1.0


def is_total(header: str) -> bool | None:
    """Whether a header says that an amount is for all the members of a row, or for each, or neither."""
    if re.search(AVERAGE, words(header)):
        return False
    return True if re.search(TOTAL, words(header)) else None


def without_units(header: str) -> str:
    """What a header of money is an amount of."""
    units = [*SCALES.values(), TOTAL, AVERAGE, rf"\b(?:{ANY_PERIOD})\b", FILLER, r"\b[a-z]{1,2}\$"]
    return re.sub("|".join(units), " ", words(header))


def rate_divisor(header: str) -> float:
    """What a header says that its rates are out of. A figure such as "50% male" is no unit."""
    text = words(header)
    after = r"(?:\bper|/|\bx|\*|\u00d7|\bout of) ?(10{0,2}[, ]000|10{2,6})\b"
    if power := re.search(rf"{after}|(?:^| )(10{{2,6}}|1,000) ?[x*]? ?q", text):
        return float(re.sub(r"\D", "", power[1] or power[2]))
    if re.search(r"\u2030|per ?mille|per thousand", text):
        return 1e3
    if re.search(r"\b(?:bps|basis points)\b", text):
        return 1e4
    return 100.0 if re.search(r"(?<!\d)(?<!\d )%|(?<!\d )per ?cent|\bpct\b", text) else 1.0
