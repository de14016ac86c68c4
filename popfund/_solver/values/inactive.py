"""Members who have left service: the awards that they hold, what those are worth, and what they pay."""

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.inactive_terms import career_terms
from popfund._arrays.lives import DEFERRED, Amount, Batch, DatedPension, Weights
from popfund._axes import NEVER, TOLERANCE, ByLife
from popfund._plan.provisions import is_table
from popfund._rules import choices
from popfund._rules.member import Award, Position, Tranche
from popfund._rules.payments import LIVES, Spell, cash_at_start
from popfund._solver.by_cohort.accounts import accounts
from popfund._solver.cohorts.cohorts import Cohorts, cuts_for
from popfund._solver.cohorts.pensions import Pensions
from popfund._solver.outlook import Outlook
from popfund._solver.values.flows import paid_by_time
from popfund._solver.values.wanted import Solved, Wanted, added_up

Held = dict[Award, Number]  # for each 1 of an amount
AWARD_BY_STATUS = {"disabled": Award("disability", "disability"), "survivors": Award("survivor", "survivor")}


def pensions_of(batch: Batch, status: str, outlook: Outlook, assumed: Pensions | None = None) -> Pensions:
    years = None
    if status in DEFERRED:
        latest = outlook.basis.benefit.deferred_starts[0].age
        start = np.nan_to_num(batch.personal.get("start_age", np.nan), nan=latest)
        years = outlook.enough_years(max(int((start - batch.first_age).max()), 0) + 2)
    return Pensions(
        Cohorts(batch, outlook, status, cuts_for(batch, outlook, status), years or 0), years, assumed
    )


def usual_award(cohorts: Cohorts) -> Award:
    if cohorts.status in DEFERRED:
        return Award("retirement", "withdrawal", start=cohorts.basis.benefit.deferred_starts[0].age)
    return AWARD_BY_STATUS.get(
        cohorts.status, Award("retirement", "retirement", drop="drop_years" in cohorts.personal)
    )


def held_awards(pensions: Pensions, amounts: list[Amount]) -> dict[Amount, Held]:
    """A pension is divided as the plan's keys say. An amount that the member's dates put in a tranche is
    moved there from that division."""
    undated = _divided(pensions, _undated_tranches(pensions.cohorts))
    held: dict[Amount, Held] = {"pension": undated}
    terms = career_terms(pensions.cohorts.basis)
    for amount in amounts:
        if isinstance(amount, DatedPension) and amount.terms == terms:
            held[amount] = {award: -share for award, share in undated.items()}
            for award, share in _divided(pensions, {amount.tranche: 1.0}).items():
                held[amount][award] = held[amount].get(award, 0.0) + share
    return held


def _at_longest_service(age: np.ndarray) -> Position:
    return Position(entry_age=age - NEVER, age_reached=age + TOLERANCE)


def _undated_tranches(cohorts: Cohorts) -> dict[Tranche, Number]:
    basis = cohorts.basis
    increases = basis.benefit.increases
    today = _at_longest_service(cohorts.first_age)
    shares: dict[Tranche, Number] = {
        Tranche(place): basis.share(terms.inactive_share, today)
        for place, terms in enumerate(basis.benefit.earlier_service)
        if terms.pension_increases is not None and terms.inactive_share is not None
    }
    part = increases.inactive_share
    if part is None and not is_table(increases.share):
        part = increases.share
    blend = {1.0: 1.0} if part is None else choices.blend_for(basis.share(part, today), basis.increase_shares)
    rest = 1 - xp.total(shares.values())
    return shares | {Tranche(None, node): rest * weight for node, weight in blend.items()}


def _divided(pensions: Pensions, tranches: dict[Tranche, Number]) -> Held:
    cohorts = pensions.cohorts
    basis = cohorts.basis
    award = usual_award(cohorts)
    deferred = award.start is not None
    forms = basis.benefit.forms if deferred else basis.benefit.pensioner_forms
    age = np.maximum(cohorts.first_age, pensions.start_age(award)) if deferred else cohorts.first_age
    factor = _factor_at_start(pensions, award) if cohorts.status == "deferreds" else 1.0
    return {
        chosen: share * chance * factor
        for tranche, share in tranches.items()
        for chosen, chance in choices.with_forms(
            award._replace(tranche=tranche), basis.benefit, forms, _at_longest_service(age), basis.share
        )
    }


def _factor_at_start(pensions: Pensions, award: Award) -> Number:
    """That of the latest `deferred_start` that the member's own start has reached, or else the earliest."""
    basis = pensions.cohorts.basis
    if basis.plan.settings.members.deferred_pension == "payable":
        return 1.0
    earliest, *later = reversed(basis.benefit.deferred_starts)
    factor: Number = earliest.factor
    for start in later:
        factor = xp.where(pensions.start_age(award) + TOLERANCE >= start.age, start.factor, factor)
    return factor


def _today(values: Number) -> ByLife:
    return xp.asarray(values * np.ones((1,) * 5))[:, :, 0, 0, :1]


def _prices(pensions: Pensions, held: Held) -> dict[str, ByLife]:
    """By cause."""
    prices: dict[str, Array] = {}
    for award, share in held.items():
        for cause, worth in pensions.worth(award).items():
            price = _today(worth[:, :, :1, :1, :1] / pensions.discount[:, :, :1, :1, :1])
            xp.add_to(prices, cause, _today(share) * price)
    return prices


def awarded_today(pensions: Pensions, held: dict[Amount, Held], weights: Weights) -> tuple[dict, dict]:
    """As masses at the first point, and as awards on the first anniversary."""
    amounts: dict[Award, Array] = {}
    for amount, awards in held.items():
        for award, share in awards.items():
            xp.add_to(amounts, award, weights[amount][..., None, None] * share)
    steps, points, years = pensions.annuities.starts.shape[2:]
    awarded = {
        award: xp.padded(total, (len(total), 1, steps, points, years)) for award, total in amounts.items()
    }
    sudden = {award: xp.padded(total, (len(total), 1, 1, 1, years)) for award, total in amounts.items()}
    return awarded, sudden


def solve_inactive(assumed: Pensions, actual: Pensions, weights: Weights, wanted: Wanted) -> Solved:
    cohorts = assumed.cohorts
    held = held_awards(assumed, list(weights))
    if (
        cohorts.status == "balances"
    ):  # each 1 of balance is paid as the deferred pension that is worth its multiple
        price = xp.total(_prices(assumed, held["pension"]).values())
        pension = xp.ratio(cohorts.basis.settings.members.balance_multiple, price)[..., None, None]
        held = {"pension": {award: share * pension for award, share in held["pension"].items()}}
    values: dict[str, Weights] = {"count": {"count": np.ones(1)}, "pv_benefits": {}}
    for amount, awards in held.items():
        prices = _prices(assumed, awards)
        values["pv_benefits"][amount] = xp.total(prices.values())
        for cause, price in prices.items():
            values.setdefault(f"pv_benefits/{cause}", {})[amount] = price
    if wanted.coming_year:
        values |= _coming_year(assumed, held)
    totals = added_up(values, weights)
    if wanted.benefit_flows:
        awarded, sudden = awarded_today(actual, held, weights)
        totals |= paid_by_time(actual.cohorts, actual.paid(awarded, sudden))
    if wanted.later is not None:
        liability = actual.cohorts.by_time(actual.liability(awarded))
        liability = xp.where(np.arange(len(liability)) == 0, totals["pv_benefits"], liability)
        totals |= {
            f"later/{name}": liability for name in ("pv_benefits", *(f"liability/{m}" for m in wanted.later))
        }
    if wanted.by_cohort:
        totals |= accounts(actual, awarded, years=wanted.by_cohort[1])
    return Solved(totals, values)


def _coming_year(pensions: Pensions, held: dict[Amount, Held]) -> dict[str, Weights]:
    """The chance of dying; and for one who lives, the year's payments and the pension at its end."""
    cohorts = pensions.cohorts
    award = usual_award(cohorts)
    life = cohorts.life(LIVES[award.kind] if award.start is None else "deferred")
    alive = xp.exp(cohorts.steps.by_year(life.log_alive)[..., 1:2]) * (life.end[:, :, 0, 0] > 1)
    values: dict[str, Weights] = {"exits/death": {"count": 1 - alive}}
    if award.start is not None:
        revalued = xp.exp(cohorts.steps.by_year(cohorts.log_revaluation)[..., 1:2])
        values["next_pension"] = {"pension": revalued}
        if (
            cash := cash_at_start(cohorts.basis.benefit, award)
        ) is not None:  # if the pension starts mid-year
            values["commuted"] = {"pension": cash * revalued**0.5}
        return values
    measures = {"coming_payments": _paid_to_one_who_lives, "next_pension": _next_pension}
    if award.drop:
        values["drop_leaving_time"] = {"count": _today(_leaving_drop(pensions))}
        measures["drop_account"] = _account_on_leaving
    for name, for_award in measures.items():
        values[name] = {
            amount: xp.total(_today(share) * for_award(pensions, award) for award, share in awards.items())
            for amount, awards in held.items()
        }
    return values


def _paid_to_one_who_lives(pensions: Pensions, award: Award) -> ByLife:
    annuities = pensions.annuities
    in_drop = np.minimum(annuities.stay_in_drop, 1.0) if award.drop else None
    pension = xp.total(
        map(annuities.term_worth, annuities.expanded([Spell((), 1.0, in_drop, until=1.0)], award))
    )
    return _today(pension + (pensions.accounts.paid_to_one_who_lives(award) if award.drop else 0.0))


def _next_pension(pensions: Pensions, award: Award) -> ByLife:
    rate = pensions.cohorts.rate_of_increase(award.tranche, pensions.cohorts.basis)
    return _today(pensions.annuities.rises(award).level(rate, np.ones(1)))


def _leaving_drop(pensions: Pensions) -> np.ndarray:
    """When a participant is taken to have gone, if the next year's files show that they did."""
    left = pensions.annuities.stay_in_drop
    return np.where(left <= 1, left, 0.5)


def _account_on_leaving(pensions: Pensions, award: Award) -> ByLife:
    return _today(pensions.accounts.on_leaving(award, _leaving_drop(pensions)))
