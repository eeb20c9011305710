"""What the errors of a series are measured against."""

import numpy as np

from ...base.types import Array
from ...model.system.accuracy import FADED, yardsticks
from ...model.system.system import System
from ..bases.modes import Modes

# A field that is more even than the others still counts as this share as uneven as they are.
_AS_THE_OTHERS = 0.1
# Differences under this share of a field are round-off, whatever the tolerance.
_NOISE = 1e-7


class Scales:
    """For each field its range, so that a faint pattern grows at its true rate. It remembers the largest."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._largest = np.zeros(len(system.equations))

    def of(self, modes: Modes, state: Array, values: list[Array], ways: Array | float) -> Array:
        """`ways` are how far the means have yet to go."""
        system = self._system
        lows, highs = np.array([(own.min(), own.max()) for own in values]).T
        sizes = np.maximum(highs, -lows)
        unit_pace = np.full(len(sizes), 1 / (system.duration or 1.0))
        from_rest = yardsticks(system, highs - lows, sizes, ways * unit_pace, unit_pace)
        found = np.maximum(highs - lows, _AS_THE_OTHERS * from_rest)
        means = np.abs(state.reshape(len(state), -1)[:, 0])
        self._largest = np.maximum(self._largest, np.minimum(found, np.maximum(means, system.units)))
        return found + FADED * self._largest + _NOISE * np.maximum(sizes, system.units)
