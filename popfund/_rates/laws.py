"""A decrement or a pay rise that is given as a function."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._errors import InputError
from popfund._rates.functions import Function
from popfund._rates.schema import Rates

FUNCTION_ROLES = ("mortality", "decrement", "withdrawal", "retirement", "merit")
LONGEST_CAREER = 90
LEAST_MORTALITY = 1e-9  # today's, since a cohort's deaths in service are counted as a multiple of it
GREATEST_FORCE = 30.0


class Law(NamedTuple):
    """A force at any age, and time or service."""

    function: Function
    multiplier: Number
    extra_force: Number
    role: str

    def __call__(self, age: Number, time_or_service: Number, needed: np.ndarray | bool = True) -> Array:
        return self.multiplier * self.function(age, time_or_service, needed=needed) + self.extra_force


def force_function(rates: Rates, role: str, sex: int | None, key: str = "") -> Law | None:
    """None where the rates for this sex are not a function."""
    if rates.male is not None and rates.female is not None:
        law = force_function(rates.female if sex else rates.male, role, sex, key)
        if law is None:
            return None
        extra_force = law.extra_force + rates.extra_force
        return law._replace(multiplier=law.multiplier * rates.multiplier, extra_force=extra_force)
    if rates.function is None:
        return None
    if role not in FUNCTION_ROLES:
        raise InputError("only decrements and pay rises may be functions")
    variables = "age", "time" if role == "mortality" else "service"
    least = -np.inf if role == "merit" else 0.0
    function = Function(rates.function, rates.parameters, f"{key or role}.function", variables, least)
    return Law(function, rates.multiplier, rates.extra_force, role)


def yearly_rates(law: Law, ages: np.ndarray) -> Array:
    """[age, service, 1]: the table that it amounts to, with mortality as it stands today.

    Where the function gives no number the rate is 0. That is an error only if the solver then needs it.
    """
    points, weights = leggauss(4)
    into_year = (points + 1) / 2
    age = ages[:, None, None] + into_year
    second = np.zeros(1) if law.role == "mortality" else np.arange(LONGEST_CAREER)[:, None] + into_year
    age, second = np.broadcast_arrays(age, second)
    forces = law.function.where_defined(age, second)
    force = xp.minimum(law.multiplier * (forces @ (weights / 2)) + law.extra_force, GREATEST_FORCE)[..., None]
    if law.role == "merit":
        return xp.expm1(force)
    return xp.maximum(-xp.expm1(-force), LEAST_MORTALITY * (law.role == "mortality"))
