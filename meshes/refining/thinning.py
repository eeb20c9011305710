"""A coarser mesh of the same domain, on some of a mesh's own points."""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from ...base.types import Indices
from ..locate import locate
from ..mesh import Curvature, Mesh


def thinned(mesh: Mesh) -> Mesh:
    """A mesh with edges about twice as long away from the wall. The wall keeps its points, and curved cells stay.

    The mesh itself is returned if it is small or not two-dimensional, or if the Delaunay triangles miss the wall.
    """
    if mesh.dimension != 2:
        return mesh
    curved = mesh.curvature.cells if mesh.curvature else np.empty(0, np.intp)
    straight = Mesh(mesh.points, np.delete(mesh.cells, curved, axis=0))
    if len(straight.cells) < 100:
        return mesh
    kept = _scattered(straight)
    try:
        cells = np.sort(kept[Delaunay(mesh.points[kept] - mesh.points.mean(axis=0)).simplices], axis=1)
    except QhullError:
        return mesh
    candidates = Mesh(mesh.points, cells)
    inside = locate(straight, mesh.points[cells].mean(axis=1))[2] < 1e-9 * mesh.extent
    inside &= candidates.cell_volumes > 1e-9 * candidates.edge_lengths().max(axis=1) ** 2
    if not np.array_equal(Mesh(mesh.points, cells[inside]).wall, straight.wall):
        return mesh
    used, cells = np.unique(np.vstack([mesh.cells[curved], cells[inside]]), return_inverse=True)
    curvature = mesh.curvature and Curvature(mesh.curvature.order, np.arange(len(curved)), mesh.curvature.offsets)
    return Mesh(mesh.points[used], cells.reshape(-1, 3), curvature, mesh.notes)


def _scattered(mesh: Mesh) -> Indices:
    """The wall's points, and as many others as can be had with no two of them neighbours."""
    edges = mesh.facets[0]
    size = len(mesh.points)
    tails = edges.ravel()
    heads = edges[:, ::-1].ravel()
    kept = np.zeros(size, bool)
    open_ = np.bincount(tails, minlength=size) > 0
    kept[mesh.wall], open_[mesh.wall] = True, False
    ranks = np.random.default_rng(0).permutation(size)
    while open_.any():
        winners = open_.copy()
        winners[tails[open_[heads] & (ranks[heads] > ranks[tails])]] = False
        kept |= winners
        open_ &= ~winners
        open_[heads[winners[tails]]] = False
    return np.flatnonzero(kept)
