"""The way from a plan to checked totals, which every verb shares."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from popfund._arrays import inactive_terms
from popfund._arrays.basis import MORTALITY, Assumptions, Basis, forward_force
from popfund._arrays.checks import check
from popfund._arrays.classes import Class
from popfund._arrays.layout import Layout
from popfund._arrays.lives import Part
from popfund._arrays.sharpness import sharpness
from popfund._errors import InputError, NoSolutionError
from popfund._funding import caveats
from popfund._funding.equation import ENTRY_AGE, INDIVIDUAL, equation
from popfund._funding.headline import figures, policy_of, wanted_for
from popfund._funding.single_rate import single_force
from popfund._plan.experience import Stress
from popfund._plan.plan import Contents
from popfund._progress import in_threads
from popfund._solver.engine import ClassExperience, Engine
from popfund._solver.memory import Memory
from popfund._solver.timeline import Timeline, Totals, add_part, growth_margin
from popfund._solver.values.wanted import Solved, Wanted

CASH_FLOWS = Wanted((), cash=True)  # all that the single rate needs


def warn(warnings: Iterable[str]) -> list[str]:
    """Logs each warning once, and returns them for the result."""
    distinct = list(dict.fromkeys(warnings))
    for warning in distinct:
        logging.getLogger("popfund").warning(warning)
    return distinct


class Calculation:
    """One plan, checked and ready to solve.

    `entry_age` says whether tables must reach back to each member's entry. With None, entry age
    figures are left out when they do not. A `memory` is shared by the variations of one plan. The other
    options are those of `Layout`.
    """

    def __init__(
        self,
        plan: Contents,
        *,
        entry_age: bool | None = False,
        refinement: int = 0,
        by_member: bool = False,
        any_pay: bool = False,
        memory: Memory | None = None,
    ) -> None:
        self.plan = plan
        self.by_member = by_member
        self.refinement = refinement
        self.memory = memory
        self.layout = Layout(plan, refinement=refinement, by_member=by_member, any_pay=any_pay)
        self.engines = {of: Engine(self.layout, Basis(plan, of), memory=memory) for of in self.layout.classes}
        bases = [engine.basis for engine in self.engines.values()]
        self.warnings = [*plan.warnings, *check(self.layout, bases, from_entry=bool(entry_age))]
        self.warnings += inactive_terms.doubts(plan, bases) + caveats.about_provisions(self.layout, bases)
        self.warnings += sharpness(bases, MORTALITY).unresolved + sharpness(bases, None).unresolved
        self._check_convergence()
        self.omitted = set() if plan.salaried else {"entry_age_level_amount"}
        if entry_age is None:
            try:
                check(self.layout, bases, from_entry=True)
            except InputError as error:
                self.omitted.update(ENTRY_AGE)
                self.warnings.append(f"entry age figures are left out: {error.problems[0]}")
        self._latest: Timeline | None = None

    @property
    def methods(self) -> tuple[str, ...]:
        """The individual methods that apply."""
        return tuple(method for method in INDIVIDUAL if method not in self.omitted)

    @property
    def unbounded(self) -> bool:
        return bool(np.isinf(self.plan.settings.entrants.surplus))

    @property
    def has_entrants(self) -> bool:
        return "entrants" in self.layout.extents

    @property
    def endless(self) -> bool:
        """Whether entrants, if there were any, would be worth an infinite amount."""
        levels = self.plan.settings.entrants.levels
        hiring_stops = bool(levels) and levels[-1].level == 0
        return not hiring_stops and bool(growth_margin(self.layout, self.plan.settings) < 1e-12)

    def _check_convergence(self) -> None:
        if self.has_entrants and self.plan.settings.entrants.surplus != -1 and self.endless:
            interest = forward_force(self.plan.settings.economy)[-1]
            growth = np.expm1(interest - growth_margin(self.layout, self.plan.settings))
            raise NoSolutionError(
                f"{self.plan.label}: this open plan has no solution: the entrants' base grows by "
                f"{growth:.2%} a year and is discounted at only {np.expm1(interest):.2%}, "
                "so its present value is infinite. "
                "Raise the rate in [economy], or close the plan with entrants.surplus = -1"
            )

    def check_has_path(self) -> None:
        if self.unbounded:
            raise NoSolutionError(
                f"{self.plan.label}: entrants.surplus is infinite, so the plan has a rate but no path"
            )

    def needs_single_rate(self, wanted: Wanted) -> bool:
        """Entry age looks back to years for which a curve has no rate."""
        from_entry = any(method in ENTRY_AGE for method in (*wanted.methods, *(wanted.later or ())))
        return from_entry and self.plan.settings.economy.last_term > 0

    @property
    def todays_parts(self) -> list[Part]:
        return [part for part in self.layout.parts if part.status != "entrants"]

    @cached_property
    def single_force(self) -> float:
        totals = self.totals(self.each_part(CASH_FLOWS, parts=self.todays_parts))
        return float(single_force(Timeline(self.layout, totals)))

    def engine(self, of: Class, assumptions: Assumptions, stress: Stress | None = None) -> Engine:
        experience = None
        if stress is not None:
            periods = []
            basis = self.engines[of].basis
            for (year, plan), multiple in zip(stress.periods, stress.mortality, strict=True):
                basis = basis.later(plan, multiple)
                periods.append((year, basis))
            experience = ClassExperience(tuple(periods), stress.dated, stress.in_service, stress.pay_differs)
        return Engine(self.layout, Basis(self.plan, of, assumptions), experience)

    def part_totals(self, engine: Engine, part: Part, wanted: Wanted) -> Solved:
        wanted = wanted._replace(heads=wanted.heads or self.plan.settings.entrants.hold_headcount)
        changing_years = max((year for year, _ in engine.experience.periods), default=0)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore", under="ignore"):
            return engine.solve(part, wanted, self.layout.generations(changing_years))

    def each_part(
        self,
        wanted: Wanted,
        stress: Stress | None = None,
        *,
        assumptions: Assumptions | None = None,
        parts: Sequence[Part] | None = None,
    ) -> Iterator[tuple[Part, Solved]]:
        if assumptions is None and self.needs_single_rate(wanted):
            assumptions = Assumptions(self.plan.terms, earlier_force=self.single_force)
        engines = self.engines
        if stress is not None or assumptions is not None:
            engines = {
                of: self.engine(of, assumptions or Assumptions(self.plan.terms), stress) for of in engines
            }
        parts = self.layout.parts if parts is None else parts
        solved = in_threads(lambda part: self.part_totals(engines[part.of], part, wanted), parts, "Solving")
        return zip(parts, solved, strict=True)

    def totals(self, solved: Iterable[tuple[Part, Solved]]) -> Totals:
        totals: Totals = {}
        for part, of_part in solved:
            add_part(totals, part.status, part.of.group, of_part.totals)
        return totals

    def nearby(self, wanted: Wanted, assumptions: Assumptions) -> Timeline:
        """On numbers within half a point of the plan's, for which its layout still holds."""
        return Timeline(
            self.layout, self.totals(self.each_part(wanted, assumptions=assumptions)), 0, assumptions
        )

    def solve(self, wanted: Wanted | None = None, years: int = 0, stress: Stress | None = None) -> Timeline:
        if years:
            self.check_has_path()
        wanted = (wanted or Wanted())._replace(years=years)
        return self.checked(self.totals(self.each_part(wanted, stress)), years, stress)

    def checked(self, totals: Totals, years: int = 0, stress: Stress | None = None) -> Timeline:
        periods = tuple((year, plan.settings) for year, plan in stress.periods) if stress else ()
        with np.errstate(over="ignore", invalid="ignore"):
            timeline = Timeline(self.layout, totals, years, periods=periods)
            finite = all(np.isfinite(values).all() for values in (*totals.values(), *equation(timeline)))
        if not finite:
            raise NoSolutionError(
                f"{self.plan.label}: the figures overflow; check the rates in [economy] and the amounts",
                *self.plan.warnings,
            )
        self.warnings += caveats.about_entrants(timeline, self.negative_entrant_ages)
        self.warnings += caveats.about_balances(timeline)
        if stress is None:
            self._latest = timeline
        else:
            self.warnings += caveats.about_later_valuations(self.layout, stress)
        return timeline

    def headline_methods(self, methods: Iterable[str]) -> tuple[str, ...]:
        """These, with unit credit and the one that the plan's [policy] builds on."""
        policy = policy_of(self.plan)
        chosen = {"unit_credit", *methods, *([policy.method] if policy else [])}
        return tuple(method for method in self.methods if method in chosen)

    def figures(self, methods: tuple[str, ...] = ("unit_credit",)) -> dict[str, float | None]:
        """With the figures of the plan's [policy], if its method is among these."""
        return figures(self.solve(*wanted_for(self.plan, methods)), methods)

    @cached_property
    def negative_entrant_ages(self) -> list[int]:
        """Years of age at which members would have to be sent away to keep the profile."""
        shape = self.plan.shape
        entrants = self.plan.settings.entrants
        steady_service = shape is not None and shape.past_service == "stationary"
        if not steady_service and (entrants.pattern != "stationary" or entrants.surplus == -1):
            return []
        by_age = np.zeros(200)
        densities = [part for part in self.layout.parts if part.from_nodes is not None]
        for of in dict.fromkeys(
            part.of for part in densities if part.status == "actives" or entrants.pattern
        ):
            ages = self.layout.mesh.ages(self.layout.profile_cells(of))[0].astype(int)
            np.add.at(by_age, ages, self.engines[of].stationary_entrants["count"])
        return np.flatnonzero(by_age < -1e-6 * np.abs(by_age).max()).tolist()

    def refined(self, refinement: int) -> "Calculation":
        other = Calculation(self.plan, refinement=refinement, by_member=self.by_member, memory=self.memory)
        other.omitted = self.omitted
        return other

    @property
    def latest(self) -> Timeline:
        """A solve on the plan's own basis that holds unit credit: the last one, if it will do."""
        if self._latest is not None and (
            "actives" not in self.layout.extents or self._latest.has("liability/unit_credit")
        ):
            return self._latest
        return self.solve()

    def _gap_to(self, other: "Calculation") -> float:
        """Levels of pay suit some methods far less than others, so then each that was solved is compared."""
        solved = tuple(method for method in INDIVIDUAL if self.latest.has(f"liability/{method}"))
        methods = solved if self.layout.by_level_of_pay else ("unit_credit",)
        return caveats.largest_gap(self.latest, other.solve(Wanted(methods)), methods)

    @cached_property
    def _coarser(self) -> "tuple[Calculation, float] | None":
        """A coarser calculation and its gap to this one, where it meets the standard too."""
        if self.layout.resolution.points < 3:
            return None
        coarser = self.refined(-1)
        gap = self._gap_to(coarser)
        return (coarser, gap) if gap <= caveats.TOTAL_ACCURACY / 2 else None

    @property
    def quickest(self) -> "Calculation":
        """The coarsest that meets the standard."""
        return self._coarser[0] if self._coarser else self

    @cached_property
    def numerical_error(self) -> float:
        """The gap to a coarser solve, which overstates the error, or where that is too wide to a finer."""
        return self._coarser[1] if self._coarser else self._gap_to(self.refined(1))

    def notes(self) -> list[str]:
        """Every warning, after a second solve wherever the resolution alone does not settle the accuracy."""
        estimated = self.layout.doubtful or "numerical_error" in vars(self)
        inaccurate = caveats.about_accuracy(self.layout, self.numerical_error) if estimated else []
        return list(dict.fromkeys([*self.warnings, *inaccurate]))

    def about(self, *warnings: str) -> dict[str, Any]:
        """The fields that every result for a plan has."""
        return {
            "plan": self.plan.settings.name,
            "base": self.plan.base,
            "warnings": warn([*self.notes(), *warnings]),
            "_inputs": tuple(self.plan.files.paths),
            "_valuation_date": self.plan.settings.valuation_date,
        }
