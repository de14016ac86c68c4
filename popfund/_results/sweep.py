"""The result of `sweep`."""

from typing import Any

from popfund._display.charts import Chart
from popfund._display.listing import Column, Listing
from popfund._display.styles import GENERAL, NUMBER, PERCENT, SHARE, Style, label, money
from popfund._results.result import Result


class Sweep(Result):
    keys: list[str]
    rows: list[dict[str, Any]]  # the plan, each key's value, the results, and any error

    def _column(self, name: str) -> list[Any]:
        return [row.get(name) for row in self.rows]

    def _columns(self) -> dict[str, Any]:
        names = dict.fromkeys(name for row in self.rows for name in row)
        columns = {name: self._column(name) for name in names}
        for name in self.keys:
            if not all(isinstance(value, int | float | None) for value in columns[name]):
                columns[name] = [None if value is None else str(value) for value in columns[name]]
        return columns | {"warnings": ["; ".join(warnings) or None for warnings in columns["warnings"]]}

    @property
    def _has_several_plans(self) -> bool:
        return len(set(self._column("plan"))) > 1

    @property
    def _has_policy(self) -> bool:
        return any(rate is not None for rate in self._column("policy_contribution"))

    def _under_policy(self) -> list[Column]:
        if not self._has_policy:
            return []
        liabilities = self._column("policy_liability")
        return [
            Column("Policy: contribution", self._column("policy_contribution"), self._rate_styles()),
            Column("Liability", liabilities, money(*liabilities)),
            Column("Funded", self._column("policy_funded_ratio"), SHARE),
        ]

    def _rate_styles(self) -> list[Style]:
        return [PERCENT if base == "payroll" else NUMBER for base in self._column("base")]

    def _listings(self) -> list[Listing]:
        liabilities = self._column("accrued_liability")
        columns = []
        if self._has_several_plans or not self.keys:
            columns.append(Column("Plan", self._column("plan")))
        columns += [Column(key, self._column(key), GENERAL) for key in self.keys]
        columns += self._under_policy()
        for name in ("standard_contribution", "unit_credit_rate", "aggregate_rate"):
            columns.append(Column(label(name), self._column(name), self._rate_styles()))
        header = "Unit credit liability" if self._has_policy else "Accrued liability"
        columns.append(Column(header, liabilities, money(*liabilities)))
        columns.append(Column("Funded ratio", self._column("funded_ratio"), SHARE))
        for name in dict.fromkeys(
            name for row in self.rows for name in row if "_year_" in name and "." not in name
        ):
            header = label(name.replace("_year_", " in year "))
            values = self._column(name)
            style = SHARE if "funded" in name else money(*values)
            columns.append(Column(header, values, self._rate_styles() if "rate" in name else style))
        if any(errors := self._column("error")):
            columns.append(Column("Problem", errors))
        units = {
            "payroll": "Percentages are of payroll.",
            "head_count": "Rates are amounts a year per active.",
        }
        return [
            Listing("Scenarios", columns, [units[base] for base in units if base in self._column("base")])
        ]

    def _charts(self) -> list[Chart]:
        result = "policy_contribution" if self._has_policy else "standard_contribution"
        title = "Contribution under the policy" if self._has_policy else "Standard contribution"
        style = self._rate_styles()[0]
        x = self._column(self.keys[-1]) if self.keys else []
        if not x or not all(isinstance(value, int | float) for value in x):
            names = [", ".join(str(row[name]) for name in ("plan", *self.keys)) for row in self.rows]
            rates = [rate or 0.0 for rate in self._column(result)]
            return [Chart(title, "Scenario", title, names[:30], {title: rates[:30]}, style, "bars")]
        places = sorted(set(x) - {float("inf")})
        labels = ["plan", *self.keys[:-1]] if self._has_several_plans else self.keys[:-1]
        lines: dict[str, dict[float, Any]] = {}
        for row, place in zip(self.rows, x, strict=True):
            name = ", ".join(f"{key.split('.')[-1]} {row[key]}" for key in labels) or title
            lines.setdefault(name, {})[place] = row.get(result)
        series = {name: [line.get(place) for place in places] for name, line in lines.items()}
        return [Chart(title, self.keys[-1], title, places, series, style, x_style=GENERAL)]
