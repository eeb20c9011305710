"""scikit-fem's Lagrange elements, and their values at reference points."""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property
from math import comb
from typing import Any

import numpy as np
import skfem

from ..base.types import Array, Indices
from ..meshes import simplex

_MESHES = {1: skfem.MeshLine1, 2: skfem.MeshTri, 3: skfem.MeshTet}
_SUPPLIED = {
    1: (skfem.ElementLineP1, skfem.ElementLineP2),
    2: (skfem.ElementTriP1, skfem.ElementTriP2, skfem.ElementTriP3, skfem.ElementTriP4),
    3: (skfem.ElementTetP1, skfem.ElementTetP2),
}


class _HighLagrange(skfem.ElementH1):
    """A Lagrange element of a degree that scikit-fem does not have. The vertices of each cell must ascend."""

    def __init__(self, dimension: int, degree: int) -> None:
        self.refdom = simplex.REFERENCE[dimension]
        self.maxdeg = degree
        self.nodal_dofs = 1
        self.edge_dofs = degree - 1 if dimension == 3 else 0
        self.facet_dofs = comb(degree - 1, dimension - 1) if dimension > 1 else 0
        self.interior_dofs = comb(degree - 1, dimension)
        self.dofnames = ["u"] * (1 + self.edge_dofs + self.facet_dofs + self.interior_dofs)
        self.doflocs = simplex.nodes(dimension, degree)

    def lbasis(self, X: Any, i: int) -> tuple[Array, Array]:
        values, gradients = simplex.lagrange(self.maxdeg, X.T)
        return values[i], gradients[:, i]


def topology(points: Array, cells: Indices) -> Any:
    """Return these cells as a mesh of scikit-fem."""
    return _MESHES[points.shape[1]](points.T.copy(), cells.T.copy(), validate=False)


@cache
def lagrange_element(dimension: int, degree: int) -> Any:
    """Return the element whose nodes are `simplex.nodes(dimension, degree)`, in that order."""
    supplied = _SUPPLIED[dimension]
    return supplied[degree - 1]() if degree <= len(supplied) else _HighLagrange(dimension, degree)


@dataclass(frozen=True, eq=False)
class Tables:
    """The element at the points of a quadrature rule."""

    points: Array
    weights: Array
    values: Array
    """The values of the shape functions, as (node, point)."""
    gradients: Array
    """The gradients of the shape functions, as (direction, node, point)."""

    @cached_property
    def pairs(self) -> tuple[Indices, Indices]:
        """The pairs of nodes i ≤ j, which suffice because the local matrices are symmetric."""
        return np.triu_indices(len(self.values))

    @cached_property
    def value_products(self) -> Array:
        """The products of two shape functions, as (point, pair)."""
        i, j = self.pairs
        return (self.values[i] * self.values[j]).T.copy()

    @cached_property
    def gradient_products(self) -> dict[tuple[int, int], Array]:
        """The products of two gradients as (point, pair), for each component a ≤ b of the symmetric metric."""
        (i, j), gradients = self.pairs, self.gradients
        return {
            (a, b): (gradients[a, i] * gradients[b, j] + (a != b) * gradients[b, i] * gradients[a, j]).T.copy()
            for a, b in itertools.combinations_with_replacement(range(len(gradients)), 2)
        }

    @cached_property
    def drift_products(self) -> Array:
        """The products of a test gradient and a trial value, as (direction × point, test node × trial node)."""
        return np.einsum("diq,jq->dqij", self.gradients, self.values).reshape(-1, len(self.values) ** 2)

    @cached_property
    def tensor_products(self) -> Array:
        """The products of two gradients, as (test direction × trial direction × point, test node × trial node)."""
        return np.einsum("aiq,djq->adqij", self.gradients, self.gradients).reshape(-1, len(self.values) ** 2)

    @cached_property
    def top_degree(self) -> Array:
        """The (node, node) matrix that takes a polynomial to its difference from the nearest one of lower degree."""
        dimension = self.points.shape[1]
        degree = next(
            degree for degree in itertools.count(1) if comb(degree + dimension, dimension) == len(self.values)
        )
        nodes = simplex.nodes(dimension, degree)
        lower = simplex.lagrange(degree - 1, nodes)[0] if degree > 1 else np.ones((1, len(nodes)))
        mass = (self.values * self.weights) @ self.values.T
        return np.eye(len(nodes)) - mass @ lower.T @ np.linalg.solve(lower @ mass @ lower.T, lower)

    @cached_property
    def mean(self) -> Array:
        """The weights that take nodal values to their mean over the reference cell."""
        return self.values @ self.weights / self.weights.sum()

    @cached_property
    def fit(self) -> Array:
        """The (point, node) matrix that takes values at the points to the nearest polynomial."""
        weighted = self.values * self.weights
        return np.linalg.solve(weighted @ self.values.T, weighted).T


@cache
def tables(dimension: int, degree: int, exactness: int, pieces: int) -> Tables:
    """Tabulate the element at the points of a quadrature rule.

    The rule is repeated on `pieces`**dimension parts of the cell, which follows a kink better than a higher rule does.
    """
    points, weights = simplex.quadrature(dimension, exactness)
    parts = simplex.nodes(dimension, pieces)[simplex.subdivision(dimension, pieces)]
    points = (simplex.barycentric(points) @ parts).reshape(-1, dimension)
    element = lagrange_element(dimension, degree)
    values, gradients = zip(*(element.lbasis(points.T, i) for i in range(len(element.doflocs))), strict=True)
    return Tables(points, np.tile(weights, len(parts)) / len(parts), np.array(values), np.stack(gradients, axis=1))
