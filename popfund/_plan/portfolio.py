"""The mean and volatility of a fund that holds several asset classes, rebalanced every year."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._errors import InputError
from popfund._plan.risk import AssetClasses, AssetFile
from popfund._readers.files import Files
from popfund._readers.series.assets import AssetTable, read_assets

WEIGHTS_ROUNDING = 1e-6
CORRELATIONS_ROUNDING = 1e-6


class Portfolio(NamedTuple):
    mean: float  # arithmetic
    volatility: float


def portfolio(assets: AssetClasses | AssetFile, files: Files) -> tuple[Portfolio, list[str]]:
    """Also returns notes on the file."""
    table, reading = (
        read_assets(assets, files) if isinstance(assets, AssetFile) else (_written_out(assets), None)
    )
    notes = list(reading.warnings) if reading else []
    if abs(table.weights.sum() - 1) > WEIGHTS_ROUNDING:
        raise InputError(f"risk.assets: the weights sum to {table.weights.sum():.8g}; they must sum to 1")
    means = table.means if assets.means == "arithmetic" else arithmetic_means(table.means, table.volatilities)
    if (mean := float(table.weights @ means)) <= -1:
        raise InputError(f"risk.assets: the mix has a mean return of {mean:.0%}; allowed: more than -100%")
    risks = table.weights * table.volatilities
    variance = float(risks @ _checked_correlations(table) @ risks)
    return Portfolio(mean, float(np.sqrt(max(variance, 0.0)))), notes


def arithmetic_means(
    geometric: NDArray[np.float64], volatilities: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For lognormal returns, where (1 + mean)^2 = (1 + geometric)^2 (1 + volatility^2 / (1 + mean)^2)."""
    square = (1 + geometric) ** 2
    return np.sqrt(square / 2 + np.sqrt(square**2 / 4 + square * volatilities**2)) - 1


def _written_out(assets: AssetClasses) -> AssetTable:
    classes = assets.classes
    correlations = np.full((len(classes), len(classes)), np.nan)
    for place, asset in enumerate(classes):
        if len(asset.correlations) not in (0, place, place + 1, len(classes)):
            raise InputError(
                f"risk.assets.classes.{place}.correlations: found {len(asset.correlations)}; allowed: one "
                f"for each of the {len(classes)} classes, or for each of the {place} above it"
            )
        correlations[place, : len(asset.correlations)] = asset.correlations
    return AssetTable(
        names=[asset.name for asset in classes],
        weights=np.array([asset.weight for asset in classes]),
        means=np.array([asset.mean for asset in classes]),
        volatilities=np.array([asset.volatility for asset in classes]),
        correlations=correlations,
    )


def _checked_correlations(table: AssetTable) -> NDArray[np.float64]:
    """The whole matrix, from either half of it."""
    given = table.correlations
    matrix = np.where(np.isnan(given), given.T, given)
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), nan=1.0))
    for row, column in zip(*np.tril_indices(len(matrix)), strict=True):
        pair = f"risk.assets: the correlation of {table.names[row]!r} with {table.names[column]!r}"
        value = matrix[row, column]
        if np.isnan(value):
            raise InputError(f"{pair} is missing")
        if abs(value - matrix[column, row]) > CORRELATIONS_ROUNDING:
            raise InputError(f"{pair} is given as both {value:g} and {matrix[column, row]:g}")
        if row == column and abs(value - 1) > CORRELATIONS_ROUNDING:
            raise InputError(f"{pair}: found {value:g}; allowed: 1")
    variances, mixes = np.linalg.eigh(matrix)
    if variances[0] < -CORRELATIONS_ROUNDING:
        culprits = ", ".join(repr(table.names[place]) for place in np.sort(np.argsort(-abs(mixes[:, 0]))[:3]))
        raise InputError(
            "risk.assets: the correlations are impossible, since some mix of the classes would have a "
            f"negative variance (an eigenvalue is {variances[0]:.3g}). Look first at those among {culprits}"
        )
    return matrix
