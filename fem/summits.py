"""Compiled loops that find the aggregates' peaks, for a run that has loaded Numba anyway."""

import numpy as np

from ..base.types import Array, Indices, Mask
from ..model.states import aggregates
from .compiling import compiled

_flood = compiled(aggregates.stand_apart)


def summits(relief: aggregates.Relief, mean: float, lowest: float) -> Indices:
    """Return the same as `aggregates.summits`, by compiled loops."""
    found = np.empty(len(relief.heights), np.int64)
    count = _find_tops(relief.starts, relief.neighbours, relief.heights, mean, found)
    return aggregates.among(relief, found[:count], mean, lowest, _stand_apart)


def _stand_apart(heights: Array, starts: Indices, neighbours: Indices, tops: Indices) -> Mask:
    """Mark the tops that stand apart. The work array is allocated here, as a kernel would compile twice as slowly."""
    room = np.full((3, len(heights)), -1, np.int32)
    _flood(heights, starts, neighbours, tops, room)
    return room[0, : len(tops)] == 1


@compiled
def _find_tops(starts: Indices, neighbours: Indices, rho: Array, floor: float, found: Indices) -> int:
    """List in `found` the nodes above `floor` that have no higher neighbour, and return their number."""
    count = 0
    for i in range(len(rho)):
        link = np.int64(starts[i])
        end = np.int64(starts[i + 1])
        while rho[i] > floor and link < end and rho[neighbours[link]] <= rho[i]:
            link += 1
        if link == end:
            found[count], count = i, count + 1
    return count
