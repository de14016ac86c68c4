"""A million members under the provisions that cost most, and reconciled, against plain valuations."""

import tempfile
import time
from datetime import date
from pathlib import Path
from typing import Any

import job
import numpy as np
import polars as pl
from measure import apart, verdict
from whole_process import POPFUND, beside

import popfund

MILLION = 1_000_000
PLAN = popfund.example("final-salary")


def _write(folder: Path) -> None:
    random = np.random.default_rng(2)
    actives = job.census(MILLION)
    actives.write_csv(folder / "actives.csv")
    age = random.uniform(55, 95, MILLION)
    men = random.integers(0, 2, MILLION)
    plain = pl.DataFrame(
        {"age": age, "sex": np.array(["F", "M"])[men], "pension": random.lognormal(9.5, 0.5, MILLION)}
    )
    plain.write_csv(folder / "plain.csv", float_precision=3)
    plain.with_columns(
        survivor_share=random.choice([0, 0.5, 0.75, 1], MILLION),
        beneficiary_age=age + random.normal(0, 4, MILLION),
        beneficiary_sex=np.array(["M", "F"])[men],
        certain_years=random.uniform(0, 10, MILLION) * random.integers(0, 2, MILLION),
    ).write_csv(folder / "forms.csv", float_precision=3)


def _reconciling() -> tuple[float, float]:
    """Seconds to reconcile and to value, each on plans that have just been read."""
    random = np.random.default_rng(3)
    actives = job.census(MILLION).filter(pl.col("age") < 64)
    later = actives.with_columns(
        pl.col("age", "service") + 1, pl.col("salary") * random.normal(1.03, 0.02, len(actives))
    )
    stays = pl.Series(random.random(len(actives)) > 0.05)
    leavers = later.filter(~stays).select(
        "id", "sex", "age", pension=job.ACCRUAL * pl.col("service") * pl.col("salary")
    )

    def read(year: int, **members: pl.DataFrame) -> popfund.Plan:
        past = {"contributions": 5e9, "benefits": 0}
        return popfund.Plan(PLAN, {"members": members, "valuation_date": date(year, 1, 1), "past_year": past})

    def seconds(verb: Any, *plans: popfund.Plan) -> float:
        start = time.perf_counter()
        verb(*plans, method="entry_age")
        return time.perf_counter() - start

    this = {"actives": later.filter(stays), "deferreds": leavers}
    return (
        min(seconds(popfund.reconcile, read(2024, actives=actives), read(2025, **this)) for _ in range(3)),
        min(seconds(popfund.value, read(2024, actives=actives)) for _ in range(3)),
    )


def large_files() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        apart(_write, folder)
        value = (*POPFUND, "value", PLAN, "--set")
        actives = (*value, f"members.actives={folder / 'actives.csv'}")
        for what, command, plain in (
            (
                "A million actives under a pay cap",
                (*actives, "--set", "benefit.pay_cap={amount=80000,growth=0.02}"),
                actives,
            ),
            (
                "A million pensioners, each with a form and a beneficiary",
                (*value, f"members.pensioners={folder / 'forms.csv'}"),
                (*value, f"members.pensioners={folder / 'plain.csv'}"),
            ),
        ):
            seconds, _, usual = beside([command] * 3, plain, folder / "cache")
            print(f"{what}: {seconds:.1f} s; the plain case {usual:.1f} s")
            verdict("times the plain case", seconds / usual, most=3)
    (reconciling, valuing), _ = apart(_reconciling)
    print(f"Reconciling a million members: {reconciling:.1f} s; valuing them {valuing:.1f} s")
    verdict("valuations", reconciling / valuing, most=6)
