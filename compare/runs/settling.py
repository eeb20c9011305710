"""Telling a steady state from a slow decay."""

import math
from collections import deque

from ...model import Model
from .record import Row

# Passing a fold or leaving the threshold at a relative distance δ in f0 changes the amplitude by about δ in a
# relaxation time. So nothing further than about this from either is taken for steady.
_SLOWEST = 1e-6
# An amplitude under this share of the mean density is none.
_VANISHED = 1e-7
# In relaxation times; and the relative change that is never rest, however long the window.
_SHORTEST_WINDOW, _LARGEST_CHANGE = 20, 1e-3


class Settling:
    """Settled means that neither the amplitude nor W has moved over the last quarter of the run.

    Both are blind to rotation: an aggregate may creep along the rim of a mesh for ever.
    """

    def __init__(self, model: Model, volume: float, extent: float, slowest: float = _SLOWEST) -> None:
        self._slowest = slowest
        self._model, self.rate = model, model.relaxation_rate((math.pi / extent) ** 2)
        self._stiffness = model.lam / model.D0 * volume * model.slope0
        self._names = frozenset().union(*(term.names for term in model.kinetics.given))
        self._rows: deque[Row] = deque()

    def is_settled(self, row: Row) -> bool:
        window = max(row.t / 4, _SHORTEST_WINDOW / self.rate)
        self._rows.append(row)
        while len(self._rows) > 1 and self._rows[1].t <= row.t - window:
            self._rows.popleft()
        earlier = self._rows[0]
        if earlier.t > row.t - window or "t" in self._names:
            return False
        rho0, allowed = self._model.rho0, min(self._slowest * self.rate * window, _LARGEST_CHANGE)
        if not self._model.has_W and abs(row.mass - earlier.mass) > allowed * row.mass:  # the mass stands in for W
            return False
        W, fall = (row.W_excess, earlier.W_excess - row.W_excess) if self._model.has_W else (0.0, 0.0)
        if max(row.spread, earlier.spread) < _VANISHED * rho0:
            is_fading = row.spread <= earlier.spread + 1e-13 * rho0
            return is_fading and abs(W) <= self._stiffness * (10 * _VANISHED * rho0) ** 2
        is_still = abs(row.spread - earlier.spread) <= allowed * row.spread
        return is_still and fall <= allowed * self._stiffness * row.spread**2
