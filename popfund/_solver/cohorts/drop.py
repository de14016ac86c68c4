"""A deferred retirement option program along each cohort: participants' accounts, and their pay.

An account is counted in *deposits*: amounts discounted to year 0 at the account's own interest. It is paid
on leaving, or on earlier death. With L the value of paying out one deposit to those alive at a time, and M
that of paying it on each later death, a deposit made at v by one who leaves at e is worth M(v) - M(e) + L(e).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import AlongCohorts, CohortsByYear
from popfund._rules.member import Award
from popfund._rules.payments import PERIODS
from popfund._solver.cohorts.annuities import Annuities, Awarded, Curve, Paid, Term, Valued, begun_less_ended
from popfund._solver.integration.steps import year_starts, yearly_totals

SLICES = 240  # of the time so far, for a balance that is not given
ALIVE = Curve(("pensioner",), "level", None)


class Accounts:
    def __init__(self, annuities: Annuities, assumed: "Accounts | None" = None) -> None:
        self.annuities = annuities
        self.cohorts = cohorts = annuities.cohorts
        self.steps = steps = annuities.steps
        self._assumed = assumed
        assert annuities.benefit.drop is not None
        self.interest = xp.log1p(annuities.benefit.drop.interest)
        self.exit = annuities.starts + annuities.stay_in_drop
        life = cohorts.life("pensioner")
        self.payout = xp.exp(life.log_alive + self.interest * steps.time)  # in cash, for one deposit
        self.on_death = self.payout * life.force * steps.weight
        self.later_deaths = steps.onward(self.on_death * cohorts.discount)  # M
        self.on_exit = steps.at(self.payout * cohorts.discount - self.later_deaths, self.exit)  # L(e) - M(e)
        self._deposits: dict[tuple[Curve, bool], Valued] = {}

    @property
    def assumed(self) -> "Accounts":
        return self._assumed or self

    def _terms(self, award: Award) -> list[Term]:
        return list(self.annuities.expanded([self.annuities.into_account(award)], award))

    def deposits(self, curve: Curve, *, times_later_deaths: bool = False) -> Valued:
        """Those that a curve's payments make, for each participant who lives."""
        if (curve, times_later_deaths) not in self._deposits:
            schedule = self.annuities.schedule
            level = xp.exp(self.annuities.log_index(curve) - self.interest * self.steps.time)
            level = level * self.later_deaths if times_later_deaths else level
            masses = schedule.masses(self.annuities.stream(curve)._replace(level=level), self.interest)
            self._deposits[curve, times_later_deaths] = Valued(masses, schedule.onward(masses))
        return self._deposits[curve, times_later_deaths]

    def opening(self, award: Award) -> Array | float:
        """Today's balance for a pension of 1. If not given, it is what the years so far would build."""
        if not self.annuities.started:
            return 0.0
        annuities = self.annuities
        years = annuities.years_in_drop_so_far
        # Each slice's deposits are made half a period earlier in advance, and later in arrears.
        made = -years * (np.arange(SLICES) + 0.5) / SLICES
        early = PERIODS[annuities.benefit.payments] / 2
        rising = annuities.rises(award, since_start=True)
        rate = self.cohorts.rate_of_increase(award.tranche, self.cohorts.basis)
        pension = rising.level(rate, made - early * (not self.cohorts.basis.timing.yearly))
        deposits = pension / rising.level(rate, np.zeros(1)) * xp.exp(self.interest * (early - made))
        built = years * deposits.mean(axis=-1, keepdims=True)
        stated = self.cohorts.personal.get("drop_balance", np.nan)
        return xp.where(np.isnan(stated), built, np.nan_to_num(stated))

    def _final_deposits(self, award: Award) -> AlongCohorts:
        """All that one who stays to the end has deposited, by when they entered."""
        during = self.annuities.during
        return xp.total(
            during(term, self.deposits(term.curve).onward) for term in self._terms(award)
        ) + self.opening(award)

    def worth(self, award: Award) -> AlongCohorts:
        """The account of a pension of 1 that enters at each point, discounted to year 0."""
        during = self.annuities.during
        on_deaths = xp.total(
            during(term, self.deposits(term.curve, times_later_deaths=True).onward)
            for term in self._terms(award)
        )
        opening_on_death = self.opening(award) * self.annuities.at_starts(self.later_deaths)
        return on_deaths + opening_on_death + self._final_deposits(award) * self.on_exit

    def _made(self, award: Award, amounts: AlongCohorts) -> AlongCohorts:
        """Masses of deposits, as the schedule of instalments holds them."""
        schedule = self.annuities.schedule
        return xp.total(
            schedule.in_force(begun_less_ended(schedule, term, amounts)) * self.deposits(term.curve).masses
            for term in self._terms(award)
        )

    def _opened(self, award: Award, amounts: AlongCohorts) -> AlongCohorts:
        return self.annuities.flowing.placed_at(amounts * self.opening(award), None)

    def _closed(self, award: Award, amounts: AlongCohorts) -> AlongCohorts:
        return self.steps.placed_at(amounts * self._final_deposits(award), self.exit)

    def paid(self, awarded: Awarded, sudden: Awarded) -> Paid:
        steps = self.steps
        closed = xp.total(self._closed(award, amounts) for award, amounts in awarded.items())
        made = xp.total(
            self.annuities.schedule.when_paid(self._made(award, amounts)) + self._opened(award, amounts)
            for award, amounts in awarded.items()
        )
        on_deaths = steps.in_force(made - closed) * self.on_death
        cash = closed * self.payout + on_deaths
        first_instant = (steps.start == 0) & steps.first_point
        at_once = xp.total(
            self._closed(award, self.annuities.at_starts(first_instant) * amounts)
            for award, amounts in sudden.items()
        )
        # Today's participants each leave on one day, which is no yearly rate.
        flowing = on_deaths if self.annuities.started else cash - at_once * self.payout
        valued = yearly_totals(cash * self.cohorts.discount) / self.cohorts.discount_by_year
        rate = steps.by_year(year_starts(flowing) / year_starts(steps.weight))
        return Paid({"drop": yearly_totals(cash)}, valued, rate)

    def liability(self, awarded: Awarded) -> CohortsByYear:
        """At each anniversary, the value on the plan's basis of the accounts that were opened earlier."""
        annuities = self.annuities
        assumed = self.assumed
        total: Array = np.zeros(())
        for award, amounts in awarded.items():
            leaving = amounts * assumed.on_exit
            for term in self._terms(award):
                total = total + annuities.still_due(
                    term, amounts, assumed.deposits(term.curve, times_later_deaths=True)
                )
                total = total + annuities.still_due(term, leaving, assumed.deposits(term.curve))
            on_deaths = self._held(award, amounts) * self.steps.by_year(assumed.later_deaths)
            total = total + (on_deaths + self._held(award, leaving)) * annuities.ahead_of_assumed(ALIVE)
        return total / self.cohorts.discount_by_year

    def _held(self, award: Award, amounts: AlongCohorts) -> CohortsByYear:
        """The deposits in open accounts at each anniversary."""
        changes = self._made(award, amounts) + self._opened(award, amounts) - self._closed(award, amounts)
        return xp.sum_before(yearly_totals(changes))

    def paid_to_one_who_lives(self, award: Award) -> AlongCohorts:
        """Today's value of a participant's account, if they leave in the coming year."""
        grown = self.steps.at(xp.exp(self.interest * self.steps.time) * self.cohorts.discount, self.exit)
        deposits = self._final_deposits(award)
        return deposits * grown * (self.exit < 1)

    def on_leaving(self, award: Award, time: np.ndarray) -> AlongCohorts:
        """The account of one of today's participants, if they leave at this time."""
        so_far = [term._replace(ends=_no_later(term, time)) for term in self._terms(award)]
        deposits = xp.total(self.annuities.during(term, self.deposits(term.curve).onward) for term in so_far)
        return (deposits + self.opening(award)) * xp.exp(self.interest * time)


def _no_later(term: Term, time: np.ndarray) -> np.ndarray:
    assert term.ends is not None
    return np.minimum(term.ends, time if term.begins is None else np.maximum(time, term.begins))


class PayInDrop(NamedTuple):
    """Participants' pay by year."""

    cash: CohortsByYear
    valued: CohortsByYear  # at the year's start
    rate: CohortsByYear  # at that anniversary


class Expected(NamedTuple):
    """What each later valuation expects of those who are then participants."""

    to_exit: CohortsByYear
    in_coming_year: CohortsByYear


class Participation:
    """Pay during the stay, where costs are spread to exit. It grows with pay in general, or stays level."""

    def __init__(self, annuities: Annuities, *, growing: bool) -> None:
        self.annuities = annuities
        self.cohorts = cohorts = annuities.cohorts
        self.steps = annuities.steps
        log_index = cohorts.index(cohorts.by_year(lambda basis: basis.salary_force * growing))[1]
        self.level = xp.exp(cohorts.life("pensioner").log_alive + log_index)
        self.per_entrant = xp.ratio(1.0, annuities.at_starts(self.level))
        self.exit = annuities.starts + annuities.stay_in_drop
        self.masses = self.level * cohorts.discount * self.steps.weight

    @cached_property
    def _onward(self) -> AlongCohorts:
        return self.steps.onward(self.masses)

    def _until(self, *, year_end: bool) -> AlongCohorts:
        end = np.minimum(self.exit, self.annuities.at_starts(self.steps.year) + 1) if year_end else self.exit
        return self.annuities.at_starts(self._onward) - self.steps.at(self._onward, end)

    def worth(self, *, within_year: bool = False) -> AlongCohorts:
        """Of 1 a year on entering at each point, discounted to year 0."""
        return self.per_entrant * self._until(year_end=within_year)

    def _changes(self, entering: AlongCohorts) -> AlongCohorts:
        multiples = entering * self.per_entrant
        return self.annuities.flowing.placed_at(multiples, None) - self.steps.placed_at(multiples, self.exit)

    def earned(self, entering: AlongCohorts) -> PayInDrop:
        changes = self._changes(entering)
        in_force = self.steps.in_force(changes)
        return PayInDrop(
            cash=yearly_totals(in_force * self.level * self.steps.weight),
            valued=yearly_totals(in_force * self.masses) / self.cohorts.discount_by_year,
            rate=xp.sum_before(yearly_totals(changes)) * self.steps.by_year(self.level),
        )

    def expected(self, entering: AlongCohorts, assumed: "Participation") -> Expected:
        def of_new_entrants(*, year_end: bool) -> CohortsByYear:
            values = entering * self.per_entrant * assumed._until(year_end=year_end)
            return self.cohorts.to_end_of_life(yearly_totals(values))

        each_year = yearly_totals(self.steps.in_force(self._changes(entering)) * assumed.masses)
        scale = self.steps.by_year(xp.ratio(self.level, assumed.level)) / self.cohorts.discount_by_year
        return Expected(
            to_exit=xp.sum_onward(each_year - of_new_entrants(year_end=False)) * scale,
            in_coming_year=(each_year - of_new_entrants(year_end=True)) * scale,
        )
