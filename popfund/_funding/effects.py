"""What derivatives mean in working units, such as a point of interest, beside whole new valuations."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.basis import AGES, Assumptions, Basis
from popfund._display.listing import label
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.derivatives import Inputs
from popfund._funding.dotted_keys import SHIFT, Key
from popfund._plan.plan import Contents
from popfund._plan.prices import INFLATION, inflation_lever
from popfund._progress import reporting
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
NUDGE = 1e-6
Derivatives = Mapping[str, Mapping[str, float]]  # by result, then key


class Change(NamedTuple):
    key: Key
    description: str
    step: float
    with_prices: bool = False  # pay and every linked rate move too

    def keys(self, plan: Contents, step: float) -> dict[str, float]:
        """Each key that moves, with its value after a step."""
        number = self.key.number
        return (
            inflation_lever(plan, number.value + step)
            if self.with_prices
            else {number.name: number.value + step}
        )

    def slopes(self, plan: Contents) -> dict[str, float]:
        """How far each key moves for 1."""
        if not self.with_prices:
            return {self.key.number.name: 1.0}
        before = self.keys(plan, 0.0)
        return {name: (after - before[name]) / NUDGE for name, after in self.keys(plan, NUDGE).items()}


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

    def estimates(change: Change) -> dict[str, float]:
        slopes = change.slopes(calculation.plan).items()
        return {
            name: change.step * sum(derivatives[name][key] * slope for key, slope in slopes) for name in shown
        }

    changes = [
        change
        for change in _changes(calculation, keys, chosen=chosen)
        if chosen or any(estimates(change).values())
    ]
    changes.sort(key=lambda change: [-abs(estimate) for estimate in estimates(change).values()])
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
    for place, change in enumerate(reporting(changes, "Repricing")):
        wanted = most_repriced is None or place < most_repriced
        up = repriced(change, change.step) if wanted else {}
        down = repriced(change, -change.step) if wanted else {}
        by_result = {
            name: {"estimate": estimate, "up": up.get(name), "down": down.get(name)}
            for name, estimate in estimates(change).items()
        }
        listed.append(
            {"key": change.key.number.name, "change": change.description, "step": change.step, **by_result}
        )
    return listed


def _changes(calculation: Calculation, keys: list[Key], *, chosen: bool) -> list[Change]:
    changes = [change for key in keys if (change := _working_unit(key, chosen=chosen))]
    names = {key.number.name for key in keys}
    for place, change in enumerate(changes):
        if change.key.number.name == INFLATION:
            lever = Change(
                change.key, "Inflation, with pay and linked rates, +1 point", change.step, with_prices=True
            )
            alone = change._replace(description="Inflation, in linked rates alone, +1 point")
            changes[place] = lever if not chosen and lever.slopes(calculation.plan).keys() <= names else alone
    lives = f"decrements.{calculation.plan.settings.decrements.source_of('pensioner_mortality')}.multiplier"
    for key in keys:
        if key.number.name == lives and (years := _years_of_life_gained(calculation, key)):
            changes.append(Change(key, "Life expectancy at retirement +1 year", 1 / years))
    return changes


def _working_unit(key: Key, *, chosen: bool) -> Change | None:
    name = key.number.name
    value = key.number.value
    *sections, last = name.split(".")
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


def _years_of_life_gained(calculation: Calculation, key: Key) -> float:
    """The derivative of life expectancy by a key."""
    from popfund._solver.compiled.traced import Traced

    inputs = Inputs(calculation, [key])
    traced = Traced(
        lambda values: {"years": _life_expectancy(calculation, inputs.assumptions(values))}, inputs.start
    )
    return float(traced.pushed_forward({key.number.name: xp.asarray(1.0)})[0]["years"])  # type: ignore[dict-item]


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
