"""The longest edge that each cell should have, for its roughness."""

import math

import numpy as np

from ...base.types import Array, Mask
from ...meshes import Mesh
from ...meshes.refining.bisection import Bisection
from ...model.system.system import System
from ...model.system.uniform import diffusivity
from ..space import Space

SHORTEST = 1e-10
"""No edge is shorter than this share of the domain's extent, as coordinates have too few digits for that."""
EARLY = 0.2
"""The share of a run within which diffusion should smooth what is too sharp for the mesh."""
# Bisection measures lengths a little askew, so only a wish for this share of an edge surely cuts it.
SURELY_CUT = 0.99
# A wish for this multiple of an edge's length surely keeps it.
SURELY_KEPT = 1.01

# A new mesh aims at this share of the allowed roughness, by dimension, so that it lasts. On a line, cells are cheap
# beside a change of mesh.
_AIM = {1: 0.03, 2: 0.6, 3: 0.6}
# Where a mesh gets coarser, it aims at this share of the allowed roughness, by dimension.
_AIM_IF_COARSER = {1: 0.003, 2: 0.2, 3: 0.2}
# One adaptation makes an edge at most this many times shorter.
_LARGEST_CUT = 4.0
# One adaptation makes an edge at most this many times longer.
_LARGEST_GROWTH = 4.1
# Any start may take this many unknowns, by dimension.
_FOR_A_START = {1: 400, 2: 6_000, 3: 6_000}
# A start whose roughness would last may take this many unknowns, by dimension.
_FOR_A_LASTING_START = {1: 6_000, 2: 80_000, 3: 40_000}
# Where less roughness than this is allowed, a start may take more.
_USUAL_ROUGHNESS = 1e-3
# Diffusion smooths what a cell cannot show within this multiple of h²/D, to the accuracy of each dimension.
_SMOOTHING = {1: 0.1, 2: 0.08, 3: 0.025}


class Sizes:
    def __init__(self, bisection: Bisection, space: Space) -> None:
        self._space, self._dimension = space, space.mesh.dimension
        self.lengths = Mesh(bisection.flat, bisection.mesh.cells).edge_lengths().max(axis=1)
        self._longest = SURELY_KEPT * float(bisection.base.edge_lengths().max())

    def wished(self, shares: Array) -> Array:
        """Return the length that each cell asks for. `shares` are the cells' roughness over what is allowed."""
        shares = np.maximum(shares, 1e-300)
        power = 1 / self._space.degree
        finer = (_AIM[self._dimension] / shares) ** power
        coarser = (_AIM_IF_COARSER[self._dimension] / shares) ** power
        factors = np.where(finer < 1, np.minimum(finer, SURELY_CUT), np.maximum(coarser, SURELY_KEPT))
        return np.minimum(self.lengths * factors.clip(1 / _LARGEST_CUT, _LARGEST_GROWTH), self._longest)

    def down_to(self, shortest: float, wishes: Array) -> Array:
        return np.maximum(wishes, SURELY_KEPT * np.minimum(shortest, self.lengths))

    def unknowns_for(self, wishes: Array) -> float:
        halvings = np.ceil(self._dimension * np.log2(self.lengths / wishes))
        return self._space.size * float(np.exp2(halvings).mean())

    def shortest_for_a_step(self, wishes: Array, allowed: float, diffusion: float, duration: float) -> float:
        """Return the shortest edge allowed at a step in the start, which would otherwise ask for ever finer cells."""
        dimension = self._dimension
        candidates = np.geomspace(wishes.min(), wishes.max(), 30)
        unknowns = np.array([self.unknowns_for(self.down_to(each, wishes)) for each in candidates])

        def within(budget: float) -> float:
            return float(candidates[unknowns <= budget].min(initial=candidates[-1]))

        more = max(_USUAL_ROUGHNESS / allowed, 1) ** (dimension / self._space.degree)
        soon_smooth = math.sqrt(diffusion * EARLY * (duration or 1.0) / _SMOOTHING[dimension])
        wanted = min(soon_smooth, within(more * _FOR_A_START[dimension]))
        return max(wanted, within(_FOR_A_LASTING_START[dimension]), SHORTEST * self._space.mesh.extent)

    def time_to_smooth(self, length: float, diffusion: float) -> float:
        return _SMOOTHING[self._dimension] * length**2 / diffusion if diffusion else math.inf


def slowest_diffusion(system: System, fields: Mask) -> float:
    chosen = np.flatnonzero(fields).tolist()
    rates = (diffusivity(system.equations[field], system.means) / system.taus[field] for field in chosen)
    return max(min(rates, default=math.inf), 0.0)
