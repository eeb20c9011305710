"""The choice of step size and order."""

import math

from ..stepping.landing import next_multiple, share_of

# The next step aims at this share of the length that the error allows.
_SAFETY = 0.8
# Backward differences of higher order stay stable only if the step changes gently.
_LARGEST_GROWTH = {1: 5.0, 2: 2.5, 3: 2.0, 4: 1.6, 5: 1.4}
# A retry is at least this share of the rejected step.
_LARGEST_CUT = 0.2
# At first order a retry may be this short, since the first step is a blind guess and may be far too long.
_LARGEST_CUT_AT_FIRST_ORDER = 0.01
# Another order must promise steps that are this much longer.
_LOYALTY = 1.05
# The order does not rise for this many steps after it fell or a step was rejected.
_HOLD = 2
# The order does not rise for this many steps after a retreat.
_HOLD_AFTER_A_RETREAT = 3
# A retreat keeps this share of the step's length.
_RETREAT = 0.3
# A retreat that lowers the order instead keeps this share.
_RETREAT_WITH_THE_ORDER = 0.7

# Fixed steps of high order are long, so each is solved only to this share of the last one's error.
_OF_A_FIXED_STEP = 0.1
# The tolerance of a fixed step is at least this.
_TIGHTEST = 1e-10
# The tolerance of a fixed step is at most this.
_LOOSEST = 3e-5


class AdaptiveControl:
    """A step control that keeps the estimated error of each step under the tolerance."""

    def __init__(self, first_dt: float, tolerance: float, highest_order: int) -> None:
        self.dt = first_dt
        self.order = 1
        self.tolerance = tolerance
        self._highest_order = highest_order
        self._hold = 0

    def next_step(self, t: float, until: float) -> float:
        return share_of(until - t, self.dt)

    def judge(self, dt: float, errors: dict[int, float]) -> bool:
        """Return whether the step is accepted, and set the next size and order either way."""
        growth = {k: _SAFETY * (self.tolerance / max(error, 1e-300)) ** (1 / (k + 1)) for k, error in errors.items()}
        accepted = errors[self.order] <= self.tolerance
        self._hold -= 1
        highest = min(self._highest_order, self.order + (accepted and self._hold <= 0))
        best = max((k for k in growth if k <= highest), key=lambda k: growth[k] * (_LOYALTY if k == self.order else 1))
        if best != self.order or not accepted:
            self._hold = 0 if accepted and best > self.order else _HOLD
        self.order = best
        if not accepted:
            self.dt = dt * min(max(growth[best], _LARGEST_CUT_AT_FIRST_ORDER if best == 1 else _LARGEST_CUT), _SAFETY)
        else:
            self.dt = dt * min(growth[best], _LARGEST_GROWTH[best])
        return accepted

    def retreat(self, dt: float, lower_order: bool) -> None:
        """Shorten the step after one that did not converge, or that would have raised W."""
        self.dt = dt * (_RETREAT_WITH_THE_ORDER if lower_order and self.order > 1 else _RETREAT)
        self.order = 1 if lower_order else min(self.order, 2)
        self._hold = _HOLD_AFTER_A_RETREAT


class FixedControl:
    """Steps that end on the multiples of `dt`. A step is cut up only to start a high order, or if it fails."""

    def __init__(self, dt: float, order: int) -> None:
        self._grid, self._final_order = dt, order
        # The first steps are of low order. They are made so short that their error is of the final order too.
        self.dt = dt if order <= 2 else dt / 4**order
        self.order, self.tolerance = 1, _TIGHTEST

    def next_step(self, t: float, until: float) -> float:
        left = next_multiple(t, until, self._grid) - t
        return left / max(1, math.ceil(left / self.dt - 1e-6))

    def judge(self, dt: float, errors: dict[int, float]) -> bool:
        if self._final_order > 2:
            of_a_whole_step = min(error * (self._grid / dt) ** (order + 1) for order, error in errors.items())
            self.tolerance = min(max(_OF_A_FIXED_STEP * of_a_whole_step, _TIGHTEST), _LOOSEST)
        self.order = min(self.order + 1, self._final_order)
        self.dt = min(self._grid, 2 * dt if self._final_order <= 2 else max(1.5 * dt, self.dt))
        return True

    def retreat(self, dt: float, lower_order: bool) -> None:
        self.dt = dt if lower_order and self.order > 1 else dt / 2
        self.order = 1
