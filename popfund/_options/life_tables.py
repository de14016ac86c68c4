"""The numbers living at any age, for every retiree or beneficiary at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from popfund._options.retirees import Floats, Lives, Retirees
from popfund._options.schema import AnnuityBasis
from popfund._rates.grid import Evaluator, by_sex, follow_cohorts
from popfund._readers.files import Files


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
