"""From last year's assumptions and provisions to this year's, one dotted key at a time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from popfund._arrays.basis import forward_force
from popfund._errors import InputError
from popfund._plan.plan import Contents, read_plan
from popfund._plan.schema import Terms
from popfund._readers.document import Document
from popfund._readers.files import Frame

# The order in which changes are priced. Interest is last, so that the rest are on last year's.
ORDER = ("benefit", "groups", "decrements", "tables", "timing", "expenses", "economy")
INTEREST = ("discount_rate", "force_of_interest", "discount_curve", "segment_rates")
MEMBERSHIP = ("dimension", "share", "hired_from", "hired_before")
DottedKey = tuple[str, ...]
Keys: TypeAlias = dict[DottedKey, Any]  # values as a plan file holds them


class Step(NamedTuple):
    name: str  # of the keys that changed
    plan: Contents


def _with_files(node: Any, name_of: Callable[[str | Frame], Any], key: str = "") -> Any:
    """A copy in which each table's file has another name."""
    if key == "table" and isinstance(node, str | Frame):
        return name_of(node)
    if isinstance(node, list):
        return [_with_files(item, name_of) for item in node]
    if not isinstance(node, dict) or key == "where":
        return node
    return {name: _with_files(part, name_of, name) for name, part in node.items()}


def _anchored(keys: Keys, plan: Contents) -> Keys:
    """With files named in full, since the two plans have their own folders."""
    return _with_files(keys, lambda file: file if isinstance(file, Frame) else str(plan.files.folder / file))


def _digested(keys: Keys, plan: Contents) -> Keys:
    """With each file's digest, so that what is compared is its contents."""
    return _with_files(
        keys, lambda file: file.digest if isinstance(file, Frame) else plan.files.hashes.get(file)
    )


def _keys(document: Document) -> Keys:
    """Each assumption or provision. A table of rates is one, whatever its parts."""
    keys: Keys = {}
    for section in ORDER:
        for name, value in document.get(section, {}).items():
            keys |= _group_keys(name, value) if section == "groups" else {(section, name): value}
    return keys


def _group_keys(group: str, stated: Document) -> Keys:
    keys: Keys = {}
    for part, value in stated.items():
        if part in Terms.model_fields:
            keys |= {("groups", group, part, name): inner for name, inner in value.items()}
        else:
            keys["groups", group, part] = value
    return keys


def _a_year_on(last: Contents) -> Keys:
    """Last year's keys, with those that are dated moved on as they assumed."""
    keys = _keys(last.document)
    economy = last.settings.economy
    if economy.segment_rates:
        raise InputError(
            f"{last.label}: segment_rates cannot be rolled forward; give a discount_rate or a discount_curve"
        )
    if economy.discount_curve:
        forward = forward_force(economy)[1:] - economy.extra_force_of_interest
        forward = np.append(forward, np.full(200 - len(forward), forward[-1]))
        spots = np.expm1(np.cumsum(forward) / np.arange(1, 201))
        keys["economy", "discount_curve"] = [
            {"term": term, "rate": float(rate)} for term, rate in enumerate(spots, 1)
        ]
    for path, value in keys.items():
        if path[-1] in ("pay_cap", "pay_offset") and "amount" in value:
            limit = getattr(last.terms[path[1] if path[0] == "groups" else ""].benefit, path[-1])
            keys[path] = value | {"amount": limit.amount * (1 + limit.growth)}
    return keys


def _plan(this: Contents, keys: Keys) -> Contents:
    """This year's members, closed, on these keys."""
    document: Document = {
        name: this.document[name]
        for name in ("format", "name", "folder", "valuation_date", "members", "solver")
        if name in this.document
    }
    for (*sections, name), value in keys.items():
        node = document
        for section in sections:
            node = node.setdefault(section, {})
        node[name] = value
    for name in this.settings.groups:
        document.setdefault("groups", {}).setdefault(name, {})
    return read_plan(document, this.files, this.label)


def steps(last: Contents, this: Contents) -> Iterator[Step]:
    """This year's members on last year's basis, then after each change or set that must go together."""
    before = _a_year_on(last)
    after = _keys(this.document)
    # A new group has members from the start, on the plan's own terms.
    from_the_start = {
        path: value
        for path, value in after.items()
        if path[0] == "groups" and path[1] not in last.settings.groups and path[2] in MEMBERSHIP
    }
    keys = _anchored(before, last) | from_the_start
    yield Step("", _plan(this, keys))
    old = _digested(before, last) | from_the_start
    new = _digested(after, this)
    changed = [path for path in old | new if old.get(path) != new.get(path)]
    changed.sort(key=lambda path: (ORDER.index(path[0]), path[-1] in INTEREST, path not in after))
    waiting = []
    for path in changed:
        keys.pop(path, None)
        if path in after:
            keys[path] = after[path]
        waiting.append(".".join(path))
        try:
            plan = _plan(this, keys)
        except InputError:
            if path == changed[-1]:
                raise
            continue  # the key is valid only together with a later one
        yield Step(" and ".join(waiting), plan)
        waiting = []
