"""What each cost method asks for at every later valuation."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from popfund._arrays.records import Array

ABSORBING = ("aggregate", "cash_flow")


class Schedule(NamedTuple):
    """Yearly flows are valued at the year's start, and include expenses. Stocks have one more entry.

    The contribution is `normal_cost` plus `absorbed` times (`target` less the fund).
    """

    normal_cost: Array
    absorbed: Array | None  # None for a method that leaves the deficit to be amortized
    target: Array
    liability: Array  # unit credit's, for a method that has none of its own
    outgo: Array
    base: Array
    discount: Array


def per(amount: Array, base: Array, otherwise: float = 0.0) -> Array:
    """A ratio, where the base has not dwindled to rounding error."""
    present = np.abs(base) > 1e-10 * np.abs(base).max()
    return np.where(present, amount / np.where(present, base, 1.0), otherwise)


def _individual(method: str) -> str:
    """The answer that holds a method's normal cost and liability, or unit credit's for one with none."""
    return "later_" + ("unit_credit" if method in (*ABSORBING, "attained_age") else method)


def needed_for(methods: Iterable[str]) -> list[str]:
    return ["revaluations", *dict.fromkeys(map(_individual, methods))]


def schedule(answers: Any, method: str, base_expenses: float, loading: float) -> Schedule:
    found, equation = answers["revaluations"], answers["equation"]
    base, discount = found["base"], found["discount"]
    expenses = base_expenses * base
    own = answers[_individual(method)]
    cost, absorbed, target = own["normal_cost"], None, own["liability"]
    if method == "attained_age":
        cost = per(found["pv_benefits"] - target, found["pv_base"])[:-1] * base
    elif method in ABSORBING:
        target, future = found["pv_benefits"], found["pv_base"]
        if method == "cash_flow" and equation["pv_base_entrants"]:

            def still_to_come(part: str, flow: Array, scale: float) -> Array:
                whole = scale * (equation[f"pv_{part}_members"] + equation[f"pv_{part}_entrants"])
                return (whole - np.append(0.0, np.cumsum(flow * discount[:-1]))) / discount

            target, future = (
                still_to_come("benefits", found["benefits"], loading),
                still_to_come("base", base, 1.0),
            )
        # Once nobody is left in service, any shortfall is made up at once.
        cost, absorbed = np.zeros_like(base), per(base, future[:-1], 1.0)
    return Schedule(
        cost + expenses, absorbed, target, own["liability"], found["benefits"] + expenses, base, discount
    )
