"""The unit of a column of money: as the plan states it, or else its header, or else the file's title."""

import re
from typing import NamedTuple

from popfund._errors import InputError
from popfund._readers.cells import units
from popfund._readers.tables.table import Table

NOUNS = {
    "salary": r"salary|salaries|pay|earnings|wages?|compensation",
    "pension": r"pensions?|benefits?|allowances?|annuity|annuities",
}


class Money(NamedTuple):
    period: units.Period
    periods_per_year: float
    times: float
    total: bool | None  # for all the members in a row, or each; None where nothing says
    from_title: frozenset[str]  # which of "per" and "times" only the title gives

    @property
    def multiplier(self) -> float:
        """To a yearly amount in whole units."""
        return self.periods_per_year * self.times

    def describe(self, name: str) -> str:
        parts = [name]
        if self.periods_per_year != 1:
            parts.append(f"{self.periods_per_year:g} payments a year")
        if self.times != 1:
            parts.append(f"times {self.times:,.10g}")
        if self.from_title:
            parts.append("as the title says")
        if self.total:
            parts.append("total for the row")
        return ", ".join(parts)


def money(
    table: Table, name: str, header: str, *, usual: units.Period = "year", stated: bool = True
) -> Money:
    """`stated` is off for a column that the plan's `units` are not about."""
    unit = table.unit(name if stated else "")
    nouns = NOUNS["salary" if name == "salary" else "pension"]
    from_title = set()
    period = unit.per or units.period_of(header)
    if name.endswith("balance"):  # it is not paid over time
        period = "year"
    elif period is None and (period := units.period_in_title(table.title, nouns)) not in (None, "year"):
        from_title.add("per")
    period = period or usual
    periods = unit.periods_per_year or units.PERIODS[period][0]
    if periods is None:
        raise InputError(
            f"{table.name}, column {header}: the amounts are by the {period}; say how many {period}s make a "
            f"year, as with units.{name}.periods_per_year = {2080 if period == 'hour' else 260}"
        )
    times = unit.times or units.scale_of(header)
    if unit.times is None and times == 1 and (times := units.scale_in_title(table.title)) != 1:
        from_title.add("times")
    total = units.is_total(header) if unit.total is None else unit.total
    if total is None and re.search(rf"(?i)\b(?:total|aggregate) (?:\w+ )?(?:{nouns})\b", table.title):
        total = units.is_total(table.title) or None
    return Money(period, periods, times, total, frozenset(from_title))
