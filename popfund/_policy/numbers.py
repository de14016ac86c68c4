"""The numbers in [policy] and [sharing], by dotted key."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from popfund._algebra import Array
from popfund._errors import InputError, nearest
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._plan.sharing import Sharing
from popfund._readers.sections import Section, steps_of, value_at, with_value

POLICY = None  # stands where a group's name would, for a number in [policy]


class Place(NamedTuple):
    group: str | None
    steps: list[str]  # within the policy, or the group's rules


def place_of(name: str) -> Place | None:
    """None for a key that is in neither section."""
    steps = steps_of(name)
    if steps[0] in ("policy", "sharing"):
        return Place(POLICY if steps[0] == "policy" else BASE, steps[1:])
    return Place(steps[1], steps[3:]) if steps[0] == "groups" and steps[2:3] == ["sharing"] else None


def number_at(plan: Contents, name: str, place: Place) -> float:
    if place.group is not POLICY and place.group not in plan.sharing:
        raise InputError(f"{name}: there is no such group; {nearest(place.group, plan.settings.groups)}")
    node: object = plan.settings.policy if place.group is POLICY else plan.sharing[place.group]
    for step in place.steps:
        if isinstance(node, Section) and step not in type(node).model_fields:
            raise InputError(f"{name}: unknown key {step!r}; {nearest(step, type(node).model_fields)}")
        if (node := value_at(node, [step])) is None:
            raise InputError(f"{name}: the plan does not set {step!r}, so there is no number to move")
    if not isinstance(node, float):
        raise InputError(f"{name} cannot be moved smoothly: it is a whole number or a setting")
    return node


def following(plan: Contents, name: str, place: Place) -> list[Place]:
    """Every place that changes with a key. A group follows the plan unless it has a number of its own."""
    if place.group is POLICY:
        return [place]
    value = number_at(plan, name, place)
    for step in (1e-6, -1e-6):
        try:
            moved = plan.changed({name: value + step})
        except InputError:
            continue
        changed = [
            group for group, rules in moved.sharing.items() if dict(rules) != dict(plan.sharing[group])
        ]
        return [
            Place(group, place.steps)
            for group in changed
            if value_at(moved.sharing[group], place.steps) == value + step
        ]
    raise InputError(f"{name} cannot be moved on its own")


def with_numbers(
    policy: Policy, sharing: Mapping[str, Sharing], numbers: Sequence[tuple[Place, Array]]
) -> tuple[Policy, dict[str, Sharing]]:
    """The new numbers may carry derivatives, and so are not checked."""
    rules = dict(sharing)
    for place, value in numbers:
        if place.group is POLICY:
            policy = with_value(policy, place.steps, value)
        else:
            rules[place.group] = with_value(rules[place.group], place.steps, value)
    return policy, rules
