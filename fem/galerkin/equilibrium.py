"""The attractant of a start with τ = 0, which is at equilibrium with the density."""

import numpy as np

from ...base import SolveError
from ...base.types import Array, Operator
from ...model import Model
from ...model.formulas.term import Local
from ..linear.definite import inverse, pinned
from ..space import Space

_MOST_ITERATIONS = 40
_PRECISION = 1e-11


class Equilibrium:
    def __init__(self, model: Model, space: Space) -> None:
        self._model = model
        self._kinetics = model.kinetics
        self._space = space
        self._volumes = space.load(np.ones_like(space.weights))
        self._operator = model.nu0 * space.stiffness + model.g0 * space.mass
        self._solve: Operator | None = None

    def __call__(self, rho: Array, guess: Array, t: float) -> Array:
        """The excess attractant. Newton's method is needed only if the production depends on it."""
        source = self._kinetics.source
        if source is None or "c" not in source.names:
            self._solve = self._solve or self._inverse(0.0)
            return self._without_mean(self._solve(self._load(rho, guess, t)))
        c, last = guess, np.inf
        for _ in range(_MOST_ITERATIONS):
            solve = self._solve or self._inverse(
                np.maximum(-self._model.f0 * source.by("c")(self._local(rho, c, t)), 0)
            )
            self._solve = solve
            change = solve(self._load(rho, c, t) - self._operator @ c)
            c = c + change
            size = float(np.abs(change).max())
            if size <= _PRECISION * np.abs(c).max() + 1e-14 * abs(self._model.homogeneous_c()):
                return c
            self._solve = solve if size < 0.1 * last else None
            last = size
        raise SolveError("with model.tau = 0, this model.production leaves the attractant no equilibrium")

    def _local(self, rho: Array, c: Array, t: float) -> Local:
        return self._kinetics.local(np.maximum(rho, 0), self._space.values(c), list(self._space.coordinates), t)

    def _load(self, rho: Array, c: Array, t: float) -> Array:
        kinetics = self._kinetics
        made = kinetics.source(self._local(rho, c, t)) if kinetics.source else rho - self._model.rho0
        load = kinetics.deposit * self._space.load(made)
        return load - load.sum() / self._volumes.sum() * self._volumes if kinetics.loses_its_mean else load

    def _without_mean(self, c: Array) -> Array:
        return c - self._volumes @ c / self._volumes.sum() if self._kinetics.loses_its_mean else c

    def _inverse(self, uptake: Array | float) -> Operator:
        space = self._space
        matrix = self._operator + space.matrix(space.mass_entries(uptake))
        return inverse(matrix if self._model.g0 or np.any(uptake) else pinned(matrix), space.mesh.dimension, space)
