"""What derivatives mean in working units, such as a point of interest, beside whole new valuations."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.basis import AGES, Assumptions, Basis
from popfund._display.styles import label
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.derivatives import Inputs
from popfund._funding.dotted_keys import SHIFT, Key, differences
from popfund._plan import moves
from popfund._plan.moves import NUDGE
from popfund._plan.plan import Contents
from popfund._plan.prices import INFLATION
from popfund._progress import reporting
from popfund._readers.sections import steps_of
from popfund._solver.memory import Memory

# In order of importance: the first that a plan has ranks the effects.
SHOWN = ("policy_contribution", "policy_liability", "standard_contribution", "accrued_liability")
BY_THE_POINT = (
    "discount_rate",
    "force_of_interest",
    "extra_force_of_interest",
    "inflation",
    "salary_growth",
    "pension_increases",
    "deferred_revaluation",
    "career_revaluation",
    "contribution_interest",
    "growth",
    "force",
    "extra_force",
)
Derivatives = Mapping[str, Mapping[str, float]]  # by result, then key


class Change(NamedTuple):
    key: Key
    description: str
    step: float
    whole_plan: Callable[[float], moves.Move] | None = None  # without it, the key moves alone

    def keys(self, plan: Contents, step: float) -> dict[str, float]:
        """Each key that moves, with its value after a step."""
        if self.whole_plan is None:
            return {self.key.number.name: self.key.number.value + step}
        return moves.keys_for(plan, self.whole_plan(step))

    def slopes(self, plan: Contents, keys: Mapping[str, Key]) -> dict[str, float]:
        """The multiples of these keys' derivatives that make a unit step. Empty where a key is lacking."""
        if self.whole_plan is None:
            return {self.key.number.name: 1.0}
        nudged = self.keys(plan, NUDGE)
        if not nudged.keys() <= keys.keys():
            return {}
        # One group's number may follow several of the keys, and must move only once.
        wanted = dict(differences(plan.terms, plan.changed(nudged).terms))
        paths = sorted({path for name in nudged for path in keys[name].followers})
        following = [[keys[name].followers.get(path, 0.0) for name in nudged] for path in paths]
        multiples = np.linalg.lstsq(following, [wanted.get(path, 0.0) / NUDGE for path in paths], rcond=None)[
            0
        ]
        return dict(zip(nudged, multiples.round(8).tolist(), strict=True))


def whole_plan_moves(plan: Contents) -> dict[str, Callable[[float], moves.Move]]:
    """By the plan's own key, and for a step in it: the move that takes every group along."""
    by_key: dict[str, Callable[[float], moves.Move]] = {"economy.pension_increases": moves.pension_increases}
    if plan.salaried:
        by_key["economy.salary_growth"] = moves.pay_growth
    if plan.settings.economy.inflation is not None:
        by_key[INFLATION] = moves.inflation
    for name, rates in plan.settings.decrements.named().items():
        if rates.multiplier:
            by_key[f"decrements.{name}.multiplier"] = partial(_scaled, name, rates.multiplier)
    return by_key


def _scaled(decrement: str, multiplier: float, step: float) -> moves.Move:
    return moves.decrements(step / multiplier, [decrement])


def effects(
    calculation: Calculation,
    keys: list[Key],
    derivatives: Derivatives,
    *,
    chosen: bool,
    most_repriced: int | None,
) -> list[dict[str, Any]]:
    """The largest first. Keys that were not `chosen` are left out where they have no effect."""
    shown = [name for name in SHOWN if name in derivatives]
    by_name = {key.number.name: key for key in keys}

    def estimated(change: Change) -> tuple[Change, dict[str, float]]:
        slopes = change.slopes(calculation.plan, by_name).items()
        return change, {
            name: change.step * sum(derivatives[name][key] * slope for key, slope in slopes) for name in shown
        }

    changes = [estimated(change) for change in _changes(calculation, by_name, chosen=chosen)]
    changes = [(change, estimates) for change, estimates in changes if chosen or any(estimates.values())]
    changes.sort(key=lambda pair: [-abs(estimate) for estimate in pair[1].values()])
    methods = calculation.headline_methods(())
    memory = Memory()
    before = Calculation(calculation.plan, refinement=calculation.refinement, memory=memory).figures(methods)
    memory.settled = True

    def repriced(change: Change, step: float) -> dict[str, float]:
        with suppress(InputError):
            plan = calculation.plan.changed(change.keys(calculation.plan, step))
            after = Calculation(plan, refinement=calculation.refinement, memory=memory).figures(methods)
            pairs = {name: (before[name], after[name]) for name in shown}
            return {
                name: new - old for name, (old, new) in pairs.items() if old is not None and new is not None
            }
        return {}

    listed = []
    for place, (change, estimates) in enumerate(reporting(changes, "Repricing")):
        wanted = most_repriced is None or place < most_repriced
        up = repriced(change, change.step) if wanted else {}
        down = repriced(change, -change.step) if wanted else {}
        by_result = {
            name: {"estimate": estimate, "up": up.get(name), "down": down.get(name)}
            for name, estimate in estimates.items()
        }
        listed.append(
            {"key": change.key.number.name, "change": change.description, "step": change.step, **by_result}
        )
    return listed


def _changes(calculation: Calculation, keys: Mapping[str, Key], *, chosen: bool) -> list[Change]:
    alone = [key for key in keys.values() if not key.overrides]
    changes = [change for key in alone if (change := _working_unit(key, chosen=chosen))]
    by_key = {} if chosen else whole_plan_moves(calculation.plan)
    for place, change in enumerate(changes):
        whole = change._replace(whole_plan=by_key.get(change.key.number.name))
        if whole.slopes(calculation.plan, keys):
            change = whole
        if change.key.number.name == INFLATION:
            scope = "with pay and linked rates" if change.whole_plan else "in linked rates alone"
            change = change._replace(description=f"Inflation, {scope}, +1 point")
        changes[place] = change
    return changes + _longer_lives(calculation, keys, chosen=chosen)


def _longer_lives(calculation: Calculation, keys: Mapping[str, Key], *, chosen: bool) -> list[Change]:
    plan = calculation.plan
    table = plan.settings.decrements.source_of("pensioner_mortality")
    if (key := keys.get(f"decrements.{table}.multiplier")) is None:
        return []
    change = Change(key, "Life expectancy at retirement +1 year", 0.0)
    if (multiplier := key.number.value) and not chosen:
        whole = change._replace(whole_plan=lambda step: moves.retired_mortality(step / multiplier))
        change = whole if whole.slopes(plan, keys) else change
    slopes = change.slopes(plan, keys)
    years = _years_of_life_gained(calculation, [keys[name] for name in slopes], slopes)
    return [change._replace(step=1 / years)] if years else []


def _working_unit(key: Key, *, chosen: bool) -> Change | None:
    name = key.number.name
    value = key.number.value
    *sections, last = steps_of(name)
    group = f" ({key.number.group})" if key.number.group else ""
    if sections[-1] == "total_pay_rises" and last == "extra_force":
        return Change(key, f"Members' pay rises{group} +1 point", 0.01)
    if sections[-1] != "parameters":
        if not chosen and last in ("force", "extra_force", "force_of_interest"):
            return None  # the same risk is listed in a more familiar unit
        if last in BY_THE_POINT:
            title = label(last) if sections[-1] == "economy" else name
            return Change(key, f"{'Discount curve' if name == SHIFT else title}{group} +1 point", 0.01)
        if last == "multiplier" and "decrements" in sections:
            decrement = " ".join(sections[sections.index("decrements") + 1 :])
            return Change(key, f"{label(decrement)} rates{group} +10%", 0.1 * value)
        if last == "surplus":
            return Change(key, "Entrants +10% of the pattern", 0.1)
    return Change(key, f"{name} +10%", 0.1 * value) if value else Change(key, f"{name} +0.01", 0.01)


def _years_of_life_gained(calculation: Calculation, keys: list[Key], slopes: Mapping[str, float]) -> float:
    """The derivative of life expectancy, where these keys move together."""
    from popfund._solver.compiled.traced import Traced

    inputs = Inputs(calculation, keys)
    traced = Traced(
        lambda values: {"years": _life_expectancy(calculation, inputs.assumptions(values))}, inputs.start
    )
    along: dict[Any, Any] = {name: xp.asarray(slope) for name, slope in slopes.items()}
    return float(traced.pushed_forward(along)[0]["years"])


def _life_expectancy(calculation: Calculation, assumptions: Assumptions) -> Array:
    """From the retirement age, or 65 if that is sooner, on today's rates: the plain mean of the classes."""
    expectancies = []
    for of in calculation.engines:
        basis = Basis(calculation.plan, of, assumptions)
        table = basis.as_today(basis.mortality("pensioner_mortality", of.sex))
        retired = min(basis.benefit.retirement_age // 1, 65) <= AGES
        living = basis.end_of_life("pensioner_mortality", of.sex) > AGES
        alive = xp.exp(xp.running_sum((xp.log1p(-table.rate[:, 0, 0]) - table.extra_force) * retired))
        expectancies.append(0.5 + (alive * retired * living).sum())
    return xp.total(expectancies) / len(expectancies)
