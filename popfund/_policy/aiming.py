"""Solving a simulation backwards: the value of one key at which a result meets a target."""

import logging
import math
from collections.abc import Callable, Mapping

from popfund._errors import InputError, NoSolutionError, nearest
from popfund._funding.dotted_keys import find_number
from popfund._funding.solve_backwards import outwards
from popfund._policy.numbers import number_at, place_of
from popfund._policy.trial import Trial

ACCURACY = 1e-4  # of the first step


def aimed(
    trial: Trial,
    name: str,
    target: Mapping[str, float],
    figures: Callable[[Mapping[str, float]], dict[str, float]],
) -> float:
    """Every value meets the same paths. A chance moves by whole paths, so it is met to within one."""
    from scipy.optimize import brentq

    if len(target) != 1:
        raise InputError(f"give one result to aim at; found {len(target)}")
    ((result, wanted),) = target.items()
    result = result.replace("/", ".")
    if isinstance(wanted, bool) or not isinstance(wanted, int | float) or not math.isfinite(wanted):
        raise InputError(f"the target for {result}: found {wanted!r}; allowed: a number")
    if result.startswith("chance") and not 0 < wanted < 1:
        raise InputError(f"the target for {result}: found {wanted:g}; allowed: a fraction between 0 and 1")
    gaps: dict[float, float] = {}

    def gap(value: float) -> float:
        if value not in gaps:
            reached = figures({name: float(value)})
            if result not in reached:
                raise InputError(f"{result}: not a result that can be aimed at; {nearest(result, reached)}")
            if math.isnan(reached[result]):
                raise NoSolutionError(f"this plan has no {result} in year {trial.projected.years}")
            logging.getLogger("popfund").debug(f"{name} = {value:.6g} gives {result} = {reached[result]:.6g}")
            gaps[value] = min(reached[result], 1e30) - wanted
        return gaps[value]

    start = _starting_value(trial, name)
    if gap(start) == 0:
        return start
    step = 0.1 * abs(start) or (0.01 if name != "fund.assets" else 1e6)
    searches = [outwards(gap, start, step), outwards(gap, start, -step)]
    while searches:
        search = searches.pop(0)
        if (bracket := next(search, None)) is None:
            continue
        if gap(bracket[0]) * gap(bracket[1]) <= 0:
            return float(brentq(gap, *bracket, xtol=ACCURACY * step))
        searches.insert(0 if abs(gap(bracket[1])) < abs(gap(bracket[0])) else len(searches), search)
    raise NoSolutionError(
        f"no value of {name} from {min(gaps):.6g} to {max(gaps):.6g} gives {result} = {wanted:g}; "
        f"over that range it runs from {min(gaps.values()) + wanted:.6g} to {max(gaps.values()) + wanted:.6g}"
    )


def _starting_value(trial: Trial, name: str) -> float:
    """The plan's own. A fixed rate that it does not have starts at the first year's contribution."""
    if name == "policy.statutory_rate" and trial.policy.statutory_rate is None:
        rate = float(trial.results_on(trial.scenario(slice(0, 1)))["contribution_rate"][0, 0])
        return rate if rate > 0 else 0.0
    plan = trial.projected.plan
    place = place_of(name)
    return find_number(plan, name).value if place is None else number_at(plan, name, place)
