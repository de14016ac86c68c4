"""Checks that need the members and the tables together. A look-up would clamp an age in silence."""

import math

import numpy as np

from popfund._arrays.basis import AGES, Basis
from popfund._arrays.layout import Layout
from popfund._arrays.lives import SERVING
from popfund._arrays.membership import between_tiers
from popfund._arrays.needs import LIVES, Need, needs, stated_range, youngest_of
from popfund._axes import TOLERANCE
from popfund._errors import InputError
from popfund._plan.assumptions import IN_SERVICE
from popfund._plan.plan import role_of, stated_rates
from popfund._rates.grid import Grid
from popfund._readers.advice import some


def check(layout: Layout, bases: list[Basis], *, from_entry: bool) -> list[str]:
    """Raises for what cannot be valued and returns warnings. Entry age costs need `from_entry`."""
    problems: list[str] = []
    warnings: list[str] = []
    for basis in bases:
        for need in needs(layout, basis, from_entry=from_entry):
            if need.youngest < need.oldest and (grid := _grid(basis, need)) is not None:
                problems += _uncovered(layout, grid, need)
                warnings += _negative_forces(grid, need)
        problems += _too_old(layout, basis)
        warnings += _late_retirements(layout, basis) + _cut_short(basis)
        youngest = min(youngest_of(layout, basis, status, at_entry=True) for status in SERVING)
        if youngest < math.inf:
            problems += _impossible(basis, youngest)
    warnings += between_tiers(layout.plan)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return list(dict.fromkeys(warnings))


def _grid(basis: Basis, need: Need) -> Grid | None:
    sex = basis.spouse_sex if need.spouse else basis.of.sex
    if need.key.startswith("decrements"):
        return basis.stated_grid(need.key.removeprefix("decrements."), sex)
    rates = stated_rates(basis.stated).get(need.key)
    return basis.grid(rates, role_of(need.key), sex, need.key) if rates else None


def _within(need: Need) -> np.ndarray:
    return (need.youngest + TOLERANCE < AGES + 1) & (need.oldest - TOLERANCE > AGES)


def _rows(layout: Layout, status: str | None, youngest: float, oldest: float) -> str:
    """Names the members of a status who are in a range of ages."""
    if (members := layout.plan.members.get(status or "")) is None:
        return ""
    top = members.age + 2 * TOLERANCE if members.age_high is None else members.age_high
    rows = members.rows[(top > youngest) & (members.age < oldest)]
    return f"{members.source}, row {some(rows.tolist())}: " if len(rows) else ""


def _uncovered(layout: Layout, grid: Grid, need: Need) -> list[str]:
    missing = np.flatnonzero(_within(need) & (grid.gaps != ""))
    if not len(missing):
        return []
    age = missing[0]
    rows = _rows(layout, need.status, age, age + 1) if age <= need.youngest else ""
    return [
        f"{rows or layout.plan.label + ': '}{need.key} needs a rate at age {age}, which is outside "
        f'{grid.gaps[age]}. Extend or `join` the table, or set outside = "nearest" or "zero"'
    ]


def _negative_forces(grid: Grid, need: Need) -> list[str]:
    if not need.key.startswith("decrements") or grid.extra_force.min() >= 0:
        return []
    negative = _within(need) & (grid.rate.min(axis=(1, 2)) < -np.expm1(grid.extra_force))
    return [f"{need.key}: extra_force makes the force negative at age {age}" for age in AGES[negative][:1]]


def _too_old(layout: Layout, basis: Basis) -> list[str]:
    problems = []
    of = basis.of
    retirement = basis.stated.benefit.retirement_age
    for status, extents in layout.extents.items():
        if of not in extents:
            continue
        if status in SERVING and (end := basis.end_of_life("mortality", of.sex)) < retirement:
            problems.append(
                f"{layout.plan.label}: decrements.mortality reaches 1 at age {end:g}, "
                "before the retirement age"
            )
        if status not in layout.plan.members:
            continue
        if status == "entrants":
            if extents[of].oldest >= retirement - TOLERANCE:
                rows = _rows(layout, status, retirement + 2 * TOLERANCE, math.inf)
                problems.append(f"{rows}entrants must join before the retirement age, {retirement:g}")
            continue
        name = LIVES.get(status, "pensioner_mortality")
        if extents[of].oldest >= (end := basis.end_of_life(name, of.sex)) - TOLERANCE:
            problems.append(
                f"{_rows(layout, status, end, math.inf)}the age is outside decrements.{name}, "
                f"under which nobody lives past {end:g}"
            )
    return problems


def _late_retirements(layout: Layout, basis: Basis) -> list[str]:
    benefit = basis.stated.benefit
    of = basis.of
    limits = {"actives": benefit.retirement_age, "deferreds": benefit.deferred_starts[0].age}
    for status, members in layout.plan.members.items():
        if "late_retirement" in members.accepted:
            limits.pop(status, None)
    if "deferreds" in limits and len(stated_range(layout, "deferreds", "start_age")):
        deferreds = layout.plan.members["deferreds"]
        if not (
            deferreds.age >= np.nan_to_num(deferreds.details["start_age"], nan=limits["deferreds"])
        ).any():
            del limits["deferreds"]
    return [
        f"{_rows(layout, status, age, math.inf)}{status} at or past the retirement age of {age:g} "
        "are taken to retire today, on the pension earned so far. If that is right, set accept = "
        '["late_retirement"] '
        "beside their file"
        for status, age in limits.items()
        if of in layout.extents.get(status, {}) and layout.extents[status][of].oldest >= age - TOLERANCE
    ]


def _cut_short(basis: Basis) -> list[str]:
    if basis.stated.decrements.limiting_age is not None:
        return []
    grid = basis.stated_grid("pensioner_mortality", basis.of.sex)
    assert grid is not None
    retired = (basis.stated.benefit.retirement_age <= AGES) & (AGES < 120)
    alive = np.prod(((1 - grid.rate[:, 0, 0]) * np.exp(-grid.extra_force))[retired])
    if alive < 0.001 or grid.gaps[retired].any():
        return []
    return [
        f"{alive:.1%} of pensioners reach age 120, where payments stop; "
        "set decrements.limiting_age to confirm or change that"
    ]


def _impossible(basis: Basis, youngest: float) -> list[str]:
    if not basis.stated.decrements.dependent:
        return []
    highest = {}
    for name in ("mortality", *IN_SERVICE):
        grid = basis.stated_grid(name, basis.of.sex)
        highest[name] = 0.0 if grid is None else np.where(grid.rate < 1, grid.rate, 0.0).max(axis=(1, 2))
    retiring = highest["retirement"] + highest.pop("drop_entry")
    for instead in ("early_retirement", "retirement_after_window"):
        retiring = np.maximum(retiring, highest.pop(instead))
    highest["retirement"] = retiring
    serving = _within(Need("", youngest, basis.stated.benefit.retirement_age))
    return [
        f"{basis.plan.label}: the dependent rates at age {age} can sum to 1 or more; allowed: less than 1"
        for age in AGES[serving & (sum(highest.values()) >= 1)][:1]
    ]
