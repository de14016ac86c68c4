"""What is taken to happen to a batch of lives: the basis in each year, and when year 0 falls."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import Basis
from popfund._arrays.hiring import TODAY, Generation
from popfund._arrays.lives import Batch
from popfund._axes import StepGrid
from popfund._solver.integration.steps import Cuts
from popfund._solver.memory import Recall

T = TypeVar("T")
Periods = tuple[tuple[int, Basis], ...]  # each basis holds from its year until the next one's
ROUND_YEARS = 8


class Outlook(NamedTuple):
    """The plan's `basis` holds, or if this is the `actual` outlook, that of each of the `periods`.

    The assumed outlook knows the periods too, so that the two have the same steps.
    """

    basis: Basis
    points: int  # in each step
    periods: Periods = ()
    actual: bool = False
    generation: Generation = TODAY
    entrants: bool = False
    recall: Recall | None = None

    def recalled_careers(self, what: str, batch: Batch, cuts: Cuts, make: Callable[[], T]) -> T:
        if self.recall is None:
            return make()
        return self.recall.careers((what, self.points, self.generation, self.entrants), batch, cuts, make)

    def recalled_survival(self, status: str, batch: Batch, cuts: Cuts, make: Callable[[], T]) -> T:
        if self.recall is None:
            return make()
        return self.recall.survival((status, self.points, self.generation), batch, cuts, make)

    @property
    def bases(self) -> list[Basis]:
        return [self.basis, *(basis for _, basis in self.periods)]

    @property
    def bases_ahead(self) -> list[Basis]:
        """Those that hold from today on."""
        return self.bases[1:] if self.actual else [self.basis]

    def enough_years(self, years: float) -> int:
        """Under JAX it is rounded up, so that more batches have one shape and share a program."""
        return int(years) + -int(years) % (ROUND_YEARS if self.basis.assumptions.traced else 1)

    def years_ahead(self, batch: Batch, years: int) -> StepGrid:
        """Each year's distance from the one that starts today, or in which a generation joins."""
        return (np.arange(years) - batch.today[..., None])[:, :, None, None]

    def from_basis_in_force(self, look_up: Callable[[Basis], Number], batch: Batch, years: int) -> Array:
        """From the basis that holds in each year."""
        if not self.actual:
            return xp.asarray(look_up(self.basis))
        if not batch.dated and len(self.periods) == 1:  # shared careers do not know which years are past
            return xp.asarray(look_up(self.periods[0][1]))
        values = xp.asarray(look_up(self.basis))
        calendar = self.years_ahead(batch, years) + self.generation.year
        for first_year, basis in self.periods:
            values = xp.where(calendar >= first_year, look_up(basis), values)
        return values

    @property
    def when_joining(self) -> Basis:
        """The basis of the year in which the generation joins."""
        if not self.actual:
            return self.basis
        return [basis for year, basis in self.periods if year <= self.generation.year][-1]

    def general_pay(self, time: Number) -> Array:
        """Its index, from 1 today."""
        if not self.actual:
            return xp.exp(self.basis.salary_force * time)
        ends = [*(year for year, _ in self.periods[1:]), np.inf]
        spells = zip(self.periods, ends, strict=True)
        return xp.exp(
            xp.total(basis.salary_force * (xp.clip(time, year, end) - year) for (year, basis), end in spells)
        )
