"""How long the edges should be, for a state."""

import math

import numpy as np

from ...base.types import Array
from ...model import Model
from .. import guards
from .nodes import Nodes

# The longest edge at a Gaussian peak, over its width, by dimension. A collapse magnifies errors, and needs it finer.
_OF_A_PEAK, _OF_A_COLLAPSE, _COARSEST = (
    {1: 0.04, 2: 0.17, 3: 0.45},
    {1: 0.04, 2: 0.055, 3: 0.4},
    {1: 0.3, 2: 0.5, 3: 0.9},
)
# Once a collapse is under way, an error shifts its time only by a share of what is left, and that shrinks as the peak
# rises. So from this many times the first peak, edges lengthen by this power of the rise.
_UNDER_WAY, _EASING = 100, 0.25
# An error counts against the peak and the density nearby, the latter to this power. Flanks feed the peak.
_LOCAL_WEIGHT = 0.45
# Edges lengthen to keep to about this many added nodes, as far as `_COARSEST` allows.
_AFFORDABLE = {1: 10_000, 2: 40_000, 3: 40_000}
# Nodes in a cube whose side is the size that was asked for.
_NODES_PER_SIZE = {1: 1.4, 2: 2.8, 3: 9.0}
# A step has no width of its own. Its edges are this many times shorter than those at a peak of the same extent.
_STEP_OVER_PEAK = 2.5
# Beyond this share of the domain, round-off blurs the places of the nodes.
SHORTEST = 1e-10


class Sizer:
    """Every length is proportional to `coarseness`, so that runs converge as it falls."""

    def __init__(self, model: Model, extent: float, base_size: float, first_peak: float, coarseness: float) -> None:
        self._model, self._extent, self._base_size = model, extent, base_size
        self._first_peak, self._coarseness = first_peak, coarseness

    def sizes(self, nodes: Nodes, volumes: Array, state: Array) -> Array:
        dimension, fineness = nodes.points.shape[1], self._fineness(nodes.points.shape[1], float(state[0].max()))
        k = self._model.finest_wave(float(volumes @ state[0] ** 2 / volumes.sum()), self._extent)
        lengths, coarsest = self._lengths(nodes, volumes, state, k), _COARSEST[dimension] * self._coarseness
        if k * self._extent > guards.LARGE_DISH and not guards.may_collapse(
            self._model, float(state[0].max()), dimension
        ):
            # The base of a large dish is made for ordinary aggregates, and is far quicker while it stays regular.
            lengths = np.maximum(lengths, np.minimum(lengths * np.minimum(5 * k * lengths, 3.5), 2.7 / k))
        affordable = _AFFORDABLE[dimension] / self._coarseness**dimension
        while fineness < coarsest and self.added_nodes(volumes, fineness * lengths, dimension) > affordable:
            fineness *= 1.1
        sizes = np.maximum(fineness * lengths, SHORTEST * self._extent)
        if sizes.min() > nodes.spacings.max():
            return sizes
        return nodes.graded(sizes, min(3 * fineness, 0.25 * self._coarseness * max(dimension - 1, 0.5), 0.6))

    def added_nodes(self, volumes: Array, sizes: Array, dimension: int) -> float:
        crowding = np.maximum(sizes**-dimension - self._base_size**-dimension, 0)
        return _NODES_PER_SIZE[dimension] * float(volumes @ crowding)

    def _fineness(self, dimension: int, peak: float) -> float:
        fineness = _OF_A_PEAK[dimension]
        if guards.may_collapse(self._model, peak, dimension):
            easing = max(1.0, peak / (_UNDER_WAY * self._first_peak)) ** _EASING
            fineness = min(_OF_A_COLLAPSE[dimension] * easing, fineness)
        return fineness * self._coarseness

    def _lengths(self, nodes: Nodes, volumes: Array, state: Array, k: float) -> Array:
        """The width of the Gaussian that is as curved. The density counts through the potential of its flux, which
        has no kink at a vacuum's edge."""
        model, (rho, c), dimension = self._model, state, nodes.points.shape[1]
        potential = model.law.flux_potential(np.maximum(rho, 1e-30 * model.rho0))
        scale = potential.max() * np.maximum(nodes.nearby(potential) / potential.max(), 1e-30) ** _LOCAL_WEIGHT
        bends = nodes.curvature(potential) / (2 * scale)
        widths = [_width(volumes, rho, dimension)]
        if pull := (attraction := typical_pull(model)) * float(np.ptp(c)):
            bends = np.maximum(bends, attraction * nodes.curvature(c) / (8 * (pull + model.diffusivity)))
            widths.append(_width(volumes, c, dimension))
        if k:
            widths.append(2 / k)
        return np.maximum((bends + (100 * self._extent) ** -2) ** -0.5, min(widths) / _STEP_OVER_PEAK)


def typical_pull(model: Model) -> float:
    """|χ0 S| at the homogeneous state."""
    sensitivity = abs(model.kinetics.S.at(model.rho0, model.homogeneous_c()))
    return abs(model.chi0) * (sensitivity if 0 < sensitivity < math.inf else 1.0)


def _width(volumes: Array, values: Array, dimension: int) -> float:
    """Of the Gaussian that is above half its height in as much of the domain as these values are."""
    upper = float(volumes[values >= (values.max() + values.min()) / 2].sum())
    return (upper * math.gamma(dimension / 2 + 1)) ** (1 / dimension) / math.sqrt(math.pi * math.log(2))
