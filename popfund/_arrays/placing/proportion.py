"""Finds the members whose benefits are not in proportion to their pay and holdings."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from popfund._arrays.basis import AGES, Basis, every_basis
from popfund._arrays.lives import HOLDINGS
from popfund._arrays.placing.rows import Flags
from popfund._axes import TOLERANCE
from popfund._errors import InputError
from popfund._plan.benefit import Benefit
from popfund._plan.plan import Contents
from popfund._plan.schema import Group
from popfund._readers.cells.dates import years_between
from popfund._readers.members.records import CROSSED, Members
from popfund._rules import accrual, formula
from popfund._rules.dependence import dependence_of, keys_behind

BOUNDED = ("pay_cap", "minimum_per_year")  # the limits that a member can be shown never to meet
FAR_SHORT = 0.5  # of what the formula gives
MOST_FLOORED = 5_000  # rows with such a balance that are solved alone; more would be slow, and draw a warning
MARGIN = 0.3  # in log pay: part years, and room for the half point by which accounts move an assumption


class Apart(NamedTuple):
    """Why members cannot share a life."""

    by_holdings: Flags  # their own balance or pension decides a rule
    by_pay: Flags  # a limit in money could bind

    @property
    def either(self) -> Flags:
        return self.by_holdings | self.by_pay


def out_of_proportion(plan: Contents, members: Members, also: Sequence[Contents] | None) -> Apart:
    """`also` holds every other basis that the members will be solved on, or is None for any at all."""
    by_holdings: Flags = np.False_
    by_pay: Flags = np.False_
    for name in members.amounts.keys() & set(HOLDINGS):
        by_holdings = by_holdings | np.isnan(members.amounts[name])
    for basis in every_basis(plan):
        group = basis.of.group
        if not basis.dependence.linear_in(members.amounts.keys()):
            by_holdings = by_holdings | _could_be_in(plan, group, members)
            continue
        bases = [basis, *(Basis(other, basis.of) for other in also or ())]
        by_holdings = by_holdings | (_short_of_pension(bases, members) & _could_be_in(plan, group, members))
        if basis.dependence.money_limits:
            meets = np.True_ if also is None else _meets_a_limit(bases, members)
            by_pay = by_pay | (meets & _could_be_in(plan, group, members))
    low = low_balances(plan, members)
    return Apart(by_holdings if low.sum() > MOST_FLOORED else by_holdings | low, by_pay)


def low_balances(plan: Contents, members: Members) -> Flags:
    """Rows whose liability may need its floor of zero."""
    benefits = [terms.benefit for terms in plan.terms.values()]
    rate = max(benefit.member_contribution or 0.0 for benefit in benefits)
    if "balance" not in members.amounts or members.service is None:
        return np.False_
    return members.amounts["balance"] < FAR_SHORT * rate * members.service * members.amounts.get(
        "salary", 1.0
    )


def _short_of_pension(bases: list[Basis], members: Members) -> Flags:
    """Rows whose stated pension is so far below the formula that a tranche could be used up."""
    basis = bases[0]
    benefit = basis.benefit
    on_final_pay = benefit.formula in ("flat", "final_salary")
    if "accrued_pension" not in members.amounts or members.service is None or not on_final_pay:
        return np.False_
    served = {day: np.maximum(members.service - years, 0.0) for day, years in basis.years_since_dates.items()}
    earned = accrual.shares_earned(accrual.accruals(benefit, served), members.service)
    # The shortfall gains on today's pay as it is revalued, and as pay falls.
    revaluation = max(np.log1p(each.economy.career_revaluation) for each in bases)
    gaining = max(revaluation, 0.0) - min(0.0, *(each.pay_rises.min() for each in bases))
    lost = -np.expm1(-gaining * np.maximum(benefit.retirement_age - members.age, 0.0))
    least = formula.earlier_part(earned).ravel() + lost * earned[None]
    return members.amounts["accrued_pension"] < least * members.amounts.get("salary", 1.0)


def _could_be_in(plan: Contents, group: str, members: Members) -> Flags:
    """Rules out those whose service does not fit a tier, or whose file names other groups."""
    settings = plan.settings
    could: Flags = np.True_
    names = [group] if group in settings.groups else list(filter(None, group.split(CROSSED)))
    for name in names:
        could = could & (
            _named(name, members) | _could_join(settings.groups[name], members, settings.valuation_date)
        )
    return could


def _named(group: str, members: Members) -> Flags:
    if members.group is None:
        return np.False_
    return np.array([group.lower() in label.lower() for label in members.group_names])[members.group]


def _could_join(group: Group, members: Members, today: date | None) -> Flags:
    """By its share or its dates of hire, without the file naming it."""
    shortest = longest = members.years_since_hire
    if shortest is None or longest is None:
        shortest = np.zeros(()) if members.service is None else members.service
        longest = shortest if members.service_high is None else members.service_high
    fits: Flags = np.bool_(group.share is not None or bool(group.hired_from or group.hired_before))
    if group.hired_from:
        fits = fits & (shortest <= years_between(group.hired_from, today) + TOLERANCE)
    if group.hired_before:
        fits = fits & (longest >= years_between(group.hired_before, today) - TOLERANCE)
    return fits


def limit_growth(plan: Contents, group: str, benefit: Benefit | None = None) -> list[float]:
    """The yearly growth of each limit in money. Only those on pay can grow."""
    limits = (benefit or plan.terms[group].benefit).pay_limits
    rates = [limit.growth for limit in limits.values()]
    has_fixed_amount = dependence_of(plan, group, without=limits).money_limits
    return [*rates, 0.0] if has_fixed_amount else rates


def check_limits_in_money(plan: Contents) -> None:
    """A density has no members whose pay could be set beside a limit."""
    if plan.density is None:
        return
    limited = [
        terms.benefit for group, terms in plan.terms.items() if dependence_of(plan, group).money_limits
    ]
    keys = {key for benefit in limited for key in keys_behind(benefit, lambda each: each.money_limits)}
    if keys:
        raise InputError(
            f"{plan.label}: {' and '.join(sorted(keys))}: limits in money are not supported with "
            f"{plan.density}; give a file"
        )


def built_up(benefit: Benefit) -> list[str]:
    """The holdings that come from past pay, and so do not follow a later rise."""
    return ["balance", "accrued_pension"] if benefit.formula == "career_average" else ["balance"]


def _meets_a_limit(bases: list[Basis], members: Members) -> Flags:
    """Whether a limit in money could bind, on any mixture of these bases."""
    if dependence_of(bases[0].plan, bases[0].of.group, without=BOUNDED).money_limits:
        return np.True_
    benefit = bases[0].benefit
    log_pay = np.log(np.maximum(members.amounts["salary"], 1e-12))
    serving = (benefit.retirement_age > AGES)[:, None]
    rises = [basis.pay_rises[:, np.minimum(AGES, basis.pay_rises.shape[1] - 1)] * serving for basis in bases]
    fastest = np.max(rises, axis=0)
    slowest = np.min(rises, axis=0)
    meets: Flags = np.False_
    if cap := benefit.pay_cap:
        growth = np.log1p(cap.growth) * serving
        gain = _furthest_above(members, fastest - growth, slowest - growth)
        highest = log_pay + gain + np.log1p(benefit.final_pay_load or 0.0)
        meets = meets | (highest > np.log(max(cap.amount, 1e-12)))
    if benefit.minimum_per_year:
        lowest = np.exp(log_pay - _furthest_above(members, -slowest, -fastest))
        falling = benefit.formula == "career_average" and any(
            basis.economy.career_revaluation < 0 for basis in bases
        )
        meets = meets | falling | (_least_accrual(benefit, members) * lowest < benefit.minimum_per_year)
    return meets


def _least_accrual(benefit: Benefit, members: Members) -> float:
    rates: list[float | None] = [benefit.accrual, *(step.accrual for step in benefit.accrual_steps)]
    rates += [terms.accrual for terms in benefit.earlier_service]
    if benefit.cap is not None:
        rates.append(benefit.cap / (benefit.retirement_age - members.youngest_entry))
    return min(rate for rate in rates if rate is not None)


def _furthest_above(members: Members, later_rises: np.ndarray, earlier_rises: np.ndarray) -> np.ndarray:
    """How far above today's level each row's log pay can be, at any time in its career."""
    age = members.age.astype(int)
    service = np.zeros(len(age), int) if members.service is None else members.service.astype(int)
    longest = service if members.service_high is None else members.service_high.astype(int)
    oldest = age if members.age_high is None else members.age_high.astype(int)
    ahead, _ = _most_gained(later_rises)
    _, behind = _most_gained(earlier_rises)
    return np.maximum(ahead[age, service], behind[oldest, longest]) + MARGIN


def _most_gained(rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[age, service]: how far above today's level log pay can be later in a career, and earlier."""
    ahead = np.zeros_like(rises)
    behind = np.zeros_like(rises)
    for age in range(len(rises) - 2, -1, -1):
        ahead[age, :-1] = np.maximum(rises[age, :-1] + ahead[age + 1, 1:], 0)
    for age in range(1, len(rises)):
        behind[age, 1:] = np.maximum(behind[age - 1, :-1] - rises[age - 1, :-1], 0)
    return ahead, behind
