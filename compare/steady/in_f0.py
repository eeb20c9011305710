"""The steady states of the paper's model as f0 changes. Only there can one factorisation serve a whole branch."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

from ...base import SolveError
from ...base.types import Array
from ...model import Start
from ...model.steady.fixed_point import Measures, SteadyProblem
from .continuation import Continuation, Point
from .family import Event, Family
from .following import NUDGE

# A sharpening aggregate is followed on at most this many levels.
_TRACING_LEVELS = 4
# A step near the threshold has this length.
_STEP = 0.05
# The step lengthens by this factor for each unit of s, up to `_MOST_FOR_S`.
_FOR_EACH_S = 20
_MOST_FOR_S = 6.0
# No step is longer than this share of the state, or of the distance to the next mode's threshold.
_OF_THE_STATE = 0.4
# Above this slope of s a state can be solved for at a fixed f0, if that moves it by under the length `_NEAR`.
_SLANTED = 0.02
_NEAR = 0.01
# Under this share of the terms whose difference it is, W_excess is round-off.
_ROUND_OFF = 1e-11


class FamilyInF0(Family):
    def __init__(self, problem: SteadyProblem, hierarchy: "Hierarchy | None" = None, level: int = 0) -> None:
        self.problem = problem
        self.continuation = Continuation(problem)
        self.level = level
        self._hierarchy = hierarchy
        self._last: Station | None = None

    def station(self, point: Point) -> "Station":
        """Return the station of a point. The last one is kept, since several tests ask for its measures."""
        if self._last is None or self._last.point is not point:
            self._last = Station(self, point)
        return self._last

    def _longest(self, point: Point) -> float:
        problem = self.problem
        size = math.sqrt(problem.metric @ point.x**2)
        lengthening = max(1.0, 2 * size**2, min(_MOST_FOR_S, _FOR_EACH_S * abs(point.s)))
        # In a large dish the next modes' thresholds are this near, and a longer step could land on their branches.
        spacing = 1 - problem.model.threshold(0.0) / problem.threshold
        return min(_STEP * lengthening, _OF_THE_STATE * max(size, spacing))

    def steps(self, point: Point) -> Iterator[Point]:
        return self.continuation.follow(point, self._longest)

    def resolves(self, point: Point) -> bool:
        return self.station(point).measures.resolved

    def onward(self, point: Point) -> tuple[Self, Point]:
        finer = self._hierarchy.at(self.level + 1) if self._hierarchy and self.level + 1 < _TRACING_LEVELS else None
        if finer is None:
            raise SolveError("the aggregate is too sharp to resolve")
        return cast(Self, finer), finer.continuation.adopt(self.continuation, point)

    def levels(self, point: Point) -> Iterator[Self]:
        return cast(Iterator[Self], self._hierarchy.up_from(self.level) if self._hierarchy else iter([self]))

    def margin(self, point: Point) -> float:
        return self.problem.margin(point.x, point.s)

    def excess(self, point: Point) -> float:
        station = self.station(point)
        W_excess = station.measures.W_excess
        return W_excess if abs(W_excess) > _ROUND_OFF * station.scale_of_W else 0.0

    def landmark_again(self, guess: Event) -> Event:
        """Locate a landmark again, from its place on a coarser level."""
        return self.landmark_near(guess)

    def aggregate_again(self, guess: Event) -> Event:
        return replace(guess, point=self.at_f0(guess.point, self.problem.model.f0, NUDGE, rising=True))

    def at_f0(self, near: Point, f0: float, step: float, rising: bool) -> Point:
        """The state at this f0, on a part of the branch along which f0 rises or falls."""
        continuation = self.continuation
        s = math.log(f0 / self.problem.threshold)
        if abs(near.slope) > _SLANTED:
            with contextlib.suppress(SolveError):
                point = continuation.at_parameter(near, s)
                if abs(continuation.distance(near, point)) <= max(step, _NEAR):
                    return point
        sign = 1 if rising else -1
        return continuation.locate(near, lambda point: sign * (point.s - s), step, 1e-10)


class Hierarchy:
    """The families of ever finer problems. Each is made when it is first needed."""

    def __init__(self, problems: Iterable[SteadyProblem]) -> None:
        self._problems = iter(problems)
        self.made = list[FamilyInF0]()

    def at(self, level: int) -> FamilyInF0 | None:
        while len(self.made) <= level and (problem := next(self._problems, None)):
            self.made.append(FamilyInF0(problem, self, len(self.made)))
        return self.made[level] if level < len(self.made) else None

    def up_from(self, level: int) -> Iterator[FamilyInF0]:
        while family := self.at(level):
            yield family
            level += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Release the levels, so that a result does not keep the large ones alive through the one that it traced."""
        self._problems = iter(())
        self.made = []


@dataclass(frozen=True, eq=False)
class Station:
    """A state with the family that it belongs to."""

    family: FamilyInF0
    point: Point

    @property
    def problem(self) -> SteadyProblem:
        return self.family.problem

    @property
    def f0(self) -> float:
        return self.problem.threshold * math.exp(self.point.s)

    @cached_property
    def measures(self) -> Measures:
        return self.problem.measure(self.point.x, self.point.s)

    @property
    def scale_of_W(self) -> float:
        """W_excess is a small difference of terms of this size."""
        model = self.problem.model.replace(f0=self.f0)
        return model.lam / model.D0 * self.problem.volume * model.slope0 * self.measures.spread**2

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return self.problem.extremes(self.point.x, self.point.s)

    def is_stable(self) -> bool:
        return self.problem.is_stable(self.point.x, self.point.s)

    def start(self, origin: Array | float = 0.0) -> Start:
        """The state for a run. `origin` is that of the problem's own coordinates."""
        model = self.problem.model.replace(f0=self.f0)

        def fields(points: Array) -> tuple[Array, Array]:
            rho, excess = self.problem.fields_at(self.point.x, self.point.s, points - origin)
            return rho, model.homogeneous_c() + excess

        return Start(fields, model.rho0)
