"""Rates that follow prices, worked out at a given rate of inflation."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

from popfund._errors import InputError
from popfund._plan.benefit import PAY_LIMITS
from popfund._plan.provisions import PriceLink
from popfund._plan.schema import Group, Terms
from popfund._readers.document import Document

if TYPE_CHECKING:
    from popfund._plan.plan import Contents

INFLATION = "economy.inflation"
LINKS = {
    "pension_increases": "increases",
    "deferred_revaluation": "deferred_revaluation",
    "career_revaluation": "career_revaluation",
}  # a rate in [economy] -> the rule in [benefit] that sets it

T = TypeVar("T", bound=Terms)


def links_of(terms: Terms) -> dict[str, PriceLink]:
    """The rules that follow prices, by their keys in [benefit]."""
    rules = {name: getattr(terms.benefit, name) for name in (*LINKS.values(), *PAY_LIMITS)}
    return {name: rule for name, rule in rules.items() if rule is not None and rule.follows_prices}


def with_linked_rates(terms: T, where: str) -> T:
    """The terms with each rate that is left to a rule set to that rule at assumed inflation."""
    links = links_of(terms)
    if not links:
        return terms
    inflation = terms.economy.inflation
    if inflation is None:
        raise InputError(
            *(f"{where}benefit.{name} follows inflation, but {INFLATION} is not given" for name in links)
        )
    rates = {
        rate: links[rule].at(inflation)
        for rate, rule in LINKS.items()
        if rule in links and rate not in terms.economy.model_fields_set
    }
    limits = {
        name: links[name].model_copy(update={"growth": links[name].at(inflation)})
        for name in PAY_LIMITS
        if name in links and "growth" not in links[name].model_fields_set
    }
    economy = terms.economy.model_copy(update=rates)
    # They are worked out and not stated, which `left_to_rules` must still be able to tell.
    economy.model_fields_set.difference_update(rates)
    for limit in limits.values():
        limit.model_fields_set.discard("growth")
    return terms.model_copy(update={"economy": economy, "benefit": terms.benefit.model_copy(update=limits)})


def left_to_rules(terms: Terms) -> Iterator[tuple[tuple[str, ...], str]]:
    """The path of each rate that a rule sets, with that rule's key in [benefit]."""
    links = links_of(terms)
    for rate, rule in LINKS.items():
        if rule in links and rate not in terms.economy.model_fields_set:
            yield ("economy", rate), rule
    for name in PAY_LIMITS:
        if name in links and "growth" not in links[name].model_fields_set:
            yield ("benefit", name, "growth"), name


def inherited_economy(economy: Document, group: Group) -> Document:
    """A group with a rule of its own does not inherit the rate that was assumed for another rule."""

    def has_rule(rate: str) -> bool:
        rule = group.benefit.get(LINKS.get(rate, ""))
        return isinstance(rule, dict) and not rule.keys().isdisjoint(PriceLink.model_fields)

    return {name: value for name, value in economy.items() if not has_rule(name)}


def inflation_lever(plan: "Contents", inflation: float) -> dict[str, float]:
    """The keys that move together when inflation does, with their values at this rate of it.

    Real pay growth and the discount rate stay put. A rate that is left to its rule follows by itself,
    and one that is stated beside a rule moves by as much as the rule does.
    """
    assumed = _assumed_inflation(plan)
    stated = {
        name: value + rule.at(inflation) - rule.at(assumed)
        for name, value, rule in _stated_beside_rules(plan)
    }
    return {INFLATION: inflation, **_pay_at(plan, inflation), **stated}


def when_prices_rise_by(plan: "Contents", inflation: float) -> dict[str, float]:
    """The keys that say what happens in a year of this inflation. The rules hold, whatever was assumed."""
    granted = {name: rule.at(inflation) for name, _, rule in _stated_beside_rules(plan)}
    return {INFLATION: inflation, **_pay_at(plan, inflation), **granted}


def _assumed_inflation(plan: "Contents") -> float:
    if (assumed := plan.settings.economy.inflation) is None:
        raise InputError(f"{plan.label}: {INFLATION}: missing; inflation cannot differ from it")
    return assumed


def _sections(plan: "Contents") -> Iterator[tuple[str, Document, Terms]]:
    """The plan and each group: the start of its dotted keys, what it states, and its terms."""
    yield "", plan.document, plan.settings
    for name, stated in plan.document.get("groups", {}).items():
        yield f"groups.{name}.", stated, plan.terms[name]


def _stated_beside_rules(plan: "Contents") -> Iterator[tuple[str, float, PriceLink]]:
    for prefix, stated, terms in _sections(plan):
        links = links_of(terms)
        for rate, rule in LINKS.items():
            if rule in links and rate in stated.get("economy", {}):
                yield f"{prefix}economy.{rate}", getattr(terms.economy, rate), links[rule]
        for name in PAY_LIMITS:
            limit = stated.get("benefit", {}).get(name, {})
            if name in links and "growth" in limit:
                yield f"{prefix}benefit.{name}.growth", limit["growth"], links[name]


def _pay_at(plan: "Contents", inflation: float) -> dict[str, float]:
    return pay_growing_faster(plan, (1 + inflation) / (1 + _assumed_inflation(plan)))


def pay_growing_faster(plan: "Contents", faster: float) -> dict[str, float]:
    """The keys that multiply everyone's yearly growth of pay by a factor, with their new values."""
    if not plan.salaried:
        return {}
    economy = plan.settings.economy
    keys = {"economy.salary_growth": economy.salary_growth + (1 + economy.salary_growth) * (faster - 1)}
    for prefix, stated, terms in _sections(plan):
        rises = stated.get("economy", {}).get("total_pay_rises")
        if rises is None or terms.economy.total_pay_rises is None:
            continue
        follows_the_plan = prefix and economy.total_pay_rises and not rises.keys() & {"extra_force", "use"}
        if not follows_the_plan:
            force = terms.economy.total_pay_rises.extra_force + math.log(faster)
            keys[f"{prefix}economy.total_pay_rises.extra_force"] = force
    return keys
