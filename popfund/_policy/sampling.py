"""Runs a funding policy over paths of returns, and sums up what happens."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._policy.policy_terms import Rules, Year

BATCH = 2000  # paths at a time, so that the working arrays stay in the processor's cache
PERCENTILES = (5, 25, 50, 75, 95)


class Returns(NamedTuple):
    draw: Callable[[int, int], Array]  # (batch, paths) -> [year, path]
    as_forces: bool = False


class Sample(NamedTuple):
    """Discounted amounts, sorted within each year, and the number of paths that have had trouble by then."""

    fund: Array
    contribution: Array
    ever_below: Array
    ever_out: Array


def fund_paths(
    rules: Rules, years: Year, returns: Array, gifts: Array | None = None, *, as_forces: bool = False
) -> tuple[Array, Array]:
    from popfund._policy import funds  # here, so that bad input is refused without loading JAX
    from popfund._solver import programs

    memory = 32 if max(rules.averaging, rules.amortization) < 32 else 128
    return programs.run(funds.paths, (memory, as_forces), rules, years, returns, gifts)


def random_returns(mean: Array, volatility: float, distribution: str, seed: int) -> Returns:
    """Each batch has its own stream, so results do not depend on the number of threads."""
    centre, spread = mean, np.full(len(mean), volatility)
    if distribution == "lognormal":
        spread = np.sqrt(np.log1p((volatility / (1 + mean)) ** 2))
        centre = np.log1p(mean) - spread**2 / 2

    def draw(batch: int, paths: int) -> Array:
        draws = np.random.Generator(np.random.SFC64([seed, batch])).standard_normal((len(mean), paths))
        draws *= spread[:, None]
        draws += centre[:, None]
        return draws

    return Returns(draw, distribution == "lognormal")


def sample(rules: Rules, years: Year, returns: Returns, paths: int, threshold: Array) -> Sample:
    """`threshold` is the discounted fund below which a path counts as short, at t = 0 to N."""
    fund = np.empty((len(threshold), paths))
    contribution = np.empty((len(threshold) - 1, paths))
    fund[0] = rules.assets
    # An exactly empty fund, as at the end of a closed plan, has not run out.
    empty = -1e-9 * np.abs(years.target).max()

    def one_batch(start: int) -> Array:
        own = slice(start, min(start + BATCH, paths))
        drawn = returns.draw(start // BATCH, own.stop - start)
        drawn = np.pad(drawn, ((0, 0), (0, BATCH - drawn.shape[1]))) if drawn.shape[1] < BATCH else drawn
        ends, paid = (
            path[:, : own.stop - start]
            for path in fund_paths(rules, years, drawn, as_forces=returns.as_forces)
        )
        fund[1:, own], contribution[:, own] = ends, paid
        first_years = [
            np.where(short.any(axis=0), short.argmax(axis=0), len(fund))
            for short in (fund[:, own] < threshold[:, None], fund[:, own] < empty)
        ]
        return [np.cumsum(np.bincount(first, minlength=len(fund)))[: len(fund)] for first in first_years]

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        ever_below, ever_out = np.sum(list(pool.map(one_batch, range(0, paths, BATCH))), axis=0)
        list(pool.map(np.ndarray.sort, [*fund, *contribution]))
    return Sample(fund, contribution, ever_below, ever_out)


def _quantile(ordered: Array, share: float) -> Array:
    place = np.clip(share, 0, 1) * (ordered.shape[1] - 1)
    low = int(place)
    return ordered[:, low] + (ordered[:, min(low + 1, ordered.shape[1] - 1)] - ordered[:, low]) * (
        place - low
    )


def summary(ordered: Array, scale: Array) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each year's mean, deviation and percentiles, then their standard errors."""
    paths = ordered.shape[1]
    mean = ordered.mean(axis=1)
    squares = np.array(
        [np.einsum("i,i", gap := row - centre, gap) for row, centre in zip(ordered, mean, strict=True)]
    )
    figures = {"mean": mean, "sd": np.sqrt(squares / max(paths - 1, 1))}
    errors = {"mean": figures["sd"] / np.sqrt(paths)}
    for percentile in PERCENTILES:
        share = percentile / 100
        doubt = np.sqrt(share * (1 - share) / paths)
        figures[f"p{percentile}"] = _quantile(ordered, share)
        errors[f"p{percentile}"] = (_quantile(ordered, share + doubt) - _quantile(ordered, share - doubt)) / 2
    return {n: v * scale for n, v in figures.items()}, {n: v * np.abs(scale) for n, v in errors.items()}


def exact_moments(rules: Rules, years: Year, mean: Array, volatility: float) -> list[dict[str, Array]]:
    """The mean and variance of the discounted fund and contribution, for a linear policy.

    Each year's surprise is uncorrelated with the others, and its variance is that of the return
    times the mean square of what was invested. So one path with mean returns, and one more for the
    echo of a surprise in each year, give every moment.
    """
    count = len(mean)
    size = max(np.abs(years.target).max(), abs(rules.assets), 1.0)
    gifts = size * np.eye(count, count + 1, 1)
    fund, contribution = fund_paths(rules, years, np.tile(mean[:, None], count + 1), gifts)
    fund = np.vstack([np.full(count + 1, rules.assets), fund])
    invested = fund[:-1] + contribution - years.outgo[:, None]

    def echoes(path: Array) -> Array:
        return ((path[:, 1:] - path[:, :1]) / size) ** 2

    surprises, earlier = np.zeros(count), echoes(invested)
    for year in range(count):
        mean_square = invested[year, 0] ** 2 + earlier[year] @ surprises
        surprises[year] = (volatility * years.discounting[year]) ** 2 * mean_square
    return [{"mean": path[:, 0], "variance": echoes(path) @ surprises} for path in (fund, contribution)]
