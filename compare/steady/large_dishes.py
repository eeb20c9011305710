"""Branches in a dish that is far wider than an aggregate's edge, on meshes that follow that edge."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...base import SolveError
from ...base.types import Array, Operator, Progress
from ...fem.adapt.edges import Outline, sizes_round, widths
from ...fem.adapt.steady import ThinEdged
from ...fem.eigen import neumann_modes
from ...fem.guards import is_a_large_dish
from ...fem.space import Space, unknowns
from ...fem.steady import ElementDiscretisation, steady_space
from ...meshes.geometry import is_solid_of_revolution
from ...meshes.refining.bisection import fitted
from ..problem import Problem
from .continuation import Continuation, Point
from .discretisations import element_levels
from .family import Event
from .in_f0 import FamilyInF0, Station
from .landmarks import MOST_POINTS, Trace, add_states, end_of, from_the_threshold

# While tracing, a cell's longest edge is this share of the local width of the aggregate's edge.
_TRACING = 0.4
# In a leap, a cell's longest edge is this share of that width.
_LEAPING = 0.9
# On the first refinement level, a cell's longest edge is this share of that width.
_FIRST_LEVEL = 0.75
_NEXT_LEVEL = 2**-0.5
_MOST_LEVELS = 6
# Cells grow by at most this share of their distance from the edge.
_GRADING = 0.7
_TOO_COARSE = 1.5
# While tracing, cells stay small for this many of their own lengths beyond the edge, which is about to move.
_MARGIN = 1.5
_MOST_UNKNOWNS = 120_000
# W is minimised to this precision for the stations of a diagram.
_ROUGHLY = 1e-7
# W is minimised to this precision for a result.
_FULLY = 1e-10
# A leap is doubled if the edge then comes to rest within this many steps.
_EASY = 9
# A leap is halved if the edge takes more than this many steps to come to rest.
_HARD = 20
# Half the width of a parabola through the fold is this share of the state.
_REACH = 0.02
_MOST_PARABOLAS = 12
# A vertex that is within this many half widths of the parabola's centre is the fold.
_AT_THE_VERTEX = 0.3
# No move towards the vertex is longer than this many half widths.
_LONGEST_MOVE = 1.5
# A parabola that is not convex is widened by this factor.
_WIDER = 1.5
# The tangents of a parabola's points may have this error.
_SLACK = 1e-3
# A leap changes s by at most this much.
_LONGEST_LEAP = 0.3
# Leaping gives up at this share of the first leap.
_SHORTEST_LEAP = 1 / 8
# Above this share of its peak the density is flat.
_FLAT = 0.9
# Above this share of its peak the density is wet.
_WET = 0.1
# Under this share of its peak the density is empty.
_EMPTY = 0.05
# A plateau is flat in this share of its wet part.
_MOSTLY = 0.6


def is_large(problem: Problem) -> bool:
    model = problem.model
    k = max(model.shortest_growing_wave, math.sqrt(model.g0 / model.nu0))
    may_adapt = problem.case.fem.adapts and not problem.has_fixed_elements and problem.dimension == 2
    return may_adapt and is_a_large_dish(k, problem.extent)


class FittedFamily(FamilyInF0):
    """The steady states on a mesh that follows the edge of one state."""

    def __init__(self, dish: "LargeDish", problem: ThinEdged, level: int = 0, has_settled: bool = False) -> None:
        """`has_settled` says that its state was found by lowering W, so that the tangent is not known."""
        super().__init__(problem, level=level)
        self.thin_edged = problem
        self._dish = dish
        self._has_settled = has_settled
        self._made_for: Point | None = None

    def density(self, point: Point) -> tuple[Space, Array]:
        return self.thin_edged.elements.space, self.thin_edged.density(point.x, point.s)[0]

    def is_outgrown_by(self, point: Point) -> bool:
        space, rho = self.density(point)
        return bool((space.mesh.edge_lengths().max(axis=1) > _TOO_COARSE * _TRACING * widths(space, rho)).any())

    def _fitted_to(self, point: Point, fineness: float, margin: float, largest: float, degree: int) -> ThinEdged:
        space, rho = self.density(point)
        centres = space.mesh.points[space.mesh.cells].mean(axis=1)
        size_at = sizes_round(centres, fineness * widths(space, rho), min(fineness, _GRADING), margin, largest)
        problem = self._dish.problem_with(size_at, degree)
        problem.elements.hold_direction(problem.elements.adopt(self.thin_edged.elements, point.x))
        return problem

    def onward(self, point: Point) -> tuple[Self, Point]:
        if point is self._made_for:
            raise SolveError("no step leads on from here")
        dish = self._dish
        family = type(self)(dish, self._fitted_to(point, _TRACING, _MARGIN, dish.size, dish.tracing_degree))
        family._made_for = family.continuation.advance(family.continuation.adopt(self.continuation, point), 0.0)
        return family, family._made_for

    def levels(self, point: Point) -> Iterator[Self]:
        """Yield ever finer families. All scale the same cell sizes, so no two are alike by accident."""
        dish = self._dish
        for level in range(_MOST_LEVELS):
            shrink = _NEXT_LEVEL**level
            try:
                problem = self._fitted_to(point, _FIRST_LEVEL * shrink, 0.5 / shrink, dish.size * shrink, dish.degree)
            except SolveError:
                return
            yield type(self)(dish, problem, level, self._has_settled)

    def landmark_again(self, guess: Event) -> Event:
        if guess.kind == "fold":
            return replace(guess, point=_flat_fold(self.continuation, guess.point))
        return self.landmark_near(guess)

    def aggregate_again(self, guess: Event) -> Event:
        if not self._has_settled:
            return super().aggregate_again(guess)
        return replace(guess, point=self.settled(guess.point.x, guess.point.s, _FULLY)[0])

    def settled(self, x: Array, s: float, precision: float) -> tuple[Point, int]:
        """The minimum of W that x leads to, and the number of steps to it."""
        x, steps = self.thin_edged.settled(x, s, precision)
        return Point.along_the_parameter(np.append(x, s)), steps


class LargeDish:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._model = problem.model
        self._base = next(element_levels(problem))[0]
        self.size = float(self._base.edge_lengths().max())
        self.degree = problem.case.fem.degree or (4 if unknowns(self._base, 4) < _MOST_UNKNOWNS / 4 else 2)
        self.tracing_degree = min(self.degree, 3)
        space = steady_space(self._base, self.tracing_degree)
        self._first = ElementDiscretisation(space, self._model, is_solid_of_revolution(self._base), None)

    def problem_with(self, size_at: Operator, degree: int) -> ThinEdged:
        mesh = fitted(self._base, size_at)
        if unknowns(mesh, degree) > _MOST_UNKNOWNS:
            raise SolveError("the aggregate's edge needs too many unknowns")
        return ThinEdged(self._model, steady_space(mesh, degree), self._first)

    def thresholds(self) -> Iterator[float]:
        """Yield the threshold on ever finer uniform meshes."""
        for mesh, degree in itertools.islice(element_levels(self._problem), _MOST_LEVELS):
            yield self._model.threshold(float(neumann_modes(Space(mesh, degree, 2 * degree))[0][0]))

    def trace(self, progress: Progress) -> Trace:
        def has_a_plateau(so_far: Trace) -> bool:
            progress("following the branch", 0.05 * len(so_far.landmarks))
            return _has_a_plateau(so_far)

        first = FittedFamily(self, ThinEdged(self._model, self._first.space, self._first))
        result = from_the_threshold(first, has_a_plateau)
        if not result.complete and _has_a_plateau(result):
            self._leap_on(result, progress)
        add_states(result)
        return result

    def _leap_on(self, result: Trace, progress: Progress) -> None:
        """Extend the branch in leaps, since a step along the tangent moves an edge by only part of its width.

        Each leap extrapolates the outline, fills it with a plateau, and lets that settle.
        """
        before, last = map(_Plateau.of, result.stations[-2:])
        problem = last.station.problem
        end = end_of(problem, 0.0)
        wanted = math.log(max(problem.model.f0, 1e-300) / problem.threshold)
        length = shortest = last.s - before.s
        while last.s < end and length > _SHORTEST_LEAP * shortest and len(result.stations) < MOST_POINTS:
            s = min(last.s + length, wanted if last.s < wanted else end)
            try:
                station, steps = self._leap(before, last, s)
            except SolveError:
                length = (s - last.s) / 3
                continue
            result.stations.append(station)
            if s == wanted:
                result.landmarks["aggregate"] = station
            progress("following the branch", 0.15 + 0.4 * min(1.0, max(s, 0) / end))
            before = last
            last = _Plateau.of(station)
            length = min(length * (2 if steps <= _EASY else 0.5 if steps > _HARD else 1), _LONGEST_LEAP)
        result.complete = last.s >= end

    def _leap(self, before: "_Plateau", last: "_Plateau", s: float) -> tuple[Station, int]:
        onward = (s - last.s) / (last.s - before.s)
        share, width = (new * (new / old) ** onward for old, new in zip(before.sizes, last.sizes, strict=True))
        size = _LEAPING * min(max(width, last.sizes[1] / 2), last.sizes[1])

        def depth(points: Array) -> Array:
            return (1 + onward) * last.outline.depth(points) - onward * before.outline.depth(points)

        level = _filled(_density(last.station)[0], depth, share)[1]

        def size_at(points: Array) -> Array:
            return size + _GRADING * np.maximum(np.abs(depth(points) - level) - size, 0)

        problem = self.problem_with(size_at, self.tracing_degree)
        inside = _filled(problem.elements.space, depth, share)[0]
        x = problem.elements.green(inside * problem.volume / problem.elements.space.integral(inside) - 1)
        problem.elements.hold_direction(x)
        family = FittedFamily(self, problem, has_settled=True)
        point, steps = family.settled(x, s, _ROUGHLY)
        return Station(family, point), steps


def _flat_fold(continuation: Continuation, near: Point) -> Point:
    """Locate the fold by parabolas through the branch.

    The branch's slope is lost here in the noise of quadrature points that empty.
    """
    reach = near_reach = _REACH * math.sqrt(continuation.problem.metric @ near.x**2)
    point = continuation.advance(near, 0.0)
    for _ in range(_MOST_PARABOLAS):
        behind, ahead = (continuation.advance(point, side * reach, slack=_SLACK).s - point.s for side in (-1, 1))
        is_convex = behind + ahead > 0
        shift = (behind - ahead) / (behind + ahead) / 2 if is_convex else math.copysign(1.0, behind - ahead)
        point = continuation.advance(point, reach * min(max(shift, -_LONGEST_MOVE), _LONGEST_MOVE), slack=_SLACK)
        if abs(shift) < _AT_THE_VERTEX or (min(behind, ahead) > 0 and reach > near_reach):
            return point
        # Where the noise hides the bend, a wider parabola shows it.
        reach = min(reach * (1 if is_convex else _WIDER), 3 * near_reach)
    raise SolveError("the fold was lost")


def _density(station: Station) -> tuple[Space, Array]:
    assert isinstance(station.family, FittedFamily)
    return station.family.density(station.point)


def _filled(space: Space, depth: Operator, share: float) -> tuple[Array, float]:
    """Return the indicator of the deepest `share` of the domain at the quadrature points, and its least depth."""
    depths = space.values(depth(space.nodes))
    level = float(np.quantile(depths, 1 - share, weights=space.weights, method="inverted_cdf"))
    return 1.0 * (depths >= level), level


def _has_a_plateau(traced: Trace) -> bool:
    """Whether the branch is past its landmarks, with an aggregate that is mostly flat."""
    before, last = traced.stations[-2:] if len(traced.stations) > 1 else (None, None)
    if not (before and last and "coexistence" in traced.landmarks and last.f0 > before.f0):
        return False
    space, rho = _density(last)
    flat, wet = (space.integral(1.0 * (rho > share * rho.max())) for share in (_FLAT, _WET))
    return flat > _MOSTLY * wet and rho.min() < _EMPTY * rho.max() and last.is_stable()


@dataclass(frozen=True, eq=False)
class _Plateau:
    station: Station
    s: float
    outline: Outline
    sizes: tuple[float, float]
    """The share of the domain that the plateau fills, and the width of its edge."""

    @classmethod
    def of(cls, station: Station) -> "_Plateau":
        space, rho = _density(station)
        x = station.point.x
        inside = rho > rho.max() / 2
        outline = Outline(space, x, float(space.values(x)[inside].min()))
        sizes = space.integral(1.0 * inside) / space.volume, float(widths(space, rho).min())
        return cls(station, station.point.s, outline, sizes)
