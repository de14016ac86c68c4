"""A stand-in member, for whom the rules are run to see what they ask about."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from popfund._algebra import Number
from popfund._axes import AlongCareers, StepGrid
from popfund._plan.benefit import Benefit
from popfund._plan.provisions import ConversionBasis, Share
from popfund._rates.schema import Rates
from popfund._rules import awards, formula, leaving
from popfund._rules.eligibility import eligibility
from popfund._rules.member import Award, Exchange, Member, Position, Tables


def ones() -> np.ndarray:
    return np.ones((1,) * 5)


class AnyTables:
    """Every entry and price is 1."""

    def factor(self, rates: Rates, role: str, member: Member) -> AlongCareers:
        return ones()

    def share(self, share: Share, position: Position) -> Number:
        return ones()

    def increase_shares(self) -> list[float]:
        return [0.0, 1.0]

    def exchange(self, basis: ConversionBasis) -> Exchange:
        return AnyTables()

    def price(self, award: Award) -> AlongCareers:
        return ones()

    def price_from(self, award: Award, start: StepGrid) -> AlongCareers:
        return ones()

    def for_choosing(self) -> Tables:
        return self


def stand_in(
    benefit: Benefit, position: Position, earlier_service: Mapping[date, StepGrid], pay: AlongCareers
) -> Member:
    on_all_pay = benefit.formula in ("career_average", "cash_balance")
    counted = formula.counted_pay(benefit, pay, time=ones())
    return Member(
        position=position,
        age=position.age_reached,
        service=np.zeros_like(position.entry_age),
        earlier_service=earlier_service,
        in_money=True,
        pay=pay,
        counted_pay=counted,
        final_pay=counted,
        retirement_pay=counted,
        revalued_pay=counted if on_all_pay else None,
        contributions=None if formula.contribution_rate(benefit, position) is None else counted,
    )


def every_award(
    benefit: Benefit, member: Member, holdings: formula.Holdings, tables: Tables
) -> dict[Award, AlongCareers]:
    """On every way out of service."""
    ages = eligibility(benefit, member.position, first_retirement=0.0)
    exits = dict.fromkeys(leaving.CAUSE_OF.values(), ones())
    routes = leaving.routes(benefit, member.position, ages, tables, exits)
    return awards.awards(awards.situation(benefit, member, holdings, ages, tables), routes)
