"""A Krylov method that keeps its directions from one load to the next."""

import numpy as np

from ...base.types import Array, Operator

_MOST_ITERATIONS = 120
# The directions that are kept hold at most this many numbers.
_MOST_NUMBERS = 16_000_000
_FEWEST_KEPT = 5
# Cancellation costs no digits that matter while this share of a vector is left.
_MOSTLY_NEW = 1e-3


class ConjugateResiduals:
    """The generalised conjugate residual method for x − T x = b with flat vectors. A failed solve gives NaN.

    T is what a preconditioner leaves. Few of its directions matter, so later loads need next to none of their own.
    A library's GMRES would begin afresh for each.
    """

    def __init__(self, remainder: Operator, tolerance: float, most_kept: int) -> None:
        self._remainder = remainder
        self._tolerance = tolerance
        self._most_kept = most_kept
        self._directions = self._images = np.zeros((0, 0))
        self._count = 0

    def __call__(self, load: Array) -> Array:
        if not np.isfinite(load).all():
            return np.full_like(load, np.nan)
        if not self._directions.size:
            most = int(np.clip(_MOST_NUMBERS // (2 * load.size), _FEWEST_KEPT, self._most_kept))
            self._directions, self._images = np.empty((2, most, load.size), load.dtype)
        solution = np.zeros_like(load)
        residual = load
        for _ in range(_MOST_ITERATIONS):
            shares = (self._images[: self._count] @ residual.conj()).conj()
            solution = solution + shares @ self._directions[: self._count]
            residual = residual - shares @ self._images[: self._count]
            if not np.linalg.norm(residual) > self._tolerance * np.linalg.norm(solution):
                return solution + residual
            if self._count == len(self._images):
                self._count = 0
                if solution.any():
                    self._add(solution, load - residual)
            self._add(residual, residual - self._remainder(residual))
        return np.full_like(load, np.nan)

    def _add(self, direction: Array, image: Array) -> None:
        for _ in range(2):  # The second pass removes the round-off of the first.
            before = np.linalg.norm(image)
            shares = (self._images[: self._count] @ image.conj()).conj()
            direction = direction - shares @ self._directions[: self._count]
            image = image - shares @ self._images[: self._count]
            if np.linalg.norm(image) > _MOSTLY_NEW * before:
                break
        length = np.linalg.norm(image)
        self._directions[self._count], self._images[self._count] = direction / length, image / length
        self._count += 1
