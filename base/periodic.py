"""Distances in a domain with periodic boundary conditions."""

import numpy as np

from .types import Array

Period = tuple[float, ...]
"""A period holds, for each axis, the length after which it repeats, or 0 if the axis has walls."""


def shortest_way(vectors: Array, period: Period | None) -> Array:
    """The vectors between the nearest periodic images of each vector's ends. The coordinates are the last axis."""
    if not period:
        return vectors
    sides = np.array(period)
    return vectors - sides * np.round(vectors / np.where(sides > 0, sides, np.inf))
