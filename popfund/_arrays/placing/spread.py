"""The one pass over a large file: the polynomial moments of its members within each cell of the mesh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays.bands import Points
from popfund._arrays.lives import BY_PAY, Amount, Tally, Weights
from popfund._arrays.mesh import Mesh, cell_nodes, even_weights, gauss, monomials, polynomials
from popfund._arrays.placing.rows import Rows
from popfund._axes import TOLERANCE

PAY_NODES = 6  # among which each member's pay is divided


class Spread:
    """`moments` holds each amount as [monomial, kind, cell of age, cell of entry, side].

    With `by_entry` off there is one cell of entry and one side. With `pay_step`, pay is also divided
    between `pay_nodes` that far apart in log pay, for plans in which its amount matters.
    """

    def __init__(self, rows: Rows, mesh: Mesh, *, by_entry: bool, pay_step: float | None = None) -> None:
        self.rows, self.mesh, self.by_entry = rows, mesh, by_entry
        youngest, oldest = rows.span()
        self.cells = mesh.cells(youngest - 3 * TOLERANCE, oldest + 3 * TOLERANCE)
        self.shape = len(rows.sorter.kinds), len(self.cells), *((len(self.cells), 2) if by_entry else (1, 1))
        self.terms = mesh.order * (mesh.order + 1) // 2 if by_entry else mesh.order
        size, beside, self.pay_nodes = int(np.prod(self.shape)), PAY_NODES // 2, None
        totals: dict[Amount, Array] = {}
        if pay_step is not None:
            lowest, highest = (
                np.log(end(rows.members.amounts["salary"])) / pay_step for end in (np.min, np.max)
            )
            self.pay_nodes = pay_step * np.arange(
                np.floor(lowest) - beside + 1, np.floor(highest) + beside + 1
            )
            by_pay = np.zeros((self.terms, len(self.pay_nodes) * size))
        for chunk in self._points():
            place, age, entry = self._locate(chunk)
            terms, amounts = list(monomials(1.0, age, entry, mesh.order)), rows.amounts(chunk)
            for name, weight in amounts.items():
                if name not in totals:
                    totals[name] = np.zeros((self.terms, size))
                for total, term in zip(totals[name], terms, strict=True):
                    np.add.at(total, place, weight * term)
            if self.pay_nodes is not None:
                level = (np.log(rows.members.amounts["salary"][chunk.rows]) - self.pay_nodes[0]) / pay_step
                first = np.clip(level.astype(int) - beside + 1, 0, len(self.pay_nodes) - PAY_NODES)
                for step, share in enumerate(even_weights(level - first, PAY_NODES)):
                    weight, own = amounts["pay"] * share, (first + step) * size + place
                    for total, term in zip(by_pay, terms, strict=True):
                        np.add.at(total, own, weight * term)
        self.moments = {name: total.reshape(-1, *self.shape) for name, total in totals.items()}
        if self.pay_nodes is not None:
            self.by_pay = by_pay.reshape(self.terms, -1, *self.shape).swapaxes(0, 1)
        self.occupied = self.moments["count"][0].any(axis=-1)

    def _points(self) -> Iterator[Points]:
        return self.rows.points(self.mesh.cuts, self.mesh.order)

    def _locate(self, chunk: Points) -> tuple[Array, Array, Array | None]:
        # A member exactly on a threshold has met it: ages round up into a cell, entry ages down.
        cell, age = self.mesh.locate(chunk.age, TOLERANCE)
        place = self.rows.sorter(chunk) * len(self.cells) + (cell - self.cells[0])
        if not self.by_entry:
            return place, age, None
        cell, entry = self.mesh.locate(chunk.age - chunk.service, -TOLERANCE)
        return (place * len(self.cells) + (cell - self.cells[0])) * 2 + (age < entry - TOLERANCE), age, entry

    def by_row(self, fitted: dict[str, dict[Amount, Array]]) -> Iterator[tuple[str, Array, Array]]:
        """Each measure for rows of the file, from each triangle's polynomial per unit of each amount."""
        for chunk in self._points():
            place, age, entry = self._locate(chunk)
            amounts, rows = self.rows.amounts(chunk), self.rows.in_file(chunk.rows)
            terms = list(monomials(np.ones(len(place)), age, entry, self.mesh.order))
            for measure, by_amount in fitted.items():
                value = np.zeros(len(place))
                for name, coefficients in by_amount.items():
                    flat = coefficients.reshape(self.terms, -1)
                    value += amounts[name] * sum(
                        own[place] * term for own, term in zip(flat, terms, strict=True)
                    )
                yield measure, rows, value


class Window(NamedTuple):
    """The cells of one kind that a batch's lives stand for. Cells are counted within the spread."""

    spread: Spread
    kind: int
    ages: Array
    entries: Array

    @property
    def _cells(self) -> tuple[Array, ...]:
        return slice(None), self.kind, self.ages[:, None], self.entries[None]

    @property
    def _fit(self) -> Array:
        mesh = self.spread.mesh
        if self.spread.by_entry:
            return cell_nodes(mesh.order, mesh.spare).fit
        return polynomials(gauss(mesh.order)[0] - 0.5)[None, :, :, None]

    def _on_lives(self, moments: Array) -> Array:
        weights = np.tensordot(self._fit, moments[self._cells], ([0, 1], [3, 0])).transpose(0, 3, 1, 2)
        by_life = weights.reshape(len(weights), -1, len(self.ages))
        # Those who have left service are each solved alone, in order of age.
        return by_life if self.spread.by_entry else by_life.T.reshape(-1, 1, 1)

    def weights(self) -> Weights:
        found = {name: self._on_lives(moments) for name, moments in self.spread.moments.items()}
        if self.spread.pay_nodes is not None:
            found[BY_PAY] = np.stack([self._on_lives(moments) for moments in self.spread.by_pay], axis=-1)
        return found

    def read(self, measure: str, values: Weights, share: float, tally: Tally) -> None:
        order = self.spread.mesh.order
        for name, value in values.items():
            by_life = value if self.spread.by_entry else value.reshape(-1, order).T
            by_node = by_life.reshape(order, len(self.entries), -1, len(self.ages))
            fitted = np.einsum("smfn,fcnb->mbcs", self._fit, by_node, optimize=True)
            tally.polynomials(self.spread, measure, name)[self._cells] += share * fitted
