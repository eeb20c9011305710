"""Following a first branch, the branches that leave it, and those that leave them."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.types import Array, Progress
from ...model.formulas.printing import sum_in_words
from ..parallel import Pool, Task
from ..steady.continuation import Point
from .crossings import Crossing
from .extinction import takes_from_nothing
from .family import BalanceFamily
from .setting import DiagramSetting
from .switching import blends
from .tracing import Departure, Mark, TracedBranch, trace

# A diagram takes no further branch once it has this many.
_MOST_BRANCHES = 48
# A diagram takes no further branch once it has done this much work.
_MOST_WORK = 300.0
# So many branches are followed at once. It is fixed, so that the result does not depend on the cores.
_AT_ONCE = 4
# Branch points within this length of a branch are one point with a multiple eigenvalue.
_SAME_POINT = 1.5e-3
_SLIGHT = 0.02


@dataclass(frozen=True, eq=False)
class Lead:
    """A branch that is still to be followed."""

    departure: Departure
    parent: int
    symmetry: str
    unstable: int
    """The number of unstable eigenvalues at the branch's origin. The fewer, the likelier the branch is to matter."""


@dataclass(eq=False)
class Followed:
    trace: TracedBranch
    depth: int
    parent: int | None
    symmetry: str
    curve: Array = field(init=False)

    def __post_init__(self) -> None:
        self.curve = np.array(self.trace.signatures)


class Explorer:
    def __init__(self, setting: DiagramSetting, first: Followed, pool: Pool, progress: Progress) -> None:
        self._setting = setting
        self._pool = pool
        self._progress = progress
        self.branches = [first]
        self.notes = list[str]()
        self._work = 0.0

    def explore(self, leads: list[Lead], depth: int) -> None:
        for level in range(1, depth + 1):
            begun = len(self.branches)
            if not self._follow(sorted(leads, key=lambda lead: lead.unstable), level, depth) or level == depth:
                return
            leads = [lead for number in range(begun, len(self.branches)) for lead in self.leads_of(number)]

    def _follow(self, leads: list[Lead], level: int, depth: int) -> bool:
        """Follow the leads, and return False if the budget runs out."""
        waiting = deque(leads)
        begun = deque[tuple[Lead, Task[TracedBranch]]]()
        while waiting or begun:
            while waiting and len(begun) < min(_AT_ONCE, self._room):
                lead = waiting.popleft()
                parent = self.branches[lead.parent].curve
                begun.append(
                    (lead, self._pool.submit(trace, self._setting, lead.departure, self._others(lead), parent))
                )
            if not begun:
                self.notes.append(
                    f"the budget of a diagram is spent, so {len(waiting)} more directions at depth {level} were not "
                    "followed. They leave the least stable states. Narrow the range to see them"
                )
                return False
            share = (level - (len(waiting) + len(begun)) / len(leads)) / depth
            self._progress(f"following branch {len(self.branches)}", 0.05 + 0.55 * share)
            lead, task = begun.popleft()
            self._accept(lead, task.result(), level)
        return True

    @property
    def _room(self) -> int:
        """The number of further branches that the budget allows."""
        return _MOST_BRANCHES + 1 - len(self.branches) if self._work < _MOST_WORK else 0

    def _others(self, lead: Lead) -> list[Array]:
        return [branch.curve for number, branch in enumerate(self.branches) if number != lead.parent]

    def _accept(self, lead: Lead, found: TracedBranch, level: int) -> None:
        self._work += found.work
        if len(found.marks) < 2:
            if found.loss:
                where = self._setting.parameter.in_words(lead.departure.point.s)
                self.notes.append(f"no branch was followed from branch {lead.parent} at {where}: {found.loss}")
        elif not any(found.repeats(curve) for curve in self._others(lead)):
            self.branches.append(Followed(found, level, lead.parent, lead.symmetry))

    def leads_of(self, number: int) -> Iterator[Lead]:
        found = self.branches[number].trace
        for group in same_points(self._setting, found.marks):
            mark, event = group[0], group[0].event
            family = BalanceFamily(self._setting, mark.level)
            if event and event.kind == "end":
                # Where a species dies out, the point lies on the other branch already.
                across = Point.along_the_parameter(mark.point.y) if event.vector is None else mark.point
                yield from leads_across(family, across, number, mark.unstable)
            elif event and event.kind == "branch":
                kernel = [_real(each.event.vector) for each in group if each.event and each.event.vector is not None]
                words = f"leaves branch {number}" + " in a direction with the most symmetry" * (len(kernel) > 1)
                unstable = min(mark.unstable, mark.unstable - event.gain)
                yield from (Lead(each, number, words, unstable) for _, each in _departures(family, mark.point, kernel))


def leads_across(family: BalanceFamily, end: Point, number: int, unstable: int) -> Iterator[Lead]:
    """Yield a lead each way along the branch in which another ends. The tangent of `end` is along that branch."""
    for side in (1, -1):
        departure = Departure(family.level, Point(end.y, side * end.tangent), family.phases_of(end.x))
        yield Lead(departure, number, f"the branch in which branch {number} ends", unstable)


def _real(vector: Array) -> Array:
    """Remove the complex phase that an eigenvector has beside a collision, or at a split double eigenvalue."""
    return np.real(vector * np.exp(-0.5j * np.angle(vector @ vector)))


def same_points(setting: DiagramSetting, marks: list[Mark]) -> Iterator[list[Mark]]:
    """Yield the marks that have events, in groups. The marks of a multiple eigenvalue form one group."""
    group: list[Mark] = []
    for mark in marks:
        if group and not _coincide(setting, group[0], mark):
            yield group
            group = []
        if mark.event:
            group.append(mark)
    if group:
        yield group


def _coincide(setting: DiagramSetting, one: Mark, other: Mark) -> bool:
    if not (one.event and other.event and one.event.kind == other.event.kind and one.level == other.level):
        return False
    way = other.point.y - one.point.y
    return math.sqrt(BalanceFamily(setting, one.level).continuation.product(way, way)) < _SAME_POINT


def _departures(family: BalanceFamily, origin: Point, kernel: list[Array]) -> Iterator[tuple[Array, Departure]]:
    """Yield each blend of the kernel with its departure, which is at right angles to the parent branch."""
    continuation = family.continuation
    for blend in blends(family, origin, kernel):
        direction = np.append(blend @ np.array(kernel), 0.0)
        direction = continuation.unit(direction - continuation.product(direction, origin.tangent) * origin.tangent)
        if takes_from_nothing(family, origin, direction):
            continue
        phases = family.phases_of(origin.x + max(family.amplitude(origin.x), 1.0) * direction[:-1])
        yield blend, Departure(family.level, Point(origin.y, direction), phases)


def leads_of_a_crossing(setting: DiagramSetting, crossing: Crossing, origin: Point, unstable: int) -> Iterator[Lead]:
    """`origin` is the homogeneous state on the first level."""
    family = BalanceFamily(setting, 0)
    points = family.balance(origin.s).basis.points
    amplitudes = np.real(crossing.uniform.waves.leading_wave(crossing.eigenvalue.value, crossing.root)[1])
    amplitudes = np.ones(1) if setting.has_an_edge else amplitudes * (np.sign(amplitudes[0]) or 1)
    kernel = [family.fitted(np.outer(amplitudes, mode.values(points))) for mode in crossing.modes]
    for blend, departure in _departures(family, origin, kernel):
        terms = [(_rounded(weight), mode.name or "1") for weight, mode in zip(blend, crossing.modes, strict=True)]
        yield Lead(departure, 0, sum_in_words(terms), unstable)


def _rounded(weight: float) -> float:
    """Round a weight for use in the name of a direction."""
    if abs(abs(weight) - 1) < _SLIGHT:
        return math.copysign(1, weight)
    return float(f"{weight:.2g}") if abs(weight) > _SLIGHT else 0.0


def both_ways(setting: DiagramSetting, departure: Departure, pool: Pool) -> TracedBranch:
    """The branch through a state that is no special point."""
    turned = replace(departure, point=Point(departure.point.y, -departure.point.tangent))
    tasks = [pool.submit(trace, setting, each, []) for each in (turned, departure)]
    back, ahead = (task.result() for task in tasks)
    if ahead.is_closed:
        return ahead
    reversed_marks = [
        Mark(
            mark.level,
            Point(mark.point.y, -mark.point.tangent),
            before.unstable,
            mark.event and replace(mark.event, gain=-mark.event.gain),
        )
        for before, mark in itertools.pairwise(back.marks)
    ][::-1]
    signatures = [*back.signatures[::-1], *ahead.signatures]
    marks = [*reversed_marks, *ahead.marks]
    doubts = back.doubts + ahead.doubts
    return replace(ahead, marks=marks, signatures=signatures, doubts=doubts, loss_at_its_start=back.loss)
