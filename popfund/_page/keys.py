"""The dotted keys that move one kind of number for every group of members."""

from collections.abc import Callable, Iterator

from popfund._errors import InputError
from popfund._plan.groups import BASE
from popfund._plan.moves import Numbers, keys_for, stated_number
from popfund._plan.plan import Contents, stated_rates
from popfund._plan.schema import Terms
from popfund._readers.sections import steps_of, value_at

UNTIL_RETIREMENT = (
    "decrements.withdrawal",
    "decrements.disability",
    "economy.merit",
    "economy.total_pay_rises",
)
Finder = Callable[[Terms], Iterator[str]]


def stated_numbers(plan: Contents, find: Finder, step: float) -> Numbers:
    """The keys that reach what `find` names in every group, with their values today.

    They are found by trying `step`. Empty where some group cannot be reached.
    """
    try:
        keys = keys_for(
            plan, lambda terms: {key: value_at(terms, steps_of(key)) + step for key in find(terms)}
        )
        plan.changed(keys)
    except InputError:
        return {}
    return {key: stated_number(plan, key) for key in keys}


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
            is_own = key in UNTIL_RETIREMENT and name in document.get(section, {})
            if is_own and rates.choices() and not rates.outside:
                changes[f"{prefix}{key}.outside"] = "nearest"
    return changes
