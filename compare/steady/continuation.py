"""Pseudo-arclength continuation, for any steady problem.

A place on a branch is the vector y = (x, s): the problem's unknowns, and its parameter. All are of order one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.

from ...base import SolveError
from ...base.types import Array, Operator
from ...model.steady.fixed_point import Continuable, Linearisation, SteadyProblem
from .krylov import gmres

# Newton's method stops at this residual. Unknowns are of order one, so it needs no scale.
_RESIDUAL = 1e-11
# Continuation gives up at this step length, which needs no scale either.
_SHORTEST_STEP = 1e-5
_MOST_ITERATIONS = 25
# A step aims to turn the tangent by this many radians.
_USUAL_BEND = 0.15
# A step that turns the tangent by more radians than this may have left its branch.
_SHARPEST_BEND = 0.35
# A landmark that lies further than this along the branch is another one.
_FARTHEST_LANDMARK = 0.2
# From one step to the next, the length changes by at least this factor.
_LEAST_GROWTH = 0.7
# From one step to the next, the length changes by at most this factor.
_MOST_GROWTH = 2.0
# Newton's method squares its error, so after a step of this length there is none to speak of.
_LAST_STEP = 1e-6
_MOST_DIRECT_ITERATIONS = 12

_Problem = TypeVar("_Problem", bound=Continuable)


@dataclass(frozen=True, eq=False)
class Point:
    y: Array
    tangent: Array

    @classmethod
    def along_the_parameter(cls, y: Array, sign: int = 1) -> "Point":
        """Return a point along whose tangent only s changes. Correcting it finds the state at this s."""
        return cls(y, np.append(np.zeros(len(y) - 1), sign))

    @property
    def x(self) -> Array:
        return self.y[:-1]

    @property
    def s(self) -> float:
        return float(self.y[-1])

    @property
    def slope(self) -> float:
        """The derivative of s with respect to arclength."""
        return float(self.tangent[-1])


class Continuation(Generic[_Problem]):
    def __init__(self, problem: _Problem) -> None:
        self.problem = problem
        self._metric = np.append(problem.metric, 1.0)

    def origin(self) -> Point:
        """The threshold of a `SteadyProblem`."""
        critical_mode = cast(SteadyProblem, self.problem).critical_mode
        return Point(np.zeros(len(self._metric)), self.unit(np.append(critical_mode, 0.0)))

    def adopt(self, coarser: "Continuation", point: Point) -> Point:
        """A point of a coarser problem, as a guess for this one."""
        y, tangent = (np.append(self.problem.adopt(coarser.problem, v[:-1]), v[-1]) for v in (point.y, point.tangent))
        return Point(y, self.unit(tangent))

    def follow(self, point: Point, longest: Callable[[Point], float]) -> Iterator[Point]:
        """The points after `point`, until no step succeeds. Steps shorten where the branch bends."""
        length = longest(point) / 2
        while length > _SHORTEST_STEP:
            try:
                following = self.advance(point, length)
            except SolveError:
                length /= 2
                continue
            bend = math.acos(min(1.0, self._metric @ (point.tangent * following.tangent)))
            if bend > _SHARPEST_BEND and length > 100 * _SHORTEST_STEP:
                length /= 2
                continue
            yield (point := following)
            length = min(longest(point), length * min(_MOST_GROWTH, max(_LEAST_GROWTH, _USUAL_BEND / (bend + 1e-9))))

    def advance(self, point: Point, length: float, guess: Array | None = None, slack: float = 1e-10) -> Point:
        """Return the point of the branch that lies `length` along the tangent. Its own tangent may err by `slack`."""
        normal = self._metric * point.tangent
        y = point.y + length * point.tangent if guess is None else guess
        y, linear = self._correct(y, normal, float(normal @ point.y) + length)
        along = point.tangent / (normal @ point.tangent)
        defect = -_bordered(linear, normal)(along)
        defect[-1] = 0
        return Point(y, self.unit(along + self._solve(linear, normal, defect, slack)))

    def at_parameter(self, near: Point, s: float) -> Point:
        """The point at exactly this s."""
        normal = np.zeros(len(self._metric))
        normal[-1] = 1
        return Point(self._correct(near.y, normal, s)[0], near.tangent)

    def distance(self, start: Point, end: Point) -> float:
        return float(self._metric @ (start.tangent * (end.y - start.y)))

    def product(self, one: Array, other: Array) -> float:
        return float(self._metric @ (one * other))

    def between(self, start: Point, end: Point, share: float) -> Point:
        """Return a guess on the cubic that has the places and tangents of two neighbours."""
        chord = end.y - start.y
        length = math.sqrt(self.product(chord, chord))
        early, late = length * start.tangent - chord, length * end.tangent - chord
        offset = (1 - share) * early - share * late
        direction = chord + (1 - 2 * share) * offset - share * (1 - share) * (early + late)
        return Point(start.y + share * chord + share * (1 - share) * offset, self.unit(direction))

    def locate(
        self, start: Point, test: Callable[[Point], float], step: float, precision: float, slack: float = 1e-3
    ) -> Point:
        """Find where `test` rises through zero, searching from `start` in steps that grow from `step`.

        `precision` is a length along the branch, and `slack` is that of `advance`.
        """
        found: dict[float, tuple[float, Point]] = {}

        def value(length: float) -> float:
            if length not in found:
                guess = None
                if found:
                    nearest = min(found, key=lambda known: abs(known - length))
                    near = found[nearest][1]
                    guess = near.y + near.tangent * (length - nearest) / (self._metric @ (near.tangent * start.tangent))
                point = self.advance(start, length, guess, slack)
                found[length] = test(point), point
            return found[length][0]

        behind = 0.0 if start.y.any() else step / 16
        ahead = step if value(behind) < 0 else -step
        while (value(ahead) < 0) == (value(behind) < 0):
            if abs(ahead) > max(_FARTHEST_LANDMARK, 2 * step):
                raise SolveError("a landmark of the branch was lost")
            behind = ahead
            ahead = 3 * ahead
        return found[float(scipy.optimize.brentq(value, behind, ahead, xtol=precision))][1]

    def unit(self, vector: Array) -> Array:
        return vector / math.sqrt(self._metric @ vector**2)

    def _correct(self, y: Array, normal: Array, level: float) -> tuple[Array, Linearisation]:
        """Newton's method on the plane normal·y = level."""
        y = y.copy()
        worst = math.inf
        for iteration in range(_MOST_ITERATIONS):
            with np.errstate(all="ignore"):
                linear = self.problem.linearise(y[:-1], float(y[-1]))
            residual = np.append(linear.residual, normal @ y - level)
            size = math.sqrt(self._metric @ residual**2)
            if size <= _RESIDUAL:
                return y, linear
            if not size < (math.inf if iteration < 2 else 2 * worst):
                break
            worst = size if iteration < 2 else min(worst, size)
            step = self._solve(linear, normal, -residual, max(min(1e-2 * size, size**2), 0.1 * _RESIDUAL))
            if not self._metric @ step**2 < 1:
                break
            y += step
        raise SolveError("Newton's method did not find the steady state")

    def _solve(self, linear: Linearisation, normal: Array, load: Array, tolerance: float) -> Array:
        bordered = _bordered(linear, normal)
        near_inverse = linear.near_inverse
        if near_inverse is None:
            return gmres(bordered, load, self._metric, tolerance)
        response = near_inverse(linear.parameter_derivative)

        def eliminated(v: Array) -> Array:
            x = near_inverse(v[:-1])
            s = (v[-1] - normal[:-1] @ x) / (normal[-1] - normal[:-1] @ response)
            return np.append(x - s * response, s)

        return eliminated(gmres(lambda v: bordered(eliminated(v)), load, self._metric, tolerance))


class DirectContinuation(Continuation[_Problem]):
    """Continuation for a problem that factorises its Jacobian.

    The problem gives its equations multiplied by the inverse, so their residual is Newton's step.
    """

    def _correct(self, y: Array, normal: Array, level: float) -> tuple[Array, Linearisation]:
        limit = 1.0
        for iteration in range(_MOST_DIRECT_ITERATIONS):
            with np.errstate(all="ignore"):
                linear = self.problem.linearise(y[:-1], float(y[-1]))
                step = self._solve(linear, normal, -np.append(linear.residual, normal @ y - level), 0.0)
                size = math.sqrt(self._metric @ step**2)
            if not size < limit:
                break
            y = y + step
            if size <= _LAST_STEP:
                return y, linear
            limit = min(limit, 2 * size) if iteration else limit
        raise SolveError("Newton's method did not find the steady state")

    def _solve(self, linear: Linearisation, normal: Array, load: Array, tolerance: float) -> Array:
        response = linear.parameter_derivative
        s = (load[-1] - normal[:-1] @ load[:-1]) / (normal[-1] - normal[:-1] @ response)
        return np.append(load[:-1] - s * response, s)


def _bordered(linear: Linearisation, normal: Array) -> Operator:
    return lambda v: np.append(linear.jacobian(v[:-1]) + v[-1] * linear.parameter_derivative, normal @ v)
