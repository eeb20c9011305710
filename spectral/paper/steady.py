"""Steady states of the paper's Galerkin system."""

import math

import numpy as np

from ...base import InputError, limits
from ...base.types import Array
from ...meshes.geometry import Disk
from ...model import Model
from ...model.steady.fixed_point import Linearisation, Measures
from ..bases.bessel import BesselBasis
from .galerkin import ModeEquations


class GalerkinSteady:
    """The unknown is Q/ρ0. Keeping to the cosines is the phase condition."""

    def __init__(self, model: Model, radius: float, basis: BesselBasis, density: float) -> None:
        advice = "Lower spectral.P or spectral.M, or use the pointwise method."
        limits.require_at_most(basis.size, limits.MINIMISED_MODES, "the number of modes on a Galerkin branch", advice)
        if basis.P < 2 and basis.M < 2:
            raise InputError("a branch needs spectral.P or spectral.M above 1")
        self.model, self._basis = model, basis
        self._radius = radius
        self._system = ModeEquations(model, radius, basis, density)
        self.volume = self._system.volume
        first = int(basis.zeros.argmin())
        self.threshold = model.threshold(float(self._system.eigenvalues[first]))
        self.metric = basis.mean_squares
        self.critical_mode = np.eye(basis.size)[first] / math.sqrt(self.metric[first])
        self._scales = -1.0 * ~basis.is_sine / (self._system.eigenvalues * model.diffusivity * model.rho0)

    def _at(self, s: float) -> ModeEquations:
        self._system.model = self.model.replace(f0=self.threshold * math.exp(s))
        return self._system

    def linearise(self, x: Array, s: float) -> Linearisation:
        system = self._at(s)
        rho0 = self.model.rho0
        sines = self._basis.is_sine
        gain = system.model.kinetics.deposit / system.damping
        Q = rho0 * x
        R = rho0 * gain * x
        return Linearisation(
            self._scales * system.density_rate(Q, R) + sines * x,
            lambda v: self._scales * system.density_rate_change(Q, R, rho0 * v, rho0 * gain * v) + sines * v,
            self._scales * system.density_rate_change(Q, R, 0 * Q, R),
        )

    def measure(self, x: Array, s: float) -> Measures:
        system = self._at(s)
        Q = self.model.rho0 * x
        rho = system.density(Q)
        with np.errstate(invalid="ignore"):
            W = float(system.W_excess(system.stationary(Q)))
        return Measures(
            W_excess=W,
            spread=math.sqrt(Q**2 @ self.metric),
            empty_share=float(system.grid.shares @ (rho <= 0)),
            resolved=bool(rho.min() > -2 * self.model.rho0) and math.isfinite(W),
        )

    def margin(self, x: Array, s: float) -> float:
        return 1 - self._basis.highest(-x)

    def extremes(self, x: Array, s: float) -> tuple[float, float]:
        return self._system.extremes(self.model.rho0 * x)

    def fields_at(self, x: Array, s: float, points: Array) -> tuple[Array, Array]:
        system = self._at(s)
        Q, R, _ = system.split(system.stationary(self.model.rho0 * x))
        places = Disk(self._radius).polar(points)
        return self.model.rho0 + self._basis.at(Q, *places), self._basis.at(R, *places)

    def is_stable(self, x: Array, s: float) -> bool:
        system = self._at(s)
        jacobian = system.jacobian(system.stationary(self.model.rho0 * x))[:-1, :-1]
        sines = np.tile(self._basis.is_sine, 2)
        even, odd = (np.linalg.eigvals(jacobian[np.ix_(part, part)]) for part in (~sines, sines))
        without_rotation = odd[np.argsort(np.abs(odd))[1:]]
        neutral = 1e-8 * self.model.relaxation_rate(system.eigenvalues.min())
        return bool(np.concatenate([even, without_rotation]).real.max() < -neutral)

    def adopt(self, coarser: "GalerkinSteady", x: Array) -> Array:
        return x
