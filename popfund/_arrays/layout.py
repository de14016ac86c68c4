"""A plan as the parts that the solver works through."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays import placement
from popfund._arrays.alone import batch_of
from popfund._arrays.classes import SHAPE, Class, Kind, Sorter, shares
from popfund._arrays.lives import SERVING, Batch, Extent, Holding, Part
from popfund._arrays.mesh import cell_nodes, gauss, lagrange
from popfund._arrays.placement import Limits, Placement
from popfund._arrays.proportion import Apart, out_of_proportion
from popfund._arrays.resolution import resolve
from popfund._arrays.rows import Rows
from popfund._arrays.spread import Spread, Window
from popfund._axes import NEVER, TOLERANCE
from popfund._errors import InputError, Problems
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents, stated_rates
from popfund._readers.cells.dates import years_between
from popfund._readers.members.records import STATUSES, Members
from popfund._rules.payments import PERIODS

HEADCOUNT_YEARS = 200  # how long the head count is held exactly, before entrants simply grow
LIMITED_SPACING = 3  # years between generations, where a limit in money may start to bind


class Generation(NamedTuple):
    """One year's entrants. Other years are interpolated between those that are solved."""

    year: int
    basis_year: float  # where their mortality and limits in money are read from


class Layout:
    def __init__(self, plan: Contents, *, refinement: int = 0, by_member: bool = False) -> None:
        self.plan, self.entrants, self.by_member = plan, plan.settings.entrants, by_member
        self.resolution = resolve(plan, refinement, by_member=by_member)
        self.mesh = self.resolution.mesh
        self.placements: dict[str, Placement] = {}
        self.parts: list[Part] = []
        problems = Problems()
        for status, members in plan.members.items():
            with problems.gathering():
                self.placements[status] = self._placed(status, members)
                self.parts += self._parts_of(status, self.placements[status])
        problems.raise_any()
        if plan.shape:
            self.parts += self._shape()
        if self.entrants.pattern == "stationary":
            self.parts += self._stationary()
        if not self.parts:
            raise InputError(f"{plan.label}: every count of members and entrants is 0")
        self.parts.sort(key=lambda part: [*SERVING, *STATUSES, "balances"].index(part.status))
        self.extents = self._extents()
        self.classes = list(dict.fromkeys(part.of for part in self.parts))

    def _extents(self) -> dict[str, dict[Class, Extent]]:
        found: dict[str, dict[Class, Extent]] = {}
        for part in self.parts:
            for holding in part.holdings:
                known = found.setdefault(part.status, {})
                known[part.of] = known.get(part.of, holding.extent).joined(holding.extent)
        return found

    @property
    def generational(self) -> bool:
        terms = (self.plan.terms[of.group] for of in self.classes)
        return any(rates.generational for own in terms for rates in stated_rates(own).values())

    @property
    def frozen(self) -> bool:
        """Whether later entrants are valued on the basis of an earlier year's."""
        return self.generational or self._limited

    @property
    def statuses(self) -> list[str]:
        return [*self.extents, *(["stated"] if self.plan.settings.members.stated else [])]

    @property
    def groups(self) -> list[str]:
        """Those that have members or entrants, in the plan's order."""
        used = {of.group for of in self.classes} | ({BASE} if self.plan.settings.members.stated else set())
        return [group for group in self.plan.terms if group in used]

    @property
    def doubtful(self) -> bool:
        """Whether the totals need a second solve before they can be trusted."""
        on_mesh = any(not part.batch.alone or part.from_nodes is not None for part in self.parts)
        banded = any(placed.rows.banded for placed in self.placements.values())
        limited = "entrants" in self.extents and self._limited
        limited |= any(part.pay_nodes is not None for part in self.parts)
        return limited or self.resolution.points < 3 or (self.resolution.doubtful and (on_mesh or banded))

    def _placed(self, status: str, members: Members) -> Placement:
        plan, settings, resolution = self.plan, self.plan.settings, self.resolution
        benefits = [terms.benefit for terms in plan.terms.values()]
        days = [
            terms.before for benefit in benefits for terms in benefit.earlier_service if status == "actives"
        ]
        earlier = {day: float(years_between(day, settings.valuation_date)) for day in sorted(days)}
        rows, yearly = Rows(members, Sorter(plan, members, status), earlier), settings.timing.yearly
        all_leave = min([*resolution.cliffs.exit_ages, *(benefit.retirement_age for benefit in benefits)])
        last_age = min(terms.decrements.last_age for terms in plan.terms.values())
        periods = {PERIODS[benefit.payments] for benefit in benefits}
        period = periods.pop() if len(periods) == 1 else 0.0
        limits = Limits(
            all_leave + placement.LONG_OVERDUE,
            min(last_age, 110) - placement.NEAR_THE_END,
            placement.OLD_BENEFICIARY if self.by_member else NEVER,
            period,
        )
        reasons = out_of_proportion(plan, members) if status in SERVING else Apart(np.False_, np.False_)
        apart = bool(reasons.either.any()) or (status == "entrants" and self._limited)

        def place() -> Placement:
            if status == "actives":
                return placement.place_actives(rows, resolution, reasons, limits, yearly=yearly)
            if status == "entrants":
                return placement.place_entrants(rows, resolution, apart=apart, yearly=yearly)
            return placement.place_inactives(rows, resolution, limits, yearly=yearly)

        sorting = rows.sorter.kinds, tuple(rows.sorter.years_ago), tuple(earlier.items())
        geometry = (
            resolution._replace(points=0, doubtful=False),
            limits,
            yearly,
            apart,
            *(np.packbits(own).tobytes() for own in reasons),
        )
        return plan.files.recent((members, sorting, geometry), place, large=True)

    @cached_property
    def _limited(self) -> bool:
        """Whether a limit in money could bind for any generation of entrants."""
        if (table := self.plan.members.get("entrants")) is None:
            return False
        if not any(terms.benefit.has_money_limits for terms in self.plan.terms.values()):
            return False
        drifts = [np.log1p(self.plan.settings.economy.salary_growth)]
        drifts += [
            drifts[0] - np.log1p(t.benefit.pay_cap.growth)
            for t in self.plan.terms.values()
            if t.benefit.pay_cap
        ]
        reach = np.exp(
            np.array([0, min(drifts), max(drifts[1:], default=0)]) * self.entrants.freeze_after_years
        )
        return any(out_of_proportion(self.plan, table.paid(scale)).either.any() for scale in reach)

    def _classes(self, kind: Kind, status: str) -> list[Class]:
        return list(shares(self.plan, self.plan.settings, kind, status))

    def _parts_of(self, status: str, placed: Placement) -> Iterator[Part]:
        for batch, holding in placed.batches:
            for of in self._classes(holding.kind, status):
                yield Part(of, status, batch, [holding])
        for spread in placed.spreads:
            yield from self._on_mesh(status, spread)

    def _on_mesh(self, status: str, spread: Spread) -> Iterator[Part]:
        kinds: dict[Class, list[int]] = {}
        for number in np.flatnonzero(spread.occupied.any(axis=(1, 2))):
            for of in self._classes(spread.rows.sorter.kinds[number], status):
                kinds.setdefault(of, []).append(int(number))
        for of, numbers in kinds.items():
            if status == "actives":
                yield from self._actives_on_mesh(of, spread, numbers)
            else:
                yield from self._by_age_on_mesh(of, status, spread, numbers)

    def _holding(self, window: Window) -> Holding:
        spread = window.spread
        occupied = spread.occupied[window.kind]
        ages = spread.mesh.edge(spread.cells[occupied.any(axis=1)])
        entry = spread.mesh.edge(spread.cells[occupied.any(axis=0)]).min() if spread.by_entry else ages.min()
        extent = Extent(float(ages.min()), float(ages.max()), max(float(entry), spread.rows.span()[0]))
        return Holding(spread.rows.sorter.kinds[window.kind], window.weights(), extent, window)

    def _actives_on_mesh(self, of: Class, spread: Spread, kinds: list[int]) -> Iterator[Part]:
        mesh, occupied = spread.mesh, spread.occupied[kinds].any(axis=0)
        for part in range(len(mesh.cuts)):
            ages = np.flatnonzero((spread.cells % len(mesh.cuts) == part) & occupied.any(axis=1))
            if len(ages):
                entries = np.flatnonzero(occupied[ages].any(axis=0))
                first_age, entry, _ = mesh.careers(part, spread.cells[entries])
                today = spread.cells[ages] // len(mesh.cuts) - int(np.floor(first_age[0]))
                holdings = [self._holding(Window(spread, kind, ages, entries)) for kind in kinds]
                yield Part(
                    of,
                    "actives",
                    Batch(first_age, entry, today[None], False),
                    holdings,
                    pay_nodes=spread.pay_nodes,
                )

    def _by_age_on_mesh(self, of: Class, status: str, spread: Spread, kinds: list[int]) -> Iterator[Part]:
        ages = np.flatnonzero(spread.occupied[kinds].any(axis=(0, 2)))
        holdings = [self._holding(Window(spread, kind, ages, np.zeros(1, int))) for kind in kinds]
        if status == "entrants":
            yield from self._through_density(of, status, spread.cells[ages], holdings)
        else:
            yield Part(of, status, batch_of(spread.mesh.ages(spread.cells[ages])[0], None), holdings)

    def _through_density(
        self, of: Class, status: str, cells: Array, holdings: list[Holding]
    ) -> Iterator[Part]:
        """Lives for a density over ages of entry: the coming year's entrants, or all who are in service."""
        mesh = self.mesh
        points, weights = gauss(mesh.order)
        within = lagrange(points, cell_nodes(mesh.order, mesh.spare).entry) / weights
        density = np.einsum("cd,fni->fcndi", np.diag(1 / mesh.width(cells)), within)
        for part in range(len(mesh.cuts)):
            first_age, entry, area = mesh.careers(part, cells)
            last = mesh.edge(cells[-1] + 1) - first_age.min()
            today = np.arange(int(np.ceil(last)))[None]
            from_nodes = area[..., None] * density.reshape(*area.shape, -1)
            yield Part(of, status, Batch(first_age, entry, today, False), holdings, from_nodes)

    def profile_cells(self, of: Class) -> Array:
        """The cells over which a class's actives are taken as a density by age."""
        youngest = self.plan.shape.youngest_age if self.plan.shape else self._actives[of].youngest
        return self.mesh.cells(youngest, self.plan.terms[of.group].benefit.retirement_age)

    @cached_property
    def _actives(self) -> dict[Class, Extent]:
        return self._extents().get("actives", {})

    @cached_property
    def census(self) -> Spread:
        """The actives by age alone, from which stationary entrants follow."""
        rows = self.placements["actives"].rows
        key = rows.members, rows.sorter.kinds, tuple(rows.sorter.years_ago), self.mesh
        return self.plan.files.recent(key, lambda: Spread(rows, self.mesh, by_entry=False), large=True)

    def _shape(self) -> Iterator[Part]:
        shape: Any = self.plan.shape
        holdings = [Holding(SHAPE, {}, Extent(*[shape.youngest_age] * 3))]
        for of in self._classes(SHAPE, "actives"):
            cells = self.profile_cells(of)
            if shape.past_service == "stationary":
                yield from self._through_density(of, "actives", cells, holdings)
            else:
                ages = self.mesh.ages(cells)[0]
                service = (ages - shape.youngest_age) * (shape.past_service == "from_youngest_age")
                yield Part(of, "actives", batch_of(ages, service), holdings, np.eye(len(ages))[:, None])

    def _stationary(self) -> Iterator[Part]:
        for of, extent in self._actives.items():
            if extent.youngest < self.plan.terms[of.group].benefit.retirement_age - TOLERANCE:
                holdings = [Holding(SHAPE, {}, Extent(*[extent.youngest] * 3))]
                yield from self._through_density(of, "entrants", self.profile_cells(of), holdings)

    def generations(self, changing_years: int = 0) -> list[Generation]:
        """Every year is solved while interest or experience changes, and a few of the later ones."""
        if "entrants" not in self.extents:
            return []
        every = max(self.plan.settings.economy.last_term, changing_years)
        freeze, years = self.entrants.freeze_after_years, set(range(every + 1))
        if not self.frozen:
            return [Generation(year, year) for year in sorted(years)]
        if every < freeze:
            count = (freeze - every) // LIMITED_SPACING if self._limited else 0
            count = max(count * (self.mesh.order - 2), self.mesh.order)
            spacing = np.linspace(0, 1, count + 1)
            spacing = spacing if self._limited else (1 - np.cos(np.pi * spacing)) / 2
            years |= {round(every + share * (freeze - every)) for share in spacing}
        # Entrants join through the year, so on average half a year after it starts.
        return [Generation(year, min(year, freeze - 0.5)) for year in sorted(years)]

    def steady_year(self, changing_years: int = 0) -> int:
        """From this year on, entrants form a geometric series."""
        years = [generation.year for generation in self.generations(changing_years)]
        years += [step.from_year for step in self.entrants.levels]
        return max([*years, HEADCOUNT_YEARS * self.entrants.hold_headcount])
