"""The service table: members, exits and an index of pay along each career."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import Basis
from popfund._arrays.lives import Batch
from popfund._axes import TOLERANCE, AlongCareers, ByLife, CareersByYear, StepGrid
from popfund._rules import leaving
from popfund._rules.eligibility import eligibility
from popfund._rules.member import Position
from popfund._solver.careers import exits
from popfund._solver.integration import characteristics
from popfund._solver.integration.cuts import career_cuts
from popfund._solver.integration.steps import Cuts, Steps, year_starts, yearly_totals
from popfund._solver.outlook import Outlook

# When everyone leaves, a trace stays, so that older cohorts on the same career keep their own ratios.
ALMOST_ALL = 1 - 1e-10


class Exits(NamedTuple):
    """Each is by cause."""

    masses: dict[str, AlongCareers]
    sudden: dict[str, AlongCareers]  # the part of those at the year's first instant
    rates: dict[str, AlongCareers]  # the rest, as a yearly rate at the year's start


class ServiceTable:
    """One member enters each career, as a point flow at its age of entry. Only ratios have meaning."""

    def __init__(self, batch: Batch, outlook: Outlook, cohort_cuts: Cuts) -> None:
        self.batch = batch
        self.outlook = outlook
        basis = outlook.basis
        self.yearly = basis.timing.yearly
        last_year = max(
            np.floor(basis.benefit.retirement_age + self.yearly - batch.first_age.min()), batch.today.max()
        )
        cuts = [*cohort_cuts, *career_cuts(outlook, batch)]
        self.steps = steps = Steps(
            cuts, outlook.enough_years(last_year + 2), outlook.points, closing=self.yearly
        )

        first_age = batch.first_age.reshape(-1, 1, 1, 1, 1)
        self.position = Position(batch.entry_age[..., None, None, None], first_age + steps.reached)
        self.age = first_age + steps.time
        served = self.position.age_reached - self.position.entry_age - TOLERANCE
        self.service = np.where(served < TOLERANCE, 0.0, served) + steps.into
        self.ages = eligibility(basis.benefit, self.position, basis.first_retirement)
        self.now = self._moment(first_age)

        forces = self._by_cause(lambda each: exits.forces(each, self.now))
        self.force = xp.total(forces.values())
        self.pay_rise = outlook.from_basis_in_force(self._pay_rise, batch, steps.years) * self.now.joined
        if self.yearly:
            (log_survival,) = characteristics.log_survival([self.force], steps)
            self.pay = xp.exp(xp.sum_before(self.pay_rise))
        else:
            log_survival, log_pay = characteristics.log_survival([self.force, -self.pay_rise], steps)
            self.pay = xp.exp(log_pay)
        self._follow_members(forces, log_survival)

    def _moment(self, first_age: StepGrid) -> exits.Moment:
        entry_age = self.position.entry_age
        if self.yearly:
            position = Position(entry_age, self.position.age_reached[:, :, :1])
            before = Position(entry_age, position.age_reached - 1)
        else:
            position = self.position
            before = Position(entry_age, first_age + self.steps.reached_before)
        return exits.Moment(
            position=position,
            before=before,
            into=None if self.yearly else self.steps.into,
            joined=position.meets(service=0.0),
            serving=leaving.in_service(self.outlook.basis.benefit, position),
            ages=self.ages,
        )

    def _by_cause(self, look_up: Callable[[Basis], Mapping[str, Number]]) -> dict[str, Array]:
        """From the basis that holds in each year, which may lack a cause that another has."""
        bases = self.outlook.bases if self.outlook.actual else [self.outlook.basis]
        by_basis = {id(basis): look_up(basis) for basis in bases}
        causes = dict.fromkeys(cause for by_cause in by_basis.values() for cause in by_cause)

        def each_year(cause: str) -> Array:
            return self.outlook.from_basis_in_force(
                lambda basis: by_basis[id(basis)].get(cause, 0.0), self.batch, self.steps.years
            )

        return {cause: each_year(cause) for cause in causes}

    def _pay_rise(self, basis: Basis) -> AlongCareers:
        position = self.now.position
        if (law := basis.pay_law) is not None and not self.yearly:
            age = position.age_reached + self.steps.into
            return basis.general_rise + law(age, age - position.entry_age, needed=self.now.serving)
        return xp.take(basis.pay_rises, exits.entries(basis.pay_rises.shape, position, self.ages))

    def _sudden_shares(self) -> dict[str, Array]:
        """With all who reach the retirement age, and those who are already past it today."""
        shares = self._by_cause(lambda basis: exits.sudden_shares(basis, self.now))
        retirement_age = self.outlook.basis.benefit.retirement_age
        past = self.now.position.age_reached >= retirement_age
        overdue = past & (np.arange(past.shape[2])[:, None, None] == 0)
        if self.batch.dated:
            overdue = overdue & (self.outlook.years_ahead(self.batch, self.steps.years) == 0)
        reaching = past & (self.now.before.age_reached < retirement_age)
        shares["retirement"] = shares["retirement"] + (reaching | overdue) * self.now.joined
        return shares

    def _follow_members(self, forces: dict[str, Array], log_survival: AlongCareers) -> None:
        """Sets `log_arriving`, the members at each year's start before exits; `lives`; and `exits`."""
        steps = self.steps
        shares = self._sudden_shares()
        leaving_at_once = {}
        log_staying: Array = np.zeros(())
        for cause in (cause for cause in exits.CAUSES_IN_TURN if cause in shares):
            leaving_at_once[cause] = ALMOST_ALL * shares[cause] * xp.exp(log_staying)
            log_staying = log_staying + xp.log1p(-ALMOST_ALL * shares[cause])
        log_stayed = xp.sum_before(log_staying) if self.yearly else steps.total_before(log_staying)
        log_arriving = log_stayed + (year_starts(log_survival) if self.yearly else log_survival[..., :1, :])
        arriving = xp.exp(log_arriving)
        self.log_arriving = steps.by_year(log_arriving)

        if self.yearly:
            masses, rates = self._at_instants(forces, arriving * xp.exp(log_staying) * self.now.serving)
            instant = (steps.start == 0) & steps.first_point
        else:
            self.lives = xp.exp(log_survival + (log_stayed + log_staying)) * self.now.serving
            masses = {cause: force * self.exposure for cause, force in forces.items()}
            rates = {cause: year_starts(force) * year_starts(self.lives) for cause, force in forces.items()}
            instant = steps.first_point
        sudden = {cause: share * arriving for cause, share in leaving_at_once.items()}
        for cause, leavers in sudden.items():
            xp.add_to(masses, cause, leavers * instant)
        nobody = np.zeros(year_starts(self.lives).shape)
        self.exits = Exits(
            masses=masses,
            sudden={cause: year_starts(sudden.get(cause, nobody)) for cause in masses},
            rates={cause: rates.get(cause, nobody) for cause in masses},
        )

    def _at_instants(
        self, forces: dict[str, Array], starting: AlongCareers
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Yearly steps: the year's exits are those of continuous time, each moved to its own instant."""
        steps = self.steps
        years_exposed = starting * xp.mean_growth(-self.force)
        leavers = {cause: force * years_exposed for cause, force in forces.items()}
        self.lives = xp.broadcast_to(starting, np.broadcast_shapes(starting.shape, steps.into.shape))
        masses = {}
        for cause, number in leavers.items():
            passed = steps.start >= self.outlook.basis.timing.of("retirement" if cause == "drop" else cause)
            self.lives = self.lives - number * passed
            masses[cause] = number * ((np.cumsum(passed, axis=2) == 1) & steps.first_point)
        return masses, leavers

    @cached_property
    def exposure(self) -> AlongCareers:
        return self.lives * self.steps.weight

    @cached_property
    def arriving(self) -> CareersByYear:
        """In service at each anniversary, before any who then leave by choice."""
        return xp.exp(self.log_arriving) * self.serving

    @property
    def serving(self) -> CareersByYear:
        return self.steps.by_year(1.0 * self.now.serving)

    @property
    def counted(self) -> CareersByYear:
        """The head count at each anniversary. In yearly steps, the year's exits are all still to come."""
        return self.arriving if self.yearly else self.steps.by_year(self.lives)

    @property
    def past_service(self) -> CareersByYear:
        """np / n at each anniversary, from the population equation."""
        return self.steps.by_year(characteristics.past_service(self.force, self.now.joined, self.steps))

    @cached_property
    def stated_pay(self) -> CareersByYear:
        """What a member file would give as the salary at each year's start."""
        current = self.steps.by_year(self.pay)
        if self.outlook.basis.plan.settings.members.pay_year == "current" or self.outlook.entrants:
            return current
        earned = yearly_totals(self.pay * self.steps.weight)
        return xp.concatenate([current[..., :1], earned[..., :-1]], axis=-1)

    def today(self, values: CareersByYear) -> ByLife:
        return in_year(values, self.batch.today[:, None])


def in_year(values: CareersByYear, year: np.ndarray) -> ByLife:
    """`year` is by life."""
    phases, careers, years = values.shape
    return xp.take(values, years * np.arange(phases * careers).reshape(phases, careers, 1) + year)
