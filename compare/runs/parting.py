"""Runs that never settle, and part from their neighbours however fine they are."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ...base.types import Array
from .record import History

_TIMES = 400
# What is under this share of the greatest peak counts as nothing.
_VISIBLE = 1e-6
# A run is restless only if the deviation in time of its spread is over this share of the mean.
_RESTLESS = 0.005
# Its spread must also cross that mean this often.
_CROSSINGS = 4
# Two runs have parted once they are this many such deviations apart, for most of the last quarter.
_APART = 0.25


@dataclass(frozen=True)
class Average:
    """The mean and the standard deviation of a value over the last half of a run."""

    mean: float
    deviation: float


Averages = dict[str, dict[str, Average]]
"""The averages of each field's "min", "max" and "total"."""


def _course(history: History, course_of: Callable[[History], Array], times: Array) -> Array:
    return np.interp(times, history.t, course_of(history))


def widest_gap(run: History, other: History, course_of: Callable[[History], Array]) -> float:
    """Return the widest gap over the last third of the time, as runs that have parted may meet at the end by chance."""
    times = np.linspace(2 / 3, 1, _TIMES) * min(run.t[-1], other.t[-1])
    return float(np.abs(_course(run, course_of, times) - _course(other, course_of, times)).max())


def averages_if_parted(run: History, other: History) -> Averages | None:
    times = np.linspace(0.5, 1, _TIMES) * run.t[-1]
    least = _VISIBLE * np.abs(run.rho_max).max()
    # A state that is even in space has no spread, and its level then stands in.
    course_of = attrgetter("spread" if np.interp(times, run.t, run.spread).mean() > least else "rho_max")
    own = _course(run, course_of, times)
    crossings = np.count_nonzero(np.diff(own > own.mean()))
    size = np.abs(own).mean()
    is_restless = size > least and own.std() > _RESTLESS * size and crossings >= _CROSSINGS
    gaps = np.abs(own - _course(other, course_of, times))[_TIMES // 2 :]
    if not (is_restless and np.median(gaps) > _APART * own.std()):
        return None

    def average(values: Array) -> Average:
        evenly = np.interp(np.linspace(0.5, 1, 10 * _TIMES) * run.t[-1], run.t, values)
        return Average(float(evenly.mean()), float(evenly.std()))

    return {name: {kind: average(own[kind]) for kind in ("min", "max", "total")} for name, own in run.values.items()}


def on_the_averages(averages: Averages) -> str:
    name, own = next(iter(averages.items()))
    peak, total = (f"{own[kind].mean:.3g} with a deviation of {own[kind].deviation:.2g}" for kind in ("max", "total"))
    return (
        "the run never settles, and one at another resolution parts from it, so its end cannot converge and its error "
        f"bars only show the scatter. Over its last half, the mean of the peak of {name} is {peak}, and of its total "
        f"{total}. `averages` has these for every field; a longer run makes them surer"
    )
