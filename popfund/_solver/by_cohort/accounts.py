"""What has been awarded, cohort by cohort: its value, what it pays, and what starts in each year."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._axes import TOLERANCE, AlongCohorts, CohortsByYear
from popfund._rules import payments
from popfund._rules.member import Award, Tranche
from popfund._solver.by_cohort.records import Account, Holding, gathered, packed
from popfund._solver.cohorts.annuities import Awarded, Curve, begun_less_ended
from popfund._solver.cohorts.pensions import Pensions
from popfund._solver.integration.steps import yearly_totals

GREATEST_HAZARD = 2.0  # in a year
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
    return {
        holding.name: packed(
            Account, {name: gathered(pensions.cohorts, v, years) for name, v in fields.items()}
        )
        for holding, fields in books.entries.items()
    }


def _share_of_increase(tranche: Tranche) -> float:
    return float(tranche.share) if tranche.earlier is None else 0.0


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
        self._changes: dict[tuple[Curve, Tranche], Array] = {}
        self._new: dict[tuple[Curve, Tranche], dict[str, Array]] = defaultdict(dict)

    def _by_year(self, masses: AlongCohorts) -> CohortsByYear:
        return self.cohorts.to_end_of_life(yearly_totals(masses))

    def _enter(self, holding: Holding, fields: Mapping[str, CohortsByYear]) -> None:
        for name, values in fields.items():
            xp.add_to(self.entries[holding], name, values)

    def _hazard(self, lives: tuple[str, ...]) -> CohortsByYear:
        logs = [np.zeros_like(self.steps.time), *(self.cohorts.life(name).log_alive for name in lives)]
        log_alive = self.steps.by_year(xp.total(logs))
        return np.clip(log_alive - xp.shifted(log_alive, -1), 0.0, GREATEST_HAZARD)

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
        hazard = (value + new) * self._hazard(("spouse" if award.kind == "spouse" else "deferred",))
        if not self.cohorts.batch.serving:  # what is awarded today is already held
            self._enter(Holding("deferred"), {"value": value + new, "hazard": hazard})
            return
        time = self._by_year(values * self.start_in_year)
        fields = {
            "value": value,
            "from_service": new,
            "hazard": hazard,
            "starts_at": time,
            "starts_after": time,
        }
        self._enter(Holding("deferred"), fields)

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
            for term in annuities.terms(award):
                key = term.curve, award.tranche
                xp.add_to(self._changes, key, begun_less_ended(annuities.schedule, term, amounts))
                fields = self._starting(amounts * annuities.assumed.term_worth(term), source)
                for name, values in fields.items():
                    xp.add_to(self._new[key], name, values)
                if source == "from_deferred":
                    time = fields["starts_at"]
                    self._enter(
                        Holding("deferred"), {"paid": fields[source], "paid_at": time, "paid_after": time}
                    )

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
        sex = self.cohorts.basis.of.sex
        for (curve, tranche), change in self._changes.items():
            in_force = annuities.schedule.in_force(change)
            new = self._new[curve, tranche]
            started = xp.total(values for name, values in new.items() if name.startswith("from_"))
            scale = annuities.ahead_of_assumed(curve)
            due = yearly_totals(in_force * annuities.assumed.valued(curve).masses)
            value = xp.sum_onward(due - started) * scale
            fields = {"value": value, "hazard": (value + started * scale) * self._hazard(curve.lives)}
            if annuities.started:
                fields["value"] = value + started
            else:
                fields |= {name: values * scale for name, values in new.items()}
            holding = Holding("pension", _share_of_increase(tranche), curve.lives, -1 if sex is None else sex)
            self._enter(holding, fields | self._payments(curve, tranche, in_force))

    def _payments(self, curve: Curve, tranche: Tranche, in_force: AlongCohorts) -> dict[str, CohortsByYear]:
        annuities = self.annuities
        paid = in_force * annuities.valued(curve).masses
        # Monthly instalments run half a month early or late. A yearly one may close its year.
        time = self.in_year - self.period / 2
        rises = np.zeros(1) if self.cohorts.basis.timing.yearly else time
        if abs(self.period) == 1:
            time = np.where((self.in_year < TOLERANCE) & (self.period < 0), 1.0, self.in_year)
            rises = self.cohorts.clock(time)
        fields = {
            "paid": yearly_totals(paid),
            "paid_at": yearly_totals(paid * time),
            "paid_after": yearly_totals(paid * rises),
        }
        if curve.growth == "compound":
            fields["compound"] = fields["paid"]
        if curve.growth == "linear":
            yearly_rise = yearly_totals(in_force * annuities.valued(curve._replace(growth="level")).masses)
            fields["simple"] = xp.ratio(
                yearly_rise, self.cohorts.rate_of_increase(tranche, self.cohorts.basis)
            )
        return fields
