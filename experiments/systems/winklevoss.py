"""The model plan of Winklevoss, Pension Mathematics with Numerical Illustrations (1993)."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import popfund
from systems import Findings

GROWTH = 0.05


def _merit(folder: Path) -> pl.DataFrame:
    """The book's pay is level through each year of age, so the rate on a birthday lies between two years'."""
    scale = pl.read_csv(folder / "merit_scale.csv")["scale"].to_numpy()
    logs = np.pad(np.log(scale), 1, mode="reflect", reflect_type="odd")
    return pl.DataFrame({"age": np.arange(20, 66), "scale": np.exp((logs[:-1] + logs[1:]) / 2)})


def plan(folder: Path, *, leaving: bool) -> dict[str, Any]:
    """The retirement benefit alone, at 65, as in the book's tables."""
    decrements: dict[str, Any] = {"mortality": {"table": folder / "mortality_gam71_male.csv"}}
    if leaving:
        decrements["withdrawal"] = {
            "table": folder / "termination.csv",
            "interpolate": "linear",
            "outside": "nearest",
        }
        decrements["disability"] = {"table": folder / "disability.csv", "outside": "nearest"}
    return {
        "economy": {"discount_rate": 0.08, "salary_growth": GROWTH, "merit": {"table": _merit(folder)}},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.015,
            "average_years": 5,
            "retirement_age": 65,
            "vesting_years": 100,
            "payments": "annual_in_advance",
        },
        "decrements": decrements,
    }


def _member(folder: Path, entry_age: int, age: int) -> dict[str, Any]:
    salary = _merit(folder)["scale"][age - 20] * (1 + GROWTH) ** age
    return {"members.actives": pl.DataFrame({"age": [age], "service": [age - entry_age], "salary": [salary]})}


def _accrued_value(folder: Path, entry_age: int, age: int, *, leaving: bool) -> float:
    single = popfund.Plan(plan(folder, leaving=leaving), _member(folder, entry_age, age))
    return popfund.compare(single).methods["traditional_unit_credit"]["liability"]


def _annuity(folder: Path, age: int, start: int) -> float:
    person = pl.DataFrame({"age": [age], "pension": [1.0]})
    changes = {
        "members.deferreds" if start > age else "members.pensioners": person,
        "benefit.retirement_age": start,
    }
    return popfund.value(
        popfund.Plan(plan(folder, leaving=False), changes), estimate_error=False
    ).pv_benefits_members


def figure(folder: Path, table: str, entry_age: int, age: int) -> float:
    if table == "3-1":
        still_working = _member(folder, entry_age, age) | {"benefit.retirement_age": 66}
        return popfund.project(popfund.Plan(plan(folder, leaving=True), still_working)).actives[65 - age]
    if table == "9-1":
        earlier = min(age, 65)
        return _annuity(folder, earlier, 65) / _annuity(folder, earlier, age)
    now, at_65 = (_accrued_value(folder, entry_age, when, leaving=table == "5-2") for when in (age, 65))
    return 100 * now / at_65


def findings(folder: Path) -> Findings:
    ours = {"annuity_at_65": _annuity(folder, 65, 65)}
    published = {"annuity_at_65": 8.600773}
    rows = pl.read_csv(folder / "book_figures.csv").select("book_table", "entry_age", "age", "book_value")
    for table, entry_age, age, book in rows.rows():
        name = f"table_{table}{f'_entry_{entry_age}' if entry_age else ''}_age_{age}"
        ours[name] = float(figure(folder, table, entry_age, age))
        published[name] = book
    return Findings(ours, published)
