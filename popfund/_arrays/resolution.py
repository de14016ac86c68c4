"""How finely a plan must be solved, and where its values are not smooth."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._algebra import Array
from popfund._arrays.basis import Basis
from popfund._arrays.classes import Class
from popfund._arrays.mesh import Mesh, fractions
from popfund._arrays.placing.proportion import limit_growth
from popfund._axes import TOLERANCE
from popfund._errors import InputError
from popfund._plan.assumptions import IN_SERVICE
from popfund._plan.plan import Contents
from popfund._plan.schema import Terms
from popfund._rules.accrual import accruals, shares_earned
from popfund._rules.thresholds import Thresholds

# Forces of leaving up to which each polynomial on a cell of a year stays within 0.1% of a member's value
QUADRATIC_FORCE, CUBIC_FORCE = 0.25, 0.6
PAY_STEP = 0.13
MOST_CELLS = 4  # in a year of age; past this, solving each member is quicker


class Cliffs(NamedTuple):
    """Lines in age and service across which a member's value jumps or bends."""

    services: tuple[float, ...]  # those that are not whole, and so cross the cells
    points: tuple[float, ...]
    # Exits at an instant: someone exactly there is worth more or less than a neighbour a day older.
    exit_ages: tuple[float, ...]
    exit_services: tuple[float, ...]
    exit_points: tuple[float, ...]

    def cross(self, mesh: Mesh, age: Array, service: Array) -> Array:
        """Whether one passes through each member's cell."""
        if not self.services and not self.points:
            return np.False_
        cell, entry = mesh.locate(age, TOLERANCE)[0], mesh.locate(age - service, -TOLERANCE)[0] + 1
        edges = mesh.edge(np.arange(-1, cell.max() + 3))
        young, old, early, late = edges[1:-1, None], edges[2:, None], edges[None, :-1], edges[None, 1:]
        crossed = np.zeros((len(young), len(edges) - 1), bool)
        for slope, lines in ((1, self.services), (2, self.points)):
            for line in lines:
                crossed |= (slope * young - late < line - TOLERANCE) & (
                    slope * old - early > line + TOLERANCE
                )
        return crossed[cell, entry]

    def exits(self, age: Array, service: Array) -> Iterator[Array]:
        """For each exit at an instant, whether members are exactly at it."""
        for values, lines in ((age, self.exit_ages), (service, self.exit_services)):
            yield from (np.abs(values - line) <= TOLERANCE for line in lines)
        yield from (np.abs(age + service - line) <= TOLERANCE for line in self.exit_points)

    def near(self, mesh: Mesh, age: Array, service: Array) -> Array:
        """Whether each member is at an exit or in a crossed cell, and so cannot go on the mesh."""
        return reduce(np.logical_or, self.exits(age, service), self.cross(mesh, age, service))

    def sides(self, age: Array, service: Array) -> list[Array]:
        passed = [service + TOLERANCE >= line for line in self.services]
        return [
            *passed,
            *(age + service + TOLERANCE >= line for line in self.points),
            *self.exits(age, service),
        ]


class Resolution(NamedTuple):
    points: int  # in each step
    mesh: Mesh  # for bands and densities, whose totals are wanted
    member_mesh: Mesh | None  # for single members; None where each must be solved alone
    cliffs: Cliffs
    doubtful: bool  # whether totals on `mesh` could miss the standard
    pay_step: float | None  # in log pay, where totals under a limit in money may come from the mesh
    each_member: bool


def resolve(plan: Contents, refinement: int, *, by_member: bool, one_basis: bool) -> Resolution:
    """`refinement` adds to the usual number of nodes and points, to estimate the error of the usual.

    `one_basis` says that pay and its limits will be as the plan states them.
    """
    solver = plan.settings.solver
    entrants = plan.settings.entrants
    stated = [
        _with_earlier_service(Basis(plan, Class(group, 0 if plan.by_sex else None))) for group in plan.terms
    ]
    order = solver.nodes_per_cell or (4 if plan.shape or entrants.function else 3)
    force, certain_ages = _exits_in_service(plan)
    cliffs = _cliffs(plan, stated, certain_ages)

    ages = [age for own in stated for age in sorted(own.ages)]
    ages += [plan.shape.youngest_age] if plan.shape else []
    ages += [] if entrants.youngest_age is None else [entrants.youngest_age]
    cuts = fractions(ages, solver.cells_per_year)
    dense = plan.shape is not None or entrants.pattern == "stationary" or entrants.function is not None
    if len(cuts) > limits.CELLS_PER_YEAR:
        if dense:
            raise InputError(
                f"{plan.label}: the plan's exact ages cut each year into {len(cuts)} parts; "
                f"the limit is {limits.CELLS_PER_YEAR}. Round some of them to the same fraction of a year"
            )
        cuts = fractions([], solver.cells_per_year)
    mesh = Mesh(cuts, order + refinement, int(dense))

    crossings = [entry for own in stated for entry in _entries_at_crossings(own)]
    member_cuts = fractions([*ages, *crossings], max(solver.cells_per_year, math.ceil(force / CUBIC_FORCE)))
    member_order = solver.nodes_per_cell or (4 if by_member or force > QUADRATIC_FORCE else 3)
    member_mesh = Mesh(member_cuts, member_order + refinement)
    fits = len(member_cuts) <= max(MOST_CELLS, solver.cells_per_year)
    jumps = bool(cliffs.exit_points) or (
        len(fractions([*ages, *crossings])) > len(cuts) and bool(cliffs.services)
    )
    doubtful = jumps or order < 3 or force > 2 * CUBIC_FORCE
    # Cohorts can share a career at each level of pay only if the limits all grow alike.
    alike = all(len(set(limit_growth(terms.benefit))) <= 1 for terms in plan.terms.values())
    shared = alike and one_basis and not by_member and not any(map(depends_on_date, plan.terms.values()))
    pay_step = PAY_STEP / solver.cells_per_year / 1.15**refinement if shared else None
    return Resolution(
        order + refinement,
        mesh,
        member_mesh if fits else None,
        cliffs,
        doubtful,
        pay_step,
        solver.each_member,
    )


def depends_on_date(terms: Terms) -> bool:
    """Whether two cohorts on the same career may be awarded different amounts."""
    return bool(terms.benefit.dates) or choice_depends_on_date(terms)


def choice_depends_on_date(terms: Terms) -> bool:
    return terms.benefit.leavers == "better" and (
        terms.economy.last_term > 0 or terms.decrements.change_with_time
    )


def _with_earlier_service(basis: Basis) -> Thresholds:
    """Earlier service follows from today's, so values bend with today's service where its terms do."""
    benefit = basis.stated.benefit
    declared = basis.thresholds
    if not benefit.dates:
        return declared
    years_ago = basis.years_since_dates.values()
    bends = {years + bend for years in years_ago for bend in (0.0, *declared.bends)}
    if benefit.cap is not None:

        def short_of_cap(service: float) -> float:
            earlier = {
                day: np.maximum(service - years, 0.0) for day, years in basis.years_since_dates.items()
            }
            return float(sum(shares_earned(accruals(benefit, earlier), service).values())) - (
                benefit.cap or 0
            )

        if short_of_cap(limits.AGE) > 0:
            from scipy.optimize import brentq

            bends.add(brentq(short_of_cap, 0.0, limits.AGE, xtol=1e-12))
    return declared._replace(bends=declared.bends | bends)


def _entries_at_crossings(own: Thresholds) -> list[float]:
    """Ages of entry at which a member meets two thresholds at once, apart from whole years."""
    ages, services = sorted({0.0, *own.ages}), sorted({0.0, *own.services, *own.bends})
    entries = [age - service for age, service in product(ages, services)]
    entries += [2 * age - points for age, points in product(ages, own.points)]
    return entries + [points - 2 * service for points, service in product(own.points, {0.0, *own.services})]


def _cliffs(plan: Contents, stated: list[Thresholds], certain_ages: set[float]) -> Cliffs:
    services = {s for own in stated for s in own.services | own.bends if abs(s - round(s)) > TOLERANCE}
    rules = [
        rule
        for terms in plan.terms.values()
        if terms.decrements.retirement_at_eligibility is not None
        for rule in terms.benefit.normal_retirement
    ]
    shares = {step.age for terms in plan.terms.values() for step in terms.decrements.retirement_shares}
    lines = (
        services,
        {points for own in stated for points in own.points},
        certain_ages | shares | {rule.age for rule in rules},
        {rule.service for rule in rules},
        {rule.points for rule in rules},
    )
    return Cliffs(*(tuple(sorted(filter(None, values))) for values in lines))


def _exits_in_service(plan: Contents) -> tuple[float, set[float]]:
    """The greatest force of leaving in any class, and the birthdays on which everyone may leave."""
    force, ages = 0.0, set()
    serving = (
        plan.shape is not None
        or plan.settings.entrants.function
        or plan.members.keys() & {"actives", "entrants"}
    )
    for group, sex in product(plan.terms, (0, 1) if plan.by_sex else (None,)) if serving else ():
        with suppress(InputError):  # the checks name a bad table, if any member needs it
            basis = Basis(plan, Class(group, sex))
            force = max(force, basis.greatest_force_in_service())
            for table in filter(None, map(basis.decrement, IN_SERVICE)):
                birthdays = np.flatnonzero(table.certain.any(axis=(1, 2)))
                ages |= {float(age) for age in birthdays if age < basis.benefit.retirement_age}
    return force, ages
