"""Multigrid for ∫ s u v + ∫ m ∇u·∇v: down to linear elements first, then algebraically."""

import math
from functools import cached_property

import numpy as np
import pyamg
from scipy import sparse
from scipy.sparse.linalg import factorized

from ...base.threads import side_by_side
from ...base.types import Array, Indices, Operator
from ...meshes import simplex
from ..space import Space
from . import sweeps

# A matrix with fewer entries is not worth waking a thread for.
_FEWEST_SHARED = 400_000
# More slabs have more nodes between them, which only one thread can sweep.
_ENTRIES_IN_A_SLAB = 3_000_000
_MOST_SLABS = 8
_COARSEST = 300


class Ordering:
    """A numbering of a sparse matrix's rows: slab by slab, and then the rows between the slabs.

    No entry joins two slabs, so threads can sweep them side by side with the result of a single sweep.
    """

    def __init__(self, pattern: sparse.csr_array, order: Indices, slab_ends: list[int]) -> None:
        size = len(order)
        self.order = order
        self.slabs = list(zip([0, *slab_ends], slab_ends, strict=False))
        self.between = slab_ends[-1], size
        self.ranks = np.argsort(order).astype(np.int32)
        rows, columns = self.ranks.repeat(np.diff(pattern.indptr)), self.ranks[pattern.indices]
        self._diagonal = np.flatnonzero(rows == columns)[order]
        below = np.flatnonzero(columns < rows).astype(np.int32)
        numbered = sparse.csr_array((below, (rows[below], columns[below])), pattern.shape)
        self._sources = numbered.data
        self._columns = numbered.indices.astype(np.uint32)
        self._starts = numbered.indptr.astype(np.uint32)

    def triangle_of(self, matrix: sparse.csr_array) -> sweeps.Triangle:
        """Return the reordered triangle of a matrix that has this ordering's pattern in the original numbering."""
        return sweeps.Triangle(self._starts, self._columns, matrix.data[self._sources], matrix.data[self._diagonal])

    @classmethod
    def plain(cls, pattern: sparse.csr_array) -> "Ordering":
        return cls(pattern, np.arange(pattern.shape[0]), [pattern.shape[0]])

    @classmethod
    def in_slabs(cls, space: Space) -> "Ordering":
        """Order the nodes in slabs that lie across the domain's longest side and have equally many cells."""
        pattern = space.mass
        count = min(2 * math.ceil(pattern.nnz / _ENTRIES_IN_A_SLAB / 2), _MOST_SLABS)
        count = count if pattern.nnz >= _FEWEST_SHARED else 1
        along = space.centres[np.ptp(space.centres, axis=1).argmax()]
        ranks = np.argsort(np.argsort(along, kind="stable")).repeat(space.dofs.shape[1])
        first, last = np.full(space.size, len(along)), np.zeros(space.size, np.intp)
        np.minimum.at(first, space.dofs.ravel(), ranks)
        np.maximum.at(last, space.dofs.ravel(), ranks)
        slabs = np.where(first * count // len(along) == last * count // len(along), first * count // len(along), count)
        return cls(pattern, np.lexsort([first, slabs]), np.bincount(slabs, minlength=count).cumsum()[:count].tolist())


class _Level:
    """A symmetric matrix in its ordering, and its smoother."""

    def __init__(self, matrix: sparse.csr_array, ordering: Ordering) -> None:
        self._ordering = ordering
        self._matrix = ordering.triangle_of(matrix)

    def times(self, vector: Array) -> Array:
        found = np.zeros(len(vector))
        side_by_side(lambda slab: sweeps.multiply(*slab, self._matrix, vector, found), self._ordering.slabs)
        sweeps.multiply(*self._ordering.between, self._matrix, vector, found)
        return found

    def presmooth(self, load: Array) -> tuple[Array, Array]:
        """Sweep forwards from zero, and return the solution and its residual."""
        solution, upper = np.zeros((2, len(load)))
        arguments = 1, self._matrix, load, solution, upper
        side_by_side(lambda slab: sweeps.relax(*slab, *arguments), self._ordering.slabs)
        sweeps.relax(*self._ordering.between, *arguments)
        return solution, -upper

    def postsmooth(self, load: Array, solution: Array) -> None:
        """Sweep backwards, changing `solution` in place."""
        arguments = -1, self._matrix, load, solution, np.zeros(len(load))
        sweeps.relax(*self._ordering.between, *arguments)
        side_by_side(lambda slab: sweeps.relax(*slab, *arguments), self._ordering.slabs)


class Grids:
    """The ordering and the transfers that the cycles for all matrices on one space share."""

    def __init__(self, space: Space) -> None:
        self._space = space

    @cached_property
    def ordering(self) -> Ordering:
        return Ordering.in_slabs(self._space)

    @cached_property
    def embedding(self) -> sparse.csr_array:
        """The matrix that writes a piecewise linear function in the space's nodes."""
        space = self._space
        owner = np.empty(space.size, np.intp)
        owner[space.dofs.ravel()] = np.arange(space.dofs.size)
        cell, node = np.divmod(owner, space.dofs.shape[1])
        weights = (simplex.lattice(space.mesh.dimension, space.degree) / space.degree)[node]
        starts = np.arange(0, weights.size + 1, weights.shape[1], dtype=np.int32)
        embedding = sparse.csr_array((weights.ravel(), space.corners[cell].ravel().astype(np.int32), starts))
        embedding.eliminate_zeros()
        return embedding

    @cached_property
    def restriction(self) -> sparse.csr_array:
        return self.embedding.T.tocsr()

    @cached_property
    def embedding_in_order(self) -> sparse.csr_array:
        return self.embedding[self.ordering.order]


class VCycle:
    """One symmetric cycle: an approximate inverse whose cost grows as the matrix does.

    The matrix has the pattern of the space's mass matrix.
    """

    def __init__(self, matrix: sparse.csr_array, grids: Grids) -> None:
        self.ordering = grids.ordering
        embedding = grids.embedding
        is_linear = embedding.shape[0] == embedding.shape[1]
        self._transfers = [] if is_linear else [(embedding, grids.restriction)]
        matrices = self._coarsened(matrix)
        if is_linear or matrices[-1].shape[0] > _COARSEST:
            # These weights are local, since pyamg's default estimates a spectral radius from a random start.
            hierarchy = pyamg.smoothed_aggregation_solver(
                matrices[-1].copy(),
                strength=("symmetric", {"theta": 0.05}),  # pyright: ignore[reportArgumentType]
                smooth=("jacobi", {"weighting": "local"}),
                improve_candidates=None,
                max_coarse=min(_COARSEST, matrix.shape[0] - 1),
            )
            self._transfers += [(level.P.tocsr(), level.R.tocsr()) for level in hierarchy.levels[:-1]]
            matrices += [level.A.tocsr() for level in hierarchy.levels[1:]]
        prolongation = self._transfers[0][0][self.ordering.order] if is_linear else grids.embedding_in_order
        self._in_order = [(prolongation, prolongation.T), *self._transfers[1:]]
        self._take(matrices)

    def update(self, matrix: sparse.csr_array) -> None:
        """Take a similar matrix, and keep the coarse spaces."""
        self._take(self._coarsened(matrix))

    def _coarsened(self, matrix: sparse.csr_array) -> list[sparse.csr_array]:
        matrices = [matrix]
        for prolongation, restriction in self._transfers:
            matrices.append(restriction @ (matrices[-1] @ prolongation))
        return matrices

    def _take(self, matrices: list[sparse.csr_array]) -> None:
        finest, *coarser, coarsest = matrices
        self._levels = [_Level(finest, self.ordering), *(_Level(each, Ordering.plain(each)) for each in coarser)]
        self._coarsest = factorized(coarsest.tocsc())

    def __call__(self, load: Array) -> Array:
        return self.in_order(load[self.ordering.order])[self.ordering.ranks]

    def times(self, vector: Array) -> Array:
        """The product of the matrix with a vector that is numbered by the `ordering`."""
        return self._levels[0].times(vector)

    def in_order(self, load: Array, depth: int = 0) -> Array:
        """Apply the cycle to a load that is numbered by the `ordering`."""
        if depth == len(self._levels):
            return self._coarsest(load)
        prolongation, restriction = self._in_order[depth]
        solution, residual = self._levels[depth].presmooth(load)
        solution += prolongation @ self.in_order(restriction @ residual, depth + 1)
        self._levels[depth].postsmooth(load, solution)
        return solution


def classical_cycle(matrix: sparse.csr_array) -> Operator:
    """Return the cycle of Ruge and Stüben, which suits linear elements and tolerates a drift."""
    return pyamg.ruge_stuben_solver(sparse.csr_matrix(matrix), max_coarse=_COARSEST).aspreconditioner().matvec
