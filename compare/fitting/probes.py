"""The points at which the model is read for measured places. It is averaged along the axes that those lack."""

from dataclasses import dataclass

import numpy as np

from ...base import InputError
from ...base.types import Array, Indices, Mask
from ..setup.measured import box_of
from ..setup.region import Region

# A measured place may lie this share of the domain outside it, since a mesh only nears a curved wall.
_SLACK = 1e-3
_SLACK_OF_A_MEAN = 1e-7
# At first a mean has this many intervals along each axis, by the number of those axes.
_INTERVALS = {1: 64, 2: 16}
_FEWEST_INTERVALS = 4
_MOST_POINTS = 2_000_000


@dataclass(frozen=True, eq=False)
class DataProbe:
    points: Array
    weights: Array
    owners: Indices
    """The index, for each point, of the distinct place to whose mean it belongs."""
    rows: Indices
    """The index of the distinct place of each row of the data. Replicates share one."""
    averaged_over: str
    """The axes over which the model is averaged, in words. It is empty if each place is one point."""

    @property
    def _sums(self) -> Array:
        return np.bincount(self.owners, self.weights, self.rows.max() + 1)

    @property
    def is_inside(self) -> Mask:
        """Whether each row lies in the domain."""
        return self._sums[self.rows] > 0

    def means(self, values: Array) -> Array:
        """Average the values at the points to one value for each row, which is NaN outside the domain."""
        with np.errstate(invalid="ignore"):
            return (np.bincount(self.owners, self.weights * values, self.rows.max() + 1) / self._sums)[self.rows]


def probe_for(places: dict[str, Array], region: Region, level: int = 0) -> DataProbe:
    """Make the probe for these places.

    Each refinement `level` halves the intervals of a mean, and keeps the points of the level before.
    """
    dimension = region.revolved or region.dimension
    if beyond := [axis for axis in places if axis not in ("r", *"xyz"[:dimension])]:
        raise InputError(f"its places vary in {beyond[0]}, and the domain has no such axis")
    distinct, rows = np.unique(np.column_stack([*places.values()]), axis=0, return_inverse=True)
    given = dict(zip(places, distinct.T, strict=True))
    if region.revolved and [*given] == ["x"] and given["x"].min() >= 0:
        given = {"r": given["x"]}
    if region.revolved and [*given] == ["r"]:
        given = {"x": given["r"], **dict.fromkeys("yz"[: dimension - 1], np.zeros(len(distinct)))}
    points, weights, lacking = _spread_out(given, region, level)
    is_inside = region.holds(points.reshape(-1, dimension), _SLACK_OF_A_MEAN if lacking else _SLACK)
    owners, own = np.nonzero(is_inside.reshape(points.shape[:2]))
    inside = points[owners, own]
    inside.flags.writeable = False  # A mesh caches the locations of read-only points.
    return DataProbe(inside, weights[own], owners, rows.ravel(), " and ".join(lacking))


def _spread_out(given: dict[str, Array], region: Region, level: int) -> tuple[Array, Array, list[str]]:
    """Return the points of each place, their weights, and the axes along which they lie.

    The points have the shape (place, point, coordinate).
    """
    dimension = region.revolved or region.dimension
    count = len(next(iter(given.values())))
    centre = region.centre[:dimension] if "r" in given else np.zeros(0)
    lacking = [axis for axis in "xyz"[len(centre) : dimension] if axis not in given]
    axes = len(lacking) + max(len(centre) - 1, 0)
    intervals = _INTERVALS.get(axes, 1) * 2**level
    while intervals > _FEWEST_INTERVALS and count * intervals**axes > _MOST_POINTS:
        intervals //= 2
    coordinates = {axis: own[:, None] for axis, own in given.items()}
    weights = np.ones(1)
    if "r" in given:
        directions, weights = _directions(len(centre), intervals)
        radii = coordinates.pop("r")
        coordinates |= {axis: at + radii * own for axis, at, own in zip("xyz", centre, directions.T, strict=False)}
    low, high = box_of(region, dimension)
    for axis in lacking:
        line = np.linspace(low["xyz".index(axis)], high["xyz".index(axis)], intervals + 1)
        shape = count, len(weights)
        coordinates = {name: np.broadcast_to(own, shape).repeat(len(line), 1) for name, own in coordinates.items()}
        coordinates[axis] = np.tile(line, len(weights))[None]
        weights = np.outer(weights, _trapezoidal(intervals)).ravel()
    points = [np.broadcast_to(coordinates[axis], (count, len(weights))) for axis in "xyz"[:dimension]]
    return np.stack(points, axis=2), weights, ["all directions"] * (len(centre) > 1) + lacking


def _trapezoidal(intervals: int) -> Array:
    return np.r_[0.5, np.ones(intervals - 1), 0.5]


def _directions(dimension: int, intervals: int) -> tuple[Array, Array]:
    """Return unit vectors in all directions, with their quadrature weights."""
    if dimension == 1:
        return np.array([[-1.0], [1.0]]), np.ones(2)
    angles = 2 * np.pi * np.arange(intervals) / intervals
    if dimension == 2:
        return np.column_stack([np.cos(angles), np.sin(angles)]), np.ones(intervals)
    heights, angles = (each.ravel() for each in np.meshgrid(np.linspace(-1, 1, intervals + 1), angles, indexing="ij"))
    radii = np.sqrt(1 - heights**2)
    vectors = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    return vectors, _trapezoidal(intervals).repeat(intervals)
