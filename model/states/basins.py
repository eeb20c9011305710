"""The division of the density among the aggregates.

An aggregate keeps its own slopes. The background between them has hills and hollows of its own, which a watershed would
hand whole to one neighbour by chance; so each part of it goes to the nearest aggregate.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ...base.periodic import shortest_way
from ...base.types import Array, Indices, Mask
from .aggregates import Aggregate, Relief

# Below this share of the mean a place is a vacuum, and joins nothing.
_EMPTY = 1e-12
# An aggregate's own slopes end at half its peak, or lower down, at this multiple of its highest pass to another.
_ABOVE_THE_PASS = 2


def measure(relief: Relief, tops: Indices, quadrature: tuple[Array, Array, Array], peaks: Array) -> list[Aggregate]:
    """Measure the aggregates, and list the heaviest first.

    Each place holds equally many of the quadrature points, in order.
    """
    if not len(tops):
        return []
    points, weights, rho = quadrature
    # Of a field with both signs, an aggregate holds only what is above 0.
    rho = np.maximum(rho, 0)
    per_place = len(rho) // len(relief.heights)
    places = points.reshape(-1, per_place, points.shape[1]).mean(axis=1)
    here, there = _links(relief, _EMPTY * (weights @ rho) / weights.sum())
    basins = _watershed(relief.heights, here, there, tops)
    owners, shares = _owners(relief, places, here, there, tops, basins, weights.reshape(len(places), -1).sum(axis=1))
    masses = np.zeros(len(tops) + 1)
    moments = np.zeros((len(tops) + 1, points.shape[1]))
    summits = places[np.append(tops, 0)]
    for owner, share in zip(owners.repeat(per_place, axis=1), shares.repeat(per_place, axis=1), strict=True):
        held = share * weights * rho
        # An aggregate may lie across the periodic boundary.
        arms = shortest_way(points - summits[owner], relief.period)
        masses += np.bincount(owner, held, len(masses))
        moments += np.array([np.bincount(owner, held * arm, len(masses)) for arm in arms.T]).T
    centres = summits[:-1] + moments[:-1] / np.maximum(masses[:-1, None], 1e-300)
    if relief.period:
        middle = relief.corner + np.array(relief.period) / 2
        centres = middle + shortest_way(centres - middle, relief.period)
    found = [Aggregate(float(masses[k]), float(peaks[k]), tuple(centres[k].tolist())) for k in range(len(tops))]
    return sorted((each for each in found if each.mass > 0), key=lambda aggregate: -aggregate.mass)


def _links(relief: Relief, empty: float) -> tuple[Indices, Indices]:
    """The ends of the links between places that are not a vacuum, in both directions."""
    here = np.arange(len(relief.heights)).repeat(np.diff(relief.starts).astype(np.intp))
    there = relief.neighbours.astype(np.intp)
    kept = (np.minimum(relief.heights[here], relief.heights[there]) > empty) & (here != there)
    return here[kept], there[kept]


def _watershed(heights: Array, here: Indices, there: Indices, tops: Indices) -> Indices:
    """For each place, find the top that it reaches by the highest way, or len(tops) if a vacuum parts it from all.

    That is a maximum spanning tree, with the tops tied to one extra place that is then taken away.
    """
    size = len(heights)
    # Of a place's ways, which all have its own height if they lead up, the steepest is taken.
    levels = np.log(np.minimum(heights[here], heights[there]) / heights.max())
    levels += 1e-9 * np.maximum(heights[here], heights[there]) / heights.max()
    costs = np.concatenate([2 - levels, np.ones(len(tops))])
    ends = np.array([np.append(here, tops), np.append(there, np.full(len(tops), size))], np.int32)
    ways = sparse.csr_array((costs, (ends[0], ends[1])), shape=(size + 1, size + 1))
    count, parts = csgraph.connected_components(csgraph.minimum_spanning_tree(ways)[:size, :size], directed=False)
    numbers = np.full(count, len(tops))
    numbers[parts[tops]] = np.arange(len(tops))
    return numbers[parts]


def _owners(
    relief: Relief, places: Array, here: Indices, there: Indices, tops: Indices, basins: Indices, volumes: Array
) -> tuple[Indices, Array]:
    """The owners and their shares, each as (2, place). A place on the border of two aggregates belongs to both."""
    heights = relief.heights
    owners = np.array([basins, basins])
    shares = np.outer([1.0, 0.0], np.ones(len(basins)))
    parted = basins[here] != basins[there]
    passes = np.zeros(len(tops) + 1)
    np.maximum.at(passes, basins[here[parted]], np.minimum(heights[here], heights[there])[parted])
    feet = np.minimum(np.append(heights[tops] / 2, 0), _ABOVE_THE_PASS * passes)[basins]
    is_background: Mask = (heights < feet) & (basins < len(tops))
    leaving = ~is_background[here] & is_background[there]
    if not leaving.any():
        return owners, shares

    inner, outer = here[leaving], there[leaving]
    way_down = ((heights[inner] - feet[inner]) / np.maximum(heights[inner] - heights[outer], 1e-300)).clip(0, 1)
    outline = places[inner] + way_down[:, None] * shortest_way(places[outer] - places[inner], relief.period)
    nearest = np.zeros(len(places), np.intp)
    nearest[is_background] = _nearest(outline, places[is_background], relief)
    bodies = csgraph.connected_components(
        sparse.csr_array((np.ones(len(here)), (here, there)), (len(places), len(places)))
    )[1]
    is_background &= bodies[inner[nearest]] == bodies
    owners[:, is_background] = basins[inner[nearest[is_background]]]

    border = is_background[here] & is_background[there] & (owners[0, here] != owners[0, there])
    own, other = here[border], there[border]
    to_own, to_other = (
        np.linalg.norm(shortest_way(outline[nearest[side]] - places[own], relief.period), axis=1)
        for side in (own, other)
    )
    given_up = (0.5 - (to_other - to_own) / (2 * volumes[own] ** (1 / places.shape[1]))).clip(0, 0.5)
    order = np.argsort(given_up)  # Of a place's several borders, the nearest is written last.
    owners[1, own[order]] = owners[0, other[order]]
    shares[1, own[order]] = given_up[order]
    shares[0] -= shares[1]
    return owners, shares


def _nearest(targets: Array, points: Array, relief: Relief) -> Indices:
    if not relief.period:
        return np.asarray(KDTree(targets).query(points)[1])
    low = np.minimum(targets.min(axis=0), points.min(axis=0))
    # An axis with walls gets a period that is too long to matter.
    box = np.where(np.array(relief.period) > 0, relief.period, 3 * np.ptp(np.vstack([targets, points]), axis=0) + 1)
    return np.asarray(KDTree((targets - low) % box % box, boxsize=box).query((points - low) % box)[1])
