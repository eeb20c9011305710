"""Mehrotra's primal–dual interior-point method for a step.

It keeps ρ and the slack z = Π(ρ) − h positive and drives their product to zero. It needs about ten factorisations
however many points empty or fill, so it takes the steps on which Newton's method stalls: rough data, a fast
edge on a fine mesh, or a pressure so flat near ρ = 0 that h does not determine ρ in floating point.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from .implicit import BdfStep, State, StepEquations

_MOST_ITERATIONS = 50
# An iteration goes this share of the way to where ρ or z would vanish.
_TO_THE_BOUNDARY = 0.995
# An iteration aims no lower than this share of the final gap.
_UNDER_THE_GAP = 0.3


@dataclass(frozen=True, eq=False)
class _Direction:
    h: Array
    c: Array
    rho: Array
    z: Array
    reach: float
    """The multiple of this direction at which ρ or z would first vanish."""


def interior_point(
    equations: StepEquations, step: BdfStep, guess: State, margins: tuple[float, float], tolerance: float
) -> State | None:
    """Solve a step, or return None if the method fails.

    The product ρ z falls from Π'(ρ0) margins[0]² to Π'(ρ0) margins[1]². The first margin should exceed the guess's
    error.
    """
    margin = margins[0]
    space, law, model = equations.space, equations.law, equations.model
    held = np.maximum(guess.rho, 1e-300)
    slope0 = model.slope0
    lead = held - np.maximum(law.pressure(held) - space.values(guess.h), 0) / slope0
    larger = (np.abs(lead) + np.hypot(lead, 2 * margin)) / 2
    state = State(guess.h, guess.c, np.where(lead > 0, larger, margin**2 / larger))
    z = slope0 * margin**2 / state.rho
    final_gap = slope0 * margins[1] ** 2 * space.volume
    for _ in range(_MOST_ITERATIONS):
        rho = state.rho
        equations.factorise(step, 1 / (law.slope(rho) + z / rho), rho, state.c)
        equations.factored_a = math.inf  # These factors are of no use to Newton's method.
        gap = space.integral(rho * z)
        probe = _direction(equations, step, state, z, 0.0)
        share = min(1.0, probe.reach)
        reached = space.integral((rho + share * probe.rho) * (z + share * probe.z))
        target = max(gap * (reached / gap) ** 3, _UNDER_THE_GAP * final_gap) / space.volume
        move = _direction(equations, step, state, z, target - share * probe.rho * probe.z)
        change = equations.size_of(move.rho, move.c)
        if not math.isfinite(change):
            break
        share = min(1.0, _TO_THE_BOUNDARY * move.reach)
        state = State(state.h + share * move.h, state.c + share * move.c, rho + share * move.rho)
        z = z + share * move.z
        if change <= tolerance and space.integral(state.rho * z) <= final_gap:
            # The equation v = 1 is finished to round-off by a constant in h, as in Newton's method.
            shift = equations.shift_for_mass(step, state.rho, state.c, equations.compliance)
            if (rho := state.rho + shift * equations.compliance).min() >= 0:
                return State(state.h + shift, state.c, rho)
    return None


def _direction(equations: StepEquations, step: BdfStep, state: State, z: Array, target: Array | float) -> _Direction:
    """Newton's direction towards ρ z = target."""
    rho, values = state.rho, equations.space.values
    push = equations.compliance * (values(state.h) - equations.law.pressure(rho) + target / rho)
    dh, dc = equations.correction(step, state.h, state.c, rho + push)
    d_rho = push + equations.compliance * values(dh)
    dz = (target - z * d_rho) / rho - z
    return _Direction(dh, dc, d_rho, dz, -1 / min((d_rho / rho).min(), (dz / z).min(), -1e-3))
