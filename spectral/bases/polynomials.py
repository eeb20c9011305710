"""Polynomials along one side of a box, or along a radius. Unlike waves they can have any value and slope at a wall."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from ...base.types import Array
from .axes import Axis
from .directions import Direction


def jacobi(count: int, power: float, s: Array, first: Array | float = 1.0) -> tuple[Array, Array]:
    """Jacobi's polynomials and their slopes, both multiplied by `first`, as (degree, place).

    On −1 ≤ s ≤ 1 and under the weight (1 + s)^power they are orthogonal, with a mean square of 1.
    """
    n = np.arange(1, count)
    sums = 2 * n + power
    centres = np.append(power / (power + 2), power**2 / (sums * (sums + 2)))
    links = np.append(0.0, 2 * n * (n + power) / (sums * np.sqrt(sums**2 - 1.0)))
    both = np.zeros((count + 1, 2, len(s)))
    both[0, 0] = first
    for k in range(count - 1):
        following = (s - centres[k]) * both[k] - links[k] * both[k - 1]
        following[1] += both[k, 0]
        both[k + 1] = following / links[k + 1]
    return both[:-1, 0], both[:-1, 1]


@lru_cache(maxsize=256)
def _at_one(count: int, power: float, s: float) -> tuple[Array, Array]:
    """The polynomials at a single place. They are cached, since a measure reads the same place at every step."""
    return jacobi(count, power, np.array([s]))


class Polynomials(Axis):
    """An axis of orthogonal polynomials on Gauss's nodes.

    With a `power` of 1 or 2 the axis is the radius of a disk or a ball, and has one wall. The polynomials are then in
    r², as smooth functions are. Those in r would magnify every error at the centre.
    """

    wraps = False

    def __init__(self, low: float, length: float, count: int, power: int) -> None:
        super().__init__(low, length, count)
        self._power = power
        self.ranks = np.arange(count)
        self.wavenumbers = np.zeros(count)
        self._exponent = 2 if power else 1
        self._weight = (power + 1) / self._exponent - 1
        roots = special.roots_jacobi(count, 0, self._weight)[0]
        self.nodes = low + length * ((roots + 1) / 2) ** (1 / self._exponent)
        # The weights follow from Christoffel's formula, with the very values that the transforms use.
        self.shares = 1 / (self._synthesis**2).sum(axis=1)
        self.measure = (length, math.pi * length**2, 4 / 3 * math.pi * length**3)[power]
        self.walls = (low + length,) if power else (low, low + length)
        self.amplitudes = np.abs(self.functions(np.array([low, low + length]))).max(axis=0)

    @cached_property
    def mean_squares(self) -> Array:
        return np.ones(self.count)

    @cached_property
    def direction(self) -> Direction:
        root = np.sqrt(self.shares)[:, None] * self._synthesis_of_slopes
        return Direction(root, tuple(self.functions(np.array(self.walls))), (self._power + 1) / self.length)

    def count_for(self, wavenumber: float) -> int:
        return math.ceil(wavenumber * self.length / 2) + 1

    def functions(self, x: Array, derivative: bool = False) -> Array:
        # A polynomial of high degree soars outside its interval, where the node of a mesh may lie by round-off.
        shares = np.clip((x - self.low) / self.length, 0, 1)
        s = 2 * shares**self._exponent - 1
        is_one = len(s) == 1
        values, slopes = (
            _at_one(self.count, self._weight, float(s[0])) if is_one else jacobi(self.count, self._weight, s)
        )
        stretch = 2 * self._exponent * shares ** (self._exponent - 1) / self.length
        return np.ascontiguousarray((stretch * slopes if derivative else values).T)

    def name_of(self, mode: int, coordinate: str) -> str:
        return f"P{mode}({coordinate})" if mode else ""


polynomials = lru_cache(maxsize=24)(Polynomials)
"""Axes are cached, since their eigenvectors are costly and the runs behind an error bar take the same counts."""
