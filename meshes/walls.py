"""Sample points on the wall of a mesh, and the wall's named parts.

A part is identified by where it lies and not by the numbers of its facets, so it survives any refinement.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ..base.types import Array, Indices, Mask
from . import simplex
from .mesh import Groups, Mesh

Part = Callable[[Array], Mask]
"""A part takes points inside the wall's facets, and tells which of them belong to it."""

_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))
# Each edge of a facet is cut into this many parts, by the facet's dimension. A part may end inside a facet.
_CUTS = {1: 16, 2: 4}
_CANDIDATES = 12
# A turn from one facet to the next is taken for a curve if its sine is under this value.
_GENTLE = 0.55


@dataclass(frozen=True, eq=False)
class WallSamples:
    facets: Indices
    """The shape is (facet, vertex)."""
    hats: Array
    """The hat functions have these values, as (sample, vertex), in every facet."""
    points: Array
    """The shape is (facet, sample, coordinate)."""
    areas: Array
    """Each facet has this area if it is taken as straight."""

    def within(self, part: Part) -> Mask:
        """Tell which samples lie in the part, as (facet, sample)."""
        return part(self.points.reshape(-1, self.points.shape[2])).reshape(self.points.shape[:2])


def open_facets(mesh: Mesh) -> Indices:
    """The facets of the wall, without periodic ones and without the centre of a radius."""
    facets = mesh.wall
    low = mesh.points.min(axis=0)
    if mesh.revolved:
        return facets[mesh.points[facets[:, 0], 0] > 0]
    for axis in np.flatnonzero(mesh.period or ()):
        side = np.ptp(mesh.points[:, axis])
        on_a_seam = np.abs(np.abs(mesh.points[facets, axis] - low[axis] - side / 2) - side / 2) < 1e-9 * side
        is_flat = np.ptp(mesh.points[facets, axis], axis=1) < 1e-9 * side
        facets = facets[~(on_a_seam.all(axis=1) & is_flat)]
    return facets


def sampled_wall(mesh: Mesh) -> WallSamples:
    facets = open_facets(mesh)
    dimension = mesh.dimension - 1
    corners = mesh.points[facets]
    if dimension == 0:
        return WallSamples(facets, np.ones((1, 1)), corners, mesh.sweep(corners[:, 0]))
    cuts = _CUTS[dimension]
    hats = (simplex.lattice(dimension, cuts) / cuts)[simplex.subdivision(dimension, cuts)].mean(axis=1)
    edges = corners[:, 1:] - corners[:, :1]
    areas = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / dimension
    return WallSamples(facets, hats, hats @ corners, areas)


def named_parts(mesh: Mesh) -> dict[str, Part]:
    """The flat sides of the bounding box, "side" for all else, and the groups of its file.

    Bottom and top lie along y, as the height of a box does; but along z where those are the only flat sides, as in
    a cylinder.
    """
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    facets = open_facets(mesh)
    corners = mesh.points[facets]
    tolerance = 1e-9 * mesh.extent + 1e-14 * float(np.abs(mesh.points).max())
    sides: dict[str, Part] = {}
    rest = np.ones(len(corners), bool)
    planes = {}
    for axis, end in np.ndindex(0 if mesh.revolved else mesh.dimension, 2):
        place = float((low, high)[end][axis])
        on_it: Mask = np.abs(corners[..., axis] - place).max(axis=1) < tolerance
        if on_it.any() and not _is_level_by_chance(mesh, facets, on_it, axis):
            planes[axis, end] = place, on_it
    is_upright = {axis for axis, _ in planes} == {2} and not mesh.period
    for (axis, end), (place, on_it) in planes.items():
        sides[_SIDES[1 if is_upright else axis][end]] = partial(_in_a_plane, axis, place, tolerance)
        rest &= ~on_it
    if rest.any():
        sides["side"] = partial(_in_none_of, list(sides.values()))
    groups = mesh.groups
    return sides | ({name: partial(_in_a_group, groups, name) for name in groups.members} if groups else {})


def part_areas(mesh: Mesh) -> dict[str, float]:
    wall = sampled_wall(mesh)
    centres = wall.points.mean(axis=1)
    return {name: float(wall.areas @ part(centres)) for name, part in named_parts(mesh).items()}


def _is_level_by_chance(mesh: Mesh, facets: Indices, on_it: Mask, axis: int) -> bool:
    """Tell whether facets lie in a plane of the bounding box only by chance, as one facet of a round wall may.

    Such a facet bulges, or it meets its neighbours at no sharp edge.
    """
    place = mesh.points[facets[on_it][0, 0], axis]
    if mesh.curvature:
        gaps = mesh.place(simplex.nodes(mesh.dimension, 2))[mesh.curvature.cells, :, axis] - place
        is_beside = np.isin(mesh.cells[mesh.curvature.cells], facets[on_it]).sum(axis=1) >= mesh.dimension
        if gaps[is_beside].min(initial=0) < -1e-6 * mesh.extent and gaps[is_beside].max(initial=0) > 1e-6 * mesh.extent:
            return True
    if on_it.sum() >= mesh.dimension:
        return False
    beside = mesh.points[facets[np.isin(facets, facets[on_it]).any(axis=1)]]
    return bool((np.ptp(beside[..., axis], axis=1) < _GENTLE * np.linalg.norm(np.ptp(beside, axis=1), axis=1)).all())


def _in_a_plane(axis: int, place: float, tolerance: float, points: Array) -> Mask:
    return np.abs(points[:, axis] - place) < tolerance


def _in_none_of(parts: list[Part], points: Array) -> Mask:
    return ~np.any([np.zeros(len(points), bool), *(part(points) for part in parts)], axis=0)


def _in_a_group(groups: Groups, name: str, points: Array) -> Mask:
    """Tell which points lie in the named group. A point has the groups of the file's facet that is nearest to it."""
    corners = groups.corners
    count = min(_CANDIDATES, len(corners))
    candidates = np.asarray(KDTree(corners.mean(axis=1)).query(points, list(range(1, count + 1)))[1])
    edges = corners[:, 1:] - corners[:, :1]
    to_reference = np.linalg.pinv(edges)
    gaps = []
    for facets in candidates.T:
        reference = np.einsum("nx,nxd->nd", points - corners[facets, 0], to_reference[facets])
        hats = simplex.barycentric(reference).clip(0)
        nearest = np.einsum("nv,nvx->nx", hats / hats.sum(axis=1, keepdims=True), corners[facets])
        gaps.append(((nearest - points) ** 2).sum(axis=1))
    return groups.members[name][candidates[np.arange(len(points)), np.argmin(gaps, axis=0)]]
