"""The attractant in Fourier–Bessel modes and the density pointwise. Unlike the paper's truncation, this converges."""

import math

import numpy as np

from ..base.types import Array
from ..model import Model
from .bases.bessel import basis_of
from .bases.polar_grid import Grid


class ModeDiscretisation:
    """Every mode with j' up to `cutoff`, or only the radial ones. `density` refines the grid on which ρ lives."""

    def __init__(self, model: Model, radius: float, cutoff: float, density: float, radial: bool = False) -> None:
        self.basis = basis = basis_of(1 if radial else math.ceil(cutoff - 1), math.ceil(cutoff / np.pi))
        self.grid = Grid(basis, density)
        self._least_share = 30 / cutoff**2
        eigenvalues = (basis.zeros / radius) ** 2
        first = int(eigenvalues.argmin())
        self.eigenvalue = float(eigenvalues[first])
        self.metric, self.weights = basis.mean_squares, np.pi * radius**2 * self.grid.shares
        self.critical_mode = (np.arange(basis.size) == first) / math.sqrt(self.metric[first])
        damping = model.g0 + model.nu0 * eigenvalues
        self._green = (basis.zeros <= cutoff) * damping[first] / damping
        self._not_rotation = np.arange(basis.size) != basis.index(1, 1, sine=True)

    def values(self, x: Array) -> Array:
        return self.grid.values(x)

    def green(self, f: Array) -> Array:
        return self._green * self.grid.project(f)

    def pinned(self, x: Array) -> Array:
        return x * ~self.basis.is_sine

    def without_rotation(self, x: Array) -> Array:
        return x * self._not_rotation

    def highest(self, x: Array) -> float:
        return self.basis.highest(x)

    def resolves(self, rho: Array) -> bool:
        return bool(self.grid.shares @ (rho > rho.max() / 2) >= self._least_share)

    def adopt(self, coarser: "ModeDiscretisation", x: Array) -> Array:
        padded = np.zeros(self.basis.shape)
        rows, M = coarser.basis.shape
        padded[:rows, :M] = x.reshape(rows, M)
        return padded.ravel()
