"""This year's liabilities, had each member's record followed from last year's.

Only money is expected to be news. Any other difference, such as a new date of birth, sex or group, is
taken out here, so that it is not mistaken for a loss on pay or on mortality.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from popfund._accounts.lives import Rows, valued
from popfund._funding.calculation import Calculation
from popfund._plan.plan import Contents
from popfund._readers.cells.text import as_known
from popfund._readers.members.records import Members

SAME = 1e-7  # years
LEAP_DAY = 0.003  # years
# What a year adds to each fact about a member, and to each of their own terms.
FACTS = {
    "age": 1,
    "service": 1,
    "years_since_hire": 1,
    "years_since_leaving": 1,
    "service_at_leaving": 0,
    "sex": 0,
}
TERMS = {
    "start_age": 0,
    "end_age": 0,
    "certain_years": -1,
    "drop_years": -1,
    "survivor_share": 0,
    "beneficiary_age": 1,
    "beneficiary_sex": 0,
}
BENEFICIARY = ("survivor_share", "beneficiary_age", "beneficiary_sex")


def as_recorded(lives: pl.DataFrame, last: Contents, this: Contents, method: str) -> pl.Series:
    """For those who kept their status: on last year's record a year on, with this year's amounts."""
    stayers = lives.select("id", "status", "now_status", "place", "now_place").with_row_index()
    stayers = stayers.filter(pl.col("status") == pl.col("now_status"))
    restored = {}
    for (status,), rows in stayers.partition_by("status", as_dict=True).items():
        now = this.members[status].take(rows["now_place"].to_numpy())
        expected = _a_year_on(last.members[status].take(rows["place"].to_numpy()), now)
        if (altered := _differing(expected, now)).any():
            restored[status] = expected.take(np.flatnonzero(altered))
    liabilities = lives["now_liability"].clone()
    if not restored:
        return liabilities
    _, again = valued(Calculation(replace(this, members=restored), by_member=True), method)
    again = again.with_columns(id=as_known(again["id"], stayers["id"]))
    rows = stayers.join(again, "id", maintain_order="left")
    return liabilities.scatter(rows["index"], rows["liability"])


def _a_year_on(last: Members, now: Members) -> Members:
    facts: dict[str, Any] = {
        name: None if (values := getattr(last, name)) is None else values + step
        for name, step in FACTS.items()
    }
    # A leap day must not move someone who was hired on a tier's first day into another tier.
    for name in ("years_since_hire", "years_since_leaving"):
        if facts[name] is not None and (stated := getattr(now, name)) is not None:
            facts[name] = np.where(np.abs(facts[name] - stated) < LEAP_DAY, stated, facts[name])
    details = {name: values for name, values in now.details.items() if name not in TERMS}
    blank = np.full(len(now), np.nan)
    # The loss of a beneficiary is taken as a death, which is experience and not a correction.
    widowed = _has_beneficiary(last) & ~_has_beneficiary(now)
    for name, step in TERMS.items():
        values = np.maximum(last.details.get(name, blank) + step, 0)
        if name in BENEFICIARY:
            values = np.where(widowed, now.details.get(name, blank), values)
        if not np.isnan(values).all():
            details[name] = values
    return replace(now, group=last.group, group_names=last.group_names, details=details, **facts)


def _has_beneficiary(members: Members) -> Rows:
    blank = np.full(len(members), np.nan)
    share = members.details.get("survivor_share", blank)
    return np.where(np.isnan(share), ~np.isnan(members.details.get("beneficiary_age", blank)), share > 0)


def _differing(expected: Members, now: Members) -> Rows:
    pairs = [(getattr(expected, name), getattr(now, name)) for name in FACTS]
    pairs += [(expected.details.get(name), now.details.get(name)) for name in TERMS]
    differing = (_group_labels(expected) != _group_labels(now)).to_numpy()
    for pair in pairs:
        first, second = (np.nan if values is None else values for values in pair)
        differing = differing | ~np.isclose(first, second, rtol=0, atol=SAME, equal_nan=True)
    return differing


def _group_labels(members: Members) -> pl.Series:
    if members.group is None:
        return pl.repeat("", len(members), eager=True)
    return pl.Series(members.group_names, dtype=pl.String).gather(members.group)
