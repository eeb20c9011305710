"""The transfer of a state from one bisection of a mesh to another. It is exact wherever the cells only get finer."""

import numpy as np
from scipy.spatial import KDTree

from ...base.types import Array, Indices
from ...meshes import simplex
from ...meshes.refining.bisection import Bisection
from ..space import Space

_INSIDE = 1e-7
_CANDIDATES = (3, 12, 48, 400)


class _Cells:
    """The cells of a bisection, as if its base were straight."""

    def __init__(self, bisection: Bisection) -> None:
        self.corners = bisection.flat[bisection.mesh.cells]
        self._tree = KDTree(self.corners.mean(axis=1), balanced_tree=False)
        self._inverses = simplex.inverse((self.corners[:, 1:] - self.corners[:, :1]).transpose(2, 1, 0)).T

    def reference(self, cells: Indices, points: Array) -> Array:
        """Return the reference coordinates of points that are given as (cell, point, coordinate)."""
        return (points - self.corners[cells, :1]) @ self._inverses[cells]

    def holding(self, points: Array) -> Indices:
        found = np.zeros(len(points), np.intp)
        waiting = np.arange(len(points))
        for count in _CANDIDATES:
            near = np.reshape(self._tree.query(points[waiting], min(count, len(self.corners)))[1], (len(waiting), -1))
            reference = self.reference(near.ravel(), points[waiting].repeat(near.shape[1], axis=0)[:, None])
            depths = simplex.barycentric(reference).min(axis=2).reshape(near.shape)
            found[waiting] = near[np.arange(len(near)), depths.argmax(axis=1)]
            waiting = waiting[depths.max(axis=1) < -_INSIDE]
            if not waiting.size:
                break
        return found


def carried(state: Array, old: Bisection, old_space: Space, new: Bisection, space: Space) -> Array:
    """Interpolate a state at the nodes of the new space."""
    dimension = space.mesh.dimension
    degree = space.degree
    before = _Cells(old)
    corners = new.flat[new.mesh.cells]
    parents = before.holding(corners.mean(axis=1))
    hats = simplex.barycentric(before.reference(parents, corners))
    is_same = np.abs(hats - np.eye(dimension + 1)).max(axis=(1, 2)) < _INSIDE
    is_finer = (hats.min(axis=(1, 2)) > -_INSIDE) & ~is_same
    is_coarser = ~(is_same | is_finer)
    lattice = simplex.lattice(dimension, degree) / degree
    found = np.empty((len(state), space.size))

    def evaluate(nodes: Indices, cells: Indices, reference: Array) -> None:
        shapes = simplex.lagrange_values(degree, reference)
        found[:, nodes] = np.einsum("fpn,np->fp", state[:, old_space.dofs[cells]], shapes)

    if is_coarser.any():
        nodes, first = np.unique(space.dofs[is_coarser], return_index=True)
        points = (lattice @ corners[is_coarser]).reshape(-1, dimension)[first]
        cells = before.holding(points)
        evaluate(nodes, cells, before.reference(cells, points[:, None])[:, 0])
    if is_finer.any():
        nodes, first = np.unique(space.dofs[is_finer], return_index=True)
        reference = (lattice @ hats[is_finer]).reshape(-1, dimension + 1)[first, 1:]
        evaluate(nodes, parents[is_finer][first // len(lattice)], reference)
    found[:, space.dofs[is_same]] = state[:, old_space.dofs[parents[is_same]]]
    return found


def with_totals(space: Space, state: Array, totals: Array, levels: Array) -> Array:
    """Give each field its total. What is missing is shared out in proportion to the field."""
    sizes = np.abs(state + levels[:, None])
    is_fit = sizes @ space.node_weights > 0.2 * sizes @ np.abs(space.node_weights)
    sizes = np.where(is_fit[:, None], sizes, 1.0)
    return state + sizes * ((totals - state @ space.node_weights) / (sizes @ space.node_weights))[:, None]
