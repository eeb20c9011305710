"""The test that tells a steady state from a slow decay."""

import math
from collections import deque

import numpy as np

from ...base.types import Array
from ..problem import Problem
from .record import Record, Row

# Passing a fold or leaving the threshold at a relative distance δ in f0 changes the amplitude by about δ in a
# relaxation time. So nothing further than about this from either is taken for steady.
_SLOWEST = 1e-6
# An amplitude under this share of the mean density counts as zero.
_VANISHED = 1e-7
# A run must be still for at least this many relaxation times.
_SHORTEST_WINDOW = 20
# A larger relative change never counts as rest, however long the window.
_LARGEST_CHANGE = 1e-3


class Settling:
    """A run has settled if neither the amplitude nor W has moved over its last quarter.

    Both are blind to rotation: an aggregate may creep along the rim of a mesh for ever.
    """

    def __init__(self, problem: Problem, slowest: float = _SLOWEST) -> None:
        self._system = system = problem.system
        self._slowest = slowest
        self._volume = problem.volume
        self.rate = system.theory.relaxation_rate((math.pi / problem.extent) ** 2) or 1 / (system.duration or 1.0)
        self._stiffness = system.energy.stiffness(problem.volume) if system.energy else 0.0
        self._rows: deque[tuple[Row, Array | None]] = deque()

    def has_settled(self, record: Record) -> bool:
        """Where there is no W, the extremes and totals of all fields stand in for it."""
        if self._system.energy:
            return self.is_settled(record.last)
        now = record.columns.by_field(record.last_row)
        return self.is_settled(record.last, np.column_stack([now.min, now.max, now.total / self._volume]))

    def is_settled(self, row: Row, ranges: Array | None = None) -> bool:
        window = max(row.t / 4, _SHORTEST_WINDOW / self.rate)
        self._rows.append((row, ranges))
        while len(self._rows) > 1 and self._rows[1][0].t <= row.t - window:
            self._rows.popleft()
        earlier, earlier_ranges = self._rows[0]
        if earlier.t > row.t - window or "t" in self._system.named:
            return False
        rho0 = self._system.units[0]
        allowed = min(self._slowest * self.rate * window, _LARGEST_CHANGE)
        if ranges is not None and earlier_ranges is not None:
            # A signal's level may rise for ever, and nothing feels that.
            moved = ranges - earlier_ranges - (self._system.levels(row.t) - self._system.levels(earlier.t))[:, None]
            sizes = np.abs(ranges).max(axis=1) + _VANISHED * self._system.units
            if (np.abs(moved) > np.outer(sizes, [_LARGEST_CHANGE, _LARGEST_CHANGE, allowed])).any():
                return False
        W, fall = (row.W_excess, earlier.W_excess - row.W_excess) if self._system.energy else (0.0, 0.0)
        if max(row.spread, earlier.spread) < _VANISHED * rho0:
            is_fading = row.spread <= earlier.spread + 1e-13 * rho0
            return is_fading and abs(W) <= self._stiffness * (10 * _VANISHED * rho0) ** 2
        is_still = abs(row.spread - earlier.spread) <= allowed * row.spread
        return is_still and fall <= allowed * self._stiffness * row.spread**2
