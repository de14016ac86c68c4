"""A few members who stand for a plan that is too large to project a second time."""

from dataclasses import replace

import numpy as np

from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.population import Entrants
from popfund._readers.members.joining import joined
from popfund._readers.members.records import Members, Needs

MOST_ROWS = 24  # of each status
MOST_NEAR_LIMITS = 96  # actives, where a limit may bite on only a few
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, whatever the order of the rows


def is_small(plan: Contents) -> bool:
    return all(len(members) <= MOST_ROWS and members.age_high is None for members in plan.members.values())


def stand_ins(plan: Contents, years: int, *, limited: bool) -> Contents:
    """A closed plan. Entrants join today in two lots, each of a quarter of these years' hiring.

    The second lot is on the pay that it would have against the plan's limits a third of the way through.
    """
    most = {"actives": MOST_NEAR_LIMITS} if limited else {}
    members = {status: _sample(rows, most.get(status, MOST_ROWS)) for status, rows in plan.members.items()}
    if (entrants := members.pop("entrants", None)) is not None and plan.shape is None:
        new = replace(entrants, service=np.zeros(len(entrants)), count=entrants.count * years / 4)
        if new.sex is None and plan.by_sex:
            new = replace(new, sex=np.arange(len(new)) % 2)
        gaining = [
            (1 + terms.economy.salary_growth) / (1 + limit.growth)
            for terms in plan.terms.values()
            for limit in terms.benefit.pay_limits.values()
        ]
        later = new.paid(max(gaining) ** (years / 3)) if gaining else new
        rows = [new, later, *([members["actives"]] if "actives" in members else [])]
        members["actives"] = joined(rows, Needs(sex_may_be_unknown=True))
    settings = plan.settings.model_copy(update={"entrants": Entrants(pattern="closed")})
    return replace(plan, members=members, settings=settings, terms=plan.terms | {BASE: settings})


def _sample(members: Members, most: int) -> Members:
    """Half of a row's chance is by head, and half by pay or pension. A band gives one of its members."""
    count = np.ones(len(members)) if members.count is None else members.count
    amount = members.amounts.get("salary", members.amounts.get("pension", np.ones(len(members))))
    if len(members) > most and (count * amount).any():
        amount = amount + np.average(amount, weights=count)
        order = np.argsort(amount, kind="stable")
        running = np.cumsum((count * amount)[order])
        each = running[-1] / most
        chosen = order[np.searchsorted(running, each * (np.arange(most) + 0.5))]
        members, count = members.take(chosen), each / amount[chosen]
    place = GOLDEN * np.arange(1, len(members) + 1)
    age, service = members.age, members.service
    if members.age_high is not None:
        age = age + (members.age_high - age) * (place % 1)
    if members.service_high is not None:
        service = service + (members.service_high - service) * (place * GOLDEN % 1)
        service = np.clip(age - members.youngest_entry, 0.0, service)
    unbanded = replace(members, age_high=None, service_high=None, pay_band=None, ids=None)
    return replace(unbanded, age=age, service=service, count=count)
