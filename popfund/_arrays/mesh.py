"""Gauss nodes in a year of age, and the fixed linear maps between them."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from popfund._arrays.records import Array, Mesh

TOLERANCE = 1e-9  # ages closer than this are the same age


@cache
def gauss(order: int) -> tuple[Array, Array]:
    """Gauss points and weights on the unit interval."""
    points, weights = leggauss(order)
    return (points + 1) / 2, weights / 2


@cache
def lagrange_coefficients(order: int) -> Array:
    """[power, point]: the polynomials that are 1 at one Gauss point and 0 at the others."""
    return np.linalg.inv(np.vander(gauss(order)[0], increasing=True))


def lagrange(order: int, at: Array) -> Array:
    return np.asarray(at)[..., None] ** np.arange(order) @ lagrange_coefficients(order)


def cuts_at(ages: Iterable[float], cells_per_year: int) -> tuple[float, ...]:
    """Cell edges: equal parts of the year, and the fractional part of each age."""
    cuts = [cell / cells_per_year for cell in range(cells_per_year)]
    for age in ages:
        fraction = round(age % 1, 12)
        if all(abs(fraction - cut) > TOLERANCE for cut in [*cuts, 1.0]):
            cuts.append(fraction)
    return tuple(sorted(cuts))


@cache
def build_mesh(cuts: tuple[float, ...], order: int) -> Mesh:
    edges = np.array([*cuts, 1.0])
    widths = np.diff(edges)
    points, weights = gauss(order)
    nodes = (edges[:-1, None] + widths[:, None] * points).ravel()
    segment_start = np.sort(np.concatenate([cuts, nodes]))
    segment_length = np.diff(segment_start, append=1.0)

    # Quadrature with n points is exact to degree 2n - 1, so two keep up with three nodes.
    slots = np.append(gauss(2 if order <= 3 else order)[0], 0.0)
    two_years = np.concatenate([cuts, 1 + edges[:-1]])
    piece_edges = np.array(
        [[node, *two_years[(two_years > node) & (two_years < node + 1)], node + 1] for node in nodes]
    ).T
    piece_start, piece_length = piece_edges[:-1], np.diff(piece_edges, axis=0)
    segment_slots = segment_start[:, None] + segment_length[:, None] * slots

    from_nodes = np.zeros((len(cuts), order + 1, len(slots), len(cuts), order))
    for cell, in_cell in enumerate(segment_slots.reshape(len(cuts), order + 1, -1)):
        from_nodes[cell, :, :, cell] = lagrange(order, (in_cell - edges[cell]) / widths[cell])

    return Mesh(
        cuts=edges[:-1],
        nodes=nodes,
        node_weights=(widths[:, None] * weights).ravel(),
        segment_start=segment_start,
        segment_length=segment_length,
        piece_start=piece_start,
        piece_length=piece_length,
        slot_time=piece_start[:, None] + piece_length[:, None] * slots[:, None] - nodes,
        to_slots=_to_slots(segment_slots, piece_start, piece_length),
        from_nodes=from_nodes.reshape(len(segment_start), len(slots), len(nodes)),
        entered=_entered(len(cuts), order),
    )


def _to_slots(segment_slots: Array, piece_start: Array, piece_length: Array) -> Array:
    """Spreads each Gauss point's mass over its piece's points, and keeps a cut's mass whole."""
    order, ages = segment_slots.shape[1] - 1, segment_slots.ravel()
    at_start = (np.arange(2 * len(ages)) % (order + 1) == order)[:, None, None]
    along = (np.concatenate([ages, ages + 1])[:, None, None] - piece_start) / piece_length
    inside = ~at_start & (along > 0) & (along < 1)
    spread = lagrange(order, along * inside) * inside[..., None]
    whole = at_start & (along == 0)
    whole[:, 0] = False  # the first piece starts at a node, where nobody leaves
    slots = np.concatenate([spread, whole[..., None]], axis=-1).transpose(0, 1, 3, 2)
    return slots.reshape(2 * len(ages), -1, piece_start.shape[1])


def _entered(cells: int, order: int) -> Array:
    """Inverts the upwind Galerkin derivative, which conserves members and damps noisy data."""
    points, weights = gauss(order)
    powers = np.arange(order)
    slopes = (powers * points[:, None] ** np.maximum(powers - 1, 0)) @ lagrange_coefficients(order)
    at_start = lagrange(order, 0.0)
    within = np.linalg.inv(weights[:, None] * slopes + np.outer(at_start, at_start))
    earlier = np.kron(np.tri(cells, k=-1), np.ones((order, order)))
    return earlier + np.kron(np.eye(cells), within)
