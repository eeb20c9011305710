"""The density at a given pressure, near the edge of a vacuum."""

import math

import numpy as np

from ...base.types import Array
from ..pair.equations import Model

# An edge counts as vertical if Π' falls under this share of its value at the mean density.
_VERTICAL = 0.05
# The ramp's share of the pressures is about what this many points hold, by dimension. It must narrow from each level
# to the next, or their agreement would hide its error.
_POINTS_ON_IT = {1: 6, 2: 80, 3: 100}


class EdgeRamp:
    """The inverse Π⁻¹, with a vertical edge at ρ = 0 replaced by a straight ramp that holds the same mass.

    Without it, each point that empties would put a tiny fold in the discrete branch. The ramp narrows as points are
    added, so its error is part of what refinement measures. A law with a finite slope at the edge is left alone.
    """

    def __init__(self, model: Model, points: int, dimension: int) -> None:
        self._law = law = model.law
        self._top_rho = 0.0
        if (
            math.isfinite(law.vacuum_pressure)
            and law.slope(np.array([1e-9 * model.rho0]))[0] < _VERTICAL * model.slope0
        ):
            self._top_h = law.vacuum_pressure + _POINTS_ON_IT[dimension] / points * model.diffusivity
            top = law.density(np.array([self._top_h]))
            self._top_rho = float(top[0])
            self._slope = float(top[0] ** 2 / (2 * law.flux_potential(top)[0]))

    def density(self, h: Array) -> Array:
        rho = self._law.density(h)
        if not self._top_rho:
            return rho
        return np.where(h > self._top_h, rho, np.maximum(self._top_rho + self._slope * (h - self._top_h), 0))

    def flux_potential(self, rho: Array) -> Array:
        """The integral of ρ over h."""
        potential = self._law.flux_potential(rho)
        return np.where(rho > self._top_rho, potential, rho**2 / (2 * self._slope)) if self._top_rho else potential

    def compliance(self, rho: Array) -> Array:
        compliance = self._law.compliance(rho)
        return np.where(rho > self._top_rho, compliance, self._slope * (rho > 0)) if self._top_rho else compliance
