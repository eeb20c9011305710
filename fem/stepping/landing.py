"""The arithmetic that ends steps exactly on the times that are asked for."""

import math

from ...base import SolveError, limits

# Up to this many last steps before a stop share the way evenly.
_LAST_STEPS = 4
# To save a step, the last ones may together cover this share of a step more than planned.
_STRETCH = 0.05


def share_of(left: float, dt: float) -> float:
    """The length of the next step, if `dt` is planned and a stop is `left` away."""
    if not dt > 0:
        raise SolveError("the steps have shrunk to nothing. A blow-up or a very stiff term does that")
    return left / max(1, math.ceil(left / dt - _STRETCH)) if left < _LAST_STEPS * dt else dt


def next_multiple(t: float, until: float, grid: float) -> float:
    """Return where a fixed step ends: on the next multiple of its length, or on a stop that is as near."""
    limits.require_at_most(until / grid, limits.FIXED_STEPS, "the number of steps", "Raise fem.dt.")
    end = (math.floor(t / grid + 1e-6) + 1) * grid
    return until if until < end + 1e-6 * grid else end


def end_of_step(t: float, dt: float, until: float) -> float:
    """Return the time at the step's end, which is exactly `until` if the step is meant to land there."""
    return until if dt >= (until - t) * (1 - 1e-9) else t + dt
