"""The projection by cohort as typed records, and how those travel among a part's totals.

A cohort here is `BAND` years of birth. It keeps one of `COHORTS` places for life, and a place is used again
once its cohort has died out. Time is years from today.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Number
from popfund._axes import CohortsByYear
from popfund._solver.cohorts.cohorts import Cohorts
from popfund._solver.timeline import Timeline

BAND = 3
COHORTS = 34
GREATEST_HAZARD = 2.0  # in a year
LAGS = 60  # years of past pay that an award can rest on
FIGURES = (
    "cash",
    "deferred",
    "pension",
    "liability",
    "cost",
)  # the year's awards, then the valuation
SERVING = "by_cohort/serving"
ON_PAY = "by_cohort/on_pay"
BY_LAG = "by_cohort/by_lag"
ACCOUNT = "by_cohort/account/"

# "commuted" is cash in place of pension, and "drop" the accounts of a deferred retirement option program.
Kind = Literal["cash", "commuted", "deferred", "pension", "drop"]


class Holding(NamedTuple):
    """Amounts that any change in mortality or increases moves alike."""

    kind: Kind
    share_of_increase: float = 0.0  # of the group's rate
    lives: tuple[str, ...] = ()  # all of which must last
    sex: int = -1
    # For a spouse's pension: "waiting" where it is deferred, and "widowed" where the member's was.
    origin: str = ""
    group: str = ""

    @property
    def name(self) -> str:
        """Among a part's totals, which are of one group."""
        fields = self.kind, self.share_of_increase, "+".join(self.lives), self.sex, self.origin
        return ACCOUNT + "/".join(map(str, fields))


class Account(NamedTuple):
    """[time, cohort]. Times in the year and hazards are multiplied by their amounts, so that they add up."""

    value: np.ndarray  # at the year's start, on the plan's basis
    from_service: np.ndarray  # the value of what starts in the year
    from_death: np.ndarray
    from_deferred: np.ndarray
    hazard: np.ndarray  # times all four of those
    assumed_hazard: np.ndarray  # the same on the plan's basis, for pensions
    starts_at: np.ndarray
    starts_after: np.ndarray  # the share of the year's increase that has been given by then
    starts_paying: np.ndarray  # what starts, times the share of a year's payments that it gets in the year
    paid: np.ndarray  # for deferred pensions, the value of those that start
    paid_at: np.ndarray
    paid_after: np.ndarray
    # The payments on which each kind of increase is given, were there no guarantee
    simple: np.ndarray
    compound: np.ndarray
    rising: np.ndarray  # both of those, as they are really paid


class Serving(NamedTuple):
    """[time, cohort]"""

    liability: np.ndarray
    payroll: np.ndarray
    earned_at: np.ndarray  # payroll, times its mean time in the year
    deaths: np.ndarray  # the pay of those who die
    joined: np.ndarray  # the payroll of those who joined in the year before


class OnPay(NamedTuple):
    """[time, figure]: each of `FIGURES`, and the parts of it that are known to rest on one kind of pay."""

    total: np.ndarray
    falls_at: np.ndarray  # the total, times its mean time in the year
    current: np.ndarray
    final: np.ndarray
    saved: np.ndarray  # on a balance
    revalued: np.ndarray  # on a pension that is revalued in service
    saved_by_lag: np.ndarray  # [time, figure, years ago]: how much of `saved` each year's pay built up
    revalued_by_lag: np.ndarray


class ByCohort(NamedTuple):
    """Money is discounted to the valuation date."""

    accounts: dict[Holding, Account]
    serving: dict[str, Serving]  # by group
    on_pay: dict[str, OnPay]


def gathered(cohorts: Cohorts, values: CohortsByYear, years: int, older_by: Number = 0.0) -> np.ndarray:
    """[time, cohort] in money of the day, from values by the engine's cohorts, discounted to year 0."""
    values = values / cohorts.discount_by_year[..., : values.shape[-1]]
    ahead = cohorts.ahead[:, :, 0, 0, : values.shape[-1]]
    cohort = ((cohorts.batch.age_today + older_by) // BAND).astype(int)[..., None] % COHORTS
    places = np.where((ahead >= 0) & (ahead < years), ahead * COHORTS + cohort, years * COHORTS)
    return np.asarray(xp.add_up(values, places, years * COHORTS + 1))[:-1].reshape(years, COHORTS)


def packed(record: type[tuple[np.ndarray, ...]], fields: Mapping[str, np.ndarray]) -> np.ndarray:
    """[time, field, ...], with zeros for the fields that are not given."""
    nothing = np.zeros_like(next(iter(fields.values())))
    names: tuple[str, ...] = record._fields  # type: ignore[attr-defined]
    return np.stack([fields.get(name, nothing) for name in names if not name.endswith("by_lag")], axis=1)


def years_by_cohort(timeline: Timeline) -> int:
    """How far its totals by cohort run. It is 0 where they were not asked for."""
    lengths = (
        values.shape[-3] for source, values in timeline.totals.items() if source.name.startswith(ACCOUNT)
    )
    return next(lengths, 0)


def by_cohort(timeline: Timeline, joining_years: int, years: int) -> ByCohort:
    """For today's members, and those who join in the first `joining_years`."""
    amounts = ByCohort({}, {}, {})
    for group, name in dict.fromkeys((source.group, source.name) for source in timeline.totals):
        if name.startswith(ACCOUNT):
            kind, share, joined, sex, origin = name.removeprefix(ACCOUNT).split("/")
            lives = tuple(filter(None, joined.split("+")))
            holding = Holding(kind, float(share), lives, int(sex), origin, group)  # type: ignore[arg-type]
            amounts.accounts[holding] = Account(
                *_with_entrants(timeline, name, group, joining_years)[:, :years]
            )
        elif name == SERVING:
            amounts.serving[group] = Serving(*_with_entrants(timeline, name, group, joining_years)[:, :years])
            totals, by_lag = (
                _with_entrants(timeline, part, group, joining_years)[:, :years] for part in (ON_PAY, BY_LAG)
            )
            amounts.on_pay[group] = OnPay(*totals, *by_lag)
    return amounts


def _with_entrants(timeline: Timeline, name: str, group: str, joining_years: int) -> np.ndarray:
    """[field, time, ...]"""
    total = np.array(timeline.members(name, group=group))
    generations = timeline.by_generation(name, group)
    if generations is not None:
        total = total + np.zeros(generations.shape[1:])
        multiples = timeline.joining(name)
        for year in range(min(joining_years, len(total))):
            joining = np.tensordot(multiples[year], generations[:, : len(total) - year], 1)
            # Those who join later at the same age were born later, to the nearest band.
            total[year:] += (
                joining if name in (ON_PAY, BY_LAG) else np.roll(joining, -((year + 1) // BAND), -1)
            )
    discount = timeline.discount[: len(total)].reshape(-1, *[1] * (total.ndim - 1))
    return np.swapaxes(total * discount, 0, 1)
