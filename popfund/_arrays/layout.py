"""A plan as the parts that the solver works through."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from popfund._arrays.basis import Basis
from popfund._arrays.classes import Class, Kind, Sorter, shares
from popfund._arrays.densities import Densities
from popfund._arrays.hiring import HEADCOUNT_YEARS, Generation, Hiring
from popfund._arrays.inactive_terms import with_dated_pensions
from popfund._arrays.lives import SERVING, Batch, Extent, Part
from popfund._arrays.pieces import occupied_lives, pieces
from popfund._arrays.placing import placement
from popfund._arrays.placing.alone import batch_of
from popfund._arrays.placing.placement import Placement
from popfund._arrays.placing.proportion import Apart, check_limits_in_money, out_of_proportion
from popfund._arrays.placing.rows import Rows
from popfund._arrays.placing.spread import Spread, Window
from popfund._arrays.resolution import depends_on_date, prices_depend_on_date, resolve
from popfund._axes import NEVER, TOLERANCE
from popfund._errors import InputError, Problems
from popfund._plan.experience import experienced
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.population import Shape
from popfund._readers.members.records import STATUSES, Members

ORDER = (*SERVING, "deferreds", "drop", *STATUSES, "balances")


class Layout:
    """`any_pay` lays the plan out for every basis of pay and of its limits, as `model` may need."""

    def __init__(
        self, plan: Contents, *, refinement: int = 0, by_member: bool = False, any_pay: bool = False
    ) -> None:
        check_limits_in_money(plan)
        self.plan = plan
        self.entrants = plan.settings.entrants
        self.by_member = by_member
        self._other_bases = None if any_pay else experienced(plan)
        self.resolution = resolve(plan, refinement, by_member=by_member, one_basis=self._other_bases == [])
        self.mesh = self.resolution.mesh
        self._hiring = Hiring(plan, self._other_bases)
        self._densities = Densities(plan, self.mesh, any_parameters=any_pay)
        self.placements: dict[str, Placement] = {}
        self.parts: list[Part] = []
        problems = Problems()
        for status, members in plan.members.items():
            with problems.gathering():
                self.placements[status] = self._placed(status, members)
                self.parts += self._parts_of(status, self.placements[status])
        problems.raise_any()
        if plan.shape:
            self.parts += self._densities.of_shape(plan.shape)
        if self.entrants.pattern == "stationary":
            self.parts += self._densities.of_stationary_entrants(self._actives)
        if self.entrants.youngest_age is not None:
            self.parts += self._densities.of_entrants_by_function(self.entrants.youngest_age)
        if not self.parts:
            raise InputError(f"{plan.label}: every count of members and entrants is 0")
        self.parts.sort(key=lambda part: ORDER.index(part.status))
        self.extents = self._extents()
        self.classes = list(dict.fromkeys(part.of for part in self.parts))
        self.parts = [dated for part in self.parts for dated in self._dated_where_needed(part)]

    def _extents(self) -> dict[str, dict[Class, Extent]]:
        extents: dict[str, dict[Class, Extent]] = {}
        for part in self.parts:
            for allocation in part.allocations:
                by_class = extents.setdefault(part.status, {})
                by_class[part.of] = by_class.get(part.of, allocation.extent).joined(allocation.extent)
        return extents

    @property
    def generational(self) -> bool:
        return any(self.plan.terms[of.group].decrements.change_with_time for of in self.classes)

    @property
    def has_functions(self) -> bool:
        """Whether any term of the model is a function, besides the actives' shape."""
        terms = [self.plan.terms[of.group] for of in self.classes]
        rates = [rates for group in terms for rates in group.decrements.named().values()]
        rates += [rises for group in terms if (rises := group.economy.merit or group.economy.total_pay_rises)]
        served = self.plan.shape is not None and callable(self.plan.shape.past_service)
        return served or self.entrants.function is not None or any(part.has_function for part in rates)

    @property
    def frozen(self) -> bool:
        """Whether later entrants are valued on the basis of an earlier year's."""
        return self.generational or self.entrants.function is not None

    @property
    def statuses(self) -> list[str]:
        return [*self.extents, *(["stated"] if self.plan.settings.members.stated else [])]

    @property
    def groups(self) -> list[str]:
        """Those that have members or entrants, in the plan's order."""
        used = {of.group for of in self.classes} | ({BASE} if self.plan.settings.members.stated else set())
        return [group for group in self.plan.terms if group in used]

    @property
    def by_level_of_pay(self) -> bool:
        return any(part.pay_nodes is not None for part in self.parts)

    @property
    def doubtful(self) -> bool:
        """Whether the totals need a second solve before they can be trusted."""
        on_mesh = any(not part.batch.dated or part.from_nodes is not None for part in self.parts)
        banded = any(placed.rows.banded for placed in self.placements.values())
        approximate = self.limited_entrants or self.by_level_of_pay or self.has_functions
        return approximate or self.resolution.points < 3 or (self.resolution.doubtful and (on_mesh or banded))

    def _placed(self, status: str, members: Members) -> Placement:
        plan = self.plan
        yearly = plan.settings.timing.yearly
        if status not in (*SERVING, "balances"):
            members = with_dated_pensions(plan, members)
        bases = [Basis(plan, Class(group, None)) for group in plan.terms] if status == "actives" else []
        breaks = tuple(sorted({years for basis in bases for years in basis.years_since_dates.values()}))
        rows = Rows(members, Sorter(plan, members, status), breaks)
        reasons = Apart(np.False_, np.False_)
        if status in SERVING:
            reasons = out_of_proportion(plan, members, self._other_bases)
        apart = bool(reasons.either.any()) or (status == "entrants" and self.limited_entrants)
        ages = placement.limits_of(plan, self.resolution.cliffs, by_member=self.by_member)

        def place() -> Placement:
            if status == "actives":
                return placement.place_actives(rows, self.resolution, reasons, ages, yearly=yearly)
            if status == "entrants":
                return placement.place_entrants(rows, self.resolution, apart=apart, yearly=yearly)
            return placement.place_inactives(
                rows, self.resolution, ages, lambda kind: self._stay_in_drop(kind, rows), yearly=yearly
            )

        stays = tuple(terms.benefit.drop and terms.benefit.drop.years for terms in plan.terms.values())
        sorting = status, rows.sorter.kinds, tuple(rows.sorter.years_ago), breaks, stays
        chosen = tuple(np.packbits(reason).tobytes() for reason in reasons)
        geometry = self.resolution._replace(points=0, doubtful=False), ages, yearly, apart, chosen
        return plan.files.recent((members, sorting, geometry), place, large=True)

    def _stay_in_drop(self, kind: Kind, rows: Rows) -> float:
        """The mean over the groups that these participants are shared between."""
        years = 0.0
        for of, share in shares(self.plan, self.plan.settings, kind, rows.sorter.status).items():
            if (drop := self.plan.terms[of.group].benefit.drop) is None:
                whose = f"groups.{of.group}." if of.group else ""
                raise InputError(
                    f"{rows.members.source} has participants in a DROP, so {whose}benefit.drop is needed"
                )
            years += share * drop.years
        return years

    @property
    def limited_entrants(self) -> bool:
        return self._hiring.limited

    def _classes(self, kind: Kind, status: str) -> list[Class]:
        return list(shares(self.plan, self.plan.settings, kind, status))

    def _parts_of(self, status: str, placed: Placement) -> Iterator[Part]:
        for batch, allocation in placed.batches:
            for of in self._classes(allocation.kind, status):
                yield Part(of, status, batch, [allocation])
        for spread in placed.spreads:
            yield from self._on_mesh(status, spread)

    def _dated_where_needed(self, part: Part) -> Iterator[Part]:
        group = part.of.group
        if part.batch.dated or not depends_on_date(self.plan, group):
            yield part
            return
        basis = Basis(self.plan, part.of)
        occupied = occupied_lives(part)
        years_ago = min(basis.years_since_dates.values(), default=NEVER)
        served_earlier = (occupied & (part.batch.service_today > years_ago + TOLERANCE)).any()
        # Only totals are wanted of bands and densities, and their value hardly turns on a marginal choice.
        rows = self.placements[part.status].rows if part.status in self.placements else None
        as_members = self.by_member or (rows is not None and not rows.banded)
        exact_prices = as_members or basis.economy.last_term > 0 or basis.dependence.pays_by_price
        if served_earlier or (exact_prices and prices_depend_on_date(self.plan, group)):
            yield from (part._replace(piece=piece) for piece in pieces(part.batch, occupied))
        else:
            yield part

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

    def _actives_on_mesh(self, of: Class, spread: Spread, kinds: list[int]) -> Iterator[Part]:
        mesh = spread.mesh
        occupied = spread.occupied[kinds].any(axis=0)
        for cell_of_year in range(len(mesh.cuts)):
            ages = np.flatnonzero((spread.cells % len(mesh.cuts) == cell_of_year) & occupied.any(axis=1))
            if not len(ages):
                continue
            entries = np.flatnonzero(occupied[ages].any(axis=0))
            first_age, entry_age, _ = mesh.careers(cell_of_year, spread.cells[entries])
            today = spread.cells[ages] // len(mesh.cuts) - int(np.floor(first_age[0]))
            allocations = [Window(spread, kind, ages, entries).allocation() for kind in kinds]
            batch = Batch(first_age, entry_age, today[None], dated=False)
            yield Part(of, "actives", batch, allocations, pay_nodes=spread.pay_nodes)

    def _by_age_on_mesh(self, of: Class, status: str, spread: Spread, kinds: list[int]) -> Iterator[Part]:
        ages = np.flatnonzero(spread.occupied[kinds].any(axis=(0, 2)))
        allocations = [Window(spread, kind, ages, np.zeros(1, int)).allocation() for kind in kinds]
        if status == "entrants":
            yield from self._densities.parts(of, status, spread.cells[ages], allocations)
        else:
            yield Part(of, status, batch_of(spread.mesh.ages(spread.cells[ages])[0], None), allocations)

    def profile_cells(self, of: Class) -> np.ndarray:
        """The cells over which a class's actives are taken as a density by age."""
        youngest = self.plan.shape.youngest_age if self.plan.shape else self._actives[of].youngest
        return self._densities.cells_from(youngest, of)

    def hiring_cells(self, of: Class) -> np.ndarray:
        """The cells over which a function of entrants applies."""
        return self._densities.cells_from(self.entrants.youngest_age or 0.0, of)

    def entry_cells(self, of: Class, shape: Shape) -> np.ndarray:
        return self._densities.entry_cells(of, shape)

    @cached_property
    def _actives(self) -> dict[Class, Extent]:
        return self._extents().get("actives", {})

    @cached_property
    def census(self) -> Spread:
        """The actives by age alone, from which stationary entrants follow."""
        rows = self.placements["actives"].rows
        key = rows.members, rows.sorter.kinds, tuple(rows.sorter.years_ago), self.mesh
        return self.plan.files.recent(key, lambda: Spread(rows, self.mesh, by_entry=False), large=True)

    def generations(self, changing_years: int = 0) -> list[Generation]:
        """`changing_years` are those before experience settles."""
        if "entrants" not in self.extents:
            return []
        return self._hiring.generations(changing_years, self.mesh.order)

    def steady_year(self, changing_years: int = 0) -> int:
        """From this year on, entrants form a geometric series."""
        years = [int(generation.year) for generation in self.generations(changing_years)]
        years += [step.from_year for step in self.entrants.levels]
        return max([*years, HEADCOUNT_YEARS * self.entrants.hold_headcount])
