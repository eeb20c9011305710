"""The transfer of a state from one bisection of a base mesh to another."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...base.types import Array, Indices, Mask
from ...meshes.refining.bisection import Bisection
from ...model.system.system import System
from .graph import Graph
from .masses import with_masses, with_total
from .nodes import Nodes

# Below this share of the mean, a density does not join two bodies.
_EMPTY = 1e-9


def _interpolated(nodes: Nodes, state: Array, is_a_mass: Mask, target: Bisection, origins: Indices) -> Array:
    """Nodes that stay keep their values. A new one gets those of the cubic along the edge that it halves."""
    values = state[:, origins]
    points = target.mesh.points.T
    slopes = np.array([nodes.gradient(field)[:, origins] for field in state])
    for generation in target.generations:
        born = generation[origins[generation] < 0]
        first, second = target.parents[born].T
        sag = ((slopes[..., first] - slopes[..., second]) * (points[:, second] - points[:, first])).sum(axis=1) / 8
        mean = (values[:, first] + values[:, second]) / 2
        least = np.minimum(values[:, first], values[:, second])
        # A density stays above half its lower end, and a vacuum stays empty.
        sag[is_a_mass] = np.clip(sag, least / 2 - mean, least / 2)[is_a_mass]
        values[:, born], slopes[..., born] = mean + sag, (slopes[..., first] + slopes[..., second]) / 2
    return values


def _bodies(nodes: Nodes, wet: Mask, target: Bisection, origins: Indices) -> tuple[Indices, Indices]:
    """Return for the old and the new nodes the number of the body that each is part of, or 0 in a vacuum."""
    joined = wet[nodes.first] & wet[nodes.second]
    places = nodes.first[joined], nodes.second[joined]
    links = sparse.csr_array((np.ones(joined.sum()), places), shape=(len(wet), len(wet)))
    bodies = np.where(wet, connected_components(links, directed=False)[1] + 1, 0)
    new_bodies = bodies[origins]
    for generation in target.generations:
        born = generation[origins[generation] < 0]
        new_bodies[born] = new_bodies[target.parents[born]].max(axis=1)
    return bodies, new_bodies


def carried(
    system: System, nodes: Nodes, volumes: Array, state: Array, target: Bisection, origins: Indices, graph: Graph
) -> Array:
    """Transfer a state with the same totals, and move no mass across a vacuum.

    `origins` are the numbers in `nodes` of the target's vertices, or −1.
    """
    is_a_mass = np.array([each.stays_positive and not (each.level or each.level_rate) for each in system.equations])
    values = np.ascontiguousarray(_interpolated(nodes, state, is_a_mass, target, origins)[:, graph.vertices])
    for field, total in enumerate((state @ volumes).tolist()):
        if not is_a_mass[field]:
            values[field] = with_total(graph, values[field], total)
        elif total > 0:
            bodies, new_bodies = _bodies(nodes, state[field] > _EMPTY * total / volumes.sum(), target, origins)
            masses = np.bincount(bodies, volumes * state[field])
            density = with_masses(graph, values[field], new_bodies[graph.vertices], masses)
            # A speck that has lost all its nodes leaves its mass to the others.
            values[field] = density * (total / max(graph.volumes @ density, 1e-300))
    return values
