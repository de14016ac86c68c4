"""Ages and service, from years or from dates."""

import re
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.advice import setting, some
from popfund._readers.cells.dates import Window, years_between
from popfund._readers.cells.text import words
from popfund._readers.members.records import SERVING, YOUNGEST_ENTRY, YOUNGEST_ENTRY_IN_BANDS, ByStatus, Needs
from popfund._readers.tables.columns import Mask
from popfund._readers.tables.table import Table

STALE = 1.25  # years: an age last birthday, worked out some weeks before the valuation date


class Span(NamedTuple):
    """Exact years, or bands where `high` is given."""

    low: np.ndarray
    high: np.ndarray | None = None


class Service(NamedTuple):
    years: Span
    years_since_hire: np.ndarray | None
    youngest_entry: float


def years_since(
    table: Table,
    column: str,
    needs: Needs,
    needed: Mask,
    least: np.ndarray | float = 0,
    most: np.ndarray | float = 85,
) -> np.ndarray:
    """`least` and `most` are the years that are possible, which settle a two-digit year."""
    if (day := needs.valuation_date) is None:
        header = table.header[table.place(column)]
        raise InputError(f"{table.name}: column {header} holds dates, so the plan needs a valuation_date")
    years = years_between(table.dates(column, needed, Window(day, least, most)), day)
    allowed = f"a date in the {limits.AGE} years up to the valuation date, {day}"
    table.reject(column, needed & ((years < 0) | (years > limits.AGE)), allowed)
    return years


def _with_months(table: Table, name: str, needed: Mask) -> Span:
    """Whole years may have their odd months in a column beside them."""
    months = [
        place
        for place in [*table.unnamed(), *table.places.get(name, [])]
        if re.search(r"\b(?:months|mos|mths)\b", words(table.header[place]))
        and name in words(table.headings[place].whole)
    ]
    if (
        len(months) != 1
        or not set(table.places.get(name, [])) - set(months)
        or not np.nanmax(table.peek(months[0]), initial=0) < 12
    ):
        return Span(*table.spans(name, limits.AGE, needed))
    table.places[name] = [place for place in table.places[name] if place not in months]
    odd = np.nan_to_num(table.numbers(table.use(months[0], f"{name}: further months"), 0, 12, False))
    return Span(table.years(name, limits.AGE, needed) + odd / 12)


def ages(table: Table, needs: Needs, rows: ByStatus) -> Span:
    stated = "age" in table or "age_low" in table
    if "birth_date" not in table or (stated and needs.valuation_date is None):
        return _with_months(table, "age", True)
    young = rows.any_of(*SERVING, "deferreds", "balances")
    least = np.where(young, YOUNGEST_ENTRY, np.where(rows.any_of("survivors"), 0, 20.01))
    exact = years_since(table, "birth_date", needs, True, least, np.where(young, 100, 120))
    if "age" in table:
        given = _with_months(table, "age", False)
        place = table.use("age", "checked against the date of birth")
        ignoring = setting("ignore_columns", [*table.settings.ignore_columns, table.reference(place)])
        allowed = (
            f"about the age on {needs.valuation_date} by the date of birth. Check valuation_date, "
            f"or if this column is out of date, set {ignoring}"
        )
        table.reject("age", (np.abs(given.low - exact) > STALE) & (given.high is None), allowed)
    return Span(exact)


def service(table: Table, needs: Needs, active: Mask, age: Span, *, shorten: bool) -> Service:
    stated = "service" in table or "service_low" in table
    since_hire = None
    if "hire_date" in table and not (stated and (needs.valuation_date is None or not needs.groups)):
        since_hire = years_since(table, "hire_date", needs, active)
    if stated or since_hire is None:
        years = _with_months(table, "service", active)
        column = "service" if "service" in table else "service_low"
    else:
        years = Span(since_hire)
        column = "hire_date"
    youngest = needs.youngest_entry
    if youngest is None:
        youngest = YOUNGEST_ENTRY if age.high is None and years.high is None else YOUNGEST_ENTRY_IN_BANDS
    years = within_a_career(table, column, active, age, years, youngest, shorten=shorten)
    return Service(years, since_hire, youngest)


def within_a_career(
    table: Table, column: str | int, among: Mask, age: Span, years: Span, youngest: float, *, shorten: bool
) -> Span:
    """Refuses service that would have begun before the youngest age of entry, or cuts it to fit."""
    longest = (age.low if age.high is None else age.high - 1e-6) - youngest
    too_long = among & (np.maximum(years.low, 0) > longest + 1e-9)
    if not shorten or not too_long.any():
        allowed = (
            f"service no longer than a working life: age less {youngest:g} (members.youngest_entry_age). "
            "To value such members on the longest that is possible, set shorten_service = true"
        )
        table.reject(column, too_long, allowed)
        return years
    table.reject(
        column, too_long & (longest < 0), f"members aged {youngest:g} or more (members.youngest_entry_age)"
    )
    table.remarks.append(f"Service was shortened in row {some(table.rows[too_long])}")
    if years.high is None and age.high is None:
        return Span(np.where(too_long, longest, years.low))
    low = np.where(too_long, np.maximum(np.ceil(longest) - 1, 0), years.low)
    return Span(low, None if years.high is None else np.where(too_long, low + 1, years.high))


def past_careers(table: Table, needs: Needs, inactive: Mask) -> dict[str, np.ndarray]:
    """When inactive members joined and left, and their service by then, as fields of `Members`."""
    careers = {}
    used = dict(table.used)
    with table.problems_set_aside() as problems:
        for column in ("hire_date", "retirement_date", "leaving_date"):
            if needs.valuation_date is None or len(table.places.get(column, ())) != 1:
                continue
            years = years_since(table, column, needs, False, most=99)
            if column == "hire_date":
                table.reject(column, inactive & (years < 0), "a date up to the valuation date")
                careers["years_since_hire"] = years
            else:  # A date still to come is when a pension will start, and not when service ended.
                earlier = careers.get("years_since_leaving", np.nan)
                careers["years_since_leaving"] = np.where(inactive & (years >= 0), years, earlier)
        if len(table.places.get("service", ())) == 1:
            years, high = table.spans("service", limits.AGE, False)
            if high is None:
                careers["service_at_leaving"] = np.where(inactive, years, np.nan)
    if problems and not needs.dated_terms:  # nothing in the plan turns on these columns
        table.used = used
        return {}
    table.problems.add(*problems)
    return careers
