"""Multigrid for ∫ s u v + ∫ m ∇u·∇v: down to linear elements first, then algebraically."""

import numpy as np
import pyamg
from pyamg.relaxation.relaxation import gauss_seidel
from scipy import sparse
from scipy.sparse.linalg import factorized

from ...base.types import Array, Operator
from ...meshes import simplex
from ..space import Space


def linear_embedding(space: Space) -> sparse.csr_array:
    """The matrix that writes a piecewise linear function in the space's nodes."""
    owner = np.empty(space.size, np.intp)
    owner[space.dofs.ravel()] = np.arange(space.dofs.size)
    cell, node = np.divmod(owner, space.dofs.shape[1])
    weights = (simplex.lattice(space.mesh.dimension, space.degree) / space.degree)[node]
    starts = np.arange(0, weights.size + 1, weights.shape[1], dtype=np.int32)
    embedding = sparse.csr_array((weights.ravel(), space.corners[cell].ravel().astype(np.int32), starts))
    embedding.eliminate_zeros()
    return embedding


class VCycle:
    """One symmetric cycle: an approximate inverse whose cost grows as the matrix does."""

    def __init__(self, matrix: sparse.csr_array, embedding: sparse.csr_array) -> None:
        self._transfers = [(embedding, embedding.T.tocsr())] if embedding.shape[0] > embedding.shape[1] else []
        self._coarsen(matrix)
        # Local weights: pyamg's default estimates a spectral radius from a random start.
        hierarchy = pyamg.smoothed_aggregation_solver(
            self._matrices[-1],
            strength=("symmetric", {"theta": 0.05}),  # pyright: ignore[reportArgumentType]
            smooth=("jacobi", {"weighting": "local"}),
            improve_candidates=None,
            max_coarse=300,
        )
        self._transfers += [(level.P.tocsr(), level.R.tocsr()) for level in hierarchy.levels[:-1]]
        self._matrices += [level.A.tocsr() for level in hierarchy.levels[1:]]
        self._coarsest = factorized(self._matrices[-1].tocsc())

    def update(self, matrix: sparse.csr_array) -> None:
        """For a similar matrix, which keeps the coarse spaces."""
        self._coarsen(matrix)
        self._coarsest = factorized(self._matrices[-1].tocsc())

    def _coarsen(self, matrix: sparse.csr_array) -> None:
        self._matrices = [matrix]
        for prolongation, restriction in self._transfers:
            self._matrices.append(restriction @ (self._matrices[-1] @ prolongation))

    def __call__(self, load: Array, level: int = 0) -> Array:
        if level == len(self._transfers):
            return self._coarsest(load)
        matrix, (prolongation, restriction) = self._matrices[level], self._transfers[level]
        solution = np.zeros_like(load)
        gauss_seidel(matrix, solution, load, sweep="forward")
        solution += prolongation @ self(restriction @ (load - matrix @ solution), level + 1)
        gauss_seidel(matrix, solution, load, sweep="backward")
        return solution


def classical_cycle(matrix: sparse.csr_array) -> Operator:
    """That of Ruge and Stüben, which suits linear elements and bears a drift."""
    return pyamg.ruge_stuben_solver(sparse.csr_matrix(matrix), max_coarse=300).aspreconditioner().matvec
