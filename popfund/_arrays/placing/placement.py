"""Decides which lives stand for each row of a member file.

A small file is solved member by member. A large one goes onto the mesh, except where values are not
smooth there: whole years, cells that a cliff crosses, and members whose own amounts decide a rule.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays.classes import Kind
from popfund._arrays.lives import Allocation, Batch
from popfund._arrays.mesh import Mesh
from popfund._arrays.placing import alone
from popfund._arrays.placing.forms import FormLattice, on_lattice
from popfund._arrays.placing.proportion import Apart
from popfund._arrays.placing.rows import People, Rows
from popfund._arrays.placing.spread import Spread
from popfund._arrays.resolution import Resolution
from popfund._axes import TOLERANCE
from popfund._readers.members.records import Members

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


class Placement:
    """`batches` are complete. The lives of `spreads` depend on which kinds make up each class."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.batches: list[tuple[Batch, Allocation]] = []
        self.spreads: list[Spread] = []

    def add(self, kind: int, placed: alone.Placed) -> None:
        for batch, links, extent in placed:
            weights = links.weights(batch.shape)
            self.batches.append((batch, Allocation(self.rows.sorter.kinds[kind], weights, extent, links)))


def _few(rows: Rows) -> bool:
    return len(rows) <= FEW * max(len(rows.members.group_names) / USUAL_GROUPS, 1)


def _people(rows: Rows, mesh: Mesh, *, yearly: bool) -> People:
    """Bands are filled with fewer points than a spread uses, since each is then solved."""
    if not yearly:
        return rows.people(mesh.cuts, mesh.order - 2 if mesh.order > 3 else 1)
    people = rows.people(HALF_YEARS, 0)
    age, service = (np.floor(years + 0.5 + TOLERANCE) for years in (people.age, people.service))
    own = dict(people.own)
    if "beneficiary_age" in own:
        own["beneficiary_age"] = np.floor(own["beneficiary_age"] + 0.5)
    return People(people.rows, people.kind, age, service, people.amounts, own)


def _distinct(people: People) -> People:
    """Rounding leaves several points of a band at the same age and service."""
    keys = np.column_stack([people.rows, people.kind, people.age, people.service])
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    amounts = {name: np.bincount(which.ravel(), values) for name, values in people.amounts.items()}
    return people.take(first)._replace(amounts=amounts)


def _add_alone(found: Placement, rows: Rows, mesh: Mesh, *, yearly: bool, serving: bool) -> None:
    if len(rows):
        people = _people(rows, mesh, yearly=yearly)
        for kind, own in (_distinct(people) if yearly and rows.banded else people).by_kind():
            found.add(kind, alone.each_alone(own, serving=serving, exact=not rows.banded))


def place_actives(
    rows: Rows, resolution: Resolution, reasons: Apart, limits: Limits, *, yearly: bool
) -> Placement:
    found, members, cliffs = Placement(rows), rows.members, resolution.cliffs
    mesh = resolution.mesh if rows.banded else resolution.member_mesh
    apart = reasons.by_holdings | (members.age > limits.active) | resolution.each_member
    limited = np.broadcast_to(reasons.by_pay & ~apart, len(rows))
    if mesh and resolution.pay_step and not (rows.banded or yearly) and limited.sum() > MANY:
        odd = cliffs.near(mesh, members.age, members.service)
        limited = limited & ~odd & (members.amounts["salary"] > 1)
        limited = limited & ~_on_pay_grades(members.amounts["salary"], limited)
        on_mesh, rows = rows.split(limited)
        found.spreads += (
            [Spread(on_mesh, mesh, by_entry=True, pay_step=resolution.pay_step)] if len(on_mesh) else []
        )
        apart = (apart | reasons.by_pay)[~limited]
    else:
        apart = apart | reasons.by_pay
    if rows.banded and not yearly:  # one of the two may be exact, and so at an exit
        exact = [np.where(high is None, low, np.nan) for low, high in _ends(rows)]
        apart = reduce(np.logical_or, cliffs.exits(*exact), apart)
    elif _few(rows) and not rows.banded:
        apart = np.True_
    single, rows = rows.split(apart)
    _add_alone(found, single, resolution.mesh, yearly=yearly, serving=True)

    if yearly or not rows.banded:
        age, service = rows.members.age, rows.members.service
        whole, rows = rows.split(yearly or (age == np.rint(age)) & (service == np.rint(service)))
        for kind, people in _people(whole, resolution.mesh, yearly=yearly).by_kind() if len(whole) else ():
            found.add(kind, alone.on_whole_years(people))
    if mesh is None:
        _add_alone(found, rows, resolution.mesh, yearly=False, serving=True)
        return found
    if len(rows) and not rows.banded:
        near, rows = rows.split(cliffs.near(mesh, rows.members.age, rows.members.service))
        for kind, people in near.people(mesh.cuts, 0).by_kind() if len(near) else ():
            cell, place = mesh.locate(people.age, TOLERANCE)
            entry, entry_place = mesh.locate(people.age - people.service, -TOLERANCE)
            patches = [
                cell,
                entry,
                place < entry_place - TOLERANCE,
                *cliffs.sides(people.age, people.service),
            ]
            found.add(kind, alone.represented(people, patches, mesh.order))
    found.spreads += [Spread(rows, mesh, by_entry=True)] if len(rows) else []
    return found


def _on_pay_grades(pay: Array, limited: Array) -> Array:
    """Levels of pay rely on errors cancelling between members, which they do not where many have one pay."""
    if limited.sum() > MOST_ALONE:
        return np.False_
    _, grade, members = np.unique(pay, return_inverse=True, return_counts=True)
    return members[grade] > GRADE * len(pay)


def in_drop(members: Members, status: str) -> Array:
    """By row, or one answer for all."""
    stated = [members.details[name] > 0 for name in ("drop_balance", "drop_years") if name in members.details]
    return reduce(np.logical_or, stated, np.bool_(status == "drop"))


def _ends(rows: Rows) -> list[tuple[Array, Array | None]]:
    members = rows.members
    return [(members.age, members.age_high), (members.service, members.service_high)]


def _add_participants(
    placement: Placement, rows: Rows, mesh: Mesh, stays: Callable[[Kind], float], *, yearly: bool
) -> None:
    if not len(rows):
        return
    for kind, people in _people(rows, mesh, yearly=yearly).by_kind():
        people = alone.spread_over_stay(people, stays(rows.sorter.kinds[kind]))
        placement.add(kind, alone.each_alone(people, serving=False, exact=not rows.banded))


def place_inactives(
    rows: Rows, resolution: Resolution, limits: Limits, stays: Callable[[Kind], float], *, yearly: bool
) -> Placement:
    """`stays` gives the years of the DROP for a kind of member."""
    found = Placement(rows)
    participants, rows = rows.split(in_drop(rows.members, rows.sorter.status))
    _add_participants(found, participants, resolution.mesh, stays, yearly=yearly)
    # A zero in these columns only says that the member is no participant.
    details = {name: terms for name, terms in rows.members.details.items() if not name.startswith("drop_")}
    members = replace(rows.members, details=details)
    rows = replace(rows, members=members)
    apart: Array = reduce(np.logical_or, (~np.isnan(own) for own in members.details.values()), np.False_)
    if (
        members.age_high is None
        and not (yearly or resolution.each_member)
        and np.count_nonzero(apart) > MANY // 4
    ):
        chosen = on_lattice(members, limits.beneficiary) & apart & (members.age <= limits.inactive)
        own, others = rows.split(chosen)
        if len(own) and (lattice := FormLattice(own, resolution.mesh, limits.period)).fits:
            found.batches += lattice.batches()
            rows, members, apart = others, others.members, apart[~chosen]
    if members.age_high is None:
        apart = apart | _few(rows) | resolution.each_member | (members.age > limits.inactive)
    single, rows = rows.split(apart)
    _add_alone(found, single, resolution.mesh, yearly=yearly, serving=False)
    if len(rows) and yearly:
        for kind, people in _people(rows, resolution.mesh, yearly=True).by_kind():
            found.add(kind, alone.merged(people, serving=False))
    elif len(rows):
        found.spreads.append(Spread(rows, resolution.mesh, by_entry=False))
    return found


def place_entrants(rows: Rows, resolution: Resolution, *, apart: bool, yearly: bool) -> Placement:
    """In yearly steps, a year's entrants all join at its end."""
    found, mesh = Placement(rows), resolution.mesh
    if rows.banded and not (apart or yearly):
        found.spreads.append(Spread(rows, mesh, by_entry=False))
        return found
    people = _people(rows, mesh, yearly=yearly)
    if yearly:
        people = _distinct(people)
        people = people._replace(age=people.age - 1, service=people.service - 1)
    else:
        people = alone.joining_through_year(people, mesh.cuts, mesh.order)
    for kind, own in people.by_kind():
        if apart:
            found.add(kind, alone.each_alone(own, serving=True, exact=False))
        else:
            found.add(kind, alone.on_whole_years(own) if yearly else alone.merged(own, serving=True))
    return found
