"""Step control for rates that are functions: how many steps a year it takes to follow them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from popfund._arrays.basis import Basis, role_of
from popfund._plan.assumptions import IN_SERVICE
from popfund._rates.functions import Function
from popfund._rates.laws import force_function

SAMPLES = 240  # a year, so a day and a half apart
CHOICES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 24)
WHEN_NONE_WILL_DO = 12
DEGREE = 4  # of the polynomials that a step of three points integrates exactly
HAZARD_MISSED = 1e-4  # the most, over a whole line of samples
SLOPE_MISSED = 1e-3  # the same for the derivative by a parameter, as a share of its integral
OLDEST = 100  # few enough are older for sharp changes there to be left to the second solve


class Sharpness(NamedTuple):
    """Steps in each year, along each of the functions' two variables."""

    age: int = 1
    time_or_service: int = 1
    unresolved: tuple[str, ...] = ()  # warnings


def sharpness(bases: Iterable[Basis], names: Sequence[str] | None) -> Sharpness:
    """For these tables of mortality, or with None for the other rates in service."""
    each = [Sharpness()]
    for basis in bases:
        youngest = min([basis.plan.youngest_entry, *(m.age.min() for m in basis.plan.members.values())])
        oldest = OLDEST if names else basis.stated.benefit.retirement_age
        horizon = basis.plan.settings.entrants.freeze_after_years + OLDEST if names else oldest - youngest
        for function in _functions(basis, names):
            key: tuple[object, ...] = (
                function.formula,
                function.key,
                tuple(function.parameters.items()),
                youngest,
                oldest,
                horizon,
            )
            each.append(basis.plan.files.recent(key, lambda: _probed(function, youngest, oldest, horizon)))  # noqa: B023
    return Sharpness(
        age=max(probed.age for probed in each),
        time_or_service=max(probed.time_or_service for probed in each),
        unresolved=tuple(warning for probed in each for warning in probed.unresolved),
    )


def _functions(basis: Basis, names: Sequence[str] | None) -> Iterator[Function]:
    stated = basis.stated
    named = {f"decrements.{n}": (getattr(stated.decrements, n), role_of(n)) for n in names or IN_SERVICE}
    if names is None:
        named |= {f"economy.{n}": (getattr(stated.economy, n), "merit") for n in ("merit", "total_pay_rises")}
    for key, (rates, role) in named.items():
        for sex in dict.fromkeys((basis.of.sex, basis.spouse_sex)) if rates else ():
            if (law := force_function(rates, role, sex, key)) is not None:
                yield law.function


def _probed(function: Function, youngest: float, oldest: float, horizon: float) -> Sharpness:
    """Along each variable in turn, with the other held at a few values."""

    def finely(start: float, end: float) -> np.ndarray:
        return np.floor(start) + (np.arange(SAMPLES * int(np.ceil(end) - np.floor(start))) + 0.5) / SAMPLES

    ages = np.linspace(youngest, oldest, 12)[1:-1, None]
    others = np.linspace(0, np.sqrt(horizon), 10)[:, None] ** 2 + 0.01
    counts = []
    warnings = []
    for variable, points in enumerate([(finely(youngest, oldest), others), (ages, finely(0, horizon))]):
        age, other = np.broadcast_arrays(*points)
        sampled = [values.reshape(age.shape) for values in function.with_slopes(age.ravel(), other.ravel())]
        possible = (age >= youngest) & (age < oldest)
        if function.variables[1] == "service":
            possible = possible & (age - other >= youngest)
        # Only whole years are judged, so that the edge of what is possible does not look like a jump.
        usable = (possible & np.isfinite(sampled).all(axis=0)).reshape(len(age), -1, SAMPLES).all(axis=-1)
        values, *slopes = (np.where(np.repeat(usable, SAMPLES, axis=1), each, 0.0) for each in sampled)
        count = next((count for count in CHOICES if _follows(values, slopes, count)), None)
        counts.append(count or WHEN_NONE_WILL_DO)
        if count is None:
            worst = np.abs(_missed(values, WHEN_NONE_WILL_DO)).argmax()
            warnings.append(
                f"{function.key} changes too sharply to be resolved near age {age.flat[worst]:.4g} and "
                f"{function.variables[1]} {other.flat[worst]:.4g}, so results may be out; smooth it in "
                f"{function.variables[variable]}, or put its jumps at whole years"
            )
    return Sharpness(counts[0], counts[1], tuple(warnings))


def moves_a_jump(function: Function, parameter: str) -> bool:
    """Whether a small step in it changes the function somewhere by far more than its slopes allow."""
    if parameter not in function.parameters:
        return False
    line = (np.arange(OLDEST * SAMPLES) + 0.5) / SAMPLES
    held = np.arange(0.01, OLDEST, 2.5)
    columns = [line]
    if len(function.variables) > 1:
        along, across = np.tile(line, len(held)), np.repeat(held, len(line))
        columns = [np.append(along, across), np.append(across, along)]
    value = float(function.parameters[parameter])
    step = max(0.01 * abs(value), 1 / SAMPLES)
    below, above = (
        function._replace(parameters={**function.parameters, parameter: moved}).with_slopes(*columns)
        for moved in (value - step, value + step)
    )
    if len(below) == 1:  # it has no derivative at all, which is refused when one is taken
        return False
    place = 1 + sorted(function.parameters).index(parameter)
    with np.errstate(invalid="ignore"):
        allowed = 4 * step * np.maximum(np.abs(below[place]), np.abs(above[place])) + 1e-9 * np.abs(below[0])
        return bool((np.abs(above[0] - below[0]) > allowed + 1e-12).any())


def _missed(values: np.ndarray, count: int) -> np.ndarray:
    """What a polynomial in each step leaves out."""
    size = SAMPLES // count
    polynomials = np.linalg.qr(legendre.legvander(np.linspace(-1, 1, size), DEGREE))[0]
    by_step = values.reshape(-1, size)
    return (by_step - by_step @ polynomials @ polynomials.T).reshape(values.shape)


def _follows(values: np.ndarray, slopes: list[np.ndarray], count: int) -> bool:
    def total(samples: np.ndarray) -> float:
        return np.abs(samples).sum(axis=1).max() / SAMPLES

    if total(_missed(values, count)) > HAZARD_MISSED:
        return False
    return all(total(_missed(slope, count)) <= SLOPE_MISSED * total(slope) for slope in slopes)
