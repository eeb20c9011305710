"""The Lyapunov functional W of a density and a signal, for any scheme that can integrate."""

from collections.abc import Callable

import numpy as np

from ...base.types import Array
from ..pair.equations import Model

_ROUND_OFF = 2e-14
# Pressures are taken no lower than at this share of the mean density.
_THINNEST = 1e-30


class Energy:
    """A state has the density and the signal's excess, at points with the given weights."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._law = model.law
        self._pull = model.kinetics.pull
        self._density_energy = model.excess_energy
        self._pressure0 = model.pressure0
        self._size = model.lam / model.D0 * model.rho0 * (model.diffusivity + abs(self._pressure0))

    def __reduce__(self) -> tuple[type, tuple[Model]]:
        return Energy, (self._model,)

    def homogeneous(self, volume: float) -> float:
        return self._model.W_homogeneous(volume)

    def stiffness(self, volume: float) -> float:
        """About what W changes by for each unit of the density's variance."""
        return self._model.lam / self._model.D0 * volume * self._model.slope0

    def excess(
        self, weights: Array, state: Array | tuple[Array, ...], gradient_squared: Callable[[int], float]
    ) -> float:
        """`gradient_squared` gives ∫ |∇u|² for the field with that number."""
        rho, c = state
        weighted_c = weights * c
        energy = np.vdot(weights, self._density_energy(rho))
        coupling = np.vdot(weighted_c, rho - self._model.rho0)
        return float(self._model.W_excess(energy, coupling, np.vdot(weighted_c, c), gradient_squared(1)))

    def dissipation(self, weights: Array, state: Array, rate: Array) -> float:
        """−dW/dt."""
        pressure = self._law.pressure(np.maximum(state[0], _THINNEST * self._model.rho0)) - self._pressure0
        friction = -np.vdot(weights * rate[0], pressure - self._pull * state[1])
        return float(self._model.dissipation(np.vdot(weights * rate[1], rate[1]), friction))

    def has_risen(self, volume: float, before: float, after: float) -> bool:
        """By more than round-off."""
        return not after - before <= _ROUND_OFF * (self._size * volume + abs(before))
