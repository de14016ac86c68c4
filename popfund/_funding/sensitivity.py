"""Exact derivatives of the results, and what they mean in working units."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._display.listing import label
from popfund._errors import InputError, Problems
from popfund._funding.keys import FORCE, RATE, Key, differentiable
from popfund._funding.risk import RESULTS, by_age, interest_risk
from popfund._funding.run import HEADLINE, Run, padded_years
from popfund._plan.plan import BASE, Contents, PlanSource, contents
from popfund._results.sensitivity import Sensitivity

SHOWN = ("standard_contribution", "accrued_liability")
PATHS = ("benefit_rate", "contribution_rate", "fund")
SHIFT = "economy.extra_force_of_interest"
BY_THE_POINT = (
    "discount_rate",
    "force_of_interest",
    "extra_force_of_interest",
    "salary_growth",
    "pension_increases",
    "deferred_revaluation",
    "career_revaluation",
    "contribution_interest",
    "growth",
    "force",
    "extra_force",
)


def sensitivity(
    plan: PlanSource, *, wrt: Sequence[str] | None = None, years: int | None = None
) -> Sensitivity:
    """Differentiates through the solver.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        wrt: Dotted keys. Without it: interest, every decrement, pay growth, pension increases and
            the surplus of entrants, along with duration, convexity and the gradients by age and term.
        years: Also differentiate the paths of benefits, contributions and the fund.
    """
    if years is not None:
        limits.check_count("years", years, limits.YEARS)
    run = Run(contents(plan), entry_age=None)
    if years:
        run.check_has_path()
    keys = _keys(run, [wrt] if isinstance(wrt, str) else wrt)
    from popfund._funding.model import directions  # here, so that bad keys are refused without loading JAX

    static = (
        (*HEADLINE, "life_expectancy", *["projection"] * bool(years)),
        padded_years(years or 0),
    )
    slopes = {}
    for key, direction in zip(keys, directions(run, keys), strict=True):
        answers, slopes[key.number.name] = run.call("derivatives.directional", static, direction)
    run.note_entrants(answers)
    values = run.figures(answers)
    del values["funded_ratio"]
    derivatives = {
        name: {key: float(run.headline(slope)[name]) for key, slope in slopes.items()}
        for name, value in values.items()
        if value is not None
    }

    def repriced(key: Key, step: float) -> dict[str, Any]:
        with suppress(InputError):
            moved = Run(run.plan.changed({key.number.name: key.number.value + step}))
            figures = moved.figures(moved.solve(*HEADLINE))
            return {
                name: figures[name] - values[name]
                for name in SHOWN
                if None not in (figures[name], values[name])
            }
        return {}

    effects: list[dict[str, Any]] = []
    for key, change, step in _steps(run, keys, slopes, chosen=bool(wrt)):
        estimates = {name: derivatives[name][key.number.name] * step for name in SHOWN if name in derivatives}
        if wrt or any(estimates.values()):
            up, down = repriced(key, step), repriced(key, -step)
            found = {
                name: {"estimate": e, "up": up.get(name), "down": down.get(name)}
                for name, e in estimates.items()
            }
            effects.append({"key": key.number.name, "change": change, "step": step, **found})
    effects.sort(key=lambda effect: -abs(effect[next(name for name in SHOWN if name in effect)]["estimate"]))
    paths = years and {
        path: {key: s["projection"][path][: years + 1] for key, s in slopes.items()} for path in PATHS
    }
    return Sensitivity(
        values=values,
        derivatives=derivatives,
        effects=effects,
        **interest_risk(run, None if wrt else values["accrued_liability"]),
        by_age=[] if wrt else by_age(run, [name for name in RESULTS if name in derivatives]),
        time=np.arange(years + 1) if years else None,
        paths=paths or None,
        **run.about(),
    )


def _keys(run: Run, wrt: Sequence[str] | None) -> list[Key]:
    keys, problems = [], Problems()
    for name in dict.fromkeys(wrt or _default_keys(run)):
        with problems.gathering():
            keys.append(differentiable(run, name))
    if wrt:
        problems.raise_any()
    run.warnings += problems.found
    return keys


def _default_keys(run: Run) -> list[str]:
    plan = run.plan
    names = [SHIFT] if plan.settings.economy.discount_curve else [FORCE, RATE]
    for group, terms in plan.terms.items():
        stated = ["economy.salary_growth", "economy.pension_increases"]
        for name, rates in terms.decrements.named().items():
            parts = (*["force"] * (rates.force is not None), "extra_force", "multiplier")
            stated += [f"decrements.{name}.{part}" for part in parts]
        names += (
            stated
            if group == BASE
            else [f"groups.{group}.{n}" for n in stated if _own(plan, group, n, names)]
        )
    return names + ["entrants.surplus"] * (run.inputs.entrants is not None and not run.unbounded)


def _own(plan: Contents, group: str, name: str, inherited: list[str]) -> bool:
    """Whether a group's number is its own, and so does not follow the plan's."""
    node: Any = plan.document["groups"][group]
    for step in name.split("."):
        node = node.get(step) if isinstance(node, dict) else None
    return node is not None or name not in inherited


def _steps(
    run: Run, keys: list[Key], slopes: dict[str, Any], *, chosen: bool
) -> list[tuple[Key, str, float]]:
    """Each key's working unit: its description and its size."""
    steps = []
    for key in keys:
        name, value = key.number.name, key.number.value
        *section, last = name.split(".")
        group = f" ({key.number.group})" if key.number.group else ""
        if not chosen and last in ("force", "extra_force", "force_of_interest"):
            continue  # the same risk is listed in a more familiar unit
        if last in BY_THE_POINT:
            title = label(last) if section[-1] == "economy" else name
            steps.append((key, f"{'Discount curve' if name == SHIFT else title}{group} +1 point", 0.01))
        elif last == "multiplier" and "decrements" in section:
            decrement = " ".join(section[section.index("decrements") + 1 :])
            steps.append((key, f"{label(decrement)} rates{group} +10%", 0.1 * value))
        elif last == "surplus":
            steps.append((key, "Entrants +10% of the pattern", 0.1))
        else:
            steps.append((key, f"{name} +10%", 0.1 * value) if value else (key, f"{name} +0.01", 0.01))
    lives = f"decrements.{run.plan.settings.decrements.source_of('pensioner_mortality')}.multiplier"
    if lives in slopes and (years := float(slopes[lives]["life_expectancy"])):
        steps.append(
            (
                next(k for k in keys if k.number.name == lives),
                "Life expectancy at retirement +1 year",
                1 / years,
            )
        )
    return steps
