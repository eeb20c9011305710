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

from ..base.types import Array, Indices, Operator
from ..meshes import Mesh, simplex
from ..model.system.kernel import Kernel

COARSER = math.sqrt(2)
"""A grid of this many times the spacing shows the error of a convolution."""

# No grid is finer than one on which the splines miss this share of what the kernel passes on.
_ALIASED = 1e-7
# Splines are of order 6. They are of order 4 in space, and on a plane with linear elements or more points than this.
_MANY_POINTS = 40_000
# Where the mesh is finest, the grid follows it up to this many times its usual number of points.
_MOST_REFINEMENT = 16
# The grid follows the mesh only up to this many points, by dimension.
_MOST_POINTS = {1: 50_000, 2: 150_000, 3: 20_000}
# The finest part of the mesh is this share of its cells, the smallest ones.
_FINEST = 0.1
# A rule with m points along a side follows the splines through this many times m spacings, by dimension.
_SPACINGS_FOR_A_POINT = {1: 0.75, 2: 0.75, 3: 1.4}
_ENTRIES_AT_ONCE = 4_000_000


class ConvolutionGrid(NamedTuple):
    order: int
    corner: tuple[float, ...]
    spacings: tuple[float, ...]
    counts: tuple[int, ...]
    wraps: tuple[bool, ...]


def grid_for(kernel: Kernel, mesh: Mesh, degree: int, points: float, coarseness: float = 1.0) -> ConvolutionGrid:
    """Choose a grid with about `points` points in the domain, or fewer if the kernel is smooth enough."""
    dimension = mesh.dimension
    order = 4 if dimension == 3 or (dimension == 2 and (degree == 1 or points > _MANY_POINTS)) else 6
    sides = np.array(kernel.surroundings.sides)
    # A thin or hollow domain leaves most of its box empty.
    volume = max(mesh.volume, sides.prod() / _MOST_REFINEMENT)
    usual = (volume / points) ** (1 / dimension)
    finest = (volume / max(points, min(_MOST_REFINEMENT * points, _MOST_POINTS[dimension]))) ** (1 / dimension)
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
    return ConvolutionGrid(order, *(tuple(each.tolist()) for each in (corner, spacings, counts, wraps)))


def _widest_spacing(kernel: Kernel, order: int) -> float:
    """Return the widest spacing at which aliasing is negligible.

    A spline confuses the wavenumber k with the grid's wavenumber less k, by their ratio to the power of its order.
    """
    wavenumbers, shares = kernel.envelope
    needed = wavenumbers * np.minimum(1 + (shares / _ALIASED) ** (1 / order), np.where(shares > _ALIASED, np.inf, 0))
    return 2 * math.pi / max(float(needed.max()), 2 * math.pi / kernel.reach)


def spline_moments(grid: ConvolutionGrid, mesh: Mesh, degree: int, dofs: Indices) -> sparse.csr_array:
    """Integrate each spline times each function of the space, as (node, spline). `dofs` are (cell, node)."""
    dimension = mesh.dimension
    exactness = 2 * degree + (dimension < 3)
    span = _SPACINGS_FOR_A_POINT[dimension] * (exactness // 2 + 1) * min(grid.spacings)
    pieces = np.ceil(mesh.edge_lengths().max(axis=1) / span).astype(int)
    blocks, nodes = [], []
    for count in np.unique(pieces).tolist():
        reference, weights, shapes = _composite_rule(dimension, degree, exactness, count)
        cells = np.flatnonzero(pieces == count)
        patch = (count * span / min(grid.spacings) + grid.order) ** dimension
        for part in np.array_split(
            cells, min(1 + int(len(cells) * len(weights) * patch) // _ENTRIES_AT_ONCE, len(cells))
        ):
            places, jacobian = mesh.map_each(part.repeat(len(weights)), np.tile(reference, (len(part), 1)))
            volumes = np.abs(simplex.determinant(jacobian)).reshape(len(part), 1, -1) * weights
            moments, columns = _on_patches(grid, places.reshape(len(part), -1, dimension), volumes * shapes)
            blocks.append(_rows_of(moments, columns[:, None].repeat(len(shapes), axis=1), math.prod(grid.counts)))
            blocks[-1].eliminate_zeros()
            nodes.append(dofs[part].ravel())
    owners = np.concatenate(nodes)[:, None]
    return sparse.csr_array(
        _rows_of(np.ones(owners.shape), owners, int(dofs.max()) + 1).T.tocsr() @ sparse.vstack(blocks)
    )


def _on_patches(grid: ConvolutionGrid, places: Array, weights: Array) -> tuple[Array, Indices]:
    """Sum the `weights`, given as (cell, function, point), against each spline that meets a cell.

    Return the sums, and the numbers of those splines as (cell, spline).
    """
    count = len(places)
    columns = np.zeros((count, 1), np.int32)
    factors = []
    for axis, x in enumerate(places.transpose(2, 0, 1)):
        firsts, values = _splines_along(grid, axis, x)
        lowest = firsts.min(axis=1, keepdims=True)
        width = int((firsts - lowest).max()) + grid.order
        on_the_patch = np.zeros((*x.shape, width))
        np.put_along_axis(on_the_patch, (firsts - lowest)[..., None] + np.arange(grid.order), values, axis=2)
        numbers = (lowest + np.arange(width)) % grid.counts[axis]
        columns = (columns[:, :, None] * grid.counts[axis] + numbers[:, None]).reshape(count, -1)
        factors.append(on_the_patch)
    *earlier, last = factors
    summed = weights
    for own in earlier:
        summed = (summed[:, :, None] * own.transpose(0, 2, 1)[:, None]).reshape(count, -1, places.shape[1])
    return (summed @ last).reshape(count, weights.shape[1], -1), columns


@lru_cache(maxsize=32)
def _composite_rule(dimension: int, degree: int, exactness: int, pieces: int) -> tuple[Array, Array, Array]:
    """Return the points and weights of a composite rule, and the Lagrange polynomials there as (node, point)."""
    points, weights = simplex.quadrature(dimension, exactness)
    parts = simplex.nodes(dimension, pieces)[simplex.subdivision(dimension, pieces)]
    points = (simplex.barycentric(points) @ parts).reshape(-1, dimension)
    return points, np.tile(weights, len(parts)) / len(parts), simplex.lagrange_values(degree, points)


def _rows_of(entries: Array, columns: Indices, width: int) -> sparse.csr_array:
    """Build a sparse matrix in which each row takes its entries from the last axis of `entries`."""
    starts = np.arange(0, entries.size + 1, entries.shape[-1], dtype=np.int32)
    return sparse.csr_array((entries.ravel(), columns.ravel().astype(np.int32), starts), (len(starts) - 1, width))


def _splines_along(grid: ConvolutionGrid, axis: int, x: Array) -> tuple[Indices, Array]:
    """Return the number of the first spline that is not 0 at each place, and the values from that spline on."""
    shares = (x - grid.corner[axis]) / grid.spacings[axis]
    firsts = np.floor(shares) if grid.wraps[axis] else np.floor(shares).clip(0, grid.counts[axis] - grid.order)
    powers = np.vander((shares - firsts).ravel(), grid.order, increasing=True)
    return firsts.astype(np.int32), (powers @ _pieces_of_a_spline(grid.order)).reshape(*x.shape, -1)


@lru_cache
def _pieces_of_a_spline(order: int) -> Array:
    """Return the splines' coefficients in one interval as (power, spline), by the formula of truncated powers."""

    def coefficient(power: int, behind: int) -> float:
        terms = ((-1) ** k * math.comb(order, k) * (behind - k) ** (order - 1 - power) for k in range(behind + 1))
        return math.comb(order - 1, power) * sum(terms) / math.factorial(order - 1)

    return np.array([[coefficient(power, behind) for behind in reversed(range(order))] for power in range(order)])


@lru_cache(maxsize=8)
def _influence(kernel: Kernel, grid: ConvolutionGrid) -> tuple[tuple[int, ...], Array]:
    """Return the transform's shape, with room for the kernel's reach beyond a wall, and the factor on each wave."""
    shape = tuple(
        count if wraps else fft.next_fast_len(count + math.ceil(kernel.reach / spacing) + grid.order, real=True)
        for spacing, count, wraps in zip(grid.spacings, grid.counts, grid.wraps, strict=True)
    )
    turns = [*(fft.fftfreq(count) for count in shape[:-1]), fft.rfftfreq(shape[-1])]
    # The shortest wave of an even count has no direction, so it is left out.
    splines = [(np.abs(own) < 0.5) / np.sinc(own) ** (2 * grid.order) for own in turns]
    if kernel.is_radial:
        passed = kernel.on_a_lattice([2 * np.pi * own / h for own, h in zip(turns, grid.spacings, strict=True)])
    else:
        passed = fft.rfftn(_spread(kernel, grid, shape)) / reduce(np.multiply.outer, map(np.sinc, turns)) ** grid.order
    return shape, passed * reduce(np.multiply.outer, splines) / math.prod(grid.spacings)


def _spread(kernel: Kernel, grid: ConvolutionGrid, shape: tuple[int, ...]) -> Array:
    """Return the kernel's moments with the splines, of which the first has its centre at 0."""
    corner = tuple((grid.order / 2 - 1) * spacing for spacing in grid.spacings)
    centred = grid._replace(corner=corner, counts=shape, wraps=(True,) * len(shape))
    points, weights = kernel.rule(2 / min(grid.spacings))
    moments = np.zeros(math.prod(shape))
    for part in np.array_split(np.arange(len(points)), 1 + len(points) * grid.order ** len(shape) // _ENTRIES_AT_ONCE):
        own, columns = _on_patches(centred, points[part, None], weights[part, None, None])
        moments += np.bincount(columns.ravel(), own.ravel(), len(moments))
    return moments.reshape(shape)


class Convolution:
    """An operator that takes values at the nodes to the moments of their convolution. `moments` are (node, spline)."""

    def __init__(self, kernel: Kernel, grid: ConvolutionGrid, moments: sparse.csr_array) -> None:
        self._counts = grid.counts
        # The products are limited by memory, so short indices make them quicker.
        indices = moments.indices.astype(np.int32, copy=False), moments.indptr.astype(np.int32, copy=False)
        self._moments = sparse.csr_array((moments.data, *indices), moments.shape)
        self._shape, self._factors = _influence(kernel, grid)

    def __call__(self, coefficients: Array) -> Array:
        spread = (self._moments.T @ coefficients).reshape(self._counts)
        result = fft.irfftn(fft.rfftn(spread, self._shape) * self._factors, self._shape)
        return np.asarray(self._moments @ result[tuple(map(slice, self._counts))].ravel())


def keeping_even_states(kernel: Kernel, weights: Array, convolve: Operator, values: Array) -> Array:
    """Convolve `values`. Without walls the mean is treated apart, so that it leaves no ripples on a faint pattern."""
    if kernel.meets_a_wall:
        return convolve(values)
    mean = np.average(values, weights=weights)
    found = convolve(values - mean)
    return found + (kernel.total * mean - np.average(found, weights=weights))


def relative_gap(own: Array, coarser: Array) -> float:
    return float(np.abs(own - coarser).max() / (np.abs(own).max() or 1.0))
