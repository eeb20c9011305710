"""Integrals of a function that may have steps and peaks far narrower than the cells, by cutting cells where needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base.types import Array, Indices, Mask, Operator
from . import simplex
from .mesh import Mesh

Bounds = Callable[[Array, Array], tuple[Array, Array]]
"""A `Bounds` takes the lower and upper corners of boxes, and bounds the function from below and above in each box."""

# A piece is cut while its error may exceed this share of the integral, by dimension. The errors of the pieces along a
# step are made independent, so that all of them together come to about 1e-5.
_PIECE_ERROR = {1: 1e-8, 2: 1e-7, 3: 4e-7}
ERROR_OF_A_TOTAL = {1: 1e-7, 2: 4e-6, 3: 1e-5}
"""The integral of a smooth function may have about this relative error, by dimension."""
_MOST_LEVELS = 30
_MOST_CUT_AT_ONCE = 60_000
# The points of this many pieces fit in the processor's cache.
_PIECES_AT_ONCE = 1500
_MOMENTS_AT_ONCE = 300
# Whoever asks for moments knows the total, so in three dimensions a piece may then err this many times as much.
_SLACK_OF_MOMENTS = {1: 1, 2: 1, 3: 4}
# On an uncut piece the function is nearly a polynomial of this degree, by dimension.
_BEYOND_THE_DEGREE = {1: 3, 2: 3, 3: 2}
# Points stay this far inside their piece: a step along its side is then no step, and a pole at a vertex is finite.
INSET = 1e-9
# A feature under this share of the mean is faint.
_FAINT = 0.02
# A piece holds a step if its error exceeds this share of its range of values times its volume.
_STEPPED = 0.02


@dataclass(frozen=True, eq=False)
class Integrals:
    hats: Array
    """These are the integrals of the function times each vertex's hat function, as (cell, vertex)."""
    of_square: float
    lowest: float
    highest: float
    error: float
    """This is the error, relative to the total, of the pieces that were left uncut for want of room."""
    scatter: float
    """This is the error, relative to the total, of the pieces along steps."""
    moments: Array
    """These integrate the function times each Lagrange polynomial, as (cell, node). They are 0 in uncut cells."""

    @property
    def total(self) -> float:
        return float(self.hats.sum())


@dataclass(frozen=True, eq=False)
class _Pieces:
    order: int
    cells: Indices
    nodes: Array
    """The shape is (piece, Lagrange node, coordinate)."""
    corners: Array
    """These are barycentric coordinates in the cell, as (piece, corner, vertex)."""
    mesh: Mesh

    def __getitem__(self, chosen: Mask | slice) -> "_Pieces":
        return _Pieces(self.order, self.cells[chosen], self.nodes[chosen], self.corners[chosen], self.mesh)

    def cut(self) -> "_Pieces":
        to_nodes, to_corners = _cutting(self.nodes.shape[2], self.order)
        nodes = (to_nodes @ self.nodes).reshape(-1, *self.nodes.shape[1:])
        corners = (to_corners @ self.corners).reshape(-1, *self.corners.shape[1:])
        return _Pieces(self.order, self.cells.repeat(2 ** self.nodes.shape[2]), nodes, corners, self.mesh)


@dataclass(frozen=True, eq=False)
class _Samples:
    """The results of sampling the function, with one row for each piece."""

    hats: Array
    squares: Array
    volumes: Array
    lowest: Array
    highest: Array
    errors: Array
    unseen: Array
    """This is how far the bounds reach beyond what the samples make likely."""


def integrate(
    mesh: Mesh, function: Operator, bounds: Bounds | None = None, levels: int = _MOST_LEVELS, degree: int = 0
) -> Integrals:
    """Integrate a function that is not negative.

    With `bounds`, a peak is found even if no point happens to lie on it. With a `degree`, the result also holds the
    `moments`.
    """
    slack = _SLACK_OF_MOMENTS[mesh.dimension] if degree else 1
    moments = np.zeros((len(mesh.cells), len(simplex.lattice(mesh.dimension, degree)) if degree else 0))
    hats, random = np.zeros(mesh.cells.shape), np.random.default_rng(0)
    squares, lowest, highest, left, scatter = 0.0, math.inf, 0.0, 0.0, 0.0
    groups = _whole_cells(mesh)
    for level in range(levels + 1):
        sampled = [_sample(pieces, function, bounds) for pieces in groups]
        total = hats.sum() + sum(samples.hats.sum() for samples in sampled)
        # Bounds are never sharp, and a feature that is both faint and too small to be sampled holds no mass.
        faint = _FAINT * total / mesh.volume
        errors = [s.errors + np.where(s.unseen > faint, s.unseen, 0) * s.volumes for s in sampled]
        every = np.concatenate(errors)
        wanted = slack * _PIECE_ERROR[mesh.dimension] * total
        allowed = math.inf if level == levels else max(wanted, _nth_largest(every, _MOST_CUT_AT_ONCE))
        left += float(np.square(every[(every > wanted) & (every <= allowed)]).sum())
        for pieces, samples, error in zip(groups, sampled, errors, strict=True):
            done = error <= allowed
            spread = samples.highest - samples.lowest
            stepped = done & (samples.errors > _STEPPED * spread * samples.volumes) & (spread > faint)
            if levels and mesh.dimension > 1 and stepped.any():
                samples.hats[stepped] = _at_random(pieces[stepped], function, random) * samples.volumes[stepped, None]
                scatter += float(np.square(samples.errors[stepped]).sum())
            np.add.at(hats, pieces.cells[done], samples.hats[done])
            if degree and level:
                held = done & (samples.highest > 0)
                _add_moments(pieces[held], samples.hats[held].sum(axis=1), function, degree, moments)
            squares += float(samples.squares[done].sum())
            lowest, highest = min(lowest, samples.lowest.min()), max(highest, samples.highest.max())
        groups = [p[error > allowed].cut() for p, error in zip(groups, errors, strict=True) if error.max() > allowed]
        if not groups:
            break
    total = float(hats.sum()) or math.inf
    doubts = math.sqrt(left) / total, math.sqrt(scatter) / total
    return Integrals(hats, squares, float(lowest), float(highest), *doubts, moments)


def _add_moments(pieces: _Pieces, masses: Array, function: Operator, degree: int, moments: Array) -> None:
    """Add the moments of the pieces to those of their cells.

    A fixed rule errs alike all along a step, so each piece's values are shifted to give its known mass.
    """
    dimension = pieces.nodes.shape[2]
    reference, weights = simplex.quadrature(dimension, degree + _BEYOND_THE_DEGREE[dimension])
    shapes, slopes = _shapes(pieces.order, reference)
    for start in range(0, len(pieces.cells), _MOMENTS_AT_ONCE):
        some = pieces[start : start + _MOMENTS_AT_ONCE]
        _, scales, values = _at_points(some, function, shapes, slopes)
        values = values + (masses[start : start + _MOMENTS_AT_ONCE] - weights @ (scales * values)) / (weights @ scales)
        in_the_cells = (simplex.barycentric(reference) @ some.corners)[..., 1:].reshape(-1, dimension)
        polynomials = simplex.lagrange_values(degree, in_the_cells).reshape(-1, len(some.cells), len(weights))
        np.add.at(moments, some.cells, np.einsum("npq,pq->pn", polynomials, weights * (scales * values).T))


def _at_points(pieces: _Pieces, function: Operator, shapes: Array, slopes: Array) -> tuple[Array, Array, Array]:
    """The places as (coordinate, point, piece), the Jacobian's determinants, and the function's values."""
    nodes = pieces.nodes.transpose(2, 1, 0)
    points = shapes @ nodes
    scales = np.abs(simplex.determinant(slopes @ nodes[:, None])) * pieces.mesh.sweep(np.moveaxis(points, 0, -1))
    return points, scales, function(points.reshape(len(points), -1).T).reshape(len(shapes), -1)


def _shapes(order: int, reference: Array) -> tuple[Array, Array]:
    """The shape functions of a piece as (point, node), and their slopes, which are constant on a straight piece."""
    shapes, slopes = simplex.lagrange(order, reference)
    return shapes.T.copy(), slopes.transpose(0, 2, 1)[:, : 1 if order == 1 else None].copy()


def _nth_largest(values: Array, n: int) -> float:
    return float(np.partition(values, -n)[-n]) if len(values) > n else 0.0


def _whole_cells(mesh: Mesh) -> list[_Pieces]:
    def pieces(order: int, cells: Indices, offsets: Array | float) -> _Pieces:
        nodes = simplex.lattice(mesh.dimension, order) / order @ mesh.points[mesh.cells[cells]] + offsets
        identity = np.eye(mesh.dimension + 1)
        return _Pieces(order, cells, nodes, np.broadcast_to(identity, (len(cells), *identity.shape)), mesh)

    straight = np.ones(len(mesh.cells), bool)
    curvature = mesh.curvature
    if curvature:
        straight[curvature.cells] = False
    curved = [pieces(curvature.order, curvature.cells, curvature.offsets)] if curvature else []
    return [pieces(1, np.flatnonzero(straight), 0.0), *curved] if straight.any() else curved


def _sample(pieces: _Pieces, function: Operator, bounds: Bounds | None) -> _Samples:
    starts = range(0, len(pieces.cells), _PIECES_AT_ONCE)
    parts = [_sample_some(pieces[start : start + _PIECES_AT_ONCE], function, bounds) for start in starts]
    return _Samples(*map(np.concatenate, zip(*parts, strict=True)))


def _sample_some(pieces: _Pieces, function: Operator, bounds: Bounds | None) -> tuple[Array, ...]:
    dimension = pieces.nodes.shape[2]
    hats, fine, null_rules, shapes, slopes = _rules(dimension, pieces.order)
    points, scales, values = _at_points(pieces, function, shapes, slopes)
    weighted = scales * values
    lowest = values.min(axis=0)
    highest = values.max(axis=0)
    unseen = np.zeros_like(lowest)
    if bounds:
        below, above = bounds(points.min(axis=1).T, points.max(axis=1).T)
        beyond = np.maximum(above - highest, lowest - np.maximum(below, 0)) - 2 * (highest - lowest)
        unseen = np.where(np.isfinite(beyond), beyond, 0)
    moments = np.einsum("cp,pcv->pv", (hats.T * fine) @ weighted, pieces.corners)
    errors = np.linalg.norm(null_rules @ (scales * (values - lowest)), axis=0)
    return moments, fine @ (weighted * values), fine @ scales, lowest, highest, errors, unseen


def _at_random(pieces: _Pieces, function: Operator, random: np.random.Generator) -> Array:
    """The means of the function times the hat functions, from a random point in each part of a piece.

    A fixed rule would err alike all along a straight step.
    """
    dimension = pieces.nodes.shape[2]
    cuts = 4 if dimension < 3 else 2
    parts = (simplex.lattice(dimension, cuts) / cuts)[simplex.subdivision(dimension, cuts)]
    within = random.dirichlet(np.ones(dimension + 1), (len(parts), len(pieces.cells)))
    weights = (within @ parts).transpose(1, 0, 2)
    values = function((weights @ pieces.nodes[:, : dimension + 1]).reshape(-1, dimension)).reshape(len(weights), 1, -1)
    return (values @ weights @ pieces.corners)[:, 0] / len(parts)


@cache
def _rules(dimension: int, order: int) -> tuple[Array, ...]:
    """The hats, the finer rule's weights, null rules, shape functions and their slopes, at the points of two rules.

    The rougher rule, of degree 3, has points at the corners, so that it sees a step which only grazes the piece. The
    two may agree on a step by chance, and then do all along it. So every rule that gives 0 for cubics is applied.
    """
    inner, fine = simplex.quadrature(dimension, 4)
    vertices = np.eye(dimension + 1)
    faces = (1 - vertices) / dimension
    centre = np.full((1, dimension + 1), 1 / (dimension + 1))
    outer, shares = {
        1: ([vertices, centre], [1 / 6] * 2 + [2 / 3]),
        2: ([vertices, faces, centre], [1 / 20] * 3 + [2 / 15] * 3 + [9 / 20]),
        3: ([vertices, faces], [1 / 40] * 4 + [9 / 40] * 4),
    }[dimension]
    hats = np.vstack([simplex.barycentric(inner), (1 - INSET) * np.vstack(outer) + INSET / (dimension + 1)])
    rough = np.concatenate([0 * fine, np.array(shares) * fine.sum()])
    fine = np.concatenate([fine, np.zeros(len(shares))])
    cubics = simplex.lagrange(3, hats[:, 1:])[0].T
    null_rules = np.linalg.svd(cubics)[0][:, np.linalg.matrix_rank(cubics) :].T
    null_rules *= np.linalg.norm(fine - rough) / math.sqrt(len(null_rules))
    return hats, fine, null_rules, *_shapes(order, hats[:, 1:])


@cache
def _cutting(dimension: int, order: int) -> tuple[Array, Array]:
    """The matrices that take a piece's nodes and corners to those of its children."""
    children = (simplex.lattice(dimension, 2) / 2)[simplex.subdivision(dimension, 2)]
    nodes = (simplex.lattice(dimension, order) / order @ children).reshape(-1, dimension + 1)
    return simplex.lagrange(order, nodes[:, 1:])[0].T.copy(), children.reshape(-1, dimension + 1)
