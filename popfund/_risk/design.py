"""A plan's projection, policy and rules as the arrays that paths are run on."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from popfund._algebra import Array
from popfund._errors import InputError
from popfund._funding import fund
from popfund._funding.amortization import payment_shape
from popfund._funding.equation import assets, loading
from popfund._funding.revaluation import Future, per, schedule
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._plan.sharing import Sharing
from popfund._risk.indexation import expected_rates, link
from popfund._risk.members import Membership, MembersYear
from popfund._risk.paths import Design, Year
from popfund._risk.sharing import LONGEST_AVERAGE, sharing_rules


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
        raise InputError("random prices, pay and mortality, and rules for increases, are not supported yet")

    @property
    def trial_increases(self) -> Array | None:
        return None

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
        actual = self.future.actual
        series = [actual.members(name, group=group) for group in self.groups]
        amounts = np.transpose([np.resize(values, self.valuations) for values in series])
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
