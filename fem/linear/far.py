"""Solvers for a matrix that also couples places far apart, as a kernel or a total does. That part is not assembled."""

from collections.abc import Callable

import numpy as np

from ...base.types import Array, Operator
from ...model.system.derived import Derived
from .krylov import ConjugateResiduals

# The far part is dear to apply, so many of its directions are worth keeping.
_DIRECTIONS_KEPT = 300
# A state is moved by this share of its size to see how its derived values change.
_NUDGE = 1e-7


def far_part(
    derived_at: Callable[[Array], Derived], residual_with: Callable[[Derived], Array], state: Array, sizes: Array
) -> Operator:
    """Linearise the residual at a state through its derived values alone. `sizes` broadcast to the state."""
    before = residual_with(derived_at(state))

    def change_by(change: Array) -> Array:
        if not (size := np.abs(change / sizes).max()):
            return np.zeros_like(before)
        return (residual_with(derived_at(state + _NUDGE / size * change)) - before) * (size / _NUDGE)

    return change_by


class Corrected:
    """A solver for A − N, made from the `inverse` of A and the product with N. A failed solve gives NaN."""

    def __init__(self, inverse: Operator, far: Operator, sizes: Array | float, tolerance: float) -> None:
        """`sizes` broadcast to a solution, and make its fields weigh alike."""
        self._inverse = inverse
        self._far = far
        self._sizes = sizes
        self._shape: tuple[int, ...] = ()
        self._iteration = ConjugateResiduals(self._fed_back, tolerance, _DIRECTIONS_KEPT)

    def _fed_back(self, vector: Array) -> Array:
        return (self._inverse(self._far(vector.reshape(self._shape) * self._sizes)) / self._sizes).ravel()

    def __call__(self, load: Array) -> Array:
        first = self._inverse(load)
        self._shape = first.shape
        return self._iteration((first / self._sizes).ravel()).reshape(first.shape) * self._sizes
