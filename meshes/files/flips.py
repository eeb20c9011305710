"""The Delaunay triangulation of a mesh's own points, made by flipping edges."""

from dataclasses import replace

import numpy as np

from ..mesh import Mesh

_MOST_ROUNDS = 200


def flipped_to_delaunay(mesh: Mesh) -> Mesh:
    """Flip edges until the two angles that face each edge sum to no more than π.

    That makes the edge's weight in a linear element's Laplacian positive. The wall, curved cells and tetrahedra stay as
    they are.
    """
    if mesh.dimension != 2:
        return mesh
    cells = mesh.cells.copy()
    points = mesh.points @ np.array([1, 1j])
    fixed = np.isin(np.arange(len(cells)), mesh.curvature.cells if mesh.curvature else [])
    for _ in range(_MOST_ROUNDS):
        # Side 3k + n is the one that faces corner n of cell k.
        tips = cells.ravel()
        starts = cells[:, [1, 0, 0]].ravel()
        ends = cells[:, [2, 2, 1]].ravel()
        angles = np.abs(np.angle((points[starts] - points[tips]) / (points[ends] - points[tips])))
        keys = starts.astype(np.int64) * len(points) + ends
        order = np.argsort(keys, kind="stable")
        twins = np.flatnonzero(np.diff(keys[order]) == 0)
        pairs = np.array([order[twins], order[twins + 1]])
        pairs = pairs[:, (angles[pairs].sum(axis=0) > np.pi + 1e-9) & ~fixed[pairs // 3].any(axis=0)]
        if not pairs.size:
            break
        # A cell takes part in at most one flip of a round: the one of its flips that comes first in a random order.
        ranks = np.random.default_rng(0).permutation(pairs.shape[1])
        first = np.full(len(cells), pairs.shape[1])
        np.minimum.at(first, (pairs // 3).ravel(), np.tile(ranks, 2))
        one, other = pairs[:, (first[pairs // 3] == ranks).all(axis=0)]
        flipped = [np.column_stack([tips[one], tips[other], end[one]]) for end in (starts, ends)]
        cells[one // 3], cells[other // 3] = np.sort(flipped, axis=2)
    return replace(mesh, cells=cells)
