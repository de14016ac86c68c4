"""Whether amounts make sense as yearly pay or pensions. Any currency may be a large one."""

import re
from typing import Literal

import numpy as np

from popfund._errors import InputError
from popfund._readers.advice import SHOWN, some
from popfund._readers.cells.units import period_of
from popfund._readers.tables.money import Money
from popfund._readers.tables.table import Table

USUAL = {"salary": 8_000, "pension": 300}  # the least yearly amount for a file's middle member
HIGH = 300_000  # a middle amount above this is rare in dollars, pounds or euros
LARGE = 3_000_000  # and above this, it can only be in a large currency
ABSURD = 1e14  # for a whole membership: the world's yearly output in dollars
FAR_BELOW = 10
FAR_ABOVE = 100  # a chief executive may be paid dozens of times the middle


def _middle(amounts: np.ndarray) -> float:
    sample = amounts[:: len(amounts) // 20_000 + 1]
    sample = sample[sample > 0]
    return float(np.median(sample)) if len(sample) else np.nan


def settled(table: Table, name: str, place: int | None, each: np.ndarray, unit: Money) -> Money:
    """A title may be about other columns, so its unit is tried against the amounts."""
    if not unit.from_title:
        return unit
    middle = _middle(each)
    least = USUAL.get(name, USUAL["pension"])
    scaled_too_far = "times" in unit.from_title and middle * unit.multiplier > LARGE
    if scaled_too_far and middle * unit.periods_per_year >= least:
        text = (
            f"the title speaks of a unit of {unit.times:,.0f}, but these amounts look whole, and are taken "
            f"so; "
            f"set units.{name}.times = 1 to confirm it, or units.{name}.times = {unit.times:.0f}"
        )
        table.warn(place, text)
        unit = unit._replace(times=1.0, from_title=unit.from_title - {"times"})
    if "per" in unit.from_title and middle * unit.multiplier > HIGH:
        text = (
            f"the amounts are taken as by the {unit.period}, as the title says, but are large for that; "
            f'set units.{name}.per = "{unit.period}" to confirm it, or units.{name}.per = "year"'
        )
        table.warn(place, text)
    return unit


def scaled_totals(
    table: Table, name: str, place: int, written: np.ndarray, count: np.ndarray, unit: Money
) -> bool:
    """Whether amounts in thousands or millions make sense only as totals. If so, it warns."""
    counted = count > 0
    as_totals = _middle(written[counted] / count[counted]) * unit.multiplier
    as_each = _middle(written[counted]) * unit.multiplier
    if unit.times == 1 or not (as_each > LARGE and 10 * USUAL["pension"] <= as_totals <= HIGH):
        return False
    text = (
        f"in units of {unit.times:,.0f} each row makes sense only as a total, and is taken so; "
        f"units.{name}.total = true confirms it"
    )
    table.warn(place, text)
    return True


def by_frequency(amounts: np.ndarray, periods: np.ndarray) -> Literal["yearly", "by period", "unclear"]:
    """A column of frequencies may say only how often a yearly amount is paid out."""
    periods = np.nan_to_num(periods, nan=2000)  # by the hour
    frequencies = np.unique(periods)
    middles = np.array([_middle(amounts[periods == frequency]) for frequency in frequencies])
    spread = np.ptp(np.log(middles))
    if spread > np.log(2) and np.ptp(np.log(middles * frequencies)) < spread / 2:
        return "by period"
    frequent = frequencies > 1
    if (middles[frequent] >= 1.5 * USUAL["salary"]).all():
        return "yearly"
    if len(frequencies) > 1 and np.ptp(np.log(middles * frequencies)) > spread:
        return "yearly" if middles.min() >= USUAL["salary"] else "unclear"
    return "by period" if middles[frequent].min() < USUAL["salary"] else "unclear"


def check_level(
    table: Table, name: str, place: int | None, amounts: np.ndarray, count: np.ndarray | None, unit: Money
) -> None:
    """`amounts` are yearly and for each member, and NaN in the rows that hold none."""
    if count is not None:
        amounts = np.where(count > 0, amounts, np.nan)
    if np.isnan(middle := _middle(amounts)):
        return
    stated = table.unit(name)
    if count is not None and stated.total is None and stated.times is None:
        _check_against_counts(table, name, place, amounts, count, unit)
    if stated.times is None and stated.per is None and middle < USUAL[name]:
        text = (
            f"the middle amount comes to {middle:,.6g} a year for each member. If the column is monthly, "
            f"hourly or "
            f'in thousands, say so, as with units.{name}.per = "month"; units.{name}.times = 1 confirms it '
            f"as it is"
        )
        table.warn(place, text)
    elif (
        stated.per is None
        and unit.period == "year"
        and place is not None
        and not period_of(table.headings[place].whole)
    ):
        spoken = re.search(r"(?i)\b(monthly|weekly|fortnightly|quarterly|per month|per week)\b", table.title)
        if spoken and middle < 1.5 * USUAL["salary"] and "frequency" not in table:
            text = (
                f"the title says {spoken[0]!r}, but the amounts are taken as yearly; "
                f'set units.{name}.per = "{period_of(spoken[0])}", or units.{name}.per = "year" to confirm it'
            )
            table.warn(place, text)


def _check_against_counts(
    table: Table, name: str, place: int | None, amounts: np.ndarray, count: np.ndarray, unit: Money
) -> None:
    """Totals that are taken as each member's amount rise and fall with the count."""
    paid = amounts > 0
    middle = _middle(amounts)
    whole = float(amounts[paid] @ count[paid])
    logs = np.log(amounts[paid])
    log_counts = np.log(count[paid])
    follows_count = (
        unit.total is None and log_counts.std() > 0.05 and (logs - log_counts).std() < 0.7 * logs.std()
    )
    follows_count &= middle > HIGH / 3 and _middle(amounts[paid] / count[paid]) >= USUAL[name]
    absurd = middle > LARGE and (
        follows_count
        or whole > ABSURD
        or (unit.total is None and middle > 100 * LARGE and whole > ABSURD / 100)
    )
    if not absurd and not follows_count:
        return
    text = (
        f"taken as {middle:,.0f} a year for the middle member, it comes to {whole:,.0f} for "
        f"{count[paid].sum():,.0f} "
        f"members. If each row is a total, set units.{name}.total = true; if the unit is wrong, set "
        f"units.{name}.times; units.{name}.total = {str(bool(unit.total)).lower()} confirms it as it is"
    )
    if absurd:
        raise InputError(f"{table.where(place)}: {text}")
    table.warn(place, text)


def check_outliers(table: Table, name: str, place: int, amounts: np.ndarray) -> None:
    middle = _middle(amounts)
    far = amounts > middle * FAR_ABOVE
    if name == "salary" and (low := amounts < middle / FAR_BELOW).any():
        # Part-time pay tails off, where a figure in another unit stands apart.
        next_lowest = np.nanmin(amounts[~low])
        far |= low & ((amounts < next_lowest / 5) | (amounts < middle / FAR_ABOVE))
    if len(places := np.flatnonzero(far)):
        cells = table.text(place).gather(places[: SHOWN + 1])
        shown = some(
            f"{cell} in row {row}" for cell, row in zip(cells[:SHOWN], table.rows[places], strict=False)
        )
        more = f" and {len(places) - SHOWN:,} more" if len(places) > SHOWN else ""
        table.warn(place, f"far from the middle amount of {middle:,.0f} a year: {shown}{more}", "amounts")
