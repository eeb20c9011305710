"""The edge lengths that a state asks for."""

import math

import numpy as np

from ...base.types import Array
from ...meshes import Mesh
from ...model.system.collapse import may_collapse
from ...model.system.system import System
from ...model.system.uniform import transport_matrix
from .. import guards
from .nodes import Nodes

# The longest edge at a Gaussian peak should be this share of its width, by dimension.
_OF_A_PEAK = {1: 0.04, 2: 0.17, 3: 0.45}
# To save nodes, that edge may grow to this share of the peak's width, by dimension.
_COARSEST = {1: 0.3, 2: 0.5, 3: 0.9}
# An error counts against the peak and the density nearby, the latter to this power. Flanks feed the peak.
_LOCAL_WEIGHT = 0.45
# Edges lengthen to keep to about this many added nodes, as far as `_COARSEST` allows.
_AFFORDABLE = {1: 10_000, 2: 40_000, 3: 40_000}
# A cube whose side is the size that was asked for holds this many nodes, by dimension.
_NODES_PER_SIZE = {1: 1.4, 2: 2.8, 3: 9.0}
# A step has no width of its own. Its edges are this many times shorter than those at a peak of the same extent.
_STEP_OVER_PEAK = 2.5
# Below this share of the domain's extent, round-off blurs the places of the nodes.
SHORTEST = 1e-10
# In a large dish a length L may grow by this number times k L, where k is the finest wavenumber.
_LENIENCE = 5
# A length in a large dish grows by at most this factor.
_MOST_LENIENCE = 3.5
# A length in a large dish grows to at most this number over k.
_ORDINARY = 2.7
_LOOSENING = 1.1
# Sizes grow with distance at no more than this slope.
_STEEPEST = 0.6
# In a plane, the slope of the sizes is also at most this much for each unit of coarseness.
_GRADING = 0.25
# A signal's curvature counts against this many times its range.
_OF_A_SIGNAL = 8
# The errors of a field that is only carried add up along its way, so its curvature counts against this share.
_IF_CARRIED = 0.4
# A trace that can grow is resolved like a peak whose width is that of this many of its e-folds.
_FOLDS_OF_A_TRACE = 3.5
_NEXT_TO_NOTHING = 1e-30


class Sizer:
    """The rule for the sizes. Every length is proportional to `coarseness`, so that runs converge as it falls."""

    def __init__(self, system: System, base: Mesh, coarseness: float) -> None:
        self._system = system
        self._dimension = base.dimension
        self.extent = base.extent
        self._base_size = float(np.median(base.edge_lengths().max(axis=1)))
        self._coarseness = coarseness
        self._unfelt = _unfelt_ranges(system)

    def has_changed(self, before: Array, state: Array, share: float) -> bool:
        """Return whether a density has changed by this share of its peak, or another field by that of its range."""
        for equation, old, new, unfelt in zip(self._system.equations, before, state, self._unfelt, strict=True):
            change, size = (
                (np.abs(new - old).max(), new.max())
                if equation.is_density
                else (np.ptp(new - old), np.ptp(new) + unfelt)
            )
            if change > share * size:
                return True
        return False

    def sizes(self, nodes: Nodes, volumes: Array, state: Array, logs: Array, forcings: list[Array]) -> Array:
        """Return the edge length that each node asks for.

        `logs` are the logarithms of the traces that can grow, and `forcings` the parts of the terms that vary in space.
        """
        dimension = self._dimension
        peaks = state.max(axis=1).tolist()
        collapses = any(may_collapse(self._system, field, peak, dimension) for field, peak in enumerate(peaks))
        k = self._system.theory.finest_wave(float(volumes @ state[0] ** 2 / volumes.sum()), self.extent)
        sizes = np.full(len(volumes), np.inf)
        fineness = 0.0
        # Traces may fill the whole domain, and must not use up the nodes that the peaks can afford.
        for lengths in self._lengths(nodes, volumes, state, k, logs, forcings):
            if guards.is_a_large_dish(k, self.extent) and not collapses:
                # The base of a large dish is made for ordinary aggregates, and is far quicker while it stays regular.
                lenient = lengths * np.minimum(_LENIENCE * k * lengths, _MOST_LENIENCE)
                lengths = np.maximum(lengths, np.minimum(lenient, _ORDINARY / k))
            own = self._affordable_fineness(volumes, lengths)
            sizes, fineness = np.minimum(sizes, own * lengths), max(fineness, own)
        sizes = np.maximum(sizes, SHORTEST * self.extent)
        if sizes.min() > nodes.spacings.max():
            return sizes
        return nodes.graded(sizes, min(3 * fineness, _GRADING * self._coarseness * max(dimension - 1, 0.5), _STEEPEST))

    def _affordable_fineness(self, volumes: Array, lengths: Array) -> float:
        dimension = self._dimension
        fineness = _OF_A_PEAK[dimension] * self._coarseness
        affordable = _AFFORDABLE[dimension] / self._coarseness**dimension
        coarsest = _COARSEST[dimension] * self._coarseness
        while fineness < coarsest and self.added_nodes(volumes, fineness * lengths) > affordable:
            fineness *= _LOOSENING
        return fineness

    def added_nodes(self, volumes: Array, sizes: Array) -> float:
        crowding = np.maximum(sizes**-self._dimension - self._base_size**-self._dimension, 0)
        return _NODES_PER_SIZE[self._dimension] * float(volumes @ crowding)

    def _lengths(
        self, nodes: Nodes, volumes: Array, state: Array, k: float, logs: Array, forcings: list[Array]
    ) -> list[Array]:
        """Return the widths of equally curved Gaussians: for the fields, and then for the traces if there are any.

        A density counts through the potential of its flux, which has no kink at a vacuum's edge.
        """
        system = self._system
        bends = np.zeros(len(volumes))
        widths = [2 / k if k else self.extent]
        for field, (equation, values) in enumerate(zip(system.equations, state, strict=True)):
            if not np.ptp(values):
                continue
            widths.append(_width(volumes, values, self._dimension))
            if equation.is_only_carried:
                bends = np.maximum(bends, nodes.curvature(values) / (_IF_CARRIED * np.ptp(values)))
            if equation.is_density:
                density = np.maximum(values, _NEXT_TO_NOTHING * system.units[field])
                potential = equation.law.flux_potential(density) if equation.law and not equation.diffusion else density
                nearby = np.maximum(nodes.nearby(potential) / potential.max(), _NEXT_TO_NOTHING)
                bends = np.maximum(bends, nodes.curvature(potential) / (2 * potential.max() * nearby**_LOCAL_WEIGHT))
            else:
                bends = np.maximum(
                    bends, nodes.curvature(values) / (_OF_A_SIGNAL * (np.ptp(values) + self._unfelt[field]))
                )
        for values in filter(np.ptp, forcings):
            widths.append(_width(volumes, np.abs(values - np.median(values)), self._dimension))
            bends = np.maximum(bends, nodes.curvature(values) / (_OF_A_SIGNAL * np.ptp(values)))
        of_traces = [(nodes.gradient(values) ** 2).sum(axis=0) / _FOLDS_OF_A_TRACE**2 for values in logs]
        both = [bends, np.max(of_traces, axis=0)] if of_traces else [bends]
        return [np.maximum((own + (100 * self.extent) ** -2) ** -0.5, min(widths) / _STEP_OVER_PEAK) for own in both]


def _unfelt_ranges(system: System) -> Array:
    """Return for each field a variation that is small beside its own size, and in the flux of whatever follows it."""
    usual = np.where(system.means > 0, system.means, system.units)
    transport = np.abs(transport_matrix(system.equations, usual))
    own_fluxes = np.diag(transport) * usual
    follows = (transport > 0) & (own_fluxes > 0)[:, None] & ~np.eye(len(usual), dtype=bool)
    felt = np.where(follows, own_fluxes[:, None] / np.where(follows, transport, 1), np.inf).min(axis=0)
    return np.minimum(felt, usual)


def _width(volumes: Array, values: Array, dimension: int) -> float:
    """Return the width of the Gaussian that is above half its height in as much of the domain as these values are."""
    upper = float(volumes[values >= (values.max() + values.min()) / 2].sum())
    return (upper * math.gamma(dimension / 2 + 1)) ** (1 / dimension) / math.sqrt(math.pi * math.log(2))
