"""Every age, service and sum of the two at which one of a plan's rules changes.

Nothing is listed here. The rules are run once for a stand-in member, who notes what they ask about.
"""

from typing import NamedTuple

from popfund._axes import NEVER
from popfund._plan.schema import Terms
from popfund._rules import leaving, payments
from popfund._rules.eligibility import eligibility
from popfund._rules.formula import Holdings
from popfund._rules.member import Asked, Position
from popfund._rules.stand_in import AnyTables, every_award, ones, stand_in


class Thresholds(NamedTuple):
    """Besides birthdays and whole years of service, where any table may change."""

    start_ages: frozenset[float]  # to which a pension may be deferred
    pension_ages: frozenset[float]  # where the price of a pension may jump or bend
    ages: frozenset[float]
    services: frozenset[float]
    points: frozenset[float]
    bends: frozenset[float]  # service at which the amount earned only changes slope


def thresholds(terms: Terms) -> Thresholds:
    benefit = terms.benefit
    asked = Asked()
    position = Position(ones(), ones(), asked)
    ages = eligibility(benefit, position, first_retirement=0.0)
    leaving.scopes(terms, ages, position, position)
    leaving.share_retiring_at_once(terms, ages, position, position)
    # With no earlier service: where that ends is not a threshold of the plan, but each member's own.
    member = stand_in(benefit, position, earlier_service={}, pay=ones())
    awards = every_award(benefit, member, Holdings(), AnyTables())
    starts = {award.start for award in awards if award.start is not None}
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
