"""Zernike's polynomials on a disk. Unlike the Fourier–Bessel modes they can have any value and slope at the wall."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from ...base.types import Array
from .directions import Direction, Side, laid_along
from .disk import RoundModes
from .modes import Counts
from .polynomials import jacobi


class ZernikeModes(RoundModes):
    """Each profile is rᵖ times a polynomial of degree m in r², and has a mean square of 1."""

    def __init__(self, radius: float, counts: Counts) -> None:
        P, M = counts
        super().__init__(radius, _chebyshev_series(P, M), M + P // 2 + 1)
        self._heights = np.sqrt(np.arange(P)[:, None] + 2 * np.arange(M) + 1.0)
        self.amplitudes = np.broadcast_to(self._heights[:, None], self.shape)
        self.eigenvalues = np.zeros(self.shape)
        self.eigenvalues[0, 1] = 1 / radius**2  # These places hold no mode, so none of them is a mean.

    @cached_property
    def direction(self) -> Direction:
        around = self._orders * self._radial * self._inverse_radii
        root = np.concatenate([self._outward, around], axis=2) * np.tile(np.sqrt(self.shares * self.grid[0]), 2)
        return Direction(root.mT, (self._heights,), 2 / self.radius)

    @property
    def directions(self) -> dict[int, Direction]:
        return {2: self.direction}

    @cached_property
    def sides(self) -> list[Side]:
        coordinates = self.cartesian([self.nodes[0][:, None], np.ones(1)])
        heights = laid_along(self._heights, 2, 3)
        return [Side(2, 0, heights, self.direction.area, coordinates, self._on_the_rim, self._of_the_rim)]

    def _on_the_rim(self, coefficients: Array) -> Array:
        return self._angular @ coefficients.reshape(*coefficients.shape[:-3], -1, 1)

    def _of_the_rim(self, values: Array) -> Array:
        moments = (self._angular.T @ values).reshape(*values.shape[:-2], -1, 2, 1)
        return moments * self._inverse_squares[..., :1] / self.grid[0]

    def resized(self, counts: Counts) -> "ZernikeModes":
        return self if counts == self.counts else ZernikeModes(self.radius, counts)

    def counts_for(self, wavenumber: float) -> Counts:
        return math.ceil(wavenumber * self.radius), math.ceil(wavenumber * self.radius / 2) + 1

    def stretched(self, low: Array, high: Array) -> "ZernikeModes":
        return ZernikeModes(float(high[0]), self.counts)

    def name_of(self, index: Sequence[Any]) -> str:
        p, is_sine, m = index
        return f"R({p + 2 * m}, {p}) {'sin' if is_sine else 'cos'} {p}θ"


def _chebyshev_series(P: int, M: int) -> Array:
    terms = P + 2 * M
    r = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
    profiles = np.array([jacobi(M, p, 2 * r**2 - 1, math.sqrt(p + 1) * r**p)[0] for p in range(P)])
    series = fft.dct(profiles, axis=2) / terms
    series[..., 0] /= 2
    series[0, 0] = np.eye(terms)[0]  # The constant is made exact, so that round-off touches no total.
    return series
