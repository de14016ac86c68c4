"""Charts as data, and how they are drawn. Colours are Okabe and Ito's, which suit colour-blind readers."""

import io
import re
import textwrap
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import cycle
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popfund._display.listing import Column, Listing
from popfund._display.styles import GENERAL, TEXT, WHOLE, Style
from popfund._errors import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.ticker import Formatter

YEAR = "Years from the valuation date"
BASELINE = "As it stands"
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#777777")
BLUE, VERMILION, GREY = COLOURS[0], COLOURS[5], COLOURS[6]
BANDS = ("#c6dff0", "#7db4d8")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
BASELINE_DASH = (0, (3, 2))
SIZE = (6.0, 3.7)
SETTINGS: dict[Any, Any] = {
    "font.size": 10.5,
    "text.parse_math": False,  # users' text may hold dollar signs
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "popfund",
}
DRAWING = threading.Lock()  # matplotlib's settings are shared by every thread

Values = Sequence[Any] | NDArray[Any]
Series = Mapping[str, Values]


@dataclass(frozen=True)
class Chart:
    """`series` are lines, or bars by label, or percentiles from low to high, or a surface's columns."""

    title: str
    x_label: str
    y_label: str
    x: Values
    series: Series
    style: Style
    kind: Literal["lines", "bars", "waterfall", "fan", "surface"] = "lines"
    x_style: Style = WHOLE
    stacked: Series = field(default_factory=dict)  # areas under the lines
    points: dict[str, tuple[float, float]] = field(default_factory=dict)  # labelled marks
    names: Sequence[str] = ()  # one for each x, written along the first line
    topic: str = ""  # by which the report picks it
    baseline: Series = field(default_factory=dict)  # some of the series, for the plan as it stands
    scale: tuple[float, float] | None = None  # of the values, where it is shared with another chart
    money_at: float | None = None  # for money through time: how far into each year the amounts fall

    def dated(self, valuation_date: date | None) -> Self:
        """With calendar years in place of years from the valuation date."""
        if valuation_date is None or self.x_label != YEAR:
            return self
        anniversary = f"{valuation_date.day} {valuation_date:%B}"
        label = "Year" if anniversary == "1 January" else f"Year, from {anniversary}"
        return replace(self, x=np.asarray(self.x) + valuation_date.year, x_label=label)

    def deflated(self, rate: float) -> Self:
        """In today's money, where money loses its worth at this yearly rate. Call it before `dated`."""
        if self.money_at is None:
            return self
        index = (1 + rate) ** (np.asarray(self.x) + self.money_at)

        def real(series: Series) -> Series:
            return {name: np.asarray(values, float) / index for name, values in series.items()}

        return replace(
            self,
            y_label=f"{self.y_label}, in today's money",
            series=real(self.series),
            stacked=real(self.stacked),
            baseline=real(self.baseline),
            money_at=None,
        )

    def listing(self) -> Listing:
        labelled = self.kind in ("bars", "waterfall")
        columns = [Column(self.x_label, self.x, TEXT if labelled else self.x_style)]
        for name, values in {**self.stacked, **self.series}.items():
            columns.append(Column(name, values, self.style))
        for name, values in self.baseline.items():
            columns.append(Column(f"{name}, {BASELINE.lower()}", values, self.style))
        if self.names:
            columns.append(Column("", self.names))
        return Listing(f"{self.title} ({self.y_label[0].lower()}{self.y_label[1:]})", columns)

    def draw(self, figure: "Figure | SubFigure") -> None:
        axes = figure.subplots()
        getattr(self, f"_{self.kind}")(axes)
        handles, labels = axes.get_legend_handles_labels()
        if len(labels) > 1:
            columns = 2 if max(map(len, labels)) > 17 else 3
            figure.legend(
                handles, map(printable, labels), loc="outside lower center", ncols=columns, fontsize=9.5
            )

    def _label_axes(self, axes: "Axes") -> None:
        axes.set(xlabel=self.x_label, ylabel=self.y_label)
        axes.yaxis.set_major_formatter(_ticks(self.style))
        if self.x_style == WHOLE:
            axes.locator_params(axis="x", integer=True, nbins=7, steps=[1, 2, 5, 10])
            axes.ticklabel_format(axis="x", useOffset=False)
        else:
            axes.xaxis.set_major_formatter(_ticks(self.x_style))
        if self.scale:
            axes.update_datalim([(self.x[0], value) for value in self.scale])
        marked = self.points or self.names
        axes.margins(x=0.1 if marked else 0, y=0.1 if marked else 0.05)
        # A level line would otherwise be stretched until its rounding error filled the chart.
        low, high = axes.get_ylim()
        middle = (low + high) / 2
        if high - low < 0.02 * abs(middle):
            axes.set_ylim(middle - 0.01 * abs(middle), middle + 0.01 * abs(middle))

    def _lines(self, axes: "Axes") -> None:
        if self.stacked:
            areas = np.array(list(self.stacked.values()), float)
            axes.stackplot(self.x, areas, labels=self.stacked, colors=COLOURS, edgecolor="white", lw=0.4)
        colours = dict(zip(self.series, cycle(["black"] if self.stacked else COLOURS)))
        dashes = cycle(["-"] if self.baseline else DASHES)
        marker = "o" if len(self.x) <= 12 else None
        for (name, values), dash in zip(self.series.items(), dashes, strict=False):
            heights = np.array(values, float)
            axes.plot(self.x, heights, label=name, color=colours[name], ls=dash, lw=1.9, marker=marker, ms=4)
        self._baseline(axes, colours if len(colours) > 1 else {})
        for name, point in self.points.items():
            axes.plot(*point, "D", color=VERMILION, label=name)
        self._label_axes(axes)
        self._name_points(axes)

    def _baseline(self, axes: "Axes", colours: Mapping[str, str]) -> None:
        """Thin broken lines, which share one entry in the legend."""
        for name, values in self.baseline.items():
            axes.plot(
                self.x, np.array(values, float), color=colours.get(name, GREY), ls=BASELINE_DASH, lw=1.3
            )
        if self.baseline:
            axes.plot([], [], color=GREY, ls=BASELINE_DASH, lw=1.3, label=BASELINE)

    def _name_points(self, axes: "Axes") -> None:
        """Each name stands off the line, at right angles. One that would run into another mark is skipped."""
        if not self.names:
            return
        places = np.column_stack([self.x, next(iter(self.series.values()))])
        extent = np.maximum(np.ptp([*places, *self.points.values()], axis=0), 1e-300)
        along = np.gradient(places / extent, axis=0) if len(places) > 1 else np.array([[1.0, -1.0]])
        taken = [np.array(point) for point in self.points.values()]
        for name, place, (across, up) in zip(self.names, places, along, strict=True):
            if all((np.abs(place - other) > 0.09 * extent).any() for other in taken):
                away = np.abs([up, across]) / (np.hypot(across, up) or 1.0)
                axes.annotate(
                    name, place, xytext=tuple(3 + 5 * away), textcoords="offset points", fontsize=8.5
                )
                taken.append(place)

    def _fan(self, axes: "Axes") -> None:
        names = list(self.series)
        middle = names[len(names) // 2]
        for colour, low, high in zip(BANDS, names, reversed(names), strict=False):
            label = f"{low.removesuffix(' percentile')} to {high}"
            axes.fill_between(self.x, self.series[low], self.series[high], color=colour, lw=0, label=label)
        axes.plot(self.x, self.series[middle], color="#003a5c", lw=2, label=middle)
        self._baseline(axes, {})
        self._label_axes(axes)

    def _waterfall(self, axes: "Axes") -> None:
        """The first and last bars are totals, and those between lead from one to the other."""
        (values,) = map(np.array, self.series.values())
        starts = np.append(np.cumsum(values)[:-1] - values[:-1], 0.0)
        ends = starts + values
        self._bars(axes, starts)
        axes.vlines(ends[:-1], np.arange(len(ends) - 1), np.arange(1, len(ends)), color=GREY, lw=0.6)
        for bar in (axes.patches[0], axes.patches[-1]):
            bar.set_color(GREY)
        # Beside the totals the steps would be too small to see, so the axis covers only their range.
        low, high = ends.min(), ends.max()
        room = 0.25 * (high - low) or 1.0
        if low > 2 * room or high < -2 * room:
            axes.set_xlim(low - room, high + room)
            axes.set_xlabel(f"{self.y_label} (the axis does not start at zero)")

    def _bars(self, axes: "Axes", starts: ArrayLike = 0.0) -> None:
        (values,) = self.series.values()
        colours = [VERMILION if value > 0 else BLUE for value in values]
        names = [textwrap.fill(printable(x), 34) for x in self.x]
        axes.barh(range(len(values)), values, left=starts, color=colours, tick_label=names)
        axes.invert_yaxis()
        axes.axvline(0, color="black", lw=0.8)
        axes.grid(axis="y", visible=False)
        axes.tick_params(axis="y", labelsize=9)
        axes.set_xlabel(self.y_label)
        axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(_ticks(self.style))

    def _surface(self, axes: "Axes") -> None:
        ages = [float(name.split()[-1]) for name in self.series]
        image = axes.imshow(
            np.array(list(self.series.values())),
            cmap="viridis",
            origin="lower",
            aspect="auto",
            extent=(self.x[0] - 0.5, self.x[-1] + 0.5, ages[0], ages[-1] + 1),
            interpolation="none",
            clim=self.scale,
        )
        axes.set(xlabel=self.x_label, ylabel="Age")
        axes.locator_params(axis="x", integer=True, nbins=7, steps=[1, 2, 5, 10])
        axes.grid(visible=False)
        axes.figure.colorbar(image, ax=axes, label=self.y_label, format=_ticks(self.style))

    def as_svg(self, name: str, size: tuple[float, float] = SIZE) -> str:
        """Inline SVG. `name` keeps its ids apart from those of other charts on the page."""
        page = io.StringIO()
        with _figure(size) as figure:
            self.draw(figure)
            figure.savefig(page, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        svg = page.getvalue()

        def renamed(tag: re.Match[str]) -> str:
            return re.sub(r'(\sid="|url\(#|href="#)', rf"\g<1>{name}-", tag[0])

        return re.sub(r"<[^>]+>", renamed, svg[svg.index("<svg") :])


def bars(title: str, x_label: str, y_label: str, values: Mapping[str, Any], style: Style) -> Chart:
    return Chart(title, x_label, y_label, list(values), {y_label: list(values.values())}, style, "bars")


def _ticks(style: Style) -> "Formatter":
    from matplotlib.ticker import FuncFormatter

    def tick(value: float, _position: int) -> str:
        if style.text.endswith("%"):
            return f"{round(100 * value, 9):zg}%"
        for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
            if abs(value) >= size:
                return f"{value / size:g}{suffix}"
        return format(round(value, 12), "z," + GENERAL.text)

    return FuncFormatter(tick)


@contextmanager
def _figure(size: tuple[float, float]) -> Iterator["Figure"]:
    """A figure that belongs to no window, under settings that do not outlast it."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with DRAWING, rc_context(SETTINGS):
        yield Figure(figsize=size, layout="constrained")


def drawn(charts: Sequence[Chart]) -> "Figure":
    """One matplotlib figure with every chart. A notebook shows it without pyplot."""
    columns = min(len(charts), 2)
    rows = -(-len(charts) // columns)
    with _figure((SIZE[0] * columns, (SIZE[1] + 0.3) * rows)) as figure:
        for chart, part in zip(charts, figure.subfigures(rows, columns, squeeze=False).flat, strict=False):
            chart.draw(part)
            part.suptitle(printable(chart.title))
        figure.draw_without_rendering()

    def as_png() -> bytes:
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        return picture.getvalue()

    figure._repr_png_ = as_png  # type: ignore[attr-defined]
    return figure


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
