"""The unknowns in which a step is taken: those in which its linear part is diagonal.

On nearly even fields, a pattern grows by a small difference between the fields' own decays and their pull on each
other. A step that treats only the decays exactly must be short. So there the unknowns are the amplitudes of the linear
waves, each of which mixes the fields.
"""

import numpy as np

from ...base.types import Array
from ...model.formulas.term import Local
from .equations import SeriesEquations
from .linear import Dampings, Linear

# Fields are nearly even while no density is more than this many times its mean.
_EVEN = 2.5
# Where two waves of a mode are nearly one, the condition number exceeds this, and the fields are left apart.
_WORST_CONDITION = 1e4


class SeriesFrame:
    """The frame that takes each field by itself, in its own eigenvectors."""

    def __init__(self, dampings: Dampings, inverse_taus: Array) -> None:
        self._own = dampings
        self.dampings = (dampings.rates.T * inverse_taus).T

    def unknowns(self, state: Array) -> Array:
        return self._own.amplitudes(state)

    def state(self, unknowns: Array) -> Array:
        """The state that has these unknowns. It is 0 at the walls that are held."""
        return self._own.coefficients(unknowns)

    def rest(self, rest: Array, state: Array) -> Array:
        """Convert to this frame the `rest`, which is what is left of the fields' rates beside their own dampings."""
        return self.unknowns(rest)


class FrameOfWaves(SeriesFrame):
    def __init__(self, equations: SeriesEquations, linear: Linear, couplings: Array, sizes: Array) -> None:
        """The `sizes` of the fields make the matrices free of units."""
        eigenvalues, places = np.unique(equations.modes.eigenvalues, return_inverse=True)
        taus = equations.system.taus[:, None]
        k2 = eigenvalues[:, None, None]
        between = (couplings[0] - k2 * couplings[1]) / taus
        between[0] = 0  # The means stay uncoupled, so that round-off touches no total.
        own = -(np.diag(linear.decays) + k2 * np.diag(linear.diffusions)) / taus
        rates, waves = np.linalg.eig((own + between) * sizes / sizes[:, None])
        is_apart = ~(np.abs(np.linalg.det(waves)) * _WORST_CONDITION > 1) | ~between.any(axis=(1, 2))
        between[is_apart], waves[is_apart] = 0, np.eye(len(sizes))
        rates[is_apart] = own[is_apart].diagonal(axis1=1, axis2=2)

        def by_mode(matrices: Array) -> Array:
            return np.ascontiguousarray(np.moveaxis(matrices, 0, -1)[..., places.reshape(equations.modes.shape)])

        self.dampings = by_mode(-rates)
        self._between = by_mode(between)
        self._to_fields = by_mode(sizes[:, None] * waves)
        self._to_waves = by_mode(np.linalg.inv(waves) / sizes)

    def unknowns(self, state: Array) -> Array:
        return _mixed(self._to_waves, state)

    def state(self, unknowns: Array) -> Array:
        return np.ascontiguousarray(np.real(_mixed(self._to_fields, unknowns)))

    def rest(self, rest: Array, state: Array) -> Array:
        return self.unknowns(rest - _mixed(self._between, state))


def _mixed(matrices: Array, fields: Array) -> Array:
    return np.einsum("fg...,g...->f...", matrices, fields)


def mean_couplings(equations: SeriesEquations, local: Local) -> Array | None:
    """The mean slopes of the reactions, and the mean coefficients of the other fields' gradients.

    The shape is (2, field, other field). The result is None where these would not help, as on uneven fields.
    """
    system = equations.system
    shares = equations.modes.weights / equations.modes.volume

    def mean(values: Array | float) -> float:
        return float(shares @ np.ravel(values) if np.ndim(values) else values)

    densities = [local[each.name] for each in system.equations if each.is_density]
    if equations.modes.directions:  # Each field has eigenvectors of its own, so a wave of one is none of another.
        return None
    if not (densities and system.taus.all()) or any(own.max() >= _EVEN * mean(own) for own in densities):
        return None
    reactions, transport = couplings = np.array([system.reactions.matrix, np.zeros_like(system.reactions.matrix)])
    for field, (flux, remainder) in enumerate(zip(equations.fluxes, system.reactions.remainders, strict=True)):
        for other, name in enumerate(system.names):
            if remainder and name in remainder.names and other != field:
                reactions[field, other] += mean(remainder.by(name)(local))
        for other, coefficient in flux.drive(local).of_gradients.items():
            transport[field, other] += mean(coefficient)
    couplings *= 1 - np.eye(len(reactions))
    return couplings if transport.any() else None
