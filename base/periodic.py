"""Distances where opposite walls are one."""

import numpy as np

from .types import Array

Period = tuple[float, ...]
"""For each axis the side after which it repeats, or 0 if it has walls."""


def shortest_way(vectors: Array, period: Period | None) -> Array:
    """Between the nearest images of each vector's ends. The coordinates come last."""
    if not period:
        return vectors
    sides = np.array(period)
    return vectors - sides * np.round(vectors / np.where(sides > 0, sides, np.inf))
