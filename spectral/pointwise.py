"""A discretisation with the attractant in modes and the density pointwise. Unlike the paper's, it converges."""

import math

import numpy as np

from ..base.types import Array
from ..meshes.geometry import Disk
from ..model import Model
from .bases.bessel import basis_of
from .bases.box import BoxModes
from .bases.extremes import highest
from .bases.polar_grid import PolarGrid

# A box has this many nodes across its shorter sides.
_ACROSS = 8
# An aggregate is resolved if it has at least this many nodes across.
_NODES_OF_AN_AGGREGATE = 6


class ModeDiscretisation:
    """Every mode with j' up to `cutoff`, or only the radial ones. `density` refines the grid on which ρ lives."""

    def __init__(self, model: Model, radius: float, cutoff: float, density: float, radial: bool = False) -> None:
        self.basis = basis = basis_of(1 if radial else math.ceil(cutoff - 1), math.ceil(cutoff / np.pi))
        self.dimension = 1 if radial else 2
        self._radius = radius
        self.grid = PolarGrid(basis, density)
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

    def at(self, x: Array, points: Array) -> Array:
        return self.basis.at(x, *Disk(self._radius).polar(points))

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


class BoxDiscretisation:
    """Cosines between closed walls, with `nodes` nodes on the longest sides."""

    def __init__(self, model: Model, sides: tuple[float, ...], nodes: int) -> None:
        # The first modes run along the longest sides, and so does all that comes of them.
        is_longest = np.isclose(sides, max(sides), rtol=1e-9, atol=0)
        counts = tuple(nodes if each else _ACROSS for each in is_longest)
        self.modes = modes = BoxModes([0.0] * len(sides), sides, [False] * len(sides), counts)
        self._least_share = _NODES_OF_AN_AGGREGATE ** is_longest.sum() / nodes ** is_longest.sum()
        self.metric = modes.mean_squares.ravel()
        self.dimension = int(is_longest.sum())
        self.weights = modes.weights
        self.eigenvalue = (math.pi / max(sides)) ** 2
        self._is_first = np.isclose(modes.eigenvalues.ravel(), self.eigenvalue, rtol=1e-8, atol=0)
        self.critical_mode = -(self._is_first / math.sqrt(self.metric @ self._is_first))
        damping = model.g0 + model.nu0 * modes.eigenvalues
        damping.flat[0] = np.inf
        self._green = (model.g0 + model.nu0 * self.eigenvalue) / damping

    def values(self, x: Array) -> Array:
        return self.modes.values(x.reshape(self.modes.shape)).ravel()

    def at(self, x: Array, points: Array) -> Array:
        return self.modes.at(x.reshape(self.modes.shape), points)

    def green(self, f: Array) -> Array:
        return (self._green * self.modes.project(f.reshape(self.modes.grid))).ravel()

    def pinned(self, x: Array) -> Array:
        return np.where(self._is_first, x[self._is_first].mean(), x)

    def without_rotation(self, x: Array) -> Array:
        return x

    def highest(self, x: Array) -> float:
        coefficients = x.reshape(self.modes.shape)
        return highest(self.modes, coefficients, self.modes.values(coefficients))

    def resolves(self, rho: Array) -> bool:
        return bool(np.mean(rho > rho.max() / 2) >= self._least_share)

    def adopt(self, coarser: "BoxDiscretisation", x: Array) -> Array:
        return self.modes.adopt(x.reshape(coarser.modes.shape)).ravel()
