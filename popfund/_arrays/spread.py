"""The one pass over the members: each is spread onto nearby characteristics by interpolation.

A value is smooth in age and entry age except at cell edges and at whole years of service, which run
along each cell's diagonal. So a member is interpolated from the nodes of their own triangle alone.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from popfund._arrays.bands import Points, points
from popfund._arrays.classes import Sorter
from popfund._arrays.mesh import TOLERANCE, gauss
from popfund._arrays.records import Array
from popfund._readers.members import Members

HEADS = "count"


def powers(order: int, axes: int) -> list[tuple[int, int]]:
    """By rising degree, so that a lower order uses the first few."""
    return [(degree - k, k) for degree in range(order) for k in range(degree + 1 if axes == 2 else 1)]


def monomials(weight: Array, age: Array, entry: Array | None, order: int) -> Iterator[Array]:
    terms = [weight]
    for _ in range(order - 1):
        yield from terms
        terms = [term * age for term in terms] + ([] if entry is None else [terms[-1] * entry])
    yield from terms


@cache
def to_nodes(order: int, axes: int) -> Array:
    """[side, monomial, age node, entry node]. Side 0 is at or above a whole year of service."""
    at = gauss(order)[0] - 0.5
    age, entry = np.indices((order, order if axes == 2 else 1))
    sides = []
    for inside in (age >= entry, age <= entry)[:axes]:
        values = np.array([at[age[inside]] ** i * at[entry[inside]] ** k for i, k in powers(order, axes)])
        weights = np.zeros((len(values), *age.shape))
        weights[:, inside] = np.linalg.inv(values.T)
        sides.append(weights)
    return np.array(sides)


class Spread:
    """Polynomial moments of each amount, by [kind, age cell, entry cell, side, monomial]."""

    def __init__(
        self,
        members: Members,
        sorter: Sorter,
        status: str,
        cuts: Array,
        first_age: int,
        ages: int,
        order: int,
    ) -> None:
        self.members, self.sorter, self.cuts, self.first_age, self.order = (
            members,
            sorter,
            cuts,
            first_age,
            order,
        )
        self.axes = 2 if status == "actives" else 1
        self.joining = status == "entrants"
        cells = ages * len(cuts)
        self.shape = len(sorter.kinds), cells, cells if self.axes == 2 else 1, self.axes
        size = int(np.prod(self.shape))
        totals = {name: np.zeros((len(powers(order, self.axes)), size)) for name in (HEADS, *members.amounts)}
        for chunk in self._points():
            index, age, entry = self._locate(chunk)
            for name, weight in self._weights(chunk).items():
                for total, term in zip(totals[name], monomials(weight, age, entry, order), strict=True):
                    np.add.at(total, index, term)
        self.moments = {name: total.T.reshape(*self.shape, -1) for name, total in totals.items()}
        self.occupied = self.moments[HEADS][..., 0].sum(axis=3) > 0
        self.edges = first_age + (np.arange(ages)[:, None] + cuts).ravel()
        self._weights_at_nodes: dict[tuple[str, int], Array] = {}

    def _points(self) -> Iterator[Points]:
        return points(self.members, self.cuts, self.order, self.sorter.years_ago)

    def _weights(self, chunk: Points) -> dict[str, Array]:
        heads = np.ones(len(chunk.age)) if chunk.share is None else chunk.share
        if self.members.count is not None:
            heads = heads * self.members.count[chunk.rows]
        return {HEADS: heads} | {
            name: heads * amount[chunk.rows] for name, amount in self.members.amounts.items()
        }

    def _cell(self, age: Array, nudge: float) -> tuple[Array, Array]:
        """The cell, and the place in it from -1/2 to 1/2."""
        year = np.floor(age + nudge)
        cell, place = year.astype(np.intp) - self.first_age, age - year
        if len(self.cuts) > 1:
            part = np.maximum(np.searchsorted(self.cuts, place + nudge, side="right") - 1, 0)
            cell = cell * len(self.cuts) + part
            place = (place - self.cuts[part]) / np.diff(self.cuts, append=1.0)[part]
        return cell, place - 0.5

    def _locate(self, chunk: Points) -> tuple[Array, Array, Array | None]:
        # A member exactly on a threshold has met it: ages round up into a cell, entry ages down.
        cell, age = self._cell(chunk.age, -TOLERANCE if self.joining else TOLERANCE)
        index = self.sorter(chunk) * self.shape[1] + cell
        if self.axes == 1:
            return index, age, None
        entry_cell, entry = self._cell(chunk.age - chunk.service, -TOLERANCE)
        return (index * self.shape[2] + entry_cell) * 2 + (age < entry - TOLERANCE), age, entry

    def weights(self, amount: str, order: int) -> Array:
        """[side, kind, age node, entry node]."""
        if (amount, order) not in self._weights_at_nodes:
            nodes = to_nodes(order, self.axes)
            moments = self.moments[amount][..., : nodes.shape[1]]
            weights = np.einsum("kbesm,smij->skbiej", moments, nodes, optimize=True)
            self._weights_at_nodes[amount, order] = weights.reshape(
                self.axes, self.shape[0], self.shape[1] * order, -1
            )
        return self._weights_at_nodes[amount, order]

    def by_row(self, values: dict[str, Array], order: int) -> Array:
        """Each row's total, from values [side, kind, age node, entry node] per unit of each amount."""
        nodes = to_nodes(order, self.axes)
        coefficients = {}
        for amount, by_node in values.items():
            by_cell = by_node.reshape(self.axes, *self.shape[:2], order, self.shape[2], -1)
            fitted = np.einsum("skbiej,smij->mkbes", by_cell, nodes, optimize=True)
            coefficients[amount] = fitted.reshape(len(fitted), -1)
        totals = np.zeros(len(self.members))
        for chunk in self._points():
            index, age, entry = self._locate(chunk)
            weights = self._weights(chunk)
            value = sum(
                coefficient[index] * term
                for amount, fitted in coefficients.items()
                for coefficient, term in zip(
                    fitted, monomials(weights[amount], age, entry, order), strict=True
                )
            )
            np.add.at(totals, chunk.rows, value)
        return totals
