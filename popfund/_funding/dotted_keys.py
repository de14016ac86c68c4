"""Finds a plan's numbers by dotted key, and puts other numbers in their place."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._arrays.layout import Layout
from popfund._arrays.sharpness import moves_a_jump
from popfund._errors import InputError, brief, nearest
from popfund._funding.calculation import Calculation
from popfund._plan.experience import PAY
from popfund._plan.groups import BASE, OF_A_CROSSING
from popfund._plan.plan import Contents
from popfund._plan.population import Shape
from popfund._plan.prices import left_to_rules
from popfund._plan.schema import Terms
from popfund._rates.functions import Function
from popfund._readers.sections import Section, steps_of, value_at, with_value

SHIFT = "economy.extra_force_of_interest"
RATE = "economy.discount_rate"
FORCE = "economy.force_of_interest"
STEEPEST = 10.0  # a number that moves further than this for 1 has jumped


class Setting(NamedTuple):
    name: str
    value: float
    stored_as: str  # the plan may state interest the other way
    group: str
    path: tuple[str, ...]  # within the group's terms
    smooth: bool


class Key(NamedTuple):
    number: Setting
    followers: dict[tuple[str, ...], float]  # each group and path that moves with it, and by how much for 1
    overrides: bool = False  # stating it would replace another number in crossed groups, which here stay put


def find_number(plan: Contents, name: str) -> Setting:
    economy = plan.settings.economy
    stored_as = name
    if name in (RATE, FORCE):
        if economy.last_term:
            raise InputError(
                f"{name}: the plan has a discount curve; use economy.extra_force_of_interest to shift it"
            )
        stored_as = FORCE if economy.discount_rate is None else RATE
    path = tuple(steps_of(stored_as))
    group = BASE
    if len(path) > 3 and path[0] == "groups" and path[1] in plan.terms and path[2] in OF_A_CROSSING:
        group = path[1]
        path = path[2:]
    node: Any = {"sharing": plan.sharing[group]} if path[0] == "sharing" else plan.terms[group]
    smooth = rounded = False
    for step in path:
        known = list(type(node).model_fields) if isinstance(node, Section) else None
        if known is not None and step not in known:
            raise InputError(f"{name}: unknown key {step!r}; {nearest(step, known)}")
        if known is not None:
            smooth = bool(type(node).model_fields[step].json_schema_extra)
        elif not isinstance(node, dict):  # the entries of `parameters` are as smooth as it is
            smooth = False
        rounded |= getattr(node, "decimals", None) is not None
        if (node := value_at(node, [step])) is None:
            raise InputError(f"{name}: the plan does not set {step!r}, so there is no number to move")
    if not isinstance(node, float):
        kind = "a whole-number setting" if type(node) is int else f"not a number ({brief(node)})"
        raise InputError(f"{name} has no derivative: it is {kind}")
    if name != stored_as:
        node = math.expm1(node) if name == RATE else math.log1p(node)
    if rounded and path[-1] != "extra_force":
        smooth = False
    if "pay_spread" in path:  # it is applied as the members are read, where no derivative can follow it
        smooth = False
    return Setting(name, node, stored_as, group, path, smooth)


def differences(first: Any, second: Any) -> Iterator[tuple[tuple[str, ...], float]]:
    """The path to every number that differs, and by how much."""
    if isinstance(first, Section | dict | list):
        named = enumerate(first) if isinstance(first, list) else dict(first).items()
        for step, part in named:
            yield from (
                ((str(step), *path), gap) for path, gap in differences(part, value_at(second, [str(step)]))
            )
    elif isinstance(first, float) and first != second:
        yield (), second - first


def differentiable(calculation: Calculation, name: str, *, in_a_move: bool = False) -> Key:
    """The key, if moving it a little changes numbers only, and not the shape of the problem.

    `in_a_move`, crossed groups have keys of their own.
    """
    plan = calculation.plan
    number = find_number(plan, name)
    if not number.smooth:
        raise InputError(
            f"{name} has no derivative here: it is a threshold or setting that the solver cannot move "
            "smoothly. Try `popfund sweep --vary` on it"
        )
    if name == "entrants.surplus":
        if not calculation.has_entrants or calculation.unbounded:
            raise InputError(
                f"{name} has no derivative: "
                f"{'it is infinite' if calculation.unbounded else 'the plan has no pattern of entrants'}"
            )
        if calculation.endless:
            raise InputError(f"{name} has no derivative: with any entrants this plan would have no solution")
    if "parameters" in number.path[-2:-1] and any(
        moves_a_jump(function, number.path[-1]) for function in _functions_behind(plan, number)
    ):
        calculation.warnings.append(
            f"{name} moves a jump in its function, and the derivative leaves that out; smooth the jump, "
            "or try `popfund sweep --vary` on it"
        )
    before = value_at(plan.terms[number.group], number.path)
    for step in np.array([1e-6, -1e-6]) * max(abs(before), 1.0):
        try:
            moved = plan.changed({number.stored_as: float(before + step)})
            if number.path[0] == "groups" and Layout(moved).classes != calculation.layout.classes:
                continue
        except InputError:
            continue
        slopes = {path: round(gap / step, 8) for path, gap in differences(plan.terms, moved.terms)}
        followers = {path: slope for path, slope in slopes.items() if abs(slope) < STEEPEST}
        if in_a_move or followers == slopes:
            return Key(number, followers, overrides=followers != slopes)
    raise InputError(f"{name} has no derivative: it cannot be moved on its own")


def _functions_behind(plan: Contents, number: Setting) -> list[Function]:
    """Those that may take a key of `parameters`."""
    section = value_at(plan.terms[number.group], number.path[:-2])
    if isinstance(section, Shape):
        return [
            section.function(name) for name in ("shape", "past_service") if callable(getattr(section, name))
        ]
    return [Function(section.function, section.parameters, number.name, ("age", "time"))]


def moves_pay(name: str) -> bool:
    """Whether a key could change pay, or where a limit in money binds."""
    steps = steps_of(name)
    section, *rest = steps[2:] if steps[0] == "groups" and len(steps) > 3 else steps
    return section == "benefit" or (section == "economy" and "".join(rest[:1]) in (*PAY, "inflation"))


def substituted(plan: Contents, keys: list[Key], values: Mapping[Hashable, xp.Number]) -> dict[str, Terms]:
    """The plan's terms with new values, which may carry derivatives and so are not validated."""
    terms = plan.terms
    for number, followers, _ in keys:
        change = values[number.name] - number.value
        if number.name != number.stored_as:
            convert = xp.log1p if number.name == RATE else xp.expm1
            change = convert(values[number.name]) - convert(number.value)
        for path, slope in followers.items():
            terms = with_value(
                terms, path, value_at(terms, path) + (change if slope == 1 else slope * change)
            )
    return _within_floors_and_caps(plan, keys, terms)


def _within_floors_and_caps(plan: Contents, keys: list[Key], terms: dict[str, Terms]) -> dict[str, Terms]:
    """A rate that follows prices is no straight line in them, so its rule is applied again."""
    for group, stated in plan.terms.items():
        for path, name in left_to_rules(stated):
            moved = terms[group]
            rule = getattr(moved.benefit, name)
            inflation = moved.economy.inflation
            if rule is getattr(stated.benefit, name) and inflation is stated.economy.inflation:
                continue
            if any(key.number.path == path and (group, *path) in key.followers for key in keys):
                continue  # the rate itself is a key
            terms = with_value(terms, (group, *path), rule.at(inflation))
    return terms
