"""The domain of a case: a built-in shape, or a user's mesh."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ... import meshes
from ...base.periodic import Period
from ...base.types import Array, Mask
from ...meshes import Mesh
from ...meshes.geometry import Disk, recognise_disk
from ...meshes.locate import locate
from ...meshes.refining.refine import refined
from ...meshes.shapes import radius_of
from ...model.cases.sections import Domain
from ...model.formulas.expression import Expression
from ...model.formulas.structure import polar_coordinates
from ...model.system.kernel import Surroundings

_DIMENSIONS = {"interval": 1, "disk": 2, "rectangle": 2, "cylinder": 3, "box": 3, "ball": 3}
# The longest side of a box has this many cells, by dimension.
_CELLS_ALONG_A_BOX = {1: 16, 2: 8, 3: 4}
# Between periodic walls it has this many times as many.
_MORE_IF_PERIODIC = 1.5
# A mesh on which formulas are sampled is this many times finer than the coarsest, by dimension.
_FINER_FOR_SAMPLES = {1: 64, 2: 4, 3: 2}
_FEWEST_SAMPLES = 500


class Region:
    def __init__(self, domain: Domain, mesh: Mesh | None = None) -> None:
        self.domain = domain
        self.given_mesh = mesh or (None if domain.mesh is None else meshes.read(domain.mesh))
        self.shape = None if self.given_mesh else domain.shape
        self.dimension = self.given_mesh.dimension if self.given_mesh else _DIMENSIONS[domain.shape]
        self.revolved = self.dimension if domain.symmetry == "radial" and not self.given_mesh else 0
        """The dimension of the whole domain if only a radius is solved, or else 0.

        `dimension` is that of the meshes.
        """
        self.dimension = 1 if self.revolved else self.dimension
        self._latest: tuple[float, Mesh] | None = None

    @property
    def volume(self) -> float:
        domain = self.domain
        if self.given_mesh:
            return self.given_mesh.volume
        if domain.sides:
            return math.prod(domain.sides)
        heights = {"disk": 1, "cylinder": domain.height, "ball": 4 / 3 * domain.radius}
        return math.pi * domain.radius**2 * heights[domain.shape]

    @property
    def span(self) -> float:
        """The length, area or volume that a mesh covers."""
        return self.domain.radius if self.revolved else self.volume

    @cached_property
    def extent(self) -> float:
        """The diagonal of a box that holds the domain, which is about its diameter."""
        if self.given_mesh:
            return self.given_mesh.extent
        if self.revolved:
            return 2 * self.domain.radius
        low, high = self.bounding_box
        # The coarsest mesh of a circle is a hexagon.
        flattening = [1, math.sqrt(3) / 2, 1][: self.dimension] if self.shape in ("disk", "cylinder") else 1
        return float(np.linalg.norm((high - low) * flattening))

    @property
    def bounding_box(self) -> tuple[Array, Array]:
        """The lower and the upper corner of the box that holds the domain."""
        domain = self.domain
        if self.revolved:
            return np.zeros(1), np.array([domain.radius])
        if self.disk:
            return np.subtract(self.disk.centre, self.disk.radius), np.add(self.disk.centre, self.disk.radius)
        if self.given_mesh:
            return self.given_mesh.points.min(axis=0), self.given_mesh.points.max(axis=0)
        if domain.sides:
            return np.array(domain.corner), np.add(domain.corner, domain.sides)
        bottom, top = (-domain.radius, domain.radius) if domain.shape == "ball" else (0, domain.height)
        return np.array([-domain.radius, -domain.radius, bottom]), np.array([domain.radius, domain.radius, top])

    @cached_property
    def disk(self) -> Disk | None:
        if self.given_mesh:
            return recognise_disk(self.given_mesh)
        return Disk(self.domain.radius) if self.shape == "disk" and not self.revolved else None

    @property
    def is_round(self) -> bool:
        return bool(self.disk) or self.shape in ("disk", "ball", "cylinder")

    @property
    def centre(self) -> Array:
        """The point from which r is measured, in the coordinates that count for r."""
        return np.array(self.disk.centre) if self.disk else np.zeros(3 if self.shape == "ball" else 2)

    def holds(self, points: Array, slack: float) -> Mask:
        """Whether each point is in the whole domain, or off its wall by no more than this share of its extent."""
        domain = self.domain
        slack *= self.extent
        if self.given_mesh:
            return locate(self.given_mesh, points)[2] <= slack
        if domain.shape in ("disk", "ball"):
            return np.linalg.norm(points, axis=1) <= domain.radius + slack
        low, high = self.bounding_box
        is_inside = np.asarray(((low - slack <= points) & (points <= high + slack)).all(axis=1))
        return is_inside & (np.hypot(*points.T[:2]) <= domain.radius + slack) if self.is_round else is_inside

    @property
    def period(self) -> Period | None:
        return self.given_mesh.period if self.given_mesh else self.domain.period

    @property
    def polar(self) -> dict[str, Expression]:
        return polar_coordinates(self.disk.centre if self.disk else (0.0, 0.0), self.shape == "ball", self.volume)

    @property
    def surroundings(self) -> Surroundings:
        low, high = self.bounding_box
        sides = (2 * self.domain.radius,) * self.revolved or tuple((high - low).tolist())
        return Surroundings(tuple(low.tolist()), sides, tuple(map(bool, self.period or [0] * len(sides))))

    @property
    def coarsest_size(self) -> float:
        """The edge length that the shape alone asks for."""
        domain = self.domain
        if self.given_mesh:
            return float(np.median(self.given_mesh.edge_lengths()))
        if self.revolved:
            return domain.radius / _CELLS_ALONG_A_BOX[1]
        if domain.sides:
            return max(domain.sides) / (_CELLS_ALONG_A_BOX[self.dimension] * (_MORE_IF_PERIODIC if self.period else 1))
        if domain.shape == "cylinder":
            return max(domain.radius / 3, domain.height / 12)
        return domain.radius / (4 if domain.shape == "disk" else 3)

    def shape_mesh(self, size: float) -> Mesh:
        if self._latest is None or self._latest[0] != size:
            self._latest = size, self._made(size)
        return self._latest[1]

    def _made(self, size: float) -> Mesh:
        domain, period = self.domain, self.domain.period
        if self.revolved:
            return radius_of(self.revolved, domain.radius, size)
        # With fewer than three cells in a period, two edges would join the same nodes.
        size = min(size, min(filter(None, period)) / 3) if period else size
        mesh = getattr(meshes, domain.shape)(*domain.sizes.values(), size)
        return replace(mesh, points=mesh.points + domain.corner, period=period) if domain.origin or period else mesh

    @cached_property
    def coarsest_mesh(self) -> Mesh:
        return self.given_mesh or self.shape_mesh(self.coarsest_size)

    @cached_property
    def mesh_of_samples(self) -> Mesh:
        if mesh := self.given_mesh:
            return refined(mesh, math.ceil((_FEWEST_SAMPLES / len(mesh.cells)) ** (1 / self.dimension)))
        return self.shape_mesh(self.coarsest_size / _FINER_FOR_SAMPLES[self.dimension])

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_latest": None}
