"""Some rows of a member file, as points of age and service that hold amounts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund._arrays import bands
from popfund._arrays.bands import Points
from popfund._arrays.classes import Sorter
from popfund._arrays.lives import Amount
from popfund._readers.members.records import Members

Amounts = dict[Amount, np.ndarray]
Flags = np.ndarray | np.bool_  # one for each row, or one answer for all


class People(NamedTuple):
    """Points written out, one to a place in each array."""

    rows: np.ndarray  # in the file
    kind: np.ndarray
    age: np.ndarray
    service: np.ndarray
    amounts: Amounts  # totals, for all who are at the point
    personal: Amounts  # the amounts and terms of each one of them

    def take(self, chosen: np.ndarray) -> "People":
        return People(
            rows=self.rows[chosen],
            kind=self.kind[chosen],
            age=self.age[chosen],
            service=self.service[chosen],
            amounts={name: values[chosen] for name, values in self.amounts.items()},
            personal={name: values[chosen] for name, values in self.personal.items()},
        )

    def scaled(self, shares: np.ndarray) -> "People":
        """With only a share of those at each point."""
        return self._replace(amounts={name: values * shares for name, values in self.amounts.items()})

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
    places: np.ndarray | None = None  # in the file; None for all of it

    def __len__(self) -> int:
        return len(self.members)

    @property
    def banded(self) -> bool:
        return self.members.age_high is not None or self.members.service_high is not None

    def in_file(self, rows: np.ndarray | slice) -> np.ndarray:
        if self.places is not None:
            return self.places[rows]
        return np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows

    def split(self, chosen: Flags) -> tuple["Rows", "Rows"]:
        """The rows that are chosen, and the rest."""
        by_row = np.broadcast_to(chosen, len(self))
        return self._take(by_row), self._take(~by_row)

    def _take(self, chosen: np.ndarray) -> "Rows":
        if chosen.all():
            return self
        places = np.flatnonzero(chosen)
        members = self.members.take(places)
        return replace(self, members=members, sorter=self.sorter.of(members), places=self.in_file(places))

    @cached_property
    def youngest_entry(self) -> float:
        """For those who have left service, the youngest age."""
        members = self.members
        if members.service is None:
            return float(members.age.min())
        longest = members.service if members.service_high is None else members.service_high
        return max(float((members.age - longest).min()), members.youngest_entry)

    @cached_property
    def oldest(self) -> float:
        members = self.members
        return float((members.age if members.age_high is None else members.age_high).max())

    def points(self, cuts: tuple[float, ...], order: int) -> Iterator[Points]:
        breaks = np.append(self.sorter.years_ago, self.breaks)
        return bands.points(self.members, np.array(cuts), order, breaks)

    def _per_head(self, chunk: Points) -> Amounts:
        stated = self.members.amounts
        return {"pay" if name == "salary" else name: values[chunk.rows] for name, values in stated.items()}

    def amounts(self, chunk: Points) -> Amounts:
        heads = np.ones(len(chunk.age)) if chunk.share is None else chunk.share
        if self.members.count is not None:
            heads = heads * self.members.count[chunk.rows]
        totals: Amounts = {"count": heads}
        totals |= {name: heads * each for name, each in self._per_head(chunk).items()}
        if "pension" not in totals:
            totals.setdefault("pay", heads)  # a flat benefit is in proportion to the head count
        return totals

    def people(self, cuts: tuple[float, ...], order: int) -> People:
        everyone = _joined([self._people_at(chunk) for chunk in self.points(cuts, order)])
        return everyone.take(everyone.amounts["count"] > 0)

    def _people_at(self, chunk: Points) -> People:
        details: Amounts = {name: values[chunk.rows] for name, values in self.members.details.items()}
        return People(
            rows=self.in_file(chunk.rows),
            kind=self.sorter(chunk),
            age=chunk.age,
            service=np.zeros(len(chunk.age)) if chunk.service is None else chunk.service,
            amounts=self.amounts(chunk),
            personal=self._per_head(chunk) | details,
        )


def _joined(chunks: list[People]) -> People:
    def by_name(amounts: list[Amounts]) -> Amounts:
        return {name: np.concatenate([each[name] for each in amounts]) for name in amounts[0]}

    return People(
        rows=np.concatenate([chunk.rows for chunk in chunks]),
        kind=np.concatenate([chunk.kind for chunk in chunks]),
        age=np.concatenate([chunk.age for chunk in chunks]),
        service=np.concatenate([chunk.service for chunk in chunks]),
        amounts=by_name([chunk.amounts for chunk in chunks]),
        personal=by_name([chunk.personal for chunk in chunks]),
    )
