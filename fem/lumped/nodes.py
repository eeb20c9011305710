"""Slopes and curvatures of values on a mesh's vertices, from its edges alone."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ...base.periodic import Period, shortest_way
from ...base.types import Array, Indices
from ...meshes import simplex


class Nodes:
    def __init__(self, points: Array, first: Indices, second: Indices, period: Period | None = None) -> None:
        self.points = points
        self.first = first.astype(np.intp)
        self.second = second.astype(np.intp)
        vectors = points[self.second] - points[self.first]
        self._vectors = np.ascontiguousarray(shortest_way(vectors, period).T)
        self.lengths = np.sqrt((self._vectors**2).sum(axis=0))
        self._duals = self._vectors / self.lengths**2
        normal = np.array([[self._sum(a * b) for a in self._vectors] for b in self._duals])
        # A corner may have a single edge, and then has a slope only along that.
        self._fit = simplex.inverse(normal + 1e-6 * np.eye(len(normal))[..., None])
        self.spacings = self.highest(self.lengths)

    def _sum(self, on_edges: Array) -> Array:
        return np.bincount(self.first, on_edges, len(self.points)) + np.bincount(
            self.second, on_edges, len(self.points)
        )

    def highest(self, on_edges: Array) -> Array:
        """Return the maximum over each node's edges, for values that are not negative."""
        found = np.zeros(len(self.points))
        np.maximum.at(found, self.first, on_edges)
        np.maximum.at(found, self.second, on_edges)
        return found

    def nearby(self, values: Array) -> Array:
        """Return the highest value among each node and its neighbours."""
        return self.highest(np.maximum(values[self.first], values[self.second]))

    def gradient(self, values: Array) -> Array:
        """Return the least-squares gradient, as (coordinate, node)."""
        rises = values[self.second] - values[self.first]
        return np.einsum("abn,bn->an", self._fit, [self._sum(dual * rises) for dual in self._duals])

    def curvature(self, values: Array) -> Array:
        """The largest second derivative along an edge."""
        bends = sum(
            dual * (slope[self.second] - slope[self.first])
            for dual, slope in zip(self._duals, self.gradient(values), strict=True)
        )
        return self.highest(np.abs(bends))

    def graded(self, sizes: Array, slope: float) -> Array:
        """The largest sizes under these that grow by at most `slope` times the distance."""
        count = len(sizes)
        places = np.append(self.first, np.full(count, count)), np.append(self.second, np.arange(count))
        both = sparse.csr_array((np.append(slope * self.lengths, sizes), places), shape=(count + 1, count + 1))
        return dijkstra(both, directed=False, indices=[count])[0, :-1]
