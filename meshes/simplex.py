"""The reference segment, triangle and tetrahedron: lattices, Lagrange polynomials, quadrature and subdivision."""

import itertools
import math
from functools import cache, reduce

import numpy as np
from scipy import special
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTet, RefTri

from ..base.types import Array, Indices

REFERENCE = {1: RefLine, 2: RefTri, 3: RefTet}
# These are scikit-fem's symmetric rules with positive weights, as {degree integrated exactly: its name for the rule}.
# Its rules for tetrahedra above the fourth are one degree short of their names.
_POSITIVE_RULES = {1: {}, 2: {2: 2, 4: 4, 6: 6, 8: 8, 10: 10, 12: 12, 14: 14, 17: 17, 19: 19}, 3: {2: 2, 5: 6, 6: 7}}


@cache
def lattice(dimension: int, order: int) -> Indices:
    """Barycentric coordinates, times `order`, of the equispaced nodes: vertices first, then edges, faces, interior."""
    reference = REFERENCE[dimension]
    edges = (reference.edges if dimension == 3 else None) or []
    entities = [
        *([vertex] for vertex in range(dimension + 1)),
        *edges,
        *(reference.facets or [] if dimension > 1 else []),
    ]
    entities.append(list(range(dimension + 1)))
    rows = []
    for entity in entities:
        for tail in itertools.product(range(1, order), repeat=len(entity) - 1):
            if sum(tail) < order:
                row = np.zeros(dimension + 1, int)
                row[list(entity)] = (order - sum(tail), *tail[::-1])
                rows.append(row)
    return np.array(rows)


def nodes(dimension: int, order: int) -> Array:
    return lattice(dimension, order)[:, 1:] / order


def barycentric(points: Array) -> Array:
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def lagrange(order: int, points: Array) -> tuple[Array, Array]:
    """Values (node, point) and gradients (direction, node, point), by Silvester's product formula."""
    dimension = points.shape[1]
    scaled = order * barycentric(points).T
    factors, slopes = np.ones((order + 1, *scaled.shape)), np.zeros((order + 1, *scaled.shape))
    for k in range(order):
        factors[k + 1] = factors[k] * (scaled - k) / (k + 1)
        slopes[k + 1] = (slopes[k] * (scaled - k) + order * factors[k]) / (k + 1)
    powers = lattice(dimension, order).T
    values = factors[powers[0], 0]
    gradients = np.empty((dimension, *values.shape))
    gradients[:] = -slopes[powers[0], 0]
    for corner in range(1, dimension + 1):  # This is the product rule, one factor at a time.
        factor = factors[powers[corner], corner]
        gradients *= factor
        gradients[corner - 1] += values * slopes[powers[corner], corner]
        values *= factor
    return values, gradients


def lagrange_values(order: int, points: Array) -> Array:
    """The values of the Lagrange polynomials without their gradients, which is several times quicker."""
    scaled = order * barycentric(points).T
    factors = np.ones((order + 1, *scaled.shape))
    for k in range(order):
        factors[k + 1] = factors[k] * (scaled - k) / (k + 1)
    by_corner = (factors[powers, corner] for corner, powers in enumerate(lattice(points.shape[1], order).T))
    return reduce(np.multiply, by_corner)


@cache
def quadrature(dimension: int, exactness: int) -> tuple[Array, Array]:
    """A rule with positive weights, which a density that lives at its points needs."""
    for degree, name in _POSITIVE_RULES[dimension].items():
        if degree >= exactness:
            points, weights = get_quadrature(REFERENCE[dimension], name)
            return points.T.copy(), weights
    points = np.zeros((1, 0))
    weights = np.ones(1)
    for power in range(dimension):  # This is Stroud's conical product rule.
        roots, root_weights = special.roots_jacobi(exactness // 2 + 1, power, 0)
        points = np.vstack([np.column_stack([points * (1 - x), np.full(len(points), x)]) for x in (roots + 1) / 2])
        weights = np.outer(root_weights, weights).ravel()
    return points, weights / weights.sum() / math.factorial(dimension)


@cache
def subdivision(dimension: int, order: int) -> Indices:
    """Freudenthal's order**dimension equal simplices, as rows of `lattice`."""
    place = {tuple(np.cumsum(row[:0:-1])[::-1]): index for index, row in enumerate(lattice(dimension, order))}
    steps = np.eye(dimension, dtype=int)
    children = []
    for corner in itertools.product(range(order), repeat=dimension):
        for axes in itertools.permutations(range(dimension)):
            path = [tuple(point) for point in np.cumsum([corner, *steps[list(axes)]], axis=0)]
            if all(point in place for point in path):
                children.append([place[point] for point in path])
    return np.array(children)


def unique_rows(rows: Indices) -> tuple[Indices, Indices]:
    """Find where each distinct row first occurs, and which distinct row each row is, faster than `np.unique`."""
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    new = np.ones(len(rows), bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    inverse = np.empty(len(rows), np.intp)
    inverse[order] = np.cumsum(new) - 1
    return order[new], inverse


def unique_keys(keys: Indices) -> tuple[Indices, Indices]:
    """The distinct keys in order, and the position of each key among them. No key may be negative."""
    keys = keys.ravel()
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        return np.unique(keys, return_inverse=True)
    # Sorting numbers that carry their places is several times as fast as sorting the places.
    packed = np.sort(keys.astype(np.int64) << bits | np.arange(len(keys)))
    ordered = packed >> bits
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    inverse = np.empty(len(keys), np.intp)
    inverse[packed & ((1 << bits) - 1)] = np.cumsum(is_new) - 1
    return ordered[is_new], inverse


def determinant(matrix: Array) -> Array:
    """The determinants of matrices up to 3×3 whose two indices come first."""
    if len(matrix) == 1:
        return matrix[0, 0]
    if len(matrix) == 2:
        return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
    return reduce(np.add, (matrix[0, column] * _cofactor(matrix, 0, column) for column in range(3)))


def _cofactor(matrix: Array, row: int, column: int) -> Array:
    """A cofactor of a 3×3 matrix. Cyclic indices make the signs unnecessary."""
    falling = matrix[row - 2, column - 2] * matrix[row - 1, column - 1]
    return falling - matrix[row - 2, column - 1] * matrix[row - 1, column - 2]


def inverse(matrix: Array) -> Array:
    """The inverses of matrices up to 3×3 whose two indices come first."""
    if len(matrix) == 1:
        return 1 / matrix
    if len(matrix) == 2:
        adjugate = np.array([[matrix[1, 1], -matrix[0, 1]], [-matrix[1, 0], matrix[0, 0]]])
    else:
        adjugate = np.array([[_cofactor(matrix, row, column) for row in range(3)] for column in range(3)])
    return adjugate / determinant(matrix)
