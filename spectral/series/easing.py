"""The easing of a state into a Dirichlet boundary value that it misses: its duration, and the modes it needs."""

import math

import numpy as np

from ...base.types import Array
from ...model.system.system import System
from ...model.system.uniform import diffusivity
from ..bases.modes import Counts, Modes
from .walls import Easing, SeriesWalls

# A miss of under this many tolerances is imposed at once.
_SLIGHT = 10.0
# A layer of the width w at the end of a side L takes this many polynomials for each √(L/w).
_FOR_A_LAYER = 4.0


def easing_from(system: System, modes: Modes, state: Array, t: float, tolerance: float) -> Easing | None:
    """The easing that a state needs, or None if it misses its boundary values only slightly.

    The delay that it causes is a share of the run's own time scales as small as the tolerance.
    """
    if not system.walls:
        return None
    imposed = state.copy()
    SeriesWalls(system, modes).impose(imposed, t)
    misses = np.array([np.abs(modes.values(own)).max() for own in imposed - state])
    if (misses <= _SLIGHT * tolerance * system.units)[system.taus > 0].all():
        return None
    rates = [
        system.theory.relaxation_rate((math.pi / modes.extent) ** 2),
        *(each.growth for each in system.equations),
    ]
    time_left = system.forcing.timetable.span(t, system.duration)[1] - t
    return Easing(state.copy(), t, tolerance / max(*rates, 1 / (time_left or 1.0)))


def counts_for_its_layers(system: System, modes: Modes, easing: Easing) -> Counts:
    counts = [*modes.counts]
    for field, patches in enumerate(SeriesWalls(system, modes).held):
        spreading = diffusivity(system.equations[field], system.units) / (system.taus[field] or math.inf)
        for patch in patches if spreading > 0 else ():
            # A disk has two axes of coefficients for its angle, and one count.
            axis = min(patch.side.axis, len(counts) - 1)
            side, width = 1 / patch.side.area, math.sqrt(spreading * easing.length)
            count = _FOR_A_LAYER * math.sqrt(side / width)
            counts[axis] = max(counts[axis], modes.good_count(axis, math.ceil(count)))
    return tuple(counts)
