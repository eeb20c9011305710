"""A convolution on any mesh, at a cost that grows about as the mesh does.

A function is spread onto the B-splines of an even grid, by its moments. A fast transform applies the kernel there, and
the same splines give the moments of the result. The way there is the transpose of the way back, so an even kernel
stays exactly symmetric, and a gradient flow keeps its W. This is a particle–mesh method.
"""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from ..base.types import Array, Indices
from ..meshes import Mesh, simplex
from ..model.system.kernel import Kernel

COARSER = math.sqrt(2)
"""A grid of this many times the spacing shows the error of a convolution."""

# No grid is finer than one on which the splines miss this share of what the kernel passes on.
_ALIASED = 1e-7
# Splines are of order 6, but of order 4 in three dimensions and on a grid of more than this many points.
_MANY_POINTS = 40_000
# Where the mesh is finest, the grid follows it up to this many times its usual points, and up to the second number.
_MOST_REFINEMENT = 16
_MOST_POINTS = 150_000
# Those are the cells that are smaller than this share of all.
_FINEST = 0.1
# A rule with m points along a side follows the splines through this many times m spacings.
_SPACINGS_FOR_A_POINT = 0.75
_ENTRIES_AT_ONCE = 4_000_000


class Grid(NamedTuple):
    order: int
    corner: tuple[float, ...]
    spacings: tuple[float, ...]
    counts: tuple[int, ...]
    wraps: tuple[bool, ...]


def grid_for(kernel: Kernel, mesh: Mesh, degree: int, points: float, coarseness: float = 1.0) -> Grid:
    """About so many `points` lie in the domain, unless the kernel is smooth enough for fewer."""
    dimension = mesh.dimension
    order = 4 if dimension == 3 or (dimension == 2 and points > _MANY_POINTS) else 6
    sides = np.array(kernel.surroundings.sides)
    # A thin or hollow domain leaves most of its box empty.
    volume = max(mesh.volume, sides.prod() / _MOST_REFINEMENT)
    usual = (volume / points) ** (1 / dimension)
    finest = (volume / max(points, min(_MOST_REFINEMENT * points, _MOST_POINTS))) ** (1 / dimension)
    of_the_mesh = float(np.quantile(mesh.edge_lengths().max(axis=1), _FINEST)) / degree
    spacing = max(min(usual, of_the_mesh), finest, _widest_spacing(kernel, order))
    # With few sizes to choose from, a new mesh mostly keeps its grid.
    spacing = coarseness * sides.max() * 2 ** (round(2 * math.log2(spacing / sides.max())) / 2)
    wraps = np.array(kernel.surroundings.wraps)
    cells = np.ceil(sides / spacing).astype(int)
    cells = np.where(wraps, [fft.next_fast_len(max(int(each), order)) for each in cells], cells)
    spacings = np.where(wraps, sides / cells, spacing)
    counts = np.where(wraps, cells, cells + order + 1)
    corner = np.array(kernel.surroundings.corner) - spacings / 2 * ~wraps
    return Grid(order, *(tuple(each.tolist()) for each in (corner, spacings, counts, wraps)))


def _widest_spacing(kernel: Kernel, order: int) -> float:
    """A spline confuses the wave k with that of the grid less k, by their ratio to the power of its order."""
    wavenumbers, shares = kernel.envelope
    needed = wavenumbers * np.minimum(1 + (shares / _ALIASED) ** (1 / order), np.where(shares > _ALIASED, np.inf, 0))
    return 2 * math.pi / max(float(needed.max()), 2 * math.pi / kernel.reach)


def spline_moments(grid: Grid, mesh: Mesh, degree: int) -> sparse.csr_array:
    """(cell × node, spline): the integral of each spline times each polynomial of each cell."""
    dimension = mesh.dimension
    exactness = 2 * degree + (dimension < 3)
    span = _SPACINGS_FOR_A_POINT * (exactness // 2 + 1) * min(grid.spacings)
    pieces = np.ceil(mesh.edge_lengths().max(axis=1) / span).astype(int)
    blocks, order = [], []
    for count in np.unique(pieces).tolist():
        reference, weights, shapes = _composite_rule(dimension, degree, exactness, count)
        cells = np.flatnonzero(pieces == count)
        parts = min(1 + len(cells) * len(weights) * grid.order**dimension // _ENTRIES_AT_ONCE, len(cells))
        for part in np.array_split(cells, parts):
            places, jacobian = mesh.map_each(part.repeat(len(weights)), np.tile(reference, (len(part), 1)))
            volumes = np.abs(simplex.determinant(jacobian)).reshape(len(part), 1, -1) * weights
            columns = np.arange(len(places)).reshape(len(part), 1, -1).repeat(len(shapes), axis=1)
            blocks.append(_rows_of(volumes * shapes, columns, len(places)) @ _splines_at(grid, places))
            order.append((part[:, None] * len(shapes) + np.arange(len(shapes))).ravel())
    whole = sparse.csr_array(sparse.vstack(blocks))
    return whole[np.argsort(np.concatenate(order))] if len(np.unique(pieces)) > 1 else whole


@lru_cache(maxsize=32)
def _composite_rule(dimension: int, degree: int, exactness: int, pieces: int) -> tuple[Array, Array, Array]:
    """Its points, its weights, and the polynomials there as (node, point)."""
    points, weights = simplex.quadrature(dimension, exactness)
    parts = simplex.nodes(dimension, pieces)[simplex.subdivision(dimension, pieces)]
    points = (simplex.barycentric(points) @ parts).reshape(-1, dimension)
    return points, np.tile(weights, len(parts)) / len(parts), simplex.lagrange_values(degree, points)


def _rows_of(entries: Array, columns: Indices, width: int) -> sparse.csr_array:
    """Each row has as many entries as the last axis."""
    starts = np.arange(0, entries.size + 1, entries.shape[-1], dtype=np.int32)
    return sparse.csr_array((entries.ravel(), columns.ravel().astype(np.int32), starts), (len(starts) - 1, width))


def _splines_at(grid: Grid, places: Array) -> sparse.csr_array:
    values = np.ones((len(places), 1))
    columns = np.zeros((len(places), 1), np.int32)
    for x, corner, spacing, count, wraps in zip(places.T, *grid[1:], strict=True):
        shares = (x - corner) / spacing
        cells = np.floor(shares) if wraps else np.floor(shares).clip(0, count - grid.order)
        own = np.vander(shares - cells, grid.order, increasing=True) @ _pieces_of_a_spline(grid.order)
        numbers = (cells[:, None].astype(np.int32) + np.arange(grid.order, dtype=np.int32)) % count
        values = (values[:, :, None] * own[:, None]).reshape(len(places), -1)
        columns = (columns[:, :, None] * count + numbers[:, None]).reshape(len(places), -1)
    return _rows_of(values, columns, math.prod(grid.counts))


@lru_cache
def _pieces_of_a_spline(order: int) -> Array:
    """(power, spline): the polynomials in one interval, from the formula of the truncated powers."""

    def coefficient(power: int, behind: int) -> float:
        terms = ((-1) ** k * math.comb(order, k) * (behind - k) ** (order - 1 - power) for k in range(behind + 1))
        return math.comb(order - 1, power) * sum(terms) / math.factorial(order - 1)

    return np.array([[coefficient(power, behind) for behind in reversed(range(order))] for power in range(order)])


@lru_cache(maxsize=8)
def _influence(kernel: Kernel, grid: Grid) -> tuple[tuple[int, ...], Array]:
    """The shape of the transform, with room for the kernel's reach beyond a wall; and the factor on each wave."""
    shape = tuple(
        count if wraps else fft.next_fast_len(count + math.ceil(kernel.reach / spacing) + grid.order, real=True)
        for spacing, count, wraps in zip(grid.spacings, grid.counts, grid.wraps, strict=True)
    )
    turns = [*(fft.fftfreq(count) for count in shape[:-1]), fft.rfftfreq(shape[-1])]
    # The shortest wave of an even count has no direction, so it is left out.
    splines = [(np.abs(own) < 0.5) / np.sinc(own) ** (2 * grid.order) for own in turns]
    passed = kernel.on_a_lattice([2 * np.pi * own / h for own, h in zip(turns, grid.spacings, strict=True)])
    return shape, passed * reduce(np.multiply.outer, splines) / math.prod(grid.spacings)


class Convolution:
    """`moments` are (function, spline). It takes the coefficients of those functions to the moments of the result."""

    def __init__(self, kernel: Kernel, grid: Grid, moments: sparse.csr_array) -> None:
        self._counts = grid.counts
        self._moments = moments
        self._shape, self._factors = _influence(kernel, grid)

    def __call__(self, coefficients: Array) -> Array:
        spread = (self._moments.T @ coefficients).reshape(self._counts)
        result = fft.irfftn(fft.rfftn(spread, self._shape) * self._factors, self._shape)
        return self._moments @ result[tuple(map(slice, self._counts))].ravel()


def relative_gap(own: Array, coarser: Array) -> float:
    return float(np.abs(own - coarser).max() / (np.abs(own).max() or 1.0))
