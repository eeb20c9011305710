"""The definition of an aggregate.

An aggregate is a peak above the mean density from which every way to a higher peak, and some way at all, leads
below half its height.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...base.periodic import Period
from ...base.types import Array, Indices

# A peak must exceed the mean by this factor, so that the ripples of a level background do not count.
_ABOVE_MEAN = 1.01


@dataclass(frozen=True)
class Aggregate:
    mass: float
    peak: float
    centre: tuple[float, ...]
    """The centre of mass."""
    radius: float | None = None
    """The radius of the crest, if the aggregate is a ring or a shell round its centre."""


@dataclass(frozen=True, eq=False)
class Relief:
    """The density on a graph of places. The neighbours of place i are `neighbours[starts[i]:starts[i + 1]]`."""

    heights: Array
    starts: Indices
    neighbours: Indices
    period: Period | None = None
    corner: Array | float = 0.0
    """The lower corner of a periodic domain."""


def summits(relief: Relief, mean: float, lowest: float) -> Indices:
    """The places of the aggregates' peaks, the highest first. `lowest` is the least density anywhere."""
    heights = relief.heights
    highest_nearby = np.maximum.reduceat(heights[relief.neighbours], relief.starts[:-1])
    return among(relief, np.flatnonzero(heights >= highest_nearby), mean, lowest, _apart_by_levels)


def among(relief: Relief, tops: Indices, mean: float, lowest: float, apart: Callable[..., Array]) -> Indices:
    """Find the `summits` among the places that have no higher neighbour. `apart` tells which `stand_apart`."""
    heights = relief.heights
    tops = tops[heights[tops] > max(_ABOVE_MEAN * mean, 2 * lowest, 0.0)]
    if len(tops) < 2:
        return tops
    tops = tops[np.argsort(-heights[tops], kind="stable")]
    return tops[apart(heights, relief.starts, relief.neighbours, tops)]


def stand_apart(heights: Array, starts: Indices, neighbours: Indices, tops: Indices, room: Indices) -> None:
    """Flood each top down to half its height, the highest first. It stands apart if it meets no earlier flood.

    `room` has three rows as long as the heights, full of −1. The first gets 1 for each top that stands apart.
    """
    apart, flooded_by, waiting = room[0], room[1], room[2]
    for number in range(len(tops)):
        top = tops[number]
        if flooded_by[top] >= 0:
            continue
        apart[number], flooded_by[top], waiting[0], count = 1, number, top, 1
        level = heights[top] / 2
        while count and apart[number]:
            count -= 1
            place = waiting[count]
            for link in range(starts[place], starts[place + 1]):
                other = neighbours[link]
                if flooded_by[other] < 0 and heights[other] > level:
                    flooded_by[other], waiting[count], count = number, other, count + 1
                elif 0 <= flooded_by[other] < number:
                    apart[number] = 0


def _apart_by_levels(heights: Array, starts: Indices, neighbours: Indices, tops: Indices) -> Array:
    """Do the work of `stand_apart`, which is slow unless compiled. A few levels shared by all tops decide most."""
    links = sparse.csr_array((np.ones(len(neighbours), bool), neighbours, starts), (len(heights), len(heights)))
    kept = np.flatnonzero(heights > heights[tops[-1]] / 2)
    links = links[kept][:, kept]
    heights, starts, neighbours, tops = heights[kept], links.indptr, links.indices, np.searchsorted(kept, tops)

    def are_highest_above(level: float) -> Array:
        is_dry = heights > level
        is_kept = is_dry[neighbours] & is_dry.repeat(np.diff(starts))
        ends = np.append(0, np.cumsum(is_kept))[starts].astype(np.int32)
        links = sparse.csr_array(
            (np.ones(ends[-1]), neighbours[is_kept].astype(np.int32), ends), (len(heights), len(heights))
        )
        islands = csgraph.connected_components(links, connection="strong")[1][tops]
        found = np.zeros(len(tops), bool)
        found[np.unique(islands, return_index=True)[1]] = True
        return found

    apart = np.zeros(len(tops), bool)
    undecided = np.arange(len(tops))
    while undecided.size:
        # A top that is highest on its island stays so as the level rises. One that is not stays so as it falls.
        middle = undecided[-1] if undecided.size == len(tops) else undecided[undecided.size // 2]
        is_highest = are_highest_above(float(heights[tops[middle]]) / 2)[undecided]
        apart[undecided[is_highest & (undecided <= middle)]] = True
        undecided = undecided[np.where(is_highest, undecided > middle, undecided < middle)]
    return apart
