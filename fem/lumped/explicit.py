"""The Runge–Kutta–Chebyshev step of order 2, of Sommeijer, Shampine and Verwer (1998).

With s stages it is stable for rates up to 0.65 s²/Δt, so its cost grows only as the root of the stiffness.
"""

import math
from functools import lru_cache

import numpy as np

from ...base.types import Array
from . import kernels
from .equations import Equations

# The rates may grow by this factor during a step.
_MARGIN = 1.05
_DAMPING = 2 / 13


def stages_for(dt: float, fastest_rate: float) -> int:
    return 1 + int(math.sqrt(1 + 1.54 * _MARGIN * min(dt * fastest_rate, 1e18)))


class ChebyshevStep:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._work = np.zeros((2, equations.size))

    def __call__(self, state: Array, rate: Array, dt: float, stages: int) -> tuple[Array, Array, Array]:
        """The new state, its rate, and an estimate of its error."""
        equations = self._equations
        first_weight, later_weights = _weights(max(stages, 2))
        begun, older, old = np.array([state, rate]), state.copy(), state + (first_weight * dt) * rate
        nodal, next_nodal = equations.stage_nodals
        self._work.fill(0)
        equations.team.each(lambda first, last: equations.apply_law(first, last, old, nodal))

        def stage(first: int, last: int) -> None:
            block = equations.blocks[first]
            kernels.chebyshev_stage(block, equations.terms, weights, begun, old, nodal, older, self._work)
            equations.apply_law(first, last, older, next_nodal)

        for of_old, of_older, of_rate, of_start_rate in later_weights:
            weights = of_old, of_older, of_rate * dt, of_start_rate * dt
            equations.look_around(old, nodal)
            equations.team.each(stage)
            older, old, nodal, next_nodal = old, older, next_nodal, nodal
        new_rate = equations.rate(old)
        return old, new_rate, 0.8 * (state - old) + (0.4 * dt) * (rate + new_rate)


@lru_cache(maxsize=256)
def _weights(stages: int) -> tuple[float, list[tuple[float, float, float, float]]]:
    """From the Chebyshev polynomials T and their derivatives at a point just above 1."""
    w0 = 1 + _DAMPING / stages**2
    T, slope, curve = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(stages - 1):
        curve.append(4 * slope[-1] + 2 * w0 * curve[-1] - curve[-2])
        slope.append(2 * T[-1] + 2 * w0 * slope[-1] - slope[-2])
        T.append(2 * w0 * T[-1] - T[-2])
    w1, b = slope[-1] / curve[-1], [curve[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(stages + 1)]

    def stage(j: int) -> tuple[float, float, float, float]:
        of_rate = 2 * w1 * b[j] / b[j - 1]
        return 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], of_rate, (b[j - 1] * T[j - 1] - 1) * of_rate

    return b[1] * w1, [stage(j) for j in range(2, stages + 1)]
