"""The service table: members, exits and pay along each entry age's characteristic.

Mortality is left out. Forces add, so its survival is a factor that each cohort applies itself.
One table therefore serves every cohort, even when mortality improves from year to year.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from popfund._arrays.mesh import TOLERANCE
from popfund._arrays.records import Array, Decrement, Inputs, Structure
from popfund._solver.eligibility import Eligibility, ServiceGrid
from popfund._solver.integrate import advance, mean_growth, ratio, sum_before

# When everyone leaves, a trace stays, so that members who are already older keep their own ratios.
ALMOST_ALL = 1 - 1e-10


class ServiceTable(NamedTuple):
    """Axes are [class, age, segment, slot, entry]. Only ratios along an entry have meaning."""

    log_lives: Array  # at each segment's start
    lives: Array  # zero from the retirement age
    exits: dict[str, Array]  # masses, by cause; deaths are per unit of the force of mortality
    pay: Array
    pay_growth: Array
    accumulated: dict[str, Array]  # pay since entry, grown at the force named


def service_table(
    structure: Structure, inputs: Inputs, grid: ServiceGrid, eligibility: Eligibility
) -> ServiceTable:
    forces, sudden, death_scale, extra_deaths = _decrements(structure, inputs, grid, eligibility)
    growth = inputs.economy.salary_growth + jnp.zeros_like(grid.start)
    if inputs.economy.merit is not None:
        growth = growth + grid.look_up(inputs.economy.merit[..., None])
    credits = _accumulation_forces(inputs, grid)

    def field(along: Array, state: dict[str, Array]) -> dict[str, Array]:
        leaving = sum((force(along) for force in forces.values()), extra_deaths)
        change = {"lives": -leaving * state["lives"], "pay": growth * state["pay"]}
        change |= {name: force * state[name] + state["pay"] for name, force in credits.items()}
        return {name: grid.length * slope for name, slope in change.items()}

    # The equations are linear, so every segment is solved at once from one member on unit pay.
    unit = {
        "lives": jnp.ones_like(sum((f(0.0) for f in forces.values()), extra_deaths + grid.start)),
        "pay": jnp.ones_like(growth),
        **{name: jnp.zeros_like(force + growth) for name, force in credits.items()},
    }
    end, inside = advance(field, unit, grid.order)
    within = {name: grid.on_slots(unit[name], inside[name]) for name in unit}

    staying = sum((jnp.log1p(-share) for share in sudden.values()), jnp.zeros_like(grid.start))
    log_arriving = _chain(jnp.log(end["lives"]) + staying)
    log_lives = log_arriving + staying
    lives = jnp.exp(log_lives) * within["lives"] * eligibility.in_service
    exposure = lives * grid.weight
    exits = {cause: force(grid.along) * exposure for cause, force in forces.items()}
    exits["death"] = death_scale * exposure
    remaining = jnp.exp(log_arriving) * grid.at_start
    last = jnp.abs(grid.start - eligibility.last_age) < TOLERANCE
    exits["normal"] = exits.get("normal", 0.0) + last * remaining
    for cause, share in sudden.items():
        exits[cause] = exits.get(cause, 0.0) + share * remaining
        remaining = remaining * (1 - share)

    pay = jnp.exp(_chain(jnp.log(end["pay"])))
    accumulated = {}
    for name, force in credits.items():
        index = jnp.exp(force * (grid.age - grid.first_age))
        at_end = jnp.exp(force * (grid.start + grid.length - grid.first_age))
        total = _chain(pay * end[name] / at_end) + pay * within[name] / index
        accumulated[name] = (total - grid.at_entry(total)) * index
    return ServiceTable(log_lives, lives, exits, pay * within["pay"], growth, accumulated)


def _chain(steps: Array) -> Array:
    """The total over all earlier segments."""
    classes, ages, segments, _, entries = steps.shape
    return sum_before(steps.reshape(classes, ages * segments, entries), 1).reshape(steps.shape)


def _accumulation_forces(inputs: Inputs, grid: ServiceGrid) -> dict[str, Array]:
    provisions = inputs.provisions
    forces: dict[str, Array] = {}
    if provisions.average_years is not None:
        forces["earnings"] = 0.0
    if provisions.career is not None:
        forces["career"] = grid.by_class(provisions.career_revaluation)
    if provisions.member_contribution is not None:
        forces["balance"] = grid.by_class(provisions.contribution_interest)
    return forces


def _decrements(
    structure: Structure, inputs: Inputs, grid: ServiceGrid, eligibility: Eligibility
) -> tuple[dict[str, Callable[[Array], Array]], dict[str, Array], Array, Array]:
    """Forces within a segment, shares that leave at its start, and what dependence does to deaths."""
    rates = inputs.rates
    scopes = _scopes(inputs, grid, eligibility, grid.share_of_segment)
    scopes_at_start = _scopes(inputs, grid, eligibility, grid.reached)
    tables = {
        "normal": rates.retirement,
        "early": rates.early_retirement or rates.retirement,
        "disability": rates.disability,
        "withdrawal": rates.withdrawal,
    }
    present = {cause: tables[cause] for cause in scopes if tables[cause] is not None}
    years_left = jnp.ceil(eligibility.normal_age - grid.middle)
    birthday = grid.start == grid.birthday
    yearly, certain = {}, {}
    for cause, table in present.items():
        assert table is not None
        rate = grid.look_up(table.rate, years_left)
        yearly[cause] = jnp.where(rate < 1, rate, 0.0)
        certain[cause] = (birthday & (rate >= 1)).astype(float)
    if rates.retirement_shares is not None:
        on_cuts = np.eye(grid.start.shape[2])[grid.cut_segments]
        shares = (rates.retirement_shares @ on_cuts)[..., None, None]
        for cause in ("normal", "early"):
            if cause in scopes:
                certain[cause] = shares + (1 - shares) * certain.get(cause, 0.0)
    sudden = {
        cause: ALMOST_ALL * certain[cause] * scopes_at_start[cause] for cause in scopes if cause in certain
    }

    death_scale, extra_deaths = 1.0, 0.0
    if structure.dependent_rates:
        dying, extra = _mortality_today(structure, inputs, grid)
        total = sum((rate * scopes[cause] for cause, rate in yearly.items()), dying)
        per_rate = 1 / mean_growth(jnp.log1p(-total * eligibility.in_service))
        levels = {cause: rate * per_rate for cause, rate in yearly.items()}
        extra_deaths = (dying * per_rate + jnp.log1p(-dying)) * eligibility.in_service
        death_scale = 1 + ratio(extra_deaths, extra - jnp.log1p(-dying))
    else:
        levels = {cause: -jnp.log1p(-rate) for cause, rate in yearly.items()}
    forces = {
        cause: _force(table, levels[cause], scopes[cause], grid)
        for cause, table in present.items()
        if table is not None
    }
    return forces, sudden, death_scale, extra_deaths


def _scopes(
    inputs: Inputs, grid: ServiceGrid, eligibility: Eligibility, past: Callable[[Array], Array]
) -> dict[str, Array]:
    """The share of members to whom each decrement applies, in the order that sudden exits go."""
    serving = eligibility.in_service
    normal, eligible = past(eligibility.normal_age), past(eligibility.earliest_age)
    scopes = {"normal": normal * serving}
    if eligibility.early_ages:
        scopes["early"] = (eligible - normal) * serving
    stops = 1 - grid.by_class(inputs.provisions.withdrawal_when_eligible)
    return scopes | {"disability": serving, "withdrawal": (1 - stops * eligible) * serving}


def _force(table: Decrement, level: Array, scope: Array, grid: ServiceGrid) -> Callable[[Array], Array]:
    extra = grid.by_age(table.extra_force)
    if table.gompertz_share is None:
        constant = (level + extra) * scope
        return lambda along: constant
    share, growth = grid.by_age(table.gompertz_share), grid.by_age(table.gompertz_growth)

    def force(along: Array) -> Array:
        fraction = grid.start - grid.birthday + along * grid.length
        shape = 1 - share + share * jnp.exp(growth * fraction) / mean_growth(growth)
        return (level * shape + extra) * scope

    return force


def _mortality_today(structure: Structure, inputs: Inputs, grid: ServiceGrid) -> tuple[Array, Array]:
    mortality = inputs.rates.mortality
    first = structure.first_active_age - structure.first_age
    ages = slice(first, first + structure.active_ages + 1)
    year = jnp.clip(jnp.round(-inputs.rates.first_time), 0, mortality.rate.shape[3] - 1)
    rate = mortality.rate[: grid.classes, ages, 0, year.astype(int)]
    extra = mortality.extra_force[: grid.classes, ages]
    return grid.by_age(jnp.where(rate < 1, rate, 0.0)), grid.by_age(extra)
