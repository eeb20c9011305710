"""The modes of a disk, for a series of any length.

Coefficients have the shape (p, cosine or sine, m). The constant is the first mode of p = 0, which has no sines.
The basis' own coordinates are θ and r over the radius, and its frame has those two directions.
"""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from ... import meshes
from ...base.types import Array, Indices
from ...model.modes import bessel
from ...model.modes.eigenmodes import bessel_in_words
from .modes import Counts, Modes, Vector

# The number of rings in a picture's mesh stays within these bounds.
_FEWEST_RINGS = 28
_MOST_RINGS = 180
# The grid has this many angles for each p. Two would just tell the modes apart.
_ANGLES = 2.5
_NUMBERS_AT_ONCE = 2_000_000


class RoundModes(Modes):
    """Modes that are waves in θ times profiles in r. `counts` are P and M. The transforms keep any leading axis."""

    wraps = (True, False)
    spans = ((0.0, 2 * math.pi), (0.0, 1.0))

    def __init__(self, radius: float, series: Array, rings: int) -> None:
        """`series` holds each profile's Chebyshev coefficients, as (p, m, n). `rings` counts the grid's radii."""
        P, M = self.counts = series.shape[:2]
        self.radius = radius
        self.volume = math.pi * radius**2
        self.shape = (P, 2, M)
        self._orders = np.arange(P)[:, None, None]
        self.ranks = (self._orders, np.arange(M))
        self._series = series
        self._slopes = chebyshev.chebder(self._series, axis=2)

        # Products of two modes are even in r, so Gauss's rule in r² integrates them with the fewest radii.
        roots, weights = _gauss(rings)
        radii = np.sqrt((roots + 1) / 2)
        angles = np.linspace(0, 2 * math.pi, math.ceil(_ANGLES * P), endpoint=False)
        self.nodes = (angles, radii)
        self.shares = weights / (2 * len(angles))

        self._radial, self._outward = self._profiles(self._series, radii), self._profiles(self._slopes, radii) / radius
        self._angular, self._around = self._waves(angles), self._waves(angles, derivative=True)
        self._inverse_radii = 1 / (radius * radii)
        of_the_angles = (self._angular**2).sum(axis=0).reshape(P, 2, 1)
        self.mean_squares = of_the_angles * (self._radial**2 @ self.shares)[:, None]
        self._inverse_squares = (self.mean_squares > 0) / np.maximum(self.mean_squares, 1e-300)

    @staticmethod
    def _profiles(series: Array, radii: Array) -> Array:
        return series @ np.cos(np.arange(series.shape[-1])[:, None] * np.arccos(radii))

    def _waves(self, angles: Array, derivative: bool = False) -> Array:
        """The angular functions or their derivatives, as (angle, cosine and sine of each p)."""
        orders = self._orders.ravel()
        cosines, sines = np.cos(angles[:, None] * orders), np.sin(angles[:, None] * orders)
        pairs = (-orders * sines, orders * cosines) if derivative else (cosines, sines)
        return np.stack(pairs, axis=-1).reshape(len(angles), -1)

    def good_count(self, axis: int, least: int) -> int:
        return least

    def _rows(self, coefficients: Array, radial: Array) -> Array:
        return (coefficients @ radial).reshape(*coefficients.shape[:-3], 2 * len(radial), -1)

    def values(self, coefficients: Array) -> Array:
        return self._angular @ self._rows(coefficients, self._radial)

    def with_gradient(self, coefficients: Array) -> tuple[Array, list[Array]]:
        rows = self._rows(coefficients, self._radial)
        outward = self._angular @ self._rows(coefficients, self._outward)
        return self._angular @ rows, [self._around @ (rows * self._inverse_radii), outward]

    def project(self, values: Array | None, flux: Vector = ()) -> Array:
        around, outward = flux or (None, None)
        rows: Any = 0.0 if values is None else self._angular.T @ values
        if around is not None:
            rows = rows - (self._around.T @ around) * self._inverse_radii
        moments = 0.0 if isinstance(rows, float) else self._moments(rows, self._radial)
        if outward is not None:
            moments = moments - self._moments(self._angular.T @ outward, self._outward)
        return moments * self._inverse_squares

    def _moments(self, rows: Array, radial: Array) -> Array:
        return (rows * self.shares).reshape(*rows.shape[:-2], len(radial), 2, -1) @ radial.transpose(0, 2, 1)

    def on_lattice(self, coefficients: Array, coordinates: Sequence[Array]) -> Array:
        angles, radii = coordinates
        return self._waves(angles) @ self._profiles(self._rows(coefficients, self._series), radii)

    def at(self, coefficients: Array, points: Array, along: int | None = None) -> Array:
        parts = np.array_split(points, 1 + len(points) * self._series.shape[2] // _NUMBERS_AT_ONCE)
        return np.concatenate([self._at(coefficients, part, along) for part in parts])

    def _at(self, coefficients: Array, points: Array, along: int | None) -> Array:
        angles = np.arctan2(points[:, 1], points[:, 0])
        radii = np.clip(np.hypot(*points.T) / self.radius, 1e-8, 1)
        distinct, places = np.unique(radii.round(14), return_inverse=True)

        def summed(series: Array, derivative: bool = False) -> Array:
            profiles = self._profiles(self._rows(coefficients, series), distinct)
            return np.einsum("pa,pa->p", self._waves(angles, derivative), profiles.T[places])

        if along is None:
            return summed(self._series)
        gradient = (summed(self._slopes) + 1j * summed(self._series, True) / radii) * np.exp(1j * angles) / self.radius
        return np.imag(gradient) if along else np.real(gradient)

    def cartesian(self, coordinates: Sequence[Array]) -> list[Array]:
        angles, radii = coordinates
        return [self.radius * radii * np.cos(angles), self.radius * radii * np.sin(angles)]

    def in_its_frame(self, cartesian: Vector) -> Vector:
        x, y = (0.0 if part is None else part for part in cartesian)
        cosines, sines = np.cos(self.nodes[0])[:, None], np.sin(self.nodes[0])[:, None]
        return [y * cosines - x * sines, x * cosines + y * sines]

    def along_the_axes(self, own: Sequence[Array]) -> Sequence[Array]:
        around, outward = own
        cosines, sines = np.cos(self.nodes[0])[:, None], np.sin(self.nodes[0])[:, None]
        return [outward * cosines - around * sines, outward * sines + around * cosines]

    def covers(self, points: Array, margin: float) -> bool:
        return bool((np.hypot(*points.T) <= (1 + margin) * self.radius).all())

    def products(self, weight: Array, test: int | None, trial: int | None, shape: tuple[int, ...]) -> Array:
        P, _, M = shape

        def factors(along: int | None) -> tuple[Array, Array]:
            """The angular (angle, row) and radial (row, m, radius) factors. A row is the cosine or sine of one p."""
            angular = self._around if along == 0 else self._angular
            radial = self._outward if along == 1 else self._radial * (self._inverse_radii if along == 0 else 1)
            return angular[:, : 2 * P], radial[:P, :M].repeat(2, axis=0)

        (test_waves, tests), (trial_waves, trials) = factors(test), factors(trial)
        pairs = test_waves[:, :, None] * trial_waves[:, None, :]
        by_radius = np.tensordot(pairs, np.broadcast_to(weight * self.shares, self.grid), (0, 0))
        rows = [
            own @ (mix[:, None] * trials).reshape(2 * P * M, -1).T for own, mix in zip(tests, by_radius, strict=True)
        ]
        return np.vstack(rows)

    def picture(self) -> tuple[Array, Indices]:
        mesh = meshes.disk(self.radius, self.radius / np.clip(self.grid[1], _FEWEST_RINGS, _MOST_RINGS))
        return mesh.points, mesh.oriented_cells()


class DiskModes(RoundModes):
    """The Fourier–Bessel modes."""

    def __init__(self, radius: float, counts: Counts) -> None:
        P, M = counts
        self.zeros = np.array([np.append(0.0, bessel.zeros(0, M)[:-1]), *(bessel.zeros(p, M) for p in range(1, P))])
        highest = self.zeros.max()
        super().__init__(radius, _chebyshev_series(self.zeros), int(highest / 2 + 2 * highest ** (1 / 3)) + 3)
        self.eigenvalues = np.repeat((self.zeros[:, None] / radius) ** 2, 2, axis=1)
        self.eigenvalues[0, 1, 0] = self.eigenvalues[0, 1, 1]  # This place holds no mode, so it is no mean.
        self.amplitudes = np.ones(self.shape)

    def resized(self, counts: Counts) -> "DiskModes":
        return self if counts == self.counts else DiskModes(self.radius, counts)

    def counts_for(self, wavenumber: float) -> Counts:
        return math.ceil(wavenumber * self.radius), math.ceil(wavenumber * self.radius / math.pi) + 1

    def stretched(self, low: Array, high: Array) -> "DiskModes":
        other = copy.copy(self)
        ratio = self.radius / float(high[0])
        for name in ("coordinates", "points", "weights", "extent"):
            vars(other).pop(name, None)
        other.radius = float(high[0])
        other.volume = self.volume / ratio**2
        other.eigenvalues = self.eigenvalues * ratio**2
        other._outward = self._outward * ratio
        other._inverse_radii = self._inverse_radii * ratio
        return other

    def name_of(self, index: Sequence[Any]) -> str:
        p, is_sine, m = index
        return bessel_in_words(p, float(self.zeros[p, m]) / self.radius, "sin" if is_sine else "cos") or "1"


@lru_cache(maxsize=64)
def _gauss(count: int) -> tuple[Array, Array]:
    return special.roots_legendre(count)


def _chebyshev_series(zeros: Array) -> Array:
    """The Chebyshev series of J_p(j r) on −1 ≤ r ≤ 1, as (p, m, n).

    By Neumann's integral, term n is J_((p+n)/2)(j/2) J_((p−n)/2)(j/2). One Fourier transform gives J_k(j/2) for all k,
    which is far cheaper than each Bessel function on its own.
    """
    highest = zeros.max()
    terms = int(highest + 9 * highest ** (1 / 3)) + 8
    sines = np.sin(np.linspace(0, 2 * math.pi, fft.next_fast_len(2 * terms), endpoint=False))
    series = np.zeros((*zeros.shape, terms))
    for p, own in enumerate(zeros):
        by_order = np.real(fft.fft(np.exp(0.5j * own[:, None] * sines), norm="forward"))
        n = np.arange(p % 2, terms, 2)
        series[p, :, p % 2 :: 2] = np.where(n, 2, 1) * by_order[:, (p + n) // 2] * by_order[:, (p - n) // 2]
    return series
