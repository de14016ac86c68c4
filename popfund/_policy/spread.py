"""How much of the spread of results comes from returns, prices, pay and longevity."""

import numpy as np

from popfund._funding.loops import mapped
from popfund._policy.trial import Trial, in_threads
from popfund._risk.scenarios import SOURCES, Scenario, batches

RESULTS = ("funded_ratio", "employer_rate", "member_rate", "purchasing_power")
MOST_PATHS = 1000
TOGETHER = "together"


def spread_by_source(trial: Trial) -> dict[str, dict[str, np.ndarray]] | None:
    """By result and source: the variance with that source alone, over the variance with all of them.

    The other sources are held at their means. What the shares leave over comes from sources acting together.
    """
    drawn = mapped(lambda values: values[:, :MOST_PATHS], trial.scenario(next(batches(trial.paths))))
    varying = [
        place
        for place, values in enumerate(drawn)
        if values is not None and np.ptp(values, axis=1).max() > 1e-12
    ]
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
