"""Past states, and the backward differentiation formulas on them."""

import numpy as np

from ...base.types import Array


class BdfHistory:
    """The latest few vectors with their times, in a ring."""

    def __init__(self, depth: int, first: Array) -> None:
        self._rows = np.zeros((depth, len(first)))
        self._rows[0] = first
        self._slots = [0]
        # Steps are kept, not times, so that a first step of 1e-12 at t = 1000 is not lost to round-off.
        self._steps: list[float] = []

    def __len__(self) -> int:
        return len(self._slots)

    def push(self, step: float, vector: Array) -> None:
        if len(self) == len(self._rows):
            slot = self._slots.pop()
            self._steps.pop()
        else:
            slot = len(self)
        self._rows[slot] = vector
        self._slots.insert(0, slot)
        self._steps.insert(0, step)

    def ages(self, step: float) -> list[float]:
        """Return how long before the end of the coming step each vector lies, the latest first."""
        ages = [step]
        for earlier in self._steps:
            ages.append(ages[-1] + earlier)
        return ages

    def combine(self, weights: list[list[float]], part: slice) -> Array:
        """Combine the latest vectors into one row for each list of weights."""
        matrix = [[0.0] * len(self._slots) for _ in weights]
        for row, listed in zip(matrix, weights, strict=True):
            for slot, weight in zip(self._slots, listed, strict=False):
                row[slot] = weight
        return np.array(matrix) @ self._rows[: len(self._slots), part]


def extrapolations(ages: list[float]) -> list[list[float]]:
    """Return for each degree k the weights that carry the polynomial through the latest k + 1 values to age zero."""
    found = [weights := [1.0]]
    for count in range(1, len(ages)):
        newest = ages[count]
        earlier = weights
        weights = []
        last = 1.0
        for place in range(count):
            share = ages[place] / (ages[place] - newest)
            weights.append(earlier[place] * (1 - share))
            last *= share
        weights.append(last)
        found.append(weights)
    return found


def backward_difference(ages: list[float], extrapolation: list[float]) -> tuple[float, list[float]]:
    """Return (a, b) such that y' ≈ a y − Σ b y_past to order len(ages), from the extrapolation of the same values."""
    return sum(1 / age for age in ages), [weight / age for weight, age in zip(extrapolation, ages, strict=True)]
