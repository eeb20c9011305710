"""The period and the amplitude of a run that has come to repeat itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # It loads scipy.interpolate, which is slow to import, on first use.

from ...base import InputError, SolveError
from ...base.types import Array
from ...model.states.solver import Solver
from ..result import Estimate
from .record import History
from .snapshots import Snapshots

OUT_OF_PHASE = (
    "the run repeats itself, and `oscillation` has its period and amplitude. A run at another resolution ends in "
    "another phase, so the bars of the values at the end only show the scatter"
)

_FEWEST_CYCLES = 3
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
_STOPS_IN_A_CYCLE = 32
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


def oscillation_of(history: History, snapshots: Snapshots, solver: Solver) -> tuple[Oscillation | None, list[str]]:
    """Return the run's oscillation, if it has one, and a note if one is still growing.

    The errors count the rest of the approach to the cycle and the sampling, but not the discretisation.
    """
    swings = _swings(history)
    groupings = [own for count in range(1, _MOST_SWINGS + 1) if (own := _in_groups(swings, count))]
    regular = [own for own in groupings if _is_regular(own.lengths)]
    for cycles in regular:
        of_the_length, of_the_height = map(_change_to_come, cycles)
        if max(of_the_length, of_the_height) < _SETTLED:
            return _measured(cycles.lengths, of_the_length, of_the_height, snapshots, solver), []
    changes = np.diff(regular[0].heights[-_FEWEST_CYCLES - 1 :]) if regular else np.zeros(1)
    if (changes > 0).all():
        percent = float(f"{100 * changes[-1] / regular[0].heights[-2]:.2g}")
        advice = "For its period and amplitude, raise time.end"
        return None, [f"an oscillation is still growing, by {percent:g}% in its last swing. {advice}"]
    return None, []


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
    curve = scipy.interpolate.CubicSpline(times, values - middle)
    fine = np.interp(np.arange(0, len(times) - 0.99, 1 / 16), np.arange(len(times)), times)
    heights = curve(fine)
    rising = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
    crossings = fine[rising] - heights[rising] / curve(fine[rising], 1).clip(1e-300)
    crossings = crossings.clip(fine[rising], fine[rising + 1])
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
    lengths, heights = (own[len(own) - groups * count :].reshape(groups, count) for own in swings)
    return _Cycles(lengths.sum(axis=1), heights.mean(axis=1))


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
    lengths: Array, of_the_length: float, of_the_height: float, snapshots: Snapshots, solver: Solver
) -> Oscillation | None:
    """Measure the period and the amplitude on the first field, or return None if that field does not return.

    Two cycles are sampled, since no integral tells a standing wave from its mirror image.
    """
    length = float(lengths[-max(len(lengths) // 4, 2 * (len(lengths) > 4), 1) :].mean())
    last = solver.fields()
    points = last.points[:: 1 + len(last.points) // _MOST_POINTS]
    points.flags.writeable = False  # A mesh caches the locations of read-only points.
    stops = np.linspace(solver.t - 2 * length, solver.t, 2 * _STOPS_IN_A_CYCLE + 1).tolist()
    try:
        course = {own.t: own.solution().sample(points)[0] for own in _thinned(snapshots.through(stops), stops)}
    except (InputError, SolveError):
        return None
    values = np.array([*course.values()])
    ranges = np.ptp(values, axis=0)
    widest = np.argsort(ranges)[-_RIVALS:]
    times = np.interp(np.arange(0, len(course) - 0.99, 1 / 8), np.arange(len(course)), [*course])
    amplitude = float(np.ptp(scipy.interpolate.CubicSpline([*course], values[:, widest])(times), axis=0).max() / 2)
    values = np.array([course[t] for t in stops])
    for cycles in (1, 2):
        shift = cycles * _STOPS_IN_A_CYCLE
        if np.abs(values[shift:] - values[:-shift]).max() < 2 * _RETURNED * amplitude:
            period = cycles * length
            between_steps = abs(amplitude - float(ranges.max() / 2))
            error = (2 * of_the_height + _OF_SAMPLING) * amplitude + between_steps
            return Oscillation(Estimate(period, 2 * of_the_length * period), Estimate(amplitude, error))
    return None


def _thinned(solvers: Iterator[Solver], stops: list[float]) -> Iterator[Solver]:
    """Yield the solver at each stop and at some steps between them, since short steps mark a spike."""
    gap = (stops[1] - stops[0]) / _LOOKS
    last = -np.inf
    for solver in solvers:
        if solver.t in stops or solver.t > last + gap:
            last = solver.t
            yield solver
