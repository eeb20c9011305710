"""The linear system of an implicit step: sparse LDLᵀ of the whole, then of its blocks, and multigrid beyond."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg import lapack

from ...base.types import Array, Operator
from ..linear.blocks import by_factors, by_iteration, unsolvable
from ..linear.choice import Use, factors_win
from ..linear.definite import Factors, refactorise
from ..space import Space

# Up to this many unknowns, a dense matrix is quicker than any sparse one.
_DENSE = 100


class Blocks(NamedTuple):
    """The entries of a step's Jacobian in h and c. In the paper's model they are

    [ a S + K    −χ0 K ]        S = ∫ (dρ/dh) u v        K = ∫ mobility ∇u·∇v
    [ −f0 S        A   ]        A = ∫ (τ a + g0) u v + ν0 ∇u·∇v
    """

    density: Array
    pull: Array
    source: Array
    attractant: Array


class StepSystem(Protocol):
    def update(self, a: float, S: Array, blocks: Blocks) -> None: ...

    def solve(self, load: Array) -> Array:
        """Solve for a load. Load and solution are (2, unknowns), and a failed solve gives NaN."""
        ...


def step_system(space: Space, chi0: float, f0: float, has_the_papers_form: bool) -> StepSystem:
    dimension = space.mesh.dimension
    direct = partial(DirectSystem, space, chi0, f0) if has_the_papers_form else partial(UnsymmetricSystem, space)
    if space.size <= _DENSE:
        return DenseSystem(space)
    if factors_win(Use.PRESSURE_FORM, space.size, dimension):
        return direct()
    if factors_win(Use.PRESSURE_FORM_BY_FIELD, space.size, dimension):
        return BlockSystem(space, chi0, Factors, direct)
    from ..linear.multigrid import Grids, VCycle  # Numba and pyamg are slow to import.

    return BlockSystem(space, chi0, partial(VCycle, grids=Grids(space)), direct)


def _by_place(space: Space, blocks: Blocks) -> dict[tuple[int, int], sparse.csr_array]:
    return dict(zip(np.ndindex(2, 2), map(space.matrix, blocks), strict=True))


class UnsymmetricSystem:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._solve: Operator = unsolvable

    def update(self, a: float, S: Array, blocks: Blocks) -> None:
        self._solve = by_factors(_by_place(self._space, blocks))

    def solve(self, load: Array) -> Array:
        return self._solve(load)


class DenseSystem:
    def __init__(self, space: Space) -> None:
        self._size = size = space.size
        places = space.entry_rows + 2 * size * space.mass.indices
        self._places = np.concatenate([places + size * (row + 2 * size * column) for row, column in np.ndindex(2, 2)])
        self._factors: tuple[Array, Array, Array] | None = None

    def update(self, a: float, S: Array, blocks: Blocks) -> None:
        transposed = np.zeros((2 * self._size, 2 * self._size))
        transposed.ravel()[self._places] = np.concatenate(blocks)
        scales = 1 / np.maximum(np.abs(transposed.diagonal()), 1e-300)  # The two fields' rows differ in their units.
        transposed *= scales
        factors, pivots, failed = lapack.dgetrf(transposed.T, overwrite_a=True)
        self._factors = None if failed else (factors, pivots, scales)

    def solve(self, load: Array) -> Array:
        if self._factors is None:
            return unsolvable(load)
        factors, pivots, scales = self._factors
        return lapack.dgetrs(factors, pivots, scales * load.ravel(), overwrite_b=True)[0].reshape(2, -1)


class DirectSystem:
    """A sparse LDLᵀ factorisation of the paper's matrix, whose ordering and pattern are found once.

    The matrix is symmetric in the unknowns h − χ0 c and c, once its second row is multiplied by −a χ0/f0.
    """

    def __init__(self, space: Space, chi0: float, f0: float) -> None:
        self._pull = chi0
        # With χ0 or f0 zero the coupling runs one way, and the Newton iteration supplies it.
        self._chi0, self._f0 = (chi0, f0) if chi0 * f0 else (0.0, 0.0)
        pattern, size = space.mass, space.size
        rows = np.arange(size).repeat(np.diff(pattern.indptr))
        columns = pattern.indices
        upper = np.flatnonzero(rows <= columns)
        every = np.arange(pattern.nnz)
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

    def update(self, a: float, S: Array, blocks: Blocks) -> None:
        scale = self._row_scales[1, 0] = -a * self._chi0 / self._f0 if self._f0 else 1.0
        entries = [blocks.density, a * self._chi0 * S, scale * (blocks.attractant - self._f0 * self._chi0 * S)]
        self._matrix.data = np.concatenate(entries)[self._source]
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._matrix, upper=True)
            # The matrix is quasi-definite, so no pivot is 0.
            elif self._matrix.data[self._matrix.indptr[1:] - 1].all():
                self._factors.update(self._matrix, upper=True)
            elif not refactorise(self._factors, self._matrix):
                self._factors = None
        except RuntimeError:  # A pivot was exactly zero.
            self._factors = None

    def solve(self, load: Array) -> Array:
        if self._factors is None:
            return np.full_like(load, np.nan)
        solution = self._factors.solve((self._row_scales * load).ravel()).reshape(2, -1)
        solution[0] += self._pull * solution[1]
        return solution


class _Inverse(Protocol):
    """The exact or approximate inverse of a block."""

    def update(self, matrix: sparse.csr_array) -> None: ...

    def __call__(self, load: Array) -> Array: ...


class BlockSystem:
    """A Krylov method, preconditioned by the inverses of the diagonal blocks, which leave only a compact remainder."""

    def __init__(
        self,
        space: Space,
        chi0: float,
        invert: Callable[[sparse.csr_array], _Inverse],
        direct: Callable[[], StepSystem],
    ) -> None:
        self._space = space
        self._invert = invert
        self._make_direct = direct
        # Both unknowns are pressures here, so that the iteration weighs them alike.
        self._units = np.array([1.0, 1 / (chi0 or 1.0)])
        self._inverses: list[_Inverse] = []
        self._attractant_a = np.inf
        self._direct: StepSystem | None = None

    def update(self, a: float, S: Array, blocks: Blocks) -> None:
        if self._direct:
            return self._direct.update(a, S, blocks)
        self._given, self._matrices = (a, S, blocks), _by_place(self._space, blocks)
        diagonal = self._matrices[0, 0], self._matrices[1, 1]
        if 0.7 < a / self._attractant_a < 1.4:
            return self._inverses[0].update(diagonal[0])
        self._attractant_a = a
        if self._inverses and self._invert is Factors:
            for inverse, block in zip(self._inverses, diagonal, strict=True):
                inverse.update(block)
        else:
            self._inverses = []  # Multigrid's coarse spaces depend on a. This frees the old ones first.
            self._inverses = [*map(self._invert, diagonal)]

    def solve(self, load: Array) -> Array:
        if self._direct:
            return self._direct.solve(load)
        solution = by_iteration(self._matrices, self._inverses, self._units, 1e-2)(load)
        if np.isnan(solution).any() and factors_win(Use.CONSTANT, self._space.size, self._space.mesh.dimension):
            # Slivers, or extreme contrasts at a vacuum's edge, defeat the iteration. Use factors from here on.
            self._direct = self._make_direct()
            self._direct.update(*self._given)
            return self._direct.solve(load)
        return solution
