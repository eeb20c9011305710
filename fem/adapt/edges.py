"""The place of a steady aggregate's edge, and the sizes of cells that resolve it."""

import numpy as np
from scipy.spatial import KDTree

from ...base.types import Array, Operator
from ...meshes import simplex
from ..space import Space


def widths(space: Space, rho: Array) -> Array:
    """Return for each cell the distance over which the density, at its slope there, would cover its whole range."""
    contrasts = np.ptp(rho, axis=1) / max(float(np.ptp(rho)), 1e-300)
    return space.mesh.edge_lengths().max(axis=1) / np.maximum(contrasts, 1e-6)


def sizes_round(places: Array, sizes: Array, slope: float, margin: float, largest: float) -> Operator:
    """Return a function that has these sizes within `margin` sizes of these places, and grows at `slope` beyond."""
    classes = np.round(3 * np.log2(sizes / largest))
    trees = [(largest * 2 ** (k / 3), KDTree(places[classes == k])) for k in np.unique(classes[classes < 0])]

    def size_at(points: Array) -> Array:
        found = np.full(len(points), largest)
        for size, tree in trees:
            found = np.minimum(found, size + slope * np.maximum(tree.query(points)[0] - margin * size, 0))
        return found

    return size_at


class Outline:
    """The line or surface on which a function of the space has a given level."""

    def __init__(self, space: Space, values: Array, level: float) -> None:
        dimension = space.mesh.dimension
        pieces = space.dofs[:, simplex.subdivision(dimension, space.degree)].reshape(-1, dimension + 1)
        pieces = pieces[np.ptp((values[pieces] > level).astype(np.int8), axis=1) > 0]
        corners = space.nodes[pieces]
        heights = values[pieces] - level
        inverse = simplex.inverse((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))
        self._uphill = np.einsum("dxc,cd->cx", inverse, heights[:, 1:] - heights[:, :1])
        shifts = heights.mean(axis=1) / (self._uphill**2).sum(axis=1)
        self._tree = KDTree(corners.mean(axis=1) - shifts[:, None] * self._uphill)

    def depth(self, points: Array) -> Array:
        """Return the distance from each point to the outline, negative on the lower side."""
        distances, nearest = self._tree.query(points)
        return np.copysign(distances, ((points - self._tree.data[nearest]) * self._uphill[nearest]).sum(axis=1))
