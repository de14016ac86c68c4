"""A table as read, checked for its role and filled in to every whole year."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.rates.rate_table import RateTable

# role -> (the axes it may have, its lowest value, its highest)
ROLES = {
    "mortality": ({"age", "year"}, 0.0, 1.0),
    "decrement": ({"age", "service", "entry_age"}, 0.0, 1.0),
    "withdrawal": ({"age", "service", "entry_age", "years_to_retirement"}, 0.0, 1.0),
    "retirement": ({"age", "service", "entry_age"}, 0.0, 1.0),
    "merit": ({"age", "service"}, -0.5, 0.99),
    "reduction": ({"age", "service"}, 0.0, 1.0),
    "share": ({"age", "service"}, 0.0, 1.0),
    "factors": ({"age", "service"}, 0.0, 10.0),
    "improvement": ({"age", "year"}, -0.5, 0.5),
}
OLDEST_LAST_AGE = 100  # a mortality table that reaches this age is taken to run to the end of life
YOUNGEST_PRINTED_ENTRY = 15
LONGEST_SERVICE = 61
Standing = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of age and service


class Dense(NamedTuple):
    """values[age, service, year or years to retirement], from the first of each."""

    values: np.ndarray
    first_age: int | None  # None when the table is not by age
    first_service: int
    first_year: int
    by_service: bool


def dense(table: RateTable, role: str, interpolate: str | None, standing: Standing | None = None) -> Dense:
    """`standing` tells apart those who may not retire, who may on a reduced pension, and the rest."""
    _check(table, role)
    if interpolate == "within_eligibility":
        return _within_eligibility(table, standing if role == "retirement" else None)
    axes = dict(table.axes)
    if "entry_age" in axes:
        if "age" in axes:
            axes["service"] = axes.pop("age") - axes["entry_age"]
        if "service" not in axes or axes["service"].min() < 0:
            raise InputError(f"{table.name}: a table by entry age needs service, or ages from entry on")
    order = [
        next((name for name in names if name in axes), None)
        for names in (("age", "entry_age"), ("service",), ("year", "years_to_retirement"))
    ]
    at = [axes[name] if name else np.zeros(len(table.values), int) for name in order]
    first = [int(positions.min()) for positions in at]
    shape = [int(positions.max()) - low + 1 for positions, low in zip(at, first, strict=True)]
    if np.prod(shape, dtype=float) > limits.RATES:
        raise InputError(f"{table.name}: the table spans too many years ({table.describe()})")
    values = np.full(shape, np.nan)
    values[tuple(positions - low for positions, low in zip(at, first, strict=True))] = table.values
    if order[:2] == ["age", "service"]:
        _fill_impossible(values, first[0] - first[1])
    for axis in (1, 0, 2) if np.isnan(values).any() else ():
        ragged = order[0] == "entry_age" and axis == 1  # late entrants have no long service
        values = np.apply_along_axis(_fill, axis, values, interpolate, ragged=ragged)
    if np.isnan(values).any():
        gap = np.argwhere(np.isnan(values))[0] + first
        point = ", ".join(f"{name} {int(place)}" for name, place in zip(order, gap, strict=True) if name)
        raise InputError(
            f"{table.name}: no rate for {point}; a blank is not a zero. "
            'If the table is printed at sample points, set interpolate = "linear"'
        )
    if role == "improvement" and is_reversed(table):
        values = -values
    if table.kind == "scale":
        along = 0 if order[0] else 1
        values = np.expm1(np.diff(np.log(values), axis=along, append=np.log(values.take([-1], along))))
    if order[0] == "entry_age":
        services = np.arange(values.shape[1])
        ages = np.arange(int((at[0] + at[1]).max()) - first[0] + 1)[:, None]
        values = values[np.clip(ages - services - first[1], 0, len(values) - 1), services]
    if order[2] == "years_to_retirement":
        values = np.pad(values, ((0, 0), (0, 0), (first[2], 0)), mode="edge")
        first[2] = 0
    return Dense(values, first[0] if order[0] else None, first[1], first[2], order[1] is not None)


def is_reversed(table: RateTable) -> bool:
    """The SOA's copies of Australia's scales give a fall in mortality a negative sign."""
    return "Australian Mortality Improvement Factors" in table.name


def _fill_impossible(values: np.ndarray, first_entry: int) -> None:
    """A report leaves out service that is longer than a working life. The cell beside it stands in."""
    for service in range(1, values.shape[1]):
        young = values[: max(YOUNGEST_PRINTED_ENTRY - first_entry + service, 0)]
        young[:, service] = np.where(np.isnan(young[:, service]), young[:, service - 1], young[:, service])


def _within_eligibility(table: RateTable, standing: Standing | None) -> Dense:
    """Rates jump where a pension becomes unreduced, and at an age by which all have gone."""
    if standing is None or "age" not in table.axes or table.axes.keys() - {"age", "service"}:
        raise InputError(
            f'{table.name}: interpolate = "within_eligibility" is for rates of retirement by age'
        )
    services = np.arange(LONGEST_SERVICE)
    sample_age = table.axes["age"]
    sample_service = table.axes.get("service")
    rates = table.values
    if sample_service is None:
        sample_age = np.repeat(sample_age, len(services))
        sample_service = np.tile(services, len(rates))
        rates = np.repeat(rates, len(services))
    age = np.arange(sample_age.min(), sample_age.max() + 1)[:, None, None]
    service = services[None, :, None]

    def nearness(at: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The weight of each sample in a straight line between its neighbours."""
        distinct, which = np.unique(samples, return_inverse=True)
        return np.array([np.interp(at[..., 0], distinct, unit) for unit in np.eye(len(distinct))]).transpose(
            1, 2, 0
        )[..., which]

    alike = (standing(age, service) == standing(sample_age, sample_service)) & (rates < 1)
    weights = nearness(age, sample_age) * nearness(service, sample_service) * alike
    distance = np.where(alike, np.hypot(age - sample_age, service - sample_service), np.inf)
    nearest = alike & (distance == distance.min(axis=-1, keepdims=True))
    weights = np.where(weights.any(axis=-1, keepdims=True), weights, nearest)
    for place in np.argwhere(~weights.any(axis=-1) & (standing(age, service)[..., 0] > 0))[:1]:
        raise InputError(
            f"{table.name}: no sample is on the same terms as age {age[place[0], 0, 0]} with {place[1]} "
            f"years of service"
        )
    values = weights @ rates / np.maximum(weights.sum(axis=-1), 1e-300)
    for certain in np.unique(sample_age):
        if (rates[sample_age == certain] == 1).all():
            values[certain - sample_age.min()] = 1.0
    return Dense(values[..., None], int(sample_age.min()), 0, 0, True)


def _fill(line: np.ndarray, interpolate: str | None, *, ragged: bool) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(line))
    if len(known) in (0, len(line)):
        return line
    line = line.copy()
    places = np.arange(known[0], known[-1] + 1)
    if interpolate == "step":
        line[places] = line[known[np.searchsorted(known, places, side="right") - 1]]
    elif interpolate == "geometric":
        if (line[known] <= 0).any():
            raise InputError('interpolate = "geometric" needs rates above zero')
        gaps = places[np.isnan(line[places])]
        line[gaps] = np.exp(np.interp(gaps, known, np.log(line[known])))
    elif interpolate == "linear":
        line[places] = np.interp(places, known, line[known])
    if ragged:
        line[known[-1] :] = line[known[-1]]
    return line


def _check(table: RateTable, role: str) -> None:
    axes, low, high = ROLES[role]
    fitting = {"rates", role, {"merit": "scale", "reduction": "factors", "share": "factors"}.get(role, role)}
    if role == "improvement" and table.content and table.kind == "rates":
        raise InputError(
            f"{table.name} is a table of {table.content.lower()}, and cannot serve as an improvement scale"
        )
    if table.kind not in fitting:
        raise InputError(f"{table.name} is a table of {table.kind}, and cannot serve as {role} rates")
    if extra := table.axes.keys() - axes:
        hint = "for a select table, choose the ultimate `subtable`"
        if "year" in extra:
            hint = "pick one year with `year`"
        raise InputError(
            f"{table.name} varies by {' and '.join(sorted(extra))}, but {role} rates may vary only by "
            f"{' or '.join(sorted(axes))}; {hint}"
        )
    if role == "mortality" and "age" not in table.axes:
        raise InputError(f"{table.name} has no ages, so it cannot serve as mortality")
    if len(table.axes) > 2:
        raise InputError(f"{table.name} varies by {', '.join(table.axes)}; allowed: two of them at most")
    bad = np.flatnonzero(((table.values < low) | (table.values > high)) & (table.kind != "scale"))
    if len(bad):
        row = "" if table.rows is None else f", row {table.rows[bad[0]]}"
        point = ", ".join(f"{name} {at[bad[0]]}" for name, at in table.axes.items())
        more = f". Likewise in {len(bad) - 1:,} more places" if len(bad) > 1 else ""
        unit = 100 if table.values.max() <= 100 else 1000
        raise InputError(
            f"{table.name}{row}, {point}: found {table.values[bad[0]]:g}; allowed: a {role} rate from "
            f"{low:g} to {high:g}; for rates per {unit:,}, set out_of = {unit}{more}"
        )
