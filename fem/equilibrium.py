"""The attractant for τ = 0, which is at equilibrium with the density at every instant."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from ..base import SolveError
from ..base.types import Array, Operator
from ..model import Model
from ..model.term import Local

_MOST_ITERATIONS = 40
_PRECISION = 1e-11


@dataclass(frozen=True)
class Forms:
    """What a scheme supplies. It has points at which the density lives, and nodes for c."""

    stiffness: sparse.csr_array
    mass: Callable[[Array | float], sparse.csr_array]
    """With a weight at the points."""
    load: Operator
    """From the points to the nodes."""
    values: Operator
    """From the nodes to the points."""
    coordinates: Array
    is_small: bool
    """Whether factors are quicker than multigrid."""


class Equilibrium:
    def __init__(self, model: Model, forms: Forms) -> None:
        self._model, self._kinetics, self._forms = model, model.kinetics, forms
        self._volumes = forms.load(np.ones_like(forms.coordinates[0]))
        self._operator = model.nu0 * forms.stiffness + forms.mass(model.g0)
        self._solve: Operator | None = None

    def __call__(self, rho: Array, guess: Array, t: float) -> Array:
        """The excess attractant. Newton's method is needed only if the production depends on it."""
        source = self._kinetics.source
        if source is None or "c" not in source.names:
            self._solve = self._solve or self._inverse(0.0)
            return self._without_mean(self._solve(self._load(rho, guess, t)))
        c, last = guess, np.inf
        for _ in range(_MOST_ITERATIONS):
            if self._solve is None:
                self._solve = self._inverse(np.maximum(-self._model.f0 * source.by_c(self._local(rho, c, t)), 0))
            change = self._solve(self._load(rho, c, t) - self._operator @ c)
            c, size = c + change, float(np.abs(change).max())
            if size <= _PRECISION * np.abs(c).max() + 1e-14 * abs(self._model.homogeneous_c()):
                return c
            self._solve, last = self._solve if size < 0.1 * last else None, size
        raise SolveError("with model.tau = 0, this model.production leaves the attractant no equilibrium")

    def _local(self, rho: Array, c: Array, t: float) -> Local:
        return self._kinetics.local(np.maximum(rho, 0), self._forms.values(c), list(self._forms.coordinates), t)

    def _load(self, rho: Array, c: Array, t: float) -> Array:
        kinetics = self._kinetics
        made = kinetics.source(self._local(rho, c, t)) if kinetics.source else rho - self._model.rho0
        load = kinetics.deposit * self._forms.load(made)
        return load - load.sum() / self._volumes.sum() * self._volumes if kinetics.loses_its_mean else load

    def _without_mean(self, c: Array) -> Array:
        return c - self._volumes @ c / self._volumes.sum() if self._kinetics.loses_its_mean else c

    def _inverse(self, uptake: Array | float) -> Operator:
        matrix = self._operator + self._forms.mass(uptake)
        matrix = matrix if self._model.g0 or np.any(uptake) else pinned(matrix)
        if self._forms.is_small:
            return qdldl.Solver(sparse.triu(matrix, format="csc"), upper=True).solve
        import pyamg  # slow to import

        cycles = pyamg.ruge_stuben_solver(sparse.csr_matrix(matrix), max_coarse=300)
        return lambda load: np.asarray(cycles.solve(load, tol=_PRECISION, accel="cg", maxiter=300))


def pinned(laplacian: Any) -> sparse.csr_array:
    """Regular, with the same solutions for loads that sum to zero: those that vanish at the first node."""
    first = np.zeros(laplacian.shape[0])
    first[0] = laplacian.diagonal()[0]
    return sparse.csr_array(laplacian + sparse.diags_array(first))
