"""Bands of ages or years, such as 25-29, Under 25 and 65+."""

import re
from typing import NamedTuple

import numpy as np


class Band(NamedTuple):
    """From `low` up to but not including `high`. An open end is infinite."""

    low: float
    high: float


_WHOLE = r"(\d{1,4})(?:\.0+)?"
_FORMS = {
    "range": rf"{_WHOLE}\s*(?:-|\u2013|\u2014|to)\s*{_WHOLE}",
    "single": _WHOLE,
    "under": rf"(?:under|below|less than|<)\s*{_WHOLE}",
    "up_to": rf"(?:up to|<=|\u2264)\s*{_WHOLE}|{_WHOLE}\s*(?:and|&|or)\s*(?:under|below|less|younger)",
    "onward": rf"{_WHOLE}\s*(?:\+|plus|(?:and|&|or)\s*(?:over|up|above|more|older))|(?:>=|\u2265)\s*{_WHOLE}",
    "over": rf"(?:over|above|more than|>)\s*{_WHOLE}",
}


def bands(labels: list[str]) -> dict[str, Band]:
    """Reads labels together, because 25-30 ends at 30 only when another band starts there."""
    found = {}
    for label in labels:
        text = re.sub(
            r"^(?:ages?|service|duration|year)[\s_]+|\s*(?:years?|yrs?)\b", "", label.lower()
        ).strip()
        for form, pattern in _FORMS.items():
            if match := re.fullmatch(pattern, text):
                found[label] = form, [float(number) for number in match.groups() if number]
    starts = {n[0] for form, n in found.values() if form not in ("under", "up_to")}
    touching = any(form == "range" and n[1] in starts - {n[0]} for form, n in found.values())
    ends = {n[-1] for form, n in found.values() if form in ("range", "single", "up_to")}
    touching &= not any(form == "range" and n[1] + 1 in starts for form, n in found.values())
    result = {}
    for label, (form, numbers) in found.items():
        first, last = numbers[0], numbers[-1]
        result[label] = {
            "range": Band(first, last + (not touching)),
            "single": Band(first, first + 1),
            "under": Band(-np.inf, first),
            "up_to": Band(-np.inf, first + (first not in starts)),
            "onward": Band(first, np.inf),
            "over": Band(first + (first in ends and not touching), np.inf),
        }[form]
    for label in labels if result else ():
        if re.fullmatch(
            r"(?i)ult(?:imate|\.)?(?: rates?| q)?|thereafter|later(?: years)?|subsequent(?: years)?", label
        ):
            result[label] = Band(max(band.high for band in result.values()), np.inf)
    return {label: band for label, band in result.items() if band.low < band.high}
