"""Giving values at the nodes an exact mass."""

import numpy as np

from ...base.types import Array, Indices
from . import kernels
from .graph import Graph

# The nodes' sum errs by at most about this multiple of the squared contrast along their edges. More is a true change.
_LARGEST_ERROR = 0.5


def with_masses(graph: Graph, rho: Array, bodies: Indices, masses: Array) -> Array:
    """The density whose nodes of each body hold that body's mass. A body that holds none stays empty.

    The sum over nodes errs where the density is steep for the mesh, so that is where it is mended, and not at a peak.
    """
    first, second = graph.edges.first, graph.edges.second
    contrasts, steepness = ((rho[first] - rho[second]) / (rho[first] + rho[second] + 1e-300)) ** 2, np.zeros_like(rho)
    for end in (first, second):
        np.maximum.at(steepness, end, contrasts)

    def of_bodies(density: Array) -> Array:
        return np.maximum(np.bincount(bodies, graph.volumes * density, len(masses)), 1e-300)

    with np.errstate(over="ignore"):
        multiples = np.clip((masses - of_bodies(rho)) / of_bodies(rho * steepness), -_LARGEST_ERROR, _LARGEST_ERROR)
    rho = rho * (1 + multiples[bodies] * steepness)
    return rho / of_bodies(rho)[bodies] * masses[bodies]


def kept_under(graph: Graph, rho: Array, ceiling: float) -> Array:
    """With the same mass. What a node has too much goes to its neighbours, or else to wherever there are both density
    and room."""
    if not rho.max() > ceiling:
        return rho
    room = ceiling - rho
    kernels.repay(graph.volumes, graph.starts, graph.neighbours, room, 3)
    kept = np.where(room == ceiling - rho, rho, ceiling - room).clip(0, ceiling)
    takers = kept * (ceiling - kept)
    return np.minimum(kept + graph.volumes @ (rho - kept) / (graph.volumes @ takers + 1e-300) * takers, ceiling)
