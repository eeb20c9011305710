"""The paper's Galerkin system, Eq. (12) of Bae and Baek (2019), with nothing clipped.

A state is the vector (Q, R, c0): the coefficients of ρ, those of c, and the excess of the mean of c.
"""

import numpy as np

from ..base.types import Array
from ..model import Model
from ..model.pressure import Virial
from .basis import Basis
from .grid import Grid, Transform


class Galerkin:
    def __init__(self, model: Model, radius: float, basis: Basis, density: float = 1.0) -> None:
        self.model, self.radius, self.basis, self.law = model, radius, basis, model.law
        self.volume = np.pi * radius**2
        # Under the virial law every integrand is a product of at most four modes.
        self.grid = Grid(basis, density if isinstance(self.law, Virial) else 1.5 * density)
        self.eigenvalues: Array = (basis.zeros / radius) ** 2
        self.damping: Array = model.g0 + model.nu0 * self.eigenvalues
        self.norms: Array = self.volume * basis.mean_squares
        radii, angles = basis.search_grid
        self._search = Transform(basis.radial(radii), basis.angular(angles))

    def split(self, state: Array) -> tuple[Array, Array, Array]:
        size = self.basis.size
        return state[..., :size], state[..., size:-1], state[..., -1]

    def density(self, Q: Array) -> Array:
        return self.model.rho0 + self.grid.values(Q)

    def divergence(self, potential: Array, drift: list[Array]) -> Array:
        """The modes of ∇²potential − χ0 ∇·drift, integrated by parts. `drift` has gradients on the unit disk."""
        grid = self.grid
        advection = sum(part.transposed(grid.shares * flux) for part, flux in zip(grid.gradient, drift, strict=True))
        scale = self.model.chi0 / (self.radius**2 * self.basis.mean_squares)
        return scale * advection - self.eigenvalues * grid.project(potential)

    def density_rate(self, Q: Array, R: Array) -> Array:
        rho = self.density(Q)
        return self.divergence(self.law.flux_potential(rho), [rho * part(R) for part in self.grid.gradient])

    def density_rate_change(self, Q: Array, R: Array, dQ: Array, dR: Array) -> Array:
        """The derivative of `density_rate` along (dQ, dR)."""
        rho, change = self.density(Q), self.grid.values(dQ)
        drift = [change * part(R) + rho * part(dR) for part in self.grid.gradient]
        return self.divergence(rho * self.law.slope(rho) * change, drift)

    def attractant_rate(self, state: Array) -> Array:
        """Of (R, c0)."""
        Q, R, mean = self.split(state)
        return np.concatenate([self.model.f0 * Q - self.damping * R, -self.model.g0 * mean[..., None]], axis=-1)

    def rate(self, state: Array) -> Array:
        Q, R, _ = self.split(state)
        return np.concatenate([self.density_rate(Q, R), self.attractant_rate(state)], axis=-1)

    def rate_change(self, state: Array, change: Array) -> Array:
        density = self.density_rate_change(*self.split(state)[:2], *self.split(change)[:2])
        return np.concatenate([density, self.attractant_rate(change)], axis=-1)

    def jacobian(self, state: Array) -> Array:
        directions = np.array_split(np.eye(len(state)), 1 + len(state) // 200)
        return np.vstack([self.rate_change(state, some) for some in directions]).T

    def stationary(self, Q: Array) -> Array:
        """The state in which the attractant has caught up with the density: Q = z R."""
        return np.concatenate([Q, self.model.f0 * Q / self.damping, [0.0]])

    def W_excess(self, state: Array, rho: Array | None = None) -> Array:
        Q, R, mean = self.split(state)
        energy = self.model.excess_energy(self.density(Q) if rho is None else rho) @ self.grid.shares
        squares = R * R
        return self.model.W_excess(
            self.volume * energy,
            (Q * R) @ self.norms,
            squares @ self.norms + self.volume * mean**2,
            squares @ (self.norms * self.eigenvalues),
        )

    def diagnostics(self, times: Array, states: Array) -> Array:
        """Rows of `DIAGNOSTICS`. The extremes are those on the basis's search grid."""
        model, grid = self.model, self.grid
        Q, R, _ = self.split(states)
        rho = self.density(Q)
        slope, pull = self.law.slope(rho), model.chi0 * R
        # The scheme's own dissipation has the force once as it is and once projected, so it need not be positive.
        projected = grid.project(self.law.pressure(rho) - model.pressure0) - pull
        forces = sum((slope * part(Q) - part(pull)) * part(projected) for part in grid.gradient)
        friction = np.pi * (rho * forces) @ grid.shares
        dissipation = model.dissipation(
            self.attractant_rate(states) ** 2 @ np.append(self.norms, self.volume), friction
        )
        # With the states along the rows, the reductions run over whole rows at once.
        excess = self._search(Q).T if self._search.dense is None else self._search.dense.T @ Q.T
        lowest, highest = model.rho0 + excess.min(axis=0), model.rho0 + excess.max(axis=0)
        mass, spread = self.volume * rho @ grid.shares, np.sqrt((Q * Q) @ self.basis.mean_squares)
        return np.column_stack([times, self.W_excess(states, rho), dissipation, mass, lowest, highest, spread])

    def extremes(self, Q: Array) -> tuple[float, float]:
        return self.model.rho0 - self.basis.highest(-Q), self.model.rho0 + self.basis.highest(Q)
