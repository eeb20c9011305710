"""The inner loop of Euler's scheme."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...base.types import Array
from ...model.laws.pressure import Virial
from .galerkin import ModeEquations

March = Callable[[Array, int], Array]
"""A march takes a state and a count, and returns that many following states."""


@lru_cache(maxsize=1)
def steps_for(system: ModeEquations, dt: float) -> March:
    if isinstance(system.law, Virial) and type(system) is ModeEquations and system.grid.values.dense is not None:
        return _folded(system, system.law, dt)

    def march(state: Array, count: int) -> Array:
        states = np.empty((count, len(state)))
        for row in states:
            state = np.add(state, dt * system.rate(state), out=row)
        return states

    return march


def _folded(system: ModeEquations, law: Virial, dt: float) -> March:
    """With few modes the cost is in the calls, so all that is linear in a step is folded into three matrices.

    The flux potential is ρ² (D0/2 + D0 κ ρ/3). A state gets a last entry of 1, which carries the constants.
    """
    grid, size = system.grid, system.basis.size
    points = len(grid.r)
    identity = np.eye(2 * size + 2)
    Q, R, _ = system.split(identity[:, :-1])
    one = identity[:, -1:]
    density = system.model.rho0 * one + grid.values(Q)
    factors = [law.D0 * (one / 2 + law.kappa / 3 * density), *(part(R) for part in grid.gradient)]
    to_grid = np.hstack([density, *factors])
    unit = np.eye(points)
    zero = np.zeros((points, points))
    fluxes = [system.divergence(*given) for given in ((unit, [zero, zero]), (zero, [unit, zero]), (zero, [zero, unit]))]
    to_Q = np.ascontiguousarray(dt * np.vstack(fluxes).T)
    linear = identity.copy()
    linear[:, size:-1] += dt * system.attractant_rate(identity[:, :-1])
    first = np.ascontiguousarray(np.hstack([to_grid, linear]))

    def march(state: Array, count: int) -> Array:
        states, work, change = np.empty((count, len(identity))), np.empty(first.shape[1]), np.empty(size)
        rho, potential, outward, around = work[: 4 * points].reshape(4, points)
        products = work[points : 4 * points]
        following = work[4 * points :]
        following_Q, state, multiply = following[:size], np.append(state, 1.0), np.multiply
        for row in states:
            state.dot(first, work)
            multiply(potential, rho, potential)
            multiply(potential, rho, potential)
            multiply(outward, rho, outward)
            multiply(around, rho, around)
            following_Q += to_Q.dot(products, change)
            row[:] = following
            state = row
        return states[:, :-1]

    return march
