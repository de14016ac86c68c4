"""The way from a plan to checked answers, which every verb shares."""

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np

from popfund._arrays.checks import check
from popfund._arrays.inputs import build_inputs
from popfund._arrays.layout import Layout
from popfund._arrays.records import Array
from popfund._errors import InputError, NoSolutionError
from popfund._plan.plan import Contents

ENTRY_AGE = ("entry_age", "entry_age_level_amount")
HEADLINE = ("equation", "methods", "entrants")  # one compiled program serves all who ask for these
SOUND = 1e-3  # a relative numerical error above this gets a warning


def padded_years(years: int) -> int:
    """Horizons are rounded up so that they share a compiled program."""
    return -(-years // 100) * 100


def warn(warnings: Iterable[str]) -> list[str]:
    """Logs each warning once, and returns them for the result."""
    distinct = list(dict.fromkeys(warnings))
    for warning in distinct:
        logging.getLogger("popfund").warning(warning)
    return distinct


def _finite(value: Any) -> bool:
    if isinstance(value, dict | tuple):
        return all(map(_finite, value.values() if isinstance(value, dict) else value))
    return value is None or bool(np.isfinite(value).all())


class Run:
    """One plan, as arrays that are ready to solve.

    `entry_age` says whether tables must reach back to each member's entry. With None, entry age
    figures are left out when they do not.
    """

    def __init__(self, plan: Contents, *, entry_age: bool | None = False, coarse: bool = False) -> None:
        self.plan = plan
        self.layout = Layout(plan, coarse=coarse)
        self.inputs, self.tables = build_inputs(self.layout)
        self.warnings = [*plan.warnings, *check(self.tables, self.inputs, from_entry=bool(entry_age))]
        self.omitted = set() if plan.salaried else {"entry_age_level_amount"}
        if entry_age is None:
            try:
                check(self.tables, self.inputs, from_entry=True)
            except InputError as error:
                self.omitted.update(ENTRY_AGE)
                self.warnings.append(f"entry age figures are left out: {error.problems[0]}")

    @property
    def unbounded(self) -> bool:
        return bool(np.isinf(self.plan.settings.entrants.surplus))

    def call(self, program: str, static: tuple[Any, ...], *arrays: Any) -> Any:
        from popfund._solver import programs  # here, so that bad input is refused without loading JAX

        answers = programs.run(program, (self.layout.structure, *static), self.inputs, *arrays)
        if not _finite(answers):
            raise NoSolutionError(
                f"{self.plan.label}: the figures overflow; check the rates in [economy] and the amounts",
                *self.plan.warnings,
            )
        return answers

    def solve(self, *wanted: str, years: int = 0) -> Any:
        if years:
            self.check_has_path()
        answers = self.call("answers.solve", (wanted, padded_years(years)))
        self.note_entrants(answers)
        return answers

    def check_has_path(self) -> None:
        if self.unbounded:
            raise NoSolutionError(
                f"{self.plan.label}: entrants.surplus is infinite, so the plan has a rate but no path"
            )

    def negative_entrant_ages(self, entrants: dict[str, Array] | None) -> list[int]:
        """Years of age at which members would have to be sent away to keep the profile."""
        closed = self.plan.settings.entrants.surplus == -1 and not self.layout.structure.stationary_service
        if not entrants or "stationary" not in entrants or closed:
            return []
        by_age = (
            entrants["stationary"]
            .reshape(-1, self.layout.active_ages, len(self.layout.mesh.nodes))
            .sum(axis=(0, 2))
        )
        negative = by_age < -1e-6 * np.abs(by_age).max()
        return [self.layout.first_active_age + int(age) for age in np.flatnonzero(negative)]

    def note_entrants(self, answers: Any) -> None:
        entrants, found = answers.get("entrants"), self.warnings
        if ages := self.negative_entrant_ages(entrants):
            found.append(
                f"keeping today's age profile takes a negative number of entrants at {len(ages)} ages "
                f"({', '.join(map(str, ages[:8]))}{', ...' * (len(ages) > 8)}); they are valued as found, "
                "not clipped"
            )
        if entrants and "level" in entrants and (years := np.flatnonzero(entrants["level"] < -1e-9)).size:
            found.append(
                f"holding the head count takes a negative number of entrants, first in year {years[0]}; "
                "they are valued as found, not clipped"
            )

    def headline(self, answers: Any) -> dict[str, Any]:
        """The results that sweeps, sensitivities and solving backwards share. It is linear in `answers`."""
        equation = answers["equation"]
        methods = answers.get("methods") or {"unit_credit": answers["unit_credit"]}
        figures = {
            "standard_contribution": equation["standard_contribution"],
            "employer_contribution": equation["standard_contribution"] - equation["member_contribution"],
            "accrued_liability": methods["unit_credit"]["liability"],
            "pv_benefits_members": equation["pv_benefits_members"],
        }
        for name in ("unit_credit", "traditional_unit_credit", *ENTRY_AGE, "attained_age", "aggregate"):
            if name in methods and name not in self.omitted:
                figures[f"{name}_rate"] = methods[name]["contribution_rate"]
                if name in ("traditional_unit_credit", *ENTRY_AGE):
                    figures[f"{name}_liability"] = methods[name]["liability"]
        return figures

    def figures(self, answers: Any) -> dict[str, Any]:
        """`headline` as plain numbers, with None for a rate that has no base to be charged on."""
        equation = answers["equation"]
        figures: dict[str, Any] = {name: float(value) for name, value in self.headline(answers).items()}
        future = equation["pv_base_entrants"] + (0 if self.unbounded else equation["pv_base_members"])
        for name in figures:
            if (name.endswith("_rate") and equation["base"] <= 0) or (
                name.endswith("_contribution") and future == 0
            ):
                figures[name] = None
        liability = figures["accrued_liability"]
        return figures | {"funded_ratio": float(equation["assets"]) / liability if liability else None}

    def about(self, *warnings: str) -> dict[str, Any]:
        """The fields that every result for a plan has."""
        return {
            "plan": self.plan.settings.name,
            "base": self.plan.base,
            "warnings": warn([*self.warnings, *warnings]),
            "_inputs": tuple(self.plan.files.paths),
        }
