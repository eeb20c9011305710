"""Corrections that give nodal values an exact mass, and keep it while they are brought within their bounds."""

import numpy as np

from ...base.types import Array, Indices
from . import neighbours
from .graph import Graph

# The nodes' sum errs by at most about this multiple of the squared contrast along their edges. More is a true change.
_LARGEST_ERROR = 0.5
_SWEEPS = 3
# A debt under this share of the mass is far under the error of a step, and all nodes pay it in proportion.
_TRACE = 1e-9


def with_masses(graph: Graph, rho: Array, bodies: Indices, masses: Array) -> Array:
    """The density whose nodes of each body hold that body's mass. A body that holds none stays empty.

    The sum over nodes errs where the density is steep for the mesh, so that is where it is mended, and not at a peak.
    """
    first, second = graph.edges.first, graph.edges.second
    contrasts = ((rho[first] - rho[second]) / (rho[first] + rho[second] + 1e-300)) ** 2
    steepness = np.zeros_like(rho)
    for end in (first, second):
        np.maximum.at(steepness, end, contrasts)

    def of_bodies(density: Array) -> Array:
        return np.maximum(np.bincount(bodies, graph.volumes * density, len(masses)), 1e-300)

    with np.errstate(over="ignore"):
        multiples = np.clip((masses - of_bodies(rho)) / of_bodies(rho * steepness), -_LARGEST_ERROR, _LARGEST_ERROR)
    rho = rho * (1 + multiples[bodies] * steepness)
    return rho / of_bodies(rho)[bodies] * masses[bodies]


def kept_under(graph: Graph, rho: Array, ceiling: float) -> Array:
    """Bring a density under the ceiling, and keep its mass.

    A node's excess goes to its neighbours, or else to wherever there are both density and room.
    """
    if not rho.max() > ceiling:
        return rho
    room = ceiling - rho
    neighbours.redistribute(graph.volumes, graph.starts, graph.neighbours, room, _SWEEPS)
    kept = np.where(room == ceiling - rho, rho, ceiling - room).clip(0, ceiling)
    takers = kept * (ceiling - kept)
    return np.minimum(kept + graph.volumes @ (rho - kept) / (graph.volumes @ takers + 1e-300) * takers, ceiling)


def with_total(graph: Graph, values: Array, total: float) -> Array:
    """Give a field of either sign this total, by correcting it where it is steep."""
    first, second = graph.edges.first, graph.edges.second
    squares = (values[first] - values[second]) ** 2
    steepness = (np.bincount(first, squares, len(values)) + np.bincount(second, squares, len(values))) + 1e-300
    return values + steepness / (graph.volumes @ steepness) * (total - graph.volumes @ values)


def make_positive(graph: Graph, values: Array, uphill: Array | None) -> float:
    """Remove negative values in place, by taking back along edges what a step overdrew.

    Return the mass that had to be added after all. `uphill` is what the field climbs, if anything.
    """
    volumes = graph.volumes
    links = (graph.starts, graph.neighbours)
    mass = float(volumes @ values)
    neighbours.redistribute(volumes, *links, values, _SWEEPS)
    if uphill is not None and -volumes @ np.minimum(values, 0) > _TRACE * mass:
        neighbours.redistribute_uphill(volumes, *links, values, uphill, np.argsort(uphill))
    owed = float(-volumes @ np.minimum(values, 0))
    np.maximum(values, 0, out=values)
    if not owed <= _TRACE * mass:
        return owed
    values *= mass / (mass + owed) if owed else 1.0
    return 0.0
