"""Every age, service and sum of the two at which one of a plan's rules changes.

Nothing is listed here. The rules are run once for a stand-in member, who notes what they ask about.
"""

from typing import NamedTuple

import numpy as np

from popfund._algebra import Number
from popfund._axes import NEVER, AlongCareers, StepGrid
from popfund._plan.provisions import ConversionBasis, Share
from popfund._plan.schema import Terms
from popfund._rates.schema import Rates
from popfund._rules import awards, formula, leaving, payments
from popfund._rules.eligibility import eligibility
from popfund._rules.member import Asked, Award, Member, Position


class Thresholds(NamedTuple):
    """Besides birthdays and whole years of service, where any table may change."""

    start_ages: frozenset[float]  # to which a pension may be deferred
    pension_ages: frozenset[float]  # where the price of a pension may jump or bend
    ages: frozenset[float]
    services: frozenset[float]
    points: frozenset[float]
    bends: frozenset[float]  # service at which the amount earned only changes slope


class _AnyTables:
    """Every entry and price is 1."""

    def factor(self, rates: Rates, role: str, member: Member) -> AlongCareers:
        return _ones()

    def share(self, share: Share, position: Position) -> Number:
        return _ones()

    def exchange(self, basis: ConversionBasis) -> "_AnyTables":
        return self

    def price(self, award: Award) -> AlongCareers:
        return _ones()

    def price_from(self, award: Award, start: StepGrid) -> AlongCareers:
        return _ones()


def _ones() -> np.ndarray:
    return np.ones((1,) * 5)


def _stand_in(terms: Terms, position: Position) -> Member:
    """With no earlier service: where that ends is not a threshold of the plan, but each member's own."""
    benefit = terms.benefit
    on_all_pay = benefit.formula in ("career_average", "cash_balance")
    return Member(
        position=position,
        age=position.age_reached,
        service=np.zeros_like(position.entry_age),
        earlier_service={},
        in_money=True,
        pay=_ones(),
        counted_pay=_ones(),
        final_pay=_ones(),
        retirement_pay=_ones(),
        revalued_pay=_ones() if on_all_pay else None,
        contributions=None if formula.contribution_rate(benefit, position) is None else _ones(),
    )


def thresholds(terms: Terms) -> Thresholds:
    benefit = terms.benefit
    asked = Asked()
    position = Position(_ones(), _ones(), asked)
    tables = _AnyTables()
    ages = eligibility(benefit, position, first_retirement=0.0)
    leaving.scopes(terms, ages, position, position)
    leaving.share_retiring_at_once(terms, ages, position, position)
    routes = leaving.routes(
        benefit, position, ages, tables, dict.fromkeys(leaving.CAUSE_OF.values(), _ones())
    )
    now = awards.situation(benefit, _stand_in(terms, position), formula.Holdings(), ages, tables)
    starts = {award.start for award in awards.awards(now, routes) if award.start is not None}
    pension_ages = {*starts, *payments.ages_of_change(terms)}

    def reachable(values: set[float]) -> frozenset[float]:
        return frozenset(value for value in values if 0 < value < NEVER / 2)

    return Thresholds(
        start_ages=reachable(starts),
        pension_ages=reachable(pension_ages),
        ages=reachable(asked.ages | pension_ages),
        services=reachable(asked.services),
        points=reachable(asked.points),
        bends=reachable(asked.bends),
    )
