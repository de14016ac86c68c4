"""How finely a plan must be solved, and where its values are not smooth."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._arrays.basis import Basis
from popfund._arrays.classes import Class
from popfund._arrays.mesh import Mesh, fractions
from popfund._arrays.placing.proportion import limit_growth
from popfund._arrays.placing.rows import Flags
from popfund._axes import TOLERANCE
from popfund._errors import InputError
from popfund._plan.assumptions import IN_SERVICE
from popfund._plan.plan import Contents
from popfund._rules.accrual import accruals, shares_earned
from popfund._rules.dependence import dependence_of
from popfund._rules.thresholds import Thresholds

# Forces of leaving up to which each polynomial on a cell of a year stays within 0.1% of a member's value
QUADRATIC_FORCE = 0.25
CUBIC_FORCE = 0.6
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

    def cross(self, mesh: Mesh, age: np.ndarray, service: np.ndarray) -> Flags:
        """Whether one passes through each member's cell."""
        if not self.services and not self.points:
            return np.False_
        cell, _ = mesh.locate(age, TOLERANCE)
        entry_cell, _ = mesh.locate(age - service, -TOLERANCE)
        edges = mesh.edge(np.arange(-1, cell.max() + 3))  # entry may round down to the cell before age 0
        youngest = edges[1:-1, None]
        oldest = edges[2:, None]
        earliest_entry = edges[None, :-1]
        latest_entry = edges[None, 1:]
        crossed = np.zeros((len(youngest), len(edges) - 1), bool)
        # Service is age less the age of entry, and points are twice the age less it.
        for slope, lines in ((1, self.services), (2, self.points)):
            least = slope * youngest - latest_entry
            most = slope * oldest - earliest_entry
            for line in lines:
                crossed |= (least < line - TOLERANCE) & (most > line + TOLERANCE)
        return crossed[cell, entry_cell + 1]

    def exits(self, age: np.ndarray, service: np.ndarray) -> Iterator[np.ndarray]:
        """For each exit at an instant, whether members are exactly at it."""
        for values, lines in ((age, self.exit_ages), (service, self.exit_services)):
            yield from (np.abs(values - line) <= TOLERANCE for line in lines)
        yield from (np.abs(age + service - line) <= TOLERANCE for line in self.exit_points)

    def at_an_exit(self, age: np.ndarray, service: np.ndarray) -> Flags:
        at_any: Flags = np.False_
        for at_exit in self.exits(age, service):
            at_any = at_any | at_exit
        return at_any

    def near(self, mesh: Mesh, age: np.ndarray, service: np.ndarray) -> Flags:
        """Whether each member is at an exit or in a crossed cell, and so cannot go on the mesh."""
        return self.at_an_exit(age, service) | self.cross(mesh, age, service)

    def sides(self, age: np.ndarray, service: np.ndarray) -> list[np.ndarray]:
        passed = [service + TOLERANCE >= line for line in self.services]
        on_points = (age + service + TOLERANCE >= line for line in self.points)
        return [*passed, *on_points, *self.exits(age, service)]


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
    sex = 0 if plan.by_sex else None
    by_group = [_with_earlier_service(Basis(plan, Class(group, sex))) for group in plan.terms]
    force, certain_ages = _exits_in_service(plan)
    cliffs = _cliffs(plan, by_group, certain_ages)
    ages = _exact_ages(plan, by_group)
    crossings = [entry for thresholds in by_group for entry in _entries_at_crossings(thresholds)]

    order = solver.nodes_per_cell or (4 if plan.shape or plan.settings.entrants.function else 3)
    mesh = _mesh_for_totals(plan, ages, order + refinement)
    member_order = solver.nodes_per_cell or (4 if by_member or force > QUADRATIC_FORCE else 3)
    crossings_within_cells = len(fractions([*ages, *crossings])) > len(mesh.cuts)
    jumps = bool(cliffs.exit_points) or (crossings_within_cells and bool(cliffs.services))
    by_level_of_pay = one_basis and not by_member and _careers_shared_by_pay(plan)
    return Resolution(
        points=order + refinement,
        mesh=mesh,
        member_mesh=_mesh_for_members(plan, [*ages, *crossings], force, member_order + refinement),
        cliffs=cliffs,
        doubtful=jumps or order < 3 or force > 2 * CUBIC_FORCE,
        pay_step=PAY_STEP / solver.cells_per_year / 1.15**refinement if by_level_of_pay else None,
        each_member=solver.each_member,
    )


def _exact_ages(plan: Contents, by_group: list[Thresholds]) -> list[float]:
    """Those at which a rule changes or a density starts."""
    ages = [age for thresholds in by_group for age in sorted(thresholds.ages)]
    if plan.shape:
        ages.append(plan.shape.youngest_age)
    if plan.settings.entrants.youngest_age is not None:
        ages.append(plan.settings.entrants.youngest_age)
    return ages


def _mesh_for_totals(plan: Contents, ages: list[float], order: int) -> Mesh:
    cells_per_year = plan.settings.solver.cells_per_year
    dense = plan.density is not None
    cuts = fractions(ages, cells_per_year)
    if len(cuts) > limits.CELLS_PER_YEAR:
        if dense:
            raise InputError(
                f"{plan.label}: the plan's exact ages cut each year into {len(cuts)} parts; "
                f"the limit is {limits.CELLS_PER_YEAR}. Round some of them to the same fraction of a year"
            )
        cuts = fractions([], cells_per_year)
    return Mesh(cuts, order, spare=int(dense))


def _mesh_for_members(plan: Contents, ages: list[float], force: float, order: int) -> Mesh | None:
    """None where it would need too many cells."""
    cells_per_year = plan.settings.solver.cells_per_year
    cuts = fractions(ages, max(cells_per_year, math.ceil(force / CUBIC_FORCE)))
    return Mesh(cuts, order) if len(cuts) <= max(MOST_CELLS, cells_per_year) else None


def _careers_shared_by_pay(plan: Contents) -> bool:
    """Cohorts can share a career at each level of pay only if the limits all grow alike."""
    alike = all(len(set(limit_growth(plan, group))) <= 1 for group in plan.terms)
    return alike and not any(depends_on_date(plan, group) for group in plan.terms)


def depends_on_date(plan: Contents, group: str) -> bool:
    """Whether two cohorts on the same career may be awarded different amounts."""
    return bool(plan.terms[group].benefit.dates) or prices_depend_on_date(plan, group)


def prices_depend_on_date(plan: Contents, group: str) -> bool:
    """Whether the rules ask for a price that differs between cohorts."""
    terms = plan.terms[group]
    return dependence_of(plan, group).on_prices and (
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


def _entries_at_crossings(thresholds: Thresholds) -> list[float]:
    """Ages of entry at which a member meets two thresholds at once, apart from whole years."""
    ages = sorted({0.0, *thresholds.ages})
    services = sorted({0.0, *thresholds.services, *thresholds.bends})
    entries = [age - service for age, service in product(ages, services)]
    entries += [2 * age - points for age, points in product(ages, thresholds.points)]
    return entries + [
        points - 2 * service for points, service in product(thresholds.points, {0.0, *thresholds.services})
    ]


def _cliffs(plan: Contents, by_group: list[Thresholds], certain_ages: set[float]) -> Cliffs:
    every_service = {service for thresholds in by_group for service in thresholds.services | thresholds.bends}
    services = {service for service in every_service if abs(service - round(service)) > TOLERANCE}
    at_once = [
        terms for terms in plan.terms.values() if terms.decrements.retirement_at_eligibility is not None
    ]
    rules = [rule for terms in at_once for rule in terms.benefit.normal_retirement]
    shares = {step.age for terms in plan.terms.values() for step in terms.decrements.retirement_shares}
    lines = (
        services,
        {points for thresholds in by_group for points in thresholds.points},
        certain_ages | shares | {rule.age for rule in rules},
        {rule.service for rule in rules},
        {rule.points for rule in rules},
    )
    return Cliffs(*(tuple(sorted(filter(None, values))) for values in lines))


def _exits_in_service(plan: Contents) -> tuple[float, set[float]]:
    """The greatest force of leaving in any class, and the birthdays on which everyone may leave."""
    force = 0.0
    ages: set[float] = set()
    for group, sex in product(plan.terms, (0, 1) if plan.by_sex else (None,)) if plan.has_service else ():
        with suppress(InputError):  # the checks name a bad table, if any member needs it
            basis = Basis(plan, Class(group, sex))
            force = max(force, basis.greatest_force_in_service())
            for table in filter(None, map(basis.decrement, IN_SERVICE)):
                birthdays = np.flatnonzero(table.certain.any(axis=(1, 2)))
                ages |= {float(age) for age in birthdays if age < basis.benefit.retirement_age}
    return force, ages
