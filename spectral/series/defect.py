"""The equations on a second grid, whose points the series has never seen.

A small tail proves little. The harmonics of one short wave leap over the last modes, and on the series' own grid they
look like longer waves, or like nothing. On another grid they look different, and the two rates then disagree.
"""

import numpy as np

from ...base.types import Array
from .equations import OnTheGrid, SeriesEquations
from .linear import Dampings, Linear
from .resolution import size_of

# A check on the second grid is due after this many steps.
_MOST_STEPS = 16
# A check is also due once the time, or the scale of a field, has grown by this factor.
_MOST_GROWTH = 2.0
_ROUND_OFF = 1e-11


class Defects:
    """The check of one set of modes on a second grid."""

    def __init__(self, equations: SeriesEquations) -> None:
        modes = equations.modes
        counts = tuple(modes.good_count(axis, count + 2) for axis, count in enumerate(modes.counts))
        self._own = equations
        self._other = SeriesEquations(equations.system, modes.resized(counts), equations.walls.easing)
        self._seen: Array | None = None
        self._steps = 0

    def is_due(self, t: float, scales: Array) -> bool:
        self._steps += 1
        if self._seen is None or self._steps >= _MOST_STEPS:
            return True
        return bool((np.append(scales, t) > _MOST_GROWTH * self._seen).any())

    def beside(self, tails: Array, state: Array, t: float, grid: OnTheGrid, linear: Linear, scales: Array) -> Array:
        """The `tails` by axis, or the error that the disagreement would have caused by now, where that is larger."""
        own, other = self._own, self._other
        adopted = other.modes.adopt(state)
        other.walls.impose(adopted, t)
        dampings = other.dampings(linear)
        defects = _rates(other, adopted, other.on_the_grid(adopted, t), linear, dampings, t)
        defects -= other.modes.adopt(_rates(own, state, grid, linear, own.dampings(linear), t))
        errors = dampings.response(defects, own.system.taus / t)

        enough = max(float(tails.max()), _ROUND_OFF)
        whole = size_of(other.modes, errors, np.ones(1, bool), scales, enough)
        # While the tail misses the error, every step needs a check.
        self._seen = np.append(scales, t) if whole <= enough else None
        self._steps = 0
        if whole <= enough:
            return tails
        beyond = [other.modes.beyond(axis, count) for axis, count in enumerate(own.modes.counts)]
        sizes = np.array([size_of(other.modes, errors, chosen, scales) for chosen in beyond])
        # What lies beyond both sets of modes does not show its axis.
        return np.maximum(tails, sizes * (whole / sizes.max()) if sizes.max() > whole / 4 else whole)


def _rates(
    equations: SeriesEquations, state: Array, grid: OnTheGrid, linear: Linear, dampings: Dampings, t: float
) -> Array:
    rests = np.array([equations.rest_of(field, state, grid, linear, t) for field in equations.fields])
    return dampings.coefficients(dampings.amplitudes(rests) - dampings.rates * dampings.amplitudes(state))
