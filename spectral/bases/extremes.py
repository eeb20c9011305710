"""The greatest value of a series anywhere, between the nodes and on the walls too."""

from typing import Any

import numpy as np

from ...base.types import Array
from .modes import Modes

# At most this many peaks are looked at closely.
_CANDIDATES = 6
# A peak is a candidate if its rough height falls short of the highest by at most this share of the range.
_NEAR = 0.03
# Each look at a peak samples these places along each axis, in units of its reach.
_OFFSETS = np.linspace(-1, 1, 9)
# The reach shrinks by this factor after a look that closes in on the peak.
_SHRINK = 4
# The search ends after this many looks that close in.
_LOOKS = 7


def highest(modes: Modes, coefficients: Array, values: Array) -> float:
    """The greatest value of the series, given its `values` on the grid."""
    if not np.ptp(values) > 1e-13 * np.abs(values).max():
        return float(values.max())
    return max(height for height, _ in peaks(modes, coefficients, values, _CANDIDATES, _NEAR))


def peaks(modes: Modes, coefficients: Array, values: Array, most: int, near: float) -> list[tuple[float, list[float]]]:
    """The heights and places of up to `most` peaks that are within the share `near` of the range below the highest."""
    tops, heights = _tops(modes, values)
    order = np.argsort(-heights)[:most]
    order = order[heights[order] >= heights.max() - near * np.ptp(values)]
    return [peak_near(modes, coefficients, np.unravel_index(int(tops[k]), modes.grid)) for k in order]


def _tops(modes: Modes, values: Array) -> tuple[Array, Array]:
    """The local maxima of the grid, and their heights by a parabola along each axis."""
    is_top = np.ones(modes.grid, bool)
    for axis, wraps in enumerate(modes.wraps):
        for side in (-1, 1):
            is_top &= values >= values.take(np.arange(modes.grid[axis]) + side, axis, mode="wrap" if wraps else "clip")
    tops = np.flatnonzero(is_top)
    places = np.array(np.unravel_index(tops, modes.grid))
    middle = heights = values.flat[tops]
    sides = [np.roll(np.eye(len(places), 1, dtype=int), axis) for axis in range(len(places))]
    ways: Any = tuple("wrap" if wraps else "clip" for wraps in modes.wraps)
    for side in sides:
        left, right = (values.flat[np.ravel_multi_index(tuple(places + k * side), modes.grid, ways)] for k in (-1, 1))
        heights = heights + (right - left) ** 2 / (8 * (2 * middle - left - right) + 1e-300)
    return tops, heights


def peak_near(modes: Modes, coefficients: Array, node: tuple[np.intp, ...]) -> tuple[float, list[float]]:
    place = [nodes[k] for nodes, k in zip(modes.nodes, node, strict=True)]
    reach = np.array([1.5 * (high - low) / count for (low, high), count in zip(modes.spans, modes.grid, strict=True)])
    height, looks = -np.inf, 0
    while looks < _LOOKS:
        lattice = [x + _OFFSETS * width for x, width in zip(place, reach, strict=True)]
        lattice = [
            x if wraps else x.clip(*span) for x, wraps, span in zip(lattice, modes.wraps, modes.spans, strict=True)
        ]
        near = modes.on_lattice(coefficients, lattice)
        best = np.unravel_index(near.argmax(), near.shape)
        # On a slanting ridge the best place is at the edge of the view, and the search moves on without closing in.
        is_climbing = near[best] > height + 1e-9 * abs(near[best]) and any(
            k in (0, len(_OFFSETS) - 1) and x[k] not in span
            for k, x, span in zip(best, lattice, modes.spans, strict=True)
        )
        height = near[best]
        place = [x[k] for x, k in zip(lattice, best, strict=True)]
        if not is_climbing:
            reach, looks = reach / _SHRINK, looks + 1
    return float(height), place
