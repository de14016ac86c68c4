"""Checks that need the members and the tables together. A look-up would clamp an age in silence."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays.basis import AGES, Basis
from popfund._arrays.layout import Layout
from popfund._arrays.lives import DEFERRED, SERVING
from popfund._arrays.membership import between_tiers
from popfund._axes import TOLERANCE
from popfund._errors import InputError
from popfund._plan.assumptions import IN_SERVICE
from popfund._plan.plan import role_of, stated_rates
from popfund._plan.provisions import Rule
from popfund._rates.grid import Grid
from popfund._readers.advice import some

LIVES = {
    "pensioners": "pensioner_mortality",
    "disabled": "disabled_mortality",
    "survivors": "survivor_mortality",
}


class Need(NamedTuple):
    key: str
    youngest: float
    oldest: float  # not included
    status: str | None = None  # whose own ages these are
    spouse: bool = False


def check(layout: Layout, bases: list[Basis], *, from_entry: bool) -> list[str]:
    """Raises for what cannot be valued and returns warnings. Entry age costs need `from_entry`."""
    problems: list[str] = []
    warnings: list[str] = []
    for basis in bases:
        for need in _needs(layout, basis, from_entry):
            if need.youngest < need.oldest and (grid := _grid(basis, need)) is not None:
                problems += _uncovered(layout, grid, need)
                warnings += _negative_forces(grid, need)
        problems += _too_old(layout, basis)
        warnings += _late_retirements(layout, basis) + _cut_short(basis)
        if (
            youngest := min(_youngest(layout, basis, status, at_entry=True) for status in SERVING)
        ) < math.inf:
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


def _youngest(layout: Layout, basis: Basis, status: str, *, at_entry: bool = False) -> float:
    if (extent := layout.extents.get(status, {}).get(basis.of)) is None:
        return math.inf
    return extent.youngest_entry if at_entry or status == "entrants" else extent.youngest


def _first_eligible(rules: list[Rule], entry: float) -> float:
    return min((max(r.age, entry + r.service, (r.points + entry) / 2) for r in rules), default=math.inf)


def _needs(layout: Layout, basis: Basis, from_entry: bool) -> Iterator[Need]:
    benefit, last = basis.stated.benefit, basis.stated.decrements.last_age
    starting = {status: _youngest(layout, basis, status) for status in LIVES}
    for status, youngest in starting.items():
        yield Need(f"decrements.{LIVES[status]}", youngest, last, status)
    starting["survivors"] = math.inf  # from here on, the member's age when a spouse's pension may start
    deferred = min(_youngest(layout, basis, status) for status in DEFERRED)
    start = benefit.deferred_starts[0].age
    own_starts = _own(layout, "deferreds", "start_age")
    yield Need("decrements.deferred_mortality", deferred, np.max(own_starts, initial=start), "deferreds")
    starting["pensioners"] = min(starting["pensioners"], max(deferred, np.min(own_starts, initial=start)))
    if benefit.death.deferred_survivor_share is not None:
        starting["survivors"] = deferred
    for status in SERVING:
        if (youngest := _youngest(layout, basis, status, at_entry=from_entry)) < math.inf:
            entry = _youngest(layout, basis, status, at_entry=True)
            yield from _needs_in_service(basis, status, youngest, entry, starting)
    yield Need("decrements.pensioner_mortality", starting["pensioners"], last)
    yield Need("decrements.disabled_mortality", starting["disabled"], last)
    paired = benefit.has_reversions or any(len(_own(layout, status, "survivor_share")) for status in LIVES)
    widowed = min(starting.values()) if paired else starting["survivors"]
    beneficiaries = [age for status in LIVES for age in _own(layout, status, "beneficiary_age")]
    youngest = np.min(beneficiaries, initial=max(widowed - basis.spouse_gap, 0))
    yield Need("decrements.survivor_mortality", youngest, last, spouse=True)


def _own(layout: Layout, status: str, name: str) -> Array:
    """The least and greatest of what members of a status give for themselves."""
    members = layout.plan.members.get(status)
    if members is None or name not in members.details or np.isnan(members.details[name]).all():
        return np.zeros(0)
    return np.array([np.nanmin(members.details[name]), np.nanmax(members.details[name])])


def _needs_in_service(
    basis: Basis, status: str, youngest: float, entry: float, starting: dict[str, float]
) -> Iterator[Need]:
    """Lowers the ages in `starting` to the first at which each kind of pension may start."""
    benefit, decrements = basis.stated.benefit, basis.stated.decrements
    retirement, starts = benefit.retirement_age, [start.age for start in benefit.deferred_starts]
    for key in ("mortality", "withdrawal", "disability"):
        yield Need(f"decrements.{key}", youngest, retirement, status)
    for key in ("merit", "total_pay_rises"):
        yield Need(f"economy.{key}", youngest, retirement, status)
    first = youngest if decrements.retirement_at_eligibility else max(basis.first_retirement, youngest)
    normal = _first_eligible(benefit.normal_retirement, entry) if benefit.has_retirement_rules else 0
    early = _first_eligible(list(benefit.early_retirement), entry)
    retiring = min(retirement, max(first, min(normal, early)))
    yield Need("decrements.retirement", retiring, retirement)
    yield Need("benefit.factors", retiring, math.floor(retirement) + 1)
    unreduced = min([retirement, *(r.age for r in benefit.normal_retirement if not r.points)])
    yield Need("decrements.early_retirement", max(first, early), unreduced)
    for index, rule in enumerate(benefit.early_retirement):
        yield Need(
            f"benefit.early_retirement.{index}.factors", max(first, _first_eligible([rule], entry)), unreduced
        )
    vested = max(youngest, entry + benefit.vesting_years)
    for name in benefit.conversion_bases:
        yield Need(f"benefit.{name}.mortality", retiring if "early" in name else vested, decrements.last_age)
    if decrements.withdrawal or decrements.disability:
        yield Need("decrements.deferred_mortality", youngest, starts[0], status)
        retiring = min(retiring, vested if benefit.immediate_pension else max(starts[-1], youngest))
        if benefit.death.deferred_survivor_share is not None:
            starting["survivors"] = min(starting["survivors"], vested)
    if any(own.mortality is None and "early" not in name for name, own in benefit.conversion_bases.items()):
        retiring = min(retiring, vested)
    starting["pensioners"] = min(starting["pensioners"], retiring)
    for cover in benefit.disabilities if decrements.disability else ():
        starting["disabled"] = min(starting["disabled"], max(youngest, cover.age, entry + cover.service))
    for death in (death for death in benefit.deaths if death.pays_spouse):
        eligible = min(normal, early, retirement) if death.when_eligible_to_retire else 0
        starting["survivors"] = min(starting["survivors"], max(youngest, entry + death.service, eligible))


def _within(need: Need) -> Array:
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
    problems, of = [], basis.of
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
    benefit, of = basis.stated.benefit, basis.of
    limits = {"actives": benefit.retirement_age, "deferreds": benefit.deferred_starts[0].age}
    for status, members in layout.plan.members.items():
        if "late_retirement" in members.accepted:
            limits.pop(status, None)
    if "deferreds" in limits and len(_own(layout, "deferreds", "start_age")):
        own = layout.plan.members["deferreds"]
        if not (own.age >= np.nan_to_num(own.details["start_age"], nan=limits["deferreds"])).any():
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
    highest["retirement"] = np.maximum(highest["retirement"], highest.pop("early_retirement"))
    serving = _within(Need("", youngest, basis.stated.benefit.retirement_age))
    return [
        f"{basis.plan.label}: the dependent rates at age {age} can sum to 1 or more; allowed: less than 1"
        for age in AGES[serving & (sum(highest.values()) >= 1)][:1]
    ]
