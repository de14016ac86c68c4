"""Many pensioners who each have terms of their own, as weights on a lattice of lives.

A pension's value is linear in the survivor's share and in its first amount. It is smooth in age within a
year, in the gap to the beneficiary's age, and in the years guaranteed. Other terms are kept as they are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays.bands import CHUNK
from popfund._arrays.lives import Allocation, Amount, Batch, Extent, Tally, Weights
from popfund._arrays.mesh import Mesh, even_weights, gauss, lagrange
from popfund._arrays.placing.alone import LIVES, batch_of
from popfund._arrays.placing.rows import Rows
from popfund._axes import TOLERANCE
from popfund._readers.members.records import Members

KEPT = ("beneficiary_sex", "end_age", "start_age")
GAP_YEARS = 2  # between nodes; whole, so that both lives have the same birthday
MOST_LIVES = 20_000_000  # used or not
Links = tuple[Array, Array, Array]


class Axis(NamedTuple):
    """Each member is a sum over a few of its nodes. The first node is a blank."""

    nodes: Array
    places: list[Array]
    weights: list[Array]


def on_lattice(members: Members, oldest_beneficiary: float) -> Array:
    """Those whose value is smooth enough: ages that end a pension must be birthdays."""
    own, blank = members.details, np.full(len(members), np.nan)
    whole = ~(own.get("end_age", blank) % 1 > 0) & ~(own.get("start_age", blank) % 1 > 0)
    ending = own.get("end_age", blank) < members.age + 5
    beneficiary = own.get("beneficiary_age", blank)
    extreme = (beneficiary < 3 * GAP_YEARS) | (beneficiary > oldest_beneficiary)
    return whole & ~ending & ~extreme & np.isnan(own.get("years_retired", blank))


def _kept(values: Array) -> Axis:
    stated = ~np.isnan(values)
    nodes = np.unique(values[stated])
    return Axis(
        np.append(np.nan, nodes), [(1 + np.searchsorted(nodes, values)) * stated], [np.ones(len(values))]
    )


def _linear(values: Array) -> Axis:
    stated, share = ~np.isnan(values), np.nan_to_num(values)
    return Axis(np.array([np.nan, 0.0, 1.0]), [1 * stated, 2 * stated], [1 - share, share])


def _cubic(values: Array, lowest: float = -np.inf) -> Axis:
    """Through the four nearest whole numbers."""
    stated = ~np.isnan(values)
    known: Array = np.where(stated, values, np.floor(np.fmin.reduce(values, initial=0)))
    known = np.where(
        np.abs(known - np.rint(known)) < TOLERANCE, np.rint(known), known
    )  # it then needs one node
    first = np.maximum(np.floor(known) - 1, lowest)
    places = [(first - first.min() + step).astype(int) * stated for step in range(1, 5)]
    return Axis(
        np.append(np.nan, np.arange(first.min(), first.max() + 4)), places, even_weights(known - first, 4)
    )


class FormLattice:
    terms = 1  # a life's value is one number, where that of a cell of the mesh is a polynomial

    def __init__(self, rows: Rows, mesh: Mesh, period: float) -> None:
        self.rows, self.mesh = rows, mesh
        members, own = rows.members, rows.members.details
        cell, place = mesh.locate(members.age, TOLERANCE)
        first = [(cell - cell.min()) * mesh.order + node for node in range(mesh.order)]
        ages = mesh.ages(np.arange(cell.min(), cell.max() + 1))[0]
        self.axes: dict[str, Axis] = {
            name: _linear(own[name]) for name in ("survivor_share", "original_share") if name in own
        }
        self.axes |= {name: _kept(own[name]) for name in KEPT if name in own}
        if "beneficiary_age" in own:
            gaps = _cubic((members.age - own["beneficiary_age"]) / GAP_YEARS)
            self.axes["gap"] = gaps._replace(nodes=gaps.nodes * GAP_YEARS)
        if "certain_years" in own:
            years = own["certain_years"]
            if period:  # a guarantee covers whole instalments
                years = (
                    np.ceil(years / period - 1e-7) if period > 0 else np.floor(1e-7 - years / period)
                ) * abs(period)
            self.axes["certain_years"] = _cubic(years, 0)
        self.axes["age"] = Axis(ages, first, list(lagrange(gauss(mesh.order)[0] - 0.5, place).T.copy()))
        chunks = list(rows.points(mesh.cuts, 0))
        self.kind = np.concatenate([rows.sorter(chunk) for chunk in chunks])
        count = np.ones(len(rows)) if members.count is None else members.count
        self.amounts: dict[Amount, Array] = {"count": count}
        self.amounts |= {name: count * amounts for name, amounts in members.amounts.items()}
        self.shape = len(rows.sorter.kinds), *(len(axis.nodes) for axis in self.axes.values())

    @property
    def fits(self) -> bool:
        return bool(np.prod(self.shape, dtype=float) <= MOST_LIVES)

    def links(self) -> Iterator[Links]:
        """Some rows, a life of the flattened lattice for each, and its weight in them."""
        for start in range(0, len(self.kind), CHUNK):
            rows = np.arange(start, min(start + CHUNK, len(self.kind)))
            yield from self._along(list(self.axes), (rows, self.kind[rows], np.ones(len(rows))), single=False)

    def _along(self, names: list[str], links: Links, *, single: bool) -> Iterator[Links]:
        """With no survivor's pension, the beneficiary does not matter."""
        rows, lives, weights = links
        if not names:
            yield links
            return
        axis = self.axes[names[0]]
        if single and names[0] in ("gap", "beneficiary_sex"):
            yield from self._along(names[1:], (rows, lives * len(axis.nodes), weights), single=True)
            return
        for places, shares in zip(axis.places, axis.weights, strict=True):
            places, shares = places[rows], shares[rows]
            found = rows, lives * len(axis.nodes) + places, weights * shares
            no_survivor = (places == 1) if names[0] == "survivor_share" else np.bool_(single)
            for alone in (False, True):
                if (chosen := (shares != 0) & (no_survivor == alone)).any():
                    own = found if chosen.all() else (found[0][chosen], found[1][chosen], found[2][chosen])
                    yield from self._along(names[1:], own, single=alone)

    def batches(self) -> Iterator[tuple[Batch, Allocation]]:
        size = int(np.prod(self.shape))
        totals, used = {name: np.zeros(size) for name in self.amounts}, np.zeros(size, bool)
        for rows, lives, weights in self.links():
            used[lives] = True
            for name, total in totals.items():
                np.add.at(total, lives, weights * self.amounts[name][rows])
        ages = self.rows.members.age
        for kind, found in enumerate(used.reshape(self.shape[0], -1)):
            every = np.flatnonzero(found) + kind * len(found)
            every = every[
                np.argsort(every % self.shape[-1], kind="stable")
            ]  # by age, so that batches are short
            for lives in np.array_split(every, -(-len(every) // (5 * LIVES))) if len(every) else ():
                places = np.unravel_index(lives, self.shape)[1:]
                own: dict[Amount, Array] = {
                    n: axis.nodes[p] for (n, axis), p in zip(self.axes.items(), places, strict=True)
                }
                age = own.pop("age")
                if "gap" in own:
                    own["beneficiary_age"] = age - own.pop("gap")
                weights = {name: total[lives].reshape(-1, 1, 1) for name, total in totals.items()}
                extent = Extent(ages.min(), ages.max(), ages.min())
                yield (
                    batch_of(age, None, own),
                    Allocation(self.rows.sorter.kinds[kind], weights, extent, Nodes(self, lives)),
                )

    def by_row(self, fitted: dict[str, dict[Amount, Array]]) -> Iterator[tuple[str, Array, Array]]:
        for rows, lives, weights in self.links():
            for measure, by_amount in fitted.items():
                value = sum(self.amounts[name][rows] * own.ravel()[lives] for name, own in by_amount.items())
                yield measure, self.rows.in_file(rows), weights * value


class Nodes(NamedTuple):
    """The lives of the lattice that one batch solves."""

    lattice: FormLattice
    lives: Array

    def read(self, measure: str, values: Weights, share: float, tally: Tally) -> None:
        for name, value in values.items():
            tally.polynomials(self.lattice, measure, name).reshape(-1)[self.lives] += share * value.ravel()
