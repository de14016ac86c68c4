"""How a plan or a retiree file names a table of rates, and the part of it to take."""

from collections.abc import Hashable
from typing import Literal

from popfund._readers.sections import flattened, key
from popfund._readers.settings import FileSettings, Source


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
