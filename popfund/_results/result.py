"""What every result can do: show itself, and turn into JSON, a data frame, a chart or a file."""

import math
import os
from dataclasses import dataclass, field, fields
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, dataclass_transform

import numpy as np
import polars as pl

from popfund._display.charts import YEAR as YEAR
from popfund._display.charts import Chart, drawn
from popfund._display.listing import Column, Listing
from popfund._display.output import check_target, write_csv, write_workbook
from popfund._display.styles import GENERAL, NUMBER, PERCENT, TEXT, Style

STATUSES = {
    "drop": "DROP participants",
    "entrants": "Entrants a year",
    "balances": "Known by their balances",
    "stated": "Stated in the plan",
    "left_out": "Left out",
}
METHODS = {
    "unit_credit": "Unit credit (projected)",
    "traditional_unit_credit": "Traditional unit credit",
    "entry_age": "Entry age",
    "entry_age_level_amount": "Entry age (level amount)",
    "attained_age": "Attained age",
    "aggregate": "Aggregate",
    "cash_flow": "Cash flow",
}
# cause -> the parts that the engine tells apart
CAUSES = {
    "retirement": ("retirement",),
    "withdrawal": ("withdrawal", "refund"),
    "disability": ("disability",),
    "death": ("death",),
    "survivor": ("survivor",),
}


def causes_of(has_drop: bool) -> dict[str, tuple[str, ...]]:
    return CAUSES | {"drop": ("drop",)} if has_drop else CAUSES


def strict(value: Any) -> Any:
    """Plain JSON values. Infinity is the text "inf", and a figure that does not exist is null."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, date):
        return value.isoformat()
    return value if isinstance(value, str | int | float | None) else str(value)


def as_frame(columns: dict[str, Any]) -> pl.DataFrame:
    """Short columns end in blanks, as yearly totals do beside values at each time."""
    series = [
        pl.Series(
            name,
            values.tolist() if isinstance(values, np.ndarray) and values.dtype.kind == "O" else values,
            strict=False,
        )
        for name, values in columns.items()
    ]
    longest = max(map(len, series))
    frame = pl.DataFrame([column.extend_constant(None, longest - len(column)) for column in series])
    return frame.with_columns(pl.col(pl.Float64).fill_nan(None))


def frame_listing(title: str, frame: pl.DataFrame) -> Listing:
    return Listing(
        title, [Column(c.name, c.to_list(), GENERAL if c.dtype.is_numeric() else TEXT) for c in frame]
    )


def write_frame(
    path: Path, title: str, frame: pl.DataFrame, inputs: tuple[Path, ...], more: list[Listing]
) -> None:
    check_target(path, (".csv", ".xlsx"), inputs)
    if path.suffix.lower() == ".csv":
        write_csv(path, frame)
    else:
        listings = [*more, frame_listing(title, frame)]
        write_workbook(path, {listing.title: [listing] for listing in listings})


@dataclass_transform(kw_only_default=True, eq_default=False)
class _Record:
    """Each class that is built on this is a frozen dataclass, and shows itself as its tables."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)


class Result(_Record):
    """Fields are named as the JSON keys. A figure that does not exist is None, or NaN in an array."""

    warnings: list[str] = field(default_factory=list)
    _inputs: tuple[Path, ...] = ()
    _valuation_date: date | None = None
    _not_in_json: ClassVar[tuple[str, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = [f.name for f in fields(self) if f.name[0] != "_" and f.name not in self._not_in_json]
        return {name: strict(getattr(self, name)) for name in [*names[1:], names[0]]}

    def to_frame(self) -> pl.DataFrame:
        """The main table, as a polars data frame."""
        return as_frame(self._columns())

    def plot(self) -> Any:
        """A matplotlib figure."""
        if not (charts := self._charts()):
            raise ValueError("this result has nothing to draw")
        return drawn([chart.dated(self._valuation_date) for chart in charts])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Writes the main table to a .csv file, or every table to an .xlsx file."""
        write_frame(Path(path), "Data", self.to_frame(), self._inputs, self._listings())

    def __repr__(self) -> str:
        return "\n\n".join(listing.as_text() for listing in self._listings())

    def _repr_html_(self) -> str:
        return "".join(listing.as_html() for listing in self._listings())

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _listings(self) -> list[Listing]:
        raise NotImplementedError

    def _charts(self) -> list[Chart]:
        return []


class PlanResult(Result):
    plan: str
    base: str  # what contribution rates are charged on: "payroll" or "head_count"

    @property
    def _rate_style(self) -> Style:
        return rate_style(self.base)

    @property
    def _rate_unit(self) -> str:
        return rate_unit(self.base)


def rate_style(base: str) -> Style:
    return PERCENT if base == "payroll" else NUMBER


def rate_unit(base: str) -> str:
    return "of payroll" if base == "payroll" else "a year per active"


def shown(result: Result, *topics: str) -> tuple[list[Chart], list[Listing]]:
    """A result's charts and tables on some topics. The main ones have the empty topic."""
    charts = result._charts()
    listings = result._listings()
    return [c for c in charts if c.topic in topics], [table for table in listings if table.topic in topics]
