"""The result of `policy`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popfund._display.charts import Chart
from popfund._display.listing import Column, Listing, figures
from popfund._display.styles import GENERAL, NUMBER, PERCENT, WHOLE, label, percentage
from popfund._results.result import Result


class LongRun(Result):
    """Per unit of liability. The contribution is counted above normal cost."""

    rate: float
    volatility: float
    averaging: int
    amortization: int
    expected_return: float
    stable: bool
    stability: float  # the policy is stable below 1
    fund_sd: float | None
    actuarial_value_sd: float | None
    contribution_sd: float | None
    means: dict[str, float] | None
    variances: dict[str, float] | None
    covariances: dict[str, float] | None
    autocovariances: dict[str, NDArray[np.float64]] | None  # by lag, from 0
    best_averaging: int | None
    best_amortization: int | None
    frontier: dict[str, NDArray[Any]]

    def _columns(self) -> dict[str, Any]:
        return self.frontier

    def _verdict(self) -> Listing:
        verdict = "stable" if self.stable else "unstable"
        rows = [
            ("Verdict", verdict, GENERAL, "" if self.stable else "the long-run variances do not exist"),
            ("Stability measure", self.stability, NUMBER, "stable below 1"),
            (
                "Best averaging period",
                self.best_averaging,
                WHOLE,
                f"years, with {self.amortization}-year amortization",
            ),
            (
                "Best amortization period",
                self.best_amortization,
                WHOLE,
                f"years, with {self.averaging}-year averaging",
            ),
        ]
        title = (
            f"{self.averaging}-year averaging and {self.amortization}-year amortization, "
            f"at {percentage(self.rate)} with volatility {percentage(self.volatility)}"
        )
        note = (
            "A best period gives the steadiest contribution. "
            "It and the frontier take the mean return to be the valuation rate."
        )
        return figures(title, rows, [note])

    def _listings(self) -> list[Listing]:
        listings = [self._verdict()]
        if self.means and self.variances and self.covariances and self.autocovariances:
            names = ["fund", "actuarial_value", "contribution"]
            columns = [
                Column("", ["Fund at market", "Actuarial value", "Contribution above normal cost"]),
                Column("Mean", [self.means[name] for name in names], PERCENT),
                Column("Standard deviation", [self.variances[name] ** 0.5 for name in names], PERCENT),
                Column("Variance", [self.variances[name] for name in names], GENERAL),
                Column(
                    "Autocovariance at 1 year", [self.autocovariances[name][1] for name in names], GENERAL
                ),
            ]
            title = "In the long run, as a share of the liability, with a mean return of "
            listings.append(Listing(title + percentage(self.expected_return), columns))
            covariances = [(label(pair), value, GENERAL, "") for pair, value in self.covariances.items()]
            listings.append(figures("Covariances", covariances))
        headers = "Averaging", "Amortization", "Fund deviation", "Contribution deviation"
        styles = WHOLE, WHOLE, PERCENT, PERCENT
        columns = [Column(*parts) for parts in zip(headers, self.frontier.values(), styles, strict=True)]
        return [*listings, Listing("Efficient frontier: no other policy is steadier on both counts", columns)]

    def _charts(self) -> list[Chart]:
        marks = {}
        if self.fund_sd is not None and self.contribution_sd is not None:
            marks["This policy"] = self.fund_sd, self.contribution_sd
        labels = "Fund deviation, share of the liability", "Contribution deviation"
        series = {"Efficient frontier": self.frontier["contribution_sd"]}
        title = "Fund risk against contribution risk"
        return [
            Chart(title, *labels, self.frontier["fund_sd"], series, PERCENT, x_style=PERCENT, points=marks)
        ]
