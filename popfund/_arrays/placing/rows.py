"""Some rows of a member file, as points of age and service that hold amounts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays import bands
from popfund._arrays.bands import Points
from popfund._arrays.classes import Sorter
from popfund._arrays.lives import Amount
from popfund._readers.members.records import Members


class People(NamedTuple):
    """Points written out, one to a place in each array."""

    rows: Array  # in the file
    kind: Array
    age: Array
    service: Array
    amounts: dict[Amount, Array]  # totals, for all who are at the point
    own: dict[Amount, Array]  # for each of them

    def take(self, chosen: Array) -> "People":
        amounts, own = ({name: v[chosen] for name, v in part.items()} for part in (self.amounts, self.own))
        return People(
            self.rows[chosen], self.kind[chosen], self.age[chosen], self.service[chosen], amounts, own
        )

    def by_kind(self) -> Iterator[tuple[int, "People"]]:
        order = np.argsort(self.kind, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(self.kind[order])) + 1):
            if len(chosen):
                yield int(self.kind[chosen[0]]), self.take(chosen)


@dataclass(frozen=True)
class Rows:
    members: Members
    sorter: Sorter
    breaks: tuple[float, ...] = ()  # service at which bands are cut, besides the tiers'
    places: Array | None = None  # in the file; None for all of it

    def __len__(self) -> int:
        return len(self.members)

    @property
    def banded(self) -> bool:
        return self.members.age_high is not None or self.members.service_high is not None

    def in_file(self, rows: Array) -> Array:
        if self.places is not None:
            return self.places[rows]
        return np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows

    def split(self, chosen: Array) -> tuple["Rows", "Rows"]:
        """The rows that are chosen, and the rest."""
        chosen = np.broadcast_to(chosen, len(self))
        return self._take(chosen), self._take(~chosen)

    def _take(self, chosen: Array) -> "Rows":
        if chosen.all():
            return self
        places = np.flatnonzero(chosen)
        members = self.members.take(places)
        return replace(self, members=members, sorter=self.sorter.of(members), places=self.in_file(places))

    @cached_property
    def _span(self) -> tuple[float, float]:
        members, entry = self.members, self.members.age
        if members.service is not None:
            entry = entry - (members.service if members.service_high is None else members.service_high)
        youngest = float(entry.min())
        if members.service is not None:
            youngest = max(youngest, members.youngest_entry)
        return youngest, float((members.age if members.age_high is None else members.age_high).max())

    def span(self) -> tuple[float, float]:
        """The youngest age of entry and the oldest age."""
        return self._span

    def points(self, cuts: tuple[float, ...], order: int) -> Iterator[Points]:
        breaks = np.append(self.sorter.years_ago, self.breaks)
        return bands.points(self.members, np.array(cuts), order, breaks)

    def _own(self, chunk: Points) -> dict[Amount, Array]:
        stated = self.members.amounts
        return {"pay" if name == "salary" else name: values[chunk.rows] for name, values in stated.items()}

    def amounts(self, chunk: Points) -> dict[Amount, Array]:
        heads = np.ones(len(chunk.age)) if chunk.share is None else chunk.share
        if self.members.count is not None:
            heads = heads * self.members.count[chunk.rows]
        own = self._own(chunk)
        totals: dict[Amount, Array] = {"count": heads} | {name: heads * each for name, each in own.items()}
        if "pension" not in totals:
            totals.setdefault("pay", heads)  # a flat benefit is in proportion to the head count
        return totals

    def people(self, cuts: tuple[float, ...], order: int) -> People:
        parts: list[Array] = []
        for chunk in self.points(cuts, order):
            service = np.zeros(len(chunk.age)) if chunk.service is None else chunk.service
            own = self._own(chunk) | {name: v[chunk.rows] for name, v in self.members.details.items()}
            parts.append(
                People(
                    self.in_file(chunk.rows), self.sorter(chunk), chunk.age, service, self.amounts(chunk), own
                )
            )
        columns: list[Array] = [np.concatenate(column) for column in list(zip(*parts, strict=True))[:4]]
        columns += [
            {name: np.concatenate([p[place][name] for p in parts]) for name in parts[0][place]}
            for place in (4, 5)
        ]
        found = People(*columns)
        return found.take(found.amounts["count"] > 0)
