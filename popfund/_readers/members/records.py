"""Members as arrays, and what a plan asks of its member files."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from popfund._readers.tables.reading import Reading

STATUSES = ("actives", "deferreds", "pensioners", "disabled", "survivors")
SERVING = ("actives", "entrants")
INACTIVE = STATUSES[1:]
UNKNOWN_SEX = 2
# Where the plan sets no youngest age of entry. Nobody may be under the first; bands are spread
# only over those who would have joined at the second or later.
YOUNGEST_ENTRY = 14.0
YOUNGEST_ENTRY_IN_BANDS = 18.0
CROSSED = " / "  # between the names of a member's groups
# The fields of `Members` that are an array with a value for each row, or None
ROW_COLUMNS = (
    "age",
    "age_high",
    "service",
    "service_high",
    "count",
    "sex",
    "group",
    "years_since_hire",
    "years_since_leaving",
    "service_at_leaving",
    "pay_band",
)


@dataclass(frozen=True, eq=False)
class Members:
    """Rows of one status. A `_high` of None means exact values; otherwise rows are bands."""

    source: str
    rows: Any
    age: Any
    age_high: Any = None
    service: Any = None
    service_high: Any = None
    count: Any = None  # None when each row is one member
    sex: Any = None
    ids: Any = None
    group: Any = None  # places in `group_names`
    group_names: list[str] = field(default_factory=list)
    years_since_hire: Any = None  # NaN for an inactive member whose row has no date
    years_since_leaving: Any = None  # inactive members: from the date of leaving, or else of retirement
    service_at_leaving: Any = None  # inactive members; their `service` is None
    amounts: dict[str, Any] = field(default_factory=dict)  # a year, for each member
    details: dict[str, Any] = field(default_factory=dict)  # each one's own terms; NaN follows the plan
    youngest_entry: float = YOUNGEST_ENTRY_IN_BANDS
    pay_band: Any = None  # where pay is known by age alone: which rows share an average
    accepted: frozenset[str] = frozenset()  # the warnings that the plan has settled for this file

    def __len__(self) -> int:
        return len(self.age)

    def paid(self, scale: Any) -> "Members":
        """The same rows on a multiple of their pay."""
        return replace(self, amounts=self.amounts | {"salary": scale * self.amounts["salary"]})

    def take(self, chosen: Any) -> "Members":
        """The rows at these places."""
        taken = {name: values[chosen] for name in ROW_COLUMNS if (values := getattr(self, name)) is not None}
        return replace(
            self,
            rows=np.asarray(self.rows)[chosen],
            ids=None if self.ids is None else self.ids.gather(chosen),
            amounts={name: values[chosen] for name, values in self.amounts.items()},
            details={name: values[chosen] for name, values in self.details.items()},
            **taken,
        )


class LeftOut(NamedTuple):
    """Rows with a status that is not valued."""

    label: str
    meaning: str  # "leave_out", "died" or "paid_out"
    members: float
    ids: pl.Series | None


class Census(NamedTuple):
    """All that one file holds."""

    members: dict[str, Members]
    left_out: list[LeftOut]
    readings: list[Reading]


@dataclass(frozen=True)
class Needs:
    """What a plan's terms ask of its member files."""

    valuation_date: date | None = None
    salary: bool = True
    sex: bool = True
    sex_may_be_unknown: bool = False
    groups: tuple[str, ...] = ()
    dimensions: tuple[str, ...] = ()  # each may have a column of its own
    balance: bool = False
    dated_terms: bool = False  # the terms depend on when a member joined or served
    reversions: bool = False  # pensions go on to a beneficiary, unless the file says otherwise
    delay_years: float = 0.0  # of pension increases
    simple_increases: bool = False
    youngest_entry: float | None = None
    open_band_years: int = 5
    open_bands_stated: bool = False
    statuses: tuple[tuple[str, str], ...] = ()


class ByStatus(dict[str, np.ndarray | np.bool_]):
    """Marks the rows of each status that a table holds. A table of one status has a single True."""

    def any_of(self, *statuses: str) -> np.ndarray | np.bool_:
        marked: np.ndarray | np.bool_ = np.False_
        for status in self.keys() & statuses:
            marked = marked | self[status]
        return marked
