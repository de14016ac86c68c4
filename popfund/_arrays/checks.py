"""Checks that need the members and the tables together. JAX would clamp an age in silence."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._arrays.classes import Class
from popfund._arrays.layout import SERVING, Layout
from popfund._arrays.mesh import TOLERANCE
from popfund._arrays.rates import IN_SERVICE, Tables
from popfund._arrays.records import Array, Inputs
from popfund._errors import SCREENFUL, InputError, NoSolutionError
from popfund._plan.benefit import Rule

LIVES = {
    "deferreds": "mortality",
    "pensioners": "pensioner_mortality",
    "disabled": "disabled_mortality",
    "survivors": "survivor_mortality",
}
STIFFEST = 3.0  # hazard within one segment beyond which the integration is unstable


class Need(NamedTuple):
    key: str
    youngest: float
    oldest: float  # not included
    status: str | None = None  # whose own ages these are


def check(tables: Tables, inputs: Inputs, *, from_entry: bool) -> list[str]:
    """Raises for what cannot be valued and returns warnings. Entry age costs need `from_entry`."""
    layout = tables.layout
    problems: list[str] = []
    warnings: list[str] = []
    for of in layout.classes:
        for need in _needs(layout, of, from_entry):
            if (need.key, of) in tables.grids:
                problems += _uncovered(tables, of, need)
                warnings += _negative_forces(tables, of, need)
        problems += _too_old(tables, of)
        warnings += _late_retirements(layout, of) + _cut_short(tables, of)
        if of in layout.serving:
            problems += _unstable(tables, of)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    _check_convergence(layout, inputs)
    return list(dict.fromkeys(warnings))


def _youngest(layout: Layout, of: Class, status: str, *, at_entry: bool = False) -> float:
    """The start of the youngest occupied cell, which can lie below a member on a cell's top edge."""
    if (extent := layout.extents.get(status, {}).get(of)) is None:
        return math.inf
    cell = extent.youngest_entry if at_entry else extent.youngest
    if (members := layout.plan.members.get(status)) is None:
        return cell if layout.plan.shape else _youngest(layout, of, "actives", at_entry=at_entry)
    if at_entry or status == "entrants":
        return max(cell, layout.span(members)[0] + TOLERANCE)
    return cell


def _first_eligible(rules: list[Rule], entry: float) -> float:
    return min((max(r.age, entry + r.service, (r.points + entry) / 2) for r in rules), default=math.inf)


def _needs(layout: Layout, of: Class, from_entry: bool) -> Iterator[Need]:
    terms = layout.terms(of)
    benefit, last = terms.benefit, terms.decrements.last_age
    retirement, starts = benefit.retirement_age, [start.age for start in benefit.deferred_starts]
    leaving = bool(terms.decrements.withdrawal or terms.decrements.disability)
    pensions_from = {
        status: _youngest(layout, of, status) for status in ("pensioners", "disabled", "survivors")
    }
    for status, youngest in pensions_from.items():
        yield Need(f"decrements.{LIVES[status]}", youngest, last, status)
    del pensions_from["survivors"]
    deferred = _youngest(layout, of, "deferreds")
    yield Need("decrements.mortality", deferred, starts[0], "deferreds")
    retiring, widowed = max(deferred, starts[0]), math.inf

    for status in SERVING:
        if (youngest := _youngest(layout, of, status, at_entry=from_entry)) == math.inf:
            continue
        entry = _youngest(layout, of, status, at_entry=True)
        yield Need("decrements.mortality", youngest, max(retirement, starts[0] * leaving), status)
        for key in ("decrements.withdrawal", "decrements.disability", "economy.merit"):
            yield Need(key, youngest, retirement, status)
        first = max(layout.first_retirement[of], youngest)
        normal = _first_eligible(benefit.normal_retirement, entry) if benefit.has_retirement_rules else 0
        early = _first_eligible(list(benefit.early_retirement), entry)
        yield Need("decrements.retirement", max(first, min(normal, early)), retirement)
        unreduced = min((r.age for r in benefit.normal_retirement if not r.points), default=retirement)
        yield Need("decrements.early_retirement", max(first, early), min(unreduced, retirement))
        for index, rule in enumerate(benefit.early_retirement):
            reduced_from = max(first, _first_eligible([rule], entry))
            yield Need(f"benefit.early_retirement.{index}.factors", reduced_from, min(unreduced, retirement))
        retiring = min(
            retiring,
            retirement,
            max(first, min(normal, early)),
            max(starts[-1], youngest) if leaving else math.inf,
        )
        if (cover := benefit.disability) and terms.decrements.disability:
            disabled = max(youngest, cover.age, entry + cover.service)
            pensions_from["disabled"] = min(pensions_from["disabled"], disabled)
            yield Need("decrements.disabled_mortality", disabled, last)
        if benefit.death.survivor_share is not None:
            eligible = min(normal, early, retirement) if benefit.death.when_eligible_to_retire else 0
            widowed = min(widowed, max(youngest, entry + benefit.death.service, eligible))
    yield Need("decrements.pensioner_mortality", retiring, last)
    if benefit.spouses.survivor_share is not None:
        widowed = min(widowed, retiring, *pensions_from.values())
    yield Need("decrements.survivor_mortality", max(widowed - layout.spouse_gap(of), 0), last)


def _within(ages: Array, need: Need) -> Array:
    return (
        (ages + 1 > need.youngest + TOLERANCE)
        & (ages < need.oldest - TOLERANCE)
        & (need.youngest < need.oldest)
    )


def _rows(layout: Layout, status: str | None, youngest: float, oldest: float) -> str:
    """Names the members of a status who are in a range of ages."""
    if (members := layout.plan.members.get(status or "")) is None:
        return ""
    top = members.age + 2 * TOLERANCE if members.age_high is None else members.age_high
    found = np.flatnonzero((top > youngest) & (members.age < oldest))
    rows = ", ".join(str(members.rows[row]) for row in found[: SCREENFUL // 4])
    more = f" and {len(found) - SCREENFUL // 4:,} more" if len(found) > SCREENFUL // 4 else ""
    return f"{members.source}, row {rows}{more}: " if len(found) else ""


def _uncovered(tables: Tables, of: Class, need: Need) -> list[str]:
    ages, grid = tables.grids[need.key, of]
    missing = np.flatnonzero(_within(ages, need) & (grid.gaps != ""))
    if not len(missing):
        return []
    age = ages[missing[0]]
    rows = _rows(tables.layout, need.status, age, age + 1) if age <= need.youngest else ""
    return [
        f"{rows or tables.layout.plan.label + ': '}{need.key} needs a rate at age {age}, which is outside "
        f'{grid.gaps[missing[0]]}. Extend or `join` the table, or set outside = "nearest" or "zero"'
    ]


def _negative_forces(tables: Tables, of: Class, need: Need) -> list[str]:
    ages, grid = tables.grids[need.key, of]
    if not need.key.startswith("decrements") or grid.extra_force.min() >= 0:
        return []
    negative = _within(ages, need) & (grid.rate.min(axis=(1, 2)) < -np.expm1(grid.extra_force))
    return [f"{need.key}: extra_force makes the force negative at age {age}" for age in ages[negative][:1]]


def _end_of_life(tables: Tables, of: Class, name: str) -> float:
    ages, grid = tables.grids[f"decrements.{name}", of]
    certain = ages[(grid.rate[:, 0].min(axis=1) >= 1) & (grid.gaps == "") & (ages >= 0)]
    return float(min([tables.layout.terms(of).decrements.last_age, *certain[:1]]))


def _too_old(tables: Tables, of: Class) -> list[str]:
    layout = tables.layout
    problems = []
    retirement = layout.terms(of).benefit.retirement_age
    for status, extents in layout.extents.items():
        if of not in extents or status not in layout.plan.members:
            continue
        if status == "entrants":
            if extents[of].oldest >= retirement - TOLERANCE:
                rows = _rows(layout, status, retirement + 2 * TOLERANCE, math.inf)
                problems.append(f"{rows}entrants must join before the retirement age, {retirement:g}")
            continue
        name = LIVES[status] if status in ("disabled", "survivors") else "pensioner_mortality"
        if extents[of].oldest >= (end := _end_of_life(tables, of, name)) - TOLERANCE:
            problems.append(
                f"{_rows(layout, status, end, math.inf)}the age is outside decrements.{name}, "
                f"under which nobody lives past {end:g}"
            )
    if of in layout.serving and (end := _end_of_life(tables, of, "mortality")) < retirement:
        problems.append(
            f"{layout.plan.label}: decrements.mortality reaches 1 at age {end:g}, before the retirement age"
        )
    return problems


def _late_retirements(layout: Layout, of: Class) -> list[str]:
    benefit = layout.terms(of).benefit
    limits = {"actives": benefit.retirement_age, "deferreds": benefit.deferred_starts[0].age}
    return [
        f"{_rows(layout, status, age, math.inf)}{status} at or past the retirement age of {age:g} "
        "are taken to retire today, on the pension earned so far"
        for status, age in limits.items()
        if of in layout.extents.get(status, {}) and layout.extents[status][of].oldest >= age - TOLERANCE
    ]


def _cut_short(tables: Tables, of: Class) -> list[str]:
    terms = tables.layout.terms(of)
    if terms.decrements.limiting_age is not None:
        return []
    ages, grid = tables.grids["decrements.pensioner_mortality", of]
    retired = (ages >= terms.benefit.retirement_age) & (ages < 120)
    alive = np.prod(((1 - grid.rate[:, 0, 0]) * np.exp(-grid.extra_force))[retired])
    if alive < 0.001 or grid.gaps[retired].any():
        return []
    return [
        f"{alive:.1%} of pensioners reach age 120, where payments stop; "
        "set decrements.limiting_age to confirm or change that"
    ]


def _unstable(tables: Tables, of: Class) -> list[str]:
    layout, ages = tables.layout, tables.active_ages
    serving = ages < layout.terms(of).benefit.retirement_age
    highest = {}
    for name in ("mortality", *IN_SERVICE):
        if (f"decrements.{name}", of) in tables.grids:
            own_ages, grid = tables.grids[f"decrements.{name}", of]
            rate = np.where(grid.rate < 1, grid.rate, 0.0).max(axis=(1, 2))
            highest[name] = rate[np.isin(own_ages, ages)]
    highest["retirement"] = np.maximum(
        highest.get("retirement", 0.0), highest.pop("early_retirement", 0.0 * ages)
    )
    if layout.structure.dependent_rates:
        total = sum(highest.values())
        if (over := ages[serving & (total >= 1)]).size:
            return [
                f"{layout.plan.label}: the dependent rates at age {over[0]} can sum to 1 or more; allowed: "
                "less than 1"
            ]
        force = -np.log1p(-total * serving)
    else:
        force = -np.log1p([-rate for name, rate in highest.items() if name != "mortality"]).sum(axis=0)
    return [
        f"{layout.plan.label}: the rates of leaving at age {age} are too near 1 to follow; "
        "write 1 if everyone leaves, or raise solver.cells_per_year"
        for age in ages[serving & (force * layout.mesh.segment_length.max() > STIFFEST)][:1]
    ]


def growth_margin(inputs: Inputs) -> float:
    """How far long-run interest exceeds the growth of the entrants' base, as forces."""
    assert inputs.entrants is not None
    return float(inputs.economy.forward_force[-1] - inputs.economy.salary_growth - inputs.entrants.growth)


def _check_convergence(layout: Layout, inputs: Inputs) -> None:
    entrants = inputs.entrants
    if entrants is None or entrants.entrants_weight == 0 or entrants.level[-1] == 0:
        return
    if (margin := growth_margin(inputs)) < 1e-12:
        interest = inputs.economy.forward_force[-1]
        raise NoSolutionError(
            f"{layout.plan.label}: this open plan has no solution: the entrants' base grows by "
            f"{np.expm1(interest - margin):.2%} a year and is discounted at only {np.expm1(interest):.2%}, "
            "so its present "
            "value is infinite. Raise the rate in [economy], or close the plan with entrants.surplus = -1"
        )
