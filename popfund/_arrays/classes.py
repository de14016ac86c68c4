"""Which group and sex each member is valued under.

Rows are first sorted into kinds by what their file says. Shares then divide each kind between
classes, so changing a share needs no second pass over the members.
"""

from copy import copy
from datetime import date
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from popfund._arrays.bands import Points
from popfund._axes import TOLERANCE
from popfund._errors import SCREENFUL, InputError, nearest
from popfund._plan.groups import BASE, crossed, dimensions
from popfund._plan.plan import Contents
from popfund._plan.schema import Group, PlanFile
from popfund._readers.cells.dates import years_between
from popfund._readers.members.records import CROSSED, UNKNOWN_SEX, Members


class Class(NamedTuple):
    group: str
    sex: int | None  # None when nothing in the plan depends on it


class Kind(NamedTuple):
    groups: tuple[str, ...]  # as the file names them
    period: int | None  # of hire: how many of the plan's dates came after it
    sex: int


def hire_dates(settings: PlanFile) -> list[date]:
    """The dates that divide tiers, the latest first."""
    days = {day for group in settings.groups.values() for day in (group.hired_from, group.hired_before)}
    return sorted(filter(None, days), reverse=True)


def _years_ago(settings: PlanFile) -> np.ndarray:
    return np.array([float(years_between(day, settings.valuation_date)) for day in hire_dates(settings)])


def years_since_hire(plan: Contents, members: Members) -> np.ndarray:
    """For inactive members: as far as their rows settle their tier, and otherwise NaN."""
    blank = np.full(len(members), np.nan)
    hired = blank if members.years_since_hire is None else members.years_since_hire
    if members.years_since_leaving is None:
        return hired
    left = members.years_since_leaving
    service = blank if members.service_at_leaving is None else members.service_at_leaving
    hired = np.where(np.isnan(hired), left + service, hired)
    left_before_every_date = left >= _years_ago(plan.settings).max(initial=0.0)
    return np.where(np.isnan(hired) & left_before_every_date, left + 1, hired)


class Sorter:
    """Gives every point of a file the number of its kind."""

    def __init__(self, plan: Contents, members: Members, status: str) -> None:
        self.plan = plan
        self.members = members
        self.status = status
        self.years_ago = _years_ago(plan.settings)
        periods: list[int | None] = list(range(len(self.years_ago) + 1))
        if status == "entrants":
            periods = [0]
        elif status != "actives":
            has_dates = members.years_since_hire is not None or members.years_since_leaving is not None
            periods = [*periods, None] if has_dates and len(periods) > 1 else [None]
        self.periods = len(periods)
        self.sexes = (UNKNOWN_SEX,) if members.sex is None else (0, 1, UNKNOWN_SEX)
        named = _named_groups(plan.settings, members)
        self.kinds = tuple(
            Kind(name, period, sex) for name in named for period in periods for sex in self.sexes
        )

    def of(self, members: Members) -> "Sorter":
        """The same kinds, for some of the rows."""
        sorter = copy(self)
        sorter.members = members
        return sorter

    def __call__(self, points: Points) -> np.ndarray:
        members = self.members
        kind = np.zeros((), np.intp)
        if members.group is not None:
            kind = members.group[points.rows].astype(np.intp) * self.periods
        if self.periods > 1:
            kind = kind + self._period_of_hire(points)
        if members.sex is not None:
            kind = kind * len(self.sexes) + members.sex[points.rows].astype(np.intp)
        return np.broadcast_to(kind, points.age.shape)

    def _period_of_hire(self, points: Points) -> np.ndarray:
        """Inactive members whose rows do not settle it are in the last period, which has no dates."""
        members = self.members
        if self.status != "actives":
            hired = years_since_hire(self.plan, members.take(np.arange(len(members))[points.rows]))
            return np.where(
                np.isnan(hired), self.periods - 1, np.searchsorted(self.years_ago, hired - TOLERANCE)
            )
        years = points.service if members.years_since_hire is None else members.years_since_hire[points.rows]
        assert years is not None
        return np.searchsorted(self.years_ago, years - TOLERANCE)


def _named_groups(settings: PlanFile, members: Members) -> list[tuple[str, ...]]:
    """The plan's groups that each label of the file names, in the order of their dimensions."""
    known = {name.lower(): name for name in settings.groups}
    order = list(dimensions(settings))
    named = []
    problems = []
    for code, label in enumerate(members.group_names):
        words = [label] if label.lower() in known else list(filter(None, label.split(CROSSED)))
        names = [known[word.lower()] for word in words if word.lower() in known]
        wrong = [
            f"the plan has no group {word!r}; {nearest(word, known.values())}"
            for word in words
            if word.lower() not in known
        ]
        if len({settings.groups[name].dimension for name in names}) < len(names):
            wrong.append(f"{label!r} names two groups of one dimension")
        if wrong:
            rows = np.flatnonzero(members.group == code)[:SCREENFUL]
            problems += [f"{members.source}, row {members.rows[row]}: {wrong[0]}" for row in rows]
        named.append(tuple(sorted(names, key=lambda name: order.index(settings.groups[name].dimension))))
    if problems:
        raise InputError(*problems)
    return named or [()]


SHAPE = Kind((), None, UNKNOWN_SEX)


def shares(plan: Contents, settings: PlanFile, kind: Kind, status: str) -> dict[Class, Any]:
    """How a kind divides between classes. `settings` may hold traced numbers; `plan` does not."""
    groups = _group_shares(plan, settings, kind)
    return {
        Class(group, sex): in_group * of_sex
        for group, in_group in groups.items()
        for sex, of_sex in _sex_shares(plan, settings, kind, status, group).items()
    }


def _sex_shares(
    plan: Contents, settings: PlanFile, kind: Kind, status: str, group: str
) -> dict[int | None, Any]:
    sexes: dict[int | None, Any] = {None: 1.0}
    if plan.by_sex and kind.sex != UNKNOWN_SEX:
        sexes = {kind.sex: 1.0}
    elif plan.by_sex:
        male = settings.entrants.male_share if status == "entrants" else None
        male = settings.members.share_of_men(status) if male is None else male
        for name in [group] if group in settings.groups else filter(None, group.split(CROSSED)):
            if settings.groups[name].male_share is not None and status != "survivors":
                male = settings.groups[name].male_share
        if male is None:
            source = plan.members[status].source if status in plan.members else "members.actives"
            name = "members.male_share" + f".{status}" * (settings.members.male_share is not None)
            raise InputError(f"{source}: the plan's rates differ by sex; add a sex column, or set {name}")
        sexes = {0: male, 1: 1 - male}
    return sexes


def _group_shares(plan: Contents, settings: PlanFile, kind: Kind) -> dict[str, Any]:
    each = [
        shares_within(plan, settings, kind, names).items() for names in dimensions(plan.settings).values()
    ]
    return {
        crossed(tuple(name for name, _ in crossing)): prod(share for _, share in crossing)
        for crossing in product(*each)
    }


def shares_within(plan: Contents, settings: PlanFile, kind: Kind, names: list[str]) -> dict[str, Any]:
    """How a kind divides between the groups of one dimension."""
    for name in set(names).intersection(kind.groups):
        return {name: 1.0}
    days = hire_dates(plan.settings)
    joined = []
    for name in names:
        group = plan.settings.groups[name]
        if not group.is_tier:
            member = group.share is not None
        elif kind.period is None:
            member = group.inactive_share is not None
        else:
            first = days.index(group.hired_before) + 1 if group.hired_before else 0
            last = days.index(group.hired_from) if group.hired_from else len(days)
            member = first <= kind.period <= last
        if member:
            joined.append(name)

    def share_of(group: Group) -> float:
        share = 1.0 if group.share is None else group.share
        if kind.period is None and group.inactive_share is not None:
            return share * group.inactive_share
        return share

    def among(source: PlanFile) -> dict[str, Any]:
        return {name: share_of(source.groups[name]) for name in joined}

    if (total := sum(among(plan.settings).values())) > 1 + TOLERANCE:
        raise InputError(
            f"{plan.label}: groups {', '.join(joined)} take shares of the same members that sum to "
            f"{total:g}; allowed: at most 1"
        )
    in_groups = among(settings)
    return in_groups if total > 1 - TOLERANCE else in_groups | {BASE: 1 - sum(in_groups.values())}
