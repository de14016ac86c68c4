"""Annuity factors on one basis, for every retiree at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from popfund._errors import InputError
from popfund._options.retirees import Lives, Retirees
from popfund._options.schema import SEGMENT_STARTS, Basis, Form
from popfund._rates.grid import Evaluator, by_sex
from popfund._readers.files import Files
from popfund._readers.series.interest import read_monthly_rates

BATCH = 1024  # retirees at a time, so that the working arrays stay in the processor's cache


class LifeTables:
    """A life table for each sex and year of birth among the lives."""

    def __init__(self, basis: Basis, files: Files, retirees: Retirees, lives: Lives, who: str) -> None:
        self.constant_force = basis.within_year == "constant_force"
        present = ~np.isnan(lives.age)
        self.age = np.where(present, lives.age, basis.limiting_age)
        whole = np.floor(self.age).astype(int)
        sexes, born, years = np.zeros(len(whole), int), np.zeros(len(whole), int), None
        ages = np.arange(basis.limiting_age + 1)
        if split := by_sex(basis.mortality, files):
            retirees.refuse(
                present & (lives.sex < 0), f"the {who} needs a sex, since mortality differs by sex"
            )
            sexes = np.maximum(lives.sex, 0).astype(int)
        if basis.mortality.generational:
            retirees.refuse(
                np.isnat(retirees.commencement), "generational mortality needs a commencement_date"
            )
            born = retirees.commencement.astype("datetime64[Y]").astype(int) + 1970 - whole
            years = np.arange(born.min(), born.max() + len(ages))
        cohorts, self.cohort = np.unique(2 * born + sexes, return_inverse=True)

        rates, gaps = np.ones((len(cohorts), 3 * len(ages))), np.full((len(cohorts), len(ages)), "", object)
        for sex in np.unique(sexes):
            grid = Evaluator(files, "mortality", int(sex) if split else None, years).grid(
                basis.mortality, ages
            )
            own = cohorts % 2 == sex
            at = np.minimum(cohorts[own, None] // 2 - born.min() + ages, grid.rate.shape[2] - 1)
            rates[own, : len(ages) - 1] = np.maximum(
                1 - (1 - grid.rate[ages, 0, at]) * np.exp(-grid.extra_force), 0
            )[:, :-1]
            rates[own, : len(ages)] = np.where(grid.gaps != "", 0.0, rates[own, : len(ages)])
            gaps[own] = grid.gaps
        self.rates = rates
        self.alive = np.cumprod(np.pad(1 - rates[:, :-1], ((0, 0), (1, 0)), constant_values=1.0), axis=1)

        missing = np.logical_or.accumulate((gaps != "")[:, ::-1], axis=1)[:, ::-1]
        outside = present & missing[self.cohort, np.minimum(whole, ages[-1])]
        table = next((gap for gap in gaps.ravel() if gap), "")
        shown = np.round(lives.age, 2)
        retirees.refuse(outside, f"the {who}, aged {{}}, needs rates that are outside {table}", shown)
        ended = present & (self.at(slice(None), np.zeros(len(whole)), 1)[:, 0] <= 0)
        retirees.refuse(ended, f"the {who}'s age, {{}}, is past the end of the mortality table", shown)

    def at(self, rows: slice, wait: Any, years: int) -> Any:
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


class Annuities:
    """The value at commencement of 1 a month in each form."""

    def __init__(self, basis: Basis, files: Files, retirees: Retirees, forms: list[Form]) -> None:
        self.basis, self.retirees = basis, retirees
        self.participant = LifeTables(basis, files, retirees, retirees.participant, "participant")
        self.beneficiary = None
        if any(form.survivor for form in forms):
            self.beneficiary = LifeTables(basis, files, retirees, retirees.beneficiary, "beneficiary")
        self.latest_used: str | None = None  # the series' last month, where a later one was wanted
        self.notes: tuple[str, ...] = ()
        self.rates = self._interest(files)
        self.monthly = basis.payments.startswith("monthly")
        self.arrears = basis.payments.endswith("arrears")
        for form in forms:
            if abs((payments := form.certain_years * (12 if self.monthly else 1)) - round(payments)) > 1e-6:
                raise InputError(f"form {form.name!r}: certain_years must cover a whole number of payments")
        self.factors = {form.name: np.empty(len(retirees)) for form in forms}
        for timing in dict.fromkeys((form.start_age, form.deferred_years) for form in forms):
            wait = np.full(len(retirees), timing[1] or 0.0)
            if timing[0] is not None:
                wait = np.maximum(timing[0] - retirees.participant.age, 0.0)
            retirees.refuse(
                self.participant.at(slice(None), wait, 1)[:, 0] <= 0,
                "a form starts past the end of the mortality table",
            )
            alike = [form for form in forms if (form.start_age, form.deferred_years) == timing]
            for start in range(0, len(retirees), BATCH):
                self._value(alike, slice(start, start + BATCH), wait[start : start + BATCH])
        for form in forms:
            if form.survivor:
                self.factors[form.name][np.isnan(retirees.beneficiary.age)] = np.nan

    def _interest(self, files: Files) -> Any:
        """[retiree or 1, segment]."""
        basis, retirees = self.basis, self.retirees
        if (series := basis.rate_series) is None:
            return np.array([basis.segment_rates or [basis.discount_rate or 0.0] * 3])
        months, rates, self.notes = files.once(series.leaves(), lambda: read_monthly_rates(series, files))
        retirees.refuse(np.isnat(retirees.commencement), "a rate_series needs a commencement_date")
        wanted = retirees.commencement.astype("datetime64[M]") - np.timedelta64(basis.lookback_months, "M")
        found = np.minimum(np.searchsorted(months, wanted), len(months) - 1)
        retirees.refuse(months[found] > wanted, f"the rate for {{}} is missing from {series.file}", wanted)
        self.latest_used = str(months[-1]) if (wanted > months[-1]).any() else None
        return np.repeat(rates[found, None], 3, axis=1)

    def _discount(self, rows: slice, times: Any, segment_times: Any) -> Any:
        """A payment is discounted over its whole term at its own segment's rate."""
        forces = np.log1p(self.rates[rows] if len(self.rates) > 1 else self.rates)
        force = forces[:, :1]
        if self.basis.segment_rates:
            force = forces[0, np.searchsorted(SEGMENT_STARTS, segment_times + 1e-9)]
        return np.exp(-force * times)

    def _instalments(self, rows: slice, years: Any) -> Iterator[tuple[float, Any]]:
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
                yield (
                    end,
                    sum(
                        abs(1 - end - month) * self._discount(rows, years + end, years + month)
                        for month in months
                    ),
                )

    def _value(self, forms: list[Form], rows: slice, wait: Any) -> None:
        lives = [life for life in (self.participant, self.beneficiary) if life is not None]
        years = self.basis.limiting_age + 2 - int(min((life.age[rows] + wait).min() for life in lives))
        today, starting = ([life.at(rows, time, 1) for life in lives] for time in (0 * wait, wait))
        reaching = starting[0] / today[0] if self.basis.mortality_before_start else np.ones((len(wait), 1))
        # The survivor's share needs the participant to reach the start; the beneficiary lives from today.
        since = [starting[0], *(today if self.basis.mortality_before_start else starting)[1:]]
        begins = wait[:, None] if np.ptp(wait) else wait[:1, None]
        totals = {form.name: self._certain(form, rows, begins) for form in forms}
        for part in dict.fromkeys(form.certain_years % 1 for form in forms):
            single = reversion = np.zeros((len(wait), years))
            for offset, paid in self._instalments(rows, begins + part + np.arange(years)):
                alive = [
                    life.at(rows, wait + part + offset, years) / np.where(start > 0, start, np.inf)
                    for life, start in zip(lives, since, strict=True)
                ]
                single = single + paid * alive[0]
                if len(alive) > 1:
                    reversion = reversion + paid * alive[1] * (1 - alive[0])
            for form in forms:
                if form.certain_years % 1 == part:
                    after = slice(int(form.certain_years), None)
                    for_life = single[:, after].sum(axis=1) + form.survivor * reversion[:, after].sum(axis=1)
                    self.factors[form.name][rows] = reaching[:, 0] * (totals[form.name] + for_life)

    def _certain(self, form: Form, rows: slice, begins: Any) -> Any:
        """Payments that are certain need no approximation."""
        per_year = 12 if self.monthly else 1
        times = begins + (np.arange(round(form.certain_years * per_year)) + self.arrears) / per_year
        return 12 / per_year * self._discount(rows, times, times).sum(axis=1)
