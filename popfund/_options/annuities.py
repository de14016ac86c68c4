"""Annuity factors on one basis, for every retiree at once."""

from collections.abc import Iterator

import numpy as np

from popfund._errors import InputError
from popfund._options.life_tables import LifeTables
from popfund._options.retirees import Floats, Retirees
from popfund._options.schema import AnnuityBasis, Form
from popfund._rates.discount import spot_factors
from popfund._readers.files import Files
from popfund._readers.series.interest import read_monthly_rates

BATCH = 1024  # retirees at a time, so that the working arrays stay in the processor's cache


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
