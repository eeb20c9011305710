"""What counts as an aggregate, and which part of the density belongs to each.

An aggregate is a peak above the mean density from which every way to a higher peak, and some way at all, leads
below half its height.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..base.types import Array, Indices

# A peak must exceed the mean by this factor, so that the ripples of a level background are none.
_ABOVE_MEAN = 1.01
# Below this share of the mean a place is a vacuum, and joins nothing.
_EMPTY = 1e-12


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
    period: tuple[float, ...] | None = None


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


def measure(relief: Relief, tops: Indices, quadrature: tuple[Array, Array, Array], highest: float) -> list[Aggregate]:
    """The heaviest first. Each place holds equally many of the quadrature points, in order. `highest` is the greatest
    density anywhere, which may lie between them."""
    if not len(tops):
        return []
    points, weights, rho = quadrature
    basins = _basins(relief, tops, _EMPTY * (weights @ rho) / weights.sum())
    owner = basins.repeat(len(rho) // len(basins))
    masses = np.bincount(owner, weights * rho, len(tops))
    if relief.period:  # an aggregate may lie across the seam
        at_the_top = points[np.append(tops, 0) * (len(rho) // len(basins))][owner]
        points = points - np.round((points - at_the_top) / relief.period) * relief.period
    moments = np.array([np.bincount(owner, weights * rho * coordinate, len(tops)) for coordinate in points.T]).T
    centres = moments[: len(tops)] / masses[: len(tops), None]
    centres = centres % relief.period if relief.period else centres
    peaks = np.zeros(len(tops) + 1)
    np.maximum.at(peaks, owner, rho)
    peaks[owner[rho.argmax()]] = highest
    found = [Aggregate(float(masses[k]), float(peaks[k]), tuple(centres[k].tolist())) for k in range(len(tops))]
    return sorted(found, key=lambda aggregate: -aggregate.mass)


def _basins(relief: Relief, tops: Indices, empty: float) -> Indices:
    """For each place the top that it reaches by the highest way, or len(tops) if a vacuum parts it from all.

    That is the watershed: a maximum spanning tree, with the tops tied to one extra place that is then taken away.
    """
    heights, size = relief.heights, len(relief.heights)
    here, there = np.arange(size).repeat(np.diff(relief.starts).astype(np.intp)), relief.neighbours.astype(np.intp)
    passes = np.minimum(heights[here], heights[there])
    kept = (passes > empty) & (here != there)
    # Of a place's ways, which all have its own height if they lead up, the steepest is taken.
    levels = np.log(passes[kept] / empty) + 1e-9 * np.maximum(heights[here], heights[there])[kept] / heights.max()
    costs = np.concatenate([2 + levels.max(initial=0) - levels, np.ones(len(tops))])
    ends = np.array([np.append(here[kept], tops), np.append(there[kept], np.full(len(tops), size))], np.int32)
    ways = sparse.csr_array((costs, (ends[0], ends[1])), shape=(size + 1, size + 1))
    count, parts = csgraph.connected_components(csgraph.minimum_spanning_tree(ways)[:size, :size], directed=False)
    numbers = np.full(count, len(tops))
    numbers[parts[tops]] = np.arange(len(tops))
    return numbers[parts]
