"""Solving backwards: the value of one key at which a result meets a target."""

import math
from collections.abc import Callable, Iterator, Mapping

from popfund._errors import InputError, NoSolutionError, nearest
from popfund._funding.calculation import Calculation
from popfund._funding.dotted_keys import find_number
from popfund._funding.equation import INDIVIDUAL
from popfund._plan.plan import Contents
from popfund._solver.memory import Memory

DOUBLINGS = 16
RETREATS = 12  # halvings towards a value at which the plan has no answer


def solve_backwards(plan: Contents, name: str, target: Mapping[str, float]) -> float:
    """Searches outwards from the plan's own value, so the answer is one of the nearest."""
    from scipy.optimize import brentq

    if len(target) != 1:
        raise InputError(f"give one result to aim at; found {len(target)}")
    ((result, wanted),) = target.items()
    if isinstance(wanted, bool) or not isinstance(wanted, int | float) or not math.isfinite(wanted):
        raise InputError(f"the target for {result}: found {wanted!r}; allowed: a number")
    start = find_number(plan, name).value
    if not math.isfinite(start):
        raise InputError(f"{name} is infinite; set it to a number to start the search from")
    method = _method_behind(plan, result)
    memory = Memory()
    gaps: dict[float, float] = {}

    def gap(value: float) -> float:
        if value not in gaps:
            calculation = Calculation(
                plan.changed({name: float(value)}), entry_age=method.startswith("entry_age"), memory=memory
            )
            figures = calculation.figures(
                tuple(each for each in calculation.methods if each in ("unit_credit", method))
            )
            if result not in figures:
                figures = calculation.figures(calculation.methods)
                raise InputError(f"{result}: not a result that can be aimed at; {nearest(result, figures)}")
            if (figure := figures[result]) is None:
                raise NoSolutionError(f"{plan.label}: this plan has no {result}")
            gaps[value] = figure - wanted
        return gaps[value]

    if gap(start) == 0:
        return start
    step = 0.05 * abs(start) or (0.01 if name != "fund.assets" else 1e6)
    searches = [outwards(gap, start, step), outwards(gap, start, -step)]
    while searches:
        search = searches.pop(0)
        if (bracket := next(search, None)) is None:
            continue
        if gap(bracket[0]) * gap(bracket[1]) <= 0:
            root = float(brentq(gap, *bracket, xtol=1e-13 * abs(step), rtol=1e-13))
            if abs(gap(root)) > 1e-6 * max(abs(gap(end)) for end in bracket):
                raise NoSolutionError(
                    f"{result} jumps past {wanted:g} at {name} = {root:g}, without meeting it"
                )
            return root
        searches.append(search)
    raise NoSolutionError(
        f"no value of {name} from {min(gaps):.6g} to {max(gaps):.6g} gives {result} = {wanted:g}; "
        f"over that range it runs from {min(gaps.values()) + wanted:.6g} to {max(gaps.values()) + wanted:.6g}"
    )


def _method_behind(plan: Contents, result: str) -> str:
    if result.startswith("policy_") and plan.settings.policy is not None:
        return plan.settings.policy.method
    name = result.removesuffix("_rate").removesuffix("_liability")
    return name if name in INDIVIDUAL else "unit_credit"


def outwards(gap: Callable[[float], float], last: float, step: float) -> Iterator[tuple[float, float]]:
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
