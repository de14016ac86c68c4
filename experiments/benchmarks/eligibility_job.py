"""The second job: the same members may retire at 62 with 5 years, on 85 points, or early at 55 with 10."""

# modelx formulas see each other, and the model's data, as globals.
# ruff: noqa: F821

from typing import Any

import job
import numpy as np
from job import ACCRUAL, GROWTH, RETIREMENT, VESTING, YEARS, Decrements
from peers import Answer, answer, first_cell, in_modelx

UNREDUCED = 62
POINTS = 85
EARLY = 55
EARLY_SERVICE = 10
REDUCTION = 0.04
RETIRING = 0.15


def plan(people: Any, rates: Decrements) -> dict[str, Any]:
    document = job.plan(people, rates)
    document["benefit"] |= {
        "normal_retirement": [{"age": UNREDUCED, "service": VESTING}, {"points": POINTS}],
        "early_retirement": [
            {
                "age": EARLY,
                "service": EARLY_SERVICE,
                "reductions": [{"rate": REDUCTION, "before_age": UNREDUCED}],
            }
        ],
    }
    document["decrements"]["retirement"] = {"force": -np.log1p(-RETIRING)}
    return document


def _eligible_from(people: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The ages from which each member can retire at all, and unreduced."""
    entry = people["age"] - people["service"]
    unreduced = np.minimum(np.maximum(UNREDUCED, entry + VESTING), (POINTS + entry) / 2)
    first = np.minimum(unreduced, np.maximum(EARLY, entry + EARLY_SERVICE))
    return {"first": first, "unreduced": unreduced}


def exact(people: dict[str, np.ndarray], rates: Decrements) -> float:
    """The value, from commutation functions cut at each member's own ages of eligibility."""
    ages = job.MIDDLE
    force = -np.log1p(-RETIRING)
    value = 0.0
    for sex, letter in enumerate("MF"):
        of_sex = {name: column[people["sex"] == letter] for name, column in people.items()}
        age = of_sex["age"]
        entry = of_sex["age"] - of_sex["service"]
        first, unreduced = (np.clip(at, age, RETIREMENT) for at in _eligible_from(of_sex).values())
        dying, leaving = (-np.log1p(-table[sex, ages.astype(int)]) for table in rates[:2])
        deaths = job.running(dying)
        exits = job.running(leaving)
        lived = job.running(np.exp(-deaths(ages)) / (1 + rates.interest) ** ages)

        def earned(flow: np.ndarray, start: Any, end: Any, entry: Any = entry) -> Any:
            """The integral of a flow times pay and service."""
            level, by_age = (job.running(flow * (1 + GROWTH) ** ages * ages**power) for power in (0, 1))
            return by_age(end) - by_age(start) - entry * (level(end) - level(start))

        at_last = lived(120) - lived(RETIREMENT)
        deferred = at_last * earned(
            leaving * np.exp(-exits(ages)), np.clip(entry + VESTING, age, first), first
        )
        retiring = force * np.exp(-force * (ages - RETIREMENT)) * (lived(120) - lived(ages))
        immediate = (
            earned(retiring * (1 - REDUCTION * np.maximum(UNREDUCED - ages, 0)), first, unreduced)
            + earned(retiring, unreduced, RETIREMENT)
            + at_last * (1 + GROWTH) ** RETIREMENT * (RETIREMENT - entry)
        ) * np.exp(force * (first - RETIREMENT) - exits(first))
        today = np.exp(deaths(age) + exits(age)) * ((1 + rates.interest) / (1 + GROWTH)) ** age
        value += ACCRUAL * of_sex["salary"] * today @ (deferred + immediate)
    return value


def with_heavylight(people: dict[str, np.ndarray], rates: Decrements) -> Answer:
    import heavylight

    age = people["age"]
    service = people["service"]
    first, unreduced = _eligible_from(people).values()

    class Plan(heavylight.Model):
        def dying(self, t: int) -> Any:
            return rates.mortality.ravel()[self.cell + t]

        def working(self, t: int) -> Any:
            return np.clip(RETIREMENT - t - age, 0, 1)

        def leaving(self, t: int) -> Any:
            return rates.withdrawal.ravel()[self.cell + t] * self.working(t) * (age + t + 0.5 < first)

        def retiring(self, t: int) -> Any:
            return RETIRING * self.working(t) * (age + t + 0.5 >= first)

        def last(self, t: int) -> Any:
            return (1 - self.leaving(t) - self.retiring(t)) * (self.working(t) < 1)

        def active(self, t: int) -> Any:
            if t == 0:
                return ACCRUAL * people["salary"]
            staying = 1 - self.leaving(t - 1) - self.retiring(t - 1) - self.last(t - 1)
            return self.active(t - 1) * (1 - self.dying(t - 1)) * staying * (1 + GROWTH)

        def deferred(self, t: int) -> Any:
            part = self.working(t) * np.where(self.working(t) < 1, 1, 0.5)
            served = service + t + part
            awarded = (self.leaving(t) * (served >= VESTING) + self.last(t)) * served * (1 + GROWTH * part)
            return self.active(t) * awarded + (self.deferred(t - 1) * (1 - self.dying(t - 1)) if t else 0)

        def awarded(self, t: int) -> Any:
            factor = 1 - REDUCTION * np.maximum(UNREDUCED - age - t - 0.5, 0) * (age + t + 0.5 < unreduced)
            return self.active(t) * self.retiring(t) * factor * (service + t + 0.5) * (1 + GROWTH / 2)

        def retired(self, t: int) -> Any:
            return (self.retired(t - 1) + self.awarded(t - 1)) * (1 - self.dying(t - 1)) if t else 0

        def benefits(self, t: int) -> float:
            paid = self.deferred(t) * (1 - self.working(t)) + self.retired(t) + self.awarded(t) / 2
            return paid @ (1 - self.dying(t) / 2)

    model = Plan(cell=first_cell(people, rates), proj_len=YEARS - 1)
    return answer([model.benefits(t) for t in range(YEARS)], rates)


def with_modelx(people: dict[str, np.ndarray], rates: Decrements) -> Answer:
    def dying(t: int) -> object:
        return mortality[cell + t]

    def working(t: int) -> object:
        return np.clip(RETIREMENT - t - age, 0, 1)

    def leaving(t: int) -> object:
        return withdrawal[cell + t] * working(t) * (age + t + 0.5 < first)

    def retiring(t: int) -> object:
        return RETIRING * working(t) * (age + t + 0.5 >= first)

    def last(t: int) -> object:
        return (1 - leaving(t) - retiring(t)) * (working(t) < 1)

    def active(t: int) -> object:
        if t == 0:
            return ACCRUAL * salary
        staying = 1 - leaving(t - 1) - retiring(t - 1) - last(t - 1)
        return active(t - 1) * (1 - dying(t - 1)) * staying * (1 + GROWTH)

    def deferred(t: int) -> object:
        part = working(t) * np.where(working(t) < 1, 1, 0.5)
        served = service + t + part
        new = (leaving(t) * (served >= VESTING) + last(t)) * served * (1 + GROWTH * part)
        return active(t) * new + (deferred(t - 1) * (1 - dying(t - 1)) if t else 0)

    def awarded(t: int) -> object:
        factor = 1 - REDUCTION * np.maximum(UNREDUCED - age - t - 0.5, 0) * (age + t + 0.5 < unreduced)
        return active(t) * retiring(t) * factor * (service + t + 0.5) * (1 + GROWTH / 2)

    def retired(t: int) -> object:
        return (retired(t - 1) + awarded(t - 1)) * (1 - dying(t - 1)) if t else 0

    def benefits(t: int) -> float:
        return (deferred(t) * (1 - working(t)) + retired(t) + awarded(t) / 2) @ (1 - dying(t) / 2)

    rules = {"UNREDUCED": UNREDUCED, "REDUCTION": REDUCTION, "RETIRING": RETIRING}
    formulas = (dying, working, leaving, retiring, last, active, deferred, awarded, retired, benefits)
    return in_modelx(formulas, people, rates, rules | _eligible_from(people))


PEERS = {"heavylight": with_heavylight, "modelx": with_modelx}
