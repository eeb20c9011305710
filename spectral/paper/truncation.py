"""The few modes over which W is minimised. The constant is not among them, and coefficients are flat vectors."""

from typing import Protocol

import numpy as np

from ...base.types import Array
from ..bases.box import BoxModes
from ..bases.extremes import highest, peaks
from .galerkin import ModeEquations

# This many nodes for each mode along an axis integrate products of four modes. About half as many first hold ρ ≥ 0.
_NODES_FOR_A_MODE = 4
_MOST_PEAKS = 12


class Truncation(Protocol):
    volume: float
    eigenvalues: Array
    mean_squares: Array
    shares: Array
    """Each point of the grid stands for this share of the volume."""

    @property
    def on_the_grid(self) -> Array:
        """The values of the modes on the grid, as (point, mode)."""
        ...

    def search_places(self) -> Array:
        """Places dense enough to show every extreme, as (place, coordinate) in the truncation's own coordinates."""
        ...

    def at(self, places: Array) -> Array:
        """The values of the modes, as (place, mode). A place outside counts as on the wall."""
        ...

    def peaks(self, coefficients: Array) -> Array:
        """The places of the highest peaks."""
        ...

    def highest(self, coefficients: Array) -> float: ...

    def amplitudes(self, coefficients: Array) -> dict[str, float]: ...


class OfADisk:
    """A truncation to Fourier–Bessel modes. Its coordinates are r over the radius, and θ."""

    def __init__(self, system: ModeEquations) -> None:
        self._basis = system.basis
        self.volume = system.volume
        self.eigenvalues = system.eigenvalues
        self.mean_squares = system.basis.mean_squares
        self.shares, self._grid = system.grid.shares, system.grid

    @property
    def on_the_grid(self) -> Array:
        return self._grid.values(np.eye(self._basis.size)).T

    def search_places(self) -> Array:
        radii, angles = self._basis.search_grid
        return np.vstack([np.column_stack([np.tile(radii[1:], len(angles)), angles.repeat(len(radii) - 1)]), [0, 0]])

    def at(self, places: Array) -> Array:
        return self._basis.matrix(np.clip(places[:, 0], 0, 1), places[:, 1])

    def peaks(self, coefficients: Array) -> Array:
        return np.column_stack(self._basis.peaks(coefficients, _MOST_PEAKS)[1:])

    def highest(self, coefficients: Array) -> float:
        return self._basis.highest(coefficients)

    def amplitudes(self, coefficients: Array) -> dict[str, float]:
        return self._basis.amplitudes(coefficients)


class OfABox:
    """Products of cosines, with up to `most_halves` half waves along each axis. Coordinates are shares of the sides."""

    def __init__(self, sides: tuple[float, ...], most_halves: tuple[int, ...]) -> None:
        self._sides = np.array(sides)
        self._halves = np.array([*np.ndindex(*(count + 1 for count in most_halves))])[1:]
        counts = tuple(_NODES_FOR_A_MODE * (count + 1) for count in most_halves)
        self._modes = BoxModes([0.0] * len(sides), sides, [False] * len(sides), counts)
        self.volume = self._modes.volume
        self.eigenvalues = ((np.pi * self._halves / sides) ** 2).sum(axis=1)
        self.mean_squares = 0.5 ** np.count_nonzero(self._halves, axis=1)
        self.shares = self._modes.weights / self.volume

    @property
    def on_the_grid(self) -> Array:
        return self.at(self._modes.points / self._sides)

    def search_places(self) -> Array:
        lattice = np.meshgrid(*(np.linspace(0, 1, count // 2 + 1) for count in self._modes.counts))
        return np.column_stack([each.ravel() for each in lattice])

    def at(self, places: Array) -> Array:
        return np.cos(np.pi * np.clip(places, 0, 1)[:, None] * self._halves).prod(axis=2)

    def from_values(self, values: Array) -> Array:
        """The coefficients of these values on the grid."""
        return (self.shares * values) @ self.on_the_grid / self.mean_squares

    @property
    def points(self) -> Array:
        """The points of the grid, measured from the lower corner."""
        return self._modes.points

    def _as_a_series(self, coefficients: Array) -> tuple[BoxModes, Array, Array]:
        series = np.zeros(self._modes.shape)
        series[tuple(self._halves.T)] = coefficients * self.mean_squares
        return self._modes, series, self._modes.values(series)

    def peaks(self, coefficients: Array) -> Array:
        return np.array([place for _, place in peaks(*self._as_a_series(coefficients), _MOST_PEAKS, 1.0)]) / self._sides

    def highest(self, coefficients: Array) -> float:
        return highest(*self._as_a_series(coefficients))

    def amplitudes(self, coefficients: Array) -> dict[str, float]:
        return {
            ",".join(map(str, halves)): float(each) for halves, each in zip(self._halves, coefficients, strict=True)
        }
