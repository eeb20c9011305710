"""The search for the cell that holds a point."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from ..base import InputError, limits
from ..base.types import Array, Indices, Mask
from . import simplex
from .mesh import Mesh

_INSIDE = 1e-9
_CANDIDATES = (1, 4, 16)
# A curved cell reaches no further from its centre than this many times the distance of its corners.
_BULGE = 1.1
_POINTS_AT_ONCE = 4000
_MOST_ITERATIONS = 5
# Newton's method stops at a step this small, since the next would be about its square.
_CONVERGED = 1e-7
# For more points than this, what was found would take too much memory to keep.
_MOST_REMEMBERED = 300_000
_KNOWN = WeakKeyDictionary[Mesh, dict[Hashable, tuple[Any, Array]]]()

_Value = TypeVar("_Value")


def locate(mesh: Mesh, points: Array) -> tuple[Indices, Array, Array]:
    """The cell and reference coordinates of each point, or of a nearby point on the wall, and the distance to that."""
    centres = KDTree(mesh.points[mesh.cells].mean(axis=1))
    search = _Search(mesh, points)
    if mesh.curvature:
        # The cell that would hold a point if all were straight mostly does, and that is far quicker to find.
        straight = _Search(replace(mesh, curvature=None), points)
        straight.try_the_nearest(centres)
        search.attempt(np.arange(len(points)), straight.cells)
    search.try_the_nearest(centres)
    search.try_all_in_reach(centres.data)
    return search.cells, search.reference, search.distance


class _Search:
    """A search that keeps, for each point, the best cell that has been tried so far."""

    def __init__(self, mesh: Mesh, points: Array) -> None:
        self._mesh = mesh
        self._points = points
        self.cells = np.zeros(len(points), np.intp)
        self.reference = np.zeros_like(points)
        self.distance = np.full(len(points), np.inf)

    def _is_open(self) -> Mask:
        return self.distance > _INSIDE * self._mesh.extent

    def attempt(self, which: Indices, candidates: Indices) -> None:
        """Try pairs of a point and a cell. A point may come several times."""
        is_open = self._is_open()[which]
        which, candidates = which[is_open], candidates[is_open]
        for first in range(0, len(which), _POINTS_AT_ONCE):
            some, own = (each[first : first + _POINTS_AT_ONCE] for each in (which, candidates))
            found, gap = _pull_back(self._mesh, own, self._points[some])
            np.fmin.at(self.distance, some, gap)
            is_best = gap == self.distance[some]
            chosen, once = np.unique(some[is_best], return_index=True)
            self.cells[chosen] = own[is_best][once]
            self.reference[chosen] = found[is_best][once]

    def try_the_nearest(self, centres: KDTree) -> None:
        tried = 0
        for count in sorted({min(count, centres.n) for count in _CANDIDATES}):
            if not (waiting := np.flatnonzero(self._is_open())).size:
                return
            nearest = centres.query(self._points[waiting], k=list(range(tried + 1, count + 1)))[1]
            for candidates in np.asarray(nearest).T:
                self.attempt(waiting, candidates)
            tried = count

    def try_all_in_reach(self, centres: Array) -> None:
        """Try every cell in reach, since beside small cells the centre of a large one is not among the nearest."""
        if not (waiting := np.flatnonzero(self._is_open())).size:
            return
        corners = self._mesh.points[self._mesh.cells]
        reach = _BULGE * np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        within = KDTree(self._points[waiting]).query_ball_point(centres, reach)
        cells = np.repeat(np.arange(len(centres)), [len(each) for each in within])
        self.attempt(waiting[np.concatenate(within).astype(np.intp)], cells)


def _pull_back(mesh: Mesh, cells: Indices, points: Array) -> tuple[Array, Array]:
    """Find each point's reference coordinates by Newton's method, kept within its cell, and the distance left.

    The iteration begins where the point would be if the cell were straight.
    """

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
    """Locate points of the same domain, which may stray outside only as far as two meshes of it differ."""
    if points.shape[1] != mesh.dimension:
        raise InputError(f"the starting state has {mesh.dimension} dimensions, and the domain {points.shape[1]}")
    cells, reference, distance = remembered(mesh, points, "cells", lambda: locate(mesh, points))
    if distance.max() > 0.025 * mesh.extent:
        raise InputError(f"the domain reaches {distance.max():.3g} outside that of the starting state")
    return cells, reference


def remembered(mesh: Mesh, points: Array, kind: Hashable, make: Callable[[], _Value]) -> _Value:
    """Return the result of `make`, cached by mesh, points and kind where that is safe.

    A measure asks for the same point at every step, and a fit for the same read-only points in every trial.
    """
    if len(points) > 1 and (points.flags.writeable or len(points) > _MOST_REMEMBERED):
        return make()
    known = _KNOWN.setdefault(mesh, {})
    key = kind, points.astype(float).tobytes() if len(points) == 1 else id(points)
    if key not in known:
        if len(known) > 2 * limits.MEASURES:
            known.clear()
        known[key] = make(), points  # While the points are kept, no others get their id.
    return known[key][0]
