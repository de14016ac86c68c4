"""The ages at which a class's members will need each table."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from popfund._arrays.basis import Basis
from popfund._arrays.layout import Layout
from popfund._arrays.lives import DEFERRED, SERVING
from popfund._plan.provisions import Rule

# a status that is in payment -> its table of mortality
LIVES = {
    "pensioners": "pensioner_mortality",
    "drop": "pensioner_mortality",
    "disabled": "disabled_mortality",
    "survivors": "survivor_mortality",
}


class Need(NamedTuple):
    key: str
    youngest: float
    oldest: float  # not included
    status: str | None = None  # whose own ages these are
    spouse: bool = False


class FirstPensions(NamedTuple):
    """The member's youngest age when each kind of pension may start."""

    retirement: float = math.inf
    disability: float = math.inf
    spouse: float = math.inf

    def joined(self, other: "FirstPensions") -> "FirstPensions":
        return FirstPensions(*map(min, self, other))


def youngest_of(layout: Layout, basis: Basis, status: str, *, at_entry: bool = False) -> float:
    if (extent := layout.extents.get(status, {}).get(basis.of)) is None:
        return math.inf
    return extent.youngest_entry if at_entry or status == "entrants" else extent.youngest


def stated_range(layout: Layout, status: str, name: str) -> np.ndarray:
    """The least and greatest of what members of a status give for themselves."""
    members = layout.plan.members.get(status)
    if members is None or name not in members.details or np.isnan(members.details[name]).all():
        return np.zeros(0)
    return np.array([np.nanmin(members.details[name]), np.nanmax(members.details[name])])


def needs(layout: Layout, basis: Basis, *, from_entry: bool) -> Iterator[Need]:
    benefit = basis.stated.benefit
    last_age = basis.stated.decrements.last_age
    youngest = {status: youngest_of(layout, basis, status) for status in LIVES}
    for status, table in LIVES.items():
        yield Need(f"decrements.{table}", youngest[status], last_age, status)
    yield from _shares_after_service(layout, basis)

    deferred = min(youngest_of(layout, basis, status) for status in DEFERRED)
    starts = np.append(stated_range(layout, "deferreds", "start_age"), benefit.deferred_starts[0].age)
    yield Need("decrements.deferred_mortality", deferred, starts.max(), "deferreds")
    first = FirstPensions(
        retirement=min(youngest["pensioners"], youngest["drop"], max(deferred, starts.min())),
        disability=youngest["disabled"],
        spouse=math.inf if benefit.death.deferred_survivor_share is None else deferred,
    )
    for status in SERVING:
        if (from_age := youngest_of(layout, basis, status, at_entry=from_entry)) < math.inf:
            career = _Career(basis, status, from_age, youngest_of(layout, basis, status, at_entry=True))
            yield from career.needs()
            first = first.joined(career.first_pensions())

    yield Need("decrements.pensioner_mortality", first.retirement, last_age)
    yield Need("decrements.disabled_mortality", first.disability, last_age)
    paired = benefit.has_reversions or any(
        len(stated_range(layout, status, "survivor_share")) for status in LIVES
    )
    widowed = min(first) if paired else first.spouse
    beneficiaries = [age for status in LIVES for age in stated_range(layout, status, "beneficiary_age")]
    youngest_spouse = min([max(widowed - basis.spouse_gap, 0), *beneficiaries])
    yield Need("decrements.survivor_mortality", youngest_spouse, last_age, spouse=True)


def _shares_after_service(layout: Layout, basis: Basis) -> Iterator[Need]:
    """Tables of shares are read at today's age, or for a deferred member at the pension's start."""
    benefit = basis.stated.benefit
    for status in (*LIVES, "deferreds"):
        if (extent := layout.extents.get(status, {}).get(basis.of)) is None:
            continue
        start = benefit.deferred_starts[0].age * (status == "deferreds")
        forms = {"deferreds": "forms", "pensioners": "pensioner_forms", "drop": "pensioner_forms"}.get(status)
        reverts = benefit.spouses.survivor_share is not None and status != "survivors"
        for name in benefit.shares:
            if name.endswith("inactive_share"):
                yield Need(f"benefit.{name}", extent.youngest, math.floor(extent.oldest) + 1, status)
            elif name.partition(".")[0] == forms or (reverts and name == "spouses.married_share"):
                oldest = math.floor(max(extent.oldest, start)) + 1
                yield Need(f"benefit.{name}", max(extent.youngest, start), oldest, status)


def _first_eligible(rules: Sequence[Rule], entry_age: float) -> float:
    ages = (max(rule.age, entry_age + rule.service, (rule.points + entry_age) / 2) for rule in rules)
    return min(ages, default=math.inf)


class _Career:
    """The earliest that anything can happen to those in service, who are followed from `youngest`."""

    def __init__(self, basis: Basis, status: str, youngest: float, entry_age: float) -> None:
        self.benefit = benefit = basis.stated.benefit
        self.decrements = basis.stated.decrements
        self.status = status
        self.youngest = youngest
        self.entry_age = entry_age
        at_once = self.decrements.retirement_at_eligibility
        self.first_rate = youngest if at_once else max(basis.first_retirement, youngest)
        self.normal = (
            _first_eligible(benefit.normal_retirement, entry_age) if benefit.has_retirement_rules else 0
        )
        self.early = _first_eligible(benefit.early_retirement, entry_age)
        self.retiring = min(benefit.retirement_age, max(self.first_rate, min(self.normal, self.early)))
        self.vested = max(youngest, entry_age + benefit.vesting_years)
        self.leaves = bool(self.decrements.withdrawal or self.decrements.disability)

    def needs(self) -> Iterator[Need]:
        benefit = self.benefit
        last = benefit.retirement_age
        for key in ("decrements.mortality", "decrements.withdrawal", "decrements.disability"):
            yield Need(key, self.youngest, last, self.status)
        for key in ("economy.merit", "economy.total_pay_rises"):
            yield Need(key, self.youngest, last, self.status)
        yield Need("decrements.retirement", self.retiring, last)
        yield Need("decrements.retirement_after_window", max(self.retiring, self.normal), last)
        window = benefit.drop.window if benefit.drop else None
        closes = last if window is None else min(window.to_age, last)
        yield Need("decrements.drop_entry", max(self.retiring, self.normal), closes)
        yield Need("benefit.factors", self.retiring, math.floor(last) + 1)

        unreduced = min([last, *(rule.age for rule in benefit.normal_retirement if not rule.points)])
        yield Need("decrements.early_retirement", max(self.first_rate, self.early), unreduced)
        for place, rule in enumerate(benefit.early_retirement):
            first = max(self.first_rate, _first_eligible([rule], self.entry_age))
            yield Need(f"benefit.early_retirement.{place}.factors", first, unreduced)
        for name in benefit.conversion_bases:
            first = self.retiring if "early" in name else self.vested
            yield Need(f"benefit.{name}.mortality", first, self.decrements.last_age)
        if self.leaves:
            yield Need(
                "decrements.deferred_mortality", self.youngest, benefit.deferred_starts[0].age, self.status
            )
        for name in benefit.shares:
            on_retiring = name.startswith(("forms", "drop"))
            if not name.endswith("inactive_share") and not name.startswith("pensioner_forms"):
                yield Need(f"benefit.{name}", self.retiring if on_retiring else self.vested, last)

    def first_pensions(self) -> FirstPensions:
        benefit = self.benefit
        retirement = self.retiring
        if self.leaves:
            deferred = max(benefit.deferred_starts[-1].age, self.youngest)
            retirement = min(retirement, self.vested if benefit.immediate_pension else deferred)
        conversions = benefit.conversion_bases.items()
        if any(basis.mortality is None and "early" not in name for name, basis in conversions):
            retirement = min(retirement, self.vested)
        covers = benefit.disabilities if self.decrements.disability else []
        disability = [max(self.youngest, cover.age, self.entry_age + cover.service) for cover in covers]
        widowed = [self.vested] if self.leaves and benefit.death.deferred_survivor_share is not None else []
        for death in (death for death in benefit.deaths if death.pays_spouse):
            must_be_eligible = death.when_eligible_to_retire and death.from_age is None
            eligible = min(self.normal, self.early, benefit.retirement_age) if must_be_eligible else 0
            widowed.append(max(self.youngest, self.entry_age + death.service, eligible))
        return FirstPensions(retirement, min(disability, default=math.inf), min(widowed, default=math.inf))
