"""Two ranges of outcomes on one chart."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from popfund._display.charts import BLUE, VERMILION, Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class PairedFans(Chart):
    """`series` are a low percentile, the median and a high percentile of one design, and then of another.

    `designs` names the two, and `band` says which percentiles they are.
    """

    designs: tuple[str, str] = ("", "")
    band: str = ""

    def _lines(self, axes: "Axes") -> None:
        levels = list(self.series.values())
        for design, first, colour, dash in zip(
            self.designs, (0, 3), (BLUE, VERMILION), ("-", "--"), strict=True
        ):
            low, median, high = levels[first : first + 3]
            axes.plot(self.x, median, color=colour, ls=dash, lw=2, label=f"{design}, median")
            axes.fill_between(
                self.x, low, high, color=colour, alpha=0.18, lw=0, label=f"{design}, {self.band}"
            )
            for edge in (low, high):
                axes.plot(self.x, edge, color=colour, ls=dash, lw=0.7)
        self._label_axes(axes)
