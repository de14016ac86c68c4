"""Members and their pensions on many paths, a year at a time.

The engine has already projected every cohort. A path keeps the *ratio* of its own amounts to those, and
each ratio obeys the population equation with only what differs from the projection: the path's extra
increases and extra force of mortality, and awards in proportion to its own pay. So a path on which nothing
differs is the projection exactly.

A *pool* is the groups whose pensions follow the same rules, and a *row* is one kind of amount in a pool.
Money is discounted to the valuation date.
"""

from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._risk.indexation import Link
from popfund._solver.compiled.loops import written
from popfund._solver.integration.kernel import a_year_later

GREATEST_FORCE = 1.0
AWARDS = ("cash", "deferred", "pension")
NODES = 0.5 + np.array([-1, 1]) / np.sqrt(12)  # Gauss's two times in a year, at which pay is remembered


class Ledger(NamedTuple):
    """[row, cohort, 1]: a year of the projection, for amounts deferred or in payment."""

    hazard: Array
    old_share: Array  # of the value at the year's end; the rest starts during the year
    from_service: Array  # shares of what starts
    from_death: Array
    from_deferred: Array
    starts_at: Array  # the mean time in the year
    starts_after: Array  # the share of the year's increase that has been given by then
    paid: Array
    paid_to_old: Array  # the share of that
    paid_at: Array  # the mean time of payment, or of leaving deferment
    paid_after: Array
    values: Array  # [valuation, row x cohort]: on the plan's basis, then at each other rate of increase


class Service(NamedTuple):
    """A year of the projection, for members in service."""

    hazard: Array  # [cohort, 1]
    staying_share: Array  # [cohort, 1], at the year's end; the rest join during the year
    payroll_shares: Array  # [cohort]
    earned_at: Array  # [node]: the share of payroll that each stands for
    replacing: Array  # the head count over a year's entrants, where it is held; otherwise 0
    values: Array  # [valuation, cohort]


class PayWeights(NamedTuple):
    """How much each figure rests on pay at each of the `NODES` of each year."""

    awards: Array  # [pool, award, year x node], as shares of the award
    valuation: Array  # [pool, 2, year x node]: the liability and the normal cost
    awards_total: Array  # [pool, award, 1], with what was built up before today
    valuation_total: Array  # [pool, 2, 1]
    awarded_at: Array  # [pool, award, 1]: the mean time in the year


class Staged(NamedTuple):
    """[row, cohort, 1]: for simple or delayed increases, which do not keep a pension in proportion."""

    simple: Array  # the payments on which simple increases are given
    compound: Array
    in_payment: Array  # the share of added pensions that is paid, as it is not before or after a guarantee
    compounding: Array  # the share of an added pension that itself increases
    interest: Array
    annuities: Array  # [valuation, row x cohort]: the value of an added pension of 1


class MembersYear(NamedTuple):
    number: Array
    age_scale: Array  # [cohort, 1]: of the log of mortality
    increases: Array  # [pool, 1], as projected
    deferred_revaluation: Array
    career_revaluation: Array
    service: Service
    deferred: Ledger
    paying: Ledger
    pay: PayWeights
    revalued_pay: PayWeights | None  # for career revaluation that follows prices
    staged: Staged | None
    apart_from_pay: Array  # [2, 1]: the actives' liability and cost that are not in proportion to current pay
    scales: Array  # [valuation, 1]: the actives' liability, over that on the plan's basis
    offsets: Array  # [valuation, 1]: the projection's liability, less that on the plan's basis


class Membership(NamedTuple):
    group_of_pool: Array
    pool_of_row: Array
    pool_of_deferred: Array  # the rows of amounts that have yet to start
    deferred_of_row: Array  # which of those a row in payment draws on
    widowed: Array  # [row, 1, 1]: 1 where it does so on a death
    award_of_row: Array  # its place in `AWARDS`
    share_of_increase: Array  # [row, 1, 1]: of the pool's
    in_proportion: Array  # [row, 1, 1]: 1 where increases multiply the whole row, and 0 where they are staged
    cohorts: Array
    deferred_link: Link
    career_link: Link | None
    has_staged: Array | None
    continuous: Number  # 1 where pay and pensions rise through the year, and 0 where on its anniversary
    pay_year_ended: Number  # 1 where a valuation uses the last year's pay


class Happening(NamedTuple):
    increases: Array  # [group, path]
    inflation: Array | None
    extra_pay_growth: Array
    log_mortality: Array


class Ratios(NamedTuple):
    """A path's amounts over the projection's. The last axis is the path."""

    serving: Array  # [cohort]
    deferred: Array  # [row, cohort]
    paying: Array  # [row, cohort]
    added: Array | None  # [row, cohort], in money: what staged increases have added to yearly pensions
    pay: Array
    stated_pay: Array  # what a valuation sees
    pay_history: Array  # [year, node], less 1
    revaluation: Array | None  # [pool]
    revalued_history: Array | None  # [year, node, pool]: pay over revaluation, less 1


class Payroll(NamedTuple):
    stated: Array
    earned: Array


def as_projected(membership: Membership, years: int, paths: int) -> Ratios:
    pools = len(membership.group_of_pool)
    cohorts = len(membership.cohorts)
    paying = np.ones((len(membership.pool_of_row), cohorts, paths))
    revalued = membership.career_link is not None
    return Ratios(
        serving=np.ones((cohorts, paths)),
        deferred=np.ones((len(membership.pool_of_deferred), cohorts, paths)),
        paying=paying,
        added=None if membership.has_staged is None else np.zeros(paying.shape),
        pay=np.ones(paths),
        stated_pay=np.ones(paths),
        pay_history=np.zeros((years, len(NODES), paths)),
        revaluation=np.ones((pools, paths)) if revalued else None,
        revalued_history=np.zeros((years, len(NODES), pools, paths)) if revalued else None,
    )


def extra_valuation(year: MembersYear, ratios: Ratios) -> tuple[Array, Array]:
    """At the year's start: the liabilities [valuation, path] beyond the projection's on the plan's basis,
    and the normal cost beyond what is in proportion to pay."""
    built_up = (year.pay.valuation @ _flattened(ratios.pay_history)).sum(axis=0)
    if year.revalued_pay is not None:
        weights = year.revalued_pay
        built_up = built_up + _revalued(weights.valuation, weights.valuation_total, ratios).sum(axis=0)
    liability, cost = built_up - year.apart_from_pay * (ratios.stated_pay - 1)
    serving = year.service.values @ (ratios.serving * ratios.stated_pay - 1) + year.scales * liability
    deferred = year.deferred.values @ _flattened(ratios.deferred - 1)
    paying = year.paying.values @ _flattened(ratios.paying - 1)
    if year.staged is not None and ratios.added is not None:
        paying = paying + year.staged.annuities @ _flattened(ratios.added)
    return year.offsets + serving + deferred + paying, cost


def payroll_ratios(membership: Membership, year: MembersYear, ratios: Ratios, extra_growth: Array) -> Payroll:
    heads = 1 + year.service.payroll_shares @ (ratios.serving - 1)
    earned = year.service.earned_at @ _pay_at_nodes(membership, ratios, extra_growth)
    return Payroll(heads * ratios.stated_pay, heads * earned)


def a_year_on(
    membership: Membership, year: MembersYear, ratios: Ratios, happening: Happening
) -> tuple[Ratios, Array]:
    """The ratios at the year's end, and the year's benefits beyond those projected."""
    ratios, awarded = _pay_a_year_on(membership, year, ratios, happening)
    mortality = xp.exp(year.age_scale * happening.log_mortality)
    dying = _stable((mortality - 1) * year.service.hazard)
    leavers = ratios.serving * _short_growth(-dying / 2)

    def starting(ledger: Ledger, pay: Array) -> Array:
        return pay[:, None] * leavers * (ledger.from_service + ledger.from_death * mortality)

    revaluation = membership.deferred_link.rate(year.number, happening.inflation, year.deferred_revaluation)
    pools = membership.pool_of_deferred.astype(int)
    growth = _beyond(revaluation, year.deferred_revaluation)[pools][:, None]
    new = starting(year.deferred, awarded[pools, AWARDS.index("deferred")])
    deferred, retiring = _followed(year.deferred, ratios.deferred, new, growth, mortality)

    pools = membership.pool_of_row.astype(int)
    new = starting(year.paying, awarded[pools, membership.award_of_row.astype(int)])
    retiring = retiring[membership.deferred_of_row.astype(int)]
    new = new + year.paying.from_deferred * retiring * (1 + membership.widowed * (mortality - 1))
    increases = happening.increases[membership.group_of_pool.astype(int)]
    granted = membership.share_of_increase * increases[pools][:, None]
    projected = membership.share_of_increase * year.increases[pools][:, None]
    growth = membership.in_proportion * _beyond(granted, projected)
    paying, payments = _followed(year.paying, ratios.paying, new, growth, mortality)
    benefits = (year.paying.paid * (payments - 1)).sum(axis=(0, 1))
    added = ratios.added
    if year.staged is not None:
        added, more = _added(year, ratios, granted, projected, mortality)
        benefits = benefits + more
    serving = _in_service(year.service, ratios.serving, dying)
    return ratios._replace(serving=serving, deferred=deferred, paying=paying, added=added), benefits


def _pay_at_nodes(membership: Membership, ratios: Ratios, extra_growth: Array) -> Array:
    return ratios.pay * xp.exp(membership.continuous * NODES[:, None] * extra_growth)


def _pay_a_year_on(
    membership: Membership, year: MembersYear, ratios: Ratios, happening: Happening
) -> tuple[Ratios, Array]:
    """Also returns the ratio of the year's awards to each member who leaves: [pool, award, path]."""
    place = year.number.astype(int)
    at_nodes = _pay_at_nodes(membership, ratios, happening.extra_pay_growth)
    pay = ratios.pay * xp.exp(happening.extra_pay_growth)
    ratios = ratios._replace(
        pay=pay,
        stated_pay=xp.where(membership.pay_year_ended > 0, at_nodes.mean(axis=0), pay),
        pay_history=written(ratios.pay_history, place, at_nodes - 1),
    )
    awarded = 1 + year.pay.awards @ _flattened(ratios.pay_history)
    if membership.career_link is None or year.revalued_pay is None:
        return ratios, awarded
    assert ratios.revaluation is not None
    assert ratios.revalued_history is not None
    rate = membership.career_link.rate(year.number, happening.inflation, year.career_revaluation)
    force = _beyond(rate, year.career_revaluation)
    index = ratios.revaluation * xp.exp(NODES[:, None, None] * force)
    history = written(ratios.revalued_history, place, at_nodes[:, None] / index - 1)
    weights = year.revalued_pay
    at_year_end = ratios.revaluation * xp.exp(force)
    ratios = ratios._replace(revalued_history=history)
    since = xp.exp(weights.awarded_at * force[:, None])
    awarded = awarded + _revalued(weights.awards, weights.awards_total, ratios, since)
    return ratios._replace(revaluation=at_year_end), awarded


def _revalued(weights: Array, total: Array, ratios: Ratios, since_year_start: Number = 1.0) -> Array:
    """What pay and its revaluation add to the figures that rest on revalued pay."""
    assert ratios.revaluation is not None
    assert ratios.revalued_history is not None
    history = xp.swapped(_flattened(ratios.revalued_history), 0, 1)
    return ratios.revaluation[:, None] * since_year_start * (weights @ history + total) - total


def _followed(ledger: Ledger, old: Array, new: Array, growth: Array, mortality: Array) -> tuple[Array, Array]:
    """The ratios of the amounts at the year's end, and of what is paid out during it.

    Counting in units of the extra increases takes those out of the equation, and leaves the extra deaths.
    """
    dying = _stable((mortality - 1) * ledger.hazard)
    at_year_start = new * _short_growth(dying * ledger.starts_at - growth * ledger.starts_after)
    paid_on = ledger.paid_to_old * old + (1 - ledger.paid_to_old) * at_year_start
    paid = paid_on * _short_growth(growth * ledger.paid_after - dying * ledger.paid_at)
    # A level flow through the year, which leaves as much at its end as these awards do.
    awards = (1 - ledger.old_share) * at_year_start * _short_growth(-dying / 2)
    return a_year_later(ledger.old_share * old, awards, dying) * xp.exp(growth), paid


def _added(
    year: MembersYear, ratios: Ratios, granted: Array, projected: Array, mortality: Array
) -> tuple[Array, Array]:
    """The added pensions at the year's end, and what they pay in the year.

    They obey dA/dt = new + (growth - deaths - interest) A.
    """
    staged, ledger = year.staged, year.paying
    assert staged is not None
    assert ratios.added is not None
    # The year's extra increase is given on the pensions as they stand half way through their usual one.
    compounding = staged.compound * xp.exp(xp.log1p(projected) * (0.5 - ledger.paid_after))
    new = ratios.paying * (staged.simple * (granted - projected) + compounding * _beyond(granted, projected))
    dying = _stable(mortality * ledger.hazard)
    growth = staged.compounding * xp.log1p(granted)
    lost_by_payment = (staged.interest + dying) * ledger.paid_at  # `new` is valued when payments are made
    paid_on_old = ratios.added * xp.exp(growth * ledger.paid_after - lost_by_payment)
    share_paid = xp.maximum(ledger.paid_after - (1 - ledger.paid_to_old) * ledger.starts_after, 0.0)
    paid_on_new = new * share_paid * xp.exp(growth * (ledger.paid_after - 0.5))
    level_flow = new * xp.exp(lost_by_payment - (growth + dying) / 2)
    added = a_year_later(ratios.added, level_flow, dying) * xp.exp(growth - staged.interest)
    return added, (staged.in_payment * (paid_on_old + paid_on_new)).sum(axis=(0, 1))


def _in_service(service: Service, serving: Array, dying: Array) -> Array:
    """Where the head count is held, entrants make up for extra deaths."""
    missing = service.payroll_shares @ (1 - serving * _short_growth(-dying))
    entrants = (1 - service.staying_share) * (1 + service.replacing * missing)
    return a_year_later(service.staying_share * serving, entrants, dying)


def _stable(force: Array) -> Array:
    """The limits touch only ages that next to nobody reaches."""
    return xp.clip(force, -GREATEST_FORCE, GREATEST_FORCE)


def _beyond(rate: Array, projected: Array) -> Array:
    return xp.log1p(rate) - xp.log1p(projected)


def _short_growth(exponent: Array) -> Array:
    """The exponential within a year, at a fraction of its cost: right to 1 in 10,000 for up to 0.2."""
    return 1 + exponent * (1 + exponent * (1 / 2 + exponent / 6))


def _flattened(values: Array) -> Array:
    """The first two axes as one."""
    return values.reshape(-1, *values.shape[2:])
