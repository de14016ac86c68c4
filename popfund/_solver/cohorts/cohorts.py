"""The interest, mortality and increases that each cohort meets, to the end of its life."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import AGES, Basis, Decrement
from popfund._arrays.lives import DEFERRED, SERVING, Batch
from popfund._axes import (
    NEVER,
    TOLERANCE,
    AlongCohorts,
    ByCohort,
    ByLife,
    ByTime,
    CohortsByYear,
    LifeGrid,
    StepGrid,
)
from popfund._rules.member import Tranche
from popfund._solver.careers.exits import within_year
from popfund._solver.integration import characteristics
from popfund._solver.integration.cuts import cohort_cuts
from popfund._solver.integration.steps import Cuts, Steps
from popfund._solver.outlook import Outlook

SPAN = 224  # years within which everything due to a cohort is paid
LIFE_OF = {"disabled": "disabled", "survivors": "survivor"}  # any other status is on a pensioner's


class Life(NamedTuple):
    log_alive: AlongCohorts  # carried on smoothly past `end`
    force: AlongCohorts
    end: AlongCohorts  # the time at which everyone has died


class Improvement(NamedTuple):
    """A cohort's own mortality in service, against the table that careers share."""

    log_gain: AlongCohorts  # in survival
    deaths: AlongCohorts  # as a multiple


def lives_in_payment(basis: Basis, batch: Batch, status: str) -> list[str]:
    benefit = basis.benefit
    lives = [LIFE_OF.get(status, "pensioner")]
    if status in SERVING and benefit.disabilities:
        lives.append("disabled")
    if status != "survivors" and (benefit.has_survivors or "survivor_share" in batch.personal):
        lives.append("spouse")
    return lives


def cuts_for(batch: Batch, outlook: Outlook, status: str) -> Cuts:
    return cohort_cuts(outlook, batch, lives_in_payment(outlook.basis, batch, status))


class Cohorts:
    """Times count from the start of year 0, as do the discount factors and the indices."""

    def __init__(self, batch: Batch, outlook: Outlook, status: str, cuts: Cuts, least_years: int = 0) -> None:
        self.batch = batch
        self.outlook = outlook
        self.status = status
        self._cuts = cuts
        self.basis = outlook.basis
        self.personal = {name: values.reshape(-1, 1, 1, 1, 1) for name, values in batch.personal.items()}
        self.first_age = batch.first_age.reshape(-1, 1, 1, 1, 1)
        stated_gap = self.first_age - self.personal.get("beneficiary_age", np.nan)
        self.spouse_gap = np.where(np.isnan(stated_gap), self.basis.spouse_gap, stated_gap)
        years = outlook.enough_years(max(self._years_of_payments(), least_years))
        self.steps = Steps(cuts, years, outlook.points, closing=self.basis.timing.yearly and batch.serving)
        self.ahead = outlook.years_ahead(batch, years)
        self.age_reached = self.first_age + self.steps.reached

        discounting = self.basis.discounting
        if discounting.level:
            self.interest = discounting.forward.reshape(1, 1, 1, 1, 1)
            self.discount = xp.exp(-self.interest * self.steps.time)
        else:
            self.interest = discounting.force(self.calendar)
            within_year_lost = discounting.lost_within(self.calendar, self.steps.start + self.steps.into)
            self.discount = xp.exp(discounting.log_discount(self.calendar) - within_year_lost)
        self.discount_by_year = self.steps.by_year(self.discount)

    @property
    def calendar(self) -> AlongCohorts:
        """Each year's distance from the valuation date."""
        return self.ahead + self.outlook.generation.year

    def _years_of_payments(self) -> int:
        benefit = self.basis.stated.benefit
        last_age = max(basis.stated.decrements.last_age for basis in self.outlook.bases)
        youngest = (self.first_age - np.maximum(self.spouse_gap, abs(self.basis.spouse_gap))).min()
        guarantees = [
            benefit.certain_years,
            *(form.certain_years for form in (*benefit.forms, *benefit.pensioner_forms)),
        ]
        guarantees += [
            np.nan_to_num(self.personal.get("certain_years", 0.0)).max(),
            benefit.drop.years if benefit.drop else 0,
        ]
        starts = [benefit.retirement_age, benefit.deferred_starts[0].age, self.batch.age_today.max()]
        starts.append(np.nan_to_num(self.personal.get("start_age", 0.0)).max())
        guaranteed = max(starts) + 2 + max(guarantees) - self.first_age.min() if any(guarantees) else 0
        return int(max(last_age - youngest, guaranteed)) + 2

    def today(self, values: CohortsByYear) -> ByCohort:
        phases, cohorts, years = values.shape
        return xp.take(
            values, years * np.arange(phases * cohorts).reshape(phases, cohorts) + self.batch.today
        )

    def by_time(self, values: CohortsByYear) -> ByTime:
        """Adds up the cohorts, by years from today."""
        ahead = self.ahead[:, :, 0, 0, : values.shape[-1]]
        return xp.add_up(values, np.where((ahead >= 0) & (ahead < SPAN), ahead, SPAN), SPAN + 1)[:SPAN]

    def to_end_of_life(self, values: CohortsByYear) -> CohortsByYear:
        return xp.padded(values, (*values.shape[:2], self.steps.years))

    def by_year(self, look_up: Callable[[Basis], Number]) -> Array:
        return self.outlook.from_basis_in_force(look_up, self.batch, self.steps.years)

    def clock(self, time: StepGrid) -> StepGrid:
        """The years of pension increases up to a time."""
        return np.floor(time + TOLERANCE) if self.basis.timing.yearly else time

    def rate_of_increase(self, tranche: Tranche, basis: Basis) -> Number:
        if tranche.earlier is None:
            return tranche.share * basis.economy.pension_increases
        return basis.benefit.earlier_service[tranche.earlier].pension_increases  # type: ignore[return-value]

    def increases(self, tranche: Tranche) -> tuple[Number, AlongCohorts]:
        # Simple or delayed increases are at one rate throughout.
        level = self.outlook.bases_ahead[0] if self.basis.benefit.increases.staged else None
        return self.index(
            self.by_year(lambda basis: xp.log1p(self.rate_of_increase(tranche, level or basis)))
        )

    def index(self, force: Array) -> tuple[Number, AlongCohorts]:
        """The force within a step, and the log of the index. In yearly steps it rises on anniversaries."""
        if not self.basis.timing.yearly:
            return force, self.steps.growth(force)
        each_year = force * np.ones_like(self.steps.year)
        return 0.0, xp.sum_before(each_year) + each_year * (self.steps.start == 1)

    @cached_property
    def log_revaluation(self) -> AlongCohorts:
        return self.steps.growth(self.by_year(lambda basis: xp.log1p(basis.economy.deferred_revaluation)))

    def life(self, name: str) -> Life:
        return self._solved[0][name]

    @property
    def improvement(self) -> Improvement | None:
        return self._solved[1]

    @cached_property
    def _solved(self) -> tuple[dict[str, Life], Improvement | None]:
        return self.outlook.recalled_survival(self.status, self.batch, self._cuts, self._survival)

    def _survival(self) -> tuple[dict[str, Life], Improvement | None]:
        """Every life goes through the solver together, and those on the same table only once."""
        names = lives_in_payment(self.basis, self.batch, self.status)
        names += ["deferred"] * (self.status in (*SERVING, *DEFERRED))
        table_of = {name: self._table_of(name) for name in names}
        forces = {}
        for name, table in table_of.items():
            if table not in forces:
                forces[table] = self._force_of(name)
        in_service = self._forces_in_service()
        excess = [] if in_service is None else [in_service[0] - in_service[1]]
        logs = characteristics.log_survival([*forces.values(), *excess], self.steps)
        log_alive = dict(zip(forces, logs, strict=False))
        lives = {
            name: Life(log_alive[table], forces[table], self._end_of(name))
            for name, table in table_of.items()
        }
        if in_service is None:
            return lives, None
        _, shared_force = in_service
        log_excess = logs[len(forces)]
        return lives, Improvement(log_excess, 1 + xp.ratio(excess[0], shared_force))

    def _table_of(self, life: str) -> tuple[str, ...]:
        if life == "spouse":
            return (life,)
        return tuple(basis.stated.decrements.source_of(f"{life}_mortality") for basis in self.outlook.bases)

    def _sexes(self, life: str) -> dict[int | None, np.ndarray | float]:
        sex = self.basis.of.sex
        if life != "spouse":
            return {sex: 1.0}
        if "beneficiary_sex" not in self.personal or sex is None:
            return {self.basis.spouse_sex: 1.0}
        same = 1.0 * (self.personal["beneficiary_sex"] == sex)
        return {self.basis.spouse_sex: 1 - same, sex: same}

    def _force_of(self, life: str) -> AlongCohorts:
        name = f"{life.replace('spouse', 'survivor')}_mortality"
        age = self.age_reached - (self.spouse_gap if life == "spouse" else 0.0)

        def for_sex(sex: int | None) -> Array:
            return self.by_year(
                lambda basis: (
                    basis.mortality_multiple
                    * self._force(basis.mortality(name, sex), age, basis.end_of_life(name, sex))
                )
            )

        return xp.total(share * for_sex(sex) for sex, share in self._sexes(life).items())

    def _end_of(self, life: str) -> StepGrid:
        name = f"{life.replace('spouse', 'survivor')}_mortality"
        age = sum(
            share * max(basis.end_of_life(name, sex) for basis in self.outlook.bases_ahead)
            for sex, share in self._sexes(life).items()
        )
        return age + (self.spouse_gap if life == "spouse" else 0.0) - self.first_age

    def _forces_in_service(self) -> tuple[AlongCohorts, AlongCohorts] | None:
        """The cohort's own, and the one that careers share. None where they are the same."""
        tables = [basis.stated.decrements.mortality for basis in self.outlook.bases]
        if self.status not in SERVING or not any(
            rates.generational or rates.has_function for rates in tables
        ):
            return None
        last_age = self.basis.benefit.retirement_age + self.basis.timing.yearly
        serving = self.age_reached < last_age

        def force(basis: Basis, *, shared: bool) -> AlongCohorts:
            table = basis.mortality("mortality", basis.of.sex)
            table = basis.as_today(table)._replace(law=None) if shared else table
            return self._force(table, self.age_reached, last_age + 1) * (basis.mortality_multiple * serving)

        return self.by_year(lambda basis: force(basis, shared=False)), self.by_year(
            lambda basis: force(basis, shared=True)
        )

    def _force(self, table: Decrement, age: StepGrid, end: float = NEVER) -> AlongCohorts:
        """`age` is at each step's start. Improvement is read at the date of each birthday, between years."""
        birthday = np.clip(np.minimum(age, end - 2 * TOLERANCE), 0, AGES[-1]).astype(int)
        since_birthday = np.minimum(age - TOLERANCE - birthday, 2)
        if table.law is not None:
            return self._by_function(table, age, end) + (
                0.0 if table.law_nudge is None else xp.take(table.law_nudge, birthday)
            )
        years = table.rate.shape[2]
        if years == 1:
            yearly = xp.take(-xp.log1p(-table.rate[:, 0, 0]), birthday)
        else:
            since_first = self.outlook.generation.mortality_year + self.basis.years_since_first
            date = xp.clip(
                self.ahead + (self.steps.start - since_birthday) + since_first, 0, years - 1.000001
            )
            year = xp.whole(date)
            place = birthday * years + year
            earlier = xp.take(table.rate, place)
            yearly = -xp.log1p(-(earlier + (xp.take(table.rate, place + 1) - earlier) * (date - year)))
        return within_year(table, yearly, birthday, since_birthday + self.steps.into)

    def _by_function(self, table: Decrement, age: StepGrid, end: float) -> AlongCohorts:
        """It is not asked about the past, where today's force stands in, nor about ages before entry."""
        assert table.law is not None
        joining = (
            self.batch.entry_age.min(axis=1) - self.batch.first_age if self.batch.serving else np.zeros(1)
        )
        youngest = age[:, :, :1, :1, :1] + joining.reshape(-1, 1, 1, 1, 1)
        exact_age = np.clip(age + self.steps.into, np.maximum(youngest, 0.0), end)
        if self.basis.static or not any(
            basis.stated.decrements.change_with_time for basis in self.outlook.bases
        ):
            return table.law(exact_age, 0.0)
        in_year = self.steps.start + TOLERANCE + self.steps.into
        time = self.ahead + in_year + self.outlook.generation.mortality_year
        return table.law(exact_age, xp.maximum(time, 0.0))

    def log_gain_at(self, time: LifeGrid) -> ByLife:
        """The improvement in survival in service, up to a time for each life."""
        if self.improvement is None:
            return np.zeros((1, 1, 1))
        by_cohort = np.swapaxes(time, 1, 2)[..., None, None]
        return xp.swapped(self.steps.at(self.improvement.log_gain, by_cohort)[..., 0, 0])
