"""The result of `simulate`."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from popfund._display.charts import Chart, PairedFans, bars
from popfund._display.listing import Column, Listing, figures
from popfund._display.styles import GENERAL, PERCENT, SHARE, WHOLE, YEARS, Style, label, money
from popfund._results.result import METHODS, YEAR, PlanResult, write_frame

Figures = dict[str, NDArray[np.float64]]  # by year: mean, sd, and the percentiles in `LEVELS`
LEVELS = {
    "p5": "5th percentile",
    "p25": "25th percentile",
    "p50": "Median",
    "p75": "75th percentile",
    "p95": "95th percentile",
}
RESULTS = (
    "funded_ratio",
    "contribution_rate",
    "employer_rate",
    "member_rate",
    "benefits",
    "pension_increase",
    "purchasing_power",
    "contributions",
)
CHANCES = ("chance_below", "chance_ever_below", "chance_run_out", "chance_of_rise")
DESIGNS = ("This plan", "The other")


class Shown(NamedTuple):
    """How a result reads."""

    name: str
    noun: str
    table: str
    chart: str
    axis: str
    style: Style


class Simulation(PlanResult):
    method: str
    paths: int
    seed: int | None
    funded_ratio_threshold: float
    time: NDArray[np.int_]
    liability: NDArray[np.float64]  # on the path with nothing random and no sharing
    funded_ratio: Figures  # at t = 0 to N, on market value
    contribution_rate: Figures  # for each of the N years, as are the next four
    employer_rate: Figures
    member_rate: Figures
    benefits: Figures  # valued at the year's start
    pension_increase: Figures  # as granted
    purchasing_power: Figures | None = None  # at t = 0 to N, of a pension in payment today
    contributions: Figures | None = None  # valued at the year's start, where some years have no pay
    chance_below: NDArray[np.float64]
    chance_ever_below: NDArray[np.float64]
    chance_run_out: NDArray[np.float64]
    chance_of_rise: NDArray[np.float64] | None = None  # in the employer's rate, by each of the N years
    rise_threshold: float | None = None
    rise_years: int = 5
    sampling_error: dict[str, Any] | None  # one standard error
    exact: dict[str, Figures] | None
    funding_period: float | None
    ranking: dict[str, NDArray[Any]] | None
    spread_by_source: dict[str, Figures] | None = None  # by result and source, shares of each year's variance
    path_error: float | None = None  # measured on a severe path, where members' amounts differ by path
    against: "Simulation | None" = None  # another design on the same paths
    solved: dict[str, float] | None = None
    by_path: pl.DataFrame | None = None
    _not_in_json = ("by_path", "against")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return super().to_dict() | {"against": self.against and self.against.to_dict()}

    def write_paths(self, path: str | os.PathLike[str]) -> None:
        """Writes every path's results to a .csv or .xlsx file."""
        if self.by_path is None:
            raise ValueError("call popfund.simulate with by_path=True first")
        write_frame(Path(path), "Paths", self.by_path, self._inputs, [])

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"time": self.time, "liability": self.liability}
        for name in RESULTS[:2]:
            columns |= _prefixed(name, getattr(self, name))
            columns |= _prefixed(f"{name}_exact", (self.exact or {}).get(name))
        columns |= {name: chance for name in CHANCES if (chance := getattr(self, name)) is not None}
        for name in RESULTS[2:]:
            columns |= _prefixed(name, getattr(self, name))
        for name, shares in (self.spread_by_source or {}).items():
            columns |= _prefixed(f"{name}_spread", shares)
        if self.against is not None:
            columns |= _prefixed("against", self.against._columns())
            del columns["against_time"]
        return columns

    def _shown(self) -> list[Shown]:
        """The results that say something about this plan, or about the one beside it."""
        designs = [self] if self.against is None else [self, self.against]
        unit = self._rate_unit

        def rate(name: str, noun: str, chart: str) -> Shown:
            return Shown(name, noun, f"{noun}, {unit}", chart, f"{noun}, {unit}", self._rate_style)

        words = "Funded ratio", "Funded ratio at market value", "The range of funded ratios"
        shown = [Shown("funded_ratio", *words, "Assets over the liability", SHARE)]
        if any(np.nan_to_num(design.member_rate["mean"]).any() for design in designs):
            shown.append(rate("employer_rate", "Employer's contribution", "The range of the employer's rate"))
            shown.append(rate("member_rate", "Members' contribution", "The range of the members' rate"))
        else:
            shown.append(rate("contribution_rate", "Contribution", "The range of contributions"))
        if all(design.contributions is not None for design in designs):
            title = "Contributions in money"
            style = money(*self.benefits["mean"])
            shown.append(Shown("contributions", title, title, "The range of amounts paid in", title, style))
        if all(design.purchasing_power is not None for design in designs):
            table = "Purchasing power of a pension in payment today"
            chart = "The range of a pensioner's purchasing power"
            shown.append(
                Shown("purchasing_power", "Purchasing power", table, chart, "Share of today's", SHARE)
            )
        elif any(
            np.ptp([*design.pension_increase["p5"], *design.pension_increase["p95"]]) > 1e-9
            for design in designs
        ):
            chart = "The range of pension increases"
            shown.append(
                Shown("pension_increase", "Increase", "Pension increase", chart, "Increase", PERCENT)
            )
        return shown

    def _chances(self) -> dict[str, str]:
        """Those that apply, in words."""
        under = f"Chance of being under {self.funded_ratio_threshold:.0%} funded"
        words = {
            "chance_below": f"{under} in year {self.time[-1]}",
            "chance_ever_below": f"{under} at some point",
            "chance_run_out": "Chance that the fund runs out",
        }
        if self.rise_threshold is not None:
            threshold = self.rise_threshold
            rise = f"{100 * threshold:g} points" if self.base == "payroll" else f"{threshold:g}"
            words["chance_of_rise"] = (
                f"Chance that the employer's rate rises {rise} within {self.rise_years} years"
            )
        return words

    def _headline(self) -> Listing:
        errors = self.sampling_error
        rows: list[tuple[str, Any, Style, str]] = [
            (f"Solved: {name}", value, GENERAL, "") for name, value in (self.solved or {}).items()
        ]
        for name, words in self._chances().items():
            doubt = f"give or take {errors[name][-1]:.1%}" if errors else ""
            rows.append((words, getattr(self, name)[-1], SHARE, doubt))
        period = "over 100" if self.funding_period == np.inf else self.funding_period
        rows.append(("Funding period at the statutory rate", period, YEARS, "years"))
        note = f"{METHODS[self.method]} method; {self.paths:,} path{'s' * (self.paths > 1)} from the file."
        if errors:
            note = (
                f"{METHODS[self.method]} method; {self.paths:,} random paths with seed {self.seed}. "
                "Give or take is one standard error of sampling."
            )
        return figures(f"{self.plan}: funding risk over {self.time[-1]} years", rows, [note])

    def _by_year(self, result: Shown) -> Listing:
        summary = getattr(self, result.name)
        years = np.arange(len(summary["mean"]))
        listed = years[(years % 5 == 0) | (years < 5) | (years == years[-1])]
        series = {header.removesuffix(" percentile"): summary[level] for level, header in LEVELS.items()}
        series["Mean"] = summary["mean"]
        if self.sampling_error:
            series["Error of the mean"] = self.sampling_error[result.name]["mean"]
        if exact := (self.exact or {}).get(result.name):
            series["Exact mean"] = exact["mean"]
            series["Exact deviation"] = np.sqrt(exact["variance"])
        columns = [Column(header, values[listed], result.style) for header, values in series.items()]
        return Listing(
            f"{result.table}, by percentile", [Column("Year", listed, WHOLE), *columns], topic="years"
        )

    def _final_spread(self) -> dict[str, dict[str, float]]:
        """By result and source, in the last year in which the result varies."""
        final = {}
        for result in self._shown():
            name = result.name.replace("contribution", "employer")
            shares = (self.spread_by_source or {}).get(name)
            if shares and (years := np.flatnonzero(~np.isnan(shares["together"]))).size:
                final[result.noun] = {source: float(share[years[-1]]) for source, share in shares.items()}
        return final

    def _spread(self, final: dict[str, dict[str, float]]) -> Listing:
        sources = list(next(iter(final.values())))
        columns = [Column("", [label(source) for source in sources])]
        columns += [Column(noun, list(shares.values()), SHARE) for noun, shares in final.items()]
        note = (
            "Each is the variance with that source alone, over the variance with all of them, on up to 1,000 "
            "paths. Together is the rest: sources can add to each other's effects, or offset them."
        )
        return Listing("Where the spread comes from, at the end", columns, [note], "spread")

    def _side_by_side(self, other: "Simulation") -> Listing:
        theirs = other._chances()
        rows = []
        for name, words in self._chances().items():
            alike = theirs.get(name) == words
            rows.append((words, SHARE, getattr(self, name)[-1], getattr(other, name)[-1] if alike else None))
        for result in self._shown():
            ours, others = getattr(self, result.name), getattr(other, result.name)
            for level in ("p5", "p50", "p95"):
                words = f"{result.noun} at the end, {LEVELS[level].lower()}"
                rows.append((words, result.style, ours[level][-1], others[level][-1]))
            if result.name.endswith("_rate"):
                means = [_mean_over_years(summary["mean"]) for summary in (ours, others)]
                rows.append((f"{result.noun}, mean over the years", result.style, means[0], means[1]))
        labels, styles, first, second = zip(*rows, strict=True)
        columns = [
            Column("", labels),
            Column(DESIGNS[0], first, list(styles)),
            Column(DESIGNS[1], second, list(styles)),
        ]
        notes = [] if other.plan == self.plan else [f"The other is {other.plan}."]
        return Listing("Two designs on the same paths", columns, notes)

    def _ranked(self, ranking: dict[str, NDArray[Any]]) -> Listing:
        columns = [
            Column("Averaging", ranking["averaging"], WHOLE),
            Column("Amortization", ranking["amortization"], WHOLE),
            Column("Contribution deviation", ranking["contribution_rate_sd"], self._rate_style),
            Column("Funded ratio deviation", ranking["funded_ratio_sd"], PERCENT),
            Column("Efficient", ranking["efficient"]),
            Column("", ["this policy" if current else "" for current in ranking["current"]]),
        ]
        note = (
            "Deviations are root mean squares over the years. No other choice beats an efficient one on both."
        )
        return Listing("Periods, from the steadiest contribution down", columns, [note], "ranking")

    def _listings(self) -> list[Listing]:
        listings = [self._headline()]
        if self.against is not None:
            listings.append(self._side_by_side(self.against))
        listings += map(self._by_year, self._shown())
        if final := self._final_spread():
            listings.append(self._spread(final))
        if self.ranking:
            listings.append(self._ranked(self.ranking))
        return listings

    def _fan(self, result: Shown) -> Chart:
        summary = getattr(self, result.name)
        times = self.time[: len(summary["mean"])]
        if self.against is None:
            levels = {header: summary[level] for level, header in LEVELS.items()}
            return Chart(result.chart, YEAR, result.axis, times, levels, result.style, "fan")
        both = zip(DESIGNS, (summary, getattr(self.against, result.name)), strict=True)
        levels = {
            f"{design}, {LEVELS[level].lower()}": figures[level]
            for design, figures in both
            for level in ("p5", "p50", "p95")
        }
        band = "5th to 95th"
        return PairedFans(
            result.chart, YEAR, result.axis, times, levels, result.style, designs=DESIGNS, band=band
        )

    def _frontier(self, ranking: dict[str, NDArray[Any]]) -> Chart:
        risks = np.column_stack([ranking["funded_ratio_sd"], ranking["contribution_rate_sd"]])
        best = risks[ranking["efficient"]][::-1]
        periods = zip(ranking["averaging"], ranking["amortization"], strict=True)
        names = np.array([f"{averaging}/{amortization}" for averaging, amortization in periods])
        return Chart(
            "The policy frontier",
            "Funded ratio risk (standard deviation)",
            f"Contribution risk, {self._rate_unit}",
            best[:, 0],
            {"Efficient policies": best[:, 1]},
            self._rate_style,
            x_style=PERCENT,
            points={f"This policy, {names[i]}": tuple(risks[i]) for i in np.flatnonzero(ranking["current"])},
            names=names[ranking["efficient"]][::-1].tolist(),
            topic="ranking",
        )

    def _charts(self) -> list[Chart]:
        charts = [self._fan(result) for result in self._shown()]
        if shares := self._final_spread().get("Funded ratio"):
            title = "Where the spread of funded ratios comes from"
            by_source = {label(source): share for source, share in shares.items()}
            charts.append(bars(title, "Source", "Share of the variance at the end", by_source, SHARE))
        if self.ranking:
            charts.append(self._frontier(self.ranking))
        return charts


def _prefixed(prefix: str, columns: dict[str, Any] | None) -> dict[str, Any]:
    return {f"{prefix}_{name}": values for name, values in (columns or {}).items()}


def _mean_over_years(values: NDArray[np.float64]) -> float | None:
    present = values[~np.isnan(values)]
    return float(present.mean()) if present.size else None
