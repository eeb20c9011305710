"""The fields with τ = 0, which are at equilibrium with the others at every instant."""

from typing import TYPE_CHECKING

import numpy as np

from ...base import SolveError
from ...base.types import Array, Operator
from ..linear import definite
from .jacobian import Jacobian, as_matrices
from .linear import block_solver

if TYPE_CHECKING:
    from .equations import Equations

_MOST_ITERATIONS = 60
_PRECISION = 1e-11
# Factors are kept while each iteration leaves less than this share of the change.
_QUICK = 0.1


class Equilibrium:
    """By Newton's method, which needs one step if the equations are linear in these fields."""

    def __init__(self, equations: "Equations") -> None:
        system = equations.system
        self._equations = equations
        self._fields: list[int] = np.flatnonzero(system.taus == 0).tolist()
        self._own = [system.equations[field] for field in self._fields]
        self._is_linear = system.is_linear_in(self._fields)
        self._solve: Operator | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_solve": None}

    def settle(self, state: Array, t: float) -> None:
        equations, fields = self._equations, self._fields
        levels = equations.system.levels(t)
        last = np.inf
        for _ in range(_MOST_ITERATIONS):
            equations.fill(state, t, equations.nodal, fields)
            residual = equations.rate_as_prepared(state, fields).values[fields]
            self._remove_floating_means(residual)
            self._solve = self._solve or self._factorised(state, t)
            change = self._solve(equations.volumes * residual)
            new = state[fields] + change
            self._remove_floating_means(new)
            for values, before, level, equation in zip(new, state[fields], levels[fields], self._own, strict=True):
                if equation.stays_positive:  # an iterate is not trusted to have fallen below a tenth
                    np.maximum(values, -level if self._is_linear else 0.1 * (before + level) - level, out=values)
            state[fields] = new
            if self._is_linear:
                return
            sizes = np.abs(new).max(axis=1) + 1e-3 * np.abs(levels[fields]) + 1e-6 * equations.system.units[fields]
            size = float((np.abs(change).max(axis=1) / sizes).max())
            if size <= _PRECISION:
                return
            if not size < _QUICK * last:
                self._solve = None
            last = size
            if not np.isfinite(size):
                break
        self._solve = None
        raise SolveError(f"with tau = 0, {' and '.join(each.name for each in self._own)} finds no equilibrium")

    def _remove_floating_means(self, rows: Array) -> None:
        for values, equation in zip(rows, self._own, strict=True):
            if equation.loses_its_mean:
                values -= self._equations.volumes @ values / self._equations.volume

    def _factorised(self, state: Array, t: float) -> Operator:
        equations = self._equations
        fields = self._fields
        jacobian = Jacobian(self._equations, state, t)
        place = {field: index for index, field in enumerate(fields)}
        diagonals = {(index, index): np.zeros(equations.size) for index in place.values()}
        diagonals |= {
            (place[row], place[column]): -slope * equations.volumes
            for (row, column), slope in jacobian.reactions(fields).items()
            if column in place
        }
        fluxes = {(place[i], place[j]): slopes for (i, j), slopes in jacobian.fluxes(fields).items() if j in place}
        held = equations.walls.held[fields]
        blocks = as_matrices(equations.graph, diagonals, fluxes, held)
        for index in place.values():
            if not (diagonals[index, index].any() or held[index].any()):
                blocks[index, index] = definite.pinned(blocks[index, index])
        dimension = equations.graph.points.shape[1]
        if self._is_linear and len(fields) == 1 and not self._own[0].drifts and diagonals[0, 0].min() >= 0:
            solve = definite.inverse(blocks[0, 0], dimension)
            return lambda load: solve(load[0])[None]
        return block_solver(blocks, dimension, equations.system.units[fields], _PRECISION)
