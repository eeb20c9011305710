"""The record of how far the polynomials have dipped below 0. What is shown is cut off at 0, and would hide that."""

import math

import numpy as np

from ...model.system.system import System
from .solution import SmoothSolution

RINGING = 0.3
"""The share of a step's height by which a polynomial may dip beside it."""
# No dip under this share of the peak passes, however rough the cells may be.
_DEEPEST = 0.05


class Dips:
    def __init__(self, system: System, of_a_cell: float) -> None:
        self._fields = [field for field, equation in enumerate(system.equations) if equation.stays_positive]
        self._peaks = system.units[self._fields]
        self.allowed = min(of_a_cell, _DEEPEST)
        self.lowest = math.inf
        """The lowest value so far of any field that should stay positive, in its own units."""
        self.deepest = 0.0
        """The deepest dip over its field's peak so far. Ringing is scaled down by as much as it may be deeper."""

    def note(self, solution: SmoothSolution, is_ringing: bool) -> None:
        lowest = solution.lowest_before_the_cut[self._fields]
        self._peaks = np.maximum(self._peaks, solution.ranges()[self._fields, 1])
        self.lowest = float(lowest.min(initial=self.lowest))
        depth = float((-lowest / self._peaks).max(initial=0))
        self.deepest = max(self.deepest, depth * (self.allowed / RINGING if is_ringing else 1))
