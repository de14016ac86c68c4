"""Solving backwards: the value of one key at which a result meets a target."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache

from popfund._errors import InputError, NoSolutionError, nearest
from popfund._funding.calculation import Calculation
from popfund._funding.dotted_keys import find_number
from popfund._funding.equation import INDIVIDUAL
from popfund._plan.plan import Contents
from popfund._solver.memory import Memory

DOUBLINGS = 16
RETREATS = 12  # halvings towards a value at which the plan has no answer


def aim(target: Mapping[str, float]) -> tuple[str, float]:
    """The result, and its wanted value."""
    if len(target) != 1:
        raise InputError(f"give one result to aim at; found {len(target)}")
    ((result, wanted),) = target.items()
    if isinstance(wanted, bool) or not isinstance(wanted, int | float) or not math.isfinite(wanted):
        raise InputError(f"the target for {result}: found {wanted!r}; allowed: a number")
    return result, wanted


def solve_backwards(plan: Contents, name: str, target: Mapping[str, float]) -> float:
    result, wanted = aim(target)
    start = find_number(plan, name).value
    if not math.isfinite(start):
        raise InputError(f"{name} is infinite; set it to a number to start the search from")
    method = _method_behind(plan, result)
    memory = Memory()

    @cache
    def reached(value: float) -> float:
        changed = plan.changed({name: float(value)})
        calculation = Calculation(changed, entry_age=method.startswith("entry_age"), memory=memory)
        figures = calculation.figures(
            tuple(each for each in calculation.methods if each in ("unit_credit", method))
        )
        if result not in figures:
            figures = calculation.figures(calculation.methods)
            raise InputError(f"{result}: not a result that can be aimed at; {nearest(result, figures)}")
        if (figure := figures[result]) is None:
            raise NoSolutionError(f"{plan.label}: this plan has no {result}")
        return figure

    root, bracket = search(reached, name, start, (result, wanted), first_step=0.05, accuracy=1e-13)
    if abs(reached(root) - wanted) > 1e-6 * max(abs(reached(end) - wanted) for end in bracket):
        raise NoSolutionError(f"{result} jumps past {wanted:g} at {name} = {root:g}, without meeting it")
    return root


def search(
    reached: Callable[[float], float],
    name: str,
    start: float,
    target: tuple[str, float],
    *,
    first_step: float,
    accuracy: float,
) -> tuple[float, tuple[float, float]]:
    """A value of the key that meets the target, and two either side of it.

    It looks outwards from the start, so the answer is one of the nearest. `first_step` is a share of the
    start, and `accuracy` a share of that step.
    """
    from scipy.optimize import brentq

    result, wanted = target
    seen: dict[float, float] = {}

    def gap(value: float) -> float:
        if value not in seen:
            seen[value] = min(reached(value), 1e30)
        return seen[value] - wanted

    if gap(start) == 0:
        return start, (start, start)
    step = first_step * abs(start) or (0.01 if name != "fund.assets" else 1e6)
    searches = [_outwards(gap, start, step), _outwards(gap, start, -step)]
    while searches:
        onward = searches.pop(0)
        if (bracket := next(onward, None)) is None:
            continue
        if gap(bracket[0]) * gap(bracket[1]) <= 0:
            return float(brentq(gap, *bracket, xtol=accuracy * step, rtol=1e-13)), bracket
        searches.insert(0 if abs(gap(bracket[1])) < abs(gap(bracket[0])) else len(searches), onward)
    raise NoSolutionError(
        f"no value of {name} from {min(seen):.6g} to {max(seen):.6g} gives {result} = {wanted:g}; "
        f"over that range it runs from {min(seen.values()):.6g} to {max(seen.values()):.6g}"
    )


def _method_behind(plan: Contents, result: str) -> str:
    if result.startswith("policy_") and plan.settings.policy is not None:
        return plan.settings.policy.method
    name = result.removesuffix("_rate").removesuffix("_liability")
    return name if name in INDIVIDUAL else "unit_credit"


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
