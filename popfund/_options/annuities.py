"""Annuity factors on one basis, for every retiree at once."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from popfund._errors import InputError
from popfund._options.retirees import Floats, Lives, Retirees
from popfund._options.schema import AnnuityBasis, Form
from popfund._rates.discount import spot_factors
from popfund._rates.grid import Evaluator, by_sex, follow_cohorts
from popfund._readers.files import Files
from popfund._readers.series.interest import read_monthly_rates

BATCH = 1024  # retirees at a time, so that the working arrays stay in the processor's cache


class LifeTables:
    """A life table for each cohort among the lives: a sex and a year of birth, where mortality needs them."""

    def __init__(self, basis: AnnuityBasis, files: Files, retirees: Retirees, lives: Lives, who: str) -> None:
        self.constant_force = basis.within_year == "constant_force"
        present = ~np.isnan(lives.age)
        self.age = np.where(present, lives.age, basis.limiting_age)
        whole_age = np.floor(self.age).astype(int)
        sexes = np.zeros_like(whole_age)
        follow_cohorts(basis.mortality, files, None)
        if by_sex(basis.mortality, files):
            retirees.refuse(
                present & (lives.sex < 0), f"the {who} needs a sex, since mortality differs by sex"
            )
            sexes = np.maximum(lives.sex, 0).astype(int)
        born = np.zeros_like(whole_age)
        if basis.mortality.generational:
            retirees.refuse(
                np.isnat(retirees.commencement), "generational mortality needs a commencement_date"
            )
            born = retirees.commencement.astype("datetime64[Y]").astype(int) + 1970 - whole_age
        cohorts, self.cohort = np.unique(2 * born + sexes, return_inverse=True)
        self.rates, gaps = _mortality(basis, files, born=cohorts // 2, sexes=cohorts % 2)
        self.alive = np.cumprod(np.pad(1 - self.rates[:, :-1], ((0, 0), (1, 0)), constant_values=1.0), axis=1)

        gap_ahead = np.logical_or.accumulate((gaps != "")[:, ::-1], axis=1)[:, ::-1]
        outside = present & gap_ahead[self.cohort, np.minimum(whole_age, basis.limiting_age)]
        table = next((gap for gap in gaps.ravel() if gap), "")
        shown = np.round(lives.age, 2)
        retirees.refuse(outside, f"the {who}, aged {{}}, needs rates that are outside {table}", shown)
        ended = present & (self.at(slice(None), np.zeros(len(whole_age)), 1)[:, 0] <= 0)
        retirees.refuse(ended, f"the {who}'s age, {{}}, is past the end of the mortality table", shown)

    def at(self, rows: slice, wait: Floats, years: int) -> Floats:
        """[retiree, year]: the number living after the wait, and each whole year after it."""
        width = self.rates.shape[1]
        age = np.minimum(self.age[rows] + wait + 1e-12, width - years - 1)
        start = self.cohort[rows] * width + age.astype(int)
        alive = sliding_window_view(self.alive.ravel(), years)[start]
        fraction = np.maximum(age % 1 - 1e-12, 0)[:, None]
        if fraction.max() < 1e-11:
            return alive
        rates = sliding_window_view(self.rates.ravel(), years)[start]
        fraction[fraction < 1e-11] = 0.0
        return alive * ((1 - rates) ** fraction if self.constant_force else 1 - fraction * rates)


def _mortality(
    basis: AnnuityBasis, files: Files, *, born: NDArray[np.int_], sexes: NDArray[np.int_]
) -> tuple[Floats, NDArray[np.object_]]:
    """[cohort, age]: yearly rates, and the name of the table at each age that it lacks.

    Rates of 1 run on well past the limiting age, so that `at` can take a whole lifetime from any age.
    """
    ages = np.arange(basis.limiting_age + 1)
    years = np.arange(born.min(), born.max() + len(ages)) if basis.mortality.generational else None
    rates = np.ones((len(born), 3 * len(ages)))
    gaps = np.full((len(born), len(ages)), "", object)
    for sex in np.unique(sexes):
        table_sex = int(sex) if by_sex(basis.mortality, files) else None
        grid = Evaluator(files, "mortality", table_sex, years).grid(basis.mortality, ages)
        cohorts = sexes == sex
        year = np.minimum(born[cohorts, None] - born.min() + ages, grid.rate.shape[2] - 1)
        dying = np.maximum(1 - (1 - grid.rate[ages, 0, year]) * np.exp(-grid.extra_force), 0)
        dying[:, -1] = 1.0
        rates[cohorts, : len(ages)] = np.where(grid.gaps != "", 0.0, dying)
        gaps[cohorts] = grid.gaps
    return rates, gaps


class Annuities:
    """The value at commencement of 1 a month in each form."""

    def __init__(self, basis: AnnuityBasis, files: Files, retirees: Retirees, forms: list[Form]) -> None:
        self.basis = basis
        self.retirees = retirees
        self.participant = LifeTables(basis, files, retirees, retirees.participant, "participant")
        self.beneficiary = None
        if any(form.survivor for form in forms):
            self.beneficiary = LifeTables(basis, files, retirees, retirees.beneficiary, "beneficiary")
        self.latest_used: str | None = None  # the series' last month, where a later one was wanted
        self.notes: tuple[str, ...] = ()
        self.rates = self._interest(files)
        self.monthly = basis.payments.startswith("monthly")
        self.arrears = basis.payments.endswith("arrears")
        self.per_year = 12 if self.monthly else 1
        for form in forms:
            payments = form.certain_years * self.per_year
            if abs(payments - round(payments)) > 1e-6:
                raise InputError(f"form {form.name!r}: certain_years must cover a whole number of payments")
        self.factors = {form.name: np.empty(len(retirees)) for form in forms}
        by_start: dict[tuple[float | None, float | None], list[Form]] = {}
        for form in forms:
            by_start.setdefault((form.start_age, form.deferred_years), []).append(form)
        for alike in by_start.values():
            wait = self._wait(alike[0])
            for start in range(0, len(retirees), BATCH):
                rows = slice(start, start + BATCH)
                self._value(alike, rows, wait[rows])
        for form in forms:
            if form.survivor:
                self.factors[form.name][np.isnan(retirees.beneficiary.age)] = np.nan

    def _wait(self, form: Form) -> Floats:
        """The years from commencement until the form starts."""
        wait = np.full(len(self.retirees), form.deferred_years or 0.0)
        if form.start_age is not None:
            wait = np.maximum(form.start_age - self.retirees.participant.age, 0.0)
        nobody_left = self.participant.at(slice(None), wait, 1)[:, 0] <= 0
        self.retirees.refuse(nobody_left, "a form starts past the end of the mortality table")
        return wait

    def _interest(self, files: Files) -> Floats:
        """[retiree or 1, segment or 1]."""
        basis = self.basis
        retirees = self.retirees
        if (series := basis.rate_series) is None:
            return np.array([basis.segment_rates or [basis.discount_rate or 0.0]])
        months, rates, self.notes = files.once(series.leaves(), lambda: read_monthly_rates(series, files))
        retirees.refuse(np.isnat(retirees.commencement), "a rate_series needs a commencement_date")
        wanted = retirees.commencement.astype("datetime64[M]") - np.timedelta64(basis.lookback_months, "M")
        places = np.minimum(np.searchsorted(months, wanted), len(months) - 1)
        retirees.refuse(months[places] > wanted, f"the rate for {{}} is missing from {series.file}", wanted)
        self.latest_used = str(months[-1]) if (wanted > months[-1]).any() else None
        return rates[places, None]

    def _discount(self, rows: slice, times: Floats, segment_times: Floats) -> Floats:
        """A payment is discounted over its whole term at its own segment's rate."""
        return spot_factors(self.rates[rows] if len(self.rates) > 1 else self.rates, times, segment_times)

    def _instalments(self, rows: slice, years: Floats) -> Iterator[tuple[float, Floats]]:
        """When in each year the lives are counted, and the discounted months paid to them."""
        if not self.monthly:
            yield float(self.arrears), 12 * self._discount(rows, years + self.arrears, years + self.arrears)
            return
        months = (np.arange(12) + self.arrears) / 12
        if self.basis.monthly_rule == "exact":
            yield from ((month, self._discount(rows, years + month, years + month)) for month in months)
        elif not self.basis.segment_rates:
            yield 0.0, (1 - months).sum() * self._discount(rows, years, years)
            yield 1.0, months.sum() * self._discount(rows, years + 1, years)
        else:
            # The 11/24 rule draws a line through the year. Each payment takes its own segment's.
            for end in (0.0, 1.0):
                by_month = (
                    abs(1 - end - month) * self._discount(rows, years + end, years + month)
                    for month in months
                )
                yield end, sum(by_month, np.zeros(years.shape))

    def _value(self, forms: list[Form], rows: slice, wait: Floats) -> None:
        """Fills in the factors of forms that start together."""
        reaching = np.ones(len(wait))
        if self.basis.mortality_before_start:
            today = self.participant.at(rows, np.zeros_like(wait), 1)
            reaching = (self.participant.at(rows, wait, 1) / today)[:, 0]
        begins = wait[:, None] if np.ptp(wait) else wait[:1, None]  # one row serves where all wait alike
        for part_year in dict.fromkeys(form.certain_years % 1 for form in forms):
            single, reversion = self._by_year(rows, wait, begins, part_year)
            for form in forms:
                if form.certain_years % 1 == part_year:
                    after = slice(int(form.certain_years), None)
                    for_life = single[:, after].sum(axis=1) + form.survivor * reversion[:, after].sum(axis=1)
                    self.factors[form.name][rows] = reaching * (self._certain(form, rows, begins) + for_life)

    def _by_year(self, rows: slice, wait: Floats, begins: Floats, part_year: float) -> tuple[Floats, Floats]:
        """[retiree, year]: the value paid to the participant, and to the beneficiary once alone.

        Years run from `part_year` after the start, and the participant is taken to reach the start.
        """
        lives = [life for life in (self.participant, self.beneficiary) if life is not None]
        years = self.basis.limiting_age + 2 - int(min((life.age[rows] + wait).min() for life in lives))
        participants = _divisor(self.participant.at(rows, wait, 1))
        if self.beneficiary is not None:
            # A beneficiary may die during the wait, whether or not the participant does.
            known_alive = np.zeros_like(wait) if self.basis.mortality_before_start else wait
            beneficiaries = _divisor(self.beneficiary.at(rows, known_alive, 1))
        single = np.zeros((len(wait), years))
        reversion = np.zeros((len(wait), years))
        for offset, paid in self._instalments(rows, begins + part_year + np.arange(years)):
            time = wait + part_year + offset
            alive = self.participant.at(rows, time, years) / participants
            single += paid * alive
            if self.beneficiary is not None:
                reversion += paid * (self.beneficiary.at(rows, time, years) / beneficiaries) * (1 - alive)
        return single, reversion

    def _certain(self, form: Form, rows: slice, begins: Floats) -> Floats:
        """Payments that are certain need no approximation."""
        payments = np.arange(round(form.certain_years * self.per_year))
        times = begins + (payments + self.arrears) / self.per_year
        return 12 / self.per_year * self._discount(rows, times, times).sum(axis=1)


def _divisor(alive: Floats) -> Floats:
    """Where nobody is alive, dividing by it gives a chance of zero."""
    return np.where(alive > 0, alive, np.inf)
