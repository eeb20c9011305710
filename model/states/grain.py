"""Noise with a correlation length, as a function of position: the same field on every mesh and in every domain."""

import math
from functools import lru_cache

import numpy as np

from ...base.types import Array

# The lattice repeats after this many points, by dimension, which is more grains than any mesh resolves.
_PERIOD = {1: 2**20, 2: 1024, 3: 160}
# A cubic spline through independent values has a correlation of about 1/e at this many lattice spacings.
_SPACINGS_IN_A_GRAIN = 1.2
# This is the mean sum of the squares of the spline's weights along one axis.
_SPLINE_POWER = 151 / 315


def grain_field(points: Array, length: float, seed: int, period: tuple[float, ...] | None = None) -> Array:
    """A smooth random field with mean 0 and root mean square 1, which never exceeds `largest_grain`."""
    from scipy import ndimage  # This module is slow to import.

    dimension = points.shape[1]
    counts = np.full(dimension, _PERIOD[dimension])
    per_length = np.full(dimension, _SPACINGS_IN_A_GRAIN / length)
    if period:
        repeats = np.array(period) > 0
        whole = np.maximum(np.round(per_length * period), 2)[repeats]
        counts[repeats] = np.minimum(counts[repeats], whole)
        per_length[repeats] = whole / np.array(period)[repeats]
    places = (points * per_length % counts).T
    lattice = _lattice(dimension, seed)[tuple(map(slice, counts))]
    values = ndimage.map_coordinates(lattice, places, order=3, mode="grid-wrap", prefilter=False)
    return largest_grain(dimension) * values


def largest_grain(dimension: int) -> float:
    return math.sqrt(3 / _SPLINE_POWER**dimension)


@lru_cache(maxsize=1)
def _lattice(dimension: int, seed: int) -> Array:
    return np.random.default_rng(seed).uniform(-1, 1, (_PERIOD[dimension],) * dimension)
