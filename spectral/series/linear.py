"""The linear part of the equations, which steps treat exactly."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...base.types import Array
from ..bases.directions import HELD, Eigenbasis
from ..bases.modes import Modes
from .walls import SeriesWalls

Place = tuple[int, int, int]
"""A place names a field, and the axis and the end of a side."""


@dataclass(frozen=True, eq=False)
class Linear:
    """A constant diffusion and decay for each field."""

    diffusions: Array
    decays: Array
    leaks: Mapping[Place, float] = field(default_factory=dict)
    """These are the Robin coefficients: the linear part of an influx is minus this multiple of the field."""


class Dampings:
    """A `Linear` on some modes, in the eigenvectors of each field."""

    def __init__(self, linear: Linear, modes: Modes, walls: SeriesWalls) -> None:
        self.bases = [_eigenbasis(linear, modes, walls, field) for field in range(len(linear.decays))]
        parts = zip(linear.diffusions, linear.decays, self.bases, strict=True)
        self.rates = np.array([diffusion * basis.eigenvalues + decay for diffusion, decay, basis in parts])
        """These are the rates of decay, multiplied by τ."""
        self._is_diagonal = not modes.directions

    def amplitudes(self, state: Array) -> Array:
        if self._is_diagonal:
            return state
        return np.array([basis.amplitudes(own) for basis, own in zip(self.bases, state, strict=True)])

    def coefficients(self, amplitudes: Array) -> Array:
        if self._is_diagonal:
            return amplitudes
        return np.array([basis.coefficients(own) for basis, own in zip(self.bases, amplitudes, strict=True)])

    def response(self, loads: Array, inertias: Array) -> Array:
        """The steady response to loads against the dampings and each field's further decay, or 0 if none resists."""
        resistances = (np.abs(self.rates).T + inertias).T
        loads = self.amplitudes(loads)
        return self.coefficients(np.divide(loads, resistances, out=np.zeros_like(loads), where=resistances > 0))


def _eigenbasis(linear: Linear, modes: Modes, walls: SeriesWalls, field: int) -> Eigenbasis:
    held = {(patch.side.axis, patch.side.end) for patch in walls.held[field]}

    def leak_of(axis: int, end: int) -> float:
        leak = linear.leaks.get((field, axis, end), 0.0)
        return HELD if (axis, end) in held else leak and leak / float(linear.diffusions[field])

    return Eigenbasis(modes.eigenvalues, modes.directions, leak_of)
