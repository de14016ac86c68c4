"""Chooses the mesh, the classes and the blocks of cohorts that a plan needs."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._arrays.classes import Class, Kind, Sorter, shares
from popfund._arrays.mesh import TOLERANCE, build_mesh, cuts_at
from popfund._arrays.records import Array, Block, Structure
from popfund._arrays.spread import Spread
from popfund._errors import InputError, Problems
from popfund._plan.plan import Contents, stated_rates
from popfund._plan.schema import Terms
from popfund._rates.grid import Evaluator
from popfund._readers.members import UNKNOWN_SEX, Members

SERVING = ("actives", "entrants")
SHAPE = Kind(None, None, UNKNOWN_SEX)
LIFE = range(-40, limits.AGE + 45)  # room for any age, and for a spouse's older or younger by 20
HEADCOUNT_YEARS = 200  # how long the head count is held exactly, before entrants simply grow
EARLIEST_ENTRY = 80  # how far back entry age costs look for mortality


class Extent(NamedTuple):
    """Where the cells that hold a class's members of one status begin."""

    youngest: float
    oldest: float
    youngest_entry: float


def _rounded(youngest: float, oldest: float) -> tuple[int, int]:
    """A first age and a number of ages, in fives so that similar plans share a compiled program."""
    first = 5 * math.floor(youngest / 5)
    return first, 5 * math.ceil((oldest - TOLERANCE) / 5) - first


def _span(members: Members) -> tuple[float, float]:
    """The youngest age of entry and the oldest age."""
    oldest = members.age + 2 * TOLERANCE if members.age_high is None else members.age_high
    entry = members.age
    if members.service is not None:
        entry = entry - (members.service if members.service_high is None else members.service_high)
        entry = np.maximum(entry, members.youngest_entry)
    return float(entry.min()), float(oldest.max())


class Layout:
    """`coarse` lowers the resolution, to estimate the error of the usual one."""

    def __init__(self, plan: Contents, *, coarse: bool = False) -> None:
        self.plan, settings = plan, plan.settings
        usual = settings.solver.nodes_per_cell or (4 if plan.shape else 3)
        other = usual - 1 if usual > 2 else 3
        self.order = other if coarse else usual
        self.mesh = build_mesh(self._cuts(), self.order)
        self.first_active_age, self.active_ages = self._active_range()
        self._check_size(1)

        self.spreads: dict[str, Spread] = {}
        problems = Problems()
        for status, members in plan.members.items():
            with problems.gathering():
                self.spreads[status] = self._spread(status, members, max(usual, other))
        problems.raise_any()
        self.extents = self._extents()
        serving = [c for status in SERVING for c in self.extents.get(status, {})]
        others = [c for extents in self.extents.values() for c in extents]
        self.classes = list(dict.fromkeys(serving + others))
        if not self.classes:
            raise InputError(f"{plan.label}: every count of members and entrants is 0")
        self.serving = list(dict.fromkeys(serving))
        self._check_size(len(self.serving))
        self.generational = any(
            rates.generational for c in self.classes for rates in stated_rates(self.terms(c)).values()
        )
        self.structure = self._structure()
        self.first_retirement = {c: self._first_retirement(c) for c in self.serving}

    def terms(self, of: Class) -> Terms:
        return self.plan.terms[of.group]

    def spouse_gap(self, of: Class) -> int:
        """The member's age less the spouse's."""
        older = self.terms(of).benefit.spouses.husband_older_by
        return 0 if of.sex is None else -older if of.sex else older

    def nodes(self, first_age: int, ages: int) -> Array:
        return (first_age + np.arange(ages)[:, None] + self.mesh.nodes).ravel()

    def span(self, members: Members) -> tuple[float, float]:
        return self.plan.files.once(("span", members), lambda: _span(members))

    def _cuts(self) -> tuple[float, ...]:
        ages = [self.plan.shape.youngest_age] if self.plan.shape else []
        for terms in self.plan.terms.values():
            ages += [terms.benefit.retirement_age, terms.decrements.last_age]
            ages += [start.age for start in terms.benefit.deferred_starts]
            ages += [step.age for step in terms.decrements.retirement_shares]
        cuts = cuts_at(ages, self.plan.settings.solver.cells_per_year)
        if len(cuts) > limits.CELLS_PER_YEAR:
            raise InputError(
                f"{self.plan.label}: the plan's exact ages cut each year into {len(cuts)} parts; "
                f"the limit is {limits.CELLS_PER_YEAR}. Round some of them to the same fraction of a year"
            )
        return cuts

    def _active_range(self) -> tuple[int, int]:
        plan = self.plan
        spans = [self.span(members) for status, members in plan.members.items() if status in SERVING]
        if plan.shape:
            spans.append((plan.shape.youngest_age, 0.0))
        if not spans:
            return 0, 0
        oldest = max(*(span[1] for span in spans), *(t.benefit.retirement_age for t in plan.terms.values()))
        # A cohort's year starts at a node, so the grid begins a year before the first entry.
        return _rounded(min(span[0] for span in spans) - 1 - 2 * TOLERANCE, oldest)

    def _check_size(self, classes: int) -> None:
        points = self.active_ages * self.mesh.from_nodes.shape[0] * self.mesh.from_nodes.shape[1]
        if (size := classes * self.active_ages * len(self.mesh.nodes) * points) > limits.SOLVER_CELLS:
            raise InputError(
                f"{self.plan.label}: the solver would need {size:,} cells; "
                f"the limit is {limits.SOLVER_CELLS:,}. "
                "Lower the [solver] resolution, or use fewer groups or fewer fractional ages"
            )

    def _spread(self, status: str, members: Members, order: int) -> Spread:
        sorter = Sorter(self.plan, members, status)
        ages = (self.first_active_age, self.active_ages) if status in SERVING else (LIFE.start, len(LIFE))
        return self.plan.files.once(
            (members, sorter.kinds, tuple(sorter.years_ago), tuple(self.mesh.cuts), ages, order),
            lambda: Spread(members, sorter, status, self.mesh.cuts, *ages, order),
        )

    def _extents(self) -> dict[str, dict[Class, Extent]]:
        plan = self.plan
        found: dict[str, dict[Class, Extent]] = {}
        if plan.shape:
            youngest = plan.shape.youngest_age
            classes = shares(plan, plan.settings, SHAPE, "actives")
            found["actives"] = dict.fromkeys(classes, Extent(youngest, youngest, youngest))
        for status, spread in self.spreads.items():
            for kind, occupied in zip(spread.sorter.kinds, spread.occupied, strict=True):
                if not occupied.any():
                    continue
                ages = spread.edges[occupied.any(axis=1)]
                entry = spread.edges[occupied.any(axis=0)].min() if status == "actives" else ages.min()
                for of in shares(plan, plan.settings, kind, status):
                    known = found.setdefault(status, {}).get(of, Extent(np.inf, -np.inf, np.inf))
                    found[status][of] = Extent(
                        min(known.youngest, ages.min()),
                        max(known.oldest, ages.max()),
                        min(known.youngest_entry, entry),
                    )
        if plan.settings.entrants.pattern == "stationary" and "actives" in found:
            found["entrants"] = found["actives"]
        return found

    def _places(self, classes: Iterable[Class]) -> tuple[int, ...]:
        return tuple(sorted(map(self.classes.index, classes)))

    def _structure(self) -> Structure:
        plan, entrants = self.plan, self.plan.settings.entrants
        active = self.first_active_age, self.active_ages
        blocks = [Block("actives", self._places(self.serving), *active)] if self.serving else []
        curve = plan.settings.economy.discount_curve
        generations = [0]
        if self.generational or curve:
            spacing = (1 - np.cos(np.linspace(0, np.pi, self.order + 1))) / 2
            generations = sorted({round(share * entrants.freeze_after_years) for share in spacing})
        if "entrants" in self.extents:
            classes = self._places(self.extents["entrants"])
            blocks += [Block("entrants", classes, *active, year) for year in generations]
        for status, extents in self.extents.items():
            if status not in SERVING:
                gaps = {c: self.spouse_gap(c) * (status == "survivors") for c in extents}
                youngest = min(extent.youngest + gaps[c] for c, extent in extents.items())
                oldest = max(math.floor(extent.oldest) + 1 + gaps[c] for c, extent in extents.items())
                blocks.append(Block(status, self._places(extents), *_rounded(youngest, oldest)))
        first = min(block.first_age for block in blocks)
        last = max(
            *(self.terms(c).decrements.last_age + max(self.spouse_gap(c), 0) for c in self.classes),
            *(block.first_age + block.ages for block in blocks),
        )
        changes = [
            generations[-1],
            *(spot.term for spot in curve or []),
            *(s.from_year for s in entrants.levels),
        ]
        return Structure(
            first_age=first,
            ages=math.ceil(last) - first,
            first_active_age=self.first_active_age if self.serving else first,
            active_ages=self.active_ages if self.serving else 0,
            active_classes=len(self.serving),
            blocks=tuple(blocks),
            stationary_service=plan.shape is not None and plan.shape.past_service == "stationary",
            dependent_rates=plan.settings.decrements.dependent,
            hold_headcount=entrants.hold_headcount,
            steady_year=max(*changes, HEADCOUNT_YEARS * entrants.hold_headcount),
        )

    def _first_retirement(self, of: Class) -> float:
        """The first age with any rate or share of retirement."""
        terms = self.terms(of)
        ages = self.first_active_age + np.arange(self.active_ages)
        first = [terms.benefit.retirement_age, *(step.age for step in terms.decrements.retirement_shares)]
        for rates in filter(None, (terms.decrements.retirement, terms.decrements.early_retirement)):
            grid = Evaluator(self.plan.files, "retirement", of.sex).grid(rates, ages)
            first += list(ages[grid.rate.any(axis=(1, 2))][:1])
        return float(min(first))

    @property
    def calendar_years(self) -> range:
        """The years for which generational mortality is worked out."""
        day = self.plan.settings.valuation_date
        assert day is not None
        ahead = self.structure.ages + max(block.entry_year for block in self.structure.blocks)
        return range(day.year - EARLIEST_ENTRY, day.year + ahead + 2)
