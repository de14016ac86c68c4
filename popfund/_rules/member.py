"""What the rules may ask about a member, and about the basis.

A rule cannot test an age or a length of service except through `Position`, which notes what was asked.
That is how the solver learns where to end its steps: see `thresholds.py`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Protocol

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import TOLERANCE, AlongCareers, StepGrid
from popfund._plan.provisions import ConversionBasis, Share
from popfund._rates.schema import Rates


@dataclass
class Asked:
    """The thresholds that rules have asked about."""

    ages: set[float] = field(default_factory=set)
    services: set[float] = field(default_factory=set)
    points: set[float] = field(default_factory=set)
    bends: set[float] = field(default_factory=set)  # service at which an amount only changes slope


@dataclass(frozen=True)
class Position:
    """Where a member stands in a career, throughout a step."""

    entry_age: StepGrid
    age_reached: StepGrid  # nudged, so that someone exactly on a threshold has met it
    asked: Asked | None = None

    def age_meeting(self, age: float = 0.0, service: float = 0.0, points: float = 0.0) -> StepGrid:
        """The age at which the member has the age, the service and their sum."""
        if self.asked is not None:
            self.asked.ages.add(age)
            self.asked.services.add(service)
            self.asked.points.add(points)
        return np.maximum(np.maximum(age, self.entry_age + service), (points + self.entry_age) / 2)

    def meets(self, age: float = 0.0, service: float = 0.0, points: float = 0.0) -> StepGrid:
        return self.is_past(self.age_meeting(age, service, points))

    def is_past(self, age_of_meeting: StepGrid) -> StepGrid:
        """For an age that `age_meeting` gave."""
        return self.age_reached >= age_of_meeting

    def note_bend(self, service: Number) -> None:
        if self.asked is not None:
            self.asked.bends.update(np.ravel(service).tolist())

    def unnoted(self) -> "Position":
        return Position(self.entry_age, self.age_reached)


class Member(NamedTuple):
    """A member at each moment of a career."""

    position: Position
    age: StepGrid
    service: StepGrid
    earlier_service: Mapping[date, StepGrid]  # the years served before each date; left out where none were
    in_money: bool  # whether pay is the member's real pay, and not an index, so that limits in money apply
    pay: AlongCareers  # 1 for a flat benefit
    counted_pay: AlongCareers  # after any cap and offset
    final_pay: AlongCareers
    retirement_pay: AlongCareers  # final pay with any load
    revalued_pay: AlongCareers | None  # all counted pay so far, grown as the formula says
    contributions: AlongCareers | None  # the member's own, with interest

    def years_short_of(self, *, age: float | None = None, service: float | None = None) -> StepGrid:
        self.position.age_meeting(age or 0.0, service or 0.0)
        short = (service or 0.0) - self.service if age is None else age - self.age
        return np.maximum(short, 0.0)


class Tranche(NamedTuple):
    """A part of a pension that increases at one rate."""

    earlier: int | None = None  # its place in `earlier_service`, or None for the plan's own rate
    share: float = 1.0  # of that rate


class Award(NamedTuple):
    """Something that a member is given on leaving service."""

    kind: str  # "cash", or whose pension it is: see `payments.LIVES`
    cause: str = ""  # what results list it under
    route: str = ""  # the way out of service that leads to it: see `leaving.routes`
    # What it is drawn from: the "pension", the "balance", or "cover" that service does not earn.
    source: str = "pension"
    tranche: Tranche = Tranche()
    start: float | None = None  # the member's age to which it is deferred
    drop: bool = False  # whether its first years go into an account
    form: int | None = None  # 0 for the normal form, then the plan's others; None for the plan's mix
    married: bool | None = None  # None for the plan's share

    @property
    def on_death(self) -> bool:
        return self.route in ("death", "duty_death")

    @property
    def priced_as(self) -> "Award":
        """Without what makes no difference to its payments."""
        return self._replace(route="", source="pension")


class Exchange(Protocol):
    """Prices on a basis that the plan states."""

    def price(self, award: Award) -> AlongCareers:
        """Of 1 a year, when it is awarded."""

    def price_from(self, award: Award, start: StepGrid) -> AlongCareers:
        """Of 1 a year from an age, to one who lives to it, up to a factor that is the same for every age."""


class Tables(Protocol):
    def factor(self, rates: Rates, role: str, member: Member) -> AlongCareers:
        """A table's entry: linear between birthdays, and by completed years of service."""

    def share(self, share: Share, position: Position) -> Number:
        """A number, or a table's entry by sex and completed years of age and service."""

    def increase_shares(self) -> Sequence[float]:
        """See `choices.increase_shares`."""

    def exchange(self, basis: ConversionBasis) -> Exchange: ...

    def price(self, award: Award) -> AlongCareers:
        """What 1 a year of an award is worth on the plan's own basis."""

    def for_choosing(self) -> "Tables":
        """For prices that only decide between awards. They may be rough: a close choice moves no value."""


def at_least_aged(member: Member, age: float) -> Member:
    """The member at an age, where that is still to come, with no more service."""
    wait = member.years_short_of(age=age)
    position = member.position
    wait_at_start = np.maximum(age + TOLERANCE - position.age_reached, 0.0)
    later = Position(position.entry_age + wait_at_start, position.age_reached + wait_at_start, position.asked)
    return member._replace(position=later, age=member.age + wait)


def everywhere(value: Number) -> Array:
    """A number with the axes of a career."""
    return xp.asarray(value).reshape((1,) * 5)
