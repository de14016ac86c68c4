"""Many pensioners who each have terms of their own, as weights on a lattice of lives.

A pension's value is linear in the survivor's share and in its first amount. It is smooth in age within a
year, in the gap to the beneficiary's age, and in the years guaranteed. Other terms are kept as they are.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._arrays.bands import CHUNK
from popfund._arrays.lives import Allocation, Batch, Extent, Fitted, Tally, Weights
from popfund._arrays.mesh import Mesh, even_weights, gauss, lagrange
from popfund._arrays.placing.alone import LIVES, batch_of
from popfund._arrays.placing.rows import Amounts, Rows
from popfund._axes import TOLERANCE
from popfund._readers.members.records import Members

LINEAR = ("survivor_share", "original_share")
KEPT = ("beneficiary_sex", "end_age", "start_age")
GAP_YEARS = 2  # between nodes; whole, so that both lives have the same birthday
MOST_LIVES = 20_000_000  # used or not


class Portions(NamedTuple):
    """Some rows, a life of the flattened lattice for each, and its weight in them."""

    rows: np.ndarray
    lives: np.ndarray
    weights: np.ndarray

    def take(self, chosen: np.ndarray) -> "Portions":
        return self if chosen.all() else Portions(self.rows[chosen], self.lives[chosen], self.weights[chosen])


class Axis(NamedTuple):
    """Each member is a sum over a few of its nodes. The first node is a blank."""

    nodes: np.ndarray
    places: list[np.ndarray]
    weights: list[np.ndarray]


def on_lattice(members: Members, oldest_beneficiary: float) -> np.ndarray:
    """Those whose value is smooth enough: ages that end a pension must be birthdays."""
    blank = np.full(len(members), np.nan)
    start_age = members.details.get("start_age", blank)
    end_age = members.details.get("end_age", blank)
    beneficiary_age = members.details.get("beneficiary_age", blank)
    between_birthdays = (end_age % 1 > 0) | (start_age % 1 > 0)
    ending = end_age < members.age + 5
    extreme = (beneficiary_age < 3 * GAP_YEARS) | (beneficiary_age > oldest_beneficiary)
    return ~between_birthdays & ~ending & ~extreme & np.isnan(members.details.get("years_retired", blank))


def _kept(values: np.ndarray) -> Axis:
    """A node for each distinct value."""
    stated = ~np.isnan(values)
    nodes = np.unique(values[stated])
    places = (1 + np.searchsorted(nodes, values)) * stated
    return Axis(np.append(np.nan, nodes), [places], [np.ones(len(values))])


def _linear(values: np.ndarray) -> Axis:
    stated = ~np.isnan(values)
    share = np.nan_to_num(values)
    return Axis(np.array([np.nan, 0.0, 1.0]), [1 * stated, 2 * stated], [1 - share, share])


def _cubic(values: np.ndarray, lowest: float = -np.inf) -> Axis:
    """Through the four nearest whole numbers."""
    stated = ~np.isnan(values)
    known = np.where(stated, values, np.floor(np.fmin.reduce(values, initial=0)))
    # A whole number then needs only one node.
    known = np.where(np.abs(known - np.rint(known)) < TOLERANCE, np.rint(known), known)
    first = np.maximum(np.floor(known) - 1, lowest)
    nodes = np.arange(first.min(), first.max() + 4)
    places = [(first - first.min() + step).astype(int) * stated for step in range(1, 5)]
    return Axis(np.append(np.nan, nodes), places, even_weights(known - first, 4))


def _by_age(age: np.ndarray, mesh: Mesh) -> Axis:
    """The mesh's nodes of age. This axis has no blank."""
    cell, place = mesh.locate(age, TOLERANCE)
    nodes = mesh.ages(np.arange(cell.min(), cell.max() + 1))[0]
    places = [(cell - cell.min()) * mesh.order + node for node in range(mesh.order)]
    return Axis(nodes, places, list(lagrange(gauss(mesh.order)[0] - 0.5, place).T.copy()))


def _whole_instalments(years: np.ndarray, period: float) -> np.ndarray:
    """The years that a guarantee covers. The period is negative for payments in arrears."""
    if not period:
        return years
    instalments = np.ceil(years / period - 1e-7) if period > 0 else np.floor(1e-7 - years / period)
    return instalments * abs(period)


def _axes(members: Members, mesh: Mesh, period: float) -> dict[str, Axis]:
    details = members.details
    axes = {name: _linear(details[name]) for name in LINEAR if name in details}
    axes |= {name: _kept(details[name]) for name in KEPT if name in details}
    if "beneficiary_age" in details:
        gaps = _cubic((members.age - details["beneficiary_age"]) / GAP_YEARS)
        axes["gap"] = gaps._replace(nodes=gaps.nodes * GAP_YEARS)
    if "certain_years" in details:
        axes["certain_years"] = _cubic(_whole_instalments(details["certain_years"], period), 0)
    axes["age"] = _by_age(members.age, mesh)
    return axes


class FormLattice:
    terms = 1  # a life's value is one number, where that of a cell of the mesh is a polynomial

    def __init__(self, rows: Rows, mesh: Mesh, period: float) -> None:
        members = rows.members
        self.rows = rows
        self.axes = _axes(members, mesh, period)
        self.kind = np.concatenate([rows.sorter(chunk) for chunk in rows.points(mesh.cuts, 0)])
        count = np.ones(len(rows)) if members.count is None else members.count
        self.amounts: Amounts = {"count": count}
        self.amounts |= {name: count * amounts for name, amounts in members.amounts.items()}
        self.shape = len(rows.sorter.kinds), *(len(axis.nodes) for axis in self.axes.values())

    @property
    def fits(self) -> bool:
        return math.prod(self.shape) <= MOST_LIVES

    def _portions(self) -> Iterator[Portions]:
        for start in range(0, len(self.kind), CHUNK):
            rows = np.arange(start, min(start + CHUNK, len(self.kind)))
            whole = Portions(rows, self.kind[rows], np.ones(len(rows)))
            yield from self._divided(whole, list(self.axes), single_life=False)

    def _divided(self, portions: Portions, names: list[str], *, single_life: bool) -> Iterator[Portions]:
        """Along each of these axes in turn. With no survivor's pension, the beneficiary does not matter."""
        if not names:
            yield portions
            return
        name, *later = names
        axis = self.axes[name]
        rows = portions.rows
        blanks = portions.lives * len(axis.nodes)
        if single_life and name in ("gap", "beneficiary_sex"):
            yield from self._divided(portions._replace(lives=blanks), later, single_life=True)
            return
        for every_place, every_share in zip(axis.places, axis.weights, strict=True):
            places = every_place[rows]
            shares = every_share[rows]
            at_node = Portions(rows, blanks + places, portions.weights * shares)
            no_survivor = (places == 1) if name == "survivor_share" else np.bool_(single_life)
            for single in (False, True):
                if (chosen := (shares != 0) & (no_survivor == single)).any():
                    yield from self._divided(at_node.take(chosen), later, single_life=single)

    def _totals(self) -> tuple[Amounts, np.ndarray]:
        """Each amount on every life of the flattened lattice, and whether anyone uses that life."""
        size = math.prod(self.shape)
        totals = {name: np.zeros(size) for name in self.amounts}
        used = np.zeros(size, bool)
        for rows, lives, weights in self._portions():
            used[lives] = True
            for name, total in totals.items():
                np.add.at(total, lives, weights * self.amounts[name][rows])
        return totals, used

    def batches(self) -> Iterator[tuple[Batch, Allocation]]:
        totals, used = self._totals()
        ages = self.rows.members.age
        extent = Extent(ages.min(), ages.max(), ages.min())
        for number, used_by_kind in enumerate(used.reshape(self.shape[0], -1)):
            every = np.flatnonzero(used_by_kind) + number * len(used_by_kind)
            if not len(every):
                continue
            kind = self.rows.sorter.kinds[number]
            by_age = every[np.argsort(every % self.shape[-1], kind="stable")]  # so that batches are short
            for lives in np.array_split(by_age, math.ceil(len(by_age) / (5 * LIVES))):
                weights: Weights = {name: total[lives].reshape(-1, 1, 1) for name, total in totals.items()}
                yield self._batch(lives), Allocation(kind, weights, extent, Nodes(self, lives))

    def _batch(self, lives: np.ndarray) -> Batch:
        places = np.unravel_index(lives, self.shape)[1:]
        personal = {
            name: axis.nodes[place] for (name, axis), place in zip(self.axes.items(), places, strict=True)
        }
        age = personal.pop("age")
        if "gap" in personal:
            personal["beneficiary_age"] = age - personal.pop("gap")
        return batch_of(age, None, personal)

    def by_row(self, fitted: Fitted) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        for rows, lives, weights in self._portions():
            for measure, by_amount in fitted.items():
                value = sum(
                    self.amounts[name][rows] * per_unit.ravel()[lives] for name, per_unit in by_amount.items()
                )
                yield measure, self.rows.in_file(rows), weights * value


class Nodes(NamedTuple):
    """The lives of the lattice that one batch solves."""

    lattice: FormLattice
    lives: np.ndarray

    def read(self, measure: str, values: Weights, share: float, tally: Tally) -> None:
        for name, value in values.items():
            tally.polynomials(self.lattice, measure, name).reshape(-1)[self.lives] += share * value.ravel()
