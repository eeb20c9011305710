"""A step during which Dirichlet boundary values change.

The stages of a step follow them too late, which leaves a thin layer at the wall, and a drift magnifies its slope. So
the step is taken for the fields less their harmonic parts, which are 0 at the wall at every stage.
"""

from collections.abc import Callable

import numpy as np

from ...base.types import Array
from .linear import Dampings
from .stepper import SeriesStep, Weights
from .walls import SeriesWalls


def step_with_moving_walls(
    weights: Weights,
    walls: SeriesWalls,
    dampings: Dampings,
    rates: Array,
    state: Array,
    first: Array,
    t: float,
    rest_at: Callable[[Array, float], Array],
) -> SeriesStep:
    """Take a step as `Weights.step` does, on amplitudes that have these `rates` of decay."""
    dt = weights.dt
    times = t, t + dt / 2, t + dt
    early, middle, late = shifts = [_less_the_harmonic_part(walls, dampings, rates, each) for each in times]
    # Any shift would do, so it is the parabola through these three.
    slopes = (4 * middle - 3 * early - late) / dt, (late - early) / dt, (3 * late - 4 * middle + early) / dt
    extras = [rates * shift + slope for shift, slope in zip(shifts, slopes, strict=True)]

    def shifted_rest(amplitudes: Array, at: float) -> Array:
        stage = times.index(at)
        return rest_at(amplitudes - shifts[stage], at) + extras[stage]

    step = weights.step(state + early, first + extras[0], t, shifted_rest)
    return SeriesStep(step.state - late, step.middle - extras[1], step.last_stage - extras[2])


def _less_the_harmonic_part(walls: SeriesWalls, dampings: Dampings, rates: Array, t: float) -> Array:
    """The amplitudes that take away the harmonic function with the fixed values."""
    shift = np.zeros_like(rates)
    for field, basis in enumerate(dampings.bases):
        if walls.held[field] and rates[field].any():
            shift[field] = basis.amplitudes(walls.lift(field, t)[1]) / basis.eigenvalues
    return shift
