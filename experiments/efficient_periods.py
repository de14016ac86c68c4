"""Owadally and Haberman (2000): the best periods of Tables 1 and 2, and the paper's variance curves."""

import argparse
import csv
from pathlib import Path

import numpy as np

from popfund._display.charts import Chart, drawn
from popfund._display.styles import GENERAL
from popfund._policy.long_run import best_period, deviations


def differences(table: Path) -> tuple[int, list[tuple[dict[str, str], str]]]:
    """The number of cells, and those where ours is not as printed."""
    rows = list(csv.DictReader(table.read_text().splitlines()))
    differing = []
    for row in rows:
        given = {"amortization" if row["table"] == "1" else "averaging": int(row["given_period"])}
        ours = str(best_period(float(row["rate"]), float(row["volatility"]), **given) or "unstable")
        if ours != row["printed"]:
            differing.append((row, ours))
    return len(rows), differing


def curves(rate: float = 0.05, volatility: float = 0.2) -> list[Chart]:
    periods = np.arange(1, 26)
    charts = []
    for place, name in enumerate(("fund", "contribution")):
        for varied, other in (("averaging", "amortization"), ("amortization", "averaging")):
            series = {
                f"{other} {fixed}": [
                    deviations(rate, volatility, **{varied: int(period), other: fixed})[place] ** 2
                    for period in periods
                ]
                for fixed in (1, 3, 5, 10)
            }
            title = f"Variance of the {name}, at {rate:.0%} with volatility {volatility:.0%}"
            charts.append(
                Chart(title, f"Years of {varied}", "Per unit of liability", periods, series, GENERAL)
            )
    return charts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="the printed tables, as efficient-periods.csv")
    parser.add_argument("--chart", type=Path, default=Path("variance_curves.png"))
    arguments = parser.parse_args()
    cells, differing = differences(arguments.table)
    print(f"{cells - len(differing)} of {cells} cells are as printed. The others:")
    for row, ours in differing:
        print("  " + ", ".join(f"{name} {value}" for name, value in row.items()) + f", popfund {ours}")
    drawn(curves()).savefig(arguments.chart)
    print(f"Wrote {arguments.chart}")
