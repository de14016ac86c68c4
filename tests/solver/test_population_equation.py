"""The engine's n and p, against both equations integrated whole by `diffrax.diffeqsolve`.

The engine solves each step from a unit start and gives entrants as weights. Here g is a term of the
equation, the steps are adaptive, and nothing is chained.
"""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial.legendre import leggauss

import popfund

YOUNGEST, RETIREMENT, YEARS = 25, 55, 10


def mortality(age, time):
    return (0.01 + 2e-4 * 1.09**age) * (1 - 0.3 * (1 - jnp.exp(-time / 4)))


def withdrawal(age, service):
    return 0.12 - 0.002 * age


def members_today(age):
    return 40 + 20 * jnp.sin(age / 6)


def service_today(age):
    return 0.6 * (age - YOUNGEST)


def entrants(age, time):
    return 12 * jnp.exp(-(age - YOUNGEST) / 9) * (1 + 0.5 * jnp.sin(time / 3))


def along_its_characteristic(age, time):
    """n and np at one point. Its characteristic starts today, or later with nobody at the youngest age."""

    def equations(now, state, _):
        then = age - time + now
        mu = mortality(then, now) + withdrawal(then, None)
        members, service = state
        return entrants(then, now) - mu * members, members - mu * service

    age_today = age - time
    members = jnp.where(age_today >= YOUNGEST, members_today(age_today), 0.0)
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(equations),
        diffrax.Tsit5(),
        t0=jnp.maximum(YOUNGEST - age_today, 0.0),
        t1=time,
        dt0=None,
        y0=(members, members * service_today(age_today)),
        stepsize_controller=diffrax.PIDController(rtol=1e-10, atol=1e-10),
    )
    return solution.ys[0][0], solution.ys[1][0]


def test_members_and_past_service_with_entrants_at_every_age():
    plan = {
        "economy": {"force_of_interest": 0.04},
        "benefit": {"formula": "flat", "accrual": 1.0, "retirement_age": RETIREMENT},
        "decrements": {"mortality": {"function": mortality}, "withdrawal": {"function": withdrawal}},
        "members": {
            "actives": {"shape": members_today, "past_service": service_today, "youngest_age": YOUNGEST}
        },
        "entrants": {"function": entrants, "youngest_age": YOUNGEST, "freeze_after_years": YEARS},
    }
    projection = popfund.project(plan, years=YEARS)
    serving = (projection.age >= YOUNGEST) & (projection.age < RETIREMENT)
    assert serving.sum() == RETIREMENT - YOUNGEST

    # The engine reports the members in each year of age, and their mean service.
    points, weights = leggauss(5)
    time, age, into = np.meshgrid(
        np.arange(YEARS + 1.0), np.floor(projection.age[serving]), (points + 1) / 2, indexing="ij"
    )
    with jax.enable_x64(True):
        solved = jax.jit(jax.vmap(along_its_characteristic))((age + into).ravel(), time.ravel())
        members, service = (np.asarray(values).reshape(time.shape) @ weights / 2 for values in solved)
    np.testing.assert_allclose(projection.population[:, serving], members, rtol=1e-4)
    np.testing.assert_allclose(projection.past_service[:, serving], service / members, rtol=1e-4)
