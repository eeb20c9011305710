"""The linear theory of any system, in the closed forms that it has for a density and one signal."""

import math
from dataclasses import dataclass
from typing import Self

from ..system.uniform import Linearised


@dataclass(frozen=True)
class Dispersion:
    """The dispersion relation of a mode whose amplitudes obey

    ρ' = (G_rho − k² diffusivity) ρ + (G_c + k² drift) c        τ c' = deposit ρ − (decay + k² ν0) c
    """

    diffusivity: float
    drift: float
    G_rho: float
    G_c: float
    deposit: float
    decay: float
    nu0: float
    tau: float

    @classmethod
    def of(cls, linear: Linearised, tau: float) -> Self:
        """Name the entries of the linearised system's two matrices as for a density and a signal."""
        (diffusivity, repulsion), (_, nu0) = linear.transport.tolist()
        (G_rho, G_c), (deposit, gain) = linear.reactions.tolist()
        return cls(diffusivity or 1e-150, -repulsion, G_rho, G_c, deposit, -gain, nu0, tau)

    def dampings(self, eigenvalue: float) -> tuple[float, float]:
        """The damping rates of ρ and of c, each on its own."""
        return eigenvalue * self.diffusivity - self.G_rho, self.decay + self.nu0 * eigenvalue

    def coupling(self, eigenvalue: float) -> float:
        return self.deposit * (self.G_c + eigenvalue * self.drift)

    def response(self, eigenvalue: float) -> float:
        """The c that a unit of ρ keeps up."""
        return self.deposit / (abs(self.decay) + self.nu0 * eigenvalue)

    def separation(self, eigenvalue: float) -> float:
        """The rate by which the other root dies out faster than the leading one.

        It is infinite if there is no other.
        """
        (a, b), rate = self.dampings(eigenvalue), self.root(eigenvalue).real
        return a + b / self.tau + 2 * rate if self.tau else math.inf

    def root(self, eigenvalue: float) -> complex:
        """The root η of (η + a)(τη + b) = coupling that has the larger real part."""
        (a, b), coupling = self.dampings(eigenvalue), self.coupling(eigenvalue)
        trace = self.tau * a + b
        gap = ((self.tau * a - b) ** 2 + 4 * self.tau * coupling + 0j) ** 0.5
        if trace > 0:
            return 2 * (coupling - a * b) / (trace + gap)
        return (gap - trace) / (2 * self.tau) if self.tau else coupling / (b or 1e-300) - a

    def relaxation_rate(self, eigenvalue: float) -> float:
        a, b = (max(abs(own), eigenvalue * min(self.diffusivity, self.nu0)) for own in self.dampings(eigenvalue))
        return a * b / (self.tau * a + b)

    @property
    def shortest_growing_wave(self) -> float:
        """The wavenumber k above which nothing grows, or 0. k² is the larger root of a b = coupling."""
        leading = self.diffusivity * self.nu0
        half = (self.deposit * self.drift + self.G_rho * self.nu0 - self.diffusivity * self.decay) / (2 * leading)
        square = half * half + (self.G_rho * self.decay + self.deposit * self.G_c) / leading
        return math.sqrt(max(0.0, half + math.sqrt(square))) if 0 <= square < math.inf else 0.0
