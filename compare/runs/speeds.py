"""The speed of a front at the end of a run.

The run's own steps may be too few to show it, so its last part is made again, with stops at even times.
"""

import math

import numpy as np

from ...base import InputError, SolveError
from ...base.types import Array
from ...model.states.fronts import WINDOW, Front, Speed, slope_at_the_end
from ...model.states.solver import Solver
from ..result import Estimate
from ..schemes.choice import SCHEMES
from .snapshots import Snapshots

_STOPS = 33
_MOST_WINDOWS = 6
# A window in which a cubic does not follow the front is cut to this share.
_SHORTER = 0.25
# A place that is off the cubic may tilt its end by this many times that misfit over the window.
_TILT = 5
# A front has jumped if it moves this many times as far as usual, and by more than a share of its distance.
_JUMP = 10
_LEAST_JUMP = 1e-3


def final_speed(gauge: Speed, snapshots: Snapshots, solver: Solver) -> Estimate | None:
    """Return the speed, with the error of taking it from a cubic. Return None if the run cannot be gone over again."""
    if math.isnan(Front.read(gauge, solver.solution())):
        return Estimate(math.nan, 0.0)
    window = WINDOW * solver.t
    best = None
    for _ in range(_MOST_WINDOWS):
        times = np.linspace(solver.t - window, solver.t, _STOPS)
        try:
            places = _places(gauge, snapshots, times.tolist())
        except (InputError, SolveError):
            window *= _SHORTER
            continue
        if (since := _since_its_last_jump(places)) > 0:
            window = max(solver.t - times[since], window / _STOPS)
            continue
        found = _by_a_cubic(times, places)
        if best is None or found.error < best.error:
            best = found
        fastest = float(np.abs(np.diff(places) / np.diff(times)).max())
        if not found.error > SCHEMES[solver.scheme].wobble * fastest:
            break
        window *= _SHORTER
    return best


def _places(gauge: Speed, snapshots: Snapshots, times: list[float]) -> Array:
    return np.array([Front.read(gauge, own.solution()) for own in snapshots.through(times) if own.t in times])


def _since_its_last_jump(places: Array) -> int:
    """Return the first stop since which the front is the same one. It may have appeared, or crossed a periodic wall."""
    moves = np.abs(np.diff(places))
    usual = np.median(np.nan_to_num(moves))
    jumps = np.flatnonzero(~(moves <= _JUMP * usual + _LEAST_JUMP * np.nanmax(np.abs(places))))
    return int(jumps.max(initial=-1)) + 1


def _by_a_cubic(times: Array, places: Array) -> Estimate:
    slope, misfit = slope_at_the_end(times, places, 3)
    by_a_quintic, _ = slope_at_the_end(times, places, 5)
    return Estimate(slope, 2 * abs(by_a_quintic - slope) + _TILT * misfit / float(np.ptp(times)))
