"""The period and the amplitude of a run that has come to repeat itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base import InputError, SolveError
from ...base.types import Array
from ...model.states.solver import Solver
from ..result import Estimate
from .interpolation import between_steps, subdivided
from .record import Columns, History, Record
from .snapshots import Snapshots

OUT_OF_PHASE = (
    "the run repeats itself, and `oscillation` has its period and amplitude. A run at another resolution ends in "
    "another phase, so the bars of the values at the end only show the scatter"
)

_FEWEST_CYCLES = 3
# A history shows a swing only if it has this many steps in it. The series may take far fewer.
_FEWEST_STEPS = 16
# One period may hold up to this many swings of the signal, as it does after a period doubling.
_MOST_SWINGS = 4
# A signal swings if its range is over this share of its field's size.
_VISIBLE = 1e-4
# Cycles are regular if their lengths differ by under this share.
_REGULAR = 0.1
# A run repeats itself if its cycles have under this share of their change still to come.
_SETTLED = 0.02
# Successive changes are assumed to shrink by this ratio or faster.
_SLOWEST = 0.9
# A state has returned if it is within this share of its range in time.
_RETURNED = 0.1
# Cycles alternate if the second return is this many times as close as the first. An alternation that fades is less so.
_CLOSER = 30
# They do not if the first return is within this share of the range.
_NOISE = 3e-3
# A field stands still if its range in time is under this share of its size.
_STILL = 1e-6
_STOPS_IN_A_SWING = 32
_MOST_POINTS = 4000
# The amplitude is sought between the steps at this many of the points.
_RIVALS = 20
# Between two stops, no more than this many steps are sampled.
_LOOKS = 16
# Between the points, the amplitude may be larger by this share.
_OF_SAMPLING = 3e-3


@dataclass(frozen=True)
class Oscillation:
    period: Estimate
    """The time after which the whole state returns."""
    amplitude: Estimate
    """Half the range of the first field in time, at the place where that is largest."""

    def without_bars(self) -> "Oscillation":
        return Oscillation(Estimate(self.period.value, np.nan), Estimate(self.amplitude.value, np.nan))


class _Cycles(NamedTuple):
    lengths: Array
    heights: Array
    swings: int = 1
    """The number of swings in each."""


def oscillation_of(history: History, snapshots: Snapshots, solver: Solver) -> tuple[Oscillation | None, list[str]]:
    """Return the run's oscillation, if it has one, and a note if one is still growing.

    The errors count the rest of the approach to the cycle and the sampling, but not the discretisation.
    """
    swings = _swings(history)
    if len(swings.lengths) >= _FEWEST_CYCLES and len(history.t) < _FEWEST_STEPS * len(swings.lengths):
        swings = _swings(_denser(history, snapshots))
    groupings = [own for count in range(1, _MOST_SWINGS + 1) if (own := _in_groups(swings, count))]
    regular = [own for own in groupings if _is_regular(own.lengths)]
    for cycles in regular:
        of_the_length, of_the_height = map(_change_to_come, (cycles.lengths, cycles.heights))
        if max(of_the_length, of_the_height) < _SETTLED:
            return _measured(cycles, of_the_length, of_the_height, snapshots, solver), []
    changes = np.diff(regular[0].heights[-_FEWEST_CYCLES - 1 :]) if regular else np.zeros(1)
    if (changes > 0).all():
        percent = float(f"{100 * changes[-1] / regular[0].heights[-2]:.2g}")
        advice = "For its period and amplitude, raise time.end"
        return None, [f"an oscillation is still growing, by {percent:g}% in its last swing. {advice}"]
    return None, []


def _denser(history: History, snapshots: Snapshots) -> History:
    """Make the history again with stops between its steps, where that can be done."""
    columns = Columns(tuple(history.values), ())
    stops = subdivided(np.unique(history.t), _FEWEST_STEPS // 2).tolist()
    try:
        first, *later = (columns.first_row(solver, ()) for solver in snapshots.through(stops))
    except (InputError, SolveError):
        return history
    record = Record(columns, first)
    record.add(np.array(later))
    return record.history()


def _swings(history: History) -> _Cycles:
    """Return the length and height of each swing of the signal.

    A swing lies between two times at which the signal rises through the middle of its late range.
    """
    none = _Cycles(np.zeros(0), np.zeros(0))
    signal = _signal(history)
    if signal is None:
        return none
    is_usable = np.isfinite(signal) & (np.diff(history.t, append=np.inf) > 0)
    times, values = history.t[is_usable], signal[is_usable]
    late = values[times >= 0.75 * times[-1]]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(late)))) + 1
    middle = (late.min() + late.max()) / 2
    if np.count_nonzero(np.diff(values > middle)) < 2 * _FEWEST_CYCLES + 2 and len(turns) > 1:
        # An oscillation that grows has crossed the middle of a small swing more often.
        middle = late[turns[:2]].mean()
    if np.count_nonzero(np.diff(values > middle)) < 2 * _FEWEST_CYCLES:
        return none
    fine = subdivided(times, _LOOKS)
    heights = between_steps(times, values - middle, fine)
    rising = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
    crossings = fine[rising] - heights[rising] * np.diff(fine)[rising] / np.diff(heights)[rising]
    if len(rising) < 2 or times[-1] - crossings[-1] > 2 * np.diff(crossings).max():
        return none
    ranges = np.maximum.reduceat(heights, rising)[:-1] - np.minimum.reduceat(heights, rising)[:-1]
    return _Cycles(np.diff(crossings), ranges)


def _signal(history: History) -> Array | None:
    """Return the integral that varies most at the end, if any does visibly. Integrals are smoother than extremes."""
    is_late = history.t >= 0.75 * history.t[-1]
    first = next(iter(history.values.values()))
    signals = [(history.spread, np.fmax.reduce(np.abs([first["min"], first["max"]])[:, is_late], None))]
    # The total of a field with both signs may be nothing but round-off.
    totals = (own["total"] for own in history.values.values() if own["min"][-1] * own["max"][-1] >= 0)
    signals += [(own, np.fmax.reduce(np.abs(own[is_late]))) for own in totals]

    def variation(values: Array, size: float) -> float:
        return (np.fmax.reduce(values[is_late]) - np.fmin.reduce(values[is_late])) / size if size > 0 else 0.0

    values, size = max(signals, key=lambda each: variation(*each))
    return values if variation(values, size) > _VISIBLE else None


def _in_groups(swings: _Cycles, count: int) -> _Cycles | None:
    """Join the swings into cycles of `count` swings, counted from the end. Return None if the cycles are too few."""
    groups = len(swings.lengths) // count
    if groups < _FEWEST_CYCLES:
        return None
    lengths, heights = (own[-groups * count :].reshape(groups, count) for own in (swings.lengths, swings.heights))
    return _Cycles(lengths.sum(axis=1), heights.mean(axis=1), count)


def _is_regular(lengths: Array) -> bool:
    last = lengths[-_FEWEST_CYCLES:]
    return bool(np.ptp(last) < _REGULAR * last.mean())


def _change_to_come(values: Array) -> float:
    """Estimate how much the values will still change, as a share of the last one.

    The estimate sums a geometric series, over strides long enough to stand out from the noise.
    """
    stride = max(len(values) // 4, 1)
    last, before, earlier = values[-1 - stride * np.arange(3)]
    latest = last - before
    ratio = min(latest / (before - earlier), _SLOWEST) if latest * (before - earlier) > 0 else 0.0
    scatter = np.ptp(values[-1 - max(stride, 2 * (len(values) > 4)) :])
    return float(max(abs(latest) * ratio / (1 - ratio), scatter) / last)


def _measured(
    cycles: _Cycles, of_the_length: float, of_the_height: float, snapshots: Snapshots, solver: Solver
) -> Oscillation | None:
    """Measure the period and the amplitude, or return None if the first field does not return.

    The period may be two cycles, since no integral tells a standing wave from its mirror image.
    """
    lengths = cycles.lengths
    swing = float(lengths[-max(len(lengths) // 4, 2 * (len(lengths) > 4), 1) :].mean()) / cycles.swings
    most = 2 * cycles.swings
    stops = np.linspace(solver.t - (most + 1) * swing, solver.t, (most + 1) * _STOPS_IN_A_SWING + 1).tolist()
    try:
        course = _course(snapshots, solver, stops)
    except (InputError, SolveError):
        return None
    first, *others = np.array([course[t] for t in stops]).transpose(1, 0, 2)
    if not (swings := _swings_to_return(first, cycles.swings)):
        return None
    # Another field may take longer. One that only gathers a product never returns, and does not count.
    swings = max([swings, *(_swings_to_return(field, cycles.swings) for field in others)])
    found = _return_after(swings, first)
    period = (swings + found.delay) * swing
    last = {t: values[0] for t, values in course.items() if t >= stops[-1 - swings * _STOPS_IN_A_SWING]}
    amplitude, of_the_steps = _amplitude(last)
    return Oscillation(
        Estimate(period, 2 * of_the_length * period + abs(found.delay) * swing),
        Estimate(amplitude, (2 * of_the_height + _OF_SAMPLING) * amplitude + of_the_steps + found.drift / 2),
    )


class _Return(NamedTuple):
    """How the last swing compares with an earlier one."""

    miss: float
    """The largest difference between the two, once the delay is made up for."""
    delay: float
    """The share of a swing by which they would match better. A drifting mean shifts the crossings that gave them."""
    drift: float
    """The largest difference of their means."""


def _swings_to_return(at_the_stops: Array, in_a_cycle: int) -> int:
    """Return the swings of one cycle or of two, after which a field is as before. Otherwise, or if it is still, 0."""
    size = np.ptp(at_the_stops, axis=0).max()
    after_one, after_two = (_return_after(cycles * in_a_cycle, at_the_stops).miss for cycles in (1, 2))
    if size <= _STILL * np.abs(at_the_stops).max() or min(after_one, after_two) > _RETURNED * size:
        return 0
    alternates = after_one > min(max(_CLOSER * after_two, _NOISE * size), _RETURNED * size)
    return 2 * in_a_cycle if alternates else in_a_cycle


def _return_after(swings: int, at_the_stops: Array) -> _Return:
    count = _STOPS_IN_A_SWING
    last, earlier = at_the_stops[-count:], at_the_stops[: -swings * count][-count:]
    changes = last - earlier
    drifts = changes.mean(axis=0)
    rates = np.gradient(at_the_stops, 1 / count, axis=0)[-count:]
    swinging = rates - rates.mean(axis=0)
    delay = -np.vdot(changes, swinging) / max(float(np.vdot(swinging, swinging)), 1e-300)
    return _Return(float(np.abs(changes + delay * rates).max()), float(delay), float(np.abs(drifts).max()))


def _amplitude(course: dict[float, Array]) -> tuple[float, float]:
    """Return half the largest range in time, and how much of that lies between the steps."""
    times, values = np.array([*course]), np.array([*course.values()])
    ranges = np.ptp(values, axis=0)
    rivals = values[:, np.argsort(ranges)[-_RIVALS:]].T
    widest = max(np.ptp(between_steps(times, own, subdivided(times, _LOOKS))) for own in rivals)
    return float(widest / 2), float(abs(widest - ranges.max()) / 2)


def _course(snapshots: Snapshots, solver: Solver, stops: list[float]) -> dict[float, Array]:
    """Sample the fields at each stop, and at some steps between them, since short steps mark a spike."""
    points = solver.fields().points
    points = points[:: 1 + len(points) // _MOST_POINTS]
    points.flags.writeable = False  # A mesh caches the locations of read-only points.
    # The end of a pulse is where a field peaks.
    wanted = {*stops, *solver.solution().system.forcing.timetable.stops.tolist()}
    gap = (stops[1] - stops[0]) / _LOOKS
    course = {}
    last = -np.inf
    for own in snapshots.through(stops):
        if own.t in wanted or own.t > last + gap:
            last = own.t
            course[last] = own.solution().sample(points)
    return course
