"""Finding the cell that holds a point."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from ..base import InputError, limits
from ..base.types import Array, Indices
from . import simplex
from .mesh import Mesh

_INSIDE = 1e-9
_KNOWN = WeakKeyDictionary[Mesh, dict[bytes, tuple[Indices, Array, Array]]]()


def locate(mesh: Mesh, points: Array) -> tuple[Indices, Array, Array]:
    """Cell and reference coordinates of each point, or of a nearby point on the wall, and the distance to that."""
    tree = KDTree(mesh.points[mesh.cells].mean(axis=1))
    cells = np.zeros(len(points), np.intp)
    reference = np.zeros_like(points)
    distance = np.full(len(points), np.inf)
    waiting = np.arange(len(points))
    tried = 0
    for candidates in (1, 4, 16, 64):
        candidates = min(candidates, len(mesh.cells))
        if candidates == tried or not waiting.size:
            break
        _, nearest = tree.query(points[waiting], k=list(range(tried + 1, candidates + 1)))
        for guess in np.asarray(nearest).T:
            inside, gap = _pull_back(mesh, guess, points[waiting])
            better = gap < distance[waiting]
            chosen = waiting[better]
            cells[chosen], reference[chosen], distance[chosen] = guess[better], inside[better], gap[better]
        waiting = waiting[distance[waiting] > _INSIDE * mesh.extent]
        tried = candidates
    return cells, reference, distance


def _pull_back(mesh: Mesh, cells: Indices, points: Array) -> tuple[Array, Array]:
    reference = np.full_like(points, 1 / (mesh.dimension + 1))
    for _ in range(5 if mesh.curvature else 1):
        position, jacobian = mesh.map_each(cells, reference)
        moved = reference + np.einsum("dxn,nx->nd", simplex.inverse(jacobian), points - position)
        weights = np.maximum(simplex.barycentric(moved), 0)
        reference = (weights / weights.sum(axis=1, keepdims=True))[:, 1:]
    return reference, np.linalg.norm(mesh.place_in(cells, reference[:, None])[:, 0] - points, axis=1)


def locate_inside(mesh: Mesh, points: Array) -> tuple[Indices, Array]:
    """As `locate`, for points of the same domain: they may stray outside only as far as two meshes of it differ."""
    if points.shape[1] != mesh.dimension:
        raise InputError(f"the starting state has {mesh.dimension} dimensions, and the domain {points.shape[1]}")
    cells, reference, distance = (
        _located_before(mesh, points.astype(float).tobytes()) if len(points) == 1 else locate(mesh, points)
    )
    if distance.max() > 0.025 * mesh.extent:
        raise InputError(f"the domain reaches {distance.max():.3g} outside that of the starting state")
    return cells, reference


def _located_before(mesh: Mesh, point: bytes) -> tuple[Indices, Array, Array]:
    """A measure asks for the same point at every step."""
    known = _KNOWN.setdefault(mesh, {})
    if point not in known:
        if len(known) > limits.MEASURES:
            known.clear()
        known[point] = locate(mesh, np.frombuffer(point)[None].copy())
    return known[point]
