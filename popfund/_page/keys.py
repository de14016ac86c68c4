"""The dotted keys that move one kind of number for every group of members."""

from collections.abc import Callable, Iterator

from popfund._errors import InputError
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents, stated_rates
from popfund._plan.schema import Terms

UNTIL_RETIREMENT = (
    "decrements.withdrawal",
    "decrements.disability",
    "economy.merit",
    "economy.total_pay_rises",
)
Numbers = dict[str, float]  # by dotted key
Finder = Callable[[Terms], Iterator[str]]


def _groups(plan: Contents) -> list[str]:
    """All that can state keys. Crossed groups come last, as they follow the others."""
    return list(dict.fromkeys([BASE, *plan.settings.groups, *plan.document.get("groups", {})]))


def _number_at(terms: Terms, path: str) -> float:
    node: object = terms
    for step in path.split("."):
        node = node[int(step)] if isinstance(node, list) else getattr(node, step)
    assert isinstance(node, int | float)
    return node


def stated_numbers(plan: Contents, find: Finder, step: float) -> Numbers:
    """The fewest keys that reach what `find` names in every group, with their values today.

    A group gets a key only where it does not follow one already found, which is seen by adding `step`
    to those. Empty where some group cannot be reached.
    """
    numbers: Numbers = {}
    moved = plan
    for group in (BASE, *plan.stated_groups):
        prefix = f"groups.{group}." if group else ""
        today = {path: _number_at(plan.terms[group], path) for path in find(plan.terms[group])}
        behind = [path for path, value in today.items() if _number_at(moved.terms[group], path) == value]
        if behind:
            numbers |= {prefix + path: today[path] for path in behind}
            try:
                moved = plan.changed({key: value + step for key, value in numbers.items()})
            except InputError:
                return {}
    return numbers


def pay_rises(terms: Terms) -> Iterator[str]:
    if terms.economy.total_pay_rises:
        yield "economy.total_pay_rises.extra_force"


def pension_increases(_terms: Terms) -> Iterator[str]:
    yield "economy.pension_increases"


def death_rates(terms: Terms) -> Iterator[str]:
    for name in terms.decrements.named():
        if name.endswith("mortality"):
            yield f"decrements.{name}.multiplier"


def accruals(terms: Terms) -> Iterator[str]:
    yield "benefit.accrual"
    for place in range(len(terms.benefit.accrual_steps)):
        yield f"benefit.accrual_steps.{place}.accrual"


def pension_ages(terms: Terms) -> Iterator[str]:
    """The ages in the rules for a pension, the unreduced one first. With no such rule, the last age."""
    benefit = terms.benefit
    if not any(rule.age for rule in benefit.normal_retirement):
        yield "benefit.retirement_age"
    for name in ("normal_retirement", "early_retirement", "deferred_start"):
        for place, rule in enumerate(getattr(benefit, name)):
            if rule.age:
                yield f"benefit.{name}.{place}.age"
    for place, rule in enumerate(benefit.early_retirement):
        if rule.factors:  # a table by age moves with the ages
            yield f"benefit.early_retirement.{place}.factors.set_back"
        for part, reduction in enumerate(rule.reductions):
            if reduction.before_age:
                yield f"benefit.early_retirement.{place}.reductions.{part}.before_age"


def carrying_on(plan: Contents) -> dict[str, str]:
    """Keys that continue tables of rates in service at their last rate, as they often stop at retirement."""
    changes = {}
    for group in (BASE, *plan.stated_groups):
        prefix = f"groups.{group}." if group else ""
        document = plan.document["groups"][group] if group else plan.document
        for key, rates in stated_rates(plan.terms[group]).items():
            section, _, name = key.partition(".")
            if (
                key in UNTIL_RETIREMENT
                and name in document.get(section, {})
                and rates.choices()
                and not rates.outside
            ):
                changes[f"{prefix}{key}.outside"] = "nearest"
    return changes
