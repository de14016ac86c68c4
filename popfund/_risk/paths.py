"""A plan year by year on many paths at once: its members, its rules for sharing risk, and its fund."""

from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._funding import fund, sharing
from popfund._risk import members
from popfund._risk.in_payment import InPayment, pension_index
from popfund._risk.indexation import Link
from popfund._solver.compiled.loops import each_year


class Year(NamedTuple):
    """What is known about a year in advance. Amounts are discounted to the valuation date."""

    policy: fund.PolicyYear
    demand: fund.Demand
    liability: Array
    benefits: Array
    discount: Array  # from the year's start to the valuation date
    discounting: Array  # through the year
    payers: sharing.Payers
    pension_shares: Array  # [group]
    increases: Array  # [group, 1]
    members: members.MembersYear | None


class Design(NamedTuple):
    """A plan, as far as paths need it. The last of its years is there only for its opening valuation."""

    assets: Number
    funding: fund.FundingRules
    sharing: sharing.SharingRules
    increases: Link
    in_payment: InPayment | None  # None where the plan gives no inflation to set them against
    own_cost: Number  # 1 where the normal cost is the sum of the members' own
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
    increases: Array | None = None  # [year, group, path], in place of those that the rules would grant


class Outcome(NamedTuple):
    """[year, path], or [year, 1] where every path is alike. Money is that of each year's start."""

    fund: Array
    liability: Array
    contribution: Array
    base: Array
    benefits: Array
    member_rate: Array
    pension_increase: Array
    increases: Array  # [year, group, path]
    pension: Array | None = None  # what 1 in payment today has become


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
    if design.in_payment is None:
        return outcome
    return outcome._replace(pension=pension_index(design.in_payment, outcome.increases))


def _one_year(design: Design, state: State, year: Year, events: Events) -> tuple[State, Outcome]:
    demand, liability, repriced = _valuation(design, state, year, events)
    books, memory, standing, _, paid, member_rate = sharing.decided(
        design.funding, design.sharing, year.policy, year.payers, state.books, state.memory, demand, liability
    )

    increases = design.increases.rate(year.policy.number, events.inflation, year.increases)

    ratios = state.members
    extra_benefits: Array = np.zeros(1)
    if design.members is not None and year.members is not None and ratios is not None:
        assert events.extra_pay_growth is not None
        assert events.log_mortality is not None
        if events.increases is None:
            standing = standing._replace(repriced=repriced)
            increases = sharing.granted_increases(design.sharing, standing, memory, increases)
        else:
            increases = events.increases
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
        member_rate=member_rate,
        pension_increase=year.pension_shares @ increases,
        increases=increases,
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
    extra, cost = (design.loading * more for more in members.extra_valuation(year.members, state.members))
    pay = members.payroll_ratios(design.members, year.members, state.members, events.extra_pay_growth)
    liability = year.liability + extra[0]
    # A rate is set on the pay at the valuation, and charged on the pay that is earned.
    charged = xp.where(projected.absorbed < 1 - 1e-9, pay.earned / pay.stated, 1.0)
    demand = fund.Demand(
        cost=(projected.cost + design.own_cost * cost / state.members.stated_pay) * pay.earned,
        absorbed=projected.absorbed * charged,
        target=liability + (projected.target - year.liability) * pay.stated,
        outgo=projected.outgo + design.expense_rate * projected.base * (pay.earned - 1),
        base=projected.base * pay.earned,
    )
    return demand, liability, year.liability + extra[1:] if len(extra) > 1 else None
