"""The model's distance from the data as a function of the unknowns, and the search for its least value.

Near a point whose run has been recorded, trials repeat that run's meshes and steps. So the function is smooth there.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize

from ...base import SolveError
from ...base.types import Array, Indices
from .linearised import GaussNewton
from .noise import Noise
from .trials import Schedule, Trial, TrialRequest
from .unknowns import Unknown, values_at
from .workers import Workers

# A difference quotient takes a step of this length in the coordinates.
_DIFFERENCE = 1e-3
# A recorded run is repeated up to this distance from its own point.
_NEAR = 0.35
# A trial is a bad point if it takes more than this many times the work of the last good one.
_EFFORT = 25.0
_MOST_EVALUATIONS = 80
_MOST_ROUNDS = 30
# A search has stalled once it tries steps that are this short in the coordinates.
_SHORTEST = 1e-8
# A search begins again with new weights once those of one quantity have changed by this factor against another's.
_STALE = 1.05


@dataclass(frozen=True, eq=False)
class Recording:
    u: Array
    schedules: Sequence[Schedule]
    level: int = 0


@dataclass(frozen=True, eq=False)
class TrialPoint:
    u: Array
    predicted: Array
    """The prediction as the trial gave it, without any correction."""
    recording: Recording
    is_repeated: bool
    columns: dict[int, Array] = field(default_factory=dict)
    """The columns of the Jacobian that have been worked out."""


@dataclass(frozen=True, eq=False)
class LeastSquares:
    point: TrialPoint
    linearised: GaussNewton
    """The linearisation in the unknowns that were free."""

    @property
    def deviance(self) -> float:
        return self.linearised.noise.deviance(self.linearised.predicted)


class _Stop(Exception):
    """This exception ends SciPy's search, whose own tests know nothing of standard errors."""


@dataclass(frozen=True, eq=False)
class Misfit:
    unknowns: Sequence[Unknown]
    noise: Noise
    workers: Workers
    note_a_point: Callable[[Array, Array], None]
    """A callback that is given the coordinates and the prediction of each point."""
    correction: Array | float = 0.0
    """The amount that a finer run adds to each prediction.

    It hardly changes over an interval that is narrow enough to need it.
    """

    @property
    def bounds(self) -> Array:
        return np.array([each.bounds for each in self.unknowns]).T

    def predicted(self, point: TrialPoint) -> Array:
        return point.predicted + self.correction

    def deviance(self, point: TrialPoint) -> float:
        return self.noise.deviance(self.predicted(point))

    def at(self, u: Array, known: Recording | None) -> TrialPoint:
        """Evaluate the model at `u`, by repeating the `known` run if that is near.

        A bad point raises a `SolveError`.
        """
        if known and np.abs(u - known.u).max() <= _NEAR:
            trial = self.workers.solve([self._repeating(u, known)])[0]
            if isinstance(trial, Trial):
                return self._noted(TrialPoint(u, trial.predicted, known, True))
        return self.recorded(u, known)[0]

    def recorded(self, u: Array, known: Recording | None, level: int = 0) -> tuple[TrialPoint, Trial]:
        """Evaluate the model at `u` by a run that finds its own meshes and steps."""
        effort = math.inf if level else _EFFORT
        request = TrialRequest(values_at(self.unknowns, u), known and known.schedules, False, effort, level)
        trial = self.workers.solve([request])[0]
        if isinstance(trial, str):
            raise SolveError(trial)
        point = TrialPoint(u, trial.predicted, Recording(u, trial.schedules, level), False)
        return point if level else self._noted(point), trial

    def _noted(self, point: TrialPoint) -> TrialPoint:
        if self.deviance(point) == math.inf:
            raise SolveError("the model's values are too large to compute with")
        self.note_a_point(point.u, self.predicted(point))
        return point

    def _repeating(self, u: Array, recording: Recording) -> TrialRequest:
        return TrialRequest(values_at(self.unknowns, u), recording.schedules, True, level=recording.level)

    def differentiated(self, point: TrialPoint, free: Indices, direction: int = 1) -> TrialPoint:
        """Return the same point as a repeated run, with the `free` columns of its Jacobian.

        The finite differences go in the `direction`, if they can.
        """
        wanted = [k for k in free.tolist() if k not in point.columns]
        low, high = self.bounds
        step = direction * _DIFFERENCE
        steps = {k: step if low[k] <= point.u[k] + step <= high[k] else -step for k in wanted}
        shifts = [steps[k] * np.eye(len(point.u))[k] for k in wanted] + [0.0] * (not point.is_repeated)
        trials = self.workers.solve([self._repeating(point.u + shift, point.recording) for shift in shifts])
        if not point.is_repeated:
            point = TrialPoint(point.u, _of(trials.pop()), point.recording, True)
        for k, shift, trial in zip(wanted, shifts, trials, strict=False):
            if isinstance(trial, str) and low[k] <= point.u[k] - steps[k] <= high[k]:
                steps[k] = -steps[k]
                trial = self.workers.solve([self._repeating(point.u - shift, point.recording)])[0]
            point.columns[k] = (_of(trial) - point.predicted) / steps[k]
        return point

    def linearised(self, point: TrialPoint, free: Indices, like: TrialPoint | None = None) -> GaussNewton:
        """Linearise the model at the point, with its own Jacobian or with that of a point that is `like` it."""
        jacobian = np.column_stack([(like or point).columns[k] for k in free.tolist()])
        return GaussNewton(self.noise, self.predicted(point), jacobian, (self.bounds - point.u)[:, free])

    def minimum(self, point: TrialPoint, free: Indices, tolerance: float) -> LeastSquares:
        """Minimise the deviance until a step would lower it by under the `tolerance`, or until no step lowers it."""
        point = self.differentiated(point, free)
        found = LeastSquares(point, self.linearised(point, free))
        for _ in range(_MOST_ROUNDS):
            if found.linearised.gain <= tolerance:
                break
            before, found = found, _Search(self, found, free, tolerance).run()
            if found is before or len(self.noise.counts) == 1:
                break
        return found

    def corrected(self, correction: Array) -> "Misfit":
        return replace(self, correction=correction)


def _of(trial: Trial | str) -> Array:
    if isinstance(trial, str):
        raise SolveError(f"the steps of its run cannot be repeated, as {trial}")
    return trial.predicted


class _Search:
    """SciPy's least squares in a trust region, with fixed weights. Its x is the offset from the first point."""

    def __init__(self, misfit: Misfit, first: LeastSquares, free: Indices, tolerance: float) -> None:
        self._misfit = misfit
        self._first = self._best = first
        self._latest = first.point
        self._free = free
        self._tolerance = tolerance
        self._scales = first.linearised.scales

    def run(self) -> LeastSquares:
        bounds = (self._misfit.bounds - self._first.point.u)[:, self._free]
        options = {"ftol": None, "xtol": 1e-15, "gtol": None, "x_scale": 1.0, "max_nfev": _MOST_EVALUATIONS}
        # However it ends, the best point so far stands, and its gain tells whether it is a minimum.
        with contextlib.suppress(_Stop, SolveError):
            optimize.least_squares(self._residuals, 0 * bounds[0], self._jacobian, tuple(bounds), "dogbox", **options)
        return self._best

    def _residuals(self, x: Array) -> Array:
        misfit, best = self._misfit, self._best
        padding = np.zeros(len(x))
        if x.any():
            u = self._first.point.u.copy()
            u[self._free] += x
            step = (u - best.point.u)[self._free]
            is_slight = best.linearised.distance(step) ** 2 < self._tolerance / 100
            if np.abs(step).max() < _SHORTEST or (is_slight and np.abs(step).max() < _DIFFERENCE):
                raise _Stop
            try:
                self._latest = misfit.at(u.clip(*misfit.bounds), best.point.recording)
            except SolveError:
                return np.concatenate([self._scales * np.nan, padding])
        return np.concatenate([self._scales * misfit.noise.residuals(misfit.predicted(self._latest)), padding])

    def _jacobian(self, x: Array) -> Array:
        """Return the Jacobian, or stop the search. SciPy asks for it only at a point that it has accepted."""
        if x.any():
            point = self._misfit.differentiated(self._latest, self._free)
            self._best = LeastSquares(point, self._misfit.linearised(point, self._free))
        linearised = self._best.linearised
        changes = linearised.scales / self._scales
        if changes.max() > _STALE * changes.min() or linearised.gain <= self._tolerance:
            raise _Stop
        return linearised.regular(self._scales)
