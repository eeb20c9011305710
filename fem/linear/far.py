"""Solves with a matrix that also couples places far apart, as a kernel or a total does. That part is not assembled."""

from collections.abc import Callable

import numpy as np

from ...base.types import Array, Operator
from ...model.system.derived import Derived

_MOST_ITERATIONS = 100
# The directions that are kept hold at most this many numbers.
_MOST_NUMBERS = 20_000_000
# A state is moved by this share of its size to see how its derived values change.
_NUDGE = 1e-7


def far_part(
    derived_at: Callable[[Array], Derived], residual_with: Callable[[Derived], Array], state: Array, sizes: Array
) -> Operator:
    """How the residual at a state changes through its derived values alone. `sizes` broadcast to the state."""
    before = residual_with(derived_at(state))

    def change_by(change: Array) -> Array:
        if not (size := np.abs(change / sizes).max()):
            return np.zeros_like(before)
        return (residual_with(derived_at(state + _NUDGE / size * change)) - before) * (size / _NUDGE)

    return change_by


class Corrected:
    """Solves with A − N, from the `inverse` of A and the product with N. A failed solve gives NaN.

    It is the generalised conjugate residual method. Unlike a library's GMRES it keeps its directions from one load to
    the next. N has few that matter, so later loads need next to none of their own.
    """

    def __init__(self, inverse: Operator, far: Operator, sizes: Array | float, tolerance: float) -> None:
        """`sizes` broadcast to a solution, and make its fields weigh alike."""
        self._inverse = inverse
        self._far = far
        self._sizes = sizes
        self._tolerance = tolerance
        self._directions = self._images = np.zeros((0, 0))
        self._count = 0

    def __call__(self, load: Array) -> Array:
        first = self._inverse(load)
        if not np.isfinite(first).all():
            return first

        def fed_back(vector: Array) -> Array:
            return (self._inverse(self._far(vector.reshape(first.shape) * self._sizes)) / self._sizes).ravel()

        solution = (first / self._sizes).ravel()
        residual = fed_back(solution)
        if not self._directions.size:
            most = int(np.clip(_MOST_NUMBERS // (2 * first.size), 10, 3 * _MOST_ITERATIONS))
            self._directions, self._images = np.empty((2, most, first.size), first.dtype)
        for _ in range(_MOST_ITERATIONS):
            directions, images = self._directions[: self._count], self._images[: self._count]
            shares = (images @ residual.conj()).conj()
            solution = solution + shares @ directions
            residual = residual - shares @ images
            if not np.linalg.norm(residual) > self._tolerance * np.linalg.norm(solution):
                return (solution + residual).reshape(first.shape) * self._sizes
            self._add(residual, residual - fed_back(residual))
        return np.full_like(first, np.nan)

    def _add(self, direction: Array, image: Array) -> None:
        self._count %= len(self._images)
        for _ in range(2):  # The second pass removes the round-off of the first.
            shares = (self._images[: self._count] @ image.conj()).conj()
            direction = direction - shares @ self._directions[: self._count]
            image = image - shares @ self._images[: self._count]
        length = np.linalg.norm(image)
        self._directions[self._count], self._images[self._count] = direction / length, image / length
        self._count += 1
