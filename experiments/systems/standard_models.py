"""The Standard Ultimate survival model and the Standard Service Table, at 5%."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import popfund
from systems import Findings

MAKEHAM = {"makeham": {"a": 0.00022, "b": 2.7e-6, "c": 1.124}}


def annuities_due(ages: list[int]) -> list[float]:
    plan = {
        "economy": {"discount_rate": 0.05},
        "benefit": {"formula": "flat", "accrual": 1, "retirement_age": 65, "payments": "annual_in_advance"},
        "decrements": {"mortality": MAKEHAM, "limiting_age": 130},
        "members": {"pensioners": pl.DataFrame({"age": ages, "pension": 1.0})},
        "solver": {"nodes_per_cell": 5},
    }
    return popfund.value(plan, members=True, estimate_error=False).members["pv_benefits"].to_list()


def service_table() -> dict[str, float]:
    """Everyone who retires gets 1 a year and never dies, so pensions in payment count the retirements."""

    def forces(*steps: tuple[int, float]) -> dict[str, Any]:
        return {"join": [{"from_age": age, "force": force} for age, force in steps]}

    plan = popfund.Plan(
        {
            "economy": {"discount_rate": 0.05},
            "benefit": {
                "formula": "flat",
                "accrual": 1,
                "cap": 1,
                "retirement_age": 65,
                "deferred_start": [{"age": 65, "factor": 0}],
                "disability": {"share": 0},
            },
            "decrements": {
                "mortality": MAKEHAM,
                "pensioner_mortality": {"force": 0},
                "limiting_age": 100,
                "withdrawal": forces((0, 0.1), (35, 0.05), (45, 0.02), (60, 0)),
                "disability": {"force": 0.001},
                "retirement": forces((0, 0), (60, 0.1)),
                "retirement_shares": [{"age": 60, "share": 0.3}],
            },
            "members": {"actives": pl.DataFrame({"age": [20], "service": [0], "count": [1e6]})},
            "solver": {"nodes_per_cell": 5},
        }
    )
    projection = popfund.project(plan)
    retired = projection.benefit_rate
    disabled = popfund.project(plan.with_changes({"benefit.disability.share": 1})).benefit_rate - retired
    return {
        **{f"l{age}": projection.actives[age - 20] for age in (55, 56, 61, 63, 64)},
        "r60exact": retired[40],
        **{f"r{age}": np.diff(retired)[age - 20] for age in (60, 63)},
        "i60": np.diff(disabled)[40],
    }


def findings(folder: Path) -> Findings:
    ultimate = pl.read_csv(folder / "standard-ultimate-5pct.csv")
    quoted = pl.read_csv(folder / "standard-service-table.csv")
    names = [f"adue_{age}" for age in ultimate["age"]]
    ours = service_table() | dict(zip(names, annuities_due(ultimate["age"].to_list()), strict=True))
    published = dict(
        zip([*quoted["quantity"], *names], [*quoted["quoted"], *ultimate["adue_x"]], strict=True)
    )
    return Findings({name: float(value) for name, value in ours.items()}, published)
