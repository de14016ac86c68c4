"""The three printed figures for the portfolio in Horizon Actuarial Services' 2017 survey, over ten years."""

import argparse
from pathlib import Path

import numpy as np

import popfund
from popfund._plan.plan import contents
from popfund._plan.portfolio import portfolio

PRINTED = {"Arithmetic mean": 0.0670, "Volatility": 0.1050, "Chance of beating 7.5% a year": 0.346}
YEARS = 10


def figures(table: Path, paths: int) -> dict[str, tuple[float, float]]:
    """Each figure and its standard error. The chance is counted on the returns that `simulate` draws."""
    assets = {
        "file": table,
        "means": "arithmetic",
        "columns": {"mean": "arith10"},
        "ignore_columns": ["geom10", "arith20", "geom20"],
    }
    plan = popfund.Plan(popfund.example("stationary"), {"policy": {}, "risk.assets": assets})
    rows = popfund.simulate(plan, years=YEARS, paths=paths, by_path=True).by_path
    returns = rows["return"].to_numpy().reshape(paths, YEARS)
    beating = np.mean(np.log1p(returns).mean(axis=1) > np.log(1.075))
    stated = contents(plan)
    mix, _ = portfolio(stated.settings.risk.assets, stated.files)
    estimates = (mix.mean, 0.0), (mix.volatility, 0.0), (beating, np.sqrt(beating * (1 - beating) / paths))
    return dict(zip(PRINTED, estimates, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="the survey's classes, as horizon-2017.csv")
    for name, (ours, error) in figures(parser.parse_args().table, 500_000).items():
        doubt = f" give or take {error:.2%}" if error else ""
        print(f"{name}: popfund {ours:.2%}{doubt}, printed {PRINTED[name]:.2%}")
