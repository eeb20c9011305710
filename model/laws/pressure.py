"""Pressure laws Π(ρ). A new law is one subclass of `PressureLaw`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...base.types import Array


class PressureLaw(ABC):
    """An increasing pressure Π(ρ). A subclass gives four methods, each of which works elementwise on arrays.

    Attributes:
        pressure: Π(ρ).
        slope: Its derivative.
        energy: An antiderivative of Π.
        density: The inverse of Π, which is 0 below Π(0).

    Example:
        >>> class Linear(model.PressureLaw):
        ...     def pressure(self, rho): return rho
        ...     def slope(self, rho): return 1 + 0 * rho
        ...     def energy(self, rho): return rho**2 / 2
        ...     def density(self, h): return np.maximum(h, 0)
        >>> case.updated({"model.pressure": Linear()})
    """

    ceiling = math.inf
    """The density at which Π becomes infinite."""

    @abstractmethod
    def pressure(self, rho: Array) -> Array:
        """The pressure Π(ρ)."""

    @abstractmethod
    def slope(self, rho: Array) -> Array:
        """The derivative Π'(ρ)."""

    @abstractmethod
    def energy(self, rho: Array) -> Array:
        """D0 Ψ(ρ), an antiderivative of Π."""

    @abstractmethod
    def density(self, h: Array) -> Array:
        """The inverse Π⁻¹(h), which is 0 where h is below Π(0)."""

    def flux_potential(self, rho: Array) -> Array:
        """The function of ρ whose gradient is ρ∇Π."""
        return rho * self.pressure(rho) - self.energy(rho)

    def compliance(self, rho: Array) -> Array:
        """The derivative dρ/dh, which is 1/Π'(ρ), or 0 in a vacuum."""
        wet = rho > 0
        if wet.all():
            return 1 / self.slope(rho)
        result = np.zeros_like(rho)
        with np.errstate(over="ignore"):
            result[wet] = 1 / self.slope(rho[wet])
        return result

    @property
    def vacuum_pressure(self) -> float:
        """The pressure Π(0). It is −∞ for a law under which the density never vanishes."""
        with np.errstate(divide="ignore"):
            return float(self.pressure(np.zeros(1))[0])


@dataclass(frozen=True)
class Virial(PressureLaw):
    """Π = D0 (ρ + κρ²/2), the law of Bae and Baek (2019)."""

    D0: float
    kappa: float

    def pressure(self, rho: Array) -> Array:
        # Work in place, since every stage of an explicit step waits for this.
        pressure = self.D0 * self.kappa / 2 * rho
        pressure += self.D0
        pressure *= rho
        return pressure

    def slope(self, rho: Array) -> Array:
        return self.D0 + self.D0 * self.kappa * rho

    def energy(self, rho: Array) -> Array:
        return rho * rho * (self.D0 / 2 + self.D0 * self.kappa / 6 * rho)

    def density(self, h: Array) -> Array:
        # This form of the quadratic's root also holds at κ = 0.
        scaled = np.maximum(h, 0) * (2 / self.D0)
        return scaled / (1 + np.sqrt(1 + self.kappa * scaled))

    def flux_potential(self, rho: Array) -> Array:
        return rho * rho * (self.D0 / 2 + self.D0 * self.kappa / 3 * rho)


@dataclass(frozen=True)
class Power(PressureLaw):
    """The power law Π = D0 ρⁿ/n."""

    D0: float
    exponent: float

    def pressure(self, rho: Array) -> Array:
        return self.D0 / self.exponent * rho**self.exponent

    def slope(self, rho: Array) -> Array:
        return self.D0 * rho ** (self.exponent - 1)

    def energy(self, rho: Array) -> Array:
        return rho * self.pressure(rho) / (self.exponent + 1)

    def density(self, h: Array) -> Array:
        return (self.exponent / self.D0 * np.maximum(h, 0)) ** (1 / self.exponent)


@dataclass(frozen=True)
class Log(PressureLaw):
    """Π = D0 ln ρ: the classical Keller–Segel model."""

    D0: float

    def pressure(self, rho: Array) -> Array:
        return self.D0 * np.log(rho)

    def slope(self, rho: Array) -> Array:
        return self.D0 / rho

    def energy(self, rho: Array) -> Array:
        return self.D0 * rho * (np.log(np.where(rho == 0, 1, rho)) - 1)

    def density(self, h: Array) -> Array:
        # The bounds keep ρ and its square inside the range of floats.
        return np.exp(np.clip(h / self.D0, -300, 300))

    def flux_potential(self, rho: Array) -> Array:
        return self.D0 * rho
