"""Actuarial values of assets, after Owadally and Haberman (2004). Each method keeps its own formula."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._funding.calculation import warn
from popfund._limits import checked_rate, within
from popfund._readers.document import plain_values, validated
from popfund._readers.files import Files
from popfund._readers.series.history import HistoryFile, read_history
from popfund._results.smoothing import Smoothing

Method = Literal["average_of_market", "weighted_average", "deferred_recognition", "write_up"]
Timing = Literal["start", "middle", "end"]
ByYear = NDArray[np.float64]
Worksheet = dict[str, ByYear]  # the last column is the smoothed value


@dataclass(frozen=True)
class History:
    market: ByYear
    inflow: ByYear  # each year's net cash flow, with interest to the year's end
    growth: float
    years: int | None
    weight: float

    def written_up(self, values: ByYear) -> ByYear:
        """Last year's values with a year's interest and cash flow. The first year is marked to market."""
        return np.append(self.market[0], self.growth * values[:-1] + self.inflow[:-1])

    def past_losses(self) -> NDArray[np.float64]:
        """[years ago, year]: earlier losses with interest."""
        loss = self.written_up(self.market) - self.market
        lags = range(min(self.years or len(loss), len(loss)))
        return np.array(
            [self.growth**lag * np.append(np.zeros(lag), loss[: len(loss) - lag]) for lag in lags]
        )

    def in_turn(self, step: Callable[[int, float], float]) -> tuple[ByYear, ByYear]:
        """Each year's value from the last one written up: those written up, then the values."""
        values = self.market.copy()
        for year in range(1, len(values)):
            values[year] = step(year, self.growth * values[year - 1] + self.inflow[year - 1])
        return self.written_up(values), values


def _average_of_market(history: History) -> Worksheet:
    adjusted = [history.market]
    for _ in range(1, history.years or len(history.market)):
        adjusted.append(history.written_up(adjusted[-1]))
    if history.years:
        earlier = {
            f"market_value_{lag}_back_written_up": values for lag, values in enumerate(adjusted) if lag
        }
        return earlier | {"smoothed_value": np.mean(adjusted, axis=0)}
    weights = history.weight ** np.arange(len(adjusted))
    weights[:-1] *= 1 - history.weight  # the oldest stands for all the years before the history
    parts = weights[:, None] * adjusted
    return {
        "share_of_this_year": parts[0],
        "share_of_earlier_years": parts[1:].sum(axis=0),
        "smoothed_value": parts.sum(axis=0),
    }


def _weighted_average(history: History) -> Worksheet:
    weight = history.weight
    written_up, values = history.in_turn(lambda year, up: (1 - weight) * history.market[year] + weight * up)
    return {
        "written_up_value": written_up,
        "share_of_market": (1 - weight) * history.market,
        "share_of_written_up": weight * written_up,
        "smoothed_value": values,
    }


def _deferred_recognition(history: History) -> Worksheet:
    losses = history.past_losses()
    lags = np.arange(len(losses))
    shares = (history.years - 1 - lags) / history.years if history.years else history.weight ** (lags + 1)
    deferred = shares[:, None] * losses
    sheet = {"expected_market_value": history.market + losses[0], "loss": losses[0]}
    if history.years:
        names = ["this_year", *(f"{lag}_back" for lag in lags[1:])]
        sheet |= {
            f"deferred_from_{name}": part
            for name, part, share in zip(names, deferred, shares, strict=True)
            if share
        }
    return sheet | {
        "total_deferred": deferred.sum(axis=0),
        "smoothed_value": history.market + deferred.sum(axis=0),
    }


def _write_up(history: History) -> Worksheet:
    losses = history.past_losses()
    lags = np.arange(len(losses))
    exponential = (1 - history.weight) * history.weight**lags
    shares = np.full(len(lags), 1 / history.years) if history.years else exponential
    recognised = shares @ losses
    written_up, values = history.in_turn(lambda year, up: up - recognised[year])
    return {
        "written_up_value": written_up,
        "loss": losses[0],
        "losses_recognised": recognised,
        "smoothed_value": values,
    }


FORMULAS = {
    "average_of_market": _average_of_market,
    "weighted_average": _weighted_average,
    "deferred_recognition": _deferred_recognition,
    "write_up": _write_up,
}


def _check_choices(
    years: int | None, weight: float | None, method: str, corridor: float | None, timing: str
) -> None:
    if (years is None) == (weight is None):
        raise InputError(
            "give years for arithmetic smoothing or weight for exponential smoothing, and not both"
        )
    if years is not None:
        limits.check_count("years", years, 100)
    if weight is not None:
        within("weight", weight, 0, 1, high_allowed=False)
    if corridor is not None:
        within("corridor", corridor, 0, 1)
    limits.check_choice("method", method, FORMULAS)
    limits.check_choice("timing", timing, get_args(Timing))
    if years and method == "weighted_average":
        raise InputError("the weighted average is exponential only; give a weight in place of years")


def smooth(
    history: object,
    *,
    rate: float,
    years: int | None = None,
    weight: float | None = None,
    method: Method = "deferred_recognition",
    corridor: float | None = None,
    timing: Timing = "start",
) -> Smoothing:
    """Turns market values into actuarial values. The methods differ only in their worksheets.

    Args:
        history: A file or data frame with year, market_value, contributions and benefits, and
            perhaps expenses. Cash flows are those of the year that follows the market value, or of
            the year ended if the file shows it or its setting `flows` says so.
            A mapping with `file` and the file's settings will also do.
        rate: The assumed yearly return.
        years: The period of arithmetic smoothing.
        weight: For exponential smoothing, the share of a loss that is deferred each year.
        method: Whose worksheet to show.
        corridor: Keep the value within this share of market value.
        timing: When in the year cash flows fall.
    """
    warnings = checked_rate("rate", rate)
    _check_choices(years, weight, method, corridor, timing)
    source = plain_values(history, "the history")
    files = Files()
    settings = validated(HistoryFile, source if isinstance(source, dict) else {"file": source}, "history: ")
    read = read_history(settings, files)

    interest = (1 + rate) ** {"start": 1.0, "middle": 0.5, "end": 0.0}[timing]
    past = History(read.market_value, read.cash_flow * interest, 1 + rate, years, weight or 0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        applying = [name for name in FORMULAS if not years or name != "weighted_average"]
        sheets = {name: FORMULAS[name](past) for name in applying}
    smoothed = sheets[method].pop("smoothed_value")
    if not np.isfinite(smoothed).all():
        raise InputError("the figures overflow; check the rate", *warnings)
    value = smoothed
    if corridor is not None:
        value = np.clip(smoothed, (1 - corridor) * past.market, (1 + corridor) * past.market)
    return Smoothing(
        method=method,
        rate=rate,
        years=years,
        weight=weight,
        corridor=corridor,
        timing=timing,
        year=read.year,
        market_value=past.market,
        net_cash_flow=read.cash_flow,
        worksheet=sheets[method],
        actuarial_value=value,
        before_corridor={name: sheet.get("smoothed_value", smoothed) for name, sheet in sheets.items()},
        warnings=warn([*read.reading.warnings, *warnings]),
        _inputs=tuple(files.paths),
    )
