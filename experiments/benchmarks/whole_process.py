"""Commands from start to exit, against the time that importing JAX takes."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from typing import Any

import job
import numpy as np
import polars as pl
from measure import apart, verdict
from systems import texas

import popfund

POPFUND = (sys.executable, "-m", "popfund")
IMPORT_JAX = (sys.executable, "-c", "import jax")


def _run(command: tuple[Any, ...], cache: Path) -> tuple[float, float]:
    """Seconds, and peak memory in GB."""
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(
        command, env=os.environ | {"POPFUND_CACHE": str(cache)}, stdout=quiet, stderr=quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024**2


def _compare(
    what: str, command: tuple[Any, ...], cache: Path, most: float | None, *, cold: bool = False
) -> None:
    """Medians of runs taken in turn with the import."""
    if not cold:
        _run(command, cache)
    rounds = [
        (*_run(command, cache / str(n) if cold else cache), _run(IMPORT_JAX, cache)[0])
        for n in range(3 if cold else 5)
    ]
    seconds, peak, importing = map(statistics.median, zip(*rounds, strict=True))
    print(f"{what}: {seconds:.2f} s and {peak:.2f} GB; importing JAX takes {importing:.2f} s")
    if most:
        verdict("times the import", seconds / importing, most=most)


def _toml(value: Any, folder: Path) -> str:
    """An inline TOML value, with each data frame written to a file."""
    if isinstance(value, pl.DataFrame):
        name = f"table{len(list(folder.iterdir()))}.csv"
        value.write_csv(folder / name)
        return json.dumps(name)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item, folder)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_toml(item, folder) for item in value) + "]"
    return str(value) if isinstance(value, date) else json.dumps(value, default=str)


def _census(count: int, path: Path) -> tuple[Any, ...]:
    members = pl.DataFrame(job.members(count)).with_columns(pl.col(pl.Float64).round(3))
    members.insert_column(0, ("A" + pl.int_range(count).cast(pl.String)).alias("id")).write_csv(path)
    return (*POPFUND, "value", popfund.example("final-salary"), "--set", f"members.actives={path}")


def commands(texas_folder: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cache, value = folder / "cache", (*POPFUND, "value", popfund.example("final-salary"))
        _compare("First run of `popfund value`, empty cache", value, cache, 10, cold=True)
        _compare("Repeat run", value, cache, 2)
        _compare(
            "Repeat run, a million members in a CSV",
            apart(_census, 1_000_000, folder / "members.csv")[0],
            cache,
            3,
        )
        seconds, peak = _run(apart(_census, 10_000_000, folder / "members.csv")[0], cache)
        print(f"Repeat run, ten million members in a CSV: {seconds:.1f} s")
        verdict("peak GB", peak, most=4)
        _compare("`popfund --help`", (*POPFUND, "--help"), cache, None)

        random, count = np.random.default_rng(1), 100_000
        ages, men = random.uniform(55, 70, count), random.integers(0, 2, count)
        retirees = {
            "age": ages,
            "sex": np.array(["F", "M"])[men],
            "monthly": random.uniform(500, 5000, count),
        }
        retirees |= {
            "beneficiary_age": ages + random.normal(0, 4, count),
            "beneficiary_sex": np.array(["M", "F"])[men],
        }
        pl.DataFrame(retirees).write_csv(folder / "retirees.csv", float_precision=2)
        options = (*POPFUND, "options", popfund.example("retiree"), "--retirees", folder / "retirees.csv")
        monthly = "--set", "basis.payments=monthly_in_advance"
        _compare(
            "100,000 retirees with six forms", (*options, *monthly, "-o", folder / "forms.csv"), cache, 3
        )

        if texas_folder is None:
            print("Texas is left out: give --texas FOLDER")
            return
        lines = (
            f"{key} = {_toml(item, folder)}\n"
            for key, item in texas.document(texas_folder.absolute()).items()
        )
        (folder / "texas.toml").write_text("format = 1\n" + "".join(lines))
        plan = folder / "texas.toml"
        project = (*POPFUND, "project", plan, "--years", "100")
        _compare("Texas, `popfund project`: the contribution and 100 open years", project, cache, 3)
        both = "p = popfund.Plan(sys.argv[1]); popfund.value(p); popfund.project(p, years=100)"
        command = (sys.executable, "-c", f"import popfund, sys; {both}", plan)
        _compare("Texas, `value` with its error estimate and then `project`", command, cache, 3)
