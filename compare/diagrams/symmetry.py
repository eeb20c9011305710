"""The turns and shifts that take every steady state of a case to another one."""

from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...meshes.geometry import is_solid_of_revolution
from ...meshes.walls import sampled_wall
from ...model.formulas.term import Local
from ...model.system.derived import Operators, derive
from ...model.system.system import System
from ..setup.region import Region

# A motion is tried with this angle in radians. For a shift, a whole period counts as 2π.
_TRIAL_ANGLE = 0.7


@dataclass(frozen=True)
class Motion:
    """A turn in the plane of two axes, or a shift along one."""

    axes: tuple[int, ...]

    def in_words(self) -> str:
        return "turned" if len(self.axes) == 2 else "shifted"

    def direction(self, points: Array, region: Region) -> Array:
        """Return the displacement per radian, as (point, coordinate)."""
        direction = np.zeros_like(points)
        if len(self.axes) == 1:
            direction[:, self.axes] = np.ptp(region.bounding_box, axis=0)[self.axes] / (2 * np.pi)
        else:
            first, second = self.axes
            arms = points - np.mean(region.bounding_box, axis=0)
            direction[:, first], direction[:, second] = -arms[:, second], arms[:, first]
        return direction

    def turned(self, vectors: Array) -> Array:
        """Turn vectors, given as (…, axis, point), by the trial angle."""
        turned = vectors.copy()
        if len(self.axes) == 2:
            cosine, sine = np.cos(_TRIAL_ANGLE), np.sin(_TRIAL_ANGLE)
            turned[..., self.axes, :] = np.array([[cosine, -sine], [sine, cosine]]) @ vectors[..., self.axes, :]
        return turned

    def moved(self, points: Array, region: Region) -> Array:
        low, high = region.bounding_box
        direction = self.direction(points, region)
        if len(self.axes) == 1:
            moved = points + _TRIAL_ANGLE * direction
            return np.where(direction != 0, low + (moved - low) % (high - low), moved)
        inwards = self.direction((low + high) / 2 + direction, region)
        return points + np.sin(_TRIAL_ANGLE) * direction + (1 - np.cos(_TRIAL_ANGLE)) * inwards


def motions_of(system: System, region: Region) -> list[Motion]:
    return [motion for motion in _of_the_domain(region) if _leaves_alone(motion, system, region)]


def _of_the_domain(region: Region) -> list[Motion]:
    if region.revolved:
        return []
    if region.period:
        return [Motion((axis,)) for axis, side in enumerate(region.period) if side]
    if region.shape == "ball":
        return [Motion((0, 1)), Motion((1, 2)), Motion((2, 0))]
    is_round = region.given_mesh and region.dimension == 2 and is_solid_of_revolution(region.given_mesh)
    return [Motion((0, 1))] if is_round or region.shape in ("disk", "cylinder") else []


def _leaves_alone(motion: Motion, system: System, region: Region) -> bool:
    mesh = region.coarsest_mesh
    inside = mesh.points[mesh.cells].mean(axis=1)
    wall = sampled_wall(mesh).points.reshape(-1, mesh.dimension) if system.walls else inside[:0]
    if any((each.covers(wall) != each.covers(motion.moved(wall, region))).any() for each in system.walls):
        return False
    is_directed = any(each.velocity or (each.kernel and not each.kernel.is_radial) for each in system.equations)
    if len(motion.axes) == 2 and is_directed:
        return False
    points = np.vstack([inside, wall])
    state = system.units[:, None] * np.random.default_rng(0).uniform(0.5, 1.5, (len(system.units), len(points)))
    gradients = state[:, None] * np.random.default_rng(1).standard_normal((len(state), *points.T.shape)) / region.extent
    here = _trial(system, state, gradients, points)
    there = _trial(system, state, motion.turned(gradients), motion.moved(points, region))
    pairs = ((term.unchecked(here), term.unchecked(there)) for term in system.terms)
    return all(np.allclose(*pair, 1e-9, 1e-9 * np.nanmax(np.abs(pair)), equal_nan=True) for pair in pairs)


def _trial(system: System, state: Array, gradients: Array, points: Array) -> Local:
    """Means are taken over the points, since terms may hold the place and still depend only on distances."""
    operators = Operators(lambda field: gradients[field], np.mean, lambda _, values: values)
    return derive(system.local(state, points.T, 0.0), system.derived, system.names, operators)
