"""What a member is awarded on each way out of service."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import AlongCareers
from popfund._plan.benefit import Benefit
from popfund._plan.provisions import DeathBenefits, DisabilityPension, Share
from popfund._rules import choices, formula
from popfund._rules.accrual import Tranches
from popfund._rules.choices import Amounts
from popfund._rules.eligibility import Eligibility, eligibility, share_paid
from popfund._rules.formula import Earned, Holdings, whole
from popfund._rules.member import Award, Exchange, Member, Tables, Tranche, at_least_aged, everywhere

# Leavers divide between refund and pension while the two are this close, so results stay smooth.
INDIFFERENCE = 0.01


class Situation(NamedTuple):
    benefit: Benefit
    member: Member
    holdings: Holdings
    earned: Earned
    ages: Eligibility
    tables: Tables
    increases: dict[float, Number]  # see `choices.increase_blend`

    def share(self, share: Share) -> Number:
        return self.tables.share(share, self.member.position)


def situation(
    benefit: Benefit, member: Member, holdings: Holdings, ages: Eligibility, tables: Tables
) -> Situation:
    earned = formula.earned(benefit, member, holdings)
    increases = choices.increase_blend(
        benefit, member.position, member.service, member.earlier_service, tables.share, tables.increase_shares
    )
    return Situation(benefit, member, holdings, earned, ages, tables, increases)


def awards(now: Situation, routes: Container[str]) -> dict[Award, Array]:
    """The amount awarded for each exit, on the routes that members take."""
    benefit = now.benefit
    paid = share_paid(benefit, now.member, now.ages, now.tables)
    amounts = [*_on_retirement(now, paid, [route for route in ("retirement", "drop") if route in routes])]
    if "leaving" in routes:
        amounts += _on_leaving(now)
    for route in ("disability", "duty_disability"):
        if route in routes:
            amounts += _on_disability(now, route, getattr(benefit, route))
    for route in ("death", "duty_death"):
        if route in routes:
            amounts += _on_death(now, paid, route, getattr(benefit, route))
    totals: dict[Award, Array] = {}
    for award, amount in amounts:
        xp.add_to(totals, award, xp.asarray(amount))
    return totals


def _times(amount: Number, share: Number) -> Number:
    return amount if isinstance(share, float) and share == 1.0 else amount * share


def _as_paid(now: Situation, award: Award, pension: Tranches, share: Number = 1.0) -> Amounts:
    """A share of a pension, as the awards by which it is priced."""
    member = now.member
    if award.start is not None:  # a form is chosen, and a spouse counted, when the pension starts
        member = at_least_aged(member, award.start)
    for earlier, in_full in pension.items():
        amount = _times(in_full, share)
        for tranche, weight in choices.with_increases(
            award._replace(tranche=Tranche(earlier)), now.increases
        ):
            forms = choices.with_forms(
                tranche, now.benefit, now.benefit.forms, member.position, now.tables.share
            )
            for chosen, chance in forms:
                yield chosen, _times(amount, _times(weight, chance))


def _worth(now: Situation, award: Award, pension: Tranches, prices: Tables | Exchange) -> AlongCareers:
    return xp.total(amount * prices.price(part) for part, amount in _as_paid(now, award, pension))


def _scaled(pension: Tranches, factor: Number) -> Tranches:
    return {tranche: xp.asarray(_times(amount, factor)) for tranche, amount in pension.items()}


def _pension_and_balance(now: Situation, award: Award, pension: Tranches, share: Number) -> Amounts:
    """A pension, less what some members give up for their balance in cash: at most all of it."""
    yield from _as_paid(now, award, pension, share)
    if (option := now.benefit.balance_as_cash) is None or now.earned.balance is None:
        return
    choosing = now.share(option.share) * share
    yield Award("cash", award.cause, award.route, "balance"), choosing * now.earned.balance
    worth = _worth(now, award._replace(drop=False), pension, now.tables.exchange(option.basis))
    given_up = xp.minimum(xp.ratio(now.earned.balance, worth), 1.0)
    yield from _as_paid(now, award._replace(source="balance"), pension, -choosing * given_up)


def _on_retirement(now: Situation, paid: AlongCareers, routes: list[str]) -> Amounts:
    benefit = now.benefit
    pension = now.earned.pension
    if formula.has_loads(benefit):
        pension = formula.retirement_pension(benefit, now.member, now.holdings)
    if benefit.factors is not None:
        paid = paid * now.tables.factor(benefit.factors, "factors", now.member)
    pension = _scaled(pension, paid)
    for route in routes:
        award = Award("retirement", "retirement", route, drop=route == "drop")
        yield from _pension_and_balance(now, award, pension, 1.0)
        if now.earned.account is not None:
            yield Award("cash", "retirement", route, "balance"), now.earned.account


def _on_leaving(now: Situation) -> Amounts:
    benefit = now.benefit
    position = now.member.position
    vested = position.meets(service=benefit.vesting_years)
    refunded: Number = 1.0 - vested
    unplaced = vested
    for start in reversed(benefit.deferred_starts):
        qualified = unplaced & position.meets(service=start.service)
        unplaced = unplaced & ~qualified
        deferred = Award("retirement", "withdrawal", "leaving", start=start.age)
        pension = _scaled(now.earned.pension, start.factor)
        keeping = qualified * _share_keeping_pension(now, deferred, pension)
        refunded = refunded + (qualified - keeping)
        if (option := benefit.immediate_pension) is not None:
            exchange = now.tables.exchange(option.basis)
            at_once = deferred._replace(start=None)
            # With a single tranche the amount cancels, so 1 serves. Awards are then seen to be linear.
            mix = pension if len(pension) > 1 else dict.fromkeys(pension, everywhere(1.0))
            reduction = xp.ratio(_worth(now, deferred, mix, exchange), _worth(now, at_once, mix, exchange))
            choosing = keeping * now.share(option.share)
            yield from _pension_and_balance(now, at_once, _scaled(pension, reduction), choosing)
            keeping = keeping - choosing
        yield from _pension_and_balance(now, deferred, pension, keeping)
    if now.earned.account is not None:
        yield Award("cash", "withdrawal", "leaving", "balance"), now.earned.account * vested
    if now.earned.balance is not None:
        yield Award("cash", "refund", "leaving", "balance"), now.earned.balance * refunded


def _share_keeping_pension(now: Situation, deferred: Award, pension: Tranches) -> Number:
    benefit = now.benefit
    if benefit.leavers == "refund":
        return 0.0
    share = 1.0 if benefit.refund_share is None else 1 - now.share(benefit.refund_share)
    if benefit.leavers == "better" and now.earned.balance is not None:
        worth = _worth(now, deferred, pension, now.tables.for_choosing())
        gain = xp.ratio(worth - now.earned.balance, worth + now.earned.balance)
        share = share * xp.clip(0.5 + gain / INDIFFERENCE, 0.0, 1.0)
    return share


def _on_disability(now: Situation, route: str, cover: DisabilityPension) -> Amounts:
    member = now.member
    award = Award("disability", "disability", route)
    yield from _as_paid(now, award, now.earned.pension, cover.share)
    if cover.service_to_age is None and cover.minimum_share_of_pay is None:
        return
    accrued = cover.share * whole(now.earned.pension)
    pension = accrued
    if cover.service_to_age is not None:
        more = member.years_short_of(age=cover.service_to_age)
        if cover.most_projected_service is not None:
            more = np.minimum(more, member.years_short_of(service=cover.most_projected_service))
        unnoted = member._replace(position=member.position.unnoted())  # these bends are at no one service
        pension = cover.share * whole(formula.pension(now.benefit, unnoted, now.holdings, more))
    if cover.minimum_share_of_pay is not None:
        pension = xp.maximum(cover.minimum_share_of_pay * member.final_pay, pension)
    yield from _as_paid(now, award._replace(source="cover"), {None: pension - accrued})


def _on_death(now: Situation, paid: AlongCareers, route: str, cover: DeathBenefits) -> Amounts:
    benefit = now.benefit
    member = now.member
    ages = now.ages
    if cover.from_age is not None and cover.when_eligible_to_retire:
        member = at_least_aged(member, cover.from_age)
        ages = eligibility(benefit, member.position, float(now.ages.earliest.min()))
        paid = share_paid(benefit, member, ages, now.tables)
    eligible = member.position.is_past(ages.earliest)
    qualified = now.member.position.meets(service=cover.service)
    if cover.when_eligible_to_retire:
        qualified = qualified & eligible

    cash = Award("cash", "death", route, "balance")
    provided: Number = 0.0  # the share of deaths on which something is paid from the pension
    if cover.pays_spouse:
        provided = qualified * now.share(benefit.spouses.married_share)
        yield from _to_spouse(now, route, cover, provided, paid if cover.when_eligible_to_retire else 1.0)
    if cover.value_of_pension is not None:
        provided = 1.0 * qualified
        exchange = now.tables.exchange(cover.value_of_pension)
        for earlier, amount in now.earned.pension.items():
            at_once = _worth(now, Award("retirement"), {earlier: amount * paid}, exchange)
            deferred = Award("retirement", start=benefit.deferred_starts[0].age)
            value = xp.where(eligible, at_once, _worth(now, deferred, {earlier: amount}, exchange))
            yield cash._replace(source="pension", tranche=Tranche(earlier)), provided * value
    if now.earned.account is not None:
        yield cash, now.earned.account
    elif now.earned.balance is not None and cover.refund:
        yield cash, now.earned.balance * (1 - provided)
    if cover.salary_multiple is not None:
        yield cash._replace(source="cover"), cover.salary_multiple * now.member.pay


def _to_spouse(now: Situation, route: str, cover: DeathBenefits, provided: Number, paid: Number) -> Amounts:
    award = Award("spouse", "death", route, start=cover.from_age)
    share = (0.0 if cover.survivor_share is None else cover.survivor_share) * paid
    if cover.survivor_share is not None:
        yield from _as_paid(now, award, now.earned.pension, provided * share)
    if cover.minimum_share_of_pay is not None:
        short = cover.minimum_share_of_pay * now.member.final_pay - share * whole(now.earned.pension)
        yield from _as_paid(now, award._replace(source="cover"), {None: xp.maximum(short, 0.0)}, provided)
