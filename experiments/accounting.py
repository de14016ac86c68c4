"""Published accounting figures: GASB 67's crossover test, roll-forwards, IAS 19, and two real systems."""

import argparse
from pathlib import Path
from typing import Any

import polars as pl
from systems import published_results, real

import popfund
from popfund._accounts.fund import interest
from popfund._accounts.gasb67 import Crossover, crossover

Row = tuple[str, float, float]  # what, ours, theirs
# A multiple of Texas's employer contributions -> the first unfunded year, present value and single rate
DERIVED = {
    0.8: (48, 348_502_096_160, 0.065289),  # this fund recovers in year 70
    0.7: (38, 390_415_172_079, 0.058345),
    0.5: (31, 431_497_622_790, 0.052606),
}
# Texas's funded ratio at market value in 2025 to 2028, under a fixed return (valuation, page 16)
FIXED_RETURNS = {
    0.04: (0.754, 0.739, 0.723, 0.706),
    0.07: (0.776, 0.783, 0.789, 0.795),
    0.1: (0.798, 0.828, 0.859, 0.892),
}


def texas_crossover(accounting: Path, employer: float = 1.0) -> tuple[Crossover, pl.DataFrame]:
    paid, fund = (
        pl.read_csv(accounting / f"texas_2024_projected_{name}.csv")
        for name in ("contributions", "net_position")
    )
    inflow = paid["total_contributions"] - (1 - employer) * paid["employer_contributions_all"]
    net = (inflow - fund["benefits"] - fund["admin"]).to_numpy()
    return crossover(fund["assets_start"][0], net, fund["benefits"].to_numpy(), 0.07, 0.0387), fund


def crossovers(accounting: Path) -> list[Row]:
    ours, printed = texas_crossover(accounting)
    rows = [
        (f"Fund after year {year}", ours.fund[year], printed["assets_end"][year - 1]) for year in (1, 50, 99)
    ]
    # The report discounts a year longer than its own heading says.
    rows += [
        ("Value of benefits, a year later", ours.present_value / 1.07, 302_863_108_132),
        ("Single rate", ours.single_rate, 0.07),
    ]
    for employer, derived in DERIVED.items():
        names = (
            f"Employer x {employer}: {name}"
            for name in ("first unfunded year", "present value", "single rate")
        )
        test, _ = texas_crossover(accounting, employer)
        ours = test.first_unfunded_year, test.present_value, test.single_rate
        rows += zip(names, ours, derived, strict=True)
    return rows


def roll_forwards() -> list[Row]:
    """The loss on the deficit, with each actuary's own timing. Both use simple interest within the year."""

    def loss(rate: float, at_start: list[float], mid_year: list[float], actual: float) -> float:
        return (
            actual - sum(at_start) - sum(mid_year) - interest(rate, sum(at_start), sum(mid_year), simple=True)
        )

    texas = loss(0.07, [57_879_603_456], [4_999_000_000, 7_434_909_518, -15_642_385_424], 60_574_619_611)
    texas_assets = -loss(0.07, [199_663_655_982], [-445_034_602], 212_520_440_440)
    return [
        ("Texas 2024: loss", texas, 1_964_216_476),
        ("Texas 2024: loss on assets", texas_assets, 659_060_648),
        ("Mississippi 2022: loss, $m", loss(0.0755, [19_436.0, 686.7], [-1_826.4], 20_126.9), 380.3),
    ]


def lump_sum_plan(accrual: float, age: float, service: float, pay: float, **benefit: Any) -> dict[str, Any]:
    """A lump sum on retirement, for one member who is sure to get there."""
    terms = {
        "formula": "final_salary",
        "accrual": accrual,
        "retirement_age": 62,
        "commutation": {"share": 1, "factor": 1},
    }
    return {
        "economy": {"discount_rate": 0.1, "salary_growth": 0.07},
        "benefit": terms | benefit,
        "decrements": {"mortality": {"force": 0}, "limiting_age": 120},
        "members": {
            "actives": {
                "file": pl.DataFrame({"age": [age], "service": [service], "salary": [pay]}),
                "units": {"salary": {"times": 1}},
            }
        },
        "timing": {"steps": "yearly"},
        "fund": {"assets": 0},
        "measures": {"ias19": {"discount_rate": 0.1}},
    }


def ias19() -> list[Row]:
    """Paragraph 68's example, and those of attribution."""
    rows = []
    for year, (opening, cost) in enumerate(zip((0, 89, 196, 324, 476), (89, 98, 108, 119, 131), strict=True)):
        # Final pay is that of the last year served.
        measured = popfund.measures(
            lump_sum_plan(0.01, 57 + year, year, 10_000 * 1.07**year, average_years=1)
        ).ias19
        rows += [(f"Year {year + 1}: opening obligation", measured["obligation"], opening)]
        rows += [(f"Year {year + 1}: service cost, at its end", 1.1 * measured["service_cost"], cost)]

    def attributed(age: int, service: int, **benefit: Any) -> float:
        """The benefit that the coming year earns, on level pay of 1,000 and with no discount."""
        plan = popfund.Plan(
            lump_sum_plan(0.1, age, service, 1000, **benefit),
            {"economy.salary_growth": 0, "measures.ias19.discount_rate": 0},
        )
        return popfund.measures(plan).ias19["service_cost"]

    rows += [
        (
            f"1,000 after ten years: year {s + 1}",
            attributed(30 + s, s, cap=1, vesting_years=10),
            100 * (s < 10),
        )
        for s in (0, 9, 10)
    ]
    rows += [
        (
            f"The last 16 years before 62: age {a}",
            attributed(a, a - 30, cap=1.6, vesting_years=100),
            100 * (a >= 46),
        )
        for a in (45, 46, 61)
    ]
    return rows


def real_systems(plans: Path) -> list[Row]:
    texas = plans / "texas-teachers-2024"
    mississippi = plans / "mississippi-2022"
    published = published_results(texas)
    measured = popfund.measures(real.plan(texas))
    safe = measured.low_default_risk
    gasb = measured.gasb67
    rows = [
        ("Texas at 4.86%, $m", safe["liability"] / 1e6, published["aal_at_4.86pct_musd"]),
        ("  over the liability at 7%", safe["liability"] / safe["funding_liability"], 361_085 / 273_095),
        ("Texas's single discount rate", gasb["single_discount_rate"], 0.07),
    ]
    for rate, ratios in FIXED_RETURNS.items():
        (row,) = popfund.sweep(
            real.plan(texas, {"experience.economy.discount_rate": rate}), at_years=(0, 1, 4)
        ).rows
        start = published["assets_market"] / published["aal_total"]
        rows.append((f"Texas funded in 2028, earning {rate:.0%}", row["funded_ratio_year_4"], ratios[3]))
        rows.append(
            (
                "  its change from 2024",
                row["funded_ratio_year_4"] - row["funded_ratio_year_0"],
                ratios[3] - start,
            )
        )
    printed = pl.read_csv(mississippi / "published_open_group_projection.csv")
    projection = popfund.project(real.plan(mississippi), years=len(printed))
    for year in (0, 10, 20, 30):
        rows.append(
            (f"Mississippi's payroll in {2022 + year}", projection.base_rate[year], printed["payroll"][year])
        )
        rows.append(("  its benefits", projection.benefits_paid[year], printed["benefits"][year]))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds published/accounting and plans")
    shared = parser.parse_args().shared
    print(f"{'':<46}{'popfund':>22}{'published':>22}")
    for table in (
        crossovers(shared / "published/accounting"),
        roll_forwards(),
        ias19(),
        real_systems(shared / "plans"),
    ):
        for name, *figures in table:
            print(f"{name:<46}", *(f"{f:>21,.0f}" if abs(f) > 1e4 else f"{f:>z21.5g}" for f in figures))
        print()
