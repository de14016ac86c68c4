"""What is lost when pay is known by age alone, as in Mississippi, on grids that give it in full."""

import argparse
import tomllib
from pathlib import Path

import polars as pl
from systems import real

import popfund

SYSTEMS = ("texas-teachers-2024", "pennsylvania-schools-2020")


def actives(plan: popfund.Plan) -> tuple[float, float, float]:
    method = popfund.value(plan, method="entry_age", estimate_error=False).method
    assert method is not None
    actives_only = method["by_status"]["actives"]
    return actives_only["pv_benefits"], actives_only["liability"], method["normal_cost_rate"]


def full_grid(folder: Path) -> pl.DataFrame:
    grid = pl.read_csv(folder / "actives.csv")
    stated = tomllib.loads(real.plan_file(folder).read_text("utf-8"))["members"]["actives"]
    return grid.filter(~pl.int_range(2, len(grid) + 2).is_in(stated.get("skip_rows", [])))


def margin(grid: pl.DataFrame, by: str) -> pl.DataFrame:
    return grid.group_by(f"{by}_lo", f"{by}_hi", maintain_order=True).agg(
        pl.col("count").sum(), pay_total=(pl.col("count") * pl.col("avg_salary")).sum()
    )


def spreads(plans: Path, grid: pl.DataFrame) -> dict[str, dict[str, object]]:
    florida = {"file": plans / "florida-2022/actives.csv", "where": {"class": "regular"}}
    rises = {"table": plans / "mississippi-2022/salary_scale.csv"}
    return {
        "on Mississippi's salary scale": {"rises": rises, "general_growth": 0.0265},
        "like Florida's Regular class": {"like": florida | {"shorten_service": True, "accept": ["overlap"]}},
        "fitted to pay by service": {"by_service": margin(grid, "service")},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", type=Path, help="the folder of the real systems' published material")
    plans = parser.parse_args().plans.absolute()
    for name in SYSTEMS:
        plan = real.plan(plans / name, {"entrants": None})
        known = actives(plan)
        grid = full_grid(plans / name)
        by_age_alone = {
            "members.actives.file": grid.drop("avg_salary"),
            "members.actives.pay": margin(grid, "age"),
            "members.actives.skip_rows": [],
        }
        for how, keys in spreads(plans, grid).items():
            spread = actives(plan.with_changes(by_age_alone | {"members.pay_spread": keys}))
            print(
                f"{name}, {how}: actives' benefits {spread[0] / known[0] - 1:+.1%}, their liability "
                f"{spread[1] / known[1] - 1:+.1%}, normal cost {100 * (spread[2] - known[2]):+.2f} points"
            )
