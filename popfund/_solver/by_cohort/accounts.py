"""What has been awarded, cohort by cohort: its value, what it pays, and what starts in each year."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import TOLERANCE, AlongCohorts, CohortsByYear
from popfund._rules import payments
from popfund._rules.member import Award, Tranche
from popfund._solver.by_cohort.records import GREATEST_HAZARD, Account, Holding, gathered, packed
from popfund._solver.cohorts.annuities import Awarded, Curve, begun_less_ended
from popfund._solver.cohorts.cohorts import Cohorts
from popfund._solver.cohorts.pensions import Pensions
from popfund._solver.integration.steps import yearly_totals

AGEING = 0.1  # the growth in the log of mortality with each year of age, roughly
# A year's increase raises only the deposits still to come, which over a stay are half of an account.
DEPOSITS_TO_COME = 0.5


def accounts(pensions: Pensions, awarded: Awarded, years: int) -> dict[str, np.ndarray]:
    """As a part's totals, for the first `years`."""
    books = _Books(pensions)
    deferred = {award: amounts for award, amounts in awarded.items() if award.start is not None}
    for award, amounts in deferred.items():
        books.defer(award, amounts)
    books.start(pensions.starting(deferred, {})[0], "from_deferred")
    for source, on_death in (("from_service", False), ("from_death", True)):
        at_once = {
            award: amounts
            for award, amounts in awarded.items()
            if award.start is None and award.on_death == on_death
        }
        books.start(at_once, source)
    books.follow_pensions()
    cohorts = pensions.cohorts
    usual_gap = np.array(cohorts.basis.spouse_gap)
    totals = {}
    for holding, fields in books.entries.items():
        older_by = _older_by(holding, cohorts.spouse_gap.reshape(-1, 1)) - _older_by(holding, usual_gap)
        by_cohort = {name: gathered(cohorts, each, years, older_by) for name, each in fields.items()}
        totals[holding.name] = packed(Account, by_cohort)
    return totals


def _older_by(holding: Holding, spouse_gap: np.ndarray) -> np.ndarray | float:
    """Than the member: amounts are pooled by the age of the life, or pair of lives, on which they depend."""
    if "spouse" not in holding.lives:
        return 0.0
    if len(holding.lives) == 1:
        return -spouse_gap
    return np.log((1 + np.exp(-AGEING * spouse_gap)) / 2) / AGEING  # two of this age die as soon


def _hazard(cohorts: Cohorts, lives: tuple[str, ...]) -> CohortsByYear:
    logs = [np.zeros_like(cohorts.steps.time), *(cohorts.life(name).log_alive for name in lives)]
    log_alive = cohorts.steps.by_year(xp.total(logs))
    return np.clip(log_alive - xp.shifted(log_alive, -1), 0.0, GREATEST_HAZARD)


def _deferred(*, waiting: bool) -> Holding:
    return Holding("deferred", lives=("spouse",), origin="waiting") if waiting else Holding("deferred")


def _share_of_increase(tranche: Tranche) -> float:
    return float(tranche.share) if tranche.earlier is None else 0.0


class _Pension(NamedTuple):
    """Payments that follow one curve."""

    curve: Curve
    tranche: Tranche
    origin: str


class _Books:
    """`entries` are the fields of each `Account`, by the engine's own cohorts, discounted."""

    def __init__(self, pensions: Pensions) -> None:
        self.pensions = pensions
        self.annuities = pensions.annuities
        self.cohorts = pensions.cohorts
        self.steps = pensions.steps
        self.entries: dict[Holding, dict[str, Array]] = defaultdict(dict)
        self.period = payments.PERIODS[self.annuities.benefit.payments]
        self.in_year = self.steps.start + self.steps.into
        self.start_in_year = np.asarray(self.annuities.at_starts(self.in_year))
        self._changes: dict[_Pension, Array] = {}
        self._unguaranteed: dict[_Pension, Array] = {}  # the same, were every spell paid from the start
        self._new: dict[_Pension, dict[str, Array]] = defaultdict(dict)

    def _by_year(self, masses: AlongCohorts) -> CohortsByYear:
        return self.cohorts.to_end_of_life(yearly_totals(masses))

    def _enter(self, holding: Holding, fields: Mapping[str, CohortsByYear]) -> None:
        for name, values in fields.items():
            xp.add_to(self.entries[holding], name, values)

    def _starting(self, values: AlongCohorts, source: str) -> dict[str, CohortsByYear]:
        """The fields for amounts of these values, by when they start."""
        if self.period == -1:
            first_payments = self.start_in_year < TOLERANCE
        else:
            first_payments = np.clip(1 - self.start_in_year * (self.period != 1) + self.period / 2, 0.0, 1.0)
        return {
            source: self._by_year(values),
            "starts_at": self._by_year(values * self.start_in_year),
            "starts_after": self._by_year(values * self.cohorts.clock(self.start_in_year)),
            "starts_paying": self._by_year(values * first_payments),
        }

    def _pay_at_once(self, holding: Holding, amounts: AlongCohorts, source: str) -> None:
        fields = self._starting(amounts * self.pensions.discount, source)
        self._enter(holding, fields | {"paid": fields[source], "paid_at": fields["starts_at"]})

    def defer(self, award: Award, amounts: AlongCohorts) -> None:
        pensions = self.pensions
        values = amounts * pensions.assumed.price(award) * pensions.discount
        new = self._by_year(values)
        value = pensions.deferred_liability(award, amounts) * self.cohorts.discount_by_year
        holding = _deferred(waiting=award.kind == "spouse")
        hazard = (value + new) * _hazard(self.cohorts, holding.lives or ("deferred",))
        if not self.cohorts.batch.serving:  # what is awarded today is already held
            self._enter(holding, {"value": value + new, "hazard": hazard})
            return
        time = self._by_year(values * self.start_in_year)
        fields = {
            "value": value,
            "from_death" if award.on_death else "from_service": new,
            "hazard": hazard,
            "starts_at": time,
            "starts_after": time,
        }
        self._enter(holding, fields)

    def start(self, awarded: Awarded, source: str) -> None:
        """Awards that are paid, or start to be, when they are made."""
        annuities = self.annuities
        for award, amounts in awarded.items():
            if award.kind == "cash":
                self._pay_at_once(Holding("cash"), amounts, source)
                continue
            award = award.priced_as
            if (cash := annuities.cash_at_start(award)) is not None:
                self._pay_at_once(Holding("commuted"), cash * amounts, source)
            if award.drop:
                self._open_accounts(award, amounts, source)
            origin = ""
            if source == "from_deferred" and award.kind == "spouse":
                origin = "widowed" if award.cause == "survivor" else "waiting"
            spells = [spell._replace(after=None, until=None) for spell in annuities.spells(award)]
            for term in annuities.expanded(spells, award):
                change = begun_less_ended(annuities.schedule, term, amounts)
                xp.add_to(self._unguaranteed, _Pension(term.curve, award.tranche, origin), change)
            for term in annuities.terms(award):
                key = _Pension(term.curve, award.tranche, origin)
                xp.add_to(self._changes, key, begun_less_ended(annuities.schedule, term, amounts))
                fields = self._starting(amounts * annuities.assumed.term_worth(term), source)
                for name, values in fields.items():
                    xp.add_to(self._new[key], name, values)
                if source == "from_deferred":
                    time = fields["starts_at"]
                    leaving = {"paid": fields[source], "paid_at": time, "paid_after": time}
                    self._enter(_deferred(waiting=origin == "waiting"), leaving)

    def _open_accounts(self, award: Award, amounts: AlongCohorts, source: str) -> None:
        drop = self.pensions.accounts
        discount = self.cohorts.discount_by_year
        paid = drop.paid({award: amounts}, {award: np.zeros_like(amounts[:, :, :1, :1])}).valued * discount
        value = drop.liability({award: amounts}) * discount
        new = self._starting(amounts * drop.worth(award), source)
        if self.annuities.started:
            value = value + new[source]
            new = {}
        new.pop("starts_paying", None)
        holding = Holding("drop", DEPOSITS_TO_COME * _share_of_increase(award.tranche))
        self._enter(
            holding, new | {"value": value, "paid": paid, "paid_at": paid / 2, "paid_after": paid / 2}
        )

    def follow_pensions(self) -> None:
        """Once every award has started."""
        annuities = self.annuities
        sex = -1 if self.cohorts.basis.of.sex is None else self.cohorts.basis.of.sex
        for key, change in self._changes.items():
            curve, tranche, origin = key
            in_force = annuities.schedule.in_force(change)
            new = self._new[key]
            started = xp.total(values for name, values in new.items() if name.startswith("from_"))
            scale = annuities.ahead_of_assumed(curve)
            due = yearly_totals(in_force * annuities.assumed.valued(curve).masses)
            value = xp.sum_onward(due - started) * scale
            fields = {"value": value}
            for name, cohorts in (("hazard", self.cohorts), ("assumed_hazard", annuities.assumed.cohorts)):
                fields[name] = (value + started * scale) * _hazard(cohorts, curve.lives)
            if annuities.started:
                fields["value"] = value + started
            else:
                fields |= {name: values * scale for name, values in new.items()}
            holding = Holding("pension", _share_of_increase(tranche), curve.lives, sex, origin)
            self._enter(holding, fields | self._payments(curve, in_force))
            if curve.growth != "level":
                kind = "simple" if curve.growth == "linear" else "compound"
                from_start = annuities.schedule.in_force(self._unguaranteed[key])
                self._enter(
                    holding, {kind: self._rising(key, from_start), "rising": self._rising(key, in_force)}
                )

    def _payments(self, curve: Curve, in_force: AlongCohorts) -> dict[str, CohortsByYear]:
        annuities = self.annuities
        paid = in_force * annuities.valued(curve).masses
        # Monthly instalments run half a month early or late. A yearly one may close its year.
        time = self.in_year - self.period / 2
        rises = np.zeros(1) if self.cohorts.basis.timing.yearly else time
        if abs(self.period) == 1:
            time = np.where((self.in_year < TOLERANCE) & (self.period < 0), 1.0, self.in_year)
            rises = self.cohorts.clock(time)
        return {
            "paid": yearly_totals(paid),
            "paid_at": yearly_totals(paid * time),
            "paid_after": yearly_totals(paid * rises),
        }

    def _rising(self, pension: _Pension, in_force: AlongCohorts) -> CohortsByYear:
        """The payments on which increases are given."""
        curve = pension.curve
        if curve.growth == "compound":
            return yearly_totals(in_force * self.annuities.valued(curve).masses)
        yearly_rise = yearly_totals(in_force * self.annuities.valued(curve._replace(growth="level")).masses)
        return xp.ratio(yearly_rise, self.cohorts.rate_of_increase(pension.tranche, self.cohorts.basis))
