"""Texas's actives valued step by step, without the solver, to tell a convention from a fault.

The grandfathered members' own early reductions are left out: they may all retire unreduced by now.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from systems import published_results, texas

DISCOUNT = 1 / 1.07
LAST_AGE = 75
AGES = np.arange(121)
SERVICES = np.arange(111)
FIRST_YEAR = 2024 + 8 / 12
PUBLISHED_NAMES = texas.CAUSES | {"pay": "pv_future_pay"}


@dataclass(frozen=True)
class Reading:
    """The defaults are the conventions of the plan given to popfund."""

    actuarys_timing: bool = False  # whole years, with terminations at the start and retirements at the end
    disability_when_unreduced: bool = True
    withdrawal_when_reduced: bool = False


@cache
def _table(folder: Path, name: str) -> pl.DataFrame:
    return pl.read_csv(folder / f"{name}.csv")


def _at(table: pl.DataFrame, axis: str, column: str, where: np.ndarray) -> np.ndarray:
    table = table.sort(axis)
    return np.interp(where, table[axis], table[column])


def _improvement(folder: Path, age: np.ndarray, years: np.ndarray) -> np.ndarray:
    return (1 - _at(_table(folder, "mortality_improvement_ultimate"), "age", "rate", age)) ** years


@cache
def _annuities(folder: Path, sex: str, disabled: bool) -> np.ndarray:
    """[age today, age]: the discounted chance of living to each age, and a monthly annuity from it."""
    samples = _table(folder, "mortality_published_samples").filter(
        pl.col("q") < 1, status="healthy_retiree", sex=sex, year=2023
    )
    years = FIRST_YEAR - 2023 + AGES[None] - AGES[:, None] - 0.5
    rates = np.exp(_at(samples.with_columns(pl.col("q").log()), "age", "q", AGES + 3 * disabled))
    rates = np.minimum(rates * _improvement(folder, AGES, years), 1)
    if disabled:
        rates = np.maximum(rates, 0.04 if sex == "male" else 0.02)
    reaching = np.cumprod(np.insert(DISCOUNT * (1 - rates[:, :-1]), 0, 1, axis=1), axis=1)
    due = np.cumsum(reaching[:, ::-1], axis=1)[:, ::-1] / reaching
    return np.stack([reaching, due - 13 / 24])


class Members:
    """One sex of the actives, each cell at the middle of its year of age."""

    def __init__(self, folder: Path, sex: str) -> None:
        cells = texas.actives(folder)
        self.folder, self.sex, self.row = folder, sex, cells["age_lo"].to_numpy()
        self.age, self.service = self.row + 0.5, cells["service"].to_numpy()
        self.count = cells["count"].to_numpy() * (texas.MALE_SHARE if sex == "male" else 1 - texas.MALE_SHARE)
        self.grandfathered = (cells["group"] == "grandfathered").to_numpy()
        self.least_age = np.select([self.service > 17, self.service >= 15], [0, 60], 62)
        entry = self.age - self.service
        by_points = np.maximum((80 + entry) / 2, self.least_age)
        self.unreduced_age = np.minimum(np.maximum(np.minimum(by_points, 65), entry + 5), LAST_AGE)
        rises = _at(_table(folder, "salary_scale"), "service_year", "total_increase", SERVICES[1:])
        self.index = np.cumprod(np.insert(1 + rises, 0, 1))
        self.yearly_pay = np.diff(self.index) / np.log1p(rises)
        self.scale = cells["salary"].to_numpy() / self.index[self.service]
        retiring = _table(folder, "retirement").filter(pl.col("q") < 1)
        self.normal_rates = retiring.filter(type="normal", sex=sex).select("age_lo", "q").to_numpy().T
        self.early_rates = retiring.filter(type="early")
        self.log_disability = _table(folder, "disability_sample_ages").with_columns(pl.col("^q_.*$").log())
        self.death_rates = _table(folder, "mortality_pubt2010_below_median").filter(
            status="employee", sex=sex
        )

    def _total(self, amounts: np.ndarray, service: np.ndarray) -> np.ndarray:
        return self.scale * np.interp(service, SERVICES, np.cumsum(np.insert(amounts, 0, 0)))

    def pay(self, start: float, end: float) -> np.ndarray:
        rates = [np.interp(self.service + time, SERVICES, np.log(self.index)) for time in (start, end)]
        return self.scale * (end - start) * np.exp(np.mean(rates, axis=0))

    def pension(self, time: float) -> np.ndarray:
        service = self.service + time
        years = np.minimum(service, np.where(self.grandfathered, 3, 5))
        earned = self._total(self.yearly_pay, service) - self._total(self.yearly_pay, service - years)
        return 0.023 * service * earned / years

    def balance(self, time: float) -> np.ndarray:
        service = self.service + time
        return 0.0825 * 1.02**service * self._total(self.yearly_pay / 1.02 ** (SERVICES[1:] - 0.5), service)

    def annuity(self, time: float, start: np.ndarray | None = None, kind: str = "healthy") -> np.ndarray:
        sex = self.sex if kind != "spouse" else "female" if self.sex == "male" else "male"
        reaching, annuity = _annuities(self.folder, sex, kind == "disabled")

        def read(values: np.ndarray, age: np.ndarray) -> np.ndarray:
            whole = np.minimum(age, 100).astype(int)
            return values[self.row, whole] ** (1 - age % 1) * values[self.row, whole + 1] ** (age % 1)

        age = self.age + time
        start = age if start is None else np.maximum(start, age)
        return read(reaching, start) / read(reaching, age) * read(annuity, start)

    def factor(self, time: float) -> np.ndarray:
        """The share of the pension paid on retiring now; zero for those who may not."""
        age, service = self.age + time, self.service + time
        by_age = _at(_table(self.folder, "early_reduction_default"), "age", "factor", age)
        best = by_age * (age >= 55) * (service >= 5)
        later_tier = (1 - 0.05 * (self.least_age - age)) * ((age + service >= 80) | (service >= 30))
        earlier_tier = (1 - 0.02 * (50 - age)) * (service >= 30)
        best = np.maximum(best, np.where(self.least_age > 0, later_tier * (service >= 5), earlier_tier))
        return np.where(age >= self.unreduced_age, 1, np.minimum(best, 1))

    def leaving_benefit(self, time: float) -> np.ndarray:
        service = self.service + time
        sooner = np.maximum(self.least_age, 60)
        start = np.select([(service >= 25) & (self.least_age == 0), service >= 80 - sooner], [55, sooner], 65)
        deferred = self.pension(time) * self.annuity(time, start) * (service >= 5)
        return np.maximum(deferred, self.balance(time))

    def death_benefit(self, time: float) -> np.ndarray:
        factor = self.factor(time)
        survivor = self.pension(time) * factor * self.annuity(time, kind="spouse")
        return np.where(factor > 0, survivor, self.balance(time))

    def disability_benefit(self, time: float) -> np.ndarray:
        pension = self.pension(time) * self.annuity(time, kind="disabled")
        return np.where(self.service + time >= 10, pension, self.leaving_benefit(time))

    def withdrawal(self, time: float) -> np.ndarray:
        year = np.ceil(self.service + time)
        select = _at(_table(self.folder, "termination_select"), "service_year", "q", year)
        left = np.ceil(self.unreduced_age - self.age - time)
        ultimate = _at(_table(self.folder, "termination_ultimate"), "years_to_normal_retirement", "q", left)
        return np.where(year <= 10, select, ultimate) * (left > 0)

    def retirement(self, time: float) -> np.ndarray:
        age, service = np.floor(self.age + time), np.floor(self.service + time)
        starts, rates = self.normal_rates
        normal = rates[np.maximum(np.searchsorted(starts, age, side="right") - 1, 0)]
        normal = normal * (1 + (age == self.least_age) * np.maximum(age + service - 80, 0) / 20)
        early = _at(self.early_rates, "age_lo", "q", age) * (self.factor(time) > 0)
        return np.where(self.age + time >= self.unreduced_age, normal, early)

    def disability(self, time: float) -> np.ndarray:
        age, service = np.floor(self.age + time), np.floor(self.service + time)
        long, short = (
            _at(self.log_disability, "age", name, age) for name in ("q_service_10_plus", "q_service_under_10")
        )
        waiting = (age + service + 1 >= 80) & (age < self.least_age)
        return np.exp(np.where(service >= 10, long, short)) + 0.01 * waiting

    def mortality(self, time: float) -> np.ndarray:
        age = np.floor(self.age + time)
        rate = _at(self.death_rates, "age", "q", age + 2 * (self.sex == "male"))
        return rate * _improvement(self.folder, age, FIRST_YEAR + time - 2010.5)


def _value_one_sex(members: Members, reading: Reading) -> dict[str, float]:
    totals, lives = dict.fromkeys(PUBLISHED_NAMES, 0.0), members.count.copy()
    steps = 1 if reading.actuarys_timing else 12

    def leave(cause: str, rate: np.ndarray, time: float, worth: np.ndarray) -> None:
        leavers = lives * (1 - (1 - rate) ** (1 / steps))
        totals[cause] += DISCOUNT**time * leavers @ worth
        lives[:] -= leavers

    for step in range((LAST_AGE - members.row.min()) * steps):
        start, middle, end = step / steps, (step + 0.5) / steps, (step + 1) / steps
        quits, retires = (start, end) if reading.actuarys_timing else (middle, middle)
        exposed = reading.withdrawal_when_reduced | (members.factor(quits) == 0)
        leave("withdrawal", members.withdrawal(quits) * exposed, quits, members.leaving_benefit(quits))
        totals["pay"] += DISCOUNT**middle * lives @ members.pay(start, end)
        leave("death", members.mortality(middle), middle, members.death_benefit(middle))
        exposed = reading.disability_when_unreduced | (members.age + middle < members.unreduced_age)
        leave("disability", members.disability(middle) * exposed, middle, members.disability_benefit(middle))
        last = members.age + end >= LAST_AGE
        pension = members.pension(retires) * np.where(last, 1, members.factor(retires))
        rate = np.where(last, 1, members.retirement(retires))
        leave("retirement", rate, retires, pension * members.annuity(retires))
    return totals


def value(folder: Path, reading: Reading) -> dict[str, float]:
    """The present value of benefits by cause, and of pay."""
    men, women = (_value_one_sex(Members(folder, sex), reading) for sex in ("male", "female"))
    return {name: men[name] + women[name] for name in PUBLISHED_NAMES}


def explain(folder: Path) -> None:
    """Prints the gaps by cause under other readings of the source."""
    results = published_results(folder)
    published = {name: results[label] for name, label in PUBLISHED_NAMES.items()}
    readings = {
        "as valued": Reading(),
        "the actuary's timing of exits": Reading(actuarys_timing=True),
        "no disability once unreduced": Reading(disability_when_unreduced=False),
        "termination until unreduced": Reading(withdrawal_when_reduced=True),
        "all three": Reading(True, False, True),
    }
    print(f"{'':<32}" + "".join(f"{name:>12}" for name in [*published, "benefits"]))
    for label, reading in readings.items():
        ours = value(folder, reading)
        gaps = [ours[name] / published[name] - 1 for name in published]
        gaps.append((sum(ours.values()) - ours["pay"]) / results["pvb_active_total"] - 1)
        print(f"{label:<32}" + "".join(f"{gap:>+12.1%}" for gap in gaps))
