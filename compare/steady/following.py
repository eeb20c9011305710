"""Following a branch with its landmarks, and finding a special point again on finer levels."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ...base import SolveError
from .continuation import Point
from .family import Event, Family

VERTICAL = 1e-6
"""A branch whose slope is under this is vertical, and the sign of that slope is round-off."""
NUDGE = 1e-3
"""On a finer level a landmark is looked for in steps that grow from this length."""
# A point that this many levels in a row cannot find again was the coarse level's own.
_MOST_LOSSES = 2

_Family = TypeVar("_Family", bound=Family)


@dataclass(frozen=True, eq=False)
class ContinuationStep(Generic[_Family]):
    family: _Family
    start: Point
    end: Point
    landmarks: list[Event]
    """The landmarks that the step passes, in the order of the branch."""


class Watch:
    """The signs that the test functions of some landmarks last had."""

    def __init__(self, landmarks: Iterable[str]) -> None:
        self._signs = dict.fromkeys(landmarks, 0)

    def drop(self, landmark: str) -> None:
        del self._signs[landmark]

    def passed(self, family: Family, start: Point, end: Point) -> list[Event]:
        before = {kind: sign or _sign(family, kind, start) for kind, sign in self._signs.items()}
        after = {kind: _sign(family, kind, end) or before[kind] for kind in before}
        length = family.continuation.distance(start, end)
        changed = (kind for kind in before if before[kind] * after[kind] < 0)
        found = [family.landmark_near(Event(kind, start, spacing=length, rises=after[kind] > 0)) for kind in changed]
        self._signs = after
        found.sort(key=lambda event: family.continuation.distance(start, event.point))
        return [replace(event, spacing=NUDGE) for event in found]


def _sign(family: Family, landmark: str, point: Point) -> int:
    value = family.test_function(landmark, point)
    noise = VERTICAL if landmark == "fold" else 0.0
    return int(value > noise) - int(value < -noise)


def follow(family: _Family, point: Point, watch: Watch) -> Iterator[ContinuationStep[_Family]]:
    """The steps after a state, on finer families as it sharpens. A `SolveError` says why there is no further one."""
    while True:
        for ahead in family.steps(point):
            if not family.resolves(ahead):
                break
            try:
                landmarks = watch.passed(family, point, ahead)
            except SolveError:  # A finer family may pin it down.
                break
            yield ContinuationStep(family, point, ahead, landmarks)
            point = ahead
            if family.is_outgrown_by(point):
                break
        family, point = family.onward(point)


def on_each_level(
    family: _Family, event: Event, locate: Callable[[_Family, Event], Event]
) -> Iterator[tuple[_Family, Event]]:
    """A special point as each level has it, until it is lost or no further level can be afforded."""
    losses = 0
    for finer in family.levels(event.point):
        try:
            event = event if finer is family else locate(finer, finer.guess_at(event, family))
        except SolveError:
            losses += 1
            if losses == _MOST_LOSSES:
                return
        else:
            family, losses = finer, 0
            yield family, event
