"""The Fourier–Bessel basis of the unit disk, Eq. (11) of Bae and Baek (2019).

Coefficients are flat vectors, in the order of an array (2P − 1, M) whose rows are 1, cos θ, sin θ, cos 2θ, …
The constant function is not among the modes.
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ...base.types import Array
from ...model.modes import bessel

_CHUNK = 50_000


class BesselBasis:
    def __init__(self, P: int, M: int) -> None:
        self.P, self.M = P, M
        rows = np.arange(2 * P - 1)
        self.shape = (len(rows), M)
        self.size = len(rows) * M
        self._row_p = (rows + 1) // 2
        self._row_is_sine = (rows > 0) & (rows % 2 == 0)
        self.p, self.is_sine = self._row_p.repeat(M), self._row_is_sine.repeat(M)
        zeros = np.array([bessel.zeros(p, M) for p in range(P)])
        self.zeros: Array = zeros[self._row_p].ravel()
        self.mean_squares: Array = bessel.mean_square(self.p, self.zeros)
        # Each radial function is kept as a Chebyshev series, exact to round-off and far cheaper than J_p itself.
        self._terms = int(0.55 * zeros.max()) + 24
        x = chebyshev.chebpts1(self._terms)
        samples = special.jv(np.arange(P)[:, None, None], zeros[..., None] * (x + 1) / 2)
        series = samples @ chebyshev.chebvander(x, self._terms - 1) * (2 / self._terms)
        series[..., 0] /= 2
        self._series = series[self._row_p]

    def index(self, p: int, m: int, sine: bool = False) -> int:
        return (max(0, 2 * p - 1) + sine) * self.M + m - 1

    def radial(self, r: Array, derivative: bool = False) -> Array:
        """The radial functions or their derivatives at `r`, as (row, m, radius)."""
        series = 2 * chebyshev.chebder(self._series, axis=2) if derivative else self._series
        return series @ chebyshev.chebvander(2 * r - 1, series.shape[2] - 1).T

    def angular(self, theta: Array, derivative: bool = False) -> Array:
        """The angular functions or their derivatives at `theta`, as (angle, row)."""
        phase = np.outer(theta, self._row_p) - np.pi / 2 * self._row_is_sine
        return -self._row_p * np.sin(phase) if derivative else np.cos(phase)

    def profiles(self, coefficients: Array) -> Array:
        """The Chebyshev series of the radial profile of each angular function, as (row, term)."""
        return np.einsum("am,amk->ak", coefficients.reshape(self.shape), self._series)

    def at(self, coefficients: Array, r: Array, theta: Array, d_r: bool = False, d_theta: bool = False) -> Array:
        """The series, or a derivative of it, at scattered points."""
        series = self.profiles(coefficients)
        series = 2 * chebyshev.chebder(series, axis=1) if d_r else series
        values = np.empty(len(r))
        for part in _chunks(len(r)):
            radial = chebyshev.chebvander(2 * r[part] - 1, series.shape[1] - 1) @ series.T
            values[part] = (radial * self.angular(theta[part], d_theta)).sum(axis=1)
        return values

    def matrix(self, r: Array, theta: Array) -> Array:
        """The values of the modes at scattered points, as (point, mode)."""
        return (self.radial(r).transpose(2, 0, 1) * self.angular(theta)[..., None]).reshape(len(r), -1)

    def project(self, r: Array, theta: Array, weighted: Array) -> Array:
        """The coefficients from scattered values, each already multiplied by its share of the disk's area."""
        moments = sum(
            (self.angular(theta[part]).T * weighted[part]) @ chebyshev.chebvander(2 * r[part] - 1, self._terms - 1)
            for part in _chunks(len(r))
        )
        return np.einsum("ak,amk->am", moments, self._series).ravel() / self.mean_squares

    def complex_form(self, coefficients: Array) -> Array:
        """The complex coefficients Q_pm exp(i p η_pm), as (p, m)."""
        rows = coefficients.reshape(self.shape)
        return np.vstack([rows[:1], rows[1::2] + 1j * rows[2::2]])

    def rotated(self, coefficients: Array, angle: float) -> Array:
        turned = self.complex_form(coefficients) * np.exp(1j * angle * np.arange(self.P))[:, None]
        return np.where(self._row_is_sine[:, None], np.imag(turned)[self._row_p], np.real(turned)[self._row_p]).ravel()

    def amplitudes(self, coefficients: Array) -> dict[str, float]:
        """The amplitudes Q, keyed by "p,m". With p = 0 there is no angle to absorb a sign, so those keep theirs."""
        form = self.complex_form(coefficients)
        return {f"{p},{m + 1}": float(abs(q) if p else q.real) for (p, m), q in np.ndenumerate(form)}

    @cached_property
    def search_grid(self) -> tuple[Array, Array]:
        """The radii and angles of a grid that is fine enough to show every extreme. It includes the centre and rim."""
        return np.linspace(0, 1, int(self.zeros.max()) + 3), np.linspace(0, 2 * np.pi, 8 * self.P, endpoint=False)

    def peaks(self, coefficients: Array, most: int = 3) -> tuple[Array, Array, Array]:
        """The value, r and θ of the highest local maxima, found on a grid and then zoomed in on."""
        series = self.profiles(coefficients)

        def on(radii: Array, angles: Array) -> Array:
            radial = np.cos(np.arccos(2 * radii - 1)[:, None] * np.arange(self._terms))
            return self.angular(angles) @ (series @ radial.T)

        radii, angles = self.search_grid
        values = on(radii, angles)
        padded = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
        neighbours = np.maximum.reduce([np.roll(values, 1, 0), np.roll(values, -1, 0), padded[:, 2:], padded[:, :-2]])
        local = np.where(values >= neighbours - 1e-14 * np.abs(values), values, -np.inf)
        local[1:, 0] = -np.inf  # The centre is one point.
        found = []
        for flat in np.argsort(-local, axis=None)[: min(most, np.isfinite(local).sum())]:
            theta, r = angles[flat // len(radii)], radii[flat % len(radii)]
            value = local.flat[flat]
            offsets = np.linspace(-2, 2, 21)
            for _ in range(6):
                near_r = np.clip(r + radii[1] * offsets, 0, 1)
                near_theta = theta + angles[1] * offsets
                near = on(near_r, near_theta)
                row, column = np.unravel_index(near.argmax(), near.shape)
                value = near[row, column]
                r = near_r[column]
                theta = near_theta[row]
                offsets = offsets / 5
            found.append((value, r, theta))
        value, r, theta = np.array(found).T
        return value, r, theta

    def highest(self, coefficients: Array) -> float:
        return float(self.peaks(coefficients)[0].max())


@lru_cache(maxsize=16)
def basis_of(P: int, M: int) -> BesselBasis:
    return BesselBasis(P, M)


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]
