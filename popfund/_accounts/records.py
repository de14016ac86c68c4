"""This year's liabilities, had each member's record followed from last year's."""

from dataclasses import replace

import numpy as np
import polars as pl

from popfund._accounts.lives import valued
from popfund._funding.calculation import Calculation
from popfund._plan.plan import Contents

SAME = 1e-7  # years


def as_recorded(lives: pl.DataFrame, this: Contents, method: str) -> pl.Series:
    """For those who kept their status: on last year's age, service and sex, a year on."""
    differences = [
        (pl.col(f"now_{name}") - pl.col(name) - step).abs() > SAME
        for name, step in (("age", 1), ("service", 1), ("sex", 0))
    ]
    stayed = pl.col("status") == pl.col("now_status")
    altered = lives.with_row_index().filter(stayed, pl.any_horizontal(differences))
    liabilities = lives["now_liability"].clone()
    if not len(altered):
        return liabilities
    restored = {}
    for (status,), rows in altered.partition_by("status", as_dict=True).items():
        members = this.members[status].take(rows["now_place"].to_numpy())
        members = replace(members, age=rows["age"].to_numpy() + 1)
        if members.service is not None:
            members = replace(members, service=rows["service"].to_numpy() + 1)
        if members.sex is not None:
            members = replace(members, sex=rows["sex"].fill_null(rows["now_sex"]).to_numpy().astype(np.int8))
        restored[status] = members
    _, again = valued(Calculation(replace(this, members=restored), by_member=True), method)
    rows = altered.select("index", "id").join(again, "id", maintain_order="left")
    return liabilities.scatter(rows["index"], rows["liability"])
