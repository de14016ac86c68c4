"""Bands of ages or years, such as 25-29, Under 25 and 65+."""

import re
from typing import NamedTuple

import numpy as np

WHOLE = r"(\d{1,4})(?:\.0+)?"
ONWARD = (
    r"\+|plus|(?:and|&|or)\s*(?:over|up|above|more|older|later)|(?:und|u\.) (?:mehr|älter)|[yo] m[aá]s|"
    r"et plus"
)
FORMS = {
    "range": rf"{WHOLE}\s*(?:-|\u2013|\u2014|to)\s*{WHOLE}",
    "single": WHOLE,
    "under": rf"(?:under|below|less than|<)\s*{WHOLE}",
    "up_to": rf"(?:up to|<=|\u2264)\s*{WHOLE}|{WHOLE}\s*(?:and|&|or)\s*(?:under|below|less|younger)",
    "onward": rf"{WHOLE}\s*(?:{ONWARD})|(?:>=|\u2265)\s*{WHOLE}",
    "over": rf"(?:over|above|more than|>)\s*{WHOLE}",
}
NOUNS = r"^(?:f?y|q)_?(?=\d{4}$)|^(?:ages?|service|duration|year)[\s_]+|\s*(?:years?|yrs?|jahre?|años?)\b"
ULTIMATE = r"(?i)ult(?:imate|\.)?(?: rates?| q)?|thereafter|later(?: years)?|subsequent(?: years)?"


class Band(NamedTuple):
    """From `low` up to but not including `high`. An open end is infinite."""

    low: float
    high: float

    def overlaps(self, other: "Band") -> bool:
        return self.low < other.high and other.low < self.high


class Written(NamedTuple):
    form: str
    first: float
    last: float


def _written(label: str) -> Written | None:
    text = re.sub(NOUNS, "", label.lower()).strip()
    for form, pattern in FORMS.items():
        if match := re.fullmatch(pattern, text):
            numbers = [float(number) for number in match.groups() if number]
            return Written(form, numbers[0], numbers[-1])
    return None


def bands(labels: list[str]) -> dict[str, Band]:
    """Reads labels together, because 25-30 ends at 30 only when another band starts there."""
    written = {label: band for label in labels if (band := _written(label))}
    starts = {band.first for band in written.values() if band.form not in ("under", "up_to")}
    ends = {band.last for band in written.values() if band.form in ("range", "single", "up_to")}
    ranges = [band for band in written.values() if band.form == "range"]
    touching = any(band.last in starts - {band.first} for band in ranges)
    touching &= not any(band.last + 1 in starts for band in ranges)
    by_label = {}
    for label, (form, first, last) in written.items():
        by_label[label] = {
            "range": Band(first, last + (not touching)),
            "single": Band(first, first + 1),
            "under": Band(-np.inf, first),
            "up_to": Band(-np.inf, first + (first not in starts)),
            "onward": Band(first, np.inf),
            "over": Band(first + (first in ends and not touching), np.inf),
        }[form]
    for label in labels:
        if by_label and re.fullmatch(ULTIMATE, label):
            by_label[label] = Band(max(band.high for band in by_label.values()), np.inf)
    return {label: band for label, band in by_label.items() if band.low < band.high}
