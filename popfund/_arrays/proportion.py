"""Finds the members whose benefits are not in proportion to their pay and holdings."""

from itertools import product
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays.basis import AGES, Basis
from popfund._arrays.classes import Class
from popfund._axes import TOLERANCE
from popfund._plan.benefit import Benefit
from popfund._plan.plan import Contents
from popfund._plan.schema import Terms
from popfund._readers.cells.dates import years_between
from popfund._readers.members.records import CROSSED, Members

MARGIN = 0.15  # in log pay: part years, and room for an assumption to move under `model`


class Apart(NamedTuple):
    """By row, or one answer for all."""

    by_holdings: Array  # their own balance or pension decides a rule
    by_pay: Array  # a limit in money could bind

    @property
    def either(self) -> Array:
        return self.by_holdings | self.by_pay


def out_of_proportion(plan: Contents, members: Members) -> Apart:
    by_holdings: Array = np.False_
    by_pay: Array = np.False_
    for name in members.amounts.keys() & {"balance", "accrued_pension"}:
        by_holdings = by_holdings | np.isnan(members.amounts[name])
    for group, sex in product(plan.terms, (0, 1) if plan.by_sex else (None,)):
        terms = plan.terms[group]
        if _always(terms, members):
            by_holdings = by_holdings | _could_be_in(plan, group, members)
        elif terms.benefit.has_money_limits and (
            sex != 1 or terms.economy.merit or terms.economy.total_pay_rises
        ):
            by_pay = by_pay | (
                _meets_a_limit(Basis(plan, Class(group, sex)), members) & _could_be_in(plan, group, members)
            )
    return Apart(by_holdings, by_pay)


def _could_be_in(plan: Contents, group: str, members: Members) -> Array:
    """Rules out those whose service does not fit a tier, or whose file names other groups."""
    settings = plan.settings
    could: Array = np.True_
    names = [group] if group in settings.groups else list(filter(None, group.split(CROSSED)))
    for own in names:
        tier, named = settings.groups[own], np.False_
        if members.group is not None:
            named = np.array([own.lower() in label.lower() for label in members.group_names])[members.group]
        shortest = longest = members.years_since_hire
        if shortest is None:
            shortest = 0.0 if members.service is None else members.service
            longest = shortest if members.service_high is None else members.service_high
        fits = np.bool_(tier.share is not None or bool(tier.hired_from or tier.hired_before))
        if tier.hired_from:
            fits = fits & (shortest <= years_between(tier.hired_from, settings.valuation_date) + TOLERANCE)
        if tier.hired_before:
            fits = fits & (longest >= years_between(tier.hired_before, settings.valuation_date) - TOLERANCE)
        could = could & (named | fits)
    return could


def limit_growth(benefit: Benefit) -> list[Array]:
    """The yearly growth of each limit in money."""
    rates = [limit.growth for limit in (benefit.pay_cap, benefit.pay_offset) if limit]
    return rates + [0.0] * (benefit.minimum_per_year is not None)


def _always(terms: Terms, members: Members) -> bool:
    benefit = terms.benefit
    earlier = bool(benefit.earlier_service) and members.service is not None
    own_pension = earlier or "accrued_pension" in members.amounts
    floors = [cover.minimum_share_of_pay for cover in benefit.deaths]
    floors += [cover.minimum_share_of_pay for cover in benefit.disabilities]
    chosen_by_date = terms.economy.last_term > 0
    return bool(
        (earlier and (benefit.cap is not None or benefit.accrual_steps))
        or (earlier and benefit.has_money_limits)
        or (own_pension and any(floor is not None for floor in [*floors, benefit.minimum_per_year]))
        or (benefit.leavers == "better" and (own_pension or chosen_by_date or "balance" in members.amounts))
    )


def _meets_a_limit(basis: Basis, members: Members) -> Array:
    """Whether the cap on pay or the minimum pension could bind at any time in a member's career."""
    benefit, pay = basis.benefit, np.log(np.maximum(members.amounts["salary"], 1e-12))
    rises = basis.pay_rises[:, np.minimum(AGES, basis.pay_rises.shape[1] - 1)]
    rises = rises * (benefit.retirement_age > AGES)[:, None]
    age = members.age.astype(int)
    service = np.zeros(len(age), int) if members.service is None else members.service.astype(int)
    longest = service if members.service_high is None else members.service_high.astype(int)
    oldest = age if members.age_high is None else members.age_high.astype(int)

    def above(rises: Array, limit: float) -> Array:
        ahead, behind = _most_gained(rises)
        return pay + np.maximum(ahead[age, service], behind[oldest, longest]) + MARGIN > limit

    found: Array = np.bool_(benefit.pay_offset is not None)
    if cap := benefit.pay_cap:
        relative = rises - np.log1p(cap.growth) * (benefit.retirement_age > AGES)[:, None]
        found = found | above(relative, np.log(max(cap.amount, 1e-12)))
    if benefit.minimum_per_year:
        least = min([benefit.accrual, *(step.accrual for step in benefit.accrual_steps)])
        if benefit.cap is not None:
            least = min(least, benefit.cap / (benefit.retirement_age - members.youngest_entry))
        ahead, behind = _most_gained(-rises)
        lowest = pay - np.maximum(ahead[age, service], behind[oldest, longest]) - MARGIN
        falling = benefit.formula == "career_average" and basis.economy.career_revaluation < 0
        found = found | falling | (least * np.exp(lowest) < benefit.minimum_per_year)
    return found


def _most_gained(rises: Array) -> tuple[Array, Array]:
    """[age, service]: how far above today's level log pay can be later in a career, and earlier."""
    ahead, behind = np.zeros_like(rises), np.zeros_like(rises)
    for age in range(len(rises) - 2, -1, -1):
        ahead[age, :-1] = np.maximum(rises[age, :-1] + ahead[age + 1, 1:], 0)
    for age in range(1, len(rises)):
        behind[age, 1:] = np.maximum(behind[age - 1, :-1] - rises[age - 1, :-1], 0)
    return ahead, behind
