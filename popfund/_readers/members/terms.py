"""The terms that a pensioner or a deferred member has of their own. A blank follows the plan."""

from collections.abc import Mapping

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.advice import setting, some
from popfund._readers.cells.units import rate_divisor
from popfund._readers.members.amounts import amount
from popfund._readers.members.careers import years_since
from popfund._readers.members.records import ByStatus, Members, Needs
from popfund._readers.settings import FormOfPayment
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
MOST_YEARS = {
    "beneficiary_age": limits.AGE,
    "certain_years": 60,
    "end_age": limits.AGE,
    "start_age": 110,
    "drop_years": 15,
}
Terms = dict[str, np.ndarray]


def personal_terms(
    table: Table, needs: Needs, rows: ByStatus, members: Members, forms: Mapping[str, FormOfPayment]
) -> Terms:
    whose = {name: np.broadcast_to(rows.any_of(*statuses), len(table)) for name, statuses in TERMS.items()}
    terms = {name: table.years(name, most, False) for name, most in MOST_YEARS.items() if name in table}
    if "drop_balance" in table:
        terms["drop_balance"] = amount(table, "drop_balance", False, members.count)
    if "survivor_share" in table:
        terms["survivor_share"] = _survivor_shares(table)
    if whose["beneficiary_age"].any():
        terms |= _beneficiaries(table, needs, terms.get("beneficiary_age", np.nan))
    terms |= _since_retirement(table, needs, members, whose["years_retired"])
    if "end_age" in terms:
        table.reject("end_age", whose["end_age"] & (terms["end_age"] < members.age), "an age not yet passed")
    for name in sorted(terms.keys() & table.places.keys() - {"beneficiary_sex"}):
        stray = ~whose[name] & (terms[name] > 0)
        if stray.any():
            table.remarks.append(
                f"Column {table.header[table.place(name)]} is used only for {' and '.join(TERMS[name])}, "
                f"so row {some(table.rows[stray])} follows the plan"
            )
    if forms or "form" in table:
        for name, by_form in _by_form(table, forms, whose["survivor_share"]).items():
            terms[name] = np.where(np.isnan(terms[name]), by_form, terms[name]) if name in terms else by_form
    return {name: np.where(whose[name], values, np.nan) for name, values in terms.items()}


def _survivor_shares(table: Table) -> np.ndarray:
    place = table.place("survivor_share")
    times = table.unit("survivor_share").times
    if times is None and rate_divisor(table.headings[place].whole) == 100:
        written = table.written(place)
        if not np.any(written.percent) and 0 < np.nanmax(written.values, initial=0) <= 1:
            times = 1.0  # nobody leaves a survivor 1% or less
            text = (
                "its header says percent, but it holds fractions, and 0.5 is taken as a half; "
                "units.survivor_share.times = 1 confirms it"
            )
            table.warn(place, text)
    return table.rates("survivor_share", 0, 1, False, times)


def _beneficiaries(table: Table, needs: Needs, stated_age: np.ndarray | float) -> Terms:
    terms = {}
    if "beneficiary_birth_date" in table:
        age = years_since(table, "beneficiary_birth_date", needs, False, 0, 120)
        table.reject(
            "beneficiary_birth_date", (age < 0) | (age > limits.AGE), "a date up to the valuation date"
        )
        terms["beneficiary_age"] = np.where(np.isnan(age), stated_age, age)
    if "beneficiary_sex" in table and needs.sex:
        sex = table.sexes("beneficiary_sex", needed=False)
        terms["beneficiary_sex"] = np.where((sex == 0) | (sex == 1), sex, np.nan)
    return terms


def _since_retirement(table: Table, needs: Needs, members: Members, in_payment: np.ndarray) -> Terms:
    """What simple and delayed increases need."""
    terms = {}
    if "original_pension" in table and (pension := members.amounts.get("pension")) is not None:
        first = amount(table, "original_pension", False, members.count)
        table.reject("original_pension", first > 1.001 * pension, "no more than the pension now")
        if needs.simple_increases:
            terms["original_share"] = first / np.where(pension > 0, pension, np.nan)
    if "retirement_date" in table and needs.delay_years and in_payment.any():
        years = years_since(table, "retirement_date", needs, False)
        table.reject("retirement_date", in_payment & (years < 0), "a date up to the valuation date")
        terms["years_retired"] = np.where(years < needs.delay_years, years, np.nan)
    return terms


def _by_form(table: Table, forms: Mapping[str, FormOfPayment], retired: np.ndarray) -> Terms:
    if "form" not in table:
        naming = setting("columns", {"form": "..."})
        raise InputError(
            f"{table.name}: no column holds any of the `forms` {list(forms)}; name it with {naming}"
        )
    meanings = table.meanings("form", {}, {label: place for place, label in enumerate(forms)})
    allowed = f"one of the codes in `forms`: {', '.join(forms) or 'there are none'}"
    chosen = table.choices("form", meanings, allowed, needed=False, among=retired)
    return {
        name: np.array([*(getattr(form, name) for form in forms.values()), None], float)[chosen]
        for name in FormOfPayment.model_fields
    }
