"""The fields with τ = 0 in the element space."""

import numpy as np

from ...base.types import Array, Operator
from ..linear.choice import Use
from ..stepping.equilibrium import ChordNewton
from .equations import SmoothEquations
from .linear import LinearSystem

_PRECISION = 1e-7


class SmoothEquilibrium(ChordNewton):
    def __init__(self, equations: SmoothEquations) -> None:
        system, fields = equations.system, equations.at_equilibrium
        super().__init__([system.names[field] for field in fields], _PRECISION, system.is_linear_in(fields))
        self._equations = equations
        is_repeated = equations.has_plain_equilibria and equations.is_reduced
        self._linear = LinearSystem(equations, use=Use.SMOOTH_REPEATEDLY if is_repeated else Use.SMOOTH_BY_FIELD)

    def _residual(self, state: Array, t: float) -> Array:
        return self._equations.residual(state, t, self._equations.at_equilibrium).values

    def _factorised(self, state: Array, t: float) -> Operator:
        equations = self._equations
        self._linear.update(state, t, equations.at_equilibrium, 0.0, is_whole=not equations.has_plain_equilibria)
        return self._linear.solve

    def _apply(self, state: Array, change: Array) -> float:
        equations = self._equations
        fields = equations.at_equilibrium
        state += change
        for field in equations.floating:
            state[field] -= equations.space.node_weights @ state[field] / equations.space.volume
        if equations.has_plain_equilibria and self._linear.is_exact and equations.is_reduced:
            return 0.0
        sizes = np.abs(state[fields]).max(axis=1) + equations.system.units[fields]
        return float((np.abs(change[fields]).max(axis=1) / sizes).max())
