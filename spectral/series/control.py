"""The length of each step of the series."""

import math
from collections.abc import Iterator

from ...base import SolveError, limits

# The next step aims at this share of the length that the error allows.
_SAFETY = 0.85
# A step that fails is tried again with this share of its length.
_RETREAT = 0.3
# The error estimate changes the length of a step by a factor within these bounds.
_LARGEST_GROWTH = 3.0
_LARGEST_CUT = 0.2
# New Runge–Kutta weights are worth their cost only for a step that is this many times as long.
_WORTH_NEW_WEIGHTS = 1.15
# A step length is kept while the length aimed at is at least this share of it.
_STILL_SAFE = 0.93
_MOST_ATTEMPTS = 60
# This many last steps before a stop share the way evenly.
_LAST_STEPS = 3
# The last steps may together be longer than planned by this share of a step.
_STRETCH = 0.05
# Progress is checked after each window of this many steps.
_WINDOW = 2000
# A run is given up once a window covers under this share of both the time so far and the time to the next stop.
_LEAST_HEADWAY = 1e-3


class SeriesStepControl:
    def __init__(self, first_dt: float, fixed_dt: float | None) -> None:
        self.dt = fixed_dt or first_dt
        self._is_fixed = bool(fixed_dt)
        self._cause = "its error is too large"
        self._steps, self._since = 0, 0.0

    def attempts(self, t: float, until: float) -> Iterator[tuple[float, float]]:
        """Yield the length and end time of each attempt at one step, until one is taken."""
        self._require_headway(t, until)
        for _ in range(_MOST_ATTEMPTS):
            left = until - t
            count = max(1, math.ceil(min(left / self.dt, 1e15) - _STRETCH))
            dt = left / count if count <= _LAST_STEPS else self.dt
            yield dt, until if count == 1 else t + dt
        raise SolveError(f"no step of the series from t = {t:.6g} succeeds, however short: {self._cause}")

    def _require_headway(self, t: float, until: float) -> None:
        if self._is_fixed:
            limits.require_at_most(until / self.dt, limits.FIXED_STEPS, "the number of steps", "Raise spectral.dt.")
            return
        self._steps += 1
        if self._steps % _WINDOW == 0:
            if t - self._since < _LEAST_HEADWAY * min(t, until - t):
                raise SolveError(
                    f"the series has not converged: at t = {t:.6g} its steps have shrunk to {self.dt:.1g}. "
                    "A blow-up or a very stiff term does that; use --method fem"
                )
            self._since = t

    def judge(self, dt: float, error: float, may_grow: bool) -> bool:
        """Tell whether the step is accepted, and set the next length. `error` is relative to the tolerance."""
        if self._is_fixed:
            return True
        aim = dt * min(max(_SAFETY / max(error, 1e-9) ** (1 / 4), _LARGEST_CUT), _LARGEST_GROWTH)
        if aim < _STILL_SAFE * dt or (may_grow and aim > _WORTH_NEW_WEIGHTS * self.dt):
            self.dt = aim
        return error <= 1

    def retreat(self, dt: float, cause: str) -> None:
        if self._is_fixed:
            raise SolveError(f"spectral.dt = {dt:g} is too large: {cause}")
        self.dt = _RETREAT * dt
        self._cause = cause
