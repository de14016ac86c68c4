"""Pay that is known by age alone, spread over service. Each age keeps its total."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._plan.population import PaySpread
from popfund._rates.grid import Evaluator
from popfund._rates.schema import Rates
from popfund._readers.document import MemberFile
from popfund._readers.files import Files
from popfund._readers.members.census import read_members
from popfund._readers.members.pay_tables import pay_by_service
from popfund._readers.members.records import Members, Needs
from popfund._readers.tables.reading import Reading

MOST_ROUNDS = 2000
FITTED = 1e-9
SAME_PAYROLL = 0.02  # two margins of one payroll agree within this


class Spread(NamedTuple):
    actives: Members
    readings: list[Reading]


def spread_over_service(
    actives: Members, spread: PaySpread, files: Files, needs: Needs, *, nearest_years: bool
) -> Spread:
    readings: list[Reading] = []
    level = np.ones(len(actives))
    if spread.rises is not None:
        level = _on_scale(actives, spread.rises, spread.general_growth, files)
    if spread.like is not None:
        level, readings = _like(actives, spread.like, files, needs)
    payroll = _counts(actives) * actives.amounts["salary"]
    by_age = np.bincount(actives.pay_band, payroll)
    fitted = _scaled_to(by_age, actives.pay_band, payroll * level)
    if spread.by_service is not None:
        band, totals, reading = pay_by_service(
            actives, spread.by_service, files, needs, nearest_years=nearest_years
        )
        fitted = _fitted_to_service(actives, fitted, band, totals, reading.file)
        readings = [*readings, reading]
    return Spread(actives.paid(fitted / np.where(payroll > 0, payroll, np.inf) + (payroll == 0)), readings)


def doubts_about_spread(spread: PaySpread | None) -> list[str]:
    if spread is None or spread.like is not None or spread.by_service is not None:
        return []
    return [
        "pay by age is spread over service on members.pay_spread.rises alone, which left the actives' "
        "liability 8% to 17% low on two plans whose pay is known in full; give pay_spread.by_service, or "
        "a similar plan's grid as pay_spread.like"
    ]


def _counts(members: Members) -> np.ndarray:
    return np.ones(len(members)) if members.count is None else members.count


def _middle(low: np.ndarray, high: np.ndarray | None) -> np.ndarray:
    return low if high is None else (low + high) / 2


def _across_service(actives: Members) -> np.ndarray:
    """Evenly spaced points in each row's band, as [point, row]."""
    high = actives.service if actives.service_high is None else actives.service_high
    return np.linspace(actives.service, high, 21)[1::2]


def _scaled_to(totals: np.ndarray, band: np.ndarray, payroll: np.ndarray) -> np.ndarray:
    so_far = np.bincount(band, payroll, len(totals))
    return payroll * (totals / np.where(so_far > 0, so_far, np.inf))[band]


def _on_scale(actives: Members, rises: Rates, general_growth: float, files: Files) -> np.ndarray:
    years = np.arange(limits.AGE)
    grid = Evaluator(files, "merit", None).grid(rises, years)
    if np.ptp(grid.rate, axis=0).any():
        raise InputError("members.pay_spread.rises: the rises must be by service alone")
    merit = np.log1p(grid.rate[0, np.minimum(years, grid.rate.shape[1] - 1), 0]) + grid.extra_force[0]
    merit = merit - np.log1p(general_growth)
    return np.exp(np.interp(_across_service(actives), years, np.cumsum(merit) - merit)).mean(axis=0)


def _like(
    actives: Members, source: MemberFile, files: Files, needs: Needs
) -> tuple[np.ndarray, list[Reading]]:
    """The other grid's pay in the cell that holds each row's members, or else in the nearest."""
    census = read_members(source, files, "actives", replace(needs, sex=False, groups=(), dimensions=()))
    other = census.members["actives"]
    if other.service_high is None or other.pay_band is not None:
        raise InputError(f"members.pay_spread.like: {other.source} must give pay by age and bands of service")
    age_high = other.age if other.age_high is None else other.age_high
    age = _middle(actives.age, actives.age_high)[:, None]
    years_of_age_away = np.abs(age - np.clip(age, other.age, age_high))
    levels = []
    for service in _across_service(actives)[..., None]:
        away = years_of_age_away + np.abs(service - np.clip(service, other.service, other.service_high))
        away = np.where(_counts(other) > 0, away, np.inf)
        heads = _counts(other) * (away == away.min(axis=1, keepdims=True))
        levels.append(heads @ other.amounts["salary"] / heads.sum(axis=1))
    return np.mean(levels, axis=0), census.readings


def _fitted_to_service(
    actives: Members, payroll: np.ndarray, band: np.ndarray, by_service: np.ndarray, file: str
) -> np.ndarray:
    """Iterative proportional fitting, which keeps the starting shape as far as the two margins allow."""
    if abs(by_service.sum() / payroll.sum() - 1) > SAME_PAYROLL:
        raise InputError(
            f"{file}: pay by service sums to {by_service.sum():,.0f}, and pay by age to "
            f"{payroll.sum():,.0f}; allowed: within {SAME_PAYROLL:.0%} of each other"
        )
    by_service = by_service * payroll.sum() / by_service.sum()
    by_age = np.bincount(actives.pay_band, payroll)
    for _ in range(MOST_ROUNDS):
        payroll = _scaled_to(by_age, actives.pay_band, _scaled_to(by_service, band, payroll))
        if np.allclose(np.bincount(band, payroll, len(by_service)), by_service, rtol=FITTED, atol=0):
            return payroll
    raise InputError(f"{file}: no pay for the members of {actives.source} fits both this and pay by age")
