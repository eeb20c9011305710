"""The Runge–Kutta–Chebyshev step of order 2, of Sommeijer, Shampine and Verwer (1998).

With s stages it is stable for rates up to 0.65 s²/Δt, so its cost grows only as the root of the stiffness.
"""

import math
import operator
from functools import lru_cache

import numpy as np

from ...base.types import Array
from ..stepping.rosenbrock import Rate, Step
from . import kernels
from .block import Block
from .equations import LumpedEquations

# The rates may grow by this factor during a step.
_MARGIN = 1.05
_DAMPING = 2 / 13
# This is the inverse of the 0.65 in the stability limit 0.65 s²/Δt.
_STAGES_FOR_A_RATE = 1.54


def stages_for(dt: float, fastest_rate: float) -> int:
    return 1 + int(math.sqrt(1 + _STAGES_FOR_A_RATE * _MARGIN * min(dt * fastest_rate, 1e18)))


class ChebyshevStep:
    def __init__(self, equations: LumpedEquations) -> None:
        self._equations = equations
        self._work = np.zeros(equations.size)

    def __call__(self, state: Array, rate: Rate, dt: float, stages: int, t: float = 0.0) -> Step:
        equations = self._equations
        first_weight, later_weights = _weights(max(stages, 2))
        older = state.copy()
        old = state + (first_weight * dt) * rate.values
        nodal, next_nodal = equations.stage_nodals
        self._work.fill(0)
        fields = equations.evolving.tolist()
        # What the totals gain goes through the same stages. These are so few numbers that NumPy would be slower.
        first_gains = rate.gains[fields].tolist()
        gained, gained_before = [first_weight * dt * gain for gain in first_gains], [0.0] * len(fields)

        def stage(block: Block) -> list[float]:
            states = state, rate.values, old, older
            gains = []
            for field in fields:
                gains.append(block.rate_of(field, old, nodal, self._work))
                kernels.chebyshev_stage(block.first, block.last, field, weights, states, self._work)
            if equations.is_self_contained:  # The block is still in the cache.
                equations.evaluate_terms(block, older, stage_time, next_nodal)
            return gains

        equations.prepare(old, t + first_weight * dt, nodal)
        for of_old, of_older, of_rate, of_first_rate, progress in later_weights:
            weights = of_old, of_older, of_rate * dt, of_first_rate * dt
            stage_time = t + progress * dt
            parts = zip(
                gained, gained_before, map(sum, zip(*equations.by_blocks(stage), strict=True)), first_gains, strict=True
            )
            gained, gained_before = [sum(map(operator.mul, weights, own)) for own in parts], gained
            if equations.is_self_contained:
                equations.look_around(older, stage_time, next_nodal)
            else:
                equations.prepare(older, stage_time, next_nodal)
            older, old, nodal, next_nodal = old, older, next_nodal, nodal
        new_rate = equations.rate(old, t + dt)
        errors = 0.8 * (state - old) + (0.4 * dt) * (rate.values + new_rate.values)
        of_all_fields = np.zeros(len(state))
        of_all_fields[fields] = gained
        return Step(old, new_rate, errors, of_all_fields)


@lru_cache(maxsize=256)
def _weights(stages: int) -> tuple[float, list[tuple[float, ...]]]:
    """Compute the stages' weights from the Chebyshev polynomials T and their derivatives at a point just above 1."""
    if stages == 2:  # Heun's step is as stable, and makes no new extreme where Euler's makes none.
        return 1.0, [(0.5, 0.0, 0.5, 0.0, 1.0)]
    w0 = 1 + _DAMPING / stages**2
    T, slope, curve = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(stages - 1):
        curve.append(4 * slope[-1] + 2 * w0 * curve[-1] - curve[-2])
        slope.append(2 * T[-1] + 2 * w0 * slope[-1] - slope[-2])
        T.append(2 * w0 * T[-1] - T[-2])
    w1 = slope[-1] / curve[-1]
    b = [curve[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(stages + 1)]

    def stage(j: int) -> tuple[float, ...]:
        of_rate = 2 * w1 * b[j] / b[j - 1]
        of_first_rate = (b[j - 1] * T[j - 1] - 1) * of_rate
        progress = w1 * curve[j] / slope[j]
        return 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], of_rate, of_first_rate, progress

    return b[1] * w1, [stage(j) for j in range(2, stages + 1)]
