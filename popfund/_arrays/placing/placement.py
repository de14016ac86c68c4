"""Decides which lives stand for each row of a member file.

A small file is solved member by member. A large one goes onto the mesh, except where values are not
smooth there: whole years, cells that a cliff crosses, and members whose own amounts decide a rule.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popfund._arrays.classes import Kind
from popfund._arrays.lives import Allocation, Batch
from popfund._arrays.mesh import Mesh
from popfund._arrays.placing import alone
from popfund._arrays.placing.forms import FormLattice, on_lattice
from popfund._arrays.placing.proportion import Apart
from popfund._arrays.placing.rows import Flags, People, Rows
from popfund._arrays.placing.spread import Spread
from popfund._arrays.resolution import Cliffs, Resolution
from popfund._axes import NEVER, TOLERANCE
from popfund._plan.plan import Contents
from popfund._readers.members.records import Members
from popfund._rules.payments import PERIODS

FEW = 1500  # rows that take no longer to solve one by one than on the mesh
USUAL_GROUPS = 3  # that is for each this many groups, since every group has a mesh of its own
MANY = 20_000  # the same, where the mesh must be solved at each level of pay
MOST_ALONE = 100_000  # rows on pay grades that are solved one by one; beyond that, the error is estimated
GRADE = 0.001  # the share of members on one pay that makes it a grade
HALF_YEARS = (0.0, 0.5)  # where rounding to the nearest year changes
LONG_OVERDUE = 20  # years past an age at which everyone leaves, beyond which a shared career underflows
OLD_BENEFICIARY = 88  # past this age, their own birthday shows in a member's value, though not in totals
NEAR_THE_END = 15  # years of life left, within which each instalment counts


class Limits(NamedTuple):
    """Ages from which single members are solved alone."""

    active: float
    inactive: float
    beneficiary: float
    period: float  # not an age: the years between instalments, or 0


def limits_of(plan: Contents, cliffs: Cliffs, *, by_member: bool) -> Limits:
    groups = plan.terms.values()
    all_leave = min([*cliffs.exit_ages, *(group.benefit.retirement_age for group in groups)])
    last_age = min(group.decrements.last_age for group in groups)
    periods = {PERIODS[group.benefit.payments] for group in groups}
    return Limits(
        active=all_leave + LONG_OVERDUE,
        inactive=min(last_age, 110) - NEAR_THE_END,
        beneficiary=OLD_BENEFICIARY if by_member else NEVER,
        period=periods.pop() if len(periods) == 1 else 0.0,
    )


class Placement:
    """`batches` are complete. The lives of `spreads` depend on which kinds make up each class.

    Each `add_` method is one way to place rows, and does nothing if there are none.
    """

    def __init__(self, rows: Rows, resolution: Resolution, *, yearly: bool) -> None:
        self.rows = rows
        self.mesh = resolution.mesh
        self.cliffs = resolution.cliffs
        self.yearly = yearly
        self.batches: list[tuple[Batch, Allocation]] = []
        self.spreads: list[Spread] = []

    def add(self, kind: int, placed: alone.Placed) -> None:
        for batch, links, extent in placed:
            weights = links.weights(batch.shape)
            self.batches.append((batch, Allocation(self.rows.sorter.kinds[kind], weights, extent, links)))

    def _by_kind(self, rows: Rows) -> Iterable[tuple[int, People]]:
        return _people(rows, self.mesh, yearly=self.yearly).by_kind() if len(rows) else ()

    def add_alone(self, rows: Rows, *, serving: bool) -> None:
        if not len(rows):
            return
        everyone = _people(rows, self.mesh, yearly=self.yearly)
        if self.yearly and rows.banded:
            everyone = _distinct(everyone)
        for kind, people in everyone.by_kind():
            self.add(kind, alone.each_alone(people, serving=serving, exact=not rows.banded))

    def add_on_whole_years(self, rows: Rows) -> None:
        for kind, people in self._by_kind(rows):
            self.add(kind, alone.on_whole_years(people))

    def add_merged(self, rows: Rows) -> None:
        for kind, people in self._by_kind(rows):
            self.add(kind, alone.merged(people, serving=False))

    def add_participants(self, rows: Rows, stays: Callable[[Kind], float]) -> None:
        for kind, people in self._by_kind(rows):
            spread = alone.spread_over_stay(people, stays(rows.sorter.kinds[kind]))
            self.add(kind, alone.each_alone(spread, serving=False, exact=not rows.banded))

    def add_near_cliffs(self, rows: Rows, mesh: Mesh) -> None:
        """Values are smooth in each patch: the part of a triangle that is on one side of every cliff."""
        if not len(rows):
            return
        for kind, people in rows.people(mesh.cuts, 0).by_kind():
            cell, place = mesh.locate(people.age, TOLERANCE)
            entry_cell, entry_place = mesh.locate(people.age - people.service, -TOLERANCE)
            triangle = place < entry_place - TOLERANCE
            patches = [cell, entry_cell, triangle, *self.cliffs.sides(people.age, people.service)]
            self.add(kind, alone.represented(people, patches, mesh.order))

    def add_on_mesh(self, rows: Rows, mesh: Mesh, *, by_entry: bool, pay_step: float | None = None) -> None:
        if len(rows):
            self.spreads.append(Spread(rows, mesh, by_entry=by_entry, pay_step=pay_step))


def place_actives(
    rows: Rows, resolution: Resolution, reasons: Apart, limits: Limits, *, yearly: bool
) -> Placement:
    """Each step takes the rows that need it, and leaves the rest to the next."""
    placement = Placement(rows, resolution, yearly=yearly)
    mesh = resolution.mesh if rows.banded else resolution.member_mesh
    apart = reasons.by_holdings | (rows.members.age > limits.active) | resolution.each_member
    limited = np.broadcast_to(reasons.by_pay & ~apart, len(rows))
    apart = apart | reasons.by_pay

    if mesh and resolution.pay_step and not (rows.banded or yearly) and limited.sum() > MANY:
        smooth = _smooth_in_pay(rows.members, limited, mesh, resolution.cliffs)
        by_level_of_pay, rows = rows.split(smooth)
        placement.add_on_mesh(by_level_of_pay, mesh, by_entry=True, pay_step=resolution.pay_step)
        apart = apart[~smooth]

    if rows.banded and not yearly:
        apart = apart | _bands_at_an_exit(rows.members, resolution.cliffs)
    single, rows = rows.split(apart | (_few(rows) and not rows.banded))
    placement.add_alone(single, serving=True)

    if yearly or not rows.banded:
        whole, rows = rows.split(np.True_ if yearly else _on_whole_years(rows.members))
        placement.add_on_whole_years(whole)

    if mesh is None:
        placement.add_alone(rows, serving=True)
        return placement
    if len(rows) and not rows.banded:
        near, rows = rows.split(resolution.cliffs.near(mesh, rows.members.age, _service(rows.members)))
        placement.add_near_cliffs(near, mesh)
    placement.add_on_mesh(rows, mesh, by_entry=True)
    return placement


def place_inactives(
    rows: Rows, resolution: Resolution, limits: Limits, stays: Callable[[Kind], float], *, yearly: bool
) -> Placement:
    """`stays` gives the years of the DROP for a kind of member."""
    placement = Placement(rows, resolution, yearly=yearly)
    participants, rows = rows.split(in_drop(rows.members, rows.sorter.status))
    placement.add_participants(participants, stays)
    rows = _without_drop_columns(rows)

    exact_ages = rows.members.age_high is None
    if exact_ages and not (yearly or resolution.each_member):
        rows = _add_on_lattice(placement, rows, limits)

    apart = _with_personal_terms(rows.members)
    if exact_ages:
        apart = apart | _few(rows) | resolution.each_member | (rows.members.age > limits.inactive)
    single, rows = rows.split(apart)
    placement.add_alone(single, serving=False)

    if yearly:
        placement.add_merged(rows)
    else:
        placement.add_on_mesh(rows, resolution.mesh, by_entry=False)
    return placement


def place_entrants(rows: Rows, resolution: Resolution, *, apart: bool, yearly: bool) -> Placement:
    """In yearly steps, a year's entrants all join at its end."""
    placement = Placement(rows, resolution, yearly=yearly)
    mesh = resolution.mesh
    if rows.banded and not (apart or yearly):
        placement.add_on_mesh(rows, mesh, by_entry=False)
        return placement
    entrants = _people(rows, mesh, yearly=yearly)
    if yearly:
        entrants = _distinct(entrants)
        entrants = entrants._replace(age=entrants.age - 1, service=entrants.service - 1)
    else:
        entrants = alone.joining_through_year(entrants, mesh.cuts, mesh.order)
    for kind, people in entrants.by_kind():
        if apart:
            placement.add(kind, alone.each_alone(people, serving=True, exact=False))
        elif yearly:
            placement.add(kind, alone.on_whole_years(people))
        else:
            placement.add(kind, alone.merged(people, serving=True))
    return placement


def in_drop(members: Members, status: str) -> Flags:
    participating: Flags = np.bool_(status == "drop")
    for name in members.details.keys() & {"drop_balance", "drop_years"}:
        participating = participating | (members.details[name] > 0)
    return participating


def _few(rows: Rows) -> bool:
    return len(rows) <= FEW * max(len(rows.members.group_names) / USUAL_GROUPS, 1)


def _service(actives: Members) -> np.ndarray:
    assert actives.service is not None
    return actives.service


def _on_whole_years(actives: Members) -> np.ndarray:
    service = _service(actives)
    return (actives.age == np.rint(actives.age)) & (service == np.rint(service))


def _bands_at_an_exit(actives: Members, cliffs: Cliffs) -> Flags:
    """One of age and service may be exact, and so put a whole band at an exit."""
    in_a_band = np.full(len(actives), np.nan)
    age = actives.age if actives.age_high is None else in_a_band
    service = _service(actives) if actives.service_high is None else in_a_band
    return cliffs.at_an_exit(age, service)


def _smooth_in_pay(actives: Members, limited: np.ndarray, mesh: Mesh, cliffs: Cliffs) -> np.ndarray:
    """Those under a limit in money who can go on the mesh at levels of pay."""
    pay = actives.amounts["salary"]
    smooth = limited & ~cliffs.near(mesh, actives.age, _service(actives)) & (pay > 1)
    return smooth if smooth.sum() > MOST_ALONE else smooth & ~_on_pay_grades(pay)


def _on_pay_grades(pay: np.ndarray) -> np.ndarray:
    """Levels of pay rely on errors cancelling between members, which they do not where many have one pay."""
    _, grade, members = np.unique(pay, return_inverse=True, return_counts=True)
    return members[grade] > GRADE * len(pay)


def _without_drop_columns(rows: Rows) -> Rows:
    """A zero in these columns only says that the member is no participant."""
    details = {name: terms for name, terms in rows.members.details.items() if not name.startswith("drop_")}
    return replace(rows, members=replace(rows.members, details=details))


def _with_personal_terms(members: Members) -> Flags:
    stated: Flags = np.False_
    for terms in members.details.values():
        stated = stated | ~np.isnan(terms)
    return stated


def _add_on_lattice(placement: Placement, rows: Rows, limits: Limits) -> Rows:
    """Places members who have terms of their own, if there are many, and returns the rest."""
    members = rows.members
    personal = _with_personal_terms(members)
    if np.count_nonzero(personal) <= MANY // 4:
        return rows
    smooth, others = rows.split(
        on_lattice(members, limits.beneficiary) & personal & (members.age <= limits.inactive)
    )
    if not len(smooth):
        return rows
    lattice = FormLattice(smooth, placement.mesh, limits.period)
    if not lattice.fits:
        return rows
    placement.batches += lattice.batches()
    return others


def _people(rows: Rows, mesh: Mesh, *, yearly: bool) -> People:
    """Bands are filled with fewer points than a spread uses, since each is then solved."""
    if not yearly:
        return rows.people(mesh.cuts, mesh.order - 2 if mesh.order > 3 else 1)
    people = rows.people(HALF_YEARS, 0)
    personal = dict(people.personal)
    if "beneficiary_age" in personal:
        personal["beneficiary_age"] = np.floor(personal["beneficiary_age"] + 0.5)
    age, service = (np.floor(years + 0.5 + TOLERANCE) for years in (people.age, people.service))
    return people._replace(age=age, service=service, personal=personal)


def _distinct(people: People) -> People:
    """Rounding leaves several points of a band at the same age and service."""
    keys = np.column_stack([people.rows, people.kind, people.age, people.service])
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    amounts = {name: np.bincount(which.ravel(), values) for name, values in people.amounts.items()}
    return people.take(first)._replace(amounts=amounts)
