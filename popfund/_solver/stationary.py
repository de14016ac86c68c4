"""The entrants who keep an age profile as it is, and the past service that they leave behind."""

import jax
import jax.numpy as jnp
import numpy as np

from popfund._arrays.records import Array, Mesh


def entered(mesh: Mesh, ages: int) -> Array:
    """[age node, entry node]: the share of an entry node's flow that has joined by an age."""
    nodes = len(mesh.nodes)
    earlier = np.kron(np.tri(ages, k=-1), np.ones((nodes, nodes)))
    return earlier + jnp.kron(jnp.eye(ages), mesh.entered)


def steady_entrants(reach: Array, profile: Array, nodes: int) -> Array:
    """Solves `reach` x entrants = `profile`, a year of age at a time.

    `reach` is [age node, entry node]: the members that a unit flow of entrants keeps at each age.
    When decrements depend on age alone, the answer is g = n' + mu n with a point flow at each jump.
    """
    ages = len(profile) // nodes
    rows = reach.reshape(ages, nodes, ages, nodes)
    own = jnp.moveaxis(jnp.diagonal(rows, axis1=0, axis2=2), -1, 0)

    def one_year(entrants: Array, year: tuple[Array, ...]) -> tuple[Array, None]:
        index, row, inverse, wanted = year
        missing = wanted - jnp.tensordot(row, entrants)
        return entrants.at[index].set(inverse @ missing), None

    years = jnp.arange(ages), rows, _invert(own), profile.reshape(ages, nodes)
    return jax.lax.scan(one_year, jnp.zeros((ages, nodes)), years)[0].ravel()


def _invert(matrices: Array) -> Array:
    """Gauss-Jordan. A stored program cannot call LAPACK, which only tracing sets up."""
    size = matrices.shape[-1]

    def eliminate(work: Array, column: Array) -> tuple[Array, None]:
        pivot = work[:, column] / work[:, column, column][:, None]
        work = work - work[:, :, column, None] * pivot[:, None]
        return work.at[:, column].set(pivot), None

    work = jnp.concatenate([matrices, jnp.broadcast_to(jnp.eye(size), matrices.shape)], axis=-1)
    return jax.lax.scan(eliminate, work, jnp.arange(size))[0][..., size:]
