"""The linear system of an implicit step: sparse LDLᵀ of the whole, then of its blocks, and multigrid beyond."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from ...base.types import Array
from ..linear import DIRECT_CONSTANT
from ..space import Space

# Unknowns per field up to which factors win, by dimension: of the coupled matrix, and of each field's own block.
_COUPLED = {2: 1_200, 3: 500}
_BY_BLOCKS = {2: 60_000, 3: 3_000}


class StepSystem(Protocol):
    """The Jacobian of a time step, in the unknowns u = h − χ0 c and c:

    [ a S + K      a χ0 S     ]        S = ∫ (dρ/dh) u v        K = ∫ mobility ∇u·∇v
    [ −f0 S      A − f0 χ0 S  ]        A = ∫ (a + g0) u v + ν0 ∇u·∇v
    """

    def update(self, a: float, S: Array, K: Array, A: Array) -> None:
        """Takes the entries of the three matrices."""
        ...

    def solve(self, load: Array) -> Array:
        """Both are (2, unknowns). A failed solve gives NaN."""
        ...


def step_system(space: Space, chi0: float, f0: float) -> StepSystem:
    dimension = space.mesh.dimension
    if space.size <= _COUPLED[dimension]:
        return DirectSystem(space, chi0, f0)
    if space.size <= _BY_BLOCKS[dimension]:
        return BlockSystem(space, chi0, f0, _Factors)
    from ..multigrid import VCycle, linear_embedding  # pyamg is slow to import

    return BlockSystem(space, chi0, f0, partial(VCycle, embedding=linear_embedding(space)))


class DirectSystem:
    """With its second row times −a χ0/f0 the matrix is symmetric. The ordering and the pattern are found once."""

    def __init__(self, space: Space, chi0: float, f0: float) -> None:
        # With χ0 or f0 zero the coupling runs one way, and the Newton iteration supplies it.
        self._chi0, self._f0 = (chi0, f0) if chi0 * f0 else (0.0, 0.0)
        pattern, size = space.mass, space.size
        rows, columns = np.arange(size).repeat(np.diff(pattern.indptr)), pattern.indices
        upper, every = np.flatnonzero(rows <= columns), np.arange(pattern.nnz)
        numbered = sparse.csc_matrix(
            (
                np.concatenate([upper, every + pattern.nnz, upper + 2 * pattern.nnz]),
                (
                    np.concatenate([rows[upper], rows, rows[upper] + size]),
                    np.concatenate([columns[upper], columns + size, columns[upper] + size]),
                ),
            )
        )
        self._source = numbered.data
        self._matrix: Any = numbered.astype(float)
        self._factors: Any = None
        self._row_scales = np.ones((2, 1))

    def update(self, a: float, S: Array, K: Array, A: Array) -> None:
        scale = self._row_scales[1, 0] = -a * self._chi0 / self._f0 if self._f0 else 1.0
        blocks = [a * S + K, a * self._chi0 * S, scale * (A - self._f0 * self._chi0 * S)]
        self._matrix.data = np.concatenate(blocks)[self._source]
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._matrix, upper=True)
            else:
                self._factors.update(self._matrix, upper=True)
        except RuntimeError:  # a pivot was exactly zero
            self._factors = None

    def solve(self, load: Array) -> Array:
        if self._factors is None:
            return np.full_like(load, np.nan)
        return self._factors.solve((self._row_scales * load).ravel()).reshape(2, -1)


class _Inverse(Protocol):
    """Of a block, exact or nearly so."""

    def update(self, matrix: sparse.csr_array) -> None: ...

    def __call__(self, load: Array) -> Array: ...


class _Factors:
    def __init__(self, matrix: sparse.csr_array) -> None:
        rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))
        # The lower triangle by rows is the upper one by columns.
        self._kept = matrix.indices <= rows
        starts = np.append(0, np.cumsum(np.bincount(rows[self._kept])))
        self._upper = sparse.csc_matrix((matrix.data[self._kept], matrix.indices[self._kept], starts))
        self._factors = qdldl.Solver(self._upper, upper=True)

    def update(self, matrix: sparse.csr_array) -> None:
        self._upper.data = matrix.data[self._kept]
        self._factors.update(self._upper, upper=True)

    def __call__(self, load: Array) -> Array:
        return self._factors.solve(load)


class BlockSystem:
    """GMRES in the unknowns h and c, where inverting each diagonal block leaves only a compact remainder."""

    def __init__(self, space: Space, chi0: float, f0: float, invert: Callable[[sparse.csr_array], _Inverse]) -> None:
        self._space, self._chi0, self._f0, self._invert = space, chi0, f0, invert
        self._inverses: list[_Inverse] = []
        self._attractant_a = np.inf
        self._direct: DirectSystem | None = None

    def update(self, a: float, S: Array, K: Array, A: Array) -> None:
        if self._direct:
            return self._direct.update(a, S, K, A)
        self._a, self._entries = a, (S, K, A)
        self._S, self._K, self._A = (self._space.matrix(entries).dot for entries in (S, K, A))
        blocks = [self._space.matrix(entries) for entries in (a * S + K, A)]
        if 0.7 < a / self._attractant_a < 1.4:
            return self._inverses[0].update(blocks[0])
        self._attractant_a = a
        if self._inverses and self._invert is _Factors:
            for inverse, block in zip(self._inverses, blocks, strict=True):
                inverse.update(block)
        else:
            self._inverses = []  # multigrid's coarse spaces depend on a; this frees the old ones first
            self._inverses = [*map(self._invert, blocks)]

    def solve(self, load: Array) -> Array:
        if self._direct:
            return self._direct.solve(load)
        # Both unknowns are pressures here, so that GMRES weighs them alike.
        chi0 = self._chi0 or 1.0

        def precondition(first: Array, second: Array) -> Array:
            h = self._inverses[0](first)
            return np.concatenate([h, chi0 * self._inverses[1](second + self._f0 * self._S(h))])

        def apply(vector: Array) -> Array:
            h, c = vector[: self._space.size], vector[self._space.size :] / chi0
            stored = self._S(h)
            return precondition(self._a * stored + self._K(h - self._chi0 * c), self._A(c) - self._f0 * stored)

        operator = LinearOperator((load.size, load.size), apply, dtype=float)
        solution, failed = gmres(operator, precondition(*load), rtol=1e-2, restart=30, maxiter=4)
        if failed and self._space.size <= DIRECT_CONSTANT[self._space.mesh.dimension]:
            # Slivers, or extreme contrasts at a vacuum's edge: from here on, pay for factors.
            self._direct = DirectSystem(self._space, self._chi0, self._f0)
            self._direct.update(self._a, *self._entries)
            return self._direct.solve(load)
        h, c = solution.reshape(2, -1) * (np.nan if failed else 1)
        return np.array([h - self._chi0 * c / chi0, c / chi0])
