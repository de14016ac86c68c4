"""A table of rates as it was read, before any interpolation or adjustment."""

from dataclasses import dataclass

import numpy as np

from popfund._readers.tables.reading import Reading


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
