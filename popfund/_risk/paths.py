"""A plan year by year on many paths at once: its members, its rules for sharing risk, and its fund."""

from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._funding import fund
from popfund._funding.loops import each_year
from popfund._risk import members, sharing
from popfund._risk.indexation import Link


class Year(NamedTuple):
    """What is known about a year in advance. Amounts are discounted to the valuation date."""

    policy: fund.PolicyYear
    demand: fund.Demand
    liability: Array
    benefits: Array
    discount: Array  # from the year's start to the valuation date
    discounting: Array  # through the year
    member_rate: Array
    payroll_shares: Array  # [group]
    pension_shares: Array  # [group]
    increases: Array  # [group, 1]
    members: members.MembersYear | None


class Design(NamedTuple):
    """A plan, as far as paths need it. The last of its years is there only for its opening valuation."""

    assets: Number
    funding: fund.FundingRules
    sharing: sharing.SharingRules
    increases: Link
    simple: Array  # [group, 1]: 1 where increases are on the first amount of a pension
    loading: Number  # of benefits, for expenses
    expense_rate: Number
    members: members.Membership | None  # None where members' amounts are the same on every path
    years: Year


class Events(NamedTuple):
    """[year, path]. Where members can differ between paths, pay and mortality are both given."""

    returns: Array
    inflation: Array | None = None
    extra_pay_growth: Array | None = None
    log_mortality: Array | None = None
    windfall: Array | None = None  # discounted, and gained at the year's end


class Outcome(NamedTuple):
    """[year, path], or [year, 1] where every path is alike. Money is that of each year's start."""

    fund: Array
    liability: Array
    contribution: Array
    base: Array
    benefits: Array
    member_rate: Array
    pension_increase: Array
    pension: Array  # what 1 in payment today has become


class State(NamedTuple):
    books: fund.Books
    memory: sharing.Memory
    members: members.Ratios | None


def outcomes(memory: int, design: Design, events: Events) -> Outcome:
    """`memory` is longer than the periods of averaging and amortization."""
    years, paths = events.returns.shape
    start = State(
        books=fund.opened(design.assets, paths, memory),
        memory=sharing.first_memory(design.sharing, years, paths),
        members=None if design.members is None else members.as_projected(design.members, years, paths),
    )
    _, outcome = each_year(
        lambda state, inputs: _one_year(design, state, *inputs), start, (design.years, events)
    )
    return outcome._replace(pension=_pension_index(design, outcome.pension))


def _pension_index(design: Design, increases: Array) -> Array:
    """From the increases by [year, group, path]. Groups count by today's pensions."""
    compound = xp.exp(xp.sum_before(xp.log1p(increases), axis=0))
    index = xp.where(design.simple > 0, 1 + xp.sum_before(increases, axis=0), compound)
    return (design.years.pension_shares[0][:, None] * index).sum(axis=1)


def _one_year(design: Design, state: State, year: Year, events: Events) -> tuple[State, Outcome]:
    demand, liability, repriced = _valuation(design, state, year, events)
    actuarial = fund.smoothed(design.funding, year.policy, state.books)
    books, asked = fund.amortized(design.funding, year.policy, state.books, demand)

    def paid_under(memory: sharing.Memory) -> Array:
        added = sharing.added_rate(design.sharing, memory, year.payroll_shares)
        return fund.contribution(design.funding, asked, demand.base, added)

    paid_share = xp.where(asked > 0, xp.ratio(paid_under(state.memory), asked), np.inf)
    standing = sharing.Standing(year.policy.number, books.fund, actuarial, liability, repriced, paid_share)
    memory = sharing.ratcheted(design.sharing, standing, state.memory)
    paid = paid_under(memory)
    shared = sharing.extra_member_rate(
        design.sharing, memory, xp.ratio(paid, demand.base), year.payroll_shares
    )
    increases = design.increases.rate(events.inflation, year.increases)

    ratios = state.members
    extra_benefits: Array = np.zeros(1)
    if design.members is not None and year.members is not None and ratios is not None:
        assert events.extra_pay_growth is not None
        assert events.log_mortality is not None
        increases = sharing.granted_increases(design.sharing, standing, memory, increases)
        happening = members.Happening(
            increases, events.inflation, events.extra_pay_growth, events.log_mortality
        )
        ratios, extra_benefits = members.a_year_on(design.members, year.members, ratios, happening)

    flow = paid - demand.outgo - design.loading * extra_benefits
    growth = (1 + events.returns) * year.discounting
    books = fund.closed(design.funding, year.policy, books, flow, growth, events.windfall)
    in_money = np.ones(1) / year.discount
    outcome = Outcome(
        fund=standing.market * in_money,
        liability=liability * in_money,
        contribution=paid * in_money,
        base=demand.base * in_money,
        benefits=(year.benefits + extra_benefits) * in_money,
        member_rate=year.member_rate + shared,
        pension_increase=year.pension_shares @ increases,
        pension=increases,
    )
    return State(books, sharing.after_return(memory, year.policy.number, 1 + events.returns), ratios), outcome


def _valuation(
    design: Design, state: State, year: Year, events: Events
) -> tuple[fund.Demand, Array, Array | None]:
    """The year's demand and liability for the members on each path, and the liability at other increases.

    The demand's outgo has the benefits as projected, since the year's increase is still to be decided.
    """
    projected = year.demand
    if design.members is None or year.members is None or state.members is None:
        return projected, year.liability, None
    assert events.extra_pay_growth is not None
    extra = design.loading * members.extra_liabilities(year.members, state.members)
    pay = members.payroll_ratios(design.members, year.members, state.members, events.extra_pay_growth)
    liability = year.liability + extra[0]
    # A rate is set on the pay at the valuation, and charged on the pay that is earned.
    charged = xp.where(projected.absorbed < 1 - 1e-9, pay.earned / pay.stated, 1.0)
    demand = fund.Demand(
        cost=projected.cost * pay.earned,
        absorbed=projected.absorbed * charged,
        target=liability + (projected.target - year.liability) * pay.stated,
        outgo=projected.outgo + design.expense_rate * projected.base * (pay.earned - 1),
        base=projected.base * pay.earned,
    )
    return demand, liability, year.liability + extra[1:] if len(extra) > 1 else None
