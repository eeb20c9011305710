"""The linearly implicit step ROS34PW2 of Rang and Angermann (2005).

It is L-stable, and of order 3 even where the Jacobian is not exact, as it is not at the kinks of the fluxes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.types import Array, Operator

STAGES = 4
_GAMMA = 0.435866521508459
_ALPHA = np.array(
    [[0, 0, 0, 0], [0.87173304301691801, 0, 0, 0], [0.84457060015369423, -0.11299064236484185, 0, 0], [0, 0, 1, 0]]
)
_COUPLING = _GAMMA * np.eye(4) + [
    [0, 0, 0, 0],
    [-0.87173304301691801, 0, 0, 0],
    [-0.90338057013044082, 0.054180672388095326, 0, 0],
    [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, 0],
]
_THIRD_ORDER = np.array([0.24212380706095346, -1.2232505839045147, 1.5452602553351020, _GAMMA])
_SECOND_ORDER = np.array([0.37810903145369372, -0.096042292212423178, 0.5, _GAMMA / 2])

# The method is written in the variables that need no product with the Jacobian (Hairer and Wanner 1996, IV.7).
_INVERSE = np.linalg.inv(_COUPLING)
_TO_STAGE = _ALPHA @ _INVERSE
_TO_LOAD = -np.tril(_INVERSE, -1)
_TO_CHANGE = _THIRD_ORDER @ _INVERSE
_TO_ERROR = (_THIRD_ORDER - _SECOND_ORDER) @ _INVERSE
_NODES = _ALPHA.sum(axis=1)
_OF_THE_DRIFT_IN_TIME = _COUPLING.sum(axis=1)
# The rate's own change in time is taken over this share of a step.
_INSTANT = 1e-4


class Rate(NamedTuple):
    values: Array
    gains: Array
    """The rate at which each field's total gains by reactions and through walls."""


class Step(NamedTuple):
    state: Array
    rate: Rate | None
    """The rate at the step's end, if the method has it anyway."""
    errors: Array
    gained: Array


def implicit_shift(dt: float) -> float:
    """The a for which a step solves with a − J."""
    return 1 / (_GAMMA * dt)


def rosenbrock_step(
    rate_at: Callable[[Array, float], Rate],
    solve: Callable[[Rate], Rate],
    state: Array,
    rate: Rate,
    t: float,
    dt: float,
    depends_on_time: bool = False,
    inertia: Operator | None = None,
) -> Step:
    """Take one step, which is NaN if the linear system cannot be solved. The totals' gains are further unknowns.

    With an `inertia`, such as a mass matrix, `rate_at` gives the inertia times the state's rate. The step then comes
    with the rate itself at its end, to within the last stage's linearisation.
    """
    changes = np.zeros((STAGES, *state.shape))
    gains = np.zeros((STAGES, len(state)))
    trend = None
    if depends_on_time:  # Without this, a stiff field would lag behind its wall, and the steps would shorten.
        later = rate_at(state.copy(), t + _INSTANT * dt)
        trend = [(after - before) / _INSTANT for before, after in zip(rate, later, strict=True)]
    flat = changes.reshape(STAGES, -1)

    def combined(weights: Array) -> Array:
        return (weights @ flat).reshape(state.shape)

    carried_over = np.zeros(0)
    for stage in range(STAGES):
        load = rate.values
        if stage:
            rate = rate_at(state + combined(_TO_STAGE[stage]), t + _NODES[stage] * dt)
            carried_over = combined(_TO_LOAD[stage] / dt)
            load = rate.values + (inertia(carried_over) if inertia else carried_over)
        gain = rate.gains + _TO_LOAD[stage] @ gains / dt
        if trend:
            load = load + _OF_THE_DRIFT_IN_TIME[stage] * trend[0]
            gain += _OF_THE_DRIFT_IN_TIME[stage] * trend[1]
        changes[stage], gains[stage] = solve(Rate(load, gain))
    last_rate = Rate(implicit_shift(dt) * changes[3] - carried_over, rate.gains) if inertia else None
    return Step(state + combined(_TO_CHANGE), last_rate, combined(_TO_ERROR), _TO_CHANGE @ gains)
