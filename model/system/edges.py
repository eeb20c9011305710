"""Tests of which fields may have an edge or a kink, where methods of high order lose their order."""

import math

import numpy as np

from .system import System
from .uniform import diffusivity

# A diffusivity counts as vanishing if it falls under this share of its usual value where the field is all but empty.
_VANISHING = 1e-3
# A field is all but empty at this share of its usual value.
_EMPTY = 1e-30


def lacks_ordinary_diffusion(system: System, field: int) -> bool:
    """Whether a field moves, but its diffusivity vanishes or diverges where the field is thin."""
    equation = system.equations[field]
    usual = np.where(system.means > 0, system.means, system.units)
    empty = np.where(np.arange(len(usual)) == field, _EMPTY * usual, usual)
    thin, ordinary = (diffusivity(equation, state) for state in (empty, usual))
    is_placed = equation.diffusion is not None and not equation.diffusion.names.isdisjoint("xyzt")
    ordinary = abs(ordinary)  # With cross-diffusion, the diffusivity may be negative.
    return equation.moves and not is_placed and not _VANISHING * ordinary < thin < ordinary / _VANISHING


def cause_of_an_edge(system: System) -> str | None:
    for field, equation in enumerate(system.equations):
        if equation.ceiling < math.inf:
            return f"{equation.name} has a ceiling, at which it may have a kink"
        if lacks_ordinary_diffusion(system, field):
            return f"{equation.name} has no ordinary diffusion where it is thin, so it may have an edge"
    return None
