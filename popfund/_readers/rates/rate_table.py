"""A table of rates: how a plan or a retiree file names it, and the table as it was read."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from popfund._readers.sections import flattened, key
from popfund._readers.settings import FileSettings, Source
from popfund._readers.tables.reading import Reading


class TableSource(FileSettings):
    table: Source | None = key("A file of rates: CSV, workbook, XTbML or life table.", None)
    soa: int | None = key("A table's id in the SOA library.", None, ge=1)
    subtable: int | None = key("Which sub-table of an SOA file, counted from 1.", None, ge=1)
    column: str | None = key("Words from the header of the column of rates.", None)
    year: int | None = key("The calendar year to take from a file of many.", None)
    across: Literal["service", "service_year", "age", "entry_age", "year"] | None = key(
        "What numbered columns stand for. Service, unless they look like calendar years.", None
    )
    out_of: float | None = key(
        "100 for percentages, 1000 for rates per 1,000. Without it, as headed.", None, gt=0
    )
    survival: bool | None = key("The table gives chances of survival. Without it, as headed.", None)

    @property
    def names_a_table(self) -> bool:
        return self.table is not None or self.soa is not None

    def table_key(self) -> Hashable:
        """Equal wherever the same rates are read, whatever is then done with them."""
        return tuple(flattened({name: getattr(self, name) for name in TableSource.model_fields}))


@dataclass(frozen=True, eq=False)
class RateTable:
    """One value to a point. Axes are age, service, entry_age, year and years_to_retirement."""

    name: str
    source: str
    axes: dict[str, np.ndarray]  # whole numbers; service is completed years
    values: np.ndarray
    kind: str = "rates"  # or "improvement", "factors", or "scale" for levels of pay
    open_below: bool = False  # the first age stands for all younger ones
    open_above: bool = False
    rows: np.ndarray | None = None  # where each value stands in its file
    content: str = ""  # what its publisher says that it holds
    reading: Reading | None = None
    percent_header: str | None = None  # set where only a header says that the figures are percentages

    def describe(self) -> str:
        spans = (f"{axis.replace('_', ' ')} {at.min()} to {at.max()}" for axis, at in self.axes.items())
        return ", ".join(spans)
