"""The population equation along whole characteristics.

It is linear, so every step is solved at once from a unit start, and the results are then chained. A force
or a flow is given at each point of a step, or once where it is level through the step.
"""

from collections.abc import Sequence

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.mesh import polynomials
from popfund._axes import Along
from popfund._solver.integration import kernel
from popfund._solver.integration.steps import Steps, radau

# The solver is stable up to this hazard in a step. Steps are cut far shorter wherever anyone is likely to
# be alive, so the limit touches only the last years of a table.
GREATEST_HAZARD = 2.5


def log_survival(forces: Sequence[Along], steps: Steps) -> list[Along]:
    """For each force: log n at every point, from n = 1 at the start of year 0."""
    logs = [xp.log(staying) for staying in _through_steps(forces, None, steps)]
    return [steps.total_before(log[..., -1:, :]) + log[..., :-1, :] for log in logs]


def past_service(force: Along, counting: np.ndarray, steps: Steps) -> Along:
    """np / n at each step's start, where service is counted in some of the steps."""
    (members,) = _through_steps([force], None, steps)
    (service,) = _through_steps([force], None, steps, "service")
    return steps.total_before((service / members)[..., -1:, :] * steps.length * counting)


def accumulated(flows: Sequence[Along], interest: Sequence[Number], steps: Steps) -> list[Along]:
    """Each flow so far, with its force of interest, which is level in each step."""
    paid_in = _through_steps([-xp.asarray(force) for force in interest], flows, steps)
    totals = []
    for added, force in zip(paid_in, interest, strict=True):
        if isinstance(force, float) and force == 0:
            totals.append(steps.total_before(added[..., -1:, :]) + added[..., :-1, :])
            continue
        growth = steps.growth(force)
        at_end = growth[..., :1, :] + force * (steps.length - steps.into[..., :1, :])
        earlier = steps.total_before(added[..., -1:, :] * xp.exp(-at_end))
        totals.append(earlier * xp.exp(growth) + added[..., :-1, :])
    return totals


def _through_steps(
    forces: Sequence[Along], flows: Sequence[Along] | None, steps: Steps, quantity: str = "members"
) -> list[Along]:
    """At each point and then at the step's end. All go through the solver together."""
    hazards = [_stable(force * steps.length) for force in forces]
    amounts = None if flows is None else [flow * steps.length for flow in flows]
    shapes = [
        np.broadcast_shapes(*(term[:, :, :, :1].shape for term in (steps.year, *terms)))
        for terms in zip(hazards, amounts or hazards, strict=True)
    ]
    times = np.append(radau(steps.order)[0], 1.0)
    inflows = _coefficients(amounts, shapes) if amounts else None
    solved = kernel.solve(_coefficients(hazards, shapes), inflows, times, quantity)
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    return [
        solved[:, end - np.prod(shape) : end].reshape(len(times), *shape[:3], -1).transpose(1, 2, 3, 0, 4)
        for shape, end in zip(shapes, ends, strict=True)
    ]


def _stable(hazard: Along) -> Along:
    if not xp.in_jax(hazard) and hazard.max() <= GREATEST_HAZARD:
        return hazard
    return xp.minimum(hazard, GREATEST_HAZARD)


def _coefficients(terms: list[Along], shapes: list[tuple[int, ...]]) -> Array:
    """[power, step]: the polynomial through each step's points, with all the terms' steps in a row."""
    powers = max(term.shape[3] for term in terms)
    blocks = []
    for term, shape in zip(terms, shapes, strict=True):
        points = term.shape[3]
        at_points = (
            xp.broadcast_to(term, (*shape[:3], points, shape[4])).transpose(3, 0, 1, 2, 4).reshape(points, -1)
        )
        block = at_points if points == 1 else polynomials(radau(points)[0]) @ at_points
        blocks.append(xp.padded(block, (powers, block.shape[1])))
    return blocks[0] if len(blocks) == 1 else xp.concatenate(blocks, axis=1)
