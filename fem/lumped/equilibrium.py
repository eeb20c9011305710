"""The equations on the graph with their fields of τ = 0 at equilibrium, so that only ordinary ones are left."""

import numpy as np

from ...base.types import Array, Operator
from ...meshes import Mesh
from ...model.system.system import System
from ..linear import definite
from ..linear.far import Corrected
from ..stepping.equilibrium import ChordNewton
from .equations import LumpedEquations
from .graph import Graph
from .jacobian import LumpedJacobian, as_matrices
from .linear import block_solver

_PRECISION = 1e-11
# Where the Jacobian is corrected for what is derived, a change is found to this share of itself.
_OF_A_CORRECTION = 1e-4


class ReducedEquations(LumpedEquations):
    def __init__(self, system: System, mesh: Mesh, graph: Graph) -> None:
        super().__init__(system, mesh, graph)
        self._equilibrium = None if system.taus.all() else _Equilibrium(self)

    def complete(self, state: Array, t: float) -> None:
        super().complete(state, t)
        if self._equilibrium:
            self._equilibrium.settle(state, t)


class _Equilibrium(ChordNewton):
    def __init__(self, equations: LumpedEquations) -> None:
        system = equations.system
        self._equations = equations
        self._fields: list[int] = np.flatnonzero(system.taus == 0).tolist()
        self._own = [system.equations[field] for field in self._fields]
        super().__init__([each.name for each in self._own], _PRECISION, system.is_linear_in(self._fields))

    def _residual(self, state: Array, t: float) -> Array:
        equations, fields = self._equations, self._fields
        equations.fill(state, t, equations.nodal, fields)
        residual = equations.rate_as_prepared(state, fields).values[fields]
        self._remove_floating_means(residual)
        return equations.volumes * residual

    def _apply(self, state: Array, change: Array) -> float:
        system, fields = self._equations.system, self._fields
        levels = system.levels(0.0)[fields]
        new = state[fields] + change
        self._remove_floating_means(new)
        for values, before, level, equation in zip(new, state[fields], levels, self._own, strict=True):
            if equation.stays_positive:  # An iterate is not trusted to have fallen below a tenth.
                np.maximum(values, -level if self._is_linear else 0.1 * (before + level) - level, out=values)
        state[fields] = new
        if self._is_linear:
            return 0.0
        sizes = np.abs(new).max(axis=1) + 1e-3 * np.abs(levels) + 1e-6 * system.units[fields]
        return float((np.abs(change).max(axis=1) / sizes).max())

    def _remove_floating_means(self, rows: Array) -> None:
        for values, equation in zip(rows, self._own, strict=True):
            if equation.loses_its_mean:
                values -= self._equations.volumes @ values / self._equations.volume

    def _factorised(self, state: Array, t: float) -> Operator:
        equations, fields = self._equations, self._fields
        solve = self._local_inverse(state, t)
        if self._is_linear or not equations.system.derived_for(fields):
            return solve
        far = equations.far_part(state, t, fields)

        def among_these_fields(change: Array) -> Array:
            whole = np.zeros_like(state)
            whole[fields] = change
            return far(whole)[fields]

        sizes = equations.system.sizes_of(state)[fields, None]
        return Corrected(solve, among_these_fields, sizes, _OF_A_CORRECTION)

    def _local_inverse(self, state: Array, t: float) -> Operator:
        equations = self._equations
        fields = self._fields
        if self._is_linear and all(each.kernel for each in self._own):
            return lambda load: load / equations.volumes
        jacobian = LumpedJacobian(self._equations, state, t)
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
