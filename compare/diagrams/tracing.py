"""One branch, from its first state to its end."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ..steady.continuation import Point
from ..steady.family import Event
from ..steady.following import ContinuationStep, Watch, follow
from .extinction import extinction_ahead
from .family import BalanceFamily
from .likeness import Signatures, lies_on
from .setting import DiagramSetting
from .special_points import WithItsSpectrum, events_between

MOST_STATES = 200
# Work is counted and not timed, in units of about a second. A branch may take so many.
_MOST_WORK = 120.0
# A step costs this much work for each unknown, times the square of the number of eigenvectors.
_OF_A_STEP = 4e-8
# A step computes this many eigenvectors beyond those that it keeps.
_OVERHEAD = 12
# Locating and refining a special point costs this much work for each unknown.
_OF_A_POINT = 5e-4
# An edge makes all work this many times as dear.
_AT_AN_EDGE = 5.0
# Beyond this many unknowns, the cost of a factorisation grows more than in proportion in two and three dimensions.
_SMALL = 1500
# A state is unbounded beyond this multiple of the fields' usual sizes.
_UNBOUNDED = 1e3
# The first step has the first of these lengths that finds a new branch.
_FIRST_STEPS = (0.012, 0.03, 0.004, 0.07)
# The first step and the tangent at its end must have at least this cosine.
_STRAIGHT = 0.5
# Within this share of a step from where a species dies out, the branch goes straight there.
_LAST_STRETCH = 0.5
# A branch is compared with the one that it leaves only after this many states.
_LEAVING = 8
# A branch's first steps are near its siblings too, so these later signatures say which branch it is.
_TELLING = slice(12, 21, 4)
# A branch takes this many steps to reach those signatures.
_FEWEST_STEPS = 5
# A branch has passed a homogeneous state if the unevenness of two successive states has a correlation under this.
_OPPOSED = -0.9
# Under this share of its size, a field has a vacuum.
_VACUUM = 2e-3
# Under this share of its size, a field counts as negative.
_NEGATIVE = -1e-2


@dataclass(frozen=True, eq=False)
class Departure:
    """A state, with the direction in which to leave it as its tangent."""

    level: int
    point: Point
    phases: int
    is_a_branch_point: bool = True


@dataclass(frozen=True, eq=False)
class Mark:
    """A state on a branch."""

    level: int
    point: Point
    unstable: int
    """The count of unstable eigenvalues from here on."""
    event: Event | None = None


@dataclass(eq=False)
class TracedBranch:
    phases: int
    marks: list[Mark] = field(default_factory=list)
    signatures: list[Array] = field(default_factory=list)
    """There are several signatures for each step."""
    loss: str | None = None
    """The reason why tracing stopped before the branch's true end, if it did."""
    loss_at_its_start: str | None = None
    is_closed: bool = False
    work: float = 0.0
    doubts: list[float] = field(default_factory=list)
    """The values of s near which a change of stability could not be located."""

    def repeats(self, curve: Array) -> bool:
        """Tell whether this branch has set out along the one whose signatures are `curve`."""
        early = self.signatures[_TELLING] or self.signatures[-1:]
        return bool(early) and all(lies_on(each, curve) for each in early)


def trace(
    setting: DiagramSetting, departure: Departure, known: Sequence[Array], parent: Array | None = None
) -> TracedBranch:
    """`known` and `parent` are the signatures of branches that have been followed."""
    tracer = _Tracer(BalanceFamily(setting, departure.level, departure.phases), known, parent)
    try:
        tracer.begin(departure)
        tracer.follow()
    except SolveError as error:
        tracer.found.loss = str(error)
    return tracer.found


class _Tracer:
    _last: WithItsSpectrum

    def __init__(self, family: BalanceFamily, known: Sequence[Array], parent: Array | None) -> None:
        self._family = family
        self._signatures = Signatures(family)
        self._known, self._parent = known, parent
        self.found = TracedBranch(family.phases)
        self._steps = self._steps_on_a_known_branch = 0

    def begin(self, departure: Departure) -> None:
        family, origin = self._family, departure.point
        point = self._first_point(origin) if departure.is_a_branch_point else origin
        self._last = WithItsSpectrum(point, family.spectrum(point))
        self.found.signatures.append(self._signatures.of(origin.y))
        self._mark(origin, self._last.spectrum.unstable)
        if point is not origin and 0 <= point.s <= 1:
            self.found.signatures.append(self._signatures.of(point.y))
            self._mark(point, self._last.spectrum.unstable)

    def _first_point(self, origin: Point) -> Point:
        continuation = self._family.continuation
        scale = max(1.0, self._family.amplitude(origin.x))
        for length in _FIRST_STEPS:
            with contextlib.suppress(SolveError):
                point = continuation.advance(origin, length * scale)
                way = continuation.unit(point.y - origin.y)
                if continuation.product(way, point.tangent) > _STRAIGHT:
                    return point
        raise SolveError("no state was found in that direction")

    def _mark(self, point: Point, unstable: int, event: Event | None = None) -> None:
        self.found.marks.append(Mark(self._family.level, point, unstable, event))

    def follow(self) -> None:
        if self._is_at_an_end:
            return
        for step in follow(self._family, self._last.point, Watch(self._family.setting.landmarks)):
            if not self._takes(step) or self._is_at_an_end:
                return
            if self._steps == MOST_STATES:
                raise SolveError(f"it has the {MOST_STATES} states that a branch may have")
            if self.found.work > _MOST_WORK:
                raise SolveError("it has taken all the work that a branch may take")
            if step.family.metric @ step.end.x**2 > _UNBOUNDED**2:
                raise SolveError("a field grows without bound")

    @property
    def _is_at_an_end(self) -> bool:
        """Whether the last state is at an end of the range. A branch may also begin at one, and head inwards."""
        point = self._last.point
        heads_outwards = self._steps > 0 or point.s == float(point.slope > 0)
        return not 0 <= point.s <= 1 or (point.s in (0, 1) and heads_outwards)

    def _takes(self, step: ContinuationStep[BalanceFamily]) -> bool:
        """Take the step, and return False if the branch ends in it or just after it."""
        family, point = step.family, step.end
        if family is not self._family:
            self._move_to(family, step.start)
        self._require_positive(point)
        if self._passes_a_homogeneous_state(point) or not self._step_to(point, step.landmarks):
            return False
        if extinction := extinction_ahead(family, point, _LAST_STRETCH * family.longest(point)):
            self._end_at(extinction.point, self._last.spectrum.unstable, extinction)
        return not extinction

    def _move_to(self, family: BalanceFamily, point: Point) -> None:
        """Move to a finer family, on which `point` is the last state."""
        last = self._last.spectrum
        vectors = np.column_stack([family.adopt(self._family, vector) for vector in last.vectors.T])
        self._last = WithItsSpectrum(point, family.spectrum(point, replace(last, vectors=vectors)))
        self._family = family
        self._signatures = Signatures(family)
        if self._last.spectrum.unstable != last.unstable:
            self.found.doubts.append(point.s)
        self._mark(point, self._last.spectrum.unstable)

    def _require_positive(self, point: Point) -> None:
        setting = self._family.setting
        if setting.has_an_edge:
            return
        lowest = self._family.values(point.x).min(axis=1)
        for number, equation in enumerate(setting.parameter.system_at(point.s).equations):
            if number in setting.with_a_vacuum and lowest[number] < _VACUUM:
                raise SolveError(f"{equation.name} opens a vacuum, which can be followed only for the paper's terms")
            if equation.stays_positive and lowest[number] < _NEGATIVE:
                raise SolveError(f"{equation.name} would turn negative")

    def _passes_a_homogeneous_state(self, point: Point) -> bool:
        """Tell whether the step passes a homogeneous state, and end the branch there if so.

        The branch would leave again as its own image, or as another branch of the same point.
        """
        family, last = self._family, self._last.point
        before, after = family.amplitude(last.x), family.amplitude(point.x)
        overlap = np.average(family.deviations(last.x) * family.deviations(point.x), 1, family.basis.weights).mean()
        if not (self._parent is not None and min(before, after) > 1e-8 and overlap < _OPPOSED * before * after):
            return False
        self._end_at(family.continuation.between(last, point, before / (before + after)), self._last.spectrum.unstable)
        return True

    def _end_at(self, point: Point, unstable: int, event: Event | None = None) -> None:
        self.found.signatures += self._signatures.along(self._last.point, point)
        self._mark(point, unstable, event)

    def _step_to(self, point: Point, landmarks: list[Event]) -> bool:
        """Record the step with its special points, and return False if the branch ends on the way."""
        family, last = self._family, self._last
        station = WithItsSpectrum(point, family.spectrum(point, last.spectrum))
        unstable = last.spectrum.unstable
        events, doubts = events_between(family, last, station)
        self.found.doubts += doubts
        self.found.work += _work(family, len(station.spectrum.rates), len(events) + len(doubts))
        for event in sorted(
            [*events, *landmarks], key=lambda each: family.continuation.distance(last.point, each.point)
        ):
            unstable += event.gain
            if event.kind == "coexistence" and unstable > 0:  # Only a stable state can coexist with another.
                continue
            if event.kind == "end":
                self._end_at(event.point, unstable, event)
                return False
            self._mark(event.point, max(unstable, 0), event)
        signatures = self._signatures.along(last.point, point)
        self._steps += 1
        own = np.array(self.found.signatures[:-_LEAVING])
        self.found.is_closed = lies_on(signatures[-1], own)
        others = [*self._known, *([self._parent] if self._parent is not None and self._steps > _LEAVING else [])]
        is_known = self.found.is_closed or any(lies_on(signatures[-1], curve) for curve in others)
        self._steps_on_a_known_branch = self._steps_on_a_known_branch + 1 if is_known else 0
        self.found.signatures += signatures
        self._mark(point, station.spectrum.unstable)
        self._last = station
        return self._steps_on_a_known_branch < 2 or self._steps < _FEWEST_STEPS


def _work(family: BalanceFamily, eigenvalues: int, points: int) -> float:
    size = len(family.sizes)
    dimension = family.basis.points.shape[1]
    weighted = (
        size * max(size / _SMALL, 1) ** ((dimension - 1) / 2) * (_AT_AN_EDGE if family.setting.has_an_edge else 1)
    )
    return weighted * (_OF_A_STEP * (eigenvalues + _OVERHEAD) ** 2 + _OF_A_POINT * points)
