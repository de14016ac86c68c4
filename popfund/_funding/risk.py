"""Where the risk sits: gradients by age and by term, each from one reverse pass."""

from typing import Any

import numpy as np

from popfund._arrays.rates import IN_SERVICE, MORTALITY
from popfund._funding.run import Run

RESULTS = ("standard_contribution", "accrued_liability", "pv_benefits_members")
KEY_TERMS = np.array([1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50])
SEXES = {None: None, 0: "male", 1: "female"}


def interest_risk(run: Run, liability: float | None) -> dict[str, Any]:
    """The accrued liability's duration, convexity and key-rate durations, by the force of interest."""
    if not liability:
        return dict.fromkeys(("duration", "convexity", "key_rate_durations"))
    forward = run.inputs.economy.forward_force
    forward = np.pad(forward, (0, max(run.layout.structure.ages + 2 - len(forward), 1)), mode="edge")
    by_forward = run.call("derivatives.key_rates", (), forward)
    # A spot rate for a term raises the forward force in the year before it and lowers it in the year after.
    terms = np.arange(1, len(forward) + 1)
    by_spot = terms * (by_forward - np.append(by_forward[1:], 0.0))
    tents = np.array([np.interp(terms, KEY_TERMS, row) for row in np.eye(len(KEY_TERMS))])
    return {
        "duration": float(-by_forward.sum() / liability),
        "convexity": float(run.call("derivatives.curvature", ())) / liability,
        "key_rate_durations": {"term": KEY_TERMS, "duration": -tents @ by_spot / liability},
    }


def by_age(run: Run, results: list[str]) -> list[dict[str, Any]]:
    """For each decrement and sex: derivatives by the force, the rate and the log rate at each age."""
    found: dict[tuple[str, str | None], dict[int, Any]] = {}
    for column, result in enumerate(results):
        gradients = run.call("derivatives.gradients", (), np.eye(len(RESULTS))[RESULTS.index(result)])
        for name in (*MORTALITY, *IN_SERVICE):
            for place, of in enumerate(run.layout.classes):
                if (f"decrements.{name}", of) not in run.tables.grids:
                    continue
                decrements, sex = run.layout.terms(of).decrements, of.sex
                stated = decrements.source_of(name) if name in MORTALITY else name
                if getattr(decrements, stated) is None:
                    stated = "retirement"
                if name == "survivor_mortality" and sex is not None:
                    sex = 1 - sex
                gradient, rate = getattr(gradients, name), getattr(run.inputs.rates, name).rate[place]
                by_rate = np.where(rate < 1, gradient.rate[place], 0.0)
                slopes = (
                    gradient.extra_force[place],
                    by_rate.sum(axis=(1, 2)),
                    (by_rate * rate).sum(axis=(1, 2)),
                )
                table = found.setdefault((stated, SEXES[sex]), {})
                for age, at_age in zip(
                    run.tables.grids[f"decrements.{name}", of][0], np.transpose(slopes), strict=True
                ):
                    if at_age.any():
                        table.setdefault(int(age), np.zeros((len(results), 3)))[column] += at_age
    tables = []
    for (decrement, sex_name), table in found.items():
        if ages := sorted(table):
            measures = zip(
                ("by_force", "by_rate", "by_log_rate"),
                np.transpose([table[age] for age in ages]),
                strict=True,
            )
            parts = {measure: dict(zip(results, values, strict=True)) for measure, values in measures}
            tables.append({"decrement": decrement, "sex": sex_name, "age": np.array(ages), **parts})
    return tables
