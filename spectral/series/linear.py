"""The linear part of the equations, which steps treat exactly."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...base.types import Array
from ..bases.directions import HELD, Eigenbasis
from ..bases.modes import Modes
from .walls import SeriesWalls

Place = tuple[int, int, int]
"""A field, and the axis and the end of a side."""


@dataclass(frozen=True, eq=False)
class Linear:
    """For each field a constant diffusion and decay."""

    diffusions: Array
    decays: Array
    leaks: Mapping[Place, float] = field(default_factory=dict)
    """The part of an influx that is minus this multiple of the field: Robin's coefficient."""


class Dampings:
    """A `Linear` on some modes, in the eigenvectors of each field."""

    def __init__(self, linear: Linear, modes: Modes, walls: SeriesWalls) -> None:
        self.bases = [_eigenbasis(linear, modes, walls, field) for field in range(len(linear.decays))]
        parts = zip(linear.diffusions, linear.decays, self.bases, strict=True)
        self.rates = np.array([diffusion * basis.eigenvalues + decay for diffusion, decay, basis in parts])
        """Times τ."""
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
        """What loads keep up against the dampings and a further decay for each field. It is 0 where nothing resists."""
        resistances = (np.abs(self.rates).T + inertias).T
        loads = self.amplitudes(loads)
        return self.coefficients(np.divide(loads, resistances, out=np.zeros_like(loads), where=resistances > 0))


def _eigenbasis(linear: Linear, modes: Modes, walls: SeriesWalls, field: int) -> Eigenbasis:
    held = {(patch.side.axis, patch.side.end) for patch in walls.held[field]}

    def leak_of(axis: int, end: int) -> float:
        leak = linear.leaks.get((field, axis, end), 0.0)
        return HELD if (axis, end) in held else leak and leak / float(linear.diffusions[field])

    return Eigenbasis(modes.eigenvalues, modes.directions, leak_of)
