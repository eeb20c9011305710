"""Transforms between modes and a polar grid. Radius and angle are summed apart, so the cost is cubic in P = M."""

from functools import cached_property

import numpy as np
from scipy import special

from ...base.types import Array, Indices
from ...meshes.geometry import Disk
from .bessel import BesselBasis

# Up to this many modes one dense product is faster than two small ones.
DENSE_MODES = 50


class Transform:
    """One linear map from modes to the points (angle, radius), flattened. Leading axes are kept."""

    def __init__(self, radial: Array, angular: Array) -> None:
        self._radial, self._angular = radial, angular
        rows, M, _ = radial.shape
        self.dense = (
            np.einsum("amr,ta->amtr", radial, angular).reshape(rows * M, -1) if rows * M <= DENSE_MODES else None
        )

    def __call__(self, coefficients: Array) -> Array:
        if self.dense is not None:
            return coefficients @ self.dense
        rows, M, _ = self._radial.shape
        profiles = coefficients.reshape(-1, rows, M).transpose(1, 0, 2) @ self._radial
        return (self._angular @ profiles.transpose(1, 0, 2)).reshape(*coefficients.shape[:-1], -1)

    def transposed(self, values: Array) -> Array:
        if self.dense is not None:
            return values @ self.dense.T
        profiles = self._angular.T @ values.reshape(-1, len(self._angular), self._radial.shape[2])
        return (self._radial @ profiles.transpose(1, 2, 0)).transpose(2, 0, 1).reshape(*values.shape[:-1], -1)


class PolarGrid:
    """Gauss's rule in r and equal steps in θ on the unit disk. At `density` 1 it integrates products of four modes."""

    def __init__(self, basis: BesselBasis, density: float = 1.0) -> None:
        roots, weights = special.roots_legendre(int(density * (basis.zeros.max() + 6)))
        radii = (roots + 1) / 2
        count = int(density * 4 * (basis.P - 1)) + 1
        angles = 2 * np.pi * np.arange(count) / count
        self.r = np.tile(radii, count)
        self.theta = angles.repeat(len(radii))
        self.shares = np.tile(weights * radii / count, count)
        """These quadrature weights sum to 1."""
        self._mean_squares = basis.mean_squares
        radial, angular = basis.radial(radii), basis.angular(angles)
        self.values = Transform(radial, angular)
        self.gradient = (
            Transform(basis.radial(radii, derivative=True), angular),
            Transform(radial / radii, basis.angular(angles, derivative=True)),
        )

    @cached_property
    def neighbours(self) -> tuple[Indices, Indices]:
        """The four neighbours of each point, as in a `Relief`. The innermost ring is joined across the centre."""
        number = np.arange(len(self.r)).reshape(-1, np.count_nonzero(self.theta == 0))
        inward = np.column_stack([np.roll(number[:, 0], len(number) // 2), number[:, :-1]])
        outward = np.column_stack([number[:, 1:], number[:, -1]])
        around = np.stack([inward, outward, np.roll(number, 1, axis=0), np.roll(number, -1, axis=0)], axis=-1)
        return np.arange(0, around.size + 1, 4), around.ravel()

    def points_of(self, disk: Disk) -> Array:
        return disk.centre + disk.radius * self.r[:, None] * np.column_stack([np.cos(self.theta), np.sin(self.theta)])

    def project(self, values: Array) -> Array:
        return self.values.transposed(self.shares * values) / self._mean_squares
