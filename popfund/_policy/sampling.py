"""What happens on every path of a trial, and its means, percentiles and chances."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import polars as pl

from popfund._errors import NoSolutionError
from popfund._policy.trial import Trial, in_numpy
from popfund._progress import in_threads
from popfund._risk.scenarios import SOURCES, Scenario, as_columns, batches
from popfund._solver.compiled.loops import mapped

PERCENTILES = (5, 25, 50, 75, 95)
USUAL_RISE = 0.1  # of pay
Figures = dict[str, np.ndarray]
RESULTS = ("funded_ratio", "employer_rate", "member_rate", "purchasing_power")
MOST_PATHS = 1000
TOGETHER = "together"


class Sample(NamedTuple):
    results: Figures  # [year, path], or [year, 1] where every path is alike
    chances: Figures  # by year


def rise_threshold(trial: Trial) -> float | None:
    """An amount for each active has no usual size."""
    stated = trial.policy.rise_threshold
    return USUAL_RISE if stated is None and trial.projected.plan.salaried else stated


def sample(trial: Trial, *, in_full: bool = False) -> Sample:
    """`in_full` also keeps each path's economy, fund, liability and base."""

    def one_batch(batch: slice) -> tuple[Figures, Figures]:
        scenario = trial.scenario(batch)
        outcome = trial.run(trial.events(scenario))
        if not np.isfinite(outcome.fund[-1]).all():
            raise NoSolutionError(
                f"{trial.projected.plan.label}: the fund overflows; check the rates in [policy] and [risk]",
                *trial.sources.notes,
            )
        results = in_numpy(trial.results(outcome, scenario))
        counts = _counts(trial, results, np.asarray(outcome.fund))
        if in_full:
            amounts = {"fund": outcome.fund, "liability": outcome.liability, "base": outcome.base[:-1]}
            results = in_numpy({**as_columns(scenario, trial.expected), **results, **amounts})
        return results, counts

    kept: Figures = {}
    counts = []
    jobs = list(batches(trial.paths))
    trial.prepare()
    for batch, (results, in_trouble) in zip(
        jobs, in_threads(one_batch, jobs, "Simulating", most=8), strict=True
    ):
        if not kept:
            kept = _room_for(results, trial.paths, in_full=in_full)
        for name, values in kept.items():
            values[:, batch if values.shape[1] > 1 else slice(1)] = results[name][:, : values.shape[1]]
        counts.append(in_trouble)
    return Sample(
        kept, {name: np.sum([batch[name] for batch in counts], axis=0) / trial.paths for name in counts[0]}
    )


def _room_for(first: Figures, paths: int, *, in_full: bool) -> Figures:
    """The first batch shows which results differ between paths."""
    room: Figures = {
        name: np.empty((len(values), paths if values.shape[1] > 1 else 1)) for name, values in first.items()
    }
    if not in_full and room["member_rate"].shape[1] == 1:
        del room["employer_rate"]  # it only shifts the total rate, so `summaries` need not sort it
    return room


def _counts(trial: Trial, results: Figures, fund: np.ndarray) -> Figures:
    """By year, the number of paths that are in trouble, or have been."""
    below = results["funded_ratio"] < trial.policy.funded_ratio_threshold
    counts = {
        "chance_below": below.sum(axis=1),
        "chance_ever_below": _ever(below),
        "chance_run_out": _ever(fund < trial.projected.empty_fund[:, None]),
    }
    if (threshold := rise_threshold(trial)) is not None:
        risen = _rises(results["employer_rate"], trial.policy.rise_years) >= threshold
        counts["chance_of_rise"] = _ever(np.broadcast_to(risen, (len(risen), fund.shape[1])))
    return counts


def _ever(happened: np.ndarray) -> np.ndarray:
    first = happened.argmax(axis=0)[happened.any(axis=0)]
    return np.cumsum(np.bincount(first, minlength=len(happened)))


def _rises(rates: np.ndarray, years: int) -> np.ndarray:
    """How far each year's rate is above the lowest of the `years` before it."""
    lowest = rates.copy()
    for lag in range(1, min(years, len(rates) - 1) + 1):
        np.minimum(lowest[lag:], rates[:-lag], out=lowest[lag:])
    return rates - lowest + 1e-12


def summaries(results: Figures, paths: int) -> tuple[dict[str, Figures], dict[str, Figures]]:
    """For each result, its figures by year; then their standard errors. The results are sorted in place."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        list(pool.map(np.ndarray.sort, [year for values in results.values() for year in values]))
        both = dict(
            zip(results, pool.map(lambda values: _summary(values, paths), results.values()), strict=True)
        )
    figures = {name: pair[0] for name, pair in both.items()}
    errors = {name: pair[1] for name, pair in both.items()}
    if "employer_rate" not in results:
        members = figures["member_rate"]["mean"]
        total = figures["contribution_rate"]
        figures["employer_rate"] = {
            name: total[name] if name == "sd" else total[name] - members for name in total
        }
        errors["employer_rate"] = errors["contribution_rate"]
    return figures, errors


def _summary(ordered: np.ndarray, paths: int) -> tuple[Figures, Figures]:
    mean = ordered.mean(axis=1)
    gaps = (year - centre for year, centre in zip(ordered, mean, strict=True))
    squares = np.array([np.einsum("i,i", gap, gap) for gap in gaps])
    figures = {"mean": mean, "sd": np.sqrt(squares / max(paths - 1, 1))}
    errors = {"mean": figures["sd"] / np.sqrt(paths)}
    for percentile in PERCENTILES:
        share = percentile / 100
        doubt = np.sqrt(share * (1 - share) / paths)
        figures[f"p{percentile}"] = _quantile(ordered, share)
        errors[f"p{percentile}"] = (_quantile(ordered, share + doubt) - _quantile(ordered, share - doubt)) / 2
    return figures, errors


def _quantile(ordered: np.ndarray, share: float) -> np.ndarray:
    last = ordered.shape[1] - 1
    place = np.clip(share, 0, 1) * last
    low = int(place)
    return ordered[:, low] + (ordered[:, min(low + 1, last)] - ordered[:, low]) * (place - low)


def as_rows(results: Figures, paths: int) -> pl.DataFrame:
    """A row for each path and year. Year 1 is the first: its flows, and the stocks at its end."""
    years = len(results["return"])
    columns = {
        "path": np.repeat(np.arange(1, paths + 1), years),
        "year": np.tile(np.arange(1, years + 1), paths),
    }
    for name, values in results.items():
        columns[name] = np.broadcast_to(values[-years:], (years, paths)).T.flatten()
    return pl.DataFrame(columns, nan_to_null=True)


def spread_by_source(trial: Trial) -> dict[str, dict[str, np.ndarray]] | None:
    """By result and source: the variance with that source alone, over the variance with all of them.

    The other sources are held at their means. What the shares leave over comes from sources acting together.
    """
    drawn = mapped(lambda values: values[:, :MOST_PATHS], trial.scenario(next(batches(trial.paths))))
    present = {place: values for place, values in enumerate(drawn) if values is not None}
    varying = [place for place, values in present.items() if np.ptp(values, axis=1).max() > 1e-12]
    if len(varying) < 2:
        return None
    steady = mapped(lambda values: np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape), drawn)
    alone = [steady._replace(**{Scenario._fields[place]: drawn[place]}) for place in varying]

    def variances(scenario: Scenario) -> dict[str, np.ndarray]:
        results = trial.results_on(scenario)
        return {name: results[name].var(axis=1) for name in RESULTS if name in results}

    whole, *parts = in_threads(variances, [drawn, *alone], "Finding the sources of risk")
    spread = {}
    for name, variance in whole.items():
        variance = np.where(variance > 1e-20, variance, np.nan)
        shares = {SOURCES[place]: part[name] / variance for place, part in zip(varying, parts, strict=True)}
        spread[name] = shares | {TOGETHER: 1 - np.sum(list(shares.values()), axis=0)}
    return spread
