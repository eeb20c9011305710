"""Tracing a branch from the threshold, and finding its landmarks."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ...base import SolveError
from ...base.types import Array
from ...model import Start
from ...model.steady.fixed_point import Measures, SteadyProblem
from .continuation import Continuation, Point

# An s closer to zero than this is round-off: the branch is vertical, as at κ = 0.
_VERTICAL = 1e-9
_LEAST_END, _FARTHEST_ONSET = math.log(1.06), math.log(30)
MOST_POINTS = 400
FOLD_PRECISION = 1e-4
"""In arclength. The relative error that it leaves in f0 is under its square."""
# A sharpening aggregate is followed on at most this many levels.
_TRACING_LEVELS = 4
# Along the branch, how precisely other landmarks are found; and the tangent's error for a fold and for them.
_PRECISION, _SLACK_OF_A_FOLD, _SLACK = 1e-9, 1e-9, 1e-4
# Slopes of s: above the first a state can be solved for at a fixed f0, and above the second a chord is a good guess.
_SLANTED, _STEEP = 0.02, 0.3
_NEAR = 0.01
# A drawn step changes s by the first number, or by the second share of itself; but is cut into at most so many.
_DRAWN_STEP, _DRAWN_SHARE, _MOST_PARTS = 0.004, 0.1, 6
# A step near the threshold. It lengthens with the state, and in proportion to s up to the last factor.
_STEP, _FOR_EACH_S, _MOST_FOR_S = 0.05, 20, 6.0
# No step is longer than this share of the state, or of the distance to the next mode's threshold.
_OF_THE_STATE = 0.4


@dataclass(frozen=True, eq=False)
class Station:
    """A point with the problem that it solves."""

    continuation: Continuation
    point: Point
    has_settled: bool = False
    """Whether it was found by lowering W, so that its tangent is not known."""

    @property
    def problem(self) -> SteadyProblem:
        return self.continuation.problem

    @property
    def f0(self) -> float:
        return self.problem.threshold * math.exp(self.point.s)

    def measures(self) -> Measures:
        return self.problem.measure(self.point.x, self.point.s)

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


def indicator(name: str, problem: SteadyProblem, point: Point) -> float:
    """Rises through zero at the named landmark."""
    if name == "fold":
        return point.slope
    if name == "vacuum_onset":
        return -problem.margin(point.x, point.s)
    return -problem.measure(point.x, point.s).W_excess


def find(name: str, continuation: Continuation, start: Point, step: float) -> Station:
    # Only the fold needs the tangent. And f0 is flat there, so its place along the branch hardly matters.
    precision, slack = (FOLD_PRECISION, _SLACK_OF_A_FOLD) if name == "fold" else (_PRECISION, _SLACK)
    problem = continuation.problem
    point = continuation.locate(start, lambda point: indicator(name, problem, point), step, precision, slack)
    return Station(continuation, point)


def at_f0(continuation: Continuation, near: Point, f0: float, step: float, rising: bool) -> Station:
    """The state at this f0, on a part of the branch along which f0 rises or falls."""
    s = math.log(f0 / continuation.problem.threshold)
    sign = 1 if rising else -1
    if abs(near.slope) > _SLANTED:
        try:
            point = continuation.at_parameter(near, s)
            if abs(continuation.distance(near, point)) <= max(step, _NEAR):
                return Station(continuation, point)
        except SolveError:
            pass
    return Station(continuation, continuation.locate(near, lambda point: sign * (point.s - s), step, 1e-10))


@dataclass
class Trace:
    stations: list[Station] = field(default_factory=list)
    landmarks: dict[str, Station] = field(default_factory=dict)
    """Also "aggregate", the state at the case's f0, and "barrier", the unstable one at the f0 of coexistence."""
    complete: bool = False

    def filled_in(self) -> list[Station]:
        """With more stations where f0 changes quickly near the threshold, so that the branch draws as a curve."""
        stations = self.stations[:1]
        for before, after in itertools.pairwise(self.stations):
            parts = math.ceil(
                abs(after.point.s - before.point.s) / max(_DRAWN_STEP, _DRAWN_SHARE * abs(before.point.s))
            )
            continuation = before.continuation
            for part in range(1, min(parts, _MOST_PARTS) if continuation is after.continuation else 0):
                length = continuation.distance(before.point, after.point) * part / min(parts, _MOST_PARTS)
                with contextlib.suppress(SolveError):
                    stations.append(Station(continuation, continuation.advance(before.point, length)))
            stations.append(after)
        return stations


def trace(first: SteadyProblem, finer: Iterator[SteadyProblem]) -> Trace:
    """Follow the branch past its landmarks and the model's f0. A sharpening aggregate moves to finer levels."""
    continuation = Continuation(first)
    result = Trace()
    point = continuation.origin()
    result.stations.append(Station(continuation, point))
    for _ in range(_TRACING_LEVELS):
        with contextlib.suppress(SolveError):  # a landmark that this level cannot pin down is left to the next
            extend(result, continuation, point)
        problem = None if result.complete or len(result.stations) >= MOST_POINTS else next(finer, None)
        if problem is None:
            break
        last = result.stations[-1]
        continuation = Continuation(problem)
        point = continuation.adopt(last.continuation, last.point)
    add_states(result)
    return result


def extend(
    result: Trace, continuation: Continuation, point: Point, pause: Callable[[Trace], bool] = lambda _: False
) -> None:
    """Adds the stations after `point`, as far as its problem resolves them, or until `pause`."""
    problem, found = continuation.problem, result.landmarks
    has_vacuum = math.isfinite(problem.model.law.vacuum_pressure)
    end = end_of(problem)
    # In a large dish the next modes' thresholds are this near, and a longer step could land on their branches.
    spacing = 1 - problem.model.threshold(0.0) / problem.threshold

    def longest(point: Point) -> float:
        size = math.sqrt(problem.metric @ point.x**2)
        lengthening = max(1.0, 2 * size**2, min(_MOST_FOR_S, _FOR_EACH_S * abs(point.s)))
        return min(_STEP * lengthening, _OF_THE_STATE * max(size, spacing))

    for following in continuation.follow(point, longest):
        if not problem.measure(following.x, following.s).resolved or len(result.stations) >= MOST_POINTS:
            return
        falling = any(station.point.s < -_VERTICAL for station in result.stations)
        open_ = {"vacuum_onset": has_vacuum, "fold": falling, "coexistence": "fold" in found}
        passed = []
        for name in open_:
            if open_[name] and name not in found and indicator(name, problem, following) > 0:
                start = found["fold"].point if name == "coexistence" and found["fold"] in passed else point
                found[name] = find(name, continuation, start, continuation.distance(start, following))
                passed.append(found[name])
                open_["coexistence"] = "fold" in found
        passed.sort(key=lambda station: continuation.distance(point, station.point))
        result.stations += [*passed, Station(continuation, following)]
        point = following
        waiting = has_vacuum and "vacuum_onset" not in found and point.s < _FARTHEST_ONSET
        if point.s > end and point.slope > 0 and not waiting:
            result.complete = True
            return
        if pause(result):
            return


def end_of(problem: SteadyProblem, beyond: float = 0.005) -> float:
    """The s up to which a branch is followed: past the threshold, and this far past the model's f0."""
    return max(_LEAST_END, math.log(max(problem.model.f0, 1e-300) / problem.threshold) + beyond)


def add_states(result: Trace) -> None:
    if len(result.stations) < 2:
        raise SolveError("no steady state could be found near the threshold")
    found = result.landmarks
    f0 = result.stations[0].problem.model.f0
    try:
        if aggregate := found.get("aggregate") or state_at(result, f0, rising=True):
            found["aggregate"] = aggregate
    except SolveError:  # too sharp to solve for; the landmarks before it stand
        result.complete = False
    if "coexistence" in found and (barrier := state_at(result, found["coexistence"].f0, rising=False)):
        found["barrier"] = barrier


def state_at(traced: Trace, f0: float, rising: bool) -> Station | None:
    """The last state at this f0 where f0 rises along the branch, or the first where it falls."""
    sign = 1 if rising else -1
    crossings = [
        (before, after)
        for before, after in itertools.pairwise(traced.stations)
        if sign * before.f0 < sign * f0 <= sign * after.f0 and abs(after.point.s - before.point.s) > 1e-10
    ]
    if not crossings:
        return None
    before, after = crossings[-1 if rising else 0]
    continuation, start = after.continuation, before.point
    if before.continuation is not continuation:
        start = continuation.adopt(before.continuation, start)
    length = continuation.distance(start, after.point)
    if min(abs(start.slope), abs(after.point.slope)) > _STEEP:  # far from a fold, the chord is a better guess
        share = math.log(f0 / before.f0) / math.log(after.f0 / before.f0)
        start = Point(start.y + share * (after.point.y - start.y), after.point.tangent)
    return at_f0(continuation, start, f0, length, rising)
