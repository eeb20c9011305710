"""The equations, their Lyapunov functional W and their linear theory.

    ρ_t = ∇·(ρ ∇(Π(ρ) − χ0 c))        c_t = f0 ρ + ν0 ∇²c − g0 c        no flux through the wall

Solvers carry c as its *excess* over the homogeneous value. That spares W_excess a large cancellation, and it
obeys c_t = f0 (ρ − ρ0) + ν0 ∇²c − g0 c whether or not g0 is zero.
"""

import math
from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from ..base import InputError
from ..base.types import Operator
from .custom_pressure import CustomPressure
from .pressure import Log, Power, PressureLaw, Virial
from .section import NonNegative, Positive, Section

LAW_NAMES = ("virial", "power", "log")


class Model(Section):
    """The parameters. `pressure` is a law's name, a `PressureLaw`, or an increasing function Π(ρ)."""

    chi0: NonNegative = 4.0
    f0: NonNegative = 2.26
    g0: NonNegative = 1.0
    nu0: Positive = 1.0
    D0: Positive = 1.0
    rho0: Positive = 1.0
    pressure: Any = "virial"
    kappa: NonNegative = 1.0
    exponent: Positive = 2.0

    @field_validator("pressure")
    @classmethod
    def _known_law(cls, law: Any) -> Any:
        if isinstance(law, str) and law.strip().lower() in LAW_NAMES:
            return law.strip().lower()
        if isinstance(law, PressureLaw):
            return law
        if callable(law):
            function: Any = law
            return CustomPressure(function)
        raise ValueError(f"should be one of {', '.join(LAW_NAMES)}")

    @model_validator(mode="after")
    def _pressure_rises(self) -> Self:
        law = self.law
        with np.errstate(all="ignore"):
            usable = 1e-150 < self.slope0 < 1e150
        if not usable or (isinstance(law, CustomPressure) and law.highest_density <= self.rho0):
            raise ValueError(f"the pressure must be finite and increasing from 0 to rho0 = {self.rho0:g}")
        return self

    def replace(self, **changes: float) -> Self:
        return self.model_copy(update=changes)

    @property
    def law(self) -> PressureLaw:
        match self.pressure:
            case "virial":
                return Virial(self.D0, self.kappa)
            case "power":
                return Power(self.D0, self.exponent)
            case "log":
                return Log(self.D0)
            case law:
                return law

    @property
    def pressure0(self) -> float:
        """Π(ρ0)."""
        return float(self.law.pressure(np.array([self.rho0]))[0])

    @property
    def slope0(self) -> float:
        """Π'(ρ0)."""
        return float(self.law.slope(np.array([self.rho0]))[0])

    @property
    def diffusivity(self) -> float:
        """ρ0 Π'(ρ0), which is also the scale of pressure differences."""
        return self.rho0 * self.slope0

    def homogeneous_c(self, t: float = 0.0) -> float:
        """The attractant of the homogeneous state. Without degradation it grows for ever."""
        return self.f0 * self.rho0 * (1 / self.g0 if self.g0 else t)

    @property
    def lam(self) -> float:
        """λ = f0 χ0/(D0 ν0)."""
        return self.f0 * self.chi0 / (self.D0 * self.nu0)

    def W_homogeneous(self, volume: float) -> float:
        energy = float(self.law.energy(np.array([self.rho0]))[0])
        return self.lam / self.D0 * volume * (energy - self.chi0 * self.rho0 * self.homogeneous_c() / 2)

    @property
    def excess_energy(self) -> Operator:
        """The function D0 Ψ(ρ) less its tangent at ρ0. The tangent integrates to the homogeneous value."""
        energy, rho0, pressure0 = self.law.energy, self.rho0, self.pressure0
        energy0 = float(energy(np.array([rho0]))[0])
        return lambda rho: energy(rho) - energy0 - pressure0 * (rho - rho0)

    def W_excess(self, energy: Any, rho_c: Any, c_squared: Any, gradient_squared: Any) -> Any:
        """From the integrals of `excess_energy`, (ρ − ρ0) c, c² and |∇c|², with c the excess attractant."""
        attractant = (self.chi0 / self.D0) ** 2 * (self.g0 / self.nu0 * c_squared + gradient_squared) / 2
        return self.lam / self.D0 * (energy - self.chi0 * rho_c) + attractant

    def dissipation(self, c_rate_squared: Any, friction: Any) -> Any:
        """−dW/dt from the integrals of c_t² and ρ |∇(Π − χ0 c)|²."""
        return (self.chi0 / self.D0) ** 2 / self.nu0 * c_rate_squared + self.lam / self.D0 * friction

    def growth_rate(self, eigenvalue: float) -> float:
        """The larger root η for a Neumann mode with eigenvalue k²."""
        a, b = eigenvalue * self.diffusivity, self.g0 + self.nu0 * eigenvalue
        coupling = self.chi0 * self.rho0 * self.f0 * eigenvalue
        return 2 * (coupling - a * b) / (a + b + math.sqrt((a - b) ** 2 + 4 * coupling))

    @property
    def shortest_growing_wave(self) -> float:
        """The wavenumber k above which nothing grows, or 0. The edge of an aggregate is about 1/k wide."""
        return math.sqrt(max(0.0, (self.f0 * self.chi0 / self.slope0 - self.g0) / self.nu0))

    def finest_wave(self, mean_square: float, extent: float) -> float:
        """The k that a mesh must resolve, for a density with this mean square.

        A pressure that is flat at a thin mean density would make very short waves grow there, but a colony is far
        denser; that k counts only up to a few times the attractant's own.
        """
        with np.errstate(all="ignore"):
            where_the_mass_is = self.replace(rho0=max(mean_square / self.rho0, self.rho0)).shortest_growing_wave
        of_the_attractant = max(math.sqrt(self.g0 / self.nu0), 2 * math.pi / extent)
        return min(self.shortest_growing_wave, max(where_the_mass_is, 3 * of_the_attractant))

    def relaxation_rate(self, eigenvalue: float) -> float:
        """dη/d(ln f0) at a mode's threshold: the natural rate of everything slow."""
        a, b = eigenvalue * self.diffusivity, self.g0 + self.nu0 * eigenvalue
        return a * b / (a + b)

    def threshold(self, eigenvalue: float) -> float:
        """The f0 above which a Neumann mode with eigenvalue k² grows."""
        if self.chi0 == 0:
            raise InputError("model.chi0 is 0: without chemotaxis nothing aggregates, so there is no threshold")
        return self.slope0 * (self.g0 + self.nu0 * eigenvalue) / self.chi0
