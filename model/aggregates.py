"""What counts as an aggregate.

An aggregate is a peak above the mean density from which every way to a higher peak, and some way at all, leads
below half its height.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.periodic import Period
from ..base.types import Array, Indices

# A peak must exceed the mean by this factor, so that the ripples of a level background are none.
_ABOVE_MEAN = 1.01


@dataclass(frozen=True)
class Aggregate:
    mass: float
    peak: float
    centre: tuple[float, ...]
    """Of mass."""


@dataclass(frozen=True, eq=False)
class Relief:
    """The density on a graph of places. The neighbours of place i are `neighbours[starts[i]:starts[i + 1]]`."""

    heights: Array
    starts: Indices
    neighbours: Indices
    period: Period | None = None
    corner: Array | float = 0.0
    """The lower one of a periodic domain."""


def summits(relief: Relief, mean: float, lowest: float) -> Indices:
    """The places of the aggregates' peaks, the highest first. `lowest` is the least density anywhere."""
    heights = relief.heights
    highest_nearby = np.maximum.reduceat(heights[relief.neighbours], relief.starts[:-1])
    return among(relief, np.flatnonzero(heights >= highest_nearby), mean, lowest, stand_apart)


def among(relief: Relief, tops: Indices, mean: float, lowest: float, apart: Callable[..., Array]) -> Indices:
    """`summits`, given the places that have no higher neighbour, and `stand_apart` or a compiled copy of it."""
    heights = relief.heights
    tops = tops[heights[tops] > max(_ABOVE_MEAN * mean, 2 * lowest)]
    if len(tops) < 2:
        return tops
    tops = tops[np.argsort(-heights[tops], kind="stable")]
    return tops[apart(heights, relief.starts, relief.neighbours, tops)]


def stand_apart(heights: Array, starts: Indices, neighbours: Indices, tops: Indices) -> Array:
    """Flood each top down to half its height, the highest first. It stands apart if it meets no earlier flood."""
    flooded_by = np.full(len(heights), -1)
    waiting = np.empty(len(heights), np.int64)
    apart = np.zeros(len(tops), np.bool_)
    for number in range(len(tops)):
        top = tops[number]
        if flooded_by[top] >= 0:
            continue
        apart[number], flooded_by[top], waiting[0], count = True, number, top, 1
        level = heights[top] / 2
        while count and apart[number]:
            count -= 1
            place = waiting[count]
            for link in range(starts[place], starts[place + 1]):
                other = neighbours[link]
                if flooded_by[other] < 0 and heights[other] > level:
                    flooded_by[other], waiting[count], count = number, other, count + 1
                elif 0 <= flooded_by[other] < number:
                    apart[number] = False
    return apart
