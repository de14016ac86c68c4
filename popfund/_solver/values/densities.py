"""Members and entrants that are given as a density, as weights on the lives of the mesh."""

from functools import cache

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import Basis
from popfund._arrays.classes import SHAPE, shares
from popfund._arrays.layout import Layout
from popfund._arrays.lives import Amount, Batch, Part, Weights
from popfund._arrays.mesh import Mesh, cell_nodes, gauss, lagrange, monomials, polynomials
from popfund._axes import TOLERANCE, ByLife
from popfund._plan.population import Shape
from popfund._solver.careers.table import ServiceTable
from popfund._solver.cohorts.cohorts import Cohorts, cuts_for
from popfund._solver.outlook import Outlook

FINER = 3  # a function is read at this many times the mesh's nodes along each axis


def profile(layout: Layout, basis: Basis, mesh: Mesh | None = None) -> dict[Amount, Array]:
    """The class's head count and pay, as masses at the nodes of age."""
    cells = layout.profile_cells(basis.of)
    plan = layout.plan
    shape = basis.settings.members.actives
    if isinstance(shape, Shape):
        share = shares(plan, basis.settings, SHAPE, "actives")[basis.of]
        count = shape.counts(*(mesh or layout.mesh).ages(cells)) * share
        return {"count": count, "pay": count * shape.salary if plan.salaried else count}
    census = layout.census
    inside = (cells >= census.cells[0]) & (cells <= census.cells[-1])
    places = np.where(inside, cells - census.cells[0], 0)
    fit = polynomials(gauss(layout.mesh.order)[0] - 0.5)
    totals: dict[Amount, Array] = {}
    for kind in np.flatnonzero(census.occupied.any(axis=(1, 2))):
        share = shares(plan, basis.settings, census.rows.sorter.kinds[kind], "actives").get(basis.of, 0.0)
        for name in ("count", "pay"):
            moments = census.moments[name][:, kind, places, 0, 0] * inside
            xp.add_to(totals, name, share * (moments.T @ fit).ravel())
    return totals


def since_entry(table: ServiceTable, cohorts: Cohorts) -> Weights:
    """The log of what one who joined has become: in number, and in pay above general growth."""
    batch = table.batch
    joining = np.broadcast_to((batch.entry_age - batch.first_age[:, None])[..., None], batch.shape)
    today = np.broadcast_to(batch.today[:, None], batch.shape)
    staying = table.today(table.log_arriving) + cohorts.log_gain_at(today) - cohorts.log_gain_at(joining)
    pay = xp.log(table.today(table.steps.by_year(table.pay)))
    return {"count": staying, "pay": staying + pay - cohorts.basis.salary_force * (today - joining)}


@cache
def _entered(order: int) -> np.ndarray:
    """[node of age, node of entry] in one cell: the share of an entry node's flow that has joined by an age.

    It inverts the upwind Galerkin derivative, which conserves members and damps noisy data.
    """
    points, weights = gauss(order)
    powers = np.arange(order)
    slopes = (powers * points[:, None] ** np.maximum(powers - 1, 0)) @ polynomials(points)
    at_start = lagrange(points, np.array(0.0))
    return np.linalg.inv(weights[:, None] * slopes + np.outer(at_start, at_start))


def stationary_entrants(layout: Layout, usual: Outlook) -> dict[Amount, Array]:
    """The yearly flow of head count and pay at the nodes of age that keeps today's profile as it is.

    When decrements depend on age alone, it is g = n' + mu n with a point flow at each jump.
    """
    basis = usual.basis
    mesh = layout.mesh
    cells = layout.profile_cells(basis.of)
    ages, years = mesh.ages(cells)
    first_year = np.floor(ages[0]) - 1
    phases, phase = np.unique(np.round(ages % 1, 11), return_inverse=True)
    year = (np.floor(ages) - first_year).astype(int)
    batch = Batch(
        first_year + phases, np.tile(ages, (len(phases), 1)), np.arange(year.max() + 1)[None], dated=False
    )
    outlook = Outlook(basis, max(mesh.order, 3) if layout.has_functions else 2)
    cuts = cuts_for(batch, outlook, "actives")

    def survival() -> Weights:
        return since_entry(ServiceTable(batch, outlook, cuts), Cohorts(batch, outlook, "actives", cuts))

    log_kept = usual.recalled_careers("since entry", batch, cuts, survival)

    cell = np.arange(len(ages)) // mesh.order
    joined = (cell[:, None] > cell) + np.kron(np.eye(len(cells)), _entered(mesh.order))
    places = (phase[:, None] * len(ages) + np.arange(len(ages))) * batch.today.size + year[:, None]
    entrants = {}
    for name, wanted in profile(layout, basis).items():
        logs = xp.take(log_kept[name], places) * (ages[:, None] > ages)
        # Within a cell, survival back to an age before entry mirrors survival forward from it.
        logs = logs - xp.swapped(logs) * (cell[:, None] == cell)
        entrants[name] = xp.solve(years[:, None] * joined * xp.exp(logs), wanted)
    return entrants


def with_past_service(layout: Layout, basis: Basis, batch: Batch) -> Weights:
    """Actives whose density n and past service p are functions of age."""
    shape = basis.settings.members.actives
    assert isinstance(shape, Shape) and layout.plan.shape is not None
    finer = layout.mesh._replace(order=FINER * layout.mesh.order)
    ages = np.asarray(finer.ages(layout.profile_cells(basis.of))[0])
    entry_age = ages - shape.function("past_service")(ages)
    cells = layout.entry_cells(basis.of, layout.plan.shape)
    # Under `model`, parameters may move past service off the mesh, where there is no answer.
    on_mesh = xp.where(
        (entry_age + TOLERANCE >= layout.mesh.edge(cells[0])) & (entry_age <= ages), 1.0, np.nan
    )
    masses = profile(layout, basis, finer).items()
    return {
        name: _on_lives(layout.mesh, cells, batch, ages, entry_age, mass * on_mesh) for name, mass in masses
    }


def hired(layout: Layout, basis: Basis, part: Part, year: Number) -> Weights:
    """One year's entrants, from their density g. After `freeze_after_years` it stays as it then is."""
    entrants = basis.settings.entrants
    assert entrants.density is not None
    mesh = layout.mesh
    cells = layout.hiring_cells(basis.of)
    cell_of_year = int(mesh.locate(part.batch.first_age[:1], 0.0)[0][0] % len(mesh.cuts))
    first_age, entry_age, area = Mesh(mesh.cuts, FINER * mesh.order).careers(cell_of_year, cells)
    wait = np.asarray(entry_age - first_age[:, None]) % 1
    density = entrants.density(entry_age, xp.minimum(year, entrants.freeze_after_years) + wait)
    share = shares(layout.plan, basis.settings, part.allocations[0].kind, "entrants")[basis.of]
    count = _on_lives(
        mesh, cells, part.batch, (entry_age - wait).ravel(), entry_age.ravel(), (density * area).ravel()
    )
    return {"count": share * count, "pay": share * count * (entrants.salary if layout.plan.salaried else 1.0)}


def _on_lives(
    mesh: Mesh, cells: np.ndarray, batch: Batch, age: np.ndarray, entry_age: Array, mass: Array
) -> ByLife:
    """Masses at any ages and ages of entry, as the weights that give each triangle the same moments."""
    age_cell, age_place = mesh.locate(age, TOLERANCE)
    in_batch = age_cell % len(mesh.cuts) == mesh.locate(batch.first_age[:1], 0.0)[0] % len(mesh.cuts)
    cohorts = batch.today.size
    cohort = np.clip(np.floor(age) - np.floor(batch.first_age[0]), 0, cohorts - 1).astype(int)
    edges = mesh.edge(cells)
    entry_cell = xp.maximum((entry_age[:, None] - TOLERANCE > edges).sum(axis=1) - 1, 0)
    entry_place = (entry_age - xp.take(edges, entry_cell)) / xp.take(mesh.width(cells), entry_cell) - 0.5
    places = (cohort * len(cells) + entry_cell) * 2 + (age_place < entry_place - TOLERANCE)
    terms = monomials(mass * in_batch, age_place, entry_place, mesh.order)  # type: ignore[arg-type]
    moments = xp.stack([xp.add_up(term, places, cohorts * len(cells) * 2) for term in terms])
    by_cell = (
        moments.reshape(-1, cohorts * len(cells), 2).transpose(1, 2, 0).reshape(cohorts * len(cells), -1)
    )
    fit = cell_nodes(mesh.order, mesh.spare).fit
    by_node = (by_cell @ fit.reshape(by_cell.shape[1], -1)).reshape(cohorts, len(cells), mesh.order, -1)
    return by_node.transpose(2, 1, 3, 0).reshape(batch.shape)
