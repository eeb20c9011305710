"""The attractant of a start with τ = 0, which is at equilibrium with the density."""

import numpy as np

from ...base.types import Array, Operator
from ...model import Model
from ...model.formulas.term import Local
from ..linear.definite import inverse, pinned
from ..space import Space
from ..stepping.equilibrium import ChordNewton

_PRECISION = 1e-11


class SignalEquilibrium(ChordNewton):
    """Newton's method for the attractant at equilibrium. Its state is the excess attractant."""

    def __init__(self, model: Model, space: Space, rho: Array) -> None:
        source = model.kinetics.source
        super().__init__(["c"], _PRECISION, source is None or "c" not in source.names)
        self._model = model
        self._kinetics = model.kinetics
        self._space = space
        self._rho = rho
        self._operator = model.nu0 * space.stiffness + model.g0 * space.mass

    def _residual(self, state: Array, t: float) -> Array:
        kinetics, space = self._kinetics, self._space
        made = kinetics.source(self._local(state, t)) if kinetics.source else self._rho - self._model.rho0
        load = kinetics.deposit * space.load(made) - self._operator @ state
        return load - load.sum() / space.volume * space.node_weights if kinetics.loses_its_mean else load

    def _factorised(self, state: Array, t: float) -> Operator:
        space, source = self._space, self._kinetics.source
        uptake = np.maximum(-self._model.f0 * source.by("c")(self._local(state, t)), 0) if source else 0.0
        matrix = self._operator + space.matrix(space.mass_entries(uptake))
        return inverse(matrix if self._model.g0 or np.any(uptake) else pinned(matrix), space.mesh.dimension, space)

    def _apply(self, state: Array, change: Array) -> float:
        state += change
        if self._kinetics.loses_its_mean:
            state -= self._space.node_weights @ state / self._space.volume
        size = np.abs(state).max() + 1e-3 * abs(self._model.homogeneous_c())
        return 0.0 if self._is_linear else float(np.abs(change).max() / (size or 1.0))

    def _local(self, c: Array, t: float) -> Local:
        return self._kinetics.local(np.maximum(self._rho, 0), self._space.values(c), list(self._space.coordinates), t)
