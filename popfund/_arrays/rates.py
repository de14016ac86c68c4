"""Every class's decrements and other tables as arrays."""

from collections.abc import Mapping
from types import ModuleType

import numpy as np

from popfund._arrays.classes import Class
from popfund._arrays.layout import Layout
from popfund._arrays.mesh import TOLERANCE
from popfund._arrays.records import Array, Decrement, Rates
from popfund._errors import InputError
from popfund._plan.schema import Terms
from popfund._rates import schema
from popfund._rates.grid import Evaluator, Grid, aligned
from popfund._readers.cells import calendar_time

MORTALITY = ("mortality", "pensioner_mortality", "disabled_mortality", "survivor_mortality")
IN_SERVICE = {
    "withdrawal": "withdrawal",
    "disability": "decrement",
    "retirement": "retirement",
    "early_retirement": "retirement",
}  # decrement -> the role that its table must fit


class Tables:
    """Keeps each table's grid by key and class, for the check that it covers the members' ages."""

    def __init__(self, layout: Layout, terms: Mapping[str, Terms], xp: ModuleType) -> None:
        self.layout, self.terms, self.xp = layout, terms, xp
        structure = layout.structure
        self.all_ages = structure.first_age + np.arange(structure.ages + 1)
        self.active_ages = structure.first_active_age + np.arange(structure.active_ages + 1)
        self.years = np.array(layout.calendar_years) if layout.generational else None
        self.grids: dict[tuple[str, Class], tuple[Array, Grid]] = {}

    def grid(
        self, key: str, of: Class, rates: schema.Rates, role: str, ages: Array, *, spouse: bool = False
    ) -> Grid:
        sex = 1 - of.sex if spouse and of.sex is not None else of.sex
        try:
            grid = Evaluator(self.layout.plan.files, role, sex, self.years, self.xp).grid(rates, ages)
        except InputError as error:
            raise InputError(*(f"{problem} ({key})" for problem in error.problems)) from None
        self.grids[key, of] = ages, grid
        return grid

    def stacked(self, tables: list[Array]) -> Array:
        return self.xp.stack(aligned(tables, self.xp))

    def _decrement(self, stated: list[schema.Rates | None], grids: list[Grid | None]) -> Decrement | None:
        if not any(stated):
            return None
        zeros = np.zeros(len(next(grid for grid in grids if grid).rate))
        full = [grid or Grid(zeros[:, None, None], None, zeros, zeros, zeros) for grid in grids]
        extra, share, growth = (self.xp.stack([grid[field] for grid in full]) for field in (2, 3, 4))
        if not any(part.makeham for rates in filter(None, stated) for part in rates.walk()):
            share = growth = None
        return Decrement(self.stacked([grid.rate for grid in full]), extra, share, growth)

    def _mortality(self, name: str) -> Decrement | None:
        stated: list[schema.Rates | None] = []
        grids: list[Grid | None] = []
        spouse = name == "survivor_mortality"
        for of in self.layout.classes:
            decrements = self.terms[of.group].decrements
            stated.append(rates := getattr(decrements, decrements.source_of(name)))
            ages = self.all_ages - spouse * self.layout.spouse_gap(of)
            grids.append(self.grid(f"decrements.{name}", of, rates, "mortality", ages, spouse=spouse))
        return self._decrement(stated, grids)

    def _in_service(self, name: str) -> Decrement | None:
        stated = [getattr(self.terms[of.group].decrements, name) for of in self.layout.serving]
        if name == "early_retirement" and any(stated):
            stated = [
                r or self.terms[of.group].decrements.retirement
                for r, of in zip(stated, self.layout.serving, strict=True)
            ]
        grids = [
            rates and self.grid(f"decrements.{name}", of, rates, IN_SERVICE[name], self.active_ages)
            for rates, of in zip(stated, self.layout.serving, strict=True)
        ]
        return self._decrement(stated, grids)

    def _retirement_shares(self) -> Array | None:
        steps = [self.terms[of.group].decrements.retirement_shares for of in self.layout.serving]
        if not any(steps):
            return None
        edges = self.active_ages[:, None] + self.layout.mesh.cuts
        return self.xp.stack(
            [
                sum((s.share * (np.abs(edges - s.age) < 2 * TOLERANCE) * 1.0 for s in own), 0.0 * edges)
                for own in steps
            ]
        )

    def merit(self) -> Array | None:
        stated = [self.terms[of.group].economy.merit for of in self.layout.serving]
        if not any(stated):
            return None
        rises = [
            self.grid("economy.merit", of, rates, "merit", self.active_ages) if rates else None
            for rates, of in zip(stated, self.layout.serving, strict=True)
        ]
        merit = self._decrement(stated, rises)
        assert merit is not None
        return self.xp.log1p(merit.rate[..., 0]) + merit.extra_force[..., None]

    def rates(self) -> Rates:
        layout, plan = self.layout, self.layout.plan
        benefits = [layout.terms(of).benefit for of in layout.classes]
        needed = {
            "disabled_mortality": "disabled" in layout.extents or any(b.disability for b in benefits),
            "survivor_mortality": "survivors" in layout.extents or any(b.has_survivors for b in benefits),
        }
        limiting = np.array([layout.terms(of).decrements.last_age for of in layout.classes])
        day = plan.settings.valuation_date
        return Rates(
            **{name: self._mortality(name) if needed.get(name, True) else None for name in MORTALITY},  # type: ignore[arg-type]
            **{name: self._in_service(name) for name in IN_SERVICE},  # type: ignore[arg-type]
            retirement_shares=self._retirement_shares(),
            limiting_age=limiting,
            spouse_limiting_age=limiting + [layout.spouse_gap(of) for of in layout.classes],
            first_time=self.years[0] - calendar_time(day) if self.years is not None and day else 0.0,
        )
