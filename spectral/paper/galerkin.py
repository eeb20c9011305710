"""The paper's Galerkin system, Eq. (12) of Bae and Baek (2019), with nothing clipped.

A state is the vector (Q, R, c0): the coefficients of ρ, those of c, and the excess of the mean of c.
"""

import numpy as np

from ...base.types import Array
from ...model import Model
from ...model.laws.pressure import Virial
from ...model.states.solver import DIAGNOSTICS, column
from ..bases.bessel import BesselBasis
from ..bases.polar_grid import PolarGrid, Transform


class ModeEquations:
    def __init__(self, model: Model, radius: float, basis: BesselBasis, density: float = 1.0) -> None:
        self.model = model
        self.radius = radius
        self.basis = basis
        self.law = model.law
        self._pull, self._has_W = model.kinetics.pull, model.has_W
        self.volume = np.pi * radius**2
        # Under the virial law every integrand is a product of at most four modes.
        self.grid = PolarGrid(basis, density if isinstance(self.law, Virial) else 1.5 * density)
        self.eigenvalues: Array = (basis.zeros / radius) ** 2
        self.damping: Array = model.g0 + model.nu0 * self.eigenvalues
        self.norms: Array = self.volume * basis.mean_squares
        radii, angles = basis.search_grid
        self._search = Transform(basis.radial(radii), basis.angular(angles))

    def split(self, state: Array) -> tuple[Array, Array, Array]:
        size = self.basis.size
        return state[..., :size], state[..., size : 2 * size], state[..., 2 * size]

    def density(self, Q: Array) -> Array:
        return self.model.rho0 + self.grid.values(Q)

    def first_state(self, Q: Array, R: Array, mean: float) -> Array:
        return np.concatenate([Q, R, [mean]])

    def completed(self, state: Array) -> Array:
        """The state with any entries filled in that follow from the others."""
        return state

    def level(self, state: Array) -> Array:
        """The mean density."""
        return np.full(state.shape[:-1], self.model.rho0)

    def density_of(self, state: Array) -> Array:
        return self.level(state)[..., None] + self.grid.values(self.split(state)[0])

    def scales(self) -> Array:
        """The usual size of each entry of a state."""
        size = self.basis.size
        attractant = abs(self.model.dispersion.deposit) / self.damping.min()
        return self.model.rho0 * np.append(np.ones(size), np.full(size + 1, attractant or 1.0))

    def divergence(self, potential: Array, drift: list[Array]) -> Array:
        """The modes of ∇²potential − χ0 ∇·drift, integrated by parts. `drift` has gradients on the unit disk."""
        grid = self.grid
        advection = sum(part.transposed(grid.shares * flux) for part, flux in zip(grid.gradient, drift, strict=True))
        scale = self._pull / (self.radius**2 * self.basis.mean_squares)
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
        """The rate of (R, c0). τ decides neither steady states nor their stability, so for those 1 stands in for 0."""
        (Q, R, mean) = self.split(state)
        model = self.model
        rates = [model.kinetics.deposit * Q - self.damping * R, -model.g0 * mean[..., None]]
        return np.concatenate(rates, axis=-1) / (model.tau or 1.0)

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
        return np.concatenate([Q, self.model.kinetics.deposit * Q / self.damping, [0.0]])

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
        states = self.completed(states)
        Q = self.split(states)[0]
        rho = self.density_of(states)
        level = self.level(states)
        # With the states along the rows, the reductions run over whole rows at once.
        excess = self._search(Q).T if self._search.dense is None else self._search.dense.T @ Q.T
        mass = self.volume * rho @ self.grid.shares
        spread = np.sqrt((Q * Q) @ self.basis.mean_squares)
        of_W = [self.W_excess(states, rho), self._dissipation(states, rho)] if self._has_W else [times * np.nan] * 2
        return np.column_stack([times, *of_W, mass, level + excess.min(axis=0), level + excess.max(axis=0), spread])

    def are_finite(self, rows: Array) -> bool:
        needed = (name for name in DIAGNOSTICS if self._has_W or name not in ("W_excess", "dissipation"))
        return all(np.isfinite(column(rows, name)).all() for name in needed)

    def _dissipation(self, states: Array, rho: Array) -> Array:
        """The scheme's dissipation. It multiplies the force by the force's projection, so it need not be positive."""
        model = self.model
        grid = self.grid
        (Q, R, _) = self.split(states)
        slope = self.law.slope(rho)
        pull = self._pull * R
        projected = grid.project(self.law.pressure(rho) - model.pressure0) - pull
        forces = sum((slope * part(Q) - part(pull)) * part(projected) for part in grid.gradient)
        friction = np.pi * (rho * forces) @ grid.shares
        return model.dissipation(self.attractant_rate(states) ** 2 @ np.append(self.norms, self.volume), friction)

    def extremes(self, Q: Array) -> tuple[float, float]:
        return self.model.rho0 - self.basis.highest(-Q), self.model.rho0 + self.basis.highest(Q)
