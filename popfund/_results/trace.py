"""The result of `trace`."""

from typing import Any

import numpy as np

from popfund._display.charts import Chart
from popfund._display.listing import Column, Listing, figures
from popfund._display.styles import CENTS, FACTOR, GENERAL, NUMBER, TEXT, WHOLE, label
from popfund._results.result import YEAR, PlanResult

FACTORS = {
    "weight": GENERAL,
    "survival": FACTOR,
    "rate": FACTOR,
    "amount": CENTS,
    "annuity": NUMBER,
    "discount": FACTOR,
}
WHOSE = ("group", "sex", "weight")


def _header(name: str) -> str:
    return label(name).replace("Pv ", "PV of ")


class Trace(PlanResult):
    """A member whose sex or group is only a share has one entry for each, with its `weight`."""

    member: dict[str, Any]  # their row of `Valuation.members`
    years: list[dict[str, Any]]  # the position at each anniversary, and the coming year's rates
    benefits: list[dict[str, Any]]  # by year: factors whose product is the present value

    def _columns(self) -> dict[str, Any]:
        names = ("group", "sex", "benefit", "year", *FACTORS, "present_value")
        kept = [
            (table, np.flatnonzero(np.abs(table["present_value"]) > 1e-9 * abs(self.member["pv_benefits"])))
            for table in self.benefits
        ]
        rows = [(table, year) for table, years in kept for year in years]
        return {
            name: [table[name][year].item() if np.ndim(table[name]) else table[name] for table, year in rows]
            for name in names
        }

    def _by_year(self, table: dict[str, Any]) -> Listing:
        rates = [name for name in table if name.endswith("_rate")]
        styles = dict.fromkeys(("survival", "share_paid", *rates), FACTOR) | {
            "year": WHOLE,
            "eligibility": TEXT,
        }
        staying = "{Survival^}*(1" + "".join(f"-{{{_header(name)}^}}" for name in rates) + ")"
        shown = [name for name in table if name not in WHOSE and (name != "balance" or table[name].any())]
        formulas = {"survival": [None, *[staying] * len(table["survival"])]}
        columns = [
            Column(_header(name), table[name], styles.get(name, CENTS), formulas.get(name, ()))
            for name in shown
        ]
        whose = ", ".join(filter(None, (table["group"], table["sex"])))
        note = "Each rate is the chance of that exit in the year, for someone there at its start."
        return Listing(f"Year by year{whose and ': '}{whose}", columns, [note])

    def _values(self) -> Listing:
        by_name = self._columns()
        rows = len(by_name["year"])
        names = [
            name
            for name in by_name
            if name not in WHOSE
            or len(set(by_name[name])) > 1
            or (name == "weight" and set(by_name[name]) != {1})
        ]
        product = "*".join(f"{{{label(name)}}}" for name in FACTORS if name in names)
        styles = FACTORS | {"year": WHOLE}
        columns = [
            Column(
                label(name), [*by_name[name], "Total" if name == "benefit" else None], styles.get(name, TEXT)
            )
            for name in names[:-1]
        ]
        values = [*by_name["present_value"], sum(by_name["present_value"])]
        columns.append(
            Column("Present value", values, CENTS, [*[product] * rows, "SUM({Present value^^})" * bool(rows)])
        )
        note = (
            "The present value is the product of the factors. Each is an average over the year: the "
            "amount awarded "
            "for each exit, the value then of 1 a year of it, and the discount to today."
        )
        return Listing("Present values", columns, [note])

    def _listings(self) -> list[Listing]:
        rows = [
            (_header(name), value, CENTS if isinstance(value, float) else TEXT, "")
            for name, value in self.member.items()
            if value and (name != "count" or value != 1)
        ]
        return [figures(f"{self.plan}: one member", rows), *map(self._by_year, self.years), self._values()]

    def _charts(self) -> list[Chart]:
        years = np.arange(max((len(table["year"]) for table in self.benefits), default=0))
        series: dict[str, Any] = {}
        for table in self.benefits:
            series.setdefault(table["benefit"].capitalize(), np.zeros(len(years)))[table["year"]] += table[
                "present_value"
            ]
        return [Chart("Where the value lies", YEAR, "Present value", years, series, CENTS)] if series else []
