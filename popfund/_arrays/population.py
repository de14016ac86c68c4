"""Today's members and the pattern of entrants, as weights on characteristics."""

from types import ModuleType
from typing import Any

import numpy as np

from popfund._arrays.classes import Class, shares
from popfund._arrays.layout import LIFE, SERVING, SHAPE, Layout
from popfund._arrays.mesh import TOLERANCE, gauss
from popfund._arrays.records import Actives, Array, Block, Entrants
from popfund._arrays.spread import HEADS, monomials, to_nodes
from popfund._errors import InputError
from popfund._plan.schema import PlanFile, Shape


class Population:
    """`settings` is the plan's own, or a copy that holds traced numbers."""

    def __init__(self, layout: Layout, settings: PlanFile, xp: ModuleType) -> None:
        self.layout, self.settings, self.xp = layout, settings, xp
        self.pay = "salary" if layout.plan.salaried else HEADS

    def mix(self, status: str, classes: list[Class]) -> Array:
        """[class, kind]: the share of each kind of row that is valued in each class."""
        spread = self.layout.spreads[status]
        divided = [
            shares(self.layout.plan, self.settings, kind, status) if occupied.any() else {}
            for kind, occupied in zip(spread.sorter.kinds, spread.occupied, strict=True)
        ]
        return self.xp.array([[kind.get(of, 0.0) for kind in divided] for of in classes], dtype=float)

    def _by_class(self, status: str, amount: str, classes: list[Class], side: slice = slice(None)) -> Array:
        weights = self.layout.spreads[status].weights(amount, self.layout.order)[side].sum(axis=0)
        return self.xp.einsum("ck,kbe->cbe", self.mix(status, classes), weights)

    def actives(self) -> Actives | None:
        layout, actives = self.layout, self.settings.members.actives
        if not layout.serving:
            return None
        if isinstance(actives, Shape):
            return self._shaped(actives)
        if "actives" not in layout.spreads:
            size = layout.active_ages * len(layout.mesh.nodes)
            nobody = np.zeros((len(layout.serving), size, size))
            return Actives(nobody, nobody, nobody, None, None)

        def weights(amount: str, side: slice = slice(None)) -> Array | None:
            held = amount in layout.spreads["actives"].moments
            return self._by_class("actives", amount, layout.serving, side) if held else None

        return Actives(
            weights(HEADS),
            weights(self.pay),
            weights(self.pay, slice(1, 2)),
            weights("accrued_pension"),
            weights("balance"),
        )

    def _shaped(self, shape: Shape) -> Actives:
        layout, xp, mesh = self.layout, self.xp, self.layout.mesh
        ages = layout.nodes(layout.first_active_age, layout.active_ages)
        divided = shares(layout.plan, self.settings, SHAPE, "actives")
        profiles = []
        for of in layout.serving:
            inside = (ages > shape.youngest_age) & (ages < layout.terms(of).benefit.retirement_age)
            within = (
                self._density(shape, ages[inside]) * np.tile(mesh.node_weights, layout.active_ages)[inside]
            )
            if shape.count is not None:
                within = within * shape.count / within.sum()
            before = int(np.argmax(inside))
            profiles.append(divided.get(of, 0.0) * xp.pad(within, (before, len(ages) - before - len(within))))
        profile = xp.stack(profiles)
        if shape.past_service == "from_youngest_age":
            # All joined at the top of the cell that ends at the youngest age.
            order = layout.order
            terms = np.array(list(monomials(np.ones(order), gauss(order)[0] - 0.5, 0.5, order)))
            by_cell = xp.einsum(
                "gcp,mp,mij->gcij", profile.reshape(len(profile), -1, order), terms, to_nodes(order, 2)[1]
            )
            before = int(np.sum(ages < shape.youngest_age - TOLERANCE))
            count = xp.pad(
                by_cell.reshape(*profile.shape, order), ((0, 0), (0, 0), (before - order, len(ages) - before))
            )
        else:
            count = profile[:, :, None] * np.eye(len(ages))[None]
        pay = count * shape.salary if layout.plan.salaried else count
        return Actives(count, pay, pay * float(shape.past_service == "from_youngest_age"), None, None)

    def _density(self, shape: Shape, ages: Array) -> Array:
        above = ages - shape.youngest_age
        if not callable(shape.shape):
            decay = 0.0 if shape.decay is None else shape.decay
            return (above if shape.shape == "gamma" else 1.0) * self.xp.exp(-decay * above)
        density = np.array([shape.shape(age) for age in ages.tolist()], dtype=float)
        if density.shape != ages.shape or not density.any():
            raise InputError(
                "members.actives.shape: the function must give one number for an age, and not always 0"
            )
        if len(bad := np.flatnonzero(~(np.isfinite(density) & (density >= 0)))):
            raise InputError(
                f"members.actives.shape: found {density[bad[0]]:g} at age {ages[bad[0]]:.2f}; allowed: "
                "0 or more"
            )
        return density

    def entrants(self, *, unbounded: bool) -> Entrants | None:
        layout, stated = self.layout, self.settings.entrants
        if "entrants" not in layout.extents:
            return None
        count = pay = None
        if "entrants" in layout.spreads:
            count, pay = (
                self._by_class("entrants", amount, layout.serving)[..., 0] for amount in (HEADS, self.pay)
            )
        levels: list[Any] = [1.0]
        for step in stated.levels:
            levels += [levels[-1]] * step.from_year
            levels[step.from_year :] = [step.level]
        return Entrants(
            count,
            pay,
            level=self.xp.array(levels, dtype=float),
            growth=self.xp.log1p(stated.growth),
            members_weight=0.0 if unbounded else 1.0,
            entrants_weight=1.0 if unbounded else 1 + stated.surplus,
        )

    def window(self, block: Block, of: Class) -> slice:
        """The nodes of an inactive spread that a block holds. Survivors stand at the member's age."""
        first = block.first_age - LIFE.start - self.layout.spouse_gap(of) * (block.status == "survivors")
        nodes = len(self.layout.mesh.nodes)
        return slice(first * nodes, (first + block.ages) * nodes)

    def pensions(self) -> dict[str, Array]:
        pensions = {}
        for block in self.layout.structure.blocks:
            if block.status not in SERVING:
                classes = [self.layout.classes[place] for place in block.classes]
                weights = self._by_class(block.status, "pension", classes)[..., 0]
                pensions[block.status] = self.xp.stack(
                    [own[self.window(block, of)] for of, own in zip(classes, weights, strict=True)]
                )
        return pensions
