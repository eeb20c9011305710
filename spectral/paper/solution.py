"""A state of the paper's scheme, as the rest of pks sees it."""

from functools import cached_property

import numpy as np

from ...base import InputError
from ...base.types import Array, Indices
from ...meshes import disk as disk_mesh
from ...meshes.geometry import Disk
from ...model.states import aggregates
from ...model.states.solution import Solution
from ...model.system.system import System
from .galerkin import ModeEquations

# The mesh on which a solution is drawn has at least this many rings.
_RINGS = 28


class ModeSolution(Solution):
    """A solution in the paper's modes. Negative values are not clipped."""

    def __init__(self, system: System, galerkin: ModeEquations, disk: Disk, state: Array, t: float) -> None:
        self.system = system
        self.t = t
        self.unknowns = galerkin.basis.size + 1
        self._galerkin = galerkin
        self._disk = disk
        self._state = state
        self._Q, self._R, mean_c = galerkin.split(state)
        self._means = np.array([galerkin.level(state), mean_c + galerkin.model.homogeneous_c(t)], float)

    @property
    def points(self) -> Array:
        return self._galerkin.grid.points_of(self._disk)

    @property
    def weights(self) -> Array:
        return self._disk.volume * self._galerkin.grid.shares

    @cached_property
    def values(self) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        return np.array([self._galerkin.density_of(self._state), self._means[1] + self._galerkin.grid.values(self._R)])

    def extremes(self) -> Array:
        highest = self._galerkin.basis.highest
        return self._means[:, None] + [[-highest(-modes), highest(modes)] for modes in (self._Q, self._R)]

    def summits(self) -> tuple[aggregates.Relief, Indices]:
        rho = self.values[0]
        relief = aggregates.Relief(rho, *self._galerkin.grid.neighbours)
        return relief, aggregates.summits(relief, float(self._means[0]), float(rho.min()))

    def sample(self, points: Array) -> Array:
        r, theta = self._disk.polar(points)
        if points.shape[1] != 2 or r.max() > 1.05:
            raise InputError("the domain reaches outside the disk of the starting state")
        return self._means[:, None] + [
            self._galerkin.basis.at(modes, np.minimum(r, 1), theta) for modes in (self._Q, self._R)
        ]

    def gradient(self, field: int, points: Array | None = None) -> Array:
        basis, coefficients = self._galerkin.basis, (self._Q, self._R)[field]
        r, theta = self._disk.polar(self.points if points is None else points)
        r = np.clip(r, 1e-7, 1)
        outward = basis.at(coefficients, r, theta, d_r=True)
        around = basis.at(coefficients, r, theta, d_theta=True) / r
        gradient = (outward + 1j * around) * np.exp(1j * theta) / self._disk.radius
        return np.array([gradient.real, gradient.imag])

    def drawn(self) -> tuple[Array, Indices, Array, Array]:
        basis, model, disk = self._galerkin.basis, self._galerkin.model, self._disk
        mesh = disk_mesh(disk.radius, disk.radius / max(_RINGS, basis.zeros.max()))
        points = mesh.points + disk.centre
        rho, c = values = self.sample(points)
        with np.errstate(all="ignore"):
            kinetics = model.kinetics
            S = kinetics.S.unchecked(kinetics.local(rho, c - kinetics.homogeneous_c(self.t), list(points.T), self.t))
            flux = -rho * (model.law.slope(rho) * self.gradient(0, points) - model.chi0 * S * self.gradient(1, points))
        return points, mesh.oriented_cells(), values, flux.T
