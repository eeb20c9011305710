"""The Runge–Kutta–Chebyshev step of order 2, of Sommeijer, Shampine and Verwer (1998).

With s stages it is stable for rates up to 0.65 s²/Δt, so its cost grows only as the root of the stiffness.
"""

import math
from functools import lru_cache

import numpy as np

from ...base.types import Array
from . import kernels
from .equations import Equations, Step

# The rates may grow by this factor during a step.
_MARGIN = 1.05
_DAMPING = 2 / 13


def stages_for(dt: float, fastest_rate: float) -> int:
    return 1 + int(math.sqrt(1 + 1.54 * _MARGIN * min(dt * fastest_rate, 1e18)))


class ChebyshevStep:
    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._work = np.zeros((2, equations.size))

    def __call__(self, state: Array, rate: Array, dt: float, stages: int, t: float = 0.0) -> Step:
        equations = self._equations
        first_weight, later_weights = _weights(max(stages, 2))
        begun, older, old = np.array([state, rate]), state.copy(), state + (first_weight * dt) * rate
        nodal, next_nodal = equations.stage_nodals
        self._work.fill(0)
        # The time and the mass that has grown are two more unknowns, with the rates 1 and ∫ G.
        first_rates = np.array([1.0, equations.growing_at(state, t)])
        older_totals, totals = np.zeros(2), first_weight * dt * first_rates

        def stage(first: int, last: int) -> None:
            block = equations.blocks[first]
            kernels.chebyshev_stage(block, equations.terms, weights, begun, old, nodal, older, self._work)
            if equations.model.tau:  # while the block is in the cache
                equations.apply_laws(first, last, older, t + totals[0], next_nodal)

        self._prepare(old, t + totals[0], nodal)
        for of_old, of_older, of_rate, of_start_rate in later_weights:
            weights = of_old, of_older, of_rate * dt, of_start_rate * dt
            if not equations.kinetics.are_linear:
                rates = np.array([1.0, equations.growing(nodal)])
                older_totals, totals = totals, np.dot(weights, [totals, older_totals, rates, first_rates])
            equations.look_around(old, nodal)
            equations.team.each(stage)
            if not equations.model.tau:
                self._prepare(older, t + totals[0], next_nodal)
            older, old, nodal, next_nodal = old, older, next_nodal, nodal
        new_rate = equations.rate(old, t + dt)
        return Step(old, new_rate, 0.8 * (state - old) + (0.4 * dt) * (rate + new_rate), float(totals[1]))

    def _prepare(self, state: Array, t: float, nodal: Array) -> None:
        equations = self._equations
        equations.equilibrate(state, t)
        equations.team.each(lambda first, last: equations.apply_laws(first, last, state, t, nodal))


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
