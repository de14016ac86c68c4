"""Pensions in payment along each cohort: what they are worth, and what they pay.

Whatever its form, a pension is a sum of terms. Each is a multiple of one curve, which is survival
times an index, between two times. So its value is a difference of commutation functions.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import NEVER, TOLERANCE, AlongCohorts, CohortsByYear, StepGrid
from popfund._rules import payments
from popfund._rules.member import Award, Tranche
from popfund._rules.payments import Growth, Spell, Stage
from popfund._solver.cohorts.cohorts import Cohorts
from popfund._solver.cohorts.instalments import Flowing, Stream, Yearly, across_segments
from popfund._solver.integration.steps import year_starts, yearly_totals

GREATEST_LOG = 600.0  # short of overflow, for ages that nobody reaches


class Curve(NamedTuple):
    lives: tuple[str, ...]
    growth: Growth
    tranche: Tranche | None  # whose index it is, where that is compound


class Term(NamedTuple):
    curve: Curve
    amount: AlongCohorts  # for a pension of 1, by when it starts
    begins: StepGrid | None  # None for at once
    ends: StepGrid | None
    to_survivor: bool


class Valued(NamedTuple):
    """A curve's payments, discounted to year 0."""

    masses: AlongCohorts
    onward: AlongCohorts  # from each point on


class Paid(NamedTuple):
    cash: dict[str, CohortsByYear]  # by cause
    valued: CohortsByYear  # at the start of the year
    rate: CohortsByYear  # the yearly amount in payment then

    def plus(self, other: "Paid") -> "Paid":
        cash = dict(self.cash)
        for cause, amounts in other.cash.items():
            xp.add_to(cash, cause, amounts)
        return Paid(cash, self.valued + other.valued, self.rate + other.rate)


Awarded = Mapping[Award, AlongCohorts]  # masses, by when the pensions start


class Annuities:
    """Pensions start in the first `years` years, or with None are in payment today.

    Under experience, `assumed` holds the plan's own basis, which sets the terms of optional forms.
    """

    def __init__(self, cohorts: Cohorts, years: int | None, assumed: "Annuities | None" = None) -> None:
        self.cohorts = cohorts
        self.steps = cohorts.steps
        self.benefit = cohorts.basis.benefit
        self.started = years is None
        self._assumed = assumed
        self._window = np.s_[:, :, :1, :1, :1] if self.started else np.s_[..., :years]
        self.starts = self.steps.time[self._window]
        period = payments.PERIODS[self.benefit.payments]
        self.flowing = Flowing(self.steps, self.starts, period * (abs(period) < 1), started=self.started)
        self.schedule = self.flowing
        if abs(period) == 1:
            self.schedule = Yearly(self.steps, self.starts, period, started=self.started)
        self._streams: dict[Curve, Stream] = {}
        self._valued: dict[Curve, Valued] = {}
        self._terms: dict[Award, list[Term]] = {}
        self._per_survivor: dict[tuple[str, ...], AlongCohorts] = {}

    @property
    def assumed(self) -> "Annuities":
        return self._assumed or self  # not stored: a cycle would keep the arrays until garbage is collected

    def at_starts(self, values: Array) -> AlongCohorts:
        return values[self._window]

    def log_index(self, curve: Curve) -> AlongCohorts:
        flat = np.zeros_like(self.steps.time)
        return flat if curve.tranche is None else flat + self.cohorts.increases(curve.tranche)[1]

    def log_level(self, curve: Curve) -> AlongCohorts:
        return xp.total([self.log_index(curve), *(self.cohorts.life(name).log_alive for name in curve.lives)])

    def stream(self, curve: Curve) -> Stream:
        if curve not in self._streams:
            cohorts = self.cohorts
            lives = [cohorts.life(name) for name in curve.lives]
            rise = 0.0 if curve.tranche is None else cohorts.increases(curve.tranche)[0]
            stops = np.nan_to_num(cohorts.personal.get("end_age", np.nan), nan=NEVER) - cohorts.first_age
            self._streams[curve] = Stream(
                level=xp.exp(self.log_level(curve)),
                decay=xp.total(life.force for life in lives) - rise,
                linear=cohorts.clock(self.steps.time) if curve.growth == "linear" else None,
                slope=float(not cohorts.basis.timing.yearly),
                end=reduce(np.minimum, (life.end for life in lives), stops),
            )
        return self._streams[curve]

    def valued(self, curve: Curve) -> Valued:
        if curve not in self._valued:
            stream = self.stream(curve)
            masses = self.schedule.masses(
                stream._replace(level=stream.level * self._discount), self.cohorts.interest
            )
            self._valued[curve] = Valued(masses, self.schedule.onward(masses))
        return self._valued[curve]

    @cached_property
    def _discount(self) -> AlongCohorts:
        cohorts = self.cohorts
        jumps = cohorts.basis.discounting.jumps
        period = self.flowing.period
        if jumps is None or not period:
            return cohorts.discount
        start = self._usual_start()
        offset = abs(period) / 2 if start is None else (start + TOLERANCE) % abs(period) - TOLERANCE
        return cohorts.discount * across_segments(
            self.steps, period, offset, xp.entry_or_nearest(jumps, cohorts.calendar)
        )

    def _usual_start(self) -> StepGrid | float | None:
        """When each member's pension starts. None where they start on any day of the month."""
        cohorts = self.cohorts
        if self.started:
            return 0.0
        if not cohorts.batch.exact or (cohorts.batch.serving and cohorts.basis.stated.decrements.retirement):
            return None
        if cohorts.batch.serving:
            return self.benefit.retirement_age - cohorts.first_age
        start_age = np.nan_to_num(
            cohorts.personal.get("start_age", np.nan), nan=self.benefit.deferred_starts[0].age
        )
        return np.maximum(start_age - cohorts.first_age, 0.0)

    def _stages(self, award: Award) -> list[Stage]:
        cohorts = self.cohorts
        if not self.benefit.increases.staged:
            return [Stage("compound", xp.exp(-self.at_starts(cohorts.increases(award.tranche)[1])))]
        rate = cohorts.rate_of_increase(award.tranche, cohorts.outlook.bases_ahead[0])
        return payments.stages(self.benefit.increases, rate, self.rises(award))

    def rises(self, award: Award, *, since_start: bool = False) -> payments.Rises:
        """Today's pensions are taken from today, unless `since_start`, which needs their years retired."""
        increases = self.benefit.increases
        cohorts = self.cohorts
        delay: np.ndarray | float = increases.delay_years
        original_share: np.ndarray | float = 1.0
        if self.started:
            delay = delay - self._years_retired(award)
        if self.started and not since_start:  # without a date of retirement, the delay has been served
            delay = np.nan_to_num(np.maximum(delay, 0))
            usual_share = cohorts.basis.plan.settings.members.original_share
            original_share = np.nan_to_num(cohorts.personal.get("original_share", np.nan), nan=usual_share)
        compounding = None
        if increases.compound_from_age is not None:
            age = increases.compound_from_age + cohorts.spouse_gap * (award.kind == "spouse")
            compounding = age - cohorts.first_age
        return payments.rises(increases, self.starts + delay, compounding, original_share, cohorts.clock)

    def _years_retired(self, award: Award) -> np.ndarray | float:
        stated = self.cohorts.personal.get("years_retired", np.nan)
        return np.where(np.isnan(stated), self.years_in_drop_so_far, stated) if award.drop else stated

    @property
    def stay_in_drop(self) -> np.ndarray | float:
        """The years that are left of it."""
        assert self.benefit.drop is not None
        return self.cohorts.personal["drop_years"] if self.started else self.benefit.drop.years

    @property
    def years_in_drop_so_far(self) -> np.ndarray:
        assert self.benefit.drop is not None
        return np.maximum(self.benefit.drop.years - self.stay_in_drop, 0.0)

    def per_survivor(self, lives: tuple[str, ...]) -> AlongCohorts:
        if lives not in self._per_survivor:
            logs = [
                np.zeros((1,) * 5),
                *(self.at_starts(self.cohorts.life(name).log_alive) for name in lives),
            ]
            self._per_survivor[lives] = xp.exp(xp.minimum(-xp.total(logs), GREATEST_LOG))
        return self._per_survivor[lives]

    def expanded(self, spells: list[Spell], award: Award) -> Iterator[Term]:
        """A term for each spell in each stage of the award's increases."""
        for stage in self._stages(award):
            for spell in spells:
                after = None if spell.after is None else self.starts + spell.after
                until = None if spell.until is None else self.starts + spell.until
                begins = _either(np.maximum, after, stage.begins)
                ends = _either(np.minimum, until, stage.ends)
                if ends is not None:
                    ends = np.maximum(ends, self.starts if begins is None else begins)
                curve = Curve(
                    spell.lives, stage.growth, award.tranche if stage.growth == "compound" else None
                )
                amount = spell.share * stage.amount * self.per_survivor(spell.lives)
                yield Term(curve, amount, begins, ends, spell.to_survivor)

    def during(self, term: Term, onward: AlongCohorts) -> AlongCohorts:
        """The part of a running total that falls within the term."""
        total = self.schedule.at(onward, term.begins)
        return term.amount * (total if term.ends is None else total - self.schedule.at(onward, term.ends))

    def term_worth(self, term: Term) -> AlongCohorts:
        return self.during(term, self.valued(term.curve).onward)

    def spells(self, award: Award) -> list[Spell]:
        """Over all the forms in which the pension is taken."""
        sex = self.cohorts.basis.of.sex
        if self.started:
            forms = payments.pension_in_payment(self.benefit, award, sex, self.cohorts.personal)
        else:
            forms = payments.new_pension(self.benefit, award, sex)

        def worth(spells: list[Spell]) -> AlongCohorts:
            return xp.total(map(self.assumed.term_worth, self.assumed.expanded(spells, award)))

        spells: list[Spell] = []
        for form in forms:
            factor = (
                xp.ratio(worth(forms[0].spells), worth(form.spells)) if form.factor is None else form.factor
            )
            spells += [spell._replace(share=spell.share * form.share * factor) for spell in form.spells]
        return _merged(spells)

    def into_account(self, award: Award) -> Spell:
        """What a participant in a DROP would otherwise have been paid."""
        # A guarantee is followed by a spell for life at the same share, so those alone are counted.
        share = xp.total(spell.share for spell in self.spells(award) if spell.lives == ("pensioner",))
        return Spell(("pensioner",), share, until=self.stay_in_drop)

    def terms(self, award: Award) -> list[Term]:
        """All that is paid as a pension, which leaves out what goes into a DROP's account."""
        pension = award._replace(cause="")
        if pension not in self._terms:
            spells = self.spells(pension)
            if award.drop:
                diverted = self.into_account(pension)
                spells.append(diverted._replace(share=-diverted.share))
            self._terms[pension] = list(self.expanded(spells, pension))
        return self._terms[pension]

    def cash_at_start(self, award: Award) -> Number | None:
        return None if self.started else payments.cash_at_start(self.benefit, award)

    def worth(self, award: Award) -> dict[str, AlongCohorts]:
        """By cause: a pension of 1 a year that starts at each point, discounted to year 0."""
        by_cause: dict[str, Array] = {}
        if (cash := self.cash_at_start(award)) is not None:
            by_cause[award.cause] = cash * self.at_starts(self.cohorts.discount)
        for term in self.terms(award):
            xp.add_to(by_cause, _cause(award, term), self.term_worth(term))
        return by_cause

    def _changes(self, schedule: Flowing, awarded: Awarded) -> dict[tuple[str, Curve], AlongCohorts]:
        """By cause and curve: the multiples that begin at each point, less those that end."""
        changes: dict[tuple[str, Curve], Array] = {}
        for award, amounts in awarded.items():
            for term in self.terms(award):
                xp.add_to(
                    changes, (_cause(award, term), term.curve), begun_less_ended(schedule, term, amounts)
                )
        return changes

    def paid(self, awarded: Awarded, sudden: Awarded) -> Paid:
        """`sudden` is the part of each award that starts exactly on an anniversary."""
        cohorts = self.cohorts
        cash: dict[str, Array] = {}
        valued: Array = np.zeros((1, 1, self.steps.years))
        changes = self._changes(self.schedule, awarded)
        for (cause, curve), change in changes.items():
            in_force = self.schedule.in_force(change)
            xp.add_to(cash, cause, yearly_totals(in_force * self.schedule.masses(self.stream(curve), 0.0)))
            valued = valued + yearly_totals(in_force * self.valued(curve).masses)
        if self.schedule is not self.flowing:
            changes = self._changes(self.flowing, awarded)
        rate = self._starting_on_anniversaries(sudden)
        for (_, curve), change in changes.items():
            rate = rate + xp.sum_before(yearly_totals(change)) * self.on_anniversaries(curve)

        for award, amounts in awarded.items():
            if (share := self.cash_at_start(award)) is not None:
                xp.add_to(cash, award.cause, cohorts.to_end_of_life(yearly_totals(share * amounts)))
                discounted = share * amounts * self.at_starts(cohorts.discount)
                valued = valued + cohorts.to_end_of_life(yearly_totals(discounted))
                flowing = (year_starts(amounts) - sudden[award]) / year_starts(self.steps.weight)
                rate = rate + cohorts.to_end_of_life(yearly_totals(share * flowing))
        return Paid(cash, valued / cohorts.discount_by_year, rate)

    def _starting_on_anniversaries(self, sudden: Awarded) -> CohortsByYear:
        now = year_starts(self.starts) + TOLERANCE
        rate: Array = np.zeros((1, 1, self.steps.years))
        for award, amounts in sudden.items():
            for term in self.terms(award):
                begun = True if term.begins is None else year_starts(term.begins) < now
                running = begun if term.ends is None else begun & (year_starts(term.ends) > now)
                multiples = self.cohorts.to_end_of_life(
                    yearly_totals(amounts * year_starts(term.amount) * running)
                )
                rate = rate + multiples * self.on_anniversaries(term.curve)
        return rate

    def on_anniversaries(self, curve: Curve) -> CohortsByYear:
        stream = self.stream(curve)
        amount = year_starts(stream.level) * (self.steps.year + TOLERANCE < stream.end)
        return self.steps.by_year(amount if stream.linear is None else amount * self.steps.year)

    def ahead_of_assumed(self, curve: Curve) -> CohortsByYear:
        """How many times the assumed level of a curve its actual level is, at each anniversary."""
        assumed = self.assumed
        lasting = self.steps.year[0, 0] + TOLERANCE < assumed.stream(curve).end[:, :, 0, 0]
        if assumed is self:
            return lasting
        log_ratio = self.steps.by_year(self.log_level(curve) - assumed.log_level(curve))
        return xp.exp(xp.minimum(log_ratio, GREATEST_LOG)) * lasting

    def still_due(self, term: Term, amounts: AlongCohorts, valued: Valued) -> CohortsByYear:
        """At each anniversary: the later payments of one term, on the pensions that started earlier."""
        in_force = self.schedule.in_force(begun_less_ended(self.schedule, term, amounts))
        new = self.cohorts.to_end_of_life(yearly_totals(amounts * self.during(term, valued.onward)))
        return xp.sum_onward(yearly_totals(in_force * valued.masses) - new) * self.ahead_of_assumed(
            term.curve
        )

    def liability(self, awarded: Awarded) -> CohortsByYear:
        """At each anniversary, the value on the plan's basis of the pensions that started earlier."""
        still_due = (
            self.still_due(term, amounts, self.assumed.valued(term.curve))
            for award, amounts in awarded.items()
            for term in self.terms(award)
        )
        return xp.total(still_due) / self.cohorts.discount_by_year


def begun_less_ended(schedule: Flowing, term: Term, amounts: AlongCohorts) -> AlongCohorts:
    multiples = amounts * term.amount
    begun = schedule.placed_at(multiples, term.begins)
    return begun if term.ends is None else begun - schedule.placed_at(multiples, term.ends)


def _cause(award: Award, term: Term) -> str:
    return "survivor" if term.to_survivor else award.cause


def _either(choose: np.ufunc, first: StepGrid | None, second: StepGrid | None) -> StepGrid | None:
    if first is None or second is None:
        return second if first is None else first
    return choose(first, second)


def _merged(spells: list[Spell]) -> list[Spell]:
    """Forms that differ only in their shares are valued once."""
    merged: dict[object, Spell] = {}
    for spell in spells:
        times = (
            None if years is None else np.asarray(years, float).tobytes()
            for years in (spell.after, spell.until)
        )
        key = spell.lives, spell.to_survivor, *times
        merged[key] = spell._replace(share=merged[key].share + spell.share) if key in merged else spell
    return list(merged.values())
