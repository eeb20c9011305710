"""A description of a mesh's domain and quality."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..base.types import Array
from . import simplex
from .mesh import Mesh
from .walls import part_areas

# A mesh is a disk only if its wall is a circle to within this share of the radius.
_ROUND = 0.005
# A mesh is a disk only if it covers this share of that circle's area.
_FILLED = 0.95
# A wall slides along itself if a rotation pushes against it by under this share.
_SLIDING = 0.03


@dataclass(frozen=True)
class Disk:
    radius: float
    centre: tuple[float, float] = (0.0, 0.0)

    @property
    def volume(self) -> float:
        return math.pi * self.radius**2

    def polar(self, points: Array) -> tuple[Array, Array]:
        """The polar coordinates r/radius and θ of the points."""
        x, y = points[:, 0] - self.centre[0], points[:, 1] - self.centre[1]
        return np.hypot(x, y) / self.radius, np.arctan2(y, x)


def recognise_disk(mesh: Mesh) -> Disk | None:
    if mesh.dimension != 2:
        return None
    rim = mesh.points[np.unique(mesh.wall)]
    origin = rim.mean(axis=0)
    rim = (rim - origin) / mesh.extent
    centre = np.linalg.lstsq(np.column_stack([2 * rim, np.ones(len(rim))]), (rim**2).sum(axis=1))[0][:2]
    radii = np.linalg.norm(rim - centre, axis=1) * mesh.extent
    x, y = origin + centre * mesh.extent
    disk = Disk(float(radii.max()), (float(x), float(y)))
    return disk if np.ptp(radii) < _ROUND * disk.radius and mesh.volume > _FILLED * disk.volume else None


def is_solid_of_revolution(mesh: Mesh) -> bool:
    """Tell whether some rotation slides the wall along itself, as nearly as its facets allow."""
    if mesh.dimension == 1:
        return False
    corners = np.pad(mesh.points[mesh.wall], ((0, 0), (0, 0), (0, 3 - mesh.dimension)))
    across = corners[:, 2] - corners[:, 0] if mesh.dimension == 3 else np.array([0.0, 0.0, 1.0])
    normals = np.cross(corners[:, 1] - corners[:, 0], across)
    areas = np.linalg.norm(normals, axis=1)
    arms = corners.mean(axis=1) - areas @ corners.mean(axis=1) / areas.sum()
    torques = np.cross(arms, normals / areas[:, None])[:, 0 if mesh.dimension == 3 else 2 :]
    push = np.linalg.eigvalsh(torques.T * areas @ torques)[0]
    return bool(push < _SLIDING * areas @ (arms**2).sum(axis=1) / (mesh.dimension - 1) ** 2)


@dataclass(frozen=True)
class Description:
    """What `describe` finds out about a mesh.

    Attributes:
        dimension: 1, 2 or 3.
        points: Their number. Likewise `cells`, `curved_cells` and `obtuse_cells`.
        volume: Its length, area or volume.
        worst_quality: That of its worst cell, from 0 for a flat one to 1 for a regular one.
        disk_radius: The radius, if it is a disk.
        parts: The named parts of its wall, with their sizes.

    Example:
        >>> meshes.describe(meshes.disk()).volume
    """

    dimension: int
    points: int
    cells: int
    curved_cells: int
    volume: float
    shortest_edge: float
    longest_edge: float
    worst_quality: float
    """Quality is a cell's volume over that of the regular simplex with the same root-mean-square edge: 1 is best."""
    median_quality: float
    obtuse_cells: int
    disk_radius: float | None
    notes: tuple[str, ...]
    parts: dict[str, float] = field(default_factory=dict)
    """This maps each named part of the wall to its length or area."""


def qualities(mesh: Mesh) -> Array:
    dimension = mesh.dimension
    regular = math.sqrt((dimension + 1) / 2**dimension) / math.factorial(dimension)
    return mesh.cell_volumes / (regular * (mesh.edge_lengths() ** 2).mean(axis=1) ** (dimension / 2))


def describe(mesh: Mesh) -> Description:
    """Count the parts of a mesh, and judge its cells.

    Args:
        mesh: Any mesh.

    Example:
        >>> meshes.describe(meshes.disk()).worst_quality
    """
    dimension = mesh.dimension
    lengths = mesh.edge_lengths()
    quality = qualities(mesh)
    inward = simplex.inverse(Mesh(mesh.points, mesh.cells).jacobian(np.zeros((1, dimension)))[..., 0])
    inward = np.concatenate([inward, -inward.sum(axis=0, keepdims=True)])
    inward /= np.linalg.norm(inward, axis=1, keepdims=True)
    first, second = np.triu_indices(dimension + 1, 1)
    disk = recognise_disk(mesh)
    return Description(
        dimension=dimension,
        points=len(mesh.points),
        cells=len(mesh.cells),
        curved_cells=len(mesh.curvature.cells) if mesh.curvature else 0,
        volume=mesh.volume,
        shortest_edge=float(lengths.min()),
        longest_edge=float(lengths.max()),
        worst_quality=float(quality.min()),
        median_quality=float(np.median(quality)),
        obtuse_cells=int(((inward[first] * inward[second]).sum(axis=1) > 1e-6).any(axis=0).sum()),
        disk_radius=disk.radius if disk else None,
        notes=mesh.notes,
        parts=part_areas(mesh),
    )
