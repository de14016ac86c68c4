"""What it means to move an assumption, for sensitivities, accounts, stresses and the page.

A move is a function of one group's resolved terms, which gives the new value of each number that changes.
So it reaches every group and crossing alike, whichever part of the plan file their numbers came from.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.prices import INFLATION, RATE_OF, left_to_rules, links_of
from popfund._plan.schema import Terms
from popfund._readers.members.records import CROSSED
from popfund._readers.sections import steps_of, value_at

Numbers = dict[str, float]  # by dotted key
Move = Callable[[Terms], Numbers]
NUDGE = 1e-6  # a step that shows which keys a move sets


def keys_for(plan: Contents, move: Move) -> Numbers:
    """The keys that make a move. A group gets its own only where it does not follow those already set."""
    keys = move(plan.settings)
    groups = sorted(filter(None, plan.terms), key=lambda group: group.count(CROSSED))
    wanted = {group: move(plan.terms[group]) for group in groups}
    while any(wanted.values()) and (behind := _first_group_behind(plan, keys, wanted)):
        keys |= behind
    return keys


def _first_group_behind(plan: Contents, keys: Numbers, wanted: dict[str, Numbers]) -> Numbers:
    """The keys that it still needs. They may bring other groups along, so one is taken at a time."""
    moved = plan.changed(keys).terms
    for group, numbers in wanted.items():
        missed = [name for name in numbers if value_at(moved[group], steps_of(name)) != numbers[name]]
        behind = {f"groups.{group}.{name}": numbers[name] for name in missed}
        if behind := {key: value for key, value in behind.items() if key not in keys}:
            return behind
    return {}


def stated_number(plan: Contents, key: str) -> float:
    """The plan's own value for one of those keys."""
    steps = steps_of(key)
    number: float = value_at(plan.terms, steps[1:] if steps[0] == "groups" else [BASE, *steps])
    return number


def keys_for_interest(plan: Contents, step: float) -> dict[str, Any]:
    """The discount rate, or every spot rate. No group has its own."""
    economy = plan.settings.economy
    if economy.discount_curve:
        curve = [{"term": spot.term, "rate": spot.rate + step} for spot in economy.discount_curve]
        return {"economy.discount_curve": curve}
    if economy.segment_rates:
        return {"economy.segment_rates": [rate + step for rate in economy.segment_rates]}
    force = economy.force_of_interest or 0.0
    return {"economy.discount_rate": step + (economy.discount_rate or math.expm1(force))}


def pay_growth(step: float) -> Move:
    """Where a table gives members' whole rises, those move as general growth does."""

    def move(terms: Terms) -> Numbers:
        growth = terms.economy.salary_growth
        if terms.benefit.formula == "flat":
            return {}
        numbers = {"economy.salary_growth": growth + step}
        if (rises := terms.economy.total_pay_rises) is not None:
            faster = math.log1p(step / (1 + growth))
            numbers["economy.total_pay_rises.extra_force"] = rises.extra_force + faster
        return numbers

    return move


def pension_increases(step: float, least: float = -1.0) -> Move:
    return lambda terms: {"economy.pension_increases": max(terms.economy.pension_increases + step, least)}


def decrements(step: float, names: Iterable[str]) -> Move:
    """Each of these tables that a group has, by a share of itself."""

    def move(terms: Terms) -> Numbers:
        tables = terms.decrements.named()
        return {f"decrements.{n}.multiplier": tables[n].multiplier * (1 + step) for n in names if n in tables}

    return move


def retired_mortality(step: float) -> Move:
    """Whichever table pensioners die by. Where that is their own, mortality in service stays put."""

    def move(terms: Terms) -> Numbers:
        table = terms.decrements.source_of("pensioner_mortality")
        return decrements(0.0, ["mortality"])(terms) | decrements(step, [table])(terms)

    return move


def inflation(step: float, *, happens: bool = False, pay_step: float | None = None) -> Move:
    """Real pay growth and the discount rate stay put, and a rate that is left to its rule follows it.

    A rate that is stated beside a rule moves by as much as the rule does. But in a year when that inflation
    really `happens`, the rule holds, whatever was assumed. A `pay_step` takes the place of pay's own rise.
    """

    def move(terms: Terms) -> Numbers:
        assumed = terms.economy.inflation or 0.0
        with_prices = (1 + terms.economy.salary_growth) * step / (1 + assumed)
        numbers = pay_growth(with_prices if pay_step is None else pay_step)(terms)
        following = [rule for _, rule in left_to_rules(terms)]
        for name, rule in links_of(terms).items():
            if name not in following:
                gap = 0.0 if happens else value_at(terms, RATE_OF[name]) - rule.at(assumed)
                numbers[".".join(RATE_OF[name])] = rule.at(assumed + step) + gap
        return {INFLATION: assumed + step} | numbers

    return move
