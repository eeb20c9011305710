"""A state from one bisection of a base to another."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...base.types import Array, Indices, Mask
from ...meshes.bisection import Bisection
from .nodes import Nodes

# Below this share of the mean, a density does not join two bodies.
_EMPTY = 1e-9


def _interpolated(nodes: Nodes, state: Array, target: Bisection, origins: Indices) -> Array:
    """Nodes that stay keep their values. A new one gets those of the cubic along the edge that it halves."""
    values, points = state[:, origins], target.mesh.points.T
    slopes = np.array([nodes.gradient(field)[:, origins] for field in state])
    for generation in target.generations:
        born = generation[origins[generation] < 0]
        first, second = target.parents[born].T
        bulge = ((slopes[..., first] - slopes[..., second]) * (points[:, second] - points[:, first])).sum(axis=1) / 8
        mean, least = (values[:, first] + values[:, second]) / 2, np.minimum(values[0, first], values[0, second])
        # The density stays above half its lower end, and a vacuum stays empty.
        bulge[0] = np.clip(bulge[0], least / 2 - mean[0], least / 2)
        values[:, born], slopes[..., born] = mean + bulge, (slopes[..., first] + slopes[..., second]) / 2
    return values


def _mass_factors(nodes: Nodes, masses: Array, wet: Mask, target: Bisection, origins: Indices, new: Array) -> Array:
    """The factors on the `new` nodes' masses that give each body its own, so that none crosses a vacuum."""
    joined = wet[nodes.first] & wet[nodes.second]
    links = sparse.csr_array((joined[joined], (nodes.first[joined], nodes.second[joined])), shape=(len(wet), len(wet)))
    bodies = np.where(wet, connected_components(links, directed=False)[1] + 1, 0)
    new_bodies = bodies[origins]
    for generation in target.generations:
        born = generation[origins[generation] < 0]
        new_bodies[born] = new_bodies[target.parents[born]].max(axis=1)
    before = np.bincount(bodies, masses)
    after = np.bincount(new_bodies, new, len(before))
    factors = np.divide(before, after, out=np.ones_like(before), where=after > before / 2)[new_bodies]
    # A speck that the new mesh does not show leaves its mass to the others.
    return factors * masses.sum() / (factors @ new)


def carried(
    nodes: Nodes, volumes: Array, state: Array, target: Bisection, origins: Indices, new_volumes: Array
) -> Array:
    """With the same mass, and ρ ≥ 0. `origins` are the target's vertices among the `nodes`, or −1."""
    masses, values = volumes * state[0], _interpolated(nodes, state, target, origins)
    wet = state[0] > _EMPTY * masses.sum() / volumes.sum()
    values[0] *= _mass_factors(nodes, masses, wet, target, origins, new_volumes * values[0])
    return values
