"""Solving a simulation backwards: the value of one key at which a result meets a target."""

import logging
import math
from collections.abc import Callable, Mapping

from popfund._errors import InputError, NoSolutionError, nearest
from popfund._funding.dotted_keys import find_number
from popfund._funding.solve_backwards import aim, search
from popfund._policy.trial import Trial

ACCURACY = 1e-4  # of the first step


def aimed(
    trial: Trial,
    name: str,
    target: Mapping[str, float],
    figures: Callable[[Mapping[str, float]], dict[str, float]],
) -> float:
    """Every value meets the same paths. A chance moves by whole paths, so it is met to within one."""
    result, wanted = aim(target)
    result = result.replace("/", ".")
    if result.startswith("chance") and not 0 < wanted < 1:
        raise InputError(f"the target for {result}: found {wanted:g}; allowed: a fraction between 0 and 1")

    def reached(value: float) -> float:
        found = figures({name: float(value)})
        if result not in found:
            raise InputError(f"{result}: not a result that can be aimed at; {nearest(result, found)}")
        if math.isnan(found[result]):
            raise NoSolutionError(f"this plan has no {result} in year {trial.projected.years}")
        logging.getLogger("popfund").debug(f"{name} = {value:.6g} gives {result} = {found[result]:.6g}")
        return found[result]

    start = _starting_value(trial, name)
    return search(reached, name, start, (result, wanted), first_step=0.1, accuracy=ACCURACY)[0]


def _starting_value(trial: Trial, name: str) -> float:
    """The plan's own. A fixed rate that it does not have starts at the first year's contribution."""
    if name == "policy.statutory_rate" and trial.policy.statutory_rate is None:
        rate = float(trial.results_on(trial.scenario(slice(0, 1)))["contribution_rate"][0, 0])
        return rate if rate > 0 else 0.0
    return find_number(trial.projected.plan, name).value
