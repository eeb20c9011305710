"""The derivatives of W that the Discussion reads as an order parameter and as a pressure."""

import math

import numpy as np

from ...base import SolveError
from ...model import Model
from ...model.steady.fixed_point import FreeBoundary
from ...spectral.pointwise import ModeDiscretisation
from ..steady.in_f0 import FamilyInF0
from ..steady.landmarks import trace
from .claim import Claim
from .setting import Setting

_STEP = 1e-3


class SteadyAggregate:
    """The steady aggregate on a disk, computed by the pointwise method."""

    def __init__(self, model: Model, radius: float) -> None:
        self.model = model
        self.volume = math.pi * radius**2
        self._radius = radius
        self._modes = ModeDiscretisation(model, radius, 21, 2.0)
        self._problem = FreeBoundary(model, self._modes)
        station = trace(FamilyInF0(self._problem)).landmarks.get("aggregate")
        if station is None:
            raise SolveError(f"there is no steady aggregate at f0 = {model.f0:g}")
        self._point = station.point
        self.W_excess = station.measures.W_excess

    @property
    def W(self) -> float:
        return self.W_excess + self.model.W_homogeneous(self.volume)

    def order_parameter(self) -> float:
        """dW_excess/df0 at fixed mass and volume. W is stationary in ρ and c, so only its factor λ counts."""
        model = self.model
        rho, pull, _ = self._problem.density(self._point.x, self._point.s)
        cells = model.excess_energy(rho) - (rho - model.rho0) * pull
        return float(model.lam / (model.f0 * model.D0) * self._modes.weights @ cells)

    def wall_pressure(self) -> float:
        """−∂W/∂V at fixed mass and parameters: the mean over the wall of λ (ρΠ/D0 − Ψ) − g0 c̃²/(2ν0) − |∇c̃|²/2."""
        model, x, s = self.model, self._point.x, self._point.s
        theta = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
        pull, turning = (
            model.diffusivity * math.exp(s) * self._modes.basis.at(x, np.ones_like(theta), theta, d_theta=derivative)
            for derivative in (False, True)
        )
        rho = model.law.density(pull + self._problem.density(x, s)[2])
        c = (pull + model.chi0 * model.homogeneous_c()) / model.D0
        attractant = model.g0 * c**2 / (2 * model.nu0) + (turning / (model.D0 * self._radius)) ** 2 / 2
        return float(np.mean(model.lam / model.D0 * model.law.flux_potential(rho) - attractant))


def derivatives_of_W(setting: Setting) -> list[Claim]:
    model, radius = setting.model, setting.radius
    state = SteadyAggregate(model, radius)
    below, above = (SteadyAggregate(model.replace(f0=model.f0 * (1 + k * _STEP)), radius) for k in (-1, 1))
    by_f0 = (above.W_excess - below.W_excess) / (2 * _STEP * model.f0)
    smaller, larger = (
        SteadyAggregate(model.replace(rho0=model.rho0 / (1 + k * _STEP)), radius * math.sqrt(1 + k * _STEP))
        for k in (-1, 1)
    )
    by_volume = -(larger.W - smaller.W) / (larger.volume - smaller.volume)
    crossing = setting.converged.coexistence
    jump = SteadyAggregate(model.replace(f0=crossing.value), radius).order_parameter() if crossing else 0.0
    return [
        Claim(
            "dW/df0 serves as an order parameter",
            "it jumps as A does",
            f"dW_excess/df0 jumps from 0 to {jump:.4g} at coexistence",
            jump < 0 and abs(state.order_parameter() / by_f0 - 1) < 1e-3,
            f"Mass, volume and all other parameters are fixed. At f0 = {model.f0:.4g} the integral for it gives "
            f"{state.order_parameter():.6g}, and finite differences {by_f0:.6g}.",
        ),
        Claim(
            "−∂W/∂V is a pressure on the wall",
            "a kind of pressure, not Π",
            f"the mean stress on the wall is {state.wall_pressure():.6g}, and finite differences give {by_volume:.6g}",
            abs(state.wall_pressure() - by_volume) < 1e-4 * (abs(by_volume) + abs(state.W) / state.volume),
            "The mass, not ρ0, is fixed, with all other parameters. A negative value is a tension: attraction wins.",
        ),
    ]
