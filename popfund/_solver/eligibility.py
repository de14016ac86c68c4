"""Where each entry age meets a rule of eligibility.

Arrays here and in the service table have the axes [class, age, segment, slot, entry].
"""

from functools import cached_property

import jax.numpy as jnp
import numpy as np

from popfund._arrays.mesh import TOLERANCE, gauss, lagrange_coefficients
from popfund._arrays.records import NEVER, Array, Mesh, Provisions, Structure


class ServiceGrid:
    """The ages and service at which the service table is worked out."""

    def __init__(self, structure: Structure, mesh: Mesh) -> None:
        self.classes = structure.active_classes
        self.first_age = structure.first_active_age
        self.order = mesh.slot_time.shape[1] - 1
        points, weights = gauss(self.order)
        segments = len(mesh.segment_start)
        per_cell = segments // len(mesh.cuts)
        self.cut_segments = np.arange(0, segments, per_cell)
        self.node_segments = np.setdiff1d(np.arange(segments), self.cut_segments)

        # One year more than the cohorts, whose last year runs past a birthday.
        years = self.first_age + np.arange(structure.active_ages + 1.0)
        self.nodes = (years[:-1, None] + mesh.nodes[None]).ravel()
        self.entry = self.nodes.reshape(1, 1, 1, 1, -1)
        self.birthday = years.reshape(1, -1, 1, 1, 1)
        self.length = mesh.segment_length.reshape(1, 1, -1, 1, 1)
        self.start = self.birthday + mesh.segment_start.reshape(self.length.shape)
        self.middle = self.start + self.length / 2
        self.along = np.append(points, 0.0).reshape(1, 1, 1, -1, 1)
        self.age = self.start + self.length * self.along
        self.service = self.age - self.entry
        self.weight = self.length * np.append(weights, 0.0).reshape(self.along.shape)
        self.at_start = self.along == 0

    def by_class(self, values: Array) -> Array:
        return values[: self.classes].reshape(-1, 1, 1, 1, 1)

    def by_age(self, values: Array) -> Array:
        return values[:, :, None, None, None]

    def look_up(self, table: Array, years_left: Array = 0) -> Array:
        """Each segment's entry in a table [class, age, service, years to retirement]."""
        classes, ages, services, horizons = table.shape
        if services == horizons == 1:
            return table[..., None]
        # Service is negative just before entry, where the first year's rates carry on smoothly.
        service = jnp.clip(jnp.floor(self.middle - self.entry), 0, services - 1).astype(int)
        left = jnp.clip(years_left, 0, horizons - 1).astype(int)
        rows = np.arange(classes * ages).reshape(classes, ages, 1, 1, 1)
        return table.ravel()[(rows * services + service) * horizons + left]

    def age_meeting(self, age: Array, service: Array, points: Array = 0.0) -> Array:
        """The age at which each entry has the age, the service and their sum."""
        by_service = jnp.where(service > 0, self.entry + service, -NEVER)
        by_points = jnp.where(points > 0, (points + self.entry) / 2, -NEVER)
        return jnp.maximum(age, jnp.maximum(by_service, by_points))

    def share_of_segment(self, threshold: Array) -> Array:
        """How much of each segment lies past the threshold."""
        return 1 - jnp.clip((threshold - self.start) / self.length, 0.0, 1.0)

    def past(self, threshold: Array) -> Array:
        """Weights that integrate from the threshold on, even when it falls inside a segment."""
        before = 1 - self.share_of_segment(threshold)
        powers = np.arange(1, self.order + 1)
        integrals = lagrange_coefficients(self.order) / powers[:, None] / gauss(self.order)[1]
        integrals = np.pad(integrals, ((0, 0), (0, 1))).reshape(self.order, *self.along.shape)
        inside = 1 - sum(row * before ** int(power) for power, row in zip(powers, integrals, strict=True))
        return jnp.where(self.at_start, self.reached(threshold), inside)

    def reached(self, threshold: Array) -> Array:
        return (self.start >= threshold - TOLERANCE).astype(float)

    def on_slots(self, start: Array, inside: Array) -> Array:
        """Joins a step's values at its Gauss points to those at its start."""
        inside = jnp.moveaxis(inside[..., 0, :], 0, 3)
        return jnp.concatenate([inside, jnp.broadcast_to(start, inside[:, :, :, :1].shape)], 3)

    def at_nodes(self, values: Array, *, from_below: bool = False) -> Array:
        """[class, cohort, entry]. `from_below` reads the segment that ends at the node."""
        shape = (self.classes, *self.start.shape[1:3], self.entry.size)
        starts = jnp.broadcast_to(values[:, :, :, -1], shape)
        chosen = starts[:, :-1, self.node_segments - from_below]
        return chosen.reshape(self.classes, self.entry.size, self.entry.size)

    def at_entry(self, values: Array) -> Array:
        own = jnp.diagonal(self.at_nodes(values), axis1=1, axis2=2)
        return own[:, None, None, None, :]

    def on_points(self, masses: Array) -> Array:
        """[class, age, point, entry], where a point is a slot of a segment."""
        masses = jnp.broadcast_to(masses, (self.classes, *self.service.shape[1:]))
        return masses.reshape(*masses.shape[:2], -1, self.entry.size)


class Eligibility:
    """When members may retire, and what going early costs them."""

    def __init__(self, grid: ServiceGrid, provisions: Provisions) -> None:
        self.grid = grid
        self.provisions = provisions
        self.last_age = grid.by_class(provisions.retirement_age)
        self.in_service = (grid.middle < self.last_age).astype(float)
        self.normal_age = self.last_age
        for age in self._ages_meeting(provisions.normal):
            self.normal_age = jnp.minimum(self.normal_age, age)
        self.early_ages = [] if provisions.early is None else self._ages_meeting(provisions.early)
        self.earliest_age = self.normal_age
        for age in self.early_ages:
            self.earliest_age = jnp.minimum(self.earliest_age, age)

    def _ages_meeting(self, rules: Array) -> list[Array]:
        return [
            self.grid.age_meeting(*(self.grid.by_class(rules[:, rule, part]) for part in range(3)))
            for rule in range(rules.shape[1])
        ]

    @cached_property
    def early_factor(self) -> Array:
        """The best factor among the early retirement rules that the member meets."""
        grid = self.grid
        best: Array = 0.0
        for rule, age in enumerate(self.early_ages):
            within = grid.share_of_segment(age) > TOLERANCE
            meets = jnp.where(grid.at_start, grid.reached(age) > 0, within)
            factor = self._factor(rule)
            best = jnp.where(meets & (factor > best), factor, best)
        return best

    def _factor(self, rule: int) -> Array:
        grid, terms = self.grid, self.provisions.reductions
        assert terms is not None
        factor: Array = 1.0
        for term in range(terms.shape[2]):
            rate, age, service = (grid.by_class(terms[:, rule, term, part]) for part in range(3))
            factor -= rate * jnp.maximum(jnp.maximum(age - grid.age, service - grid.service), 0)
        if (tables := self.provisions.reduction_factors) is not None:
            # Linear between birthdays, and by completed years of service.
            lower = grid.look_up(tables[:, rule, :-1, :, None])
            upper = grid.look_up(tables[:, rule, 1:, :, None])
            factor *= lower + (upper - lower) * (grid.age - grid.birthday)
        return factor
