"""Long-run risk of smoothing and amortization in a stationary plan, after Owadally and Haberman (2000)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._funding.calculation import warn
from popfund._limits import checked_rate
from popfund._results.long_run import LongRun

LONGEST = 1000  # how far the search for a best period goes while the policy stays stable
FRONTIER = 100  # the longest periods on the frontier
PAIRS = (("fund", "actuarial_value"), ("fund", "contribution"), ("actuarial_value", "contribution"))
Floats = NDArray[np.float64]
Periods = int | NDArray[np.int_]


class Weights(NamedTuple):
    """What becomes of a unit loss, by years since it arose, with interest: the paper's Greek letters."""

    paid: Floats  # pi
    owed: Floats  # lambda
    recognised: Floats  # nu: the part of what is owed that the actuarial value shows
    carried: Floats  # beta: owed after this year's payment


def weights(rate: float, averaging: Periods, amortization: int) -> Weights:
    """`averaging` may be a column of periods. Sums run from the far end, where terms are smallest."""
    lags = np.arange(np.max(averaging) + amortization - 1)
    level = np.exp(-np.log1p(rate) * np.arange(amortization))
    unpaid = np.pad(np.cumsum(level[::-1])[::-1] / level.sum(), (0, len(lags) + 1))
    paid = (unpaid[np.maximum(lags - averaging + 1, 0)] - unpaid[lags + 1]) / averaging
    owed = np.cumsum(paid[..., ::-1], axis=-1)[..., ::-1]
    deferred = np.maximum(averaging - 1 - lags, 0) / averaging
    interest = np.exp(np.minimum(np.log1p(rate) * lags, 300))
    return Weights(*(interest * part for part in (paid, owed, owed - deferred, owed - paid)))


def deviations(
    rate: float, volatility: float, averaging: Periods, amortization: int
) -> tuple[Floats, Floats]:
    """Standard deviations of the fund and the contribution; infinite where the policy is unstable."""
    unit = weights(rate, averaging, amortization)
    margin = 1 - volatility**2 * np.sum(unit.carried**2, axis=-1)
    loss = volatility / (1 + rate) / np.sqrt(np.where(margin > 0, margin, 1.0))

    def deviation(multiples: Floats) -> Floats:
        return np.where(margin > 0, loss * np.linalg.norm(multiples, axis=-1), np.inf)

    return deviation(unit.owed), deviation(unit.paid)


def best_period(
    rate: float, volatility: float, *, averaging: int | None = None, amortization: int | None = None
) -> int | None:
    """The other period that gives the steadiest contribution, among all that are stable."""
    risks = []
    for period in range(1, LONGEST + 1):
        risk = deviations(rate, volatility, averaging or period, amortization or period)[1]
        if np.isinf(risk):  # a longer period only carries more of each loss
            break
        risks.append(risk)
    return int(np.argmin(risks)) + 1 if risks and volatility else None


def efficient(fund_risk: Floats, contribution_risk: Floats) -> NDArray[np.intp]:
    """The places of the choices that no other beats on both counts, by rising fund risk."""
    order = np.lexsort((contribution_risk, fund_risk))
    best_so_far = np.minimum.accumulate(np.append(np.inf, contribution_risk[order]))[:-1]
    return order[contribution_risk[order] < best_so_far * (1 - 1e-12)]


def frontier(rate: float, volatility: float) -> dict[str, NDArray[np.number]]:
    periods = np.arange(1, FRONTIER + 1)
    risks = np.array([deviations(rate, volatility, periods[:, None], int(period)) for period in periods])
    fund = risks[:, 0].ravel()
    contribution = risks[:, 1].ravel()
    chosen = efficient(fund, contribution)
    return {
        "averaging": chosen % FRONTIER + 1,
        "amortization": chosen // FRONTIER + 1,
        "fund_sd": fund[chosen],
        "contribution_sd": contribution[chosen],
    }


def _echo(carried: Floats, excess: float) -> Floats | None:
    """The losses that follow a unit loss on average, when returns differ from the valuation rate.

    None when they do not die away.
    """
    if excess == 0 or not carried.any():
        return np.ones(1)
    from scipy.signal import lfilter

    feedback = np.append(1.0, -excess * carried)
    slowest = np.abs(np.roots(feedback)).max()
    if slowest > 1 - 1e-5:
        return None
    impulse = np.zeros(len(carried) + int(-40 / np.log(max(slowest, 0.5))))
    impulse[0] = 1.0
    return lfilter([1.0], feedback, impulse)


class Moments(NamedTuple):
    """Both are empty where they do not exist."""

    stability: float
    means: dict[str, float]
    responses: dict[str, Floats]  # to a surprise of one standard deviation, by years since it arose


def _moments(rate: float, volatility: float, averaging: int, amortization: int, excess: float) -> Moments:
    """`excess` is the mean return less the valuation rate."""
    unit = weights(rate, averaging, amortization)
    echo = _echo(unit.carried, excess)
    if echo is None:
        return Moments(np.inf, {}, {})
    stability = float(volatility**2 * np.sum(np.convolve(unit.carried, echo) ** 2))
    invested = 1 / (1 + rate) / (1 - excess * unit.carried.sum())
    # Each quantity is its level plus these multiples of past losses.
    levels = {"fund": 1.0, "actuarial_value": 1.0}
    of_losses = {
        "fund": -unit.owed,
        "actuarial_value": -unit.recognised,
        "contribution": unit.paid,
        "loss": np.ones(1),
        "smoothed_loss": (1 + rate) ** np.arange(averaging) / averaging,
    }
    means = {
        name: float(levels.get(name, 0.0) - excess * invested * multiples.sum())
        for name, multiples in of_losses.items()
    }
    if stability >= 1:
        return Moments(stability, means, {})
    surprise = volatility * invested / np.sqrt(1 - stability)
    length = 2 * (averaging + amortization)
    responses = {
        name: surprise * np.convolve(np.pad(multiples, (0, length - len(multiples))), echo)
        for name, multiples in of_losses.items()
    }
    return Moments(stability, means, responses)


def _autocovariances(response: Floats, lags: int) -> Floats:
    return np.array([response[lag:] @ response[: len(response) - lag] for lag in range(lags)])


def policy(
    *, rate: float, volatility: float, averaging: int, amortization: int, expected_return: float | None = None
) -> LongRun:
    """Long-run means and risks, per unit of liability, with independent yearly returns.

    Args:
        rate: The valuation rate of interest.
        volatility: The standard deviation of a year's return.
        averaging: The years over which assets are smoothed.
        amortization: The years over which each smoothed loss is paid off.
        expected_return: The mean return, where it differs from `rate`.
    """
    expected = rate if expected_return is None else expected_return
    warnings = checked_rate("rate", rate, -0.3) + checked_rate("volatility", volatility, 0, 1)
    warnings += [] if expected_return is None else checked_rate("expected_return", expected)
    for name, period in (("averaging", averaging), ("amortization", amortization)):
        limits.check_count(name, period, 200)
    if np.log1p(rate) * (averaging + amortization) > 300:
        raise InputError("the figures overflow; check the rate", *warnings)
    stability, means, responses = _moments(rate, volatility, averaging, amortization, expected - rate)
    best_averaging = best_period(rate, volatility, amortization=amortization)
    best_amortization = best_period(rate, volatility, averaging=averaging)
    for name, best in (("best_averaging", best_averaging), ("best_amortization", best_amortization)):
        if best == LONGEST:
            warnings.append(f"{name} is at the end of the range searched, {LONGEST} years")
    variances = {name: float(response @ response) for name, response in responses.items()}
    spread = {name: variance**0.5 for name, variance in variances.items()}
    covariances = {f"{a}_and_{b}": float(responses[a] @ responses[b]) for a, b in PAIRS if responses}
    lags = averaging + amortization
    return LongRun(
        rate=rate,
        volatility=volatility,
        averaging=averaging,
        amortization=amortization,
        expected_return=expected,
        stable=stability < 1,
        stability=stability,
        fund_sd=spread.get("fund"),
        actuarial_value_sd=spread.get("actuarial_value"),
        contribution_sd=spread.get("contribution"),
        means=means or None,
        variances=variances or None,
        covariances=covariances or None,
        autocovariances={name: _autocovariances(response, lags) for name, response in responses.items()}
        or None,
        best_averaging=best_averaging,
        best_amortization=best_amortization,
        frontier=frontier(rate, volatility),
        warnings=warn(warnings),
    )
