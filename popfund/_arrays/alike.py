"""Pads batches of single lives to one shape, so that JAX compiles one program for them all."""

from collections.abc import Hashable, Sequence

import numpy as np

from popfund import _algebra as xp
from popfund._arrays.lives import Batch, Part


def _likeness(part: Part) -> Hashable | None:
    batch = part.batch
    if not batch.dated or part.from_nodes is not None:
        return None
    return part.status, part.of.group, batch.pay is None, batch.exact, *batch.personal


def padded_alike(parts: Sequence[Part]) -> list[Part]:
    """Added lives have no weight. They are the extremes of the set, so that all span the same years."""
    sets: dict[Hashable, list[Batch]] = {}
    for part in parts:
        sets.setdefault(_likeness(part), []).append(part.batch)
    return [part if _likeness(part) is None else _padded(part, sets[_likeness(part)]) for part in parts]


def _padded(part: Part, batches: list[Batch]) -> Part:
    size = max(len(batch.first_age) for batch in batches)
    if len({id(batch) for batch in batches}) == 1 or size > 2 * len(part.batch.first_age) + 32:
        return part
    everyone = _joined([part.batch, *batches])
    extremes = [everyone.first_age.argmin(), everyone.today.argmax(), everyone.age_today.argmax()]
    present = len(part.batch.first_age)
    lives = np.append(np.arange(present), np.resize(extremes, size + len(extremes) - present))
    batch = everyone._replace(
        first_age=everyone.first_age[lives],
        entry_age=everyone.entry_age[lives],
        today=everyone.today[lives],
        pay=None if everyone.pay is None else everyone.pay[lives],
        personal={name: values[lives] for name, values in everyone.personal.items()},
    )
    allocations = [
        allocation._replace(
            weights={name: xp.padded(each, batch.shape) for name, each in allocation.weights.items()}
        )
        for allocation in part.allocations
    ]
    return part._replace(batch=batch, allocations=allocations)


def _joined(batches: list[Batch]) -> Batch:
    first = batches[0]
    return first._replace(
        first_age=np.concatenate([batch.first_age for batch in batches]),
        entry_age=np.concatenate([batch.entry_age for batch in batches]),
        today=np.concatenate([batch.today for batch in batches]),
        pay=None if first.pay is None else np.concatenate([np.asarray(batch.pay) for batch in batches]),
        personal={
            name: np.concatenate([batch.personal[name] for batch in batches]) for name in first.personal
        },
    )
