"""The mesh: cells of age and age of entry, and the nodes that stand for the members in each.

A value is smooth within a cell except along its diagonal, where service is a whole number of years.
So each of the two triangles has its own nodes, and its own polynomial through them.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from popfund._axes import TOLERANCE


@cache
def gauss(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and weights on the unit interval."""
    points, weights = leggauss(order)
    return (points + 1) / 2, weights / 2


def polynomials(points: np.ndarray) -> np.ndarray:
    """[power, point]: the polynomials that are 1 at one point and 0 at the others."""
    return np.linalg.inv(np.vander(points, increasing=True))


def lagrange(points: np.ndarray, at: np.ndarray) -> np.ndarray:
    """[..., point]: the weights that interpolate between the points."""
    at = np.asarray(at, float)
    powers = np.vander(at.ravel(), len(points), increasing=True)
    return (powers @ polynomials(points)).reshape(*at.shape, len(points))


def even_weights(place: np.ndarray, nodes: int) -> list[np.ndarray]:
    """The weights of nodes at 0, 1, 2 and so on in the polynomial through them."""
    gaps = [place - node for node in range(nodes)]
    weights = []
    for node in range(nodes):
        others = [other for other in range(nodes) if other != node]
        numerator = np.asarray(prod(gaps[other] for other in others))
        weights.append(numerator / prod(node - other for other in others))
    return weights


def fractions(ages: Iterable[float], parts: int = 1) -> tuple[float, ...]:
    """Equal parts of the year, and the fractional part of each age."""
    cuts = [part / parts for part in range(parts)]
    for age in ages:
        fraction = round(age % 1, 12)
        if all(abs(fraction - cut) > TOLERANCE for cut in [*cuts, 1.0]):
            cuts.append(fraction)
    return tuple(sorted(cuts))


def monomials(
    weight: np.ndarray, age: np.ndarray, entry: np.ndarray | None, order: int
) -> Iterator[np.ndarray]:
    """The weight times each product of powers, by rising degree."""
    terms = [weight]
    for _ in range(order - 1):
        yield from terms
        terms = [term * age for term in terms] + ([] if entry is None else [terms[-1] * entry])
    yield from terms


class CellNodes(NamedTuple):
    """One cell's nodes, as [node of age, node of entry]. Places run from 0 to 1."""

    entry: np.ndarray
    area: np.ndarray  # the share of the cell that each stands for
    fit: np.ndarray  # [side, monomial, node of age, node of entry]; side 0 has completed the year of service


@cache
def cell_nodes(order: int, spare: int) -> CellNodes:
    """Each Gauss node of age has nodes of entry on both sides of the diagonal, more on the longer."""
    entries = []
    areas = []
    sides = []
    for place, (age, weight) in enumerate(zip(*gauss(order), strict=True)):
        below, below_weights = gauss(place + 1 + spare)
        above, above_weights = gauss(order - place + spare)
        entries.append(np.append(age * below, age + (1 - age) * above))
        areas.append(weight * np.append(age * below_weights, (1 - age) * above_weights))
        sides.append(np.repeat([0, 1], [len(below), len(above)]))
    entry = np.array(entries)
    area = np.array(areas)
    terms = np.array(list(monomials(np.ones_like(entry), gauss(order)[0][:, None] - 0.5, entry - 0.5, order)))
    fits = []
    for side in (0, 1):
        root = np.sqrt(area * (np.array(sides) == side))
        fit = np.linalg.pinv((terms * root).reshape(len(terms), -1).T)
        fits.append(fit.reshape(terms.shape) * root)
    return CellNodes(entry, area, np.array(fits))


class Mesh(NamedTuple):
    """Cell n holds the ages from `edge(n)` to `edge(n + 1)`, counting from age 0."""

    cuts: tuple[float, ...]  # within each year
    order: int
    spare: int = 0  # more nodes than a fit needs, for densities that are integrated directly

    def edge(self, cell: np.ndarray) -> np.ndarray:
        year, cell_of_year = np.divmod(cell, len(self.cuts))
        return year + np.array(self.cuts)[cell_of_year]

    def width(self, cell: np.ndarray) -> np.ndarray:
        return self.edge(cell + 1) - self.edge(cell)

    def locate(self, age: np.ndarray, nudge: float) -> tuple[np.ndarray, np.ndarray]:
        """The cell, and the place in it from -1/2 to 1/2."""
        year = np.floor(age + nudge)
        cell = year.astype(np.intp)
        place = age - year
        if len(self.cuts) > 1:
            cell_of_year = np.maximum(np.searchsorted(self.cuts, place + nudge, side="right") - 1, 0)
            cell = cell * len(self.cuts) + cell_of_year
            place = (place - np.array(self.cuts)[cell_of_year]) / np.diff(self.cuts, append=1.0)[cell_of_year]
        return cell, place - 0.5

    def cells(self, youngest: float, oldest: float) -> np.ndarray:
        """Those that cover a range of ages."""
        first, last = self.locate(np.array([youngest + TOLERANCE, oldest - TOLERANCE]), 0.0)[0]
        return np.arange(first, max(last, first) + 1)

    def ages(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Gauss nodes of some cells, and the years that each stands for."""
        points, weights = gauss(self.order)
        widths = self.width(cells)[:, None]
        return (self.edge(cells)[:, None] + widths * points).ravel(), (widths * weights).ravel()

    def careers(self, cell_of_year: int, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For one cell of the year of age: each phase's first age, its ages of entry, and their areas."""
        nodes = cell_nodes(self.order, self.spare)
        widths = self.width(cells)[None, :, None]
        first_age = np.floor(self.edge(cells[0])) - 1 + self.ages(np.array([cell_of_year]))[0]
        entry = self.edge(cells)[None, :, None] + widths * nodes.entry[:, None]
        area = self.width(np.array(cell_of_year)) * widths * nodes.area[:, None]
        return first_age, entry.reshape(self.order, -1), area.reshape(self.order, -1)
