"""Telling a steady state from a slow decay."""

import math
from collections import deque

from ...base.types import Array
from ...model import Model

# Passing a fold or leaving the threshold at a relative distance δ in f0 changes the amplitude by about δ in a
# relaxation time. So nothing further than about this from either is taken for steady.
_SLOWEST = 1e-6
_VANISHED = 1e-7


class Settling:
    """Settled means that neither the amplitude nor W has moved over the last quarter of the run.

    Both are blind to rotation: an aggregate may creep along the rim of a mesh for ever.
    """

    def __init__(self, model: Model, volume: float, extent: float, slowest: float = _SLOWEST) -> None:
        self._slowest = slowest
        self._model, self.rate = model, model.relaxation_rate((math.pi / extent) ** 2)
        self._stiffness = model.lam / model.D0 * volume * model.slope0
        self._names = frozenset().union(*(term.names for term in model.kinetics.given))
        self._rows: deque[Array] = deque()

    def is_settled(self, row: Array) -> bool:
        t, W, _, mass, *_, spread = row
        window = max(t / 4, 20 / self.rate)
        self._rows.append(row)
        while len(self._rows) > 1 and self._rows[1][0] <= t - window:
            self._rows.popleft()
        earlier_t, earlier_W, _, earlier_mass, *_, earlier_spread = self._rows[0]
        if earlier_t > t - window:
            return False
        rho0, allowed = self._model.rho0, min(self._slowest * self.rate * window, 1e-3)
        if not self._model.has_W:  # the mass stands in for it
            if abs(mass - earlier_mass) > allowed * mass or "t" in self._names:
                return False
            W = earlier_W = 0.0
        if max(spread, earlier_spread) < _VANISHED * rho0:
            fading = spread <= earlier_spread + 1e-13 * rho0
            return bool(fading and abs(W) <= self._stiffness * (10 * _VANISHED * rho0) ** 2)
        return bool(
            abs(spread - earlier_spread) <= allowed * spread and earlier_W - W <= allowed * self._stiffness * spread**2
        )
