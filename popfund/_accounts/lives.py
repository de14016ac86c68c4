"""Two years' members side by side, matched by id."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from popfund._accounts.sources import NEW_SERVICE
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.members import by_row, id_texts
from popfund._plan.plan import Contents
from popfund._readers.members.records import STATUSES
from popfund._solver.coming_year import EXITS
from popfund._solver.timeline import Timeline
from popfund._solver.totals import Wanted

EXPECTED = (
    "coming_payments",
    "next_pension",
    *(f"{part}/{cause}" for part in ("exits", "awarded", "in_cash") for cause in EXITS),
)
SAME = 1e-7  # years
NOBODY = "none"  # the status of someone who is in only one year's files


def has_ids(plan: Contents) -> bool:
    """Whether every row is one member, with an id."""
    own = [members for status, members in plan.members.items() if status in STATUSES]
    single = all(
        m.ids is not None and m.age_high is None and (m.count is None or (m.count == 1).all()) for m in own
    )
    return bool(own) and single and plan.shape is None


def valued(
    calculation: Calculation, method: str, *, coming_year: bool = False
) -> tuple[Timeline, pl.DataFrame]:
    """The totals, and a row for each member."""
    solved = list(calculation.each_part(Wanted((method,), coming_year=coming_year, by_life=True)))
    names = {f"liability/{method}": "liability", f"coming_cost/{method}": "cost"}
    frames = []
    for status, values in by_row(calculation, solved, ["pv_benefits", *names, *EXPECTED]).items():
        if status in STATUSES:
            own = calculation.plan.members[status]
            values = {
                names.get(name, name): v
                for name, v in ({"liability": values["pv_benefits"]} | values).items()
            }
            stated = {
                "age": own.age,
                "service": own.service,
                "pension": own.amounts.get("pension"),
                "sex": own.sex,
            }
            columns = {
                n: np.full(len(own), np.nan) if v is None else v.astype(float) for n, v in stated.items()
            }
            frames.append(
                pl.DataFrame(
                    {
                        "id": id_texts(own.ids),
                        "status": status,
                        "place": np.arange(len(own)),
                        **columns,
                        **values,
                    }
                )
            )
    frame = pl.concat(frames, how="diagonal").fill_nan(None)
    if len(twice := frame["id"].filter(frame["id"].is_duplicated())):
        raise InputError(
            f"{calculation.plan.label}: id {twice[0]!r} is in more than one file; matching needs each once"
        )
    return calculation.checked(calculation.totals(solved)), frame


def matched(before: pl.DataFrame, after: pl.DataFrame, this: Contents) -> pl.DataFrame:
    """This year's columns start with `now_`. Rows that it leaves out still say what became of a member."""
    gone = [
        pl.DataFrame({"id": id_texts(own.ids), "status": own.meaning})
        for own in this.left_out
        if own.ids is not None
    ]
    gone = [own.join(after, "id", "anti").join(before, "id", "semi") for own in gone]
    now = (
        pl.concat([after, *gone], how="diagonal").unique("id", keep="first", maintain_order=True)
        if gone
        else after
    )
    now = now.select("id", pl.exclude("id").name.prefix("now_"))
    return before.join(now, "id", "full", coalesce=True, maintain_order="left_right").with_columns(
        pl.col("now_status").fill_null(NOBODY)
    )


def as_expected(lives: pl.DataFrame, this: Contents, method: str) -> pl.Series:
    """This year's liability, had age, service and sex been as expected for those who kept their status."""
    off = [
        (pl.col(f"now_{name}") - pl.col(name) - step).abs() > SAME
        for name, step in (("age", 1), ("service", 1), ("sex", 0))
    ]
    odd = lives.with_row_index().filter(pl.col("status") == pl.col("now_status"), pl.any_horizontal(off))
    found = lives["now_liability"].clone()
    if not len(odd):
        return found
    members = {}
    for (status,), rows in odd.partition_by("status", as_dict=True).items():
        own = this.members[status].take(rows["now_place"].to_numpy())
        changes: dict[str, Any] = {"age": rows["age"].to_numpy() + 1}
        if own.service is not None:
            changes["service"] = rows["service"].to_numpy() + 1
        if own.sex is not None:
            changes["sex"] = rows["sex"].fill_null(rows["now_sex"]).to_numpy().astype(np.int8)
        members[status] = replace(own, **changes)
    again = valued(Calculation(replace(this, members=members), by_member=True), method)[1]
    rows = odd.select("index", "id").join(again, "id", maintain_order="left")
    return found.scatter(rows["index"], rows["liability"])


def movement(lives: pl.DataFrame) -> dict[str, dict[str, int]]:
    """How many went from each status to each other."""
    counts = lives.group_by(pl.col("status").fill_null(NOBODY), "now_status").len()
    order = [*STATUSES, "died", "paid_out", "leave_out", NOBODY]
    found: dict[str, dict[str, int]] = {}
    for was, now, count in sorted(counts.rows(), key=lambda row: (order.index(row[0]), order.index(row[1]))):
        found.setdefault(was, {})[now] = count
    return found


def unexplained(lives: pl.DataFrame) -> dict[str, list[str]]:
    joined = ((pl.col("now_status") == "actives") & (pl.col("now_service") <= NEW_SERVICE)).fill_null(False)
    return {
        "vanished": lives.filter(pl.col("now_status") == NOBODY)["id"].to_list(),
        "appeared": lives.filter(pl.col("status").is_null() & ~joined)["id"].to_list(),
    }
