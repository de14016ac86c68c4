"""The result of `compare`."""

from dataclasses import replace
from typing import Any

import numpy as np

from popfund._display.charts import Chart, bars
from popfund._display.listing import Column, Listing
from popfund._display.styles import SHARE, money
from popfund._results.result import METHODS, YEAR, PlanResult


class Comparison(PlanResult):
    assets: float
    methods: dict[str, dict[str, Any]]  # contribution_rate, liability, absorbs_deficit
    amortization_years: int | None
    time: Any
    paths: dict[str, dict[str, Any]] | None  # contribution_rate, contributions_paid, fund, liability
    follows_experience: bool
    _has_fund: bool = True

    def _columns(self) -> dict[str, Any]:
        if self.paths is None:
            names = next(iter(self.methods.values()))
            return {"method": list(self.methods)} | {
                n: [row[n] for row in self.methods.values()] for n in names
            }
        columns = {f"{method}_{name}": v for method, path in self.paths.items() for name, v in path.items()}
        return {"time": self.time} | columns

    def _today(self) -> Listing:
        rows = self.methods.values()
        liabilities = [row["liability"] for row in rows]
        listing = Listing(
            f"{self.plan}: cost methods today",
            [
                Column("Method", [METHODS[name] for name in self.methods]),
                Column(
                    f"Contribution, {self._rate_unit}",
                    [row["contribution_rate"] for row in rows],
                    self._rate_style,
                ),
                Column("Liability", liabilities, money(*liabilities)),
                Column("Funded ratio", [self.assets / owed if owed else None for owed in liabilities], SHARE),
                Column(
                    "Surplus or deficit",
                    ["absorbed" if row["absorbs_deficit"] else "left out" for row in rows],
                ),
            ],
            [
                "The aggregate and cash flow rates absorb any surplus or deficit. The others leave out "
                "its amortization, so the two kinds compare directly only when the plan is fully funded."
            ],
        )
        return replace(
            listing, columns=[c for c in listing.columns if self._has_fund or c.header != "Funded ratio"]
        )

    def _listings(self) -> list[Listing]:
        if self.paths is None:
            return [self._today()]
        rates, funds = (replace(chart.listing(), topic="years") for chart in self._charts())
        years = self.amortization_years
        rates.notes.append(
            f"Methods that leave out a surplus or deficit pay it off here over {years} years."
            if years
            else "Methods that leave out a surplus or deficit carry it forward here, with interest."
        )
        if self.follows_experience:
            rates.notes.append("The plan follows its [experience]; each valuation stays on its assumptions.")
        return [self._today(), rates, funds]

    def _charts(self) -> list[Chart]:
        unit = f"Contribution, {self._rate_unit}"
        if self.paths is None:
            today = {METHODS[name]: row["contribution_rate"] or 0.0 for name, row in self.methods.items()}
            return [bars("Cost methods today", "Method", unit, today, self._rate_style)]
        rates = {METHODS[name]: path["contribution_rate"] for name, path in self.paths.items()}
        funds = {METHODS[name]: path["fund"] for name, path in self.paths.items()}
        per_head = None if self.base == "payroll" else 0.5
        style = money(np.max(list(funds.values())))
        return [
            Chart("Who pays when", YEAR, unit, self.time[:-1], rates, self._rate_style, money_at=per_head),
            Chart("The fund under each method", YEAR, "Assets", self.time, funds, style, money_at=0),
        ]
