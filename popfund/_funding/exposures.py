"""Where the risk sits: the gradients by age and by term, as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from popfund._arrays.basis import AGES, FORWARD
from popfund._arrays.lives import SERVING
from popfund._funding.calculation import Calculation
from popfund._funding.derivatives import Chain, Gradient, Inputs
from popfund._funding.dotted_keys import SHIFT, differentiable
from popfund._funding.equation import liability
from popfund._solver.values.wanted import Wanted

RESULTS = ("standard_contribution", "accrued_liability", "pv_benefits_members", "policy_liability")
MEASURES = ("by_force", "by_rate", "by_log_rate")
KEY_TERMS = np.array([1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50])
SEXES = {None: None, 0: "male", 1: "female"}
TERMS = 130
ROUNDING = 1e-11  # of the largest gradient in a table


def decrements(calculation: Calculation) -> list[tuple[str, int | None]]:
    """Each table that any class has, by name and sex."""
    plan = calculation.plan
    names = dict.fromkeys(
        name for of in calculation.engines for name in plan.terms[of.group].decrements.named()
    )
    sexes = dict.fromkeys([*(of.sex for of in calculation.engines), *((0, 1) if plan.by_sex else ())])
    return [(name, sex) for name in names for sex in sorted(sexes, key=lambda sex: sex or 0)]


def age_nudges(calculation: Calculation) -> dict[Any, int]:
    return {(name, sex, measure): len(AGES) for name, sex in decrements(calculation) for measure in MEASURES}


def by_age(calculation: Calculation, slopes: Mapping[str, Gradient]) -> list[dict[str, Any]]:
    """For each decrement and sex: derivatives by the force, the rate and the log rate at each age."""
    extents = [extent for status in SERVING for extent in calculation.layout.extents.get(status, {}).values()]
    tables = []
    for name, sex in decrements(calculation):
        sizes = np.abs([gradient[name, sex, "by_force"] for gradient in slopes.values()])
        used = np.flatnonzero((sizes > ROUNDING * sizes.max(axis=1, keepdims=True)).any(axis=0))
        if not len(used):
            continue
        first = used[0]
        if extents and name in ("mortality", "withdrawal", "disability"):  # from a round age
            youngest = min(extent.youngest_entry for extent in extents)
            first = min(first, max(5 * int((youngest - 1.001) // 5), 0))
        ages = np.arange(first, used[-1] + 1)
        measures = {
            measure: {result: gradient[name, sex, measure][ages] for result, gradient in slopes.items()}
            for measure in MEASURES
        }
        tables.append({"decrement": name, "sex": SEXES[sex], "age": ages, **measures})
    return tables


def interest_risk(
    calculation: Calculation, accrued: float | None, gradient: Gradient, *, curvature: bool
) -> dict[str, Any]:
    """The accrued liability's duration, convexity and key-rate durations, by the force of interest."""
    if not accrued:
        return dict.fromkeys(("duration", "convexity", "key_rate_durations"))
    by_forward = gradient[FORWARD]
    # A spot rate for a term raises the forward force in the year before it and lowers it in the year after.
    terms = np.arange(1, len(by_forward) + 1)
    by_spot = terms * (by_forward - np.append(by_forward[1:], 0.0))
    tents = np.array([np.interp(terms, KEY_TERMS, row) for row in np.eye(len(KEY_TERMS))])

    return {
        "duration": float(-by_forward.sum() / accrued),
        "convexity": shifted_liability(calculation, "unit_credit", 2) / accrued if curvature else None,
        "key_rate_durations": {"term": KEY_TERMS, "duration": -tents @ by_spot / accrued},
    }


def shifted_liability(calculation: Calculation, method: str, order: int = 1) -> float:
    """A derivative of today's liability by the force of interest at every term."""
    inputs = Inputs(calculation, [differentiable(calculation, SHIFT)])
    chain = Chain(
        inputs,
        Wanted((method,)),
        lambda timeline: {method: liability(timeline, method)},
        parts=calculation.todays_parts,
    )
    return float(chain.along(SHIFT, order)[method])
