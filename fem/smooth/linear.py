"""Solvers for τ a M − J, with the mass matrix M. Factors keep their ordering for as long as the mesh stays."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...base.types import Array, Operator
from ..linear.banded import Band
from ..linear.blocks import by_factors, by_iteration, unsolvable
from ..linear.choice import Use, factors_win
from ..linear.definite import Factors, Iteration, IterationThenFactors, pinned_entries
from ..linear.far import Corrected
from .equations import AtPoints, SmoothEquations
from .jacobian import Pair, SmoothJacobian

if TYPE_CHECKING:
    from ..linear.multigrid import Grids

# The linear solve gives only a change of the state, which is small, so this relative tolerance can be loose.
TOLERANCE = 1e-4
_TOLERANCE_OF_THE_FAR_PART = 1e-5
# A preconditioner serves for a few steps whose lengths are within this factor.
_SIMILAR = 1.5
_USES_OF_A_CYCLE = 4
# As measured, a step that factorises the whole Jacobian costs this many split steps.
_COST_OF_FACTORS = 6.0
# Each sweep that an iterative solve needs adds this many split steps to the cost, if the fields are factorised.
_COST_OF_A_SWEEP = 0.55
# Each sweep adds this many split steps if the fields have multigrid cycles instead.
_COST_OF_A_CYCLE = 0.35
# Up to this many unknowns the calls from Python count for more than the factors.
_FEW = 1500
# With few unknowns, a step with the whole Jacobian costs this many split steps.
_COST_IF_FEW = 2.5


class LinearSystem:
    def __init__(
        self, equations: SmoothEquations, tolerance: float = TOLERANCE, use: Use = Use.SMOOTH_BY_FIELD
    ) -> None:
        self._use = use
        self._tolerance = tolerance
        self._equations, self._space = equations, equations.space
        self._inverses: dict[int, tuple[Array, Any]] = {}
        self._matrices: dict[Pair, sparse.csr_array] = {}
        self._solve: Operator = unsolvable
        self._bands: dict[int, Band] = {}
        self._order: list[int] = []
        self.far: Operator | None = None
        """The part of the Jacobian that comes from integrals, where the matrix is meant to hold it."""
        self._corrected: Operator | None = None
        self._cycles_made = math.nan, 0
        """The a for which the preconditioners were made, and how often they have served."""
        self.sweeps = 0
        """The number of sweeps through the fields, in all iterations so far."""

    def update(self, state: Array, t: float, order: list[int], a: float, is_whole: bool) -> dict[Pair, Array]:
        """Set up the matrix for the fields in `order` at this state, and return the Jacobian's `gain_slopes`."""
        equations = self._equations
        self._solve, self._matrices, self._corrected = unsolvable, {}, None  # This frees the old matrices first.
        self._order = order
        at = equations.at_points(state, t, order)
        sizes = equations.system.sizes_of(state)
        is_iterated = is_whole and self._is_iterated
        cycles = self._cycles(at, a) if is_iterated else []
        jacobian = SmoothJacobian(equations, at, order, is_whole)
        gain_slopes = jacobian.gain_slopes()
        self._factorise(jacobian, a, sizes, cycles)
        self.far = equations.far_part(state, t, order) if is_whole and equations.system.couples_far(order) else None
        tolerance = self._tolerance if is_iterated else _TOLERANCE_OF_THE_FAR_PART
        self._corrected = self.far and Corrected(self._solve_locally, self.far, sizes[:, None], tolerance)
        return gain_slopes

    def _cycles(self, at: AtPoints, a: float) -> list[Operator]:
        """Return a preconditioner for each field's own block of the split Jacobian. They serve similar steps too."""
        made_for, uses = self._cycles_made
        if not (a / _SIMILAR < made_for < a * _SIMILAR and uses < _USES_OF_A_CYCLE):
            made_for, uses = a, 0
            for field in self._order:
                entries = self._shifted(SmoothJacobian(self._equations, at, [field], False), a)[field, field]
                self._inverse(field, self._space.matrix(self._cut_off((field, field), entries)))
        self._cycles_made = made_for, uses + 1
        return [getattr(inverse, "roughly", inverse) for _, inverse in map(self._inverses.__getitem__, self._order)]

    def _counted(self, cycle: Operator) -> Operator:
        def counting(load: Array) -> Array:
            self.sweeps += 1
            return cycle(load)

        return counting

    @property
    def is_exact(self) -> bool:
        """Whether a split matrix is solved to round-off."""
        return factors_win(self._use, self._space.size, self._space.mesh.dimension)

    def cost_of_the_whole(self, sweeps: float) -> float:
        """Return how many split steps cost as much as one with the whole Jacobian, if a solve needs so many sweeps."""
        if self._is_iterated:
            return 1 + sweeps * (_COST_OF_A_SWEEP if self.is_exact else _COST_OF_A_CYCLE)
        return _COST_OF_FACTORS if self._space.size * len(self._equations.fields) > _FEW else _COST_IF_FEW

    def _factorise(self, jacobian: SmoothJacobian, a: float, sizes: Array, cycles: list[Operator]) -> None:
        """Set up the solve, by iteration if there are `cycles`. The fields' `sizes` make the matrix free of units."""
        order = self._order
        entries = self._shifted(jacobian, a)
        held = self._equations.walls.held
        self._matrices = {pair: self._space.matrix(own) for pair, own in entries.items() if held[pair[1]].any()}
        cut = {
            (order.index(row), order.index(column)): self._cut_off((row, column), own)
            for (row, column), own in entries.items()
        }
        if self._space.mesh.dimension == 1:
            if len(order) not in self._bands:
                self._bands[len(order)] = Band(self._space.mass, len(order))
            self._solve = self._bands[len(order)].factorised(cut, sizes[order])
            return
        blocks = {pair: self._space.matrix(own) for pair, own in cut.items()}
        if cycles:
            self._solve = by_iteration(blocks, [self._counted(cycles[0]), *cycles[1:]], sizes[order], self._tolerance)
        elif jacobian.is_whole:
            self._solve = by_factors(blocks)
        else:
            self._cycles_made = math.nan, 0
            inverses = [self._inverse(field, blocks[place, place]) for place, field in enumerate(order)]
            self._solve = _sweep(blocks, inverses)

    @property
    def _is_iterated(self) -> bool:
        return not factors_win(Use.SMOOTH, self._space.size * len(self._equations.fields), self._space.mesh.dimension)

    def _shifted(self, jacobian: SmoothJacobian, a: float) -> dict[Pair, Array]:
        """Add τ a M to the Jacobian's diagonal blocks, in place."""
        entries = jacobian.blocks
        taus = self._equations.system.taus
        for field in jacobian.order:
            entries[field, field] += (taus[field] * a) * self._space.mass.data
            if field in self._equations.floating:
                entries[field, field] = pinned_entries(self._space.matrix(entries[field, field]))
        return entries

    def _cut_off(self, pair: Pair, entries: Array) -> Array:
        """Zero the rows and columns of the nodes that a wall holds, except on the matrix's diagonal."""
        space, held = self._space, self._equations.walls.held
        if self._equations.walls.values:
            rows, columns = space.entry_rows, space.mass.indices
            is_kept = ~(held[pair[0], rows] | held[pair[1], columns])
            entries = np.where(is_kept | ((rows == columns) & (pair[0] == pair[1])), entries, 0.0)
        return entries

    @cached_property
    def _grids(self) -> "Grids":
        from ..linear.multigrid import Grids  # Numba and pyamg are slow to import.

        return Grids(self._space)

    def _inverse(self, field: int, matrix: sparse.csr_array) -> Any:
        known, inverse = self._inverses.get(field, (None, None))
        may_be_factorised = factors_win(Use.SMOOTH_REPEATEDLY, self._space.size, self._space.mesh.dimension)
        if inverse is None and self.is_exact:
            inverse = Factors(matrix, is_definite=True)
        elif inverse is None:
            inverse = (IterationThenFactors if may_be_factorised else Iteration)(matrix, self._grids, self._tolerance)
        elif not np.array_equal(known, matrix.data):  # pyright: ignore[reportArgumentType]
            inverse.update(matrix)
        self._inverses[field] = matrix.data if may_be_factorised else np.empty(0), inverse
        return inverse

    def solve(self, load: Array) -> Array:
        """Fields that the Jacobian leaves out get no change."""
        return (self._corrected or self._solve_locally)(load)

    def _solve_locally(self, load: Array) -> Array:
        equations, space = self._equations, self._space
        change = np.zeros_like(load)
        if equations.walls.values:
            change[self._order] = np.where(equations.walls.held, load, 0.0)[self._order]
            load = load.copy()
            for (row, column), matrix in self._matrices.items():
                load[row] -= matrix @ change[column]
            load[equations.walls.held] = 0
        change[self._order] += self._solve(load[self._order])
        for field in equations.floating:
            change[field] -= space.node_weights @ change[field] / space.volume
        return change


def _sweep(blocks: dict[Pair, sparse.csr_array], inverses: list[Operator]) -> Operator:
    """Return a forward sweep through the blocks, which is exact for a matrix with no block above its diagonal."""
    earlier = [
        [(column, block) for (own, column), block in blocks.items() if column < own == row]
        for row in range(len(inverses))
    ]

    def solve(load: Array) -> Array:
        found = np.empty_like(load)
        for row, inverse in enumerate(inverses):
            own = load[row]
            for column, block in earlier[row]:
                own = own - block @ found[column]
            found[row] = inverse(own)
        return found

    return solve
