"""Solving a simulation backwards: the value of one key at which a result meets a target."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping

from popfund._errors import InputError, NoSolutionError, nearest
from popfund._funding.dotted_keys import find_number
from popfund._policy.trial import Trial
from popfund._readers.document import Section

DOUBLINGS = 12
RETREATS = 12  # halvings towards a value at which the plan has no answer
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
    searches = [_outwards(gap, start, step), _outwards(gap, start, -step)]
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
    steps = name.split(".")
    if steps[0] != "groups" or steps[2:3] != ["sharing"] or steps[1] not in trial.sharing:
        return find_number(trial.projected.plan, name).value
    node: object = trial.sharing[steps[1]]
    for step in steps[3:]:
        if isinstance(node, list):
            node = node[int(step)] if step.isdecimal() and int(step) < len(node) else None
        else:
            node = getattr(node, step, None) if isinstance(node, Section) else None
    if not isinstance(node, float):
        raise InputError(f"{name}: the plan has no such number to move")
    return node


def _outwards(gap: Callable[[float], float], last: float, step: float) -> Iterator[tuple[float, float]]:
    """Neighbouring values that have answers, ever further out, up to the edge of what is allowed."""
    doublings = retreats = 0
    while doublings < DOUBLINGS and retreats < RETREATS:
        try:
            gap(last + step)
        except InputError:
            retreats += 1
        else:
            yield last, last + step
            last += step
            doublings += 1
        step = step / 2 if retreats else step * 2
