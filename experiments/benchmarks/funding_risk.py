"""Simulations of returns alone, and of every risk on real members, against the same in NumPy."""

import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from measure import agree, apart, fastest, verdict
from whole_process import IMPORT_JAX, POPFUND, beside

import popfund
from popfund._plan.plan import contents
from popfund._policy.course import future_for
from popfund._policy.simulate import trial_of
from popfund._policy.trial import COHORT_PATHS
from popfund._risk import members
from popfund._risk.paths import outcomes
from popfund._risk.scenarios import batches
from popfund._solver.compiled.loops import mapped

PATHS, YEARS, AVERAGING, AMORTIZATION, VOLATILITY, CORRIDOR = 100_000, 100, 5, 15, 0.11, 0.2
POLICY = {
    "method": "unit_credit",
    "volatility": VOLATILITY,
    "averaging_years": AVERAGING,
    "amortization_years": AMORTIZATION,
    "corridor": CORRIDOR,
}


def _plan() -> popfund.Plan:
    return popfund.Plan(popfund.example("stationary"), {"policy": POLICY})


def _ours() -> tuple[float, float, Any]:
    """The time to project the plan, which NumPy is handed ready-made, and the time in all."""
    plan = _plan()
    projecting, _ = fastest(lambda: future_for(contents(plan), YEARS))
    return projecting, *fastest(lambda: popfund.simulate(plan, years=YEARS, paths=PATHS).funded_ratio["p50"])


def _schedule() -> tuple[np.ndarray, ...]:
    path = popfund.compare(_plan(), years=YEARS).paths["unit_credit"]
    base = 1000 * -np.expm1(-0.03) / 0.03
    cost = path["contribution_rate"] * base
    return path["liability"], cost, path["liability"][:-1] + cost - path["liability"][1:] / np.exp(0.03), base


def _in_numpy(liability: np.ndarray, cost: np.ndarray, outgo: np.ndarray, base: float) -> tuple[Any, ...]:
    growth, random = np.exp(0.03), np.random.default_rng(0)
    spread = np.sqrt(np.log1p((VOLATILITY / growth) ** 2))
    lags = np.arange(AVERAGING)
    deferring = growth**lags * (AVERAGING - 1 - lags) / AVERAGING
    annuity = np.sum(growth ** -np.arange(float(AMORTIZATION)))
    funded, rates = np.ones((YEARS + 1, PATHS)), np.empty((YEARS, PATHS))
    losses, layers = np.zeros((AVERAGING, PATHS)), np.zeros((AMORTIZATION, PATHS))
    fund, owed, paying = np.full(PATHS, liability[0]), np.zeros(PATHS), np.zeros(PATHS)
    for year in range(YEARS):
        reach = CORRIDOR * np.abs(fund)
        deficit = (
            liability[year] - fund - np.clip(deferring[(year - lags) % AVERAGING] @ losses, -reach, reach)
        )
        layer = (deficit - owed) / annuity
        paying += layer - layers[year % AMORTIZATION]
        layers[year % AMORTIZATION], owed = layer, growth * (deficit - paying)
        invested = fund + cost[year] + paying - outgo[year]
        fund = invested * random.lognormal(np.log(growth) - spread**2 / 2, spread, PATHS)
        losses[(year + 1) % AVERAGING] = growth * invested - fund
        funded[year + 1], rates[year] = fund / liability[year + 1], (cost[year] + paying) / base
    lowest = np.minimum.accumulate(funded)
    chances = [np.mean(short, axis=1) for short in (funded < 0.6, lowest < 0.6, lowest < 0)]
    figures = [
        (v.mean(axis=1), v.std(axis=1), np.percentile(v, (5, 25, 50, 75, 95), axis=1))
        for v in (funded, rates)
    ]
    return figures[0][2][2], figures, chances


def _theirs(*schedule: Any) -> tuple[float, Any]:
    return fastest(lambda: _in_numpy(*schedule)[0])


def simulation() -> None:
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, POPFUND_CACHE=cache):
        _, compiling = apart(_ours)
        (projecting, ours, median), peak = apart(_ours)
    (theirs, expected), their_peak = apart(_theirs, *apart(_schedule)[0])
    agree("the median funded ratios", np.abs(median / expected - 1).max(), 0.01)
    print(
        f"100,000 paths over 100 years: {ours - projecting:.2f} s; "
        f"NumPy {theirs:.2f} s and {their_peak:.2f} GB"
    )
    verdict("times faster than NumPy", theirs / (ours - projecting), least=2)
    print(f"  {theirs / ours:.2f} if popfund alone is charged {projecting:.2f} s for projecting the plan")
    verdict("peak GB", peak, most=1)
    print(f"  {compiling:.2f} in a process that also compiles the solver")


def _a_year_in_closed_form(amounts: Any, awards: Any, force: Any) -> Any:
    half_year = np.exp(-force / 2)
    return (amounts * half_year + awards) * half_year


def _paths_alone(paths: int, *, in_numpy: bool) -> tuple[float, Any]:
    """The time for the paths, once the plan is projected, and the mean fund in each year.

    The model is written in operations that NumPy has too, so the NumPy loop is the same code uncompiled.
    """
    _, trial = trial_of(contents(popfund.example("public")), 50, paths, 0)
    design = mapped(np.asarray, trial.prepare())

    def funds(batch: slice) -> Any:
        events = trial.events(trial.scenario(batch))
        if not in_numpy:
            return trial.run(events).fund
        starts = range(0, batch.stop - batch.start, COHORT_PATHS)
        pieces = (mapped(lambda values, at=at: values[:, at : at + COHORT_PATHS], events) for at in starts)
        with mock.patch.object(members, "a_year_later", _a_year_in_closed_form):
            return np.hstack([outcomes(trial.memory, design, piece).fund for piece in pieces])

    return fastest(lambda: np.mean([funds(batch).mean(axis=1) for batch in batches(paths)], axis=0), 1)


def every_risk() -> None:
    command = (*POPFUND, "simulate", popfund.example("public"), "--years", "50", "--paths")
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder) / "cache"
        seconds, peak, importing = beside([(*command, "10000")] * 3, IMPORT_JAX, cache)
        longer, higher, _ = beside([(*command, "100000")], IMPORT_JAX, cache)
    print(f"10,000 paths of 50 years on public, with every risk and two sharing rules: {seconds:.1f} s")
    verdict("times the import", seconds / importing, most=10)
    verdict("peak GB", peak, most=1.5)
    print(f"  100,000 paths: {longer:.1f} s and {higher:.2f} GB")
    (ours, mean), _ = apart(partial(_paths_alone, 10_000, in_numpy=False))
    (more, _), _ = apart(partial(_paths_alone, 40_000, in_numpy=False))
    (theirs, expected), _ = apart(partial(_paths_alone, 10_000, in_numpy=True))
    agree("the mean funds", np.abs(mean / expected - 1).max(), 1e-3)
    print(f"  the paths alone, on one thread: {ours:.1f} s; as a NumPy loop, {theirs:.1f} s")
    verdict("time for four times the paths, over four", more / ours / 4, most=1.2)
