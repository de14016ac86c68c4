"""Other periods of averaging and amortization, ranked on a plan's own paths."""

from dataclasses import replace
from itertools import product

import numpy as np

from popfund._policy.long_run import efficient
from popfund._policy.moments import RESULTS, exact_moments
from popfund._policy.trial import COHORT_PATHS, Trial
from popfund._progress import in_threads
from popfund._risk.scenarios import Scenario, batches

AVERAGING = (1, 2, 3, 4, 5, 7, 10)
AMORTIZATION = (1, 3, 5, 10, 15, 20, 25, 30)
MOST_PATHS = 4000  # where a ranking has to be sampled; every choice meets the same paths
MOST_PATHS_BY_COHORT = 2 * COHORT_PATHS


def ranked_paths(trial: Trial) -> int:
    if trial.sources.given is not None:
        return trial.paths
    return min(trial.paths, MOST_PATHS_BY_COHORT if trial.by_cohort else MOST_PATHS)


def ranking(trial: Trial) -> dict[str, np.ndarray]:
    policy = trial.policy
    current = policy.averaging_years or 1, policy.amortization_years
    choices = list(product(sorted({*AVERAGING, current[0]}), sorted({*AMORTIZATION, current[1]})))
    scenarios = [trial.scenario(batch) for batch in batches(ranked_paths(trial))]

    def risks_of(periods: tuple[int, int]) -> list[float]:
        changes = {"averaging_years": periods[0], "amortization_years": periods[1], "weight": None}
        return _risks(replace(trial, policy=policy.model_copy(update=changes)), scenarios)

    funded, rate = np.transpose(list(in_threads(risks_of, choices, "Ranking")))
    averaging, amortization = np.transpose(choices)
    columns = {
        "averaging": averaging,
        "amortization": amortization,
        "funded_ratio_sd": funded,
        "contribution_rate_sd": rate,
        "efficient": np.isin(np.arange(len(choices)), efficient(funded, rate)),
        "current": np.array([choice == current and policy.weight is None for choice in choices]),
    }
    order = np.argsort(rate, kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _risks(trial: Trial, scenarios: list[Scenario]) -> list[float]:
    """Deviations of the funded ratio and the contribution rate, as a root mean square over the years."""
    if exact := exact_moments(trial):
        variances = [exact[name]["variance"] for name in RESULTS]
    else:
        runs = [trial.results_on(scenario) for scenario in scenarios]
        variances = [np.hstack([results[name] for results in runs]).var(axis=1) for name in RESULTS]
    return [float(np.sqrt(np.nansum(v) / max(np.sum(~np.isnan(v)), 1))) for v in variances]
