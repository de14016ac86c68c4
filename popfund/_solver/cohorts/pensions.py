"""Any award along each cohort: cash, a pension that starts at once, or one that is deferred."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import TOLERANCE, AlongCohorts, CohortsByYear, StepGrid
from popfund._rules.member import Award
from popfund._rules.payments import married_share
from popfund._solver.cohorts.annuities import Annuities, Awarded, Paid
from popfund._solver.cohorts.cohorts import Cohorts
from popfund._solver.cohorts.drop import Accounts, Participation
from popfund._solver.integration.steps import year_starts, yearly_totals

STAYS = ("pay", "years")  # the kinds of award that are a DROP's part of the base, and not benefits


class Deferment(NamedTuple):
    waiting: StepGrid  # whether the pension has yet to start
    starting: StepGrid  # the point at which it does
    kept: AlongCohorts  # survival times revaluation
    widowed: AlongCohorts | None  # masses: the spouses' pensions that start, for each 1 a year deferred


class Pensions:
    """Awards are made in the first `years` years. With None, they are pensions in payment today."""

    def __init__(self, cohorts: Cohorts, years: int | None, assumed: "Pensions | None" = None) -> None:
        self.cohorts = cohorts
        self.steps = cohorts.steps
        self.years = years or 1
        self._assumed = assumed
        self.annuities: Annuities = Annuities(cohorts, years, assumed.annuities if assumed else None)
        self.discount = self.annuities.at_starts(cohorts.discount)
        self._worth: dict[Award, dict[str, AlongCohorts]] = {}
        self._deferments: dict[Award, Deferment] = {}
        self._participation: dict[str, Participation] = {}

    @property
    def assumed(self) -> "Pensions":
        return self._assumed or self

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(self.annuities, self._assumed.accounts if self._assumed else None)

    def participation(self, award: Award) -> Participation:
        if award.kind not in self._participation:
            self._participation[award.kind] = Participation(self.annuities, growing=award.kind == "pay")
        return self._participation[award.kind]

    def start_age(self, award: Award) -> np.ndarray:
        in_file = self.cohorts.personal.get("start_age", np.asarray(np.nan))
        return np.where(np.isnan(in_file), np.asarray(award.start, float), in_file)

    def _deferment(self, award: Award) -> Deferment:
        key = Award(award.kind, start=award.start, married=award.married)
        if key not in self._deferments:
            cohorts = self.cohorts
            at_starts = self.annuities.at_starts
            time = self.start_age(award) - cohorts.first_age
            life = cohorts.life("spouse" if award.kind == "spouse" else "deferred")
            waiting = at_starts(self.steps.reached < time)
            starting = ~waiting & at_starts(self.steps.reached_before < time) & self.steps.first_point
            kept = xp.exp(at_starts(life.log_alive) + at_starts(cohorts.log_revaluation))
            widowed = None
            share = cohorts.basis.benefit.death.deferred_survivor_share
            if share is not None and award.kind == "retirement":
                married = married_share(cohorts.basis.benefit, award, cohorts.basis.of.sex)
                widowed = share * married * at_starts(life.force) * self.steps.weight * waiting
            self._deferments[key] = Deferment(waiting, starting, kept, widowed)  # type: ignore[arg-type]
        return self._deferments[key]

    def worth(self, award: Award) -> dict[str, AlongCohorts]:
        """By cause: an award of 1 at each point, discounted to year 0."""
        award = award.priced_as
        if award not in self._worth:
            if award.kind == "cash":
                by_cause = {award.cause: self.discount}
            elif award.kind in STAYS:
                by_cause = {award.cause: self.participation(award).worth()}
            elif award.start is not None:
                by_cause = self._deferred_worth(award)
            else:
                by_cause = self.annuities.worth(award) | (
                    {"drop": self.accounts.worth(award)} if award.drop else {}
                )
            self._worth[award] = by_cause
        return self._worth[award]

    def _deferred_worth(self, award: Award) -> dict[str, AlongCohorts]:
        waiting, starting, kept, widowed = self._deferment(award)
        by_cause = {}
        for cause, at_once in self.worth(award._replace(start=None)).items():
            on_starting = (at_once * kept * starting).sum(axis=(2, 3, 4), keepdims=True)
            by_cause[cause] = xp.where(waiting, on_starting / kept, at_once)
        if widowed is not None:
            (to_spouse,) = self.worth(_widows_pension(award)).values()
            xp.add_to(by_cause, "survivor", self.steps.onward(to_spouse * widowed * kept) / kept)
        return by_cause

    def price(self, award: Award) -> AlongCohorts:
        """What an award of 1 is worth when it is made."""
        return xp.total(self.worth(award).values()) / self.discount

    def starting(self, awarded: Awarded, sudden: Awarded) -> tuple[Awarded, Awarded]:
        """Pensions by when they start to be paid, and those of them that start on an anniversary."""
        starts: dict[Award, Array] = {}
        on_the_day: dict[Award, Array] = {}
        for award, amounts in awarded.items():
            if award.kind == "cash":
                continue
            at_once = sudden[award] if award in sudden else np.zeros(year_starts(amounts).shape)
            if award.start is not None:
                waiting, starting, kept, widowed = self._deferment(award)
                deferred = amounts * waiting / kept
                reaching = deferred.sum(axis=(2, 3, 4), keepdims=True) * kept * starting
                amounts = amounts * ~waiting + reaching
                at_once = at_once * ~year_starts(waiting) + year_starts(reaching)
                if widowed is not None:
                    xp.add_to(starts, _widows_pension(award), self.steps.in_force(deferred) * kept * widowed)
                    xp.add_to(on_the_day, _widows_pension(award), np.zeros(at_once.shape))
            pension = award.priced_as._replace(start=None)
            xp.add_to(starts, pension, amounts)
            xp.add_to(on_the_day, pension, at_once)
        return starts, on_the_day

    def paid(self, awarded: Awarded, sudden: Awarded) -> Paid:
        """`rate` leaves out awards in cash."""
        cohorts = self.cohorts
        starts, on_the_day = self.starting(awarded, sudden)
        paid = self.annuities.paid(starts, on_the_day)
        if entering := _in_drop(starts):
            paid = paid.plus(self.accounts.paid(entering, _in_drop(on_the_day)))
        for award, amounts in awarded.items():
            if award.kind == "cash":
                cash = cohorts.to_end_of_life(yearly_totals(amounts))
                valued = (
                    cohorts.to_end_of_life(yearly_totals(amounts * self.discount)) / cohorts.discount_by_year
                )
                paid = paid.plus(Paid({award.cause: cash}, valued, np.zeros((1, 1, 1))))
        return paid

    def liability(self, awarded: Awarded) -> CohortsByYear:
        """At each anniversary, the value on the plan's basis of all that was awarded earlier."""
        starts, _ = self.starting(awarded, {})
        total = self.annuities.liability(starts)
        if entering := _in_drop(starts):
            total = total + self.accounts.liability(entering)
        for award, amounts in awarded.items():
            if award.start is not None:
                total = total + self.deferred_liability(award, amounts)
        return total

    def deferred_liability(self, award: Award, amounts: AlongCohorts) -> CohortsByYear:
        """The same, for the pensions of one deferred award that have yet to start."""
        waiting, _, kept, _ = self._deferment(award)
        deferred = xp.sum_before(yearly_totals(amounts * waiting / kept))
        age = self.cohorts.first_age + self.steps.year[..., : self.years]
        unpaid = age - TOLERANCE < self.start_age(award)
        each = self.steps.by_year(year_starts(kept * self.assumed.price(award)) * unpaid)
        return self.cohorts.to_end_of_life(deferred * each)


def _widows_pension(deferred: Award) -> Award:
    return Award("spouse", "survivor", tranche=deferred.tranche)


def _in_drop(awarded: Awarded) -> Awarded:
    return {award: amounts for award, amounts in awarded.items() if award.drop}
