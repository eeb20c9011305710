"""A pressure law made from nothing but a user's function Π(ρ)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...base import InputError
from ...base.types import Array
from .pressure import PressureLaw

# The table's densities are 1% apart, so this Gauss rule is exact to round-off between them.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
DENSITIES = np.logspace(-40, 40, 16001)
# The difference formula of order 4 takes this relative step.
_STEP = 2e-4
# A pressure has this relative round-off.
_ROUND_OFF = 1e-14


class CustomPressure(PressureLaw):
    """A law whose derivative, integral and inverse are found numerically. `function` must accept NumPy arrays.

    The law is used on the range of densities, from zero up, on which the function is finite and increasing.
    """

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self.function = function
        self._tabulate(DENSITIES)

    def _tabulate(self, densities: Array) -> None:
        try:
            pressures = self.pressure(densities)
        except (TypeError, ValueError) as error:
            raise InputError(f"the pressure function must accept a NumPy array of densities: {error}") from error
        if pressures.shape != densities.shape:
            raise InputError("the pressure function must return one pressure for each density")
        with np.errstate(invalid="ignore"):
            falls = ~np.isfinite(pressures[1:]) | (np.diff(pressures) < -self._noise(pressures))
        end = int(np.argmax(falls)) + 1 if falls.any() else len(densities)
        self._pressures, first = np.unique(pressures[:end], return_index=True)
        if len(first) < 3:
            raise InputError("the pressure function must increase with the density")
        self._densities = densities[first]
        self._knots = np.concatenate([[0.0], densities[:end]])
        with np.errstate(over="ignore"):
            self._energies = np.concatenate([[0.0], np.cumsum(self._integral(self._knots[:-1], self._knots[1:]))])
        self.highest_density = float(self._densities[-1])

    def _noise(self, pressures: Array) -> Array | float:
        """The fall from each pressure to the next that counts as round-off."""
        return _ROUND_OFF * np.abs(pressures[1:])

    def pressure(self, rho: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.function(rho), dtype=float)

    def slope(self, rho: Array) -> Array:
        step = _STEP * np.maximum(np.abs(rho), 1e-300)
        near = self.pressure(rho + step) - self.pressure(rho - step)
        far = self.pressure(rho + 2 * step) - self.pressure(rho - 2 * step)
        return (8 * near - far) / (12 * step)

    def compliance(self, rho: Array) -> Array:
        # Where Π(0) is not zero, round-off hides the slope at tiny densities.
        with np.errstate(all="ignore"):
            slope = self.slope(rho)
            return np.where((rho > 0) & (slope > 0), 1 / slope, 0.0)

    def energy(self, rho: Array) -> Array:
        """Integrate Π by the table up to the nearest density below, and by Gauss's rule from there."""
        below = np.maximum(np.searchsorted(self._knots, rho) - 1, 0)
        return self._energies[below] + self._integral(self._knots[below], rho)

    def _integral(self, low: Array, high: Array) -> Array:
        half = (high - low) / 2
        inside = (low + half)[..., None] + half[..., None] * _ROOTS
        with np.errstate(invalid="ignore"):
            return np.where(half == 0, 0.0, half * (self.pressure(inside) @ _WEIGHTS))

    def density(self, h: Array) -> Array:
        above = np.clip(np.searchsorted(self._pressures, h), 1, len(self._pressures) - 1)
        low = self._densities[above - 1]
        high = self._densities[above]
        rho = np.interp(h, self._pressures, self._densities)
        for _ in range(3):
            rho = np.clip(rho - (self.pressure(rho) - h) * self.compliance(rho), low, high)
        return np.where(h <= self.vacuum_pressure, 0.0, rho)


def with_diffusion(law: PressureLaw, diffusion: float) -> PressureLaw:
    """The law Π + D ln ρ."""
    return CustomPressure(partial(_plus_a_logarithm, law, diffusion))


def _plus_a_logarithm(law: PressureLaw, diffusion: float, rho: Array) -> Array:
    return law.pressure(rho) + diffusion * np.log(rho)
