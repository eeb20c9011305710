"""The linearly implicit step ROS34PW2 of Rang and Angermann (2005).

It is L-stable, and of order 3 even where the Jacobian is not exact, as it is not at the kinks of the fluxes.
"""

import numpy as np

from ...base.types import Array
from .equations import Equations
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


def rosenbrock_step(equations: Equations, state: Array, rate: Array, dt: float, dimension: int) -> tuple[Array, Array]:
    """The new state and an estimate of its error. Both are NaN if the linear system cannot be solved."""
    solve = shifted_solver(equations, state, 1 / (_GAMMA * dt), dimension)
    changes = np.zeros((4, *state.shape))
    for stage in range(4):
        own_rate = equations.rate(state + np.tensordot(_TO_STAGE[stage], changes, 1)) if stage else rate
        changes[stage] = solve(own_rate + np.tensordot(_TO_LOAD[stage] / dt, changes, 1))
    return state + np.tensordot(_TO_CHANGE, changes, 1), np.tensordot(_TO_ERROR, changes, 1)
