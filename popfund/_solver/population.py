"""The population equation, which diffrax integrates along its characteristics.

With n the density of members, g that of entrants, mu the force of decrement and p mean past service,

    dn/dt + dn/dx = g - mu n        d(np)/dt + d(np)/dx = n - mu np

Along a characteristic, age x and time t advance together, so each left side is one derivative by time.
Whatever else builds up there obeys the first equation too:

    n             g                      mu
    members       entrants               the decrements
    pay           none                   minus its force of growth
    a balance     contributions          minus its interest
    earnings      pay                    none

Tables and functions alike reach this file as a polynomial in time for each step.
"""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jax import Array


class Population(NamedTuple):
    members: "Array"  # n
    service: "Array"  # np: the past service of them all


class Terms(NamedTuple):
    """Each is [power of time, step]. The unit of time is the step."""

    decrement: "Array"  # mu
    entrants: "Array"  # g


def equations(time: "Array | float", now: Population, terms: Terms) -> Population:
    mu = _polynomial(terms.decrement, time)
    g = _polynomial(terms.entrants, time)
    return Population(
        members=g - mu * now.members,
        service=now.members - mu * now.service,
    )


def through_step(members: "Array", terms: Terms, times: "Array") -> Population:
    """[time, step]: n and np within many steps at once, from n at each one's start and no service."""
    import diffrax  # only when compiling: a stored program runs without it
    import jax

    start = Population(members, service=jax.numpy.zeros_like(members))
    term: diffrax.ODETerm = diffrax.ODETerm(equations)  # type: ignore[arg-type]
    # The bounded loop is the only kind that takes both forward and reverse derivatives.
    solver = diffrax.Dopri8(scan_kind="bounded")
    state = solver.init(term, 0.0, 1.0, start, terms)
    _, _, stages, _, _ = solver.step(term, 0.0, 1.0, start, terms, state, made_jump=False)
    path = solver.interpolation_cls(t0=0.0, t1=1.0, **stages)
    return jax.vmap(path.evaluate)(times)


def at_step_end(members: "Array", terms: Terms) -> "Array":
    """n alone, where mu is small and the steps are too many for `through_step`, as on simulated paths.

    Ralston's method is out by mu^3 / 6 of n.
    """
    import diffrax

    def growth(time: "Array", now: "Array", terms: Terms) -> "Array":
        return equations(time, Population(now, service=now), terms).members

    term: diffrax.ODETerm = diffrax.ODETerm(growth)  # type: ignore[arg-type]
    solver = diffrax.Ralston(scan_kind="bounded")
    state = solver.init(term, 0.0, 1.0, members, terms)
    return solver.step(term, 0.0, 1.0, members, terms, state, made_jump=False)[0]


def _polynomial(coefficients: "Array", time: "Array | float") -> "Array | float":
    value: Array | float = 0.0
    for power in reversed(range(len(coefficients))):
        value = value * time + coefficients[power]
    return value
