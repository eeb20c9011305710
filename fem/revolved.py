"""A solution along a radius, presented as the solution in its whole disk or ball."""

from dataclasses import replace
from functools import cache

import numpy as np

from .. import meshes
from ..base import InputError
from ..base.types import Array, Indices, Mask
from ..meshes import Mesh
from ..model.states.aggregates import Aggregate, Relief
from ..model.states.solution import Solution

# At most this many rings or shells are drawn, by dimension.
_RINGS = {2: 160, 3: 100}
# The facets of a ring or shell of radius 1 have this size, by dimension.
_FACET = {2: 0.08, 3: 0.25}


def in_its_domain(solution: Solution, mesh: Mesh) -> Solution:
    return RevolvedSolution(solution, mesh.revolved) if mesh.revolved else solution


class RevolvedSolution(Solution):
    """A radial solution in its disk or ball. Its own points lie along the x axis."""

    def __init__(self, along: Solution, dimension: int) -> None:
        self.system = along.system
        self.t = along.t
        self.unknowns = along.unknowns
        self._along, self._dimension = along, dimension

    @property
    def points(self) -> Array:
        return np.pad(self._along.points, ((0, 0), (0, self._dimension - 1)))

    @property
    def weights(self) -> Array:
        return self._along.weights

    @property
    def values(self) -> Array:
        return self._along.values

    def ranges(self) -> Array:
        return self._along.ranges()

    def extremes(self) -> Array:
        return self._along.extremes()

    def points_round(self, place: Array, share: float) -> Mask:
        return self._along.points_round(np.linalg.norm(place, axis=1, keepdims=True), share)

    def known_errors(self) -> Array:
        return self._along.known_errors()

    def summits(self) -> tuple[Relief, Indices]:
        return self._along.summits()

    def peak_places(self) -> None:
        return None

    def aggregates(self) -> list[Aggregate]:
        """Put each aggregate's centre at the origin, since a ring's centre of mass is also the domain's."""
        return [replace(each, centre=(0.0,) * self._dimension) for each in self._along.aggregates()]

    def trouble(self) -> str | None:
        return self._along.trouble()

    def has_a_narrow_peak(self) -> bool:
        return self._along.has_a_narrow_peak()

    def sample(self, points: Array) -> Array:
        if points.shape[1] not in (1, self._dimension):
            raise InputError(f"the state has {self._dimension} dimensions, and the points {points.shape[1]}")
        return self._along.sample(np.linalg.norm(points, axis=1, keepdims=True))

    def gradient(self, field: int, points: Array | None = None) -> Array:
        if points is None:
            return np.pad(self._along.gradient(field), ((0, self._dimension - 1), (0, 0)))
        radii = np.linalg.norm(points, axis=1, keepdims=True)
        return self._along.gradient(field, radii) * (points / np.where(radii, radii, 1)).T

    def drawn(self) -> tuple[Array, Indices, Array, Array]:
        radii, _, values, flux = self._along.drawn()
        order = np.argsort(radii[:, 0])
        rings = order[np.unique(np.linspace(0, len(order) - 1, _RINGS[self._dimension]).round().astype(int))]
        directions, facets = _unit_wall(self._dimension)
        ring_of = np.append(rings[0], rings[1:].repeat(len(directions)))
        outward = np.vstack([np.zeros(self._dimension), np.tile(directions, (len(rings) - 1, 1))])
        whole = Mesh(radii[ring_of] * outward, _layers(facets, len(directions), len(rings) - 1))
        return whole.points, whole.oriented_cells(), values[:, ring_of], flux[ring_of] * outward


@cache
def _unit_wall(dimension: int) -> tuple[Array, Indices]:
    """Return the points of the unit circle or sphere, and its facets with ascending vertices."""
    shape = (meshes.disk if dimension == 2 else meshes.ball)(1.0, _FACET[dimension])
    used, facets = np.unique(shape.wall, return_inverse=True)
    return shape.points[used], facets.reshape(-1, dimension)


def _layers(facets: Indices, points_of_each: int, count: int) -> Indices:
    """Return the cells: a cone from the centre, which is point 0, and then layers of prisms.

    The prisms are cut alike on both sides of each face.
    """
    cone = np.column_stack([np.zeros(len(facets), np.intp), 1 + facets])
    prisms = np.vstack(
        [np.hstack([facets[:, : k + 1], points_of_each + facets[:, k:]]) for k in range(facets.shape[1])]
    )
    return np.vstack([cone, *(1 + layer * points_of_each + prisms for layer in range(count - 1))])
