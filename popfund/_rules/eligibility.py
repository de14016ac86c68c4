"""When a member may retire, and what going early costs."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import NEVER, AlongCareers, StepGrid
from popfund._plan.benefit import Benefit
from popfund._plan.provisions import EarlyRule, Rule
from popfund._rules.member import Award, Member, Position, Tables


class Eligibility(NamedTuple):
    """The ages at which a member who stays in service meets the rules."""

    first_unreduced: StepGrid  # by a rule, which may be never
    unreduced: StepGrid  # the same, or the retirement age if that is sooner
    earliest: StepGrid
    window_closes: StepGrid  # for entering a DROP


def _first_meeting(position: Position, rules: Sequence[Rule], later_by: float = 0.0) -> StepGrid:
    ages = (
        position.age_meeting(
            rule.age + later_by * bool(rule.age),
            rule.service + later_by,
            rule.points + 2 * later_by * bool(rule.points),
        )
        for rule in rules
    )
    return reduce(np.minimum, ages, np.full_like(position.entry_age, NEVER))


def eligibility(benefit: Benefit, position: Position, first_retirement: float) -> Eligibility:
    """`first_retirement` is the first age with a rate of retirement, for a plan that states no rules."""
    rules = benefit.normal_retirement
    if not benefit.has_retirement_rules:
        rules = [Rule.model_construct(age=first_retirement, service=benefit.vesting_years)]
    by_rule = _first_meeting(position, rules)
    unreduced = np.minimum(by_rule, benefit.retirement_age)
    earliest = np.minimum(unreduced, _first_meeting(position, benefit.early_retirement))
    closes = np.full_like(by_rule, NEVER)
    if benefit.drop is not None and (window := benefit.drop.window) is not None:
        closes = np.maximum(
            _first_meeting(position, rules, window.years), position.age_meeting(window.to_age)
        )
    return Eligibility(by_rule, unreduced, earliest, closes)


class Standing(NamedTuple):
    """For any age and service: 0 if a member may not retire, 1 on a reduced pension, 2 on a whole one."""

    normal: tuple[tuple[float, float, float], ...]  # each rule's age, service and points
    early: tuple[tuple[float, float, float], ...]

    @classmethod
    def of(cls, benefit: Benefit) -> "Standing":
        normal = tuple((rule.age, rule.service, rule.points) for rule in benefit.normal_retirement)
        early = tuple((rule.age, rule.service, rule.points) for rule in benefit.early_retirement)
        anyone = () if benefit.has_retirement_rules else ((0.0, benefit.vesting_years, 0.0),)
        return cls(normal + anyone, early)

    def __call__(self, age: np.ndarray, service: np.ndarray) -> np.ndarray:
        position = Position(entry_age=age - service, age_reached=age)
        standings = np.zeros_like(position.entry_age)
        for standing, rules in enumerate((self.early, self.normal), 1):
            for rule in rules:
                standings = np.where(position.meets(*rule), standing, standings)
        return standings


def share_paid(benefit: Benefit, member: Member, ages: Eligibility, tables: Tables) -> AlongCareers:
    """The share of the pension paid on retiring: all once unreduced, or the best under any early rule."""
    unreduced = member.position.is_past(ages.unreduced)
    best: Array = 1.0 * unreduced
    for rule in benefit.early_retirement:
        applies = member.position.meets(rule.age, rule.service, rule.points) & ~unreduced
        best = xp.maximum(applies * _early_factor(rule, member, ages, tables), best)
    return best


def _early_factor(rule: EarlyRule, member: Member, ages: Eligibility, tables: Tables) -> Number:
    factor: Number = 1.0
    for reduction in rule.reductions:
        short = member.years_short_of(age=reduction.before_age, service=reduction.before_service)
        factor = factor - reduction.rate * short
    if rule.yearly_reduction is not None:
        factor = factor - rule.yearly_reduction * (ages.unreduced - member.age)
    if rule.factors is not None:
        factor = factor * tables.factor(rule.factors, "reduction", member)
    if rule.actuarial_reduction is not None:
        exchange = tables.exchange(rule.actuarial_reduction)
        pension = Award("retirement")
        waiting = exchange.price_from(pension, ages.unreduced)
        factor = factor * xp.ratio(waiting, exchange.price_from(pension, member.age))
    return factor
