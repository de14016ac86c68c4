"""The one pass over a large file: the polynomial moments of its members within each cell of the mesh."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._arrays.bands import Points
from popfund._arrays.lives import BY_PAY, Allocation, Extent, Fitted, Tally, Weights
from popfund._arrays.mesh import Mesh, cell_nodes, even_weights, gauss, monomials, polynomials
from popfund._arrays.placing.rows import Amounts, Rows
from popfund._axes import TOLERANCE

PAY_NODES = 6  # among which each member's pay is divided


class Spread:
    """`moments` holds each amount as [monomial, kind, cell of age, cell of entry, side].

    With `by_entry` off there is one cell of entry and one side. With `pay_step`, pay is also divided
    between `pay_nodes` that far apart in log pay, for plans in which its amount matters.
    """

    def __init__(self, rows: Rows, mesh: Mesh, *, by_entry: bool, pay_step: float | None = None) -> None:
        self.rows = rows
        self.mesh = mesh
        self.by_entry = by_entry
        self.pay_step = pay_step
        self.cells = mesh.cells(rows.youngest_entry - 3 * TOLERANCE, rows.oldest + 3 * TOLERANCE)
        entries_and_sides = (len(self.cells), 2) if by_entry else (1, 1)
        self.shape = len(rows.sorter.kinds), len(self.cells), *entries_and_sides
        self.terms = mesh.order * (mesh.order + 1) // 2 if by_entry else mesh.order
        self.pay_nodes = None if pay_step is None else _pay_nodes(rows.members.amounts["salary"], pay_step)
        self.moments, self.by_pay = self._add_up()
        self.occupied = self.moments["count"][0].any(axis=-1)

    def _add_up(self) -> tuple[Amounts, np.ndarray]:
        """The moments of each amount, and those of pay again with a first axis for the nodes of pay."""
        size = math.prod(self.shape)
        pay_nodes = 0 if self.pay_nodes is None else len(self.pay_nodes)
        totals: Amounts = defaultdict(lambda: np.zeros((self.terms, size)))
        by_pay = np.zeros((self.terms, pay_nodes * size))
        for chunk in self._points():
            place, terms = self._locate(chunk)
            amounts = self.rows.amounts(chunk)
            for name, weight in amounts.items():
                _add_moments(totals[name], place, weight, terms)
            for node, share in self._between_pay_nodes(chunk):
                _add_moments(by_pay, node * size + place, amounts["pay"] * share, terms)
        moments = {name: total.reshape(-1, *self.shape) for name, total in totals.items()}
        return moments, by_pay.reshape(self.terms, pay_nodes, *self.shape).swapaxes(0, 1)

    def _between_pay_nodes(self, chunk: Points) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each of the nodes around each member's pay, and its share of that pay."""
        if self.pay_nodes is None:
            return
        level = (np.log(self.rows.members.amounts["salary"][chunk.rows]) - self.pay_nodes[0]) / self.pay_step
        first = np.clip(level.astype(int) - PAY_NODES // 2 + 1, 0, len(self.pay_nodes) - PAY_NODES)
        for step, share in enumerate(even_weights(level - first, PAY_NODES)):
            yield first + step, share

    def _points(self) -> Iterator[Points]:
        return self.rows.points(self.mesh.cuts, self.mesh.order)

    def _locate(self, chunk: Points) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each point's place in the flattened shape, and the monomials of where it lies in its cell."""
        # A member exactly on a threshold has met it: ages round up into a cell, entry ages down.
        cell, age = self.mesh.locate(chunk.age, TOLERANCE)
        place = self.rows.sorter(chunk) * len(self.cells) + (cell - self.cells[0])
        entry = None
        if self.by_entry:
            assert chunk.service is not None
            entry_cell, entry = self.mesh.locate(chunk.age - chunk.service, -TOLERANCE)
            side = age < entry - TOLERANCE
            place = (place * len(self.cells) + (entry_cell - self.cells[0])) * 2 + side
        return place, list(monomials(np.ones(()), age, entry, self.mesh.order))

    def by_row(self, fitted: Fitted) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each measure for rows of the file, from each triangle's polynomial per unit of each amount."""
        for chunk in self._points():
            place, terms = self._locate(chunk)
            amounts = self.rows.amounts(chunk)
            rows = self.rows.in_file(chunk.rows)
            for measure, by_amount in fitted.items():
                value = np.zeros(len(place))
                for name, coefficients in by_amount.items():
                    by_term = zip(coefficients.reshape(self.terms, -1), terms, strict=True)
                    value += amounts[name] * sum(coefficient[place] * term for coefficient, term in by_term)
                yield measure, rows, value


def _pay_nodes(pay: np.ndarray, step: float) -> np.ndarray:
    """In log pay, with enough beyond each end for the lowest and the highest paid."""
    lowest = np.floor(np.log(pay.min()) / step)
    highest = np.floor(np.log(pay.max()) / step)
    beside = PAY_NODES // 2
    return step * np.arange(lowest - beside + 1, highest + beside + 1)


def _add_moments(totals: np.ndarray, place: np.ndarray, weight: np.ndarray, terms: list[np.ndarray]) -> None:
    for total, term in zip(totals, terms, strict=True):
        np.add.at(total, place, weight * term)


class Window(NamedTuple):
    """The cells of one kind that a batch's lives stand for. Cells are counted within the spread."""

    spread: Spread
    kind: int
    ages: np.ndarray
    entries: np.ndarray

    @property
    def _cells(self) -> tuple[slice, int, np.ndarray, np.ndarray]:
        return slice(None), self.kind, self.ages[:, None], self.entries[None]

    @property
    def _fit(self) -> np.ndarray:
        mesh = self.spread.mesh
        if self.spread.by_entry:
            return cell_nodes(mesh.order, mesh.spare).fit
        return polynomials(gauss(mesh.order)[0] - 0.5)[None, :, :, None]

    def _on_lives(self, moments: np.ndarray) -> np.ndarray:
        weights = np.tensordot(self._fit, moments[self._cells], ([0, 1], [3, 0])).transpose(0, 3, 1, 2)
        by_life = weights.reshape(len(weights), -1, len(self.ages))
        # Those who have left service are each solved alone, in order of age.
        return by_life if self.spread.by_entry else by_life.T.reshape(-1, 1, 1)

    def weights(self) -> Weights:
        weights: Weights = {name: self._on_lives(moments) for name, moments in self.spread.moments.items()}
        if self.spread.pay_nodes is not None:
            weights[BY_PAY] = np.stack([self._on_lives(moments) for moments in self.spread.by_pay], axis=-1)
        return weights

    def allocation(self) -> Allocation:
        spread = self.spread
        occupied = spread.occupied[self.kind]
        ages = spread.mesh.edge(spread.cells[occupied.any(axis=1)])
        entries = spread.mesh.edge(spread.cells[occupied.any(axis=0)]) if spread.by_entry else ages
        youngest_entry = max(float(entries.min()), spread.rows.youngest_entry)
        extent = Extent(float(ages.min()), float(ages.max()), youngest_entry)
        return Allocation(spread.rows.sorter.kinds[self.kind], self.weights(), extent, self)

    def read(self, measure: str, values: Weights, share: float, tally: Tally) -> None:
        order = self.spread.mesh.order
        for name, value in values.items():
            by_life = value if self.spread.by_entry else value.reshape(-1, order).T
            by_node = by_life.reshape(order, len(self.entries), -1, len(self.ages))
            fitted = np.einsum("smfn,fcnb->mbcs", self._fit, by_node, optimize=True)
            tally.polynomials(self.spread, measure, name)[self._cells] += share * fitted
