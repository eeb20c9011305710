"""A state from one bisection of a base to another."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...base.types import Array, Indices, Mask
from ...meshes.bisection import Bisection
from ..lumped.graph import Graph
from ..lumped.masses import with_masses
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


def _bodies(nodes: Nodes, wet: Mask, target: Bisection, origins: Indices) -> tuple[Indices, Indices]:
    """For old and new nodes, the number of the body that each is part of, and 0 in a vacuum."""
    joined = wet[nodes.first] & wet[nodes.second]
    places = nodes.first[joined], nodes.second[joined]
    links = sparse.csr_array((np.ones(joined.sum()), places), shape=(len(wet), len(wet)))
    bodies = np.where(wet, connected_components(links, directed=False)[1] + 1, 0)
    new_bodies = bodies[origins]
    for generation in target.generations:
        born = generation[origins[generation] < 0]
        new_bodies[born] = new_bodies[target.parents[born]].max(axis=1)
    return bodies, new_bodies


def carried(nodes: Nodes, volumes: Array, state: Array, target: Bisection, origins: Indices, graph: Graph) -> Array:
    """With ρ ≥ 0, and no mass across a vacuum. `origins` are the target's vertices among the `nodes`, or −1."""
    mass, values = (
        volumes @ state[0],
        np.ascontiguousarray(_interpolated(nodes, state, target, origins)[:, graph.vertices]),
    )
    bodies, new_bodies = _bodies(nodes, state[0] > _EMPTY * mass / volumes.sum(), target, origins)
    rho = with_masses(graph, values[0], new_bodies[graph.vertices], np.bincount(bodies, volumes * state[0]))
    # A speck that has lost all its nodes leaves its mass to the others.
    values[0] = rho * (mass / (graph.volumes @ rho))
    return values
