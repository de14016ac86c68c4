"""Parts for those who are a density by age: a shape of actives, and entrants through the year."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popfund._arrays.classes import SHAPE, Class, shares
from popfund._arrays.lives import Allocation, Batch, Extent, Part
from popfund._arrays.mesh import Mesh, cell_nodes, gauss, lagrange
from popfund._arrays.placing.alone import batch_of
from popfund._axes import TOLERANCE
from popfund._errors import InputError
from popfund._plan.plan import Contents
from popfund._plan.population import Shape

SPARE_SERVICE = 5  # years, by which a function's parameters may add to past service under `model`


@dataclass(frozen=True)
class Densities:
    """Their allocations hold no weights, since the solver works those out from the density."""

    plan: Contents
    mesh: Mesh
    any_parameters: bool  # whether the functions' parameters may differ from the plan's

    def cells_from(self, youngest: float, of: Class) -> np.ndarray:
        """Up to the class's retirement age."""
        return self.mesh.cells(youngest, self.plan.terms[of.group].benefit.retirement_age)

    def entry_cells(self, of: Class, shape: Shape) -> np.ndarray:
        """The cells in which actives joined, where their past service is a function of age."""
        ages, _ = self.mesh.ages(self.cells_from(shape.youngest_age, of))
        service = np.asarray(shape.function("past_service")(ages))
        if len(too_long := np.flatnonzero(service > ages)):
            first = too_long[0]
            raise InputError(
                f"members.actives.past_service: at age {ages[first]:.4g} the function gave "
                f"{service[first]:g}; allowed: at most the age"
            )
        spare = SPARE_SERVICE if self.any_parameters else 0
        return self.cells_from(max(min((ages - service).min() - spare, shape.youngest_age), 0.0), of)

    def parts(
        self, of: Class, status: str, cells: np.ndarray, allocations: list[Allocation]
    ) -> Iterator[Part]:
        """Lives for a density over ages of entry: the coming year's entrants, or all who are in service."""
        mesh = self.mesh
        points, weights = gauss(mesh.order)
        within = lagrange(points, cell_nodes(mesh.order, mesh.spare).entry) / weights
        density = np.einsum("cd,fni->fcndi", np.diag(1 / mesh.width(cells)), within)
        for cell_of_year in range(len(mesh.cuts)):
            first_age, entry_age, area = mesh.careers(cell_of_year, cells)
            today = np.arange(int(np.ceil(mesh.edge(cells[-1] + 1) - first_age.min())))[None]
            from_nodes = area[..., None] * density.reshape(*area.shape, -1)
            batch = Batch(first_age, entry_age, today, dated=False)
            yield Part(of, status, batch, allocations, from_nodes)

    def of_shape(self, shape: Shape) -> Iterator[Part]:
        youngest = shape.youngest_age
        for of in shares(self.plan, self.plan.settings, SHAPE, "actives"):
            cells = (
                self.entry_cells(of, shape) if callable(shape.past_service) else self.cells_from(youngest, of)
            )
            youngest_entry = min(float(self.mesh.edge(cells[0])), youngest)
            allocations = [Allocation(SHAPE, {}, Extent(youngest, youngest, youngest_entry))]
            if callable(shape.past_service) or shape.past_service == "stationary":
                yield from self.parts(of, "actives", cells, allocations)
            else:
                ages, _ = self.mesh.ages(cells)
                service = (
                    ages - youngest if shape.past_service == "from_youngest_age" else np.zeros(len(ages))
                )
                yield Part(of, "actives", batch_of(ages, service), allocations, np.eye(len(ages))[:, None])

    def of_stationary_entrants(self, actives: dict[Class, Extent]) -> Iterator[Part]:
        for of, extent in actives.items():
            youngest = extent.youngest
            if youngest < self.plan.terms[of.group].benefit.retirement_age - TOLERANCE:
                allocations = [Allocation(SHAPE, {}, Extent(youngest, youngest, youngest))]
                yield from self.parts(of, "entrants", self.cells_from(youngest, of), allocations)

    def of_entrants_by_function(self, youngest: float) -> Iterator[Part]:
        kind = SHAPE._replace(period=0)
        for of in shares(self.plan, self.plan.settings, kind, "entrants"):
            allocations = [Allocation(kind, {}, Extent(youngest, youngest, youngest))]
            yield from self.parts(of, "entrants", self.cells_from(youngest, of), allocations)
