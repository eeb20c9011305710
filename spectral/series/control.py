"""The length of each step of the series."""

import math
from collections.abc import Iterator

from ...base import SolveError, limits

# The next step aims at this share of the length that the error allows, and a retreat keeps the second.
_SAFETY, _RETREAT = 0.85, 0.3
_LARGEST_GROWTH, _LARGEST_CUT = 3.0, 0.2
# New weights are worth it only for a step that is this much longer. One is kept down to the second share of its aim.
_WORTH_NEW_WEIGHTS, _STILL_SAFE = 1.15, 0.93
_MOST_ATTEMPTS = 60
# The last few steps before a stop share the way evenly, and each may be this much longer than planned.
_LAST_STEPS, _STRETCH = 3, 0.05
# A run is given up once this many steps together have covered under the second share of the time so far.
_WINDOW, _LEAST_HEADWAY = 2000, 1e-3


class SeriesStepControl:
    def __init__(self, first_dt: float, fixed_dt: float | None) -> None:
        self.dt = fixed_dt or first_dt
        self._is_fixed = bool(fixed_dt)
        self._cause = "its error is too large"
        self._steps, self._since = 0, 0.0

    def attempts(self, t: float, until: float) -> Iterator[tuple[float, float]]:
        """Lengths and ends for one step, until one is taken."""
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
        """Whether the step stands, with `error` relative to the tolerance. Sets the next length either way."""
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
