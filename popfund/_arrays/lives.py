"""Members as weights on lives, which is all that the solver knows of them."""

from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from popfund._arrays.classes import Class, Kind
from popfund._axes import ByLife, CareerGrid, CohortGrid, LifeGrid, PhaseGrid
from popfund._rules.member import Tranche


class DatedPension(NamedTuple):
    """The part of their pensions that inactive members' own dates put in a tranche, under some terms."""

    terms: Hashable
    tranche: Tranche


# What a life is weighted by: "count", "pay", "pension", or a holding.
Amount = str | DatedPension
Weights = dict[Amount, ByLife]
Fitted = dict[str, dict[Amount, np.ndarray]]  # by measure: each cell's polynomial, per unit of each amount
HOLDINGS = ("balance", "accrued_pension")  # what an active's row may state besides pay
BY_PAY = "by_pay"  # pay again, with a last axis for a part's `pay_nodes`
SERVING = ("actives", "entrants")
DEFERRED = ("deferreds", "balances")  # the second hold their balances under "pension"


class Batch(NamedTuple):
    """Lives that are solved together. Each career of a phase is paired with each of its cohorts.

    In a `dated` batch each phase has one cohort, so its careers know the date, and rules may depend on it.
    """

    first_age: PhaseGrid  # when year 0 starts
    entry_age: CareerGrid  # with no careers for those who have left service
    today: CohortGrid  # the year that starts on the valuation date
    dated: bool
    # For members who are solved alone, each in a phase of their own:
    pay: PhaseGrid | None = None
    personal: Mapping[str, PhaseGrid] = {}  # the holdings and terms in their rows; NaN follows the plan
    exact: bool = False  # whether the ages are members' own, and do not stand for the ages around them

    @property
    def serving(self) -> bool:
        return bool(self.entry_age.size)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.first_age), max(self.entry_age.shape[1], 1), self.today.shape[1]

    @property
    def age_today(self) -> CohortGrid:
        return self.first_age[:, None] + self.today

    @property
    def service_today(self) -> LifeGrid:
        """Negative service is the wait until joining."""
        return self.age_today[:, None] - self.entry_age[..., None]


class Piece(NamedTuple):
    """Some lives of a batch that shares careers, as a dated batch."""

    batch: Batch
    lives: LifeGrid  # their places in the flattened batch
    present: LifeGrid  # false for those that only fill the shape
    years_skipped: PhaseGrid  # of that batch, before year 0 of this one


class Extent(NamedTuple):
    youngest: float
    oldest: float
    youngest_entry: float

    def joined(self, other: "Extent") -> "Extent":
        return Extent(
            min(self.youngest, other.youngest),
            max(self.oldest, other.oldest),
            min(self.youngest_entry, other.youngest_entry),
        )


class Lattice(Protocol):
    """Cells that hold many rows. Each cell's values are a polynomial with this many terms."""

    @property
    def terms(self) -> int: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def by_row(self, fitted: Fitted) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """A measure, some rows of the file, and what the cells' polynomials add to it for those rows."""


class Tally(Protocol):
    """Totals by row of a member file."""

    def add(self, measure: str, rows: np.ndarray, values: np.ndarray) -> None: ...

    def polynomials(self, lattice: Lattice, measure: str, amount: Amount) -> np.ndarray: ...


class Reader(Protocol):
    def read(self, measure: str, values: Weights, share: float, tally: Tally) -> None:
        """Adds each row's share of a measure to the tally, from its value per unit of each amount."""


class Allocation(NamedTuple):
    """What one kind of member has on a batch's lives. The class takes its share of it."""

    kind: Kind
    weights: Weights
    extent: Extent
    reader: Reader | None = None


class Part(NamedTuple):
    """One unit of the solver's work: one class of one status, on one batch."""

    of: Class
    status: str
    batch: Batch
    allocations: list[Allocation]
    # For a density by age: [phase, career, node], from masses at the mesh's nodes of age to the lives.
    from_nodes: np.ndarray | None = None
    pay_nodes: np.ndarray | None = None  # in log pay, where a limit in money applies on the mesh
    piece: Piece | None = None  # where only these lives are solved, since the rules depend on the date


class Links(NamedTuple):
    """Rows that stand on particular lives."""

    rows: np.ndarray
    lives: np.ndarray  # places in a flattened [phase, career, cohort]
    amounts: dict[Amount, np.ndarray]

    def weights(self, shape: tuple[int, ...]) -> Weights:
        size = int(np.prod(shape))
        return {
            name: np.bincount(self.lives, amounts, size).reshape(shape)
            for name, amounts in self.amounts.items()
        }

    def read(self, measure: str, values: Weights, share: float, tally: Tally) -> None:
        for name, value in values.items():
            tally.add(measure, self.rows, share * self.amounts[name] * np.take(value, self.lives))
