"""Stated rates as an array over ages."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._errors import InputError
from popfund._rates.dense import LONGEST_SERVICE, OLDEST_LAST_AGE, Dense, dense
from popfund._rates.laws import force_function, yearly_rates
from popfund._rates.schema import Improvement, Rates, TableChoice
from popfund._rates.sense import tables_in
from popfund._readers.files import Files
from popfund._readers.rates.rate_table import RateTable
from popfund._readers.rates.reader import read_rates


class Grid(NamedTuple):
    """The last entry along each of the last two axes applies from there on."""

    rate: Array  # [age, service, calendar year or years to retirement]
    gaps: np.ndarray  # [age]: the table that has no rate there, or the empty text
    extra_force: Array
    gompertz_share: Array
    gompertz_growth: Array


def by_sex(rates: Rates, files: Files, role: str = "mortality") -> bool:
    split = any(part.male is not None for part in rates.walk())
    return split or any(use.sex is not None for use in tables_in(rates, role, files))


def follow_cohorts(rates: Rates, files: Files, first_year: int | None) -> None:
    """Marks mortality as generational where its table is by calendar year, which must cover today."""
    for table, _, part, _ in tables_in(rates, "mortality", files):
        if not isinstance(part, Rates) or "year" not in table.axes or not np.ptp(years := table.axes["year"]):
            continue
        if part.improvement is not None:
            raise InputError(
                f"{table.name} is by calendar year, so it takes no `improvement`; or pick one year with "
                f"`year`"
            )
        if first_year is not None and part.outside is None and not years.min() <= first_year < years.max():
            raise InputError(
                f"{table.name} covers the years {years.min()} to {years.max()}, and rates are needed from "
                f'{first_year} on; pick one year with `year`, or set outside = "nearest"'
            )
        part._by_calendar_year = True


def stretched(rate: Array, shape: tuple[int, ...]) -> Array:
    """Repeats the last entries up to a larger shape."""
    if rate.shape == shape:
        return rate
    return xp.take(rate, np.ravel_multi_index(tuple(np.indices(shape)), rate.shape, mode="clip"))


def aligned(rates: list[Array]) -> list[Array]:
    shape = tuple(np.max([rate.shape for rate in rates], axis=0))
    return [stretched(rate, shape) for rate in rates]


@dataclass(frozen=True)
class Evaluator:
    files: Files
    role: str
    sex: int | None
    years: Any = None  # the calendar years wanted for generational rates
    standing: Any = None  # see `dense`

    def grid(self, rates: Rates, ages: np.ndarray, outside: str | None = None) -> Grid:
        if (function := force_function(rates, self.role, self.sex)) is not None:
            return Grid(
                yearly_rates(function, ages), np.full(len(ages), "", object), *np.zeros((3, len(ages)))
            )
        grid = self._source(rates, ages - rates.set_back, rates.outside or outside)
        if rates.ultimate is not None:
            grid = self._select_then(
                grid, rates, self.grid(rates.ultimate, ages - rates.set_back, rates.outside or outside)
            )
        scale = rates.multiplier * np.ones((len(ages), 1, 1))
        for band in rates.age_multipliers:
            inside = (ages >= band.from_age) & (ages <= band.to_age)
            scale = scale * xp.where(inside[:, None, None], band.multiplier, 1.0)
        if rates.improvement is not None:
            if self.role != "mortality":
                raise InputError("improvement applies only to mortality")
            scale = scale * self._improvement(rates.improvement, ages)[:, None]
        rate = grid.rate * scale
        for step in rates.points_adjustments:
            if self.role not in ("retirement", "withdrawal", "decrement"):
                raise InputError("points_adjustments applies only to retirement, withdrawal and disability")
            shape = len(ages), max(rate.shape[1], LONGEST_SERVICE), rate.shape[2]
            age = ages[:, None, None]
            service = np.arange(shape[1])[:, None]
            beyond = age + service - step.from_points
            applies = (beyond >= 0) & (age >= step.from_age) & (age <= step.to_age)
            # Points grow by two a year.
            rate = (
                stretched(rate, shape) * (1 + applies * step.rise_per_year * beyond / 2) + applies * step.add
            )
            grid = grid._replace(rate=stretched(grid.rate, shape))
        if self.role == "share":
            rate = xp.minimum(rate, 1.0)
        elif self.role != "factors":
            rate = xp.where((grid.rate < 1) & (rate < 1), rate, 1.0)
        if rates.floor is not None:
            rate = xp.where(rate < rates.floor, rates.floor, rate)
        if rates.decimals is not None:
            rate = xp.rounded(rate, rates.decimals)
        return grid._replace(rate=rate, extra_force=grid.extra_force + rates.extra_force)

    def _source(self, rates: Rates, ages: np.ndarray, outside: str | None) -> Grid:
        if rates.male is not None and rates.female is not None:
            if self.sex is None:
                raise InputError("the rates differ by sex, but no sex is given")
            return self.grid(rates.female if self.sex else rates.male, ages, outside)
        if rates.join and rates.joins_by_service:
            return self._by_service(rates.join, [self.grid(part, ages, outside) for part in rates.join])
        if rates.join:
            chosen = np.searchsorted([part.from_age or 0 for part in rates.join[1:]], ages, side="right")
            parts = [self.grid(part, ages, outside) for part in rates.join]
            return self._mixed(parts, [chosen == index for index in range(len(parts))])
        if rates.blend:
            parts = [self.grid(part, ages, outside) for part in rates.blend]
            return self._mixed(parts, [np.full(len(ages), part.weight or 0.0) for part in rates.blend])
        zeros = np.zeros(len(ages))
        grid = Grid(zeros[:, None, None], np.full(len(ages), "", object), zeros, zeros, zeros)
        if rates.force is not None:
            return grid._replace(rate=self._yearly(rates.force + zeros))
        if (law := rates.makeham) is not None:
            growth = xp.log(law.c)
            level = xp.absolute(growth) < 1e-6
            over_year = xp.where(level, 1 + growth / 2, xp.expm1(growth) / xp.where(level, 1.0, growth))
            growing = law.b * xp.exp(growth * ages) * over_year
            force = law.a + growing
            return grid._replace(
                rate=self._yearly(force),
                gompertz_share=growing / xp.where(force > 0, force, 1.0),
                gompertz_growth=growth + zeros,
            )
        rate, gaps = self._looked_up(rates, ages, outside)
        return grid._replace(rate=rate, gaps=gaps)

    def _yearly(self, force: Array) -> Array:
        """The rate at which pay grows, or else at which members are lost."""
        return (xp.expm1(force) if self.role == "merit" else -xp.expm1(-force))[:, None, None]

    def table(self, section: TableChoice, role: str) -> tuple[RateTable, Dense]:
        tables = read_rates(self.files, section, role)
        table = tables.get(None) or tables.get(self.sex)
        if table is None:
            name = next(iter(tables.values())).name
            wanted = "is by sex, but no sex is given"
            if self.sex is not None:
                wanted = f"has no rates for {('men', 'women')[self.sex]}"
            raise InputError(f"{name} {wanted}")
        how = section.interpolate
        standing = self.standing if how == "within_eligibility" else None
        return table, self.files.recent(
            (table, role, how, standing), lambda: dense(table, role, how, standing)
        )

    def _looked_up(self, rates: Rates, ages: np.ndarray, outside: str | None) -> tuple[Array, np.ndarray]:
        table, filled = self.table(rates, self.role)
        # Nobody retires before a retirement table begins.
        below = outside or ("zero" if self.role == "retirement" else None)
        values = filled.values
        if self.role == "mortality" and values.shape[2] > 1:  # its first and last years apply beyond its ends
            if self.years is None:
                raise InputError(
                    f"{table.name} is by calendar year, which needs a date; or pick one year with `year`"
                )
            values = values[:, :, np.clip(self.years - filled.first_year, 0, values.shape[2] - 1)]
        if filled.first_service:
            if below is None:
                raise InputError(
                    f"{table.name} starts at service {filled.first_service}; start it at 0, or set "
                    f"`outside`. "
                    "If 1 means the first year, name that axis service_year, in `columns` or `across`"
                )
            mode: Literal["edge", "constant"] = "edge" if below == "nearest" else "constant"
            values = np.pad(values, ((0, 0), (filled.first_service, 0), (0, 0)), mode=mode)
        gaps = np.full(len(ages), "", object)
        if filled.first_age is None:
            if (values >= 1).any() and self.role not in ("reduction", "factors", "share"):
                raise InputError(
                    f"{table.name}: a rate of 1 needs a table by age; everyone leaves on reaching that age"
                )
            return np.repeat(values, len(ages), axis=0), gaps
        places = ages - filled.first_age
        rate = values[np.clip(places, 0, len(values) - 1)]
        younger = (places < 0) & (not table.open_below)
        older = (places >= len(values)) & (not table.open_above)
        if (values[-1] == 1).all() and self.role not in ("merit", "factors", "share"):
            older[:] = False
        elif (
            self.role == "mortality" and outside is None and filled.first_age + len(values) > OLDEST_LAST_AGE
        ):
            rate[older] = 1.0
            older[:] = False
        for beyond, rule in ((younger, below), (older, outside)):
            if rule == "zero":
                rate[beyond] = 0.0
            elif rule is None:
                gaps[beyond] = f"{table.name}, which covers {table.describe()}"
        return rate, gaps

    def _mixed(self, parts: list[Grid], weights: list[Array]) -> Grid:
        rates = aligned([part.rate for part in parts])
        gaps = parts[0].gaps.copy()
        gaps[:] = ""
        for part, weight in zip(parts, weights, strict=True):
            gaps = np.where((weight > 0) & (part.gaps != ""), part.gaps, gaps)
        rate = xp.total(part * weight[:, None, None] for part, weight in zip(rates, weights, strict=True))
        extra, share, growth = (
            xp.total(part[field] * weight for part, weight in zip(parts, weights, strict=True))
            for field in (2, 3, 4)
        )
        # Weights that sum to 1 only after rounding must still end the table.
        return Grid(xp.where(xp.absolute(rate - 1) < 1e-9, 1.0, rate), gaps, extra, share, growth)

    def _by_service(self, join: list[Rates], parts: list[Grid]) -> Grid:
        starts = [part.from_service or 0 for part in join]
        shape = np.max([*(part.rate.shape for part in parts), (0, starts[-1] + 1, 0)], axis=0)
        chosen = np.searchsorted(starts[1:], np.arange(shape[1]), side="right")[:, None]
        rate = xp.total(
            stretched(part.rate, tuple(shape)) * (chosen == place) for place, part in enumerate(parts)
        )
        return parts[0]._replace(rate=rate, gaps=np.max([part.gaps for part in parts], axis=0))

    def _select_then(self, select: Grid, rates: Rates, ultimate: Grid) -> Grid:
        period = select.rate.shape[1]
        tables = [self.table(part, self.role)[1] for part in rates.walk() if part.choice()]
        if period == 1 and not (tables and tables[0].by_service):
            raise InputError("`ultimate` follows a table by service, but this one is not")
        early, late = aligned([select.rate, ultimate.rate])
        late = stretched(late, (len(late), max(late.shape[1], period + 1), late.shape[2]))
        rate = xp.concatenate([early[:, :period], late[:, period:]], axis=1)
        return select._replace(rate=rate, gaps=np.where(select.gaps != "", select.gaps, ultimate.gaps))

    def _improvement(self, scale: Improvement, ages: np.ndarray) -> Array:
        """[age, year]. The rate for a year carries mortality from the year before to that year."""
        years = self.years if scale.to_year is None else np.array([scale.to_year])
        if years is None:
            raise InputError("generational improvement needs a date to start from")
        if scale.rate is not None:
            return xp.exp(xp.log1p(-scale.rate) * (years - scale.base_year))[None]
        _, filled = self.table(scale, "improvement")
        first = min(int(years.min()), scale.base_year)
        span = np.arange(first, max(int(years.max()), scale.base_year) + 1)
        rows = np.clip(ages - (filled.first_age or 0), 0, len(filled.values) - 1)
        columns = np.clip(span - filled.first_year, 0, filled.values.shape[2] - 1)
        logs = np.cumsum(np.log1p(-filled.values[:, 0])[np.ix_(rows, columns)], axis=1)
        return np.exp(logs[:, years - first] - logs[:, [scale.base_year - first]])
