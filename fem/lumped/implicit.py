"""The linearly implicit step ROS34PW2 of Rang and Angermann (2005).

It is L-stable, and of order 3 even where the Jacobian is not exact, as it is not at the kinks of the fluxes.
"""

import numpy as np

from ...base.types import Array
from .equations import Equations, Step
from .linear import shifted_solver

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

# In the variables that need no product with the Jacobian (Hairer and Wanner 1996, IV.7).
_INVERSE = np.linalg.inv(_COUPLING)
_TO_STAGE, _TO_LOAD = _ALPHA @ _INVERSE, -np.tril(_INVERSE, -1)
_TO_CHANGE, _TO_ERROR = _THIRD_ORDER @ _INVERSE, (_THIRD_ORDER - _SECOND_ORDER) @ _INVERSE


def rosenbrock_step(equations: Equations, state: Array, rate: Array, dt: float, dimension: int, t: float = 0.0) -> Step:
    """It is NaN if the linear system cannot be solved. The mass that has grown is one more unknown."""
    solve = shifted_solver(equations, state, t, 1 / (_GAMMA * dt), dimension)
    changes, grown, growing = np.zeros((4, *state.shape)), np.zeros(4), equations.growing_at(state, t)
    for stage in range(4):
        if stage:
            rate = equations.rate(state + np.tensordot(_TO_STAGE[stage], changes, 1), t + _ALPHA[stage].sum() * dt)
            growing = equations.growing()
        load = rate + np.tensordot(_TO_LOAD[stage] / dt, changes, 1)
        changes[stage], grown[stage] = solve(load, growing + _TO_LOAD[stage] @ grown / dt)
    new_state, errors = state + np.tensordot(_TO_CHANGE, changes, 1), np.tensordot(_TO_ERROR, changes, 1)
    return Step(new_state, None, errors, float(_TO_CHANGE @ grown))
