"""A plan's projection, policy and rules as the arrays that paths are run on."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from popfund._algebra import Array
from popfund._funding import fund
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE, assets, loading
from popfund._funding.revaluation import Future, individual, look_ahead, schedule
from popfund._funding.sharing import payers, sharing_rules
from popfund._plan.moves import Numbers, keys_for
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._plan.schema import Terms
from popfund._plan.sharing import Sharing
from popfund._risk.in_payment import InPayment, in_payment
from popfund._risk.indexation import expected_rates, link
from popfund._risk.members import Membership, MembersYear
from popfund._risk.membership import Pools, Repriced
from popfund._risk.paths import Design, Year
from popfund._solver.by_cohort.records import ByCohort, by_cohort, years_by_cohort
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted

LIFETIME = 60  # years past the horizon, over which pensions then in payment are valued at other increases


def cohort_years(plan: Contents, years: int) -> int:
    """How far the projection by cohort must run for a horizon."""
    affordable = any(rules.increases and rules.increases.affordable_at for rules in plan.sharing.values())
    increases = [terms.benefit.increases for terms in plan.terms.values()]
    staged = any(rule.staged for rule in increases)
    return years + 2 + (LIFETIME if affordable or staged else 0)


def for_paths(wanted: Wanted, plan: Contents, years: int) -> Wanted:
    """With the projection by cohort, where the plan's paths are likely to need it."""
    policy = plan.settings.policy
    risk = plan.settings.risk
    on_members = risk.inflation or risk.pay or risk.longevity or risk.paths
    if policy is None or not (on_members or any(rules.moves_increases for rules in plan.sharing.values())):
        return wanted
    return wanted._replace(by_cohort=(individual(policy.method), cohort_years(plan, years)))


def _assuming(plan: Contents, increases: float) -> Contents:
    return plan.changed(keys_for(plan, lambda _terms: {"economy.pension_increases": increases}))


def _with_a_trace(terms: Terms) -> Numbers:
    """With no simple increases assumed, the projection would not show the amounts that they are given on."""
    rate = terms.economy.pension_increases
    return {"economy.pension_increases": rate or 1e-9 * terms.benefit.increases.simple}


class Projected:
    """All that a horizon's paths take from the engine. It serves any policy of the same cost method."""

    def __init__(self, future: Future, method: str, years: int, *, increases_given: bool = False) -> None:
        """With `increases_given`, no rule decides them, and `future` must hold the projection by cohort."""
        self.future = future
        self.increases_given = increases_given
        self.plan = future.plan
        self.method = method
        self.years = years
        self.valuations = years + 1
        self.due = schedule(future, method, amortizing=True)
        self.groups = future.actual.layout.groups
        self.pay_growth = future.pay_growth
        self._others: dict[int, Projected] = {}

    def over(self, years: int) -> "Projected":
        """The same for another horizon."""
        if years not in self._others:
            self._others[years] = Projected(self.future, self.method, years)
        return self._others[years]

    @cached_property
    def assets(self) -> float:
        return float(assets(self.future.assumed))

    @cached_property
    def empty_fund(self) -> Array:
        """By year, the least fund that has not run out. A closed plan ends at nothing, but for rounding."""
        discount = self.due.discount[: self.valuations]
        return -1e-9 * np.abs(self.due.target[: self.valuations] * discount).max() / discount

    @cached_property
    def members(self) -> tuple[Membership, MembersYear]:
        rates = () if self.trial_increases is None else self.trial_increases
        amounts = self._by_cohort(self._timeline, self.valuations + 1)
        assumed = {terms.economy.pension_increases for terms in self.plan.terms.values()}

        def repriced(rate: float) -> Repriced:
            if assumed == {rate}:
                return Repriced(rate, amounts)
            return Repriced(
                rate, self._by_cohort(self._solved(_assuming(self.plan, rate)), self.valuations + 1)
            )

        return self._pooled(amounts, [repriced(float(rate)) for rate in rates])

    @property
    def todays_members(self) -> tuple[Membership, MembersYear]:
        """Without entrants, and only for increases that are already decided."""
        return self._pooled(self._by_cohort(self._timeline, joining_years=0), [])

    def _pooled(self, amounts: ByCohort, repriced: list[Repriced]) -> tuple[Membership, MembersYear]:
        pools = Pools(self.future, amounts, repriced, self.valuations)
        membership = pools.membership()
        return membership, pools.years(revalued=membership.career_link is not None)

    def _by_cohort(self, timeline: Timeline, joining_years: int) -> ByCohort:
        return by_cohort(timeline, joining_years, cohort_years(self.plan, self.years))

    @cached_property
    def _timeline(self) -> Timeline:
        """The future's, if that was asked for all that is needed."""
        if self.increases_given:
            return self.future.actual
        every = self.plan.terms.values()
        if any(terms.benefit.increases.simple and not terms.economy.pension_increases for terms in every):
            return self._solved(self.plan.changed(keys_for(self.plan, _with_a_trace)))
        if years_by_cohort(self.future.actual) < cohort_years(self.plan, self.years):
            return self._solved(self.plan)
        return self.future.actual

    def _solved(self, plan: Contents) -> Timeline:
        calculation = Calculation(plan, entry_age=self.method in ENTRY_AGE)
        wanted = Wanted(by_cohort=(individual(self.method), cohort_years(self.plan, self.years)))
        return look_ahead(calculation, wanted, self.valuations + 1, [self.method]).actual

    @cached_property
    def in_payment(self) -> InPayment | None:
        if self.plan.settings.economy.inflation is None:
            return None
        return in_payment(self.future.actual.layout, self.valuations)

    @cached_property
    def trial_increases(self) -> Array | None:
        """Three rates that span the affordable increase. Where it will do, the middle one is that assumed."""
        rules = [self.plan.sharing[group].increases for group in self.groups]
        affordable = [rule for rule in rules if rule and rule.affordable_at is not None]
        if not affordable or self.increases_given:
            return None
        lowest = min(rule.floor for rule in affordable)
        highest = max(lowest + 0.005, *(rule.cap for rule in affordable))
        assumed = self.plan.settings.economy.pension_increases
        is_central = 0.2 < (assumed - lowest) / (highest - lowest) < 0.8
        return np.array([lowest, assumed if is_central else (lowest + highest) / 2, highest])

    def serves(self, plan: Contents) -> bool:
        """Whether a changed plan has the same projection, and needs the same of it."""
        return _engine_keys(plan) == _engine_keys(self.plan)

    def design(self, policy: Policy, sharing: Mapping[str, Sharing], *, by_cohort: bool) -> Design:
        """The numbers in the policy and the rules may carry derivatives."""
        due = self.due
        count = self.valuations
        demand = due.demand(count)
        shape = self.future.payment_shape(policy)
        membership, members_years = self.members if by_cohort else (None, None)
        actual = self.future.actual
        discount = due.discount
        year = Year(
            policy=fund.policy_years(
                policy, demand, self.assets, shape, count, amortizes=due.absorbed is None
            ),
            demand=demand,
            liability=(due.liability * discount)[:count],
            benefits=(actual.series("benefits_valued") * discount)[:count],
            discount=discount[:count],
            discounting=(discount[1:] / discount[:-1])[:count],
            payers=payers(actual, count),
            pension_shares=self._shares_of("benefits_valued"),
            increases=expected_rates(self.future, self.groups, "pension_increases", count),
            members=members_years,
        )
        return Design(
            assets=self.assets,
            funding=fund.funding_rules(policy),
            sharing=sharing_rules(self.plan, [sharing[group] for group in self.groups], self.trial_increases),
            increases=link(self.future, self.groups, "pension_increases", count),
            in_payment=self.in_payment,
            own_cost=float(individual(self.method) == self.method),
            loading=loading(self.future.assumed),
            expense_rate=self.plan.settings.expenses.share_of_pay,
            members=membership,
            years=year,
        )

    def _shares_of(self, name: str) -> Array:
        """[year, group]. In a year with none, the groups count alike."""
        series = [self.future.actual.series(name, group=group) for group in self.groups]
        amounts = np.transpose(series)[: self.valuations]
        total = amounts.sum(axis=1, keepdims=True)
        return np.where(total > 0, amounts / np.where(total > 0, total, 1.0), 1 / len(self.groups))


def _engine_keys(plan: Contents) -> object:
    """All of a plan that shapes its projection."""
    sections = {
        name: keys for name, keys in plan.document.items() if name not in ("policy", "risk", "sharing")
    }
    sections["groups"] = {
        group: {name: value for name, value in keys.items() if name != "sharing"}
        for group, keys in sections.get("groups", {}).items()
    }
    longevity = plan.settings.risk.longevity
    limits = [
        (rules.increases.floor, rules.increases.cap) for rules in plan.sharing.values() if rules.increases
    ]
    return sections, limits, longevity and longevity.by_age, plan.settings.sharing.past_returns
