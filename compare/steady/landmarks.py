"""The paper's branch from its threshold on, with its landmarks."""

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...base import SolveError
from ...model.steady.fixed_point import SteadyProblem
from .continuation import Point
from .family import LANDMARKS
from .following import Watch, follow
from .in_f0 import FamilyInF0, Station

MOST_POINTS = 400
# A branch is followed at least to this s, and to `_FARTHEST_ONSET` if no vacuum has opened by then.
_LEAST_END = math.log(1.06)
_FARTHEST_ONSET = math.log(30)
# Above this slope of s the chord between two states is a good guess.
_STEEP = 0.3
# A drawn step changes s by this much, or by the share `_DRAWN_SHARE` of s if that is more.
_DRAWN_STEP = 0.004
_DRAWN_SHARE = 0.1
# A step of the branch is cut into at most so many drawn ones.
_MOST_PARTS = 6


@dataclass
class Trace:
    stations: list[Station]
    landmarks: dict[str, Station] = field(default_factory=dict)
    """The landmarks by name.

    They include "aggregate", the state at the case's f0, and "barrier", the unstable state at the f0 of coexistence.
    """
    complete: bool = False

    def filled_in(self) -> list[Station]:
        """Return the stations, with more where f0 changes quickly near the threshold, so that they draw as a curve."""
        stations = self.stations[:1]
        for before, after in itertools.pairwise(self.stations):
            drawn = max(_DRAWN_STEP, _DRAWN_SHARE * abs(before.point.s))
            parts = min(math.ceil(abs(after.point.s - before.point.s) / drawn), _MOST_PARTS)
            continuation = before.family.continuation
            for part in range(1, parts if before.family is after.family else 0):
                length = continuation.distance(before.point, after.point) * part / parts
                with contextlib.suppress(SolveError):
                    stations.append(Station(before.family, continuation.advance(before.point, length)))
            stations.append(after)
        return stations


def trace(first: FamilyInF0) -> Trace:
    """The branch past its landmarks and the model's f0, or as far as it can be resolved."""
    result = from_the_threshold(first, lambda _: False)
    add_states(result)
    return result


def from_the_threshold(first: FamilyInF0, is_far_enough: Callable[[Trace], bool]) -> Trace:
    origin = first.continuation.origin()
    result = Trace([Station(first, origin)])
    found = result.landmarks
    has_vacuum = math.isfinite(first.problem.model.law.vacuum_pressure)
    watch = Watch(kind for kind in LANDMARKS if has_vacuum or kind != "vacuum_onset")
    with contextlib.suppress(SolveError):
        for step in follow(first, origin, watch):
            for event in step.landmarks:
                # Hysteresis needs a fold under the threshold, and the aggregate exists only after that.
                is_in_turn = {"fold": event.point.s < 0, "coexistence": "fold" in found}.get(event.kind, True)
                if event.rises and is_in_turn:
                    found[event.kind] = Station(step.family, event.point)
                    result.stations.append(found[event.kind])
                    watch.drop(event.kind)
            end = step.end
            result.stations.append(Station(step.family, end))
            is_waiting = has_vacuum and "vacuum_onset" not in found and end.s < _FARTHEST_ONSET
            result.complete = end.s > end_of(step.family.problem) and end.slope > 0 and not is_waiting
            if result.complete or len(result.stations) >= MOST_POINTS or is_far_enough(result):
                break
    return result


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
    except SolveError:  # The aggregate is too sharp to solve for, but the landmarks before it stand.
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
    family, start = after.family, before.point
    if before.family is not family:
        start = family.continuation.adopt(before.family.continuation, start)
    length = family.continuation.distance(start, after.point)
    if min(abs(start.slope), abs(after.point.slope)) > _STEEP:
        share = math.log(f0 / before.f0) / math.log(after.f0 / before.f0)
        start = Point(start.y + share * (after.point.y - start.y), after.point.tangent)
    return Station(family, family.at_f0(start, f0, length, rising))
