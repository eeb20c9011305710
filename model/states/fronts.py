"""A front is the outermost place, along x or r, at which a formula has a given level."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.types import Array, Mask
from ..system.derived import Derived
from .measures import Gauge
from .solution import Solution

# The level is sought on rays through this many of the solution's points, by dimension.
_RAYS = {1: 1, 2: 24, 3: 48}
# Each round of the search cuts the span that holds the level into this many parts.
_PARTS = 24
_ROUNDS = 2
# A ray is followed for this many mean spacings of the solution's points.
_REACH = 6.0
# The widths of the later bundles of rays are these shares of a ray's length.
_BUNDLES = np.array([0.4, 0.1, 0.025])
_RAYS_ACROSS = 7
# A front within this share of the domain from the far wall is at that wall.
_AT_THE_WALL = 1e-4
# A speed is the slope of a cubic through the places in this last share of the time so far.
WINDOW = 0.15
# The window takes in at least this many steps, if there are so many.
_FEWEST_STEPS = 4
_MOST_STEPS = 400


@dataclass(frozen=True, eq=False)
class Front(Gauge):
    level: float
    centre: Array | None
    """The centre of a round domain, in which a front's place is a radius. Without a centre, its place is an x."""
    holds: Callable[[Array, float], Mask]
    """A function that tells whether points are in the domain, with a slack."""

    @property
    def is_an_integral(self) -> bool:
        return False

    def meets_the_far_wall(self, solution: Solution) -> bool:
        """Whether the level runs into the wall at which a front would end, so that its place is only that wall's."""
        distances = self._distances(solution.points)
        return Front.read(self, solution) > distances.max() - _AT_THE_WALL * np.ptp(distances)

    def read(self, solution: Solution, known: Derived | None = None) -> float:
        """The place of the front. It is NaN while the formula is on one side of the level everywhere."""
        found = self.crossing(solution, known)
        return math.nan if found is None else float(self._distances(found[0])[0])

    def crossing(self, solution: Solution, known: Derived | None = None) -> tuple[Array, float] | None:
        """The front's point as (1, coordinate), and the formula's slope there along the ray."""
        points = solution.points
        distances = self._distances(points)
        is_above = self.formula_at(solution, known=known) > self.level
        is_above_outside = is_above[distances.argmax()]
        behind = np.flatnonzero(is_above != is_above_outside)
        if not behind.size:
            return None
        dimension = int((np.ptp(points, axis=0) > 0).sum())
        starts = points[behind[np.argsort(distances[behind])[-_RAYS[dimension] :]]]
        ahead = distances[distances > distances[behind].max()].min(initial=distances.max()) - distances[behind].max()
        length = ahead if dimension == 1 else _REACH * np.ptp(distances) / len(points) ** (1 / dimension)
        sign = -1 if is_above_outside else 1
        point, slope = self._outermost_on_rays(solution, starts, length, sign, known)
        # The outermost place of a curved front lies between the rays, so narrower bundles close in on it.
        for width in length * _BUNDLES if dimension > 1 else ():
            bundle = self._bundle_behind(point, width)
            closer = self._outermost_on_rays(solution, bundle, 3 * width, sign, known)
            point, slope = max(
                (point, slope), closer, key=lambda each: self._distances(each[0])[0] if each[1] else -math.inf
            )
        return point, slope

    def _bundle_behind(self, point: Array, width: float) -> Array:
        """The starts of rays round the one through this point."""
        direction = self._directions(point)
        across = np.linalg.svd(direction)[2][1:]
        offsets = np.meshgrid(*[np.linspace(-width, width, _RAYS_ACROSS)] * len(across))
        return point - width * direction + np.reshape(offsets, (len(across), -1)).T @ across

    def _outermost_on_rays(
        self, solution: Solution, starts: Array, length: float, sign: int, known: Derived | None
    ) -> tuple[Array, float]:
        """The outermost crossing on these rays and the slope there, which is 0 if no ray crosses the level.

        Behind the front, the formula's excess over the level has the given `sign`.
        """
        step = self._directions(starts) * length
        rays = np.arange(len(starts))
        before = fall = np.zeros(len(rays))
        for _ in range(_ROUNDS):
            step = step / _PARTS
            along = starts[:, None] + np.arange(_PARTS + 1)[:, None] * step[:, None]
            excess = sign * self._excess(solution, along, known)
            last = np.where(excess[:, :-1] > 0, np.arange(_PARTS), 0).max(axis=1)
            starts, before = along[rays, last], excess[rays, last]
            fall = np.where(before >= 0, np.nan_to_num(before - excess[rays, last + 1]), 0.0)
        shares = np.divide(before, fall, out=np.zeros(len(rays)), where=fall > 0).clip(0, 1)
        found = starts + shares[:, None] * step
        best = np.where((fall > 0) | (fall <= 0).all(), self._distances(found), -np.inf).argmax()
        return found[best][None], float(max(fall[best], 0) / (np.linalg.norm(step[best]) or math.inf))

    def _excess(self, solution: Solution, along: Array, known: Derived | None) -> Array:
        """The excess of the formula over the level. It is NaN outside the domain."""
        points = along.reshape(-1, along.shape[2])
        is_inside = self.holds(points, 1e-6)
        values = np.full(len(points), np.nan)
        values[is_inside] = self.formula_at(solution, points[is_inside], known=known) - self.level
        return values.reshape(along.shape[:2])

    def _offsets(self, points: Array) -> Array:
        assert self.centre is not None
        offsets = np.zeros_like(points)
        offsets[:, : len(self.centre)] = points[:, : len(self.centre)] - self.centre
        return offsets

    def _distances(self, points: Array) -> Array:
        return points[:, 0] if self.centre is None else np.linalg.norm(self._offsets(points), axis=1)

    def _directions(self, points: Array) -> Array:
        along_x = np.tile(np.eye(points.shape[1])[0], (len(points), 1))
        if self.centre is None:
            return along_x
        radii = self._distances(points)[:, None]
        return np.divide(self._offsets(points), radii, out=along_x, where=radii > 0)


@dataclass(frozen=True, eq=False)
class Speed(Front):
    """The speed of a front, which only the course of a run shows."""

    def read(self, solution: Solution, known: Derived | None = None) -> float:
        return math.nan

    def in_time(self) -> Callable[[Solution], float]:
        course: list[tuple[float, float]] = []

        def read(solution: Solution) -> float:
            now = solution.t, Front.read(self, solution)
            if math.isnan(now[1]):
                course.clear()
                return math.nan
            while len(course) >= _FEWEST_STEPS and course[0][0] < (1 - WINDOW) * solution.t:
                del course[0]
            times, places = np.array([*course, now]).T
            if not course or solution.t - course[-1][0] > WINDOW * solution.t / _MOST_STEPS:
                course.append(now)
            return slope_at_the_end(times, places, 3)[0]

        return read


def slope_at_the_end(times: Array, places: Array, degree: int) -> tuple[float, float]:
    """Fit a polynomial to the places. Return its slope at the last time, and its largest misfit."""
    if not (span := times[-1] - times[0]):
        return math.nan, math.nan
    powers = np.vander((times - times[-1]) / span, min(len(times), degree + 1), increasing=True)
    moves = places - places[-1]
    coefficients = np.linalg.lstsq(powers, moves, rcond=1e-9)[0]
    return float(coefficients[1] / span), float(np.abs(powers @ coefficients - moves).max())
