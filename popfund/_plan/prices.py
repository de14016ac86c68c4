"""Rates that follow prices, worked out at a given rate of inflation."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from popfund._errors import InputError
from popfund._plan.benefit import PAY_LIMITS
from popfund._plan.provisions import PriceLink
from popfund._plan.schema import Group, Terms
from popfund._readers.document import Document, with_keys
from popfund._readers.sections import value_at, with_value

INFLATION = "economy.inflation"
LINKS = {
    "pension_increases": "increases",
    "deferred_revaluation": "deferred_revaluation",
    "career_revaluation": "career_revaluation",
}  # a rate in [economy] -> the rule in [benefit] that sets it

# a rule in [benefit] -> where its rate is in a group's terms
RATE_OF: dict[str, tuple[str, ...]] = {rule: ("economy", rate) for rate, rule in LINKS.items()}
RATE_OF |= {limit: ("benefit", limit, "growth") for limit in PAY_LIMITS}
FAR = 0.005
T = TypeVar("T", bound=Terms)


def links_of(terms: Terms) -> dict[str, PriceLink]:
    """The rules that follow prices, by their keys in [benefit]."""
    rules = {name: getattr(terms.benefit, name) for name in RATE_OF}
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
    for path, rule in list(left_to_rules(terms)):
        terms = with_value(terms, path, links[rule].at(inflation))
        # It is worked out and not stated, which `left_to_rules` must still be able to tell.
        value_at(terms, path[:-1]).model_fields_set.discard(path[-1])
    return terms


def left_to_rules(terms: Terms) -> Iterator[tuple[tuple[str, ...], str]]:
    """The path of each rate that a rule sets, with that rule's key in [benefit]."""
    for rule in links_of(terms):
        *section, rate = path = RATE_OF[rule]
        if rate not in value_at(terms, section).model_fields_set:
            yield path, rule


def inherited(keys: Document, group: Group) -> Document:
    """A group with a rule of its own does not inherit the rate that was assumed for another rule."""
    for rule, path in RATE_OF.items():
        stated = group.benefit.get(rule)
        has_rule = isinstance(stated, dict) and not stated.keys().isdisjoint(PriceLink.model_fields)
        if has_rule and value_at(keys, path) is not None:
            keys = with_keys(keys, {".".join(path): None})
    return keys


def unlike_their_rules(every: Iterable[Terms]) -> Iterator[str]:
    """Warnings for a stated rate that is far from what its rule gives at assumed inflation."""
    for terms in every:
        links = links_of(terms)
        for rate, rule in LINKS.items():
            stated = getattr(terms.economy, rate)
            if rule in links and abs(stated - (ruled := links[rule].at(terms.economy.inflation))) > FAR:
                yield (
                    f"economy.{rate} is {stated:.2%}, but benefit.{rule} gives {ruled:.2%} at assumed "
                    "inflation. Paths and [experience] follow the rule where their inflation varies, and "
                    "that rate where not"
                )
