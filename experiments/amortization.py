"""Texas's funding period and North Carolina's amortization payments, from their published inputs."""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from systems import published_results

from popfund._funding.fund import funding_period, level_payments


def texas_periods(folder: Path) -> list[tuple[float, float, float]]:
    """Payroll growth, our period and the published one. Contributions fall at mid-year."""
    published = published_results(folder)
    path = pl.read_csv(folder / "published_uaal_projection.csv")
    years = np.arange(100)
    spare = np.interp(
        years, years[: len(path)], path["contribution_rate"] - path["normal_cost_plus_admin_rate"]
    )
    stated = {
        0.029: "funding_period_years",
        0.023: "funding_period_if_payroll_growth_2.30pct",
        0.039: "funding_period_if_payroll_growth_3.90pct",
    }
    first = published["projected_contribution_payroll"] * spare / 1.07 ** (years + 0.5)
    return [
        (g, funding_period(published["uaal"], first * (1 + g) ** years), published[name])
        for g, name in stated.items()
    ]


def north_carolina_payments(folder: Path) -> list[tuple[int, float, float]]:
    """The year of each layer, our payment and the published one.

    A layer is paid over the twelve fiscal years that begin 18 months after its valuation. Each payment
    is valued at the middle of its fiscal year, or of the half that is still to run.
    """
    rows = []
    for year, _, outstanding, payment in pl.read_csv(folder / "amortization_bases.csv").rows():
        starts = year - 2016 + 1.5 + np.arange(12)
        start = np.maximum(starts, 0)
        end = np.maximum(starts + 1, 0)
        weights = (end - start) * 1.072 ** -((start + end) / 2)
        rows.append((year, level_payments(outstanding, 12, weights)[-1] / weights[-1], payment))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", type=Path, help="the folder that holds both plans' folders")
    plans = parser.parse_args().plans
    print("Texas: years to pay off the deficit at the statutory rate")
    for growth, ours, published in texas_periods(plans / "texas-teachers-2024"):
        print(f"  payroll growth {growth:.1%}: popfund {ours:.1f}, published {published:.0f}")
    print("North Carolina: yearly payment on each layer")
    for year, ours, published in north_carolina_payments(plans / "north-carolina-2016"):
        print(
            f"  {year}: popfund {ours:>14,.0f}, published {published:>14,.0f}, "
            f"gap {ours / published - 1:+.3%}"
        )
