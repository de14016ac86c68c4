"""Who leaves service: the force of each decrement at each point, and the shares that go at an instant."""

from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import AGES, Basis, Decrement
from popfund._axes import TOLERANCE, Along, AlongCareers, StepGrid
from popfund._rules import leaving
from popfund._rules.eligibility import Eligibility
from popfund._rules.leaving import CAUSE_OF
from popfund._rules.member import Position

CAUSES_IN_TURN = ("drop", "retirement", "disability", "withdrawal")  # of exits at the same instant


class Moment(NamedTuple):
    """Where each step's rates are read: at its start, or in yearly steps at the year's."""

    position: Position
    before: Position  # where the previous step's were
    into: StepGrid | None  # from there to each point; None in yearly steps, where rates are level
    joined: StepGrid
    serving: StepGrid  # joined, and short of the retirement age
    ages: Eligibility


class Applied(NamedTuple):
    table: Decrement
    scope: StepGrid  # to whom it applies
    places: StepGrid  # in the flattened table


def birthday(age: StepGrid) -> StepGrid:
    return np.clip(age, 0, AGES[-1] - 1).astype(int)


def entries(shape: tuple[int, ...], position: Position, ages: Eligibility) -> StepGrid:
    """Each step's place in a flattened table [age, service, years to an unreduced pension]."""
    place = birthday(position.age_reached)
    if shape[1] > 1:
        place = place * shape[1] + np.clip(position.age_reached - position.entry_age, 0, shape[1] - 1).astype(
            int
        )
    if len(shape) > 2 and shape[2] > 1:
        years_to_go = np.ceil(ages.unreduced - position.age_reached)
        place = place * shape[2] + np.clip(years_to_go, 0, shape[2] - 1).astype(int)
    return place


def within_year(table: Decrement, yearly: Along, age: StepGrid, since_birthday: StepGrid | None) -> Along:
    """The force from its mean over the year of age. A Makeham law keeps its shape within the year."""
    extra = xp.take(table.extra_force, age)
    if table.gompertz_share is None or table.gompertz_growth is None or since_birthday is None:
        return yearly + extra
    at_birthday = xp.take(table.gompertz_share / xp.mean_growth(table.gompertz_growth), age)
    growing = at_birthday * xp.exp(xp.take(table.gompertz_growth, age) * since_birthday)
    return yearly * (1 - xp.take(table.gompertz_share, age) + growing) + extra


def _tables(basis: Basis, now: Moment, later: float = 0.0) -> dict[str, Applied]:
    """Each table that the plan has, but mortality. Those of retirement are read `later` years on."""
    on_retiring = (
        Position(now.position.entry_age, now.position.age_reached + later) if later else now.position
    )
    applied = {}
    for name, scope in leaving.scopes(basis.stated, now.ages, now.position, on_retiring).items():
        if (table := basis.decrement(name)) is not None:
            position = on_retiring if CAUSE_OF[name] in ("retirement", "drop") else now.position
            applied[name] = Applied(table, scope, entries(table.rate.shape, position, now.ages))
    return applied


def forces(basis: Basis, now: Moment) -> dict[str, AlongCareers]:
    """By cause. Deaths are on today's table: each cohort allows for how its own mortality differs."""
    timing = basis.timing
    tables = _tables(basis, now, timing.of("retirement") * (timing.retirement_rates == "at_exit"))
    mortality = basis.as_today(basis.mortality("mortality", basis.of.sex))._replace(law=None)
    tables["mortality"] = Applied(
        mortality, now.serving, entries(mortality.rate.shape, now.position, now.ages)
    )
    dependent = basis.stated.decrements.dependent
    if dependent:
        rates = {name: xp.take(table.rate, places) * scope for name, (table, scope, places) in tables.items()}
        force_per_rate = 1 / xp.mean_growth(xp.log1p(-xp.total(rates.values())))

    age = birthday(now.position.age_reached)
    since_birthday = None if now.into is None else now.position.age_reached - TOLERANCE - age + now.into
    by_cause: dict[str, Array] = {}
    for name, (table, scope, places) in tables.items():
        if table.law is not None and now.into is not None and not dependent:
            exact_age = now.position.age_reached + now.into
            force = table.law(exact_age, exact_age - now.position.entry_age, needed=scope)
            force = force if table.law_nudge is None else force + xp.take(table.law_nudge, places)
        else:
            yearly = rates[name] * force_per_rate if dependent else xp.take(-xp.log1p(-table.rate), places)
            force = within_year(table, yearly, age, since_birthday)
        multiple = basis.mortality_multiple if name == "mortality" else 1.0
        xp.add_to(by_cause, CAUSE_OF[name], force * (multiple * scope))
    return by_cause


def sudden_shares(basis: Basis, now: Moment) -> dict[str, Number]:
    """By cause: the share of those in service who leave as the step starts, before the retirement age."""
    staying: dict[str, Number] = {
        "retirement": 1 - leaving.share_retiring_at_once(basis.terms, now.ages, now.position, now.before)
    }
    has_birthday = np.floor(now.position.age_reached) > np.floor(now.before.age_reached)
    for name, (table, scope, places) in _tables(basis, now).items():
        if table.certain[basis.benefit.retirement_age > AGES].any():  # everyone leaves on reaching the age
            all_leave = np.take(table.certain, places) & has_birthday & scope
            staying[CAUSE_OF[name]] = staying.get(CAUSE_OF[name], 1.0) * ~all_leave
    return {cause: 1 - share for cause, share in staying.items()}
