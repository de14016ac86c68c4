"""Paths of returns, prices, pay and mortality: drawn at random, or taken from a file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._errors import InputError, percent_slip
from popfund._funding.revaluation import Future
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._plan.portfolio import Portfolio, portfolio
from popfund._plan.risk import InflationRisk, Risk
from popfund._readers.series.paths import read_paths, read_returns

BATCH = 2000  # paths with one stream of random numbers, so that results do not depend on the threads
LOWEST_INFLATION = -0.9
SOURCES = ("returns", "prices", "pay", "longevity")


class Scenario(NamedTuple):
    """[year, path] for each of `SOURCES`. None stands for what is expected."""

    returns: Array
    inflation: Array | None = None
    real_pay: Array | None = None  # the force of growth in pay, beyond what is expected at that inflation
    log_mortality: Array | None = None  # of the multiple of every force


class Expected(NamedTuple):
    """[year, 1]: the plan's assumptions, or its experience."""

    returns: Array
    assumed_returns: Array  # whether [experience] is silent on what the year earns
    inflation: Array | None
    assumed_inflation: float  # which is what last year's is set against
    pay_growth: Array


class Sources(NamedTuple):
    """What a plan says is random, with its files read."""

    risk: Risk
    portfolio: Portfolio | None
    given: dict[str, NDArray[np.float64]] | None  # [year, path], by the file's columns
    notes: list[str]


def sources_of(plan: Contents, policy: Policy) -> Sources:
    risk = plan.settings.risk
    notes = [
        percent_slip(f"policy.{name}", value)
        for name, value, likely in (
            ("expected_return", policy.expected_return, 0.3),
            ("volatility", policy.volatility, 1.0),
        )
        if value is not None and value > likely
    ]
    if risk.paths is not None:
        given, reading = read_paths(risk.paths, plan.files)
        read = list(reading.warnings)
        if "inflation" in given and plan.settings.economy.inflation is None:
            raise InputError(f"{plan.label}: risk.paths gives inflation, so economy.inflation is needed too")
        if "pay_growth" in given and not plan.salaried:
            read.append("the paths' pay_growth has no effect, since a flat benefit does not depend on pay")
        return Sources(risk, None, given, [*notes, *read, *_replaced(risk, "risk.paths")])
    if policy.returns is not None:
        returns, reading = read_returns(policy.returns, plan.files)
        read = list(reading.warnings)
        return Sources(risk, None, {"return": returns}, [*notes, *read, *_replaced(risk, "policy.returns")])
    if risk.assets is None:
        return Sources(risk, None, None, notes)
    mix, read = portfolio(risk.assets, plan.files)
    for name in ("volatility", "expected_return"):
        if getattr(policy, name) is not None:
            read.append(f"policy.{name} is not used, since risk.assets takes its place")
    return Sources(risk, mix, None, [*notes, *read])


def without_surprises(plan: Contents, policy: Policy) -> Sources:
    """Mean returns, and all else as expected."""
    assets = plan.settings.risk.assets
    if assets is None or plan.settings.risk.paths or policy.returns:
        return Sources(Risk(), None, None, [])
    mix, notes = portfolio(assets, plan.files)
    return Sources(Risk(), mix._replace(volatility=0.0), None, notes)


def _replaced(risk: Risk, file_key: str) -> list[str]:
    unused = [f"risk.{name}" for name, section in risk if section is not None and name != "paths"]
    return [f"{file_key} takes the place of {', '.join(unused)}"] if unused else []


def expected_economy(future: Future, years: int) -> Expected:
    sets_return = np.zeros(years, bool)
    if stress := future.stress:
        for (first_year, _), is_set in zip(stress.periods, stress.sets_return, strict=False):
            sets_return[first_year:] = is_set
    growth = future.growth[:years]
    inflation = None
    if future.plan.settings.economy.inflation is not None:
        inflation = future.by_year(lambda plan: plan.settings.economy.inflation or 0.0, years)[:, None]
    return Expected(
        returns=growth[:, None] - 1,
        assumed_returns=~sets_return[:, None],
        inflation=inflation,
        assumed_inflation=future.plan.settings.economy.inflation or 0.0,
        pay_growth=future.by_year(lambda plan: plan.settings.economy.salary_growth, years)[:, None],
    )


def return_moments(sources: Sources, policy: Policy, expected: Expected) -> tuple[Array, Number]:
    """Each year's mean return, and the volatility. A return that [experience] sets is that year's mean."""
    mean, volatility = sources.portfolio or (policy.expected_return, policy.volatility)
    means = expected.returns if mean is None else xp.where(expected.assumed_returns, mean, expected.returns)
    return means, 0.0 if volatility is None else volatility


def batches(paths: int) -> Iterator[slice]:
    return (slice(start, min(start + BATCH, paths)) for start in range(0, paths, BATCH))


def scenario(sources: Sources, policy: Policy, expected: Expected, seed: int, batch: slice) -> Scenario:
    """The paths in one of the `batches`."""
    years = len(expected.returns)
    if sources.given is not None:
        return _from_file({name: values[:years, batch] for name, values in sources.given.items()}, expected)

    def surprises(*stream: int) -> NDArray[np.float64]:
        generator = np.random.Generator(np.random.SFC64([seed, batch.start // BATCH, *stream]))
        return generator.standard_normal((years, batch.stop - batch.start))

    risk = sources.risk
    on_returns = surprises()
    drawn = Scenario(_returns(*return_moments(sources, policy, expected), policy.distribution, on_returns))
    if (prices := risk.inflation) and expected.inflation is not None:
        last_gap = 0.0 if prices.today is None else prices.today - expected.assumed_inflation
        if prices.volatility or prices.persistence * last_gap:
            correlation = prices.correlation_with_returns
            on_prices = correlation * on_returns + np.sqrt(1 - correlation**2) * surprises(1)
            drawn = drawn._replace(inflation=_inflation(prices, last_gap, expected.inflation, on_prices))
    if risk.pay and risk.pay.volatility:
        spread = risk.pay.volatility
        drawn = drawn._replace(real_pay=spread * surprises(2) - spread**2 / 2)
    if risk.longevity and risk.longevity.volatility:
        drawn = drawn._replace(log_mortality=np.cumsum(risk.longevity.volatility * surprises(3), axis=0))
    return drawn


def _returns(mean: Array, volatility: Number, distribution: str, surprises: Array) -> Array:
    if distribution == "normal":
        return mean + volatility * surprises
    variance = xp.log1p((volatility / (1 + mean)) ** 2)
    # The root of a variance of nothing has no derivative.
    spread = xp.where(variance > 0, xp.maximum(variance, 1e-300) ** 0.5, volatility / (1 + mean))
    return xp.exp(spread * surprises + (xp.log1p(mean) - variance / 2)) - 1


def _inflation(prices: InflationRisk, last_gap: float, expected: Array, surprises: Array) -> Array:
    gaps = prices.volatility * surprises
    gaps[0] += prices.persistence * last_gap
    for year in range(1, len(gaps)):
        gaps[year] += prices.persistence * gaps[year - 1]
    return np.maximum(expected + gaps, LOWEST_INFLATION)


def _from_file(columns: dict[str, NDArray[np.float64]], expected: Expected) -> Scenario:
    given = Scenario(columns["return"], columns.get("inflation"))
    if "pay_growth" in columns:
        beyond = np.log1p(columns["pay_growth"]) - np.log1p(expected.pay_growth)
        given = given._replace(real_pay=beyond - extra_pay_growth(given, expected))
    if "mortality" in columns:
        given = given._replace(log_mortality=np.log(np.maximum(columns["mortality"], 1e-12)))
    return given


def extra_pay_growth(paths: Scenario, expected: Expected) -> Array:
    """The force of general growth in pay, beyond what is expected."""
    extra = np.zeros(np.shape(paths.returns)) if paths.real_pay is None else paths.real_pay
    if paths.inflation is None or expected.inflation is None:
        return extra
    return extra + np.log1p(paths.inflation) - np.log1p(expected.inflation)


def as_columns(paths: Scenario, expected: Expected) -> dict[str, Array]:
    """As a file of paths would give them. What is not random is left out."""
    columns = {"return": paths.returns}
    if paths.inflation is not None:
        columns["inflation"] = paths.inflation
    if paths.real_pay is not None:
        columns["pay_growth"] = (1 + expected.pay_growth) * np.exp(extra_pay_growth(paths, expected)) - 1
    if paths.log_mortality is not None:
        columns["mortality"] = np.exp(paths.log_mortality)
    return columns
