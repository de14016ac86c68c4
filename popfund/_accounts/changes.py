"""From last year's assumptions and provisions to this year's, one dotted key at a time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from popfund._arrays.basis import forward_force
from popfund._errors import InputError
from popfund._plan.benefit import PAY_LIMITS
from popfund._plan.plan import Contents, read_plan
from popfund._plan.schema import Terms
from popfund._readers.document import Document
from popfund._readers.files import Frame
from popfund._readers.user_functions import comparable

# The order in which changes are priced. Interest is last, so that the rest are on last year's.
ORDER = ("members", "benefit", "groups", "decrements", "tables", "timing", "expenses", "economy")
INTEREST = ("discount_rate", "force_of_interest", "discount_curve", "segment_rates")
# The keys of [members] that are assumptions. The rest say how to read the files.
ABOUT_MEMBERS = ("male_share", "original_share", "balance_multiple", "open_band_years")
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


def _anchored(keys: Keys, last: Contents, this: Contents) -> Keys:
    """Last year's keys, with their tables named so that this year's plan finds them."""
    return _with_files(
        keys, lambda file: file if isinstance(file, Frame) else this.files.borrowed(last.files, file)
    )


def _digested(keys: Keys, plan: Contents) -> Keys:
    """With each file's digest, so that what is compared is its contents."""
    return _with_files(
        comparable(keys), lambda file: file.digest if isinstance(file, Frame) else plan.files.hashes.get(file)
    )


def _keys(document: Document) -> Keys:
    """Each assumption or provision. A table of rates is one, whatever its parts."""
    keys: Keys = {}
    for section in ORDER:
        for name, value in document.get(section, {}).items():
            if section == "groups":
                keys |= _group_keys(name, value)
            elif section != "members" or name in ABOUT_MEMBERS:
                keys[section, name] = value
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
        if path[-1] in PAY_LIMITS and "amount" in value:
            limit = getattr(last.terms[path[1] if path[0] == "groups" else ""].benefit, path[-1])
            keys[path] = value | {"amount": limit.amount * (1 + limit.growth)}
    return keys


def _plan(this: Contents, keys: Keys) -> Contents:
    """This year's members, closed, on these keys."""
    document: Document = {
        name: this.document[name]
        for name in ("format", "name", "folder", "valuation_date", "solver")
        if name in this.document
    }
    members = this.document.get("members", {})
    document["members"] = {name: value for name, value in members.items() if name not in ABOUT_MEMBERS}
    for (*sections, name), value in keys.items():
        node = document
        for section in sections:
            node = node.setdefault(section, {})
        node[name] = value
    for name in this.settings.groups:
        document.setdefault("groups", {}).setdefault(name, {})
    return read_plan(document, this.files, this.label)


def _decides_membership(path: DottedKey) -> bool:
    return path[0] == "groups" and path[2] in MEMBERSHIP


def _from_the_start(before: Keys, after: Keys, last: Contents) -> Keys:
    """This year's keys that say who is who, where last year had no view of it."""
    keys: Keys = {}
    if (share := ("members", "male_share")) in after and share not in before:
        keys[share] = after[share]
    membership = [path for path in before | after if _decides_membership(path)]
    # A new group starts on the plan's own terms, unless it takes its members from another.
    if all(before.get(path) == after.get(path) for path in membership if path[1] in last.settings.groups):
        keys |= {path: after[path] for path in membership if path[1] not in last.settings.groups}
    return keys


def _in_order(changed: list[DottedKey], after: Keys) -> list[list[DottedKey]]:
    """Each key alone, except that members move between groups in one step, once the terms are in place."""
    moves = [path for path in changed if _decides_membership(path)]
    batches = [[path] for path in changed if path not in moves]
    if moves:
        batches.append(moves)

    def turn(batch: list[DottedKey]) -> tuple[int, bool, bool, bool]:
        path = batch[0]
        return ORDER.index(path[0]), batch is moves, path[-1] in INTEREST, path not in after

    return sorted(batches, key=turn)


def steps(last: Contents, this: Contents) -> Iterator[Step]:
    """This year's members on last year's basis, then after each change or set that must go together."""
    before = _a_year_on(last)
    after = _keys(this.document)
    from_the_start = _from_the_start(before, after, last)
    keys = _anchored(before, last, this) | from_the_start
    yield Step("", _plan(this, keys))
    old = _digested(before, last) | from_the_start
    new = _digested(after, this)
    changed = [path for path in old | new if old.get(path) != new.get(path)]
    if "male_share" not in this.document.get("members", {}):
        # It stays for any basis on the way that needs it. This year's has no use for it.
        changed = [path for path in changed if path != ("members", "male_share")]
    batches = _in_order(changed, after)
    waiting = []
    for batch in batches:
        keys = {path: value for path, value in keys.items() if path not in batch}
        keys |= {path: after[path] for path in batch if path in after}
        waiting += [".".join(path) for path in batch]
        try:
            plan = _plan(this, keys)
        except InputError:
            if batch is batches[-1]:
                raise
            continue  # the key is valid only together with a later one
        yield Step(" and ".join(waiting), plan)
        waiting = []
