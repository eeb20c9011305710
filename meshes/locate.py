"""Finding the cell that holds a point."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from ..base import InputError, limits
from ..base.types import Array, Indices
from . import simplex
from .mesh import Mesh

_INSIDE = 1e-9
_CANDIDATES = (1, 4, 16, 64)
_POINTS_AT_ONCE = 4000
_MOST_ITERATIONS = 5
# The next step of Newton's method would be the square of this.
_CONVERGED = 1e-7
_KNOWN = WeakKeyDictionary[Mesh, dict[bytes, tuple[Indices, Array, Array]]]()


def locate(mesh: Mesh, points: Array) -> tuple[Indices, Array, Array]:
    """Cell and reference coordinates of each point, or of a nearby point on the wall, and the distance to that."""
    search = _Search(mesh, points)
    if mesh.curvature is None:
        return search.through(mesh)
    # The cell that would hold a point if all were straight mostly does, and that is far quicker to find.
    guesses = search.through(replace(mesh, curvature=None))[0]
    return search.through(mesh, guesses)


class _Search:
    def __init__(self, mesh: Mesh, points: Array) -> None:
        self._points = points
        self._tree = KDTree(mesh.points[mesh.cells].mean(axis=1))

    def through(self, mesh: Mesh, guesses: Indices | None = None) -> tuple[Indices, Array, Array]:
        """Tries the guesses, and then the cells with the nearest centres."""
        points = self._points
        cells = np.zeros(len(points), np.intp)
        reference = np.zeros_like(points)
        distance = np.full(len(points), np.inf)
        inside = _INSIDE * mesh.extent

        def attempt(which: Indices, candidates: Indices) -> None:
            is_open = distance[which] > inside
            which, candidates = which[is_open], candidates[is_open]
            for first in range(0, len(which), _POINTS_AT_ONCE):
                some, own = (each[first : first + _POINTS_AT_ONCE] for each in (which, candidates))
                found, gap = _pull_back(mesh, own, points[some])
                better = gap < distance[some]
                chosen = some[better]
                cells[chosen], reference[chosen], distance[chosen] = own[better], found[better], gap[better]

        if guesses is not None:
            attempt(np.arange(len(points)), guesses)
        tried = 0
        for count in sorted({min(count, len(mesh.cells)) for count in _CANDIDATES}):
            if not (waiting := np.flatnonzero(distance > inside)).size:
                break
            for candidates in np.asarray(self._tree.query(points[waiting], k=list(range(tried + 1, count + 1)))[1]).T:
                attempt(waiting, candidates)
            tried = count
        return cells, reference, distance


def _pull_back(mesh: Mesh, cells: Indices, points: Array) -> tuple[Array, Array]:
    """By Newton's method, kept within each cell. It begins where the point would be if the cell were straight."""

    def within(reference: Array) -> Array:
        weights = np.maximum(simplex.barycentric(reference), 0)
        return (weights / weights.sum(axis=1, keepdims=True))[:, 1:]

    corners = mesh.points[mesh.cells[cells]]
    inverse = simplex.inverse((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))
    reference = within(np.einsum("dxn,nx->nd", inverse, points - corners[:, 0]))
    moving = np.flatnonzero(np.isin(cells, mesh.curvature.cells if mesh.curvature else []))
    for _ in range(_MOST_ITERATIONS):
        if not moving.size:
            break
        before = reference[moving]
        position, jacobian = mesh.map_each(cells[moving], before)
        change = np.einsum("dxn,nx->nd", simplex.inverse(jacobian), points[moving] - position)
        reference[moving] = within(before + change)
        moving = moving[np.abs(reference[moving] - before).max(axis=1) > _CONVERGED]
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
