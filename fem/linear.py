"""Solves with a constant matrix: sparse LDLᵀ while that is faster, multigrid beyond."""

from typing import Any

import qdldl
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..base import SolveError
from ..base.types import Array, Operator
from .space import Space

# Unknowns per field up to which LDLᵀ wins, by dimension. A constant matrix is factorised once and used often.
DIRECT_CONSTANT = {1: 10**9, 2: 300_000, 3: 20_000}


def inverse(space: Space, matrix: sparse.csr_array) -> Operator:
    """Solves with a positive definite matrix of the space, to about ten digits or better."""
    if space.size <= DIRECT_CONSTANT[space.mesh.dimension]:
        return qdldl.Solver(sparse.triu(matrix, format="csc"), upper=True).solve
    from .multigrid import VCycle, linear_embedding  # pyamg is slow to import

    cycle = LinearOperator(matrix.shape, VCycle(matrix, linear_embedding(space)), dtype=float)

    def solve(load: Array) -> Array:
        solution, failed = cg(matrix, load, rtol=1e-10, maxiter=500, M=cycle)
        if failed:
            raise SolveError("multigrid did not converge; the mesh may have badly shaped cells")
        return solution

    return solve


def refactorise(factors: Any, upper: Any) -> bool:
    """False if a pivot is zero. qdldl raises for that only the first time; later it would return wrong numbers."""
    factors.update(upper, upper=True)
    return bool(factors.factors()[1].all())
