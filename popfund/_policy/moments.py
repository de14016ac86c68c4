"""The exact means and variances of a policy that is linear in the returns."""

import numpy as np

from popfund._policy.trial import Trial, in_numpy, with_last_valuation
from popfund._risk.paths import Events
from popfund._risk.scenarios import Scenario, return_moments

RESULTS = ("funded_ratio", "contribution_rate")


def is_linear(trial: Trial) -> bool:
    policy = trial.policy
    if policy.corridor is not None or policy.floor is not None or trial.sources.given is not None:
        return False
    ratcheted = policy.statutory_rate is not None and trial.design.sharing.ratchets is not None
    return not trial.by_cohort and not ratcheted


def exact_moments(trial: Trial) -> dict[str, dict[str, np.ndarray]] | None:
    """The mean and variance of the funded ratio and the contribution rate in each year.

    Each year's surprise is uncorrelated with the others, and its variance is that of the return
    times the mean square of what was invested. So one path with mean returns, and one more for the
    echo of a surprise in each year, give every moment.
    """
    if not is_linear(trial):
        return None
    years = trial.projected.years
    calendar = trial.design.years
    means, volatility = return_moments(trial.sources, trial.policy, trial.expected)
    returns = np.tile(means, years + 1)
    size = max(np.abs(calendar.demand.target).max(), abs(trial.projected.assets), 1.0)
    outcome = trial.run(with_last_valuation(Events(returns, windfall=size * np.eye(years, years + 1, 1))))
    invested = (outcome.fund + outcome.contribution) * calendar.discount[:, None] - calendar.demand.outgo[
        :, None
    ]

    def echoes(values: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(values, (len(values), years + 1))
        return ((values[:, 1:] - values[:, :1]) / size) ** 2

    surprises = np.zeros(years)
    earlier = echoes(np.asarray(invested))
    for year in range(years):
        mean_square = invested[year, 0] ** 2 + earlier[year] @ surprises
        surprises[year] = (volatility * calendar.discounting[year]) ** 2 * mean_square
    results = in_numpy(trial.results(outcome, Scenario(returns)))
    return {
        name: {"mean": results[name][:, 0], "variance": echoes(results[name]) @ surprises} for name in RESULTS
    }
