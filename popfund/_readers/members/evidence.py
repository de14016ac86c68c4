"""What a column's values show it to be, whatever it is headed."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from popfund._readers.cells.bands import bands
from popfund._readers.cells.dates import date_readings
from popfund._readers.cells.text import PLACEHOLDER, SEXES, code, words
from popfund._readers.cells.units import PERIODS, Period
from popfund._readers.members.columns import HARMLESS, PEOPLE, STATUS_OF
from popfund._readers.tables.table import Table

FEW_LABELS = 40
# Beyond the words that settle a status: those that say only that a member has left, or is still there
GONE = (
    r"terminat|termed|^term$|resign|separated|left|leaver|inactive|former|withdr|dismiss|quit|exited|ceased$|"
    r"refund|cashedout|paidout|laidoff|exemployee|notactive|notemployed|nolonger|suspended"
)
DEAD = r"deceased|dead$|died|^death$"
STAYING = (
    r"^(?:active|current|employed|working|inservice|contributing)|leave$|^loa$|fulltime|parttime|probation"
)
YES = ("y", "yes", "true", "t", "1", "x")
NO = ("n", "no", "false", "f", "0")
FREQUENCY_CODES: dict[Period, tuple[str, ...]] = {
    "year": ("a", "y", "ann", "1"),
    "quarter": ("q", "4"),
    "month": ("m", "mon", "12"),
    "half_month": ("s", "sm", "24"),
    "fortnight": ("b", "bw", "f", "26"),
    "week": ("w", "52"),
    "hour": ("h",),
}
JOINT = (
    r"\bj ?[&/+]? ?s(?![a-z])|joint|survivor|contingent|pop.?up|\bjl\b|\bqjsa\b|\bj\d{2,3}s?\b|"
    r"\bca ?\d{2,3}\b|\d%? ?ca\b"
)
CERTAIN = r"certain|guarantee|(?<![a-z])c ?[&/]? ?[lc](?![a-z])(?=.*\d)|\d ?(?:c ?[&/]? ?[lc]|yc)\b"
SINGLE = r"\bsla?\b|single life|life only|straight life|life annuity|^(?:life|lo|single)$|^max(?:imum)?\b"
OTHERS = r"spouse|benefici|partner|depend|child|contact|survivor|manager"
COUNT = (
    rf"(?:total )?(?:(?:n|number|num|no\.?|nr|nb|#|count) ?(?:of )?(?:{PEOPLE})|{PEOPLE}|(?:head ?|"
    rf"\w+ )count|number|count|n|cnt|freq(?:uency)?|qty|anzahl)"
)


def few_labels(table: Table, place: int) -> list[str]:
    """The distinct texts of a column of codes, and none for any other column."""
    if table.sample(place).n_unique() > FEW_LABELS:
        return []
    labels = [label for label in table.labels(place)[1] if label and not re.match(PLACEHOLDER, label)]
    return labels if len(labels) <= FEW_LABELS else []


def rows_with(table: Table, place: int, wanted: list[str]) -> np.ndarray:
    codes, labels = table.labels(place)
    return np.isin(labels, wanted)[codes]


def status_of(label: str) -> str | None:
    """A status, or "dead", or "gone". A code of a letter or two shows nothing by itself."""
    text = code(label)
    if len(text) > 2 and (status := STATUS_OF.get(text) or STATUS_OF.get(text.removesuffix("s"))):
        return status
    for meaning, pattern in (("dead", DEAD), ("gone", GONE), ("pensioners", "^retire"), ("actives", STAYING)):
        if re.search(pattern, text):
            return meaning
    return None


def is_yes_or_no(labels: list[str]) -> bool:
    return bool(labels) and all(code(label) in YES + NO for label in labels)


def frequency_of(label: str, *, coded: bool) -> Period | None:
    """`coded` allows letters and numbers, for a column that is known to hold frequencies."""
    for period, (_, spoken) in PERIODS.items():
        if re.fullmatch(rf"(?:per |paid |each )?(?:{spoken})", words(label).replace(".", "")):
            return period
    return next((period for period, codes in FREQUENCY_CODES.items() if coded and code(label) in codes), None)


def frequencies(table: Table, place: int, *, coded: bool) -> dict[str, Period]:
    """By label, if all of a column's labels are frequencies of payment."""
    coded |= bool(re.search(r"freq|often|basis|period|mode|\bper\b", words(table.header[place])))
    by_label = {label: frequency_of(label, coded=coded) for label in few_labels(table, place)}
    if not all(by_label.values()) or re.search(
        r"review|statement|apprais|meeting", words(table.header[place])
    ):
        return {}
    return {label: period for label, period in by_label.items() if period}


def form_of(label: str) -> dict[str, float] | None:
    """The terms that a label such as JS50 suggests, or None if it is no form of payment."""
    text = words(label)
    figure = re.search(r"\d+(?:\.\d+)?", text)
    if re.search(JOINT, text) and (figure or "survivor" not in text or "joint" in text):
        return {"survivor_share": min(float(figure[0]) / 100, 1.0) if figure else 0.5}
    if re.search(CERTAIN, text):
        return {"survivor_share": 0.0, "certain_years": min(float(figure[0]), 20.0) if figure else 5.0}
    if re.search(SINGLE, text):
        return {"survivor_share": 0.0}
    return {} if re.match(r"opt(?:ion)?\.? ?\w{1,2}\b", text) else None


def holds_dates(table: Table, place: int) -> bool:
    """Bare serials look like any other number, so they need a header that speaks of a date."""
    sample = table.sample(place)
    if not len(sample):
        return False
    numbers = table.as_floats(place) is not None
    compact = sample.str.contains(r"^(?:19|20)\d\d[01]\d[0-3]\d$").all()
    if numbers and not compact and not re.search(r"date|\bday\b|\bdt\b|\bon\b", words(table.header[place])):
        return False
    from_sample = date_readings(sample, table.sheet.date_system)
    return bool(np.mean(~np.isnat(np.fmin(*from_sample.values()))) > 0.8)


def could_be_counts(table: Table, place: int) -> bool:
    """Whole numbers beside rows that each stand for a different whole age, and for no one in person."""
    personal = any(name in table for name in ("id", "birth_date", "hire_date"))
    if personal or "count" in table or re.search(rf"{HARMLESS}|rate|%|percent", words(table.header[place])):
        return False
    if any(re.search(r"\bname|surname", words(header)) for header in table.header) or not table.is_numeric(
        place
    ):
        return False
    values = table.peek(place)
    values = values[~np.isnan(values)]
    if (values < 0).any() or (values % 1).any() or (len(values) > 3 and (np.diff(values) == 1).all()):
        return False
    names = ("age", "age_low", "age_high", "service", "service_low", "sex", "status", "group")
    keys = [table.raw(at) for name in names for at in table.places.get(name, [])]
    keys += [table.raw(at) for at in table.unnamed() if not table.is_numeric(at)]
    return bool(keys) and not pl.DataFrame(keys).is_duplicated().any()


def name_by_values(table: Table, forms: Iterable[str], *, mixed: bool) -> None:
    """Names the columns whose values leave no doubt. A `mixed` file needs a column of statuses."""
    table.name_sexes_by_block()
    for name in ("frequency", "form"):
        if name not in table.settings.columns:
            table.places.pop(name, None)
    _prefer_exact_amounts(table)
    unnamed = table.unnamed(totals=True)
    own = [place for place in unnamed if not re.search(OTHERS, words(table.header[place]))]
    labels = {place: few_labels(table, place) for place in own}
    candidates: dict[str, list[int]] = {
        "sex": [
            place for place, texts in labels.items() if {SEXES.get(code(text)) for text in texts} == {0, 1}
        ],
        "status": [
            p
            for p, texts in labels.items()
            if mixed
            and are_statuses(texts, words(table.header[p]))
            and any(len(text) > 2 and code(text).removesuffix("s") in STATUS_OF for text in texts)
        ],
        "form": [p for p, texts in labels.items() if set(map(code, texts)) & set(map(code, forms))],
        "count": _counts(table, unnamed),
    }
    for name, places in candidates.items():
        if name not in table and len(places) == 1:
            table.places[name] = places


def are_statuses(labels: list[str], header: str) -> bool:
    """Most labels must be, unless the header says that the column sorts the members."""
    known = sum(status_of(label) is not None for label in labels)
    sorts = re.search(r"status|type|categ|kind|class", header)
    return not re.search(r"marital|relation", header) and known > (0 if sorts else len(labels) / 2)


def _prefer_exact_amounts(table: Table) -> None:
    """A header that only suggests the pay gives way to one that is spelt as monthly or total pay."""
    for name in ("salary", "pension"):
        spelt = any(form in table for form in (f"monthly_{name}", f"total_{name}"))
        if spelt and name in table.suggested:
            del table.places[name]


def _counts(table: Table, unnamed: list[int]) -> list[int]:
    if "birth_date" in table or "id" in table:
        return []
    headers = {place: re.sub(r"\s*[(\[].*", "", words(table.header[place])) for place in unnamed}
    headed = [
        place
        for place, header in headers.items()
        if re.fullmatch(COUNT, header)
        and table.is_numeric(place)
        and (not header.startswith("freq") or could_be_counts(table, place))
    ]
    ages = [label for place in table.places.get("age", []) for label in few_labels(table, place)]
    banded = "age_low" in table or any(band.high - band.low > 1 for band in bands(ages).values())
    if headed or not banded or table.across():
        return headed
    return [place for place in unnamed if could_be_counts(table, place)]  # bands must have a count
