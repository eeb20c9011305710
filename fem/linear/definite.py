"""Solvers for a symmetric matrix: sparse LDLᵀ while that is faster, and multigrid beyond."""

from typing import TYPE_CHECKING, Any

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ...base import SolveError
from ...base.types import Array, Operator
from ..space import Space
from .choice import Use, factors_win

if TYPE_CHECKING:
    from .multigrid import Grids

_MOST_ITERATIONS = 200
_SOLUTIONS_KEPT = 12
# From this many unknowns memory counts for more, and only the stages of one step are kept.
_LARGE = 300_000
_SOLUTIONS_KEPT_IF_LARGE = 4
# A solution is kept only if this share of its energy is new. Less would be mostly round-off.
_NEW = 1e-10
# Factors cost about as much as they save in this many solves.
_WORTH_FACTORS = 10


def inverse(matrix: sparse.csr_array, dimension: int, space: Space | None = None) -> Operator:
    """Invert a positive definite matrix, to about ten digits or better. Without a `space` its elements are linear."""
    if factors_win(Use.CONSTANT, matrix.shape[0], dimension):
        return qdldl.Solver(sparse.triu(matrix, format="csc"), upper=True).solve
    from .multigrid import Grids, VCycle, classical_cycle  # Numba and pyamg are slow to import.

    one_cycle = VCycle(matrix, Grids(space)) if space else classical_cycle(matrix)
    cycle = LinearOperator(matrix.shape, one_cycle, dtype=float)

    def solve(load: Array) -> Array:
        solution, failed = cg(matrix, load, rtol=1e-10, maxiter=500, M=cycle)
        if failed:
            raise SolveError("multigrid did not converge; the mesh may have badly shaped cells")
        return solution

    return solve


def pinned(laplacian: Any) -> sparse.csr_array:
    """Make a Laplacian regular. For a load that sums to zero, it gives the solution that is 0 at the first node."""
    first = np.zeros(laplacian.shape[0])
    first[0] = laplacian.diagonal()[0]
    return sparse.csr_array(laplacian + sparse.diags_array(first))


def pinned_entries(laplacian: sparse.csr_array) -> Array:
    """Return the entries of `pinned(laplacian)`, on the Laplacian's own pattern."""
    entries = laplacian.data.copy()
    entries[np.flatnonzero(laplacian.indices[: laplacian.indptr[1]] == 0)] *= 2
    return entries


def refactorise(factors: Any, upper: Any) -> bool:
    """Update the factors, and return False if a pivot is zero.

    qdldl raises for a zero pivot only the first time; later it would return wrong numbers.
    """
    factors.update(upper, upper=True)
    return bool(factors.factors()[1].all())


class Factors:
    """The factors of symmetric matrices that share one pattern, which is ordered once. A failed solve gives NaN."""

    def __init__(self, matrix: sparse.csr_array, is_definite: bool = False) -> None:
        """Matrices that are known to be definite need no look at their pivots."""
        self._is_definite = is_definite
        rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        # The lower triangle by rows is the upper one by columns.
        self._kept = np.flatnonzero(matrix.indices <= rows)
        starts = np.append(0, np.cumsum(np.bincount(rows[self._kept])))
        self._upper = sparse.csc_matrix((matrix.data[self._kept], matrix.indices[self._kept], starts))
        self._factors = qdldl.Solver(self._upper, upper=True)
        self._is_regular = True

    def update(self, matrix: sparse.csr_array) -> None:
        self._upper.data = matrix.data[self._kept]
        if self._is_definite:
            self._factors.update(self._upper, upper=True)
        else:
            self._is_regular = refactorise(self._factors, self._upper)

    def __call__(self, load: Array) -> Array:
        return self._factors.solve(load) if self._is_regular else np.full_like(load, np.nan)


class Iteration:
    """Conjugate gradients with multigrid, in place of `Factors`.

    Successive loads are much alike, so each solve begins at the best mixture of the earlier solutions (Fischer 1998).
    """

    def __init__(self, matrix: sparse.csr_array, grids: "Grids", tolerance: float) -> None:
        from .multigrid import VCycle  # Numba and pyamg are slow to import.

        self._tolerance = tolerance
        self.roughly = VCycle(matrix, grids)
        kept = _SOLUTIONS_KEPT if matrix.shape[0] < _LARGE else _SOLUTIONS_KEPT_IF_LARGE
        self._solutions, self._images = np.empty((2, kept, matrix.shape[0]))
        """The kept solutions are orthonormal in the matrix's own inner product."""
        self._count = 0

    def update(self, matrix: sparse.csr_array) -> None:
        self.roughly.update(matrix)
        self._count = 0

    def __call__(self, load: Array) -> Array:
        """The residual is measured after the preconditioner, so that small cells count as much as large ones."""
        cycle = self.roughly
        load = load[cycle.ordering.order]
        shares = self._solutions[: self._count] @ load
        guess = shares @ self._solutions[: self._count]
        first_residual = load - shares @ self._images[: self._count]
        solution, residual = guess.copy(), first_residual.copy()
        direction = preconditioned = cycle.in_order(residual)
        product = residual @ preconditioned
        allowed = self._tolerance * np.abs(guess + preconditioned).max()
        for iteration in range(_MOST_ITERATIONS):
            if not np.abs(preconditioned).max() > allowed:
                if iteration:
                    self._keep(solution, load - residual)
                return (solution + preconditioned)[cycle.ordering.ranks]
            image = cycle.times(direction)
            share = product / (direction @ image)
            solution += share * direction
            residual -= share * image
            preconditioned = cycle.in_order(residual)
            product, earlier = residual @ preconditioned, product
            direction = preconditioned + product / earlier * direction
        return np.full_like(load, np.nan)

    def _keep(self, solution: Array, image: Array) -> None:
        self._count %= len(self._solutions)
        whole = solution @ image
        shares = self._solutions[: self._count] @ image
        solution = solution - shares @ self._solutions[: self._count]
        image = image - shares @ self._images[: self._count]
        if (square := solution @ image) > _NEW * whole > 0:
            self._solutions[self._count], self._images[self._count] = solution / square**0.5, image / square**0.5
            self._count += 1


class IterationThenFactors(Iteration):
    """Once a matrix has served for many solves it is likely to stay, and then its factors pay."""

    def __init__(self, matrix: sparse.csr_array, grids: "Grids", tolerance: float) -> None:
        super().__init__(matrix, grids, tolerance)
        self._matrix = matrix
        self._solves = 0
        self._factors: Factors | None = None

    def update(self, matrix: sparse.csr_array) -> None:
        super().update(matrix)
        self._matrix = matrix
        self._solves = 0

    def __call__(self, load: Array) -> Array:
        self._solves += 1
        if self._solves <= _WORTH_FACTORS:
            return super().__call__(load)
        if self._factors is None:
            self._factors = Factors(self._matrix, is_definite=True)
        elif self._solves == _WORTH_FACTORS + 1:
            self._factors.update(self._matrix)
        return self._factors(load)
