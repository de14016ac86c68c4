"""Batches of lives recut for the solver: into dated pieces, or padded to a shape that programs share."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._arrays.lives import Batch, Part, Piece
from popfund._axes import LifeGrid

CAREERS = 16  # in a block; neighbours start within a few years of each other
LIVES = 768  # in a piece, so that its arrays stay near the processor


class Block(NamedTuple):
    first_career: int
    end_career: int
    cohort: int


def occupied_lives(part: Part) -> LifeGrid:
    """Those that may have any weight."""
    service = np.broadcast_to(part.batch.service_today, part.batch.shape)
    if part.from_nodes is not None:
        return (service < 0) & (service > -1) if part.status == "entrants" else service > 0
    held = [weights != 0 for allocation in part.allocations for weights in allocation.weights.values()]
    return np.any([lives.reshape(*service.shape, -1).any(axis=-1) for lives in held], axis=0)


def pieces(batch: Batch, occupied: LifeGrid) -> Iterator[Piece]:
    """All have one shape, so that they can share a compiled program."""
    blocks = []
    for cohort, careers in enumerate(np.transpose(occupied.any(axis=0))):
        if len(used := np.flatnonzero(careers)):
            blocks += [Block(first, used[-1] + 1, cohort) for first in range(used[0], used[-1] + 1, CAREERS)]
    blocks.sort()
    count = -(-len(blocks) * CAREERS * len(batch.first_age) // LIVES)
    size = -(-len(blocks) // max(count, 1))
    for start in range(0, len(blocks), size or 1):
        chosen = blocks[start : start + size]
        empty = chosen[-1]._replace(end_career=chosen[-1].first_career)
        yield _piece(batch, chosen + [empty] * (size - len(chosen)))


def _piece(batch: Batch, blocks: list[Block]) -> Piece:
    phases, careers, cohorts = batch.shape
    first, end, cohort = np.repeat(np.array(blocks), phases, axis=0).T
    phase = np.tile(np.arange(phases), len(blocks))
    wanted = first[:, None] + np.arange(CAREERS)
    career = np.minimum(wanted, np.maximum(end - 1, first)[:, None])
    entry_age = batch.entry_age[phase[:, None], career]
    today = batch.today[0, cohort]
    # A year to spare lets a member file's pay be that of the year just ended.
    before_entry = np.floor(entry_age.min(axis=1) - batch.first_age[phase]).astype(int)
    skipped = np.clip(before_entry, 0, np.maximum(today - 1, 0))
    dated = Batch(
        batch.first_age[phase] + skipped, entry_age, (today - skipped)[:, None], True, exact=batch.exact
    )
    lives = (phase[:, None] * careers + career) * cohorts + cohort[:, None]
    return Piece(dated, lives[..., None], (wanted < end[:, None])[..., None], skipped)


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
