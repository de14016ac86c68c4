"""The population n(x,t) and its past service n(x,t) p(x,t), by year of age."""

import jax
import jax.numpy as jnp
import numpy as np

from popfund._arrays.records import Array
from popfund._solver.engine import Engine
from popfund._solver.stationary import entered


def surfaces(engine: Engine) -> dict[str, Array]:
    """[time, age]: actives in each year of age, and their total service."""
    if not engine.has_actives:
        return dict.fromkeys(("actives", "service"), jnp.zeros((engine.years + 1, 0)))
    workforce = engine.workforce
    lives = workforce.at_nodes(workforce.table.lives)
    tables = {"actives": lives, "service": lives * workforce.at_nodes(workforce.grid.service)}
    totals = {name: _members(engine, table) for name, table in tables.items()}
    if engine.timeline.generations:
        weight = engine.timeline.pattern.entrants_weight
        totals = {name: totals[name] + weight * _entrants(engine, tables[name]) for name in tables}
    return totals


def _by_time(by_duration: Array, times: Array, engine: Engine) -> Array:
    """Adds up [..., age] at the given times, dropping those outside the projection."""
    flat = by_duration.reshape(-1, by_duration.shape[-1])
    return jax.ops.segment_sum(flat, times.ravel(), engine.years + 1)


def _members(engine: Engine, table: Array) -> Array:
    workforce, ages = engine.workforce, engine.structure.active_ages
    by_cohort = workforce.today(workforce.at_year_starts(workforce.weights["count"], table))
    by_start = by_cohort.reshape(ages, -1, ages, engine.cohorts.nodes).sum(axis=(1, 3))
    starts = np.arange(ages)[None] - np.arange(engine.years + 1)[:, None]
    return by_start[np.arange(ages)[None], np.maximum(starts, 0)] * (starts >= 0)


def _entrants(engine: Engine, table: Array) -> Array:
    workforce, timeline, mesh = engine.workforce, engine.timeline, engine.inputs.mesh
    ages, nodes, today = engine.structure.active_ages, engine.cohorts.nodes, workforce.grid.classes
    size = ages * nodes
    hazard = workforce.survival.hazard_at_nodes.reshape(size, -1, size).swapaxes(0, 1)
    joining = jnp.diagonal(workforce.weights["count"], axis1=1, axis2=2)[:, None]
    joined = entered(mesh, ages)
    growth = timeline.growth(pay=False)
    service = (workforce.grid.nodes[:, None] - workforce.grid.nodes[None])[None]
    kept = jnp.where(joined[None] != 0, table * joining * jnp.exp(-hazard - growth * service), 0.0)
    kept = kept[today:].reshape(len(timeline.generations), -1, size, size).sum(axis=1)
    kept = kept * jnp.tile(mesh.node_weights, ages)[None, :, None]

    # Those with between d and d + 1 years of service had joined by d years ago, but not by d + 1.
    padded = jnp.pad(joined, ((size, 0), (0, 0)))

    def by_service(years: Array) -> Array:
        then = jax.lax.dynamic_slice_in_dim(padded, size - years * nodes, size)
        return jnp.sum(kept * then[None], axis=2).reshape(-1, ages, nodes).sum(axis=2)

    at_least = jax.lax.map(by_service, jnp.arange(ages + 1))
    completed = (at_least[:-1] - at_least[1:]) * jnp.exp(growth * np.arange(1, ages + 1))[:, None, None]
    weights = timeline.generation_weights * timeline.scale(pay=False)[:, None]
    times = np.arange(timeline.entry_years)[:, None] + np.arange(1, ages + 1)
    return _by_time(jnp.einsum("km,dma->kda", weights, completed), times, engine)
