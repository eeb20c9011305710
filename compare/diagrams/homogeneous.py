"""The branch of homogeneous states. Its stability comes from the dispersion relation, mode by mode."""

import contextlib
import copy
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.

from ...base import SolveError
from ...base.types import Array, Mask
from ...model.steady.balance import fixed_means
from ...model.steady.fixed_point import Linearisation
from ...model.system.homogeneous import Waves, homogeneous_state
from ...model.system.uniform import absent_fields, reaction_matrix, value_of
from ..steady.continuation import DirectContinuation, Point
from .crossings import Uniform
from .parameter import Parameter
from .walking import slope_by_differences, walk

_LONGEST_STEP = 1 / 48
_MOST_POINTS = 400
# Under this share of its size, a field counts as negative.
_NEGATIVE = -1e-9
# A homogeneous state is looked for at these shares of the range.
_TRIED = (0.5, 0.1, 0.9)
# The first state keeps this margin from the ends of the range.
_MARGIN = 0.01


class Extinction(NamedTuple):
    names: list[str]
    """The names of the fields that die out."""
    across: Point
    """The point of extinction, with the tangent of the branch that lacks those fields."""


class UniformStates:
    """The states in which the reactions rest, as a problem for continuation."""

    def __init__(self, parameter: Parameter) -> None:
        self._parameter = parameter
        found = [homogeneous_state(parameter.system_at(s)) for s in _TRIED]
        self.sizes = np.abs([parameter.middle.system.units, *(each for each in found if each is not None)]).max(axis=0)
        self.metric = np.full(len(self.sizes), 1 / len(self.sizes))
        self._absent = np.zeros(len(self.sizes), bool)

    def without(self, absent: Mask) -> "UniformStates":
        """Return a copy in which these fields are held at 0."""
        other = copy.copy(self)
        other._absent = absent
        return other

    def _constraints(self, s: float) -> tuple[Array, Array]:
        fixed = fixed_means(self._parameter.system_at(s), self._parameter.conserved)
        return np.array([row for row, _ in fixed]).reshape(-1, len(self.sizes)), np.array([mean for _, mean in fixed])

    def linearise(self, x: Array, s: float) -> Linearisation:
        state = x * self.sizes

        def residual(s: float) -> Array:
            rows, means = self._constraints(s)
            gains = [value_of(each.reaction, state) for each in self._parameter.system_at(s).equations]
            return np.append(np.where(self._absent, state, gains), rows @ state - means)

        rows = self._constraints(s)[0]
        slopes = reaction_matrix(self._parameter.system_at(s).equations, state)
        slopes[self._absent] = np.eye(len(state))[self._absent]
        bordered = np.block([[slopes, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
        loads = np.column_stack(slope_by_differences(residual, s))
        try:
            correction, response = np.linalg.solve(bordered, loads)[: len(x)].T / self.sizes
        except np.linalg.LinAlgError:
            raise SolveError("the homogeneous state is not isolated") from None
        return Linearisation(correction, np.copy, response)

    def adopt(self, coarser: Any, x: Array) -> Array:
        return x


class HomogeneousBranch:
    """The homogeneous branch. A place on it is the index of one of its `points`, plus a share of the next step."""

    def __init__(self, parameter: Parameter) -> None:
        self._parameter = parameter
        self._states = UniformStates(parameter)
        self._continuation = DirectContinuation(self._states)
        self.sizes = self._states.sizes
        self.notes = list[str]()
        self.extinctions: dict[float, Extinction] = {}
        """The extinctions at the ends of the branch, keyed by their s."""
        first = self._first_point()
        self.points = [*self._side(Point(first.y, -first.tangent))[::-1], first, *self._side(first)]
        for number in range(self.points.index(first)):
            self.points[number] = Point(self.points[number].y, -self.points[number].tangent)
        self.at = cache(self._at)

    def _first_point(self) -> Point:
        """Find a first point near the case's own value. An end of the range is often a special case."""
        own = min(max(self._parameter.own_share, _MARGIN), 1 - _MARGIN)
        for s in (own, *_TRIED):
            if (state := homogeneous_state(self._parameter.system_at(s))) is not None:
                guess = Point.along_the_parameter(np.append(state / self._states.sizes, s))
                try:
                    return self._continuation.advance(guess, 0.0)
                except SolveError:
                    continue
        raise SolveError("no homogeneous state is found")

    def _side(self, first: Point) -> list[Point]:
        points = list[Point]()
        ending = "it could not be followed further"
        is_positive = np.array([equation.stays_positive for equation in self._parameter.system_at(0.5).equations])
        for point in walk(self._continuation, first, lambda near: _LONGEST_STEP * max(1, np.abs(near.x).max())):
            if (dying := is_positive & (point.x < _NEGATIVE)).any():
                with contextlib.suppress(SolveError, ValueError):
                    return [*points, self._extinction([first, *points][-1], point, dying)]
                ending = "a field that cannot be negative reaches 0"
                break
            points.append(point)
            if point.s in (0, 1):
                return points
            if len(points) == _MOST_POINTS:
                break
        self.notes.append(
            f"the homogeneous state ends near {self._parameter.in_words([first, *points][-1].s)}: {ending}"
        )
        return points

    def _extinction(self, before: Point, after: Point, dying: Mask) -> Point:
        """The place between two points where a trace of these fields would neither grow nor decay."""

        continuation = DirectContinuation(self._states.without(dying))

        def without(s: float) -> Point:
            return continuation.advance(Point.along_the_parameter(np.append(before.x * ~dying, s)), 0.0)

        def invasion(s: float) -> float:
            slopes = reaction_matrix(self._parameter.system_at(s).equations, without(s).x * self.sizes)
            return float(np.linalg.eigvals(slopes[np.ix_(dying, dying)]).real.max())

        end = without(float(scipy.optimize.brentq(invasion, before.s, after.s, xtol=1e-14)))
        system = self._parameter.system_at(end.s)
        if not absent_fields(system.equations, end.x * self.sizes)[dying].all():
            raise SolveError("these fields are made from nothing")
        self.extinctions[end.s] = Extinction([system.names[field] for field in np.flatnonzero(dying)], end)
        return Point(
            end.y, self._continuation.between(before, after, (end.s - before.s) / (after.s - before.s)).tangent
        )

    def point(self, place: float) -> Point:
        if place == int(place):
            return self.points[int(place)]
        start, end = self.points[math.floor(place) : math.floor(place) + 2]
        guess = self._continuation.between(start, end, place % 1)
        try:
            return self._continuation.advance(guess, 0.0)
        except SolveError:  # This happens exactly where two homogeneous branches cross.
            return guess

    def _at(self, place: float) -> Uniform:
        point = self.point(place)
        return Uniform(point.s, Waves(self._parameter.system_at(point.s), point.x * self._states.sizes))

    def turns_between(self, place: float) -> bool:
        """Tell whether the parameter turns back in the step that holds this place."""
        start = min(math.floor(place), len(self.points) - 2)
        return self.points[start].slope * self.points[start + 1].slope < 0
