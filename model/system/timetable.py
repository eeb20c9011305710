"""The times at which steps must land, lest a long one pass over what a term does in between.

Time is cut into spans in which interval arithmetic proves a term to be monotonic, or as good as constant. A step
within such a span sees at its two ends all that the term does.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base import InputError
from ...base.types import Array, Mask
from ..formulas.expression import Expression, derivative, evaluator
from ..formulas.intervals import Interval, as_interval
from ..formulas.structure import steps_in

# A change under this share of a term's size does not count.
_NEGLIGIBLE = 1e-7
# A span of this share of the run is not halved again. A change within it is a jump.
_INSTANT = 2.0**-42
# Turning times that are nearer to each other than this share of the run are one.
_SAME_TIME = 1e-9
# No more spans than this are halved at once, which bounds the memory.
_MOST_SPANS = 400_000
# The first cuts are at no round share of the run, where a periodic term might take one value throughout.
_FIRST_CUTS = np.linspace(0, 1, 8) ** 1.1


@dataclass(frozen=True, eq=False)
class Timetable:
    stops: Array = field(default_factory=lambda: np.zeros(0))
    """The times at which a term turns, and the last instants before it jumps."""
    resumptions: Array = field(default_factory=lambda: np.zeros(0))
    """The time from which steps go on after each stop. After a jump it is an instant later."""

    @property
    def doubt(self) -> float:
        """The share by which the time between two jumps may be off, as each is known only to an instant."""
        instants = self.resumptions - self.stops
        jumps = self.stops[instants > 0]
        return float(2 * instants.max() / np.diff(jumps, prepend=0).min()) if len(jumps) and jumps[0] > 0 else 0.0

    def span(self, t: float, until: float) -> tuple[float, float]:
        """The times between which the steps from t towards `until` may go."""
        index = int(self.stops.searchsorted(t, "right"))
        if index and t < self.resumptions[index - 1] < until:
            t = float(self.resumptions[index - 1])
        # A stop just before the end would leave a step of no length.
        is_on_the_way = index < len(self.stops) and self.resumptions[index] < until * (1 - _SAME_TIME)
        is_here = (
            is_on_the_way and self.stops[index] < t * (1 + _SAME_TIME) and self.stops[index] == self.resumptions[index]
        )
        if is_here:
            return t, self.span(float(self.stops[index]), until)[1]
        return t, float(self.stops[index]) if is_on_the_way else until


def timetable_of(forcings: Iterable[tuple[Expression, dict[str, Any]]], duration: float) -> Timetable:
    """Find the stops of the forcings. Each is a formula in t, with the values of its other variables."""
    found = [_Scan(expression, variables, duration).events() for expression, variables in forcings] if duration else []
    stops, resumptions = np.hstack([np.zeros((2, 0)), *found])
    # Of several at one time a jump is kept, since its bracket is the one that must be exact.
    order = np.argsort(stops, kind="stable")
    stops, resumptions = stops[order], resumptions[order]
    groups = np.cumsum(np.diff(stops, prepend=-np.inf) > _SAME_TIME * duration)
    order = np.lexsort((stops - resumptions, groups))
    kept = order[np.diff(groups[order], prepend=0) > 0]
    return Timetable(stops[kept], resumptions[kept])


class _Scan:
    def __init__(self, expression: Expression, variables: dict[str, Any], duration: float) -> None:
        self._value = evaluator(expression)
        self._slope = evaluator(derivative(expression, "t"))
        self._steps = [evaluator(step) for step in steps_in(expression)]
        self._variables = variables
        self._duration = duration

    def _at(self, times: Array) -> Array:
        values = np.broadcast_to(self._value(self._variables | {"t": times}), times.shape)
        return np.nan_to_num(values, posinf=0, neginf=0)

    def _is_open(self, starts: Array, ends: Array, size: float) -> Mask:
        """Whether the term may turn or jump in each span."""
        variables = self._variables | {"t": Interval(starts, ends)}
        value = as_interval(self._value(variables))
        slope = as_interval(self._slope(variables))
        is_monotonic = np.broadcast_to((slope.low >= 0) | (slope.high <= 0), starts.shape)
        for step in self._steps:
            bounds = as_interval(step(variables))
            is_monotonic = is_monotonic & (bounds.low == bounds.high)
        is_constant = value.high - value.low <= _NEGLIGIBLE * size
        # Where a formula has no value, its bounds are NaN however short the span.
        return ~(
            is_monotonic | is_constant | np.isnan(value.high - value.low) & (ends - starts < self._duration / 1024)
        )

    def events(self) -> Array:
        """The stops and their resumptions, as (2, event)."""
        cuts = [self._duration * _FIRST_CUTS]
        starts, ends = cuts[0][:-1], cuts[0][1:]
        with np.errstate(all="ignore"):
            size = float(np.abs(self._at(cuts[0])).max())
            while (is_open := self._is_open(starts, ends, size) & (ends - starts > _INSTANT * self._duration)).any():
                if is_open.sum() > _MOST_SPANS:
                    raise InputError(
                        f"a term turns too often in time to be followed up to t = {self._duration:g}. "
                        "Lower time.end, or write its mean instead"
                    )
                starts, ends = starts[is_open], ends[is_open]
                middles = (starts + ends) / 2
                cuts.append(middles)
                size = max(size, float(np.abs(self._at(middles)).max()))
                starts, ends = np.append(starts, middles), np.append(middles, ends)
            times = np.sort(np.concatenate(cuts))
            changes = np.diff(self._at(times))
        counts = np.abs(changes) > _NEGLIGIBLE * size
        is_a_jump = counts & (np.diff(times) <= _INSTANT * self._duration)
        # A turn lies at the end of the last span that goes one way.
        moving = np.flatnonzero(counts)
        before, after = moving[:-1], moving[1:]
        turns = times[before[(changes[before] * changes[after] < 0) & ~is_a_jump[before]] + 1]
        return np.array([np.append(times[:-1][is_a_jump], turns), np.append(times[1:][is_a_jump], turns)])
