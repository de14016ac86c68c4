"""The terms that a pensioner or a deferred member has of their own. A blank follows the plan."""

from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.dates import years_between
from popfund._readers.members.amounts import amount
from popfund._readers.members.records import Needs
from popfund._readers.tables.table import Table

IN_PAYMENT = ("pensioners", "disabled", "survivors")
# term -> the statuses that may have it
TERMS = {
    "survivor_share": IN_PAYMENT[:2],
    "beneficiary_age": IN_PAYMENT[:2],
    "beneficiary_sex": IN_PAYMENT[:2],
    "certain_years": IN_PAYMENT,
    "end_age": IN_PAYMENT,
    "original_share": IN_PAYMENT,
    "years_retired": IN_PAYMENT,
    "start_age": ("deferreds",),
    "drop_balance": ("pensioners",),
    "drop_years": ("pensioners",),
}


def years_since(table: Table, column: str, needs: Needs, needed: Any, least: Any = 0, most: Any = 85) -> Any:
    """`least` and `most` are the years that are possible, which settle a two-digit year."""
    if needs.valuation_date is None:
        header = table.header[table.place(column)]
        raise InputError(f"{table.name}: column {header} holds dates, so the plan needs a valuation_date")
    years = years_between(
        table.dates(column, needed, (needs.valuation_date, least, most)), needs.valuation_date
    )
    allowed = f"a date in the {limits.AGE} years up to the valuation date, {needs.valuation_date}"
    table.reject(column, needed & ((years < 0) | (years > limits.AGE)), allowed)
    return years


def own_terms(
    table: Table, needs: Needs, rows: dict[str, Any], age: Any, count: Any, pension: Any
) -> dict[str, Any]:
    """`rows` marks those of each status."""
    found: dict[str, Any] = {}

    def whose(name: str) -> Any:
        return np.any(
            [np.broadcast_to(rows.get(status, False), len(table)) for status in TERMS[name]], axis=0
        )

    for name, most in (
        ("beneficiary_age", limits.AGE),
        ("certain_years", 60),
        ("end_age", limits.AGE),
        ("start_age", 110),
        ("drop_years", 15),
    ):
        if name in table:
            found[name] = table.numbers(name, 0, most, needed=False)
    if "drop_balance" in table:
        found["drop_balance"] = amount(table, "drop_balance", np.False_, count)
    if "survivor_share" in table:
        found["survivor_share"] = table.rates(
            "survivor_share", 0, 1, False, table.unit("survivor_share").times
        )
    if "beneficiary_birth_date" in table and whose("beneficiary_age").any():
        born = years_since(table, "beneficiary_birth_date", needs, np.False_, 0, 120)
        table.reject(
            "beneficiary_birth_date", (born < 0) | (born > limits.AGE), "a date up to the valuation date"
        )
        found["beneficiary_age"] = np.where(np.isnan(born), found.get("beneficiary_age", np.nan), born)
    if "beneficiary_sex" in table and needs.sex:
        sex = table.sexes("beneficiary_sex", needed=False)
        found["beneficiary_sex"] = np.where((sex == 0) | (sex == 1), sex, np.nan)
    if "original_pension" in table and pension is not None:
        first = amount(table, "original_pension", np.False_, count)
        table.reject("original_pension", first > 1.001 * pension, "no more than the pension now")
        if needs.simple_increases:
            found["original_share"] = np.where(pension > 0, first / np.where(pension > 0, pension, 1), np.nan)
    if "retirement_date" in table and needs.delay_years and whose("years_retired").any():
        years = years_since(table, "retirement_date", needs, np.False_)
        table.reject(
            "retirement_date", whose("years_retired") & (years < 0), "a date up to the valuation date"
        )
        found["years_retired"] = np.where(years < needs.delay_years, years, np.nan)
    if "end_age" in found:
        table.reject("end_age", whose("end_age") & (found["end_age"] < age), "an age not yet passed")
    for name in found.keys() & table.places.keys() - {"beneficiary_sex"}:
        if len(stray := np.flatnonzero(~whose(name) & (found[name] > 0))):
            table.notes.append(
                f"{table.name}, row {table.rows[stray[0]]}: column {table.header[table.place(name)]!r} "
                f"is used only for "
                f"{' and '.join(TERMS[name])}; {len(stray):,} other rows follow the plan"
            )
    return {name: np.where(whose(name), values, np.nan) for name, values in found.items()}


def past_careers(table: Table, needs: Needs, inactive: Any) -> dict[str, Any]:
    """When inactive members joined and left, and their service by then, as fields of `Members`."""
    problems_before = list(table.problems.found)
    years = {}
    for column in ("hire_date", "retirement_date", "leaving_date") if needs.valuation_date else ():
        if len(table.places.get(column, ())) == 1:
            years[column] = years_since(table, column, needs, np.False_, most=99)
    careers = {}
    if "hire_date" in years:
        table.reject("hire_date", inactive & (years["hire_date"] < 0), "a date up to the valuation date")
        careers["years_since_hire"] = years["hire_date"]
    for column in ("retirement_date", "leaving_date"):
        if column in years:
            # A date still to come is when a pension will start, and not when service ended.
            known = inactive & (years[column] >= 0)
            careers["years_since_leaving"] = np.where(
                known, years[column], careers.get("years_since_leaving", np.nan)
            )
    if len(table.places.get("service", ())) == 1:
        low, high = table.spans("service", limits.AGE, np.False_)
        if high is None:
            careers["service_at_leaving"] = np.where(inactive, low, np.nan)
    if not needs.dated_terms and len(table.problems.found) > len(problems_before):
        table.problems.found = problems_before  # nothing in the plan turns on these columns
        return {}
    return careers
