"""Commands from start to exit, against the time that importing JAX takes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import job
import numpy as np
import polars as pl
from measure import apart, verdict
from systems import real

import popfund

POPFUND = (sys.executable, "-m", "popfund")
IMPORT_JAX = (sys.executable, "-c", "import jax")
NEW_GROUP = {
    "final-salary": (
        "valuation_date=2025-01-01",
        "groups.old.hired_before=2012-01-01",
        "groups.old.benefit.accrual=0.02",
    ),
    "public": ("groups.new.hired_from=2022-01-01", "groups.new.benefit.accrual=0.015"),
}
FIRST_GRADIENT = """
import sys, jax, popfund
jax.config.update("jax_enable_x64", True)
model, start = popfund.model(popfund.example(sys.argv[1]), wrt=["economy.discount_rate", "benefit.accrual"])
print(jax.grad(lambda values: model(values)["standard_contribution"])(start))
"""
Command = tuple[Any, ...]


def _run(command: Command, cache: Path) -> tuple[float, float]:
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


def beside(
    commands: list[Command], other: Command, cache: Path, *, cold: bool = False
) -> tuple[float, float, float]:
    """Median seconds and GB of the commands, and seconds of the other, run just before and after each."""
    if not cold:
        _run(commands[0], cache)
    rounds = []
    others = [_run(other, cache)[0]]
    for command in commands:
        rounds.append(_run(command, Path(tempfile.mkdtemp(dir=cache.parent)) if cold else cache))
        others.append(_run(other, cache)[0])
    seconds, peak = map(statistics.median, zip(*rounds, strict=True))
    return seconds, peak, statistics.median(others)


def _compare(what: str, command: Command, cache: Path, most: float | None, *, cold: bool = False) -> float:
    seconds, peak, importing = beside([command] * (1 if cold else 3), IMPORT_JAX, cache, cold=cold)
    print(f"{what}: {seconds:.2f} s and {peak:.2f} GB; importing JAX takes {importing:.2f} s")
    if most:
        verdict("times the import", seconds / importing, most=most)
    return peak


def _once(what: str, command: Command, cache: Path, most: float) -> None:
    """One run, which leaves its programs in the cache for the next."""
    before = _run(IMPORT_JAX, cache)[0]
    seconds, peak = _run(command, cache)
    print(f"{what}: {seconds:.2f} s and {peak:.2f} GB")
    verdict("times the import", 2 * seconds / (before + _run(IMPORT_JAX, cache)[0]), most=most)


def _census(count: int, path: Path) -> Command:
    job.census(count).write_csv(path)
    return (*POPFUND, "value", popfund.example("final-salary"), "--set", f"members.actives={path}")


def _real(folder: Path) -> Command:
    return real.plan_file(folder), "--set", f"folder={folder.absolute()}"


def _edits(name: str, folder: Path) -> None:
    """Each edit is run once, on a cache that has seen only the plan as it was."""
    cache = folder / name
    value = (*POPFUND, "value", popfund.example(name))
    _run(value, cache)
    programs = set(cache.iterdir())
    job.census(37).write_csv(folder / "few.csv")
    for what, settings in {
        "provisions": ("benefit.vesting_years=3.5", "benefit.death.salary_multiple=2"),
        "ages": (
            "decrements.limiting_age=112",
            f"benefit.retirement_age={68.5 if name == 'public' else 63.5}",
        ),
        "groups": NEW_GROUP[name],
        "members": (f"members.actives={folder / 'few.csv'}",),
    }.items():
        before = _run(IMPORT_JAX, cache)[0]
        seconds = _run((*value, *(part for setting in settings for part in ("--set", setting))), cache)[0]
        print(f"`value` on {name} after an edit to {what}: {seconds:.2f} s")
        verdict("times the import", 2 * seconds / (before + _run(IMPORT_JAX, cache)[0]), most=3)
    verdict("programs compiled by the edits", len(set(cache.iterdir()) - programs), most=0)


def commands(plans: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cache = folder / "cache"
        for name, first, again in (("final-salary", 25, 5), ("public", 45, 15)):
            value = (*POPFUND, "value", popfund.example(name))
            _compare(f"First `value` on {name}, empty cache", value, cache, 8, cold=True)
            _edits(name, folder)
            report = (*POPFUND, "report", popfund.example(name), "-o", folder / "report.html")
            peak = _compare(f"First `report` on {name}", report, cache, first, cold=True)
            verdict("peak GB", max(peak, _compare("  again", report, cache, again)), most=1.5)
        _compare("`check` on public", (*POPFUND, "check", popfund.example("public")), cache, None)
        if plans is None:
            print("The real systems are left out: give --plans FOLDER")
            return
        for system in (plans / file.stem for file in sorted(real.PLANS.glob("*.toml"))):
            _compare(
                f"First `value` on {system.name}", (*POPFUND, "value", *_real(system)), cache, 8, cold=True
            )
        project = (*POPFUND, "project", *_real(plans / "texas-teachers-2024"), "--years", "100")
        _compare("Texas, `project` for 100 years, again", project, cache, 2.5)


def derivatives() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name, first, again, gradient in (("final-salary", 10, 4, 12), ("public", 30, 12, 30)):
            cache = Path(scratch) / name
            command = (*POPFUND, "sensitivity", popfund.example(name))
            _once(f"First `sensitivity` on {name}", command, cache, first)
            _once("  after editing a number", (*command, "--set", "benefit.accrual=0.016"), cache, again)
            script = (sys.executable, "-c", FIRST_GRADIENT, name)
            _once(
                f"First gradient through `model` on {name}", script, Path(scratch) / f"{name}-model", gradient
            )


def provisions_and_sweeps() -> None:
    public = popfund.example("public")
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch) / "cache"
        _run((*POPFUND, "value", public), cache)
        earlier = "benefit.earlier_service=[{before=2012-01-01,accrual=0.025}]"
        value = (*POPFUND, "value", public, "--method", "entry_age", "--set", earlier)
        _once("Entry age on public with earlier service", value, cache, 8)
        stress = "experience.economy.salary_growth=0.04"
        compare = (*POPFUND, "compare", public, "--years", "50", "--set", stress)
        _once("`compare` for 50 years on public under a stress on pay", compare, cache, 8)
        for name, count, most in (("stationary", 50, 3), ("public", 10, 6)):
            rates = ",".join(f"{rate:.5f}" for rate in np.linspace(0.05, 0.08, count))
            sweep = (*POPFUND, "sweep", popfund.example(name), "--vary", f"economy.discount_rate={rates}")
            _once(f"A sweep of {count} rates of interest on {name}", sweep, cache, most)


def files() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        cache = folder / "cache"
        _compare("A million members in a CSV", apart(_census, 1_000_000, folder / "members.csv")[0], cache, 3)
        seconds, peak = _run(apart(_census, 10_000_000, folder / "members.csv")[0], cache)
        print(f"Ten million members in a CSV: {seconds:.1f} s")
        verdict("peak GB", peak, most=4)

        random = np.random.default_rng(1)
        count = 100_000
        ages = random.uniform(55, 70, count)
        men = random.integers(0, 2, count)
        retirees = {
            "age": ages,
            "sex": np.array(["F", "M"])[men],
            "monthly": random.uniform(500, 5000, count),
            "beneficiary_age": ages + random.normal(0, 4, count),
            "beneficiary_sex": np.array(["M", "F"])[men],
        }
        pl.DataFrame(retirees).write_csv(folder / "retirees.csv", float_precision=2)
        options = (*POPFUND, "options", popfund.example("retiree"), "--retirees", folder / "retirees.csv")
        monthly = "--set", "basis.payments=monthly_in_advance"
        _compare(
            "100,000 retirees with six forms", (*options, *monthly, "-o", folder / "forms.csv"), cache, 3
        )
