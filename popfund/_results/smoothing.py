"""The result of `smooth`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popfund._display.charts import Chart
from popfund._display.listing import Column, Listing
from popfund._display.styles import SHARE, WHOLE, label, money, percentage
from popfund._results.result import Result


class Smoothing(Result):
    method: str
    rate: float
    years: int | None
    weight: float | None
    corridor: float | None
    timing: str
    year: NDArray[np.int_]
    market_value: NDArray[np.float64]
    net_cash_flow: NDArray[np.float64]
    worksheet: dict[str, NDArray[np.float64]]
    actuarial_value: NDArray[np.float64]
    before_corridor: dict[str, NDArray[np.float64]]  # by each method's own formula

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {
            "year": self.year,
            "market_value": self.market_value,
            "net_cash_flow": self.net_cash_flow,
        }
        held = {} if self.corridor is None else {"before_corridor": self.before_corridor[self.method]}
        return columns | self.worksheet | held | {"actuarial_value": self.actuarial_value}

    def _listings(self) -> list[Listing]:
        style = money(*self.market_value)
        columns = [
            Column(label(name), v, WHOLE if name == "year" else style) for name, v in self._columns().items()
        ]
        market = np.where(self.market_value > 0, self.market_value, np.nan)
        kind = f"over {self.years} years" if self.years else f"with weight {self.weight:g}"
        notes = [
            f"Cash flows fall at the {self.timing} of the year that follows the market value. "
            "The first year is "
            "marked to market, and a gain is a negative loss."
        ]
        if self.corridor is not None:
            notes.append(
                f"The corridor, {self.corridor:.0%} either side of market, does not carry into later years."
            )
        title = f"{label(self.method)} {kind}, at {percentage(self.rate)}"
        return [
            Listing(title, [*columns, Column("Share of market", self.actuarial_value / market, SHARE)], notes)
        ]

    def _charts(self) -> list[Chart]:
        series = {"Market value": self.market_value, "Actuarial value": self.actuarial_value}
        style = money(*self.market_value)
        return [Chart("Smoothed and market values", "Year", "Assets", self.year, series, style)]
