"""The Galerkin system for any sensitivity, growth and production, and for τ = 0.

A state is the vector (Q, R, c0, the excess of the mean of ρ, t).
"""

import numpy as np

from ...base.types import Array
from ...meshes.geometry import Disk
from ...model import Model
from ...model.formulas.term import Local
from ..bases.bessel import BesselBasis
from .galerkin import ModeEquations

_MOST_SWEEPS = 500
# Finite differences only serve to bound a step and to guide an implicit one.
_NUDGE = 1e-6


def system_for(model: Model, disk: Disk, basis: BesselBasis) -> ModeEquations:
    is_plain = model.kinetics.are_linear and model.tau
    return ModeEquations(model, disk.radius, basis) if is_plain else WithTerms(model, disk, basis)


class WithTerms(ModeEquations):
    def __init__(self, model: Model, disk: Disk, basis: BesselBasis) -> None:
        super().__init__(model, disk.radius, basis, 1.0 if model.kinetics.are_linear else 1.3)
        self._kinetics, self._coordinates = model.kinetics, list(self.grid.points_of(disk).T)
        # These damp (R, c0). A mean that is removed has no source, and any damping keeps it at zero.
        self._dampings = np.append(self.damping, self.damping.min() if self._kinetics.loses_its_mean else model.g0)

    def first_state(self, Q: Array, R: Array, mean: float) -> Array:
        return self.completed(np.concatenate([Q, R, [mean, 0.0, 0.0]]))

    def level(self, state: Array) -> Array:
        return self.model.rho0 + state[..., -2]

    def scales(self) -> Array:
        return np.append(super().scales(), [self.model.rho0, 1.0])

    def _local(self, state: Array) -> Local:
        _, R, mean = self.split(state)
        c = self.grid.values(R) + mean[..., None]
        return self._kinetics.local(self.density_of(state), c, self._coordinates, state[..., -1:])

    def _modes_and_mean(self, values: Array) -> Array:
        return np.concatenate([self.grid.project(values), (values @ self.grid.shares)[..., None]], axis=-1)

    def _deposited(self, state: Array, local: Local) -> Array:
        kinetics = self._kinetics
        if kinetics.source:
            made = self._modes_and_mean(kinetics.source.unchecked(local))
        else:
            made = np.concatenate([self.split(state)[0], state[..., -2:-1]], axis=-1)
        made[..., -1] *= not kinetics.loses_its_mean
        return kinetics.deposit * made

    def completed(self, state: Array) -> Array:
        """With τ = 0, c follows from ρ."""
        if self.model.tau:
            return state
        state = state.copy()
        source = self._kinetics.source
        of_c = slice(self.basis.size, -2)
        if source is None or "c" not in source.names:
            state[..., of_c] = self._deposited(state, self._local(state) if source else {}) / self._dampings
            return state
        for _ in range(_MOST_SWEEPS):
            local = self._local(state)
            uptake = np.abs(self._kinetics.deposit * source.by("c")(local)).max()
            change = (self._deposited(state, local) - self._dampings * state[..., of_c]) / (self._dampings + uptake)
            state[..., of_c] += change
            if not np.abs(change).max() > 1e-12 * np.abs(local["c"]).max():
                return state
        return np.full_like(state, np.nan)

    def rate(self, state: Array) -> Array:
        state = self.completed(state)
        kinetics = self._kinetics
        size = self.basis.size
        local, rate = self._local(state), np.zeros_like(state)
        carried = local["rho"] * kinetics.sensitivity.unchecked(local) if kinetics.sensitivity else local["rho"]
        drift = [carried * part(self.split(state)[1]) for part in self.grid.gradient]
        rate[..., :size], rate[..., -1] = self.divergence(self.law.flux_potential(local["rho"]), drift), 1
        if kinetics.growth:
            growth = self._modes_and_mean(kinetics.growth.unchecked(local))
            rate[..., :size] += growth[..., :-1]
            rate[..., -2] = growth[..., -1]
        if self.model.tau:
            rate[..., size:-2] = (self._deposited(state, local) - self._dampings * state[..., size:-2]) / self.model.tau
        return rate

    def rate_change(self, state: Array, change: Array) -> Array:
        length = _NUDGE / np.maximum(np.abs(change / self.scales()).max(axis=-1, keepdims=True), 1e-300)
        return (self.rate(state + length * change) - self.rate(state - length * change)) / (2 * length)
