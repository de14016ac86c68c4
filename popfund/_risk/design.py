"""A plan's projection, policy and rules as the arrays that paths are run on."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from popfund._algebra import Array
from popfund._funding import fund
from popfund._funding.amortization import payment_shape
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE, assets, loading
from popfund._funding.revaluation import Future, individual, look_ahead, per, schedule
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._plan.sharing import Sharing
from popfund._risk.indexation import expected_rates, link
from popfund._risk.members import Membership, MembersYear
from popfund._risk.membership import Pools, Repriced
from popfund._risk.paths import Design, Year
from popfund._risk.sharing import LONGEST_AVERAGE, sharing_rules
from popfund._solver.by_cohort.records import ByCohort, by_cohort, years_by_cohort
from popfund._solver.values.wanted import Wanted

LIFETIME = 60  # years past the horizon, over which pensions then in payment are valued at other increases


def cohort_years(plan: Contents, years: int) -> int:
    """How far the projection by cohort must run for a horizon."""
    affordable = any(rules.increases and rules.increases.affordable_at for rules in plan.sharing.values())
    increases = [terms.benefit.increases for terms in plan.terms.values()]
    staged = any(rule.simple or rule.delay_years for rule in increases)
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
    prefixes = ["", *(f"groups.{name}." for name in plan.settings.groups)]
    return plan.changed({f"{prefix}economy.pension_increases": increases for prefix in prefixes})


def _trace_of_simple_increases(plan: Contents) -> dict[str, float]:
    """With none assumed, the projection would not show the amounts that they are given on."""
    terms = {"": plan.settings} | {f"groups.{name}.": plan.terms[name] for name in plan.settings.groups}
    return {
        f"{prefix}economy.pension_increases": 1e-9
        for prefix, group in terms.items()
        if group.benefit.increases.simple and not group.economy.pension_increases
    }


class Projected:
    """All that a horizon's paths take from the engine. It serves any policy of the same cost method."""

    def __init__(self, future: Future, method: str, years: int) -> None:
        self.future = future
        self.plan = future.plan
        self.method = method
        self.years = years
        self.valuations = years + 1
        self.due = schedule(future, method)
        self.groups = future.actual.layout.groups
        self.pay_growth = self.plan.settings.economy.salary_growth * self.plan.salaried

    @cached_property
    def assets(self) -> float:
        return float(assets(self.future.assumed))

    @cached_property
    def empty_fund(self) -> Array:
        """By year, the least fund that has not run out. A closed plan ends at nothing, but for rounding."""
        discount = self.due.discount[: self.valuations]
        return -1e-9 * np.abs(self.due.target[: self.valuations] * discount).max() / discount

    @property
    def moves_increases(self) -> bool:
        return any(self.plan.sharing[group].moves_increases for group in self.groups)

    @cached_property
    def members(self) -> tuple[Membership, MembersYear]:
        rates = () if self.trial_increases is None else self.trial_increases
        if trace := _trace_of_simple_increases(self.plan):
            amounts = self._by_cohort(self.plan.changed(trace))
        else:
            amounts = self._by_cohort(self.plan, self.future)
        assumed = {terms.economy.pension_increases for terms in self.plan.terms.values()}
        repriced = [
            Repriced(rate, amounts if assumed == {rate} else self._by_cohort(_assuming(self.plan, rate)))
            for rate in map(float, rates)
        ]
        pools = Pools(self.future, amounts, repriced, self.valuations)
        membership = pools.membership()
        return membership, pools.years(revalued=membership.career_link is not None)

    def _by_cohort(self, plan: Contents, future: Future | None = None) -> ByCohort:
        """From `future` if that was asked for them, and otherwise from a solve of their own."""
        length = cohort_years(self.plan, self.years)
        if future is None or years_by_cohort(future.actual) < length:
            calculation = Calculation(plan, entry_age=self.method in ENTRY_AGE)
            wanted = Wanted(by_cohort=(individual(self.method), length))
            future = look_ahead(calculation, wanted, self.valuations + 1, [self.method])
        return by_cohort(future.actual, self.valuations + 1, length)

    @cached_property
    def trial_increases(self) -> Array | None:
        """Three rates that span the affordable increase. Where it will do, the middle one is that assumed."""
        rules = [self.plan.sharing[group].increases for group in self.groups]
        affordable = [rule for rule in rules if rule and rule.affordable_at is not None]
        if not affordable:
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
        shape = payment_shape(policy, due.discount, due.base, self.pay_growth)
        membership, members_years = self.members if by_cohort else (None, None)
        benefits = [self.plan.terms[group].benefit for group in self.groups]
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
            member_rate=per(actual.series("contributions_paid"), actual.series("base_paid"))[:count],
            payroll_shares=self._shares_of("base_valued"),
            pension_shares=self._shares_of("benefits_valued"),
            increases=expected_rates(self.future, self.groups, "pension_increases", count),
            members=members_years,
        )
        return Design(
            assets=self.assets,
            funding=fund.funding_rules(policy),
            sharing=sharing_rules(
                [sharing[group] for group in self.groups],
                [benefit.member_contribution or 0.0 for benefit in benefits],
                self.trial_increases,
                self._past_returns(),
            ),
            increases=link(self.future, self.groups, "pension_increases"),
            simple=np.array([[benefit.increases.simple] for benefit in benefits], float),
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

    def _past_returns(self) -> Array:
        stated = self.plan.settings.sharing.past_returns
        assumed = 1 / self.due.discount[1] - 1
        return np.append(np.full(LONGEST_AVERAGE - len(stated), assumed), stated)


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
