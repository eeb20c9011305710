"""The Lyapunov functional W of a gradient flow, for any scheme that can integrate.

Each density n moves down the gradient of its chemical potential Π(n) + Φ − Σ χ c, and each signal c relaxes to what the
densities make of it. With a weight w for each field, and less its value at the uniform state,

    W = Σ w ∫ (Ψ(n) + ∫ Φ dn − Σ χ n c) + Σ w ∫ (ν |∇c|² + g c²)/2

The field a = K ∗ n of an even kernel counts as a signal with half its χ n a, and no energy of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...base.types import Array
from ..formulas.term import Term
from ..laws.pressure import PressureLaw

_ROUND_OFF = 2e-14
# Pressures are taken no lower than at this share of the mean density.
_THINNEST = 1e-30

State = Array | Sequence[Array]
"""Each field without its level, at the points of a quadrature rule."""


@dataclass(frozen=True, eq=False)
class Density:
    field: int
    weight: float
    laws: tuple[PressureLaw, ...]
    """The laws whose sum is Π."""
    mean: float
    attractions: Mapping[int, float]
    """The sensitivity χ to each signal."""
    potential: Term | None
    """The potential Φ, a polynomial in the densities."""

    def pressure(self, n: Array) -> Array:
        return reduce(np.add, [law.pressure(n) for law in self.laws])

    def energy(self, n: Array) -> Array:
        return reduce(np.add, [law.energy(n) for law in self.laws])

    @cached_property
    def at_the_mean(self) -> tuple[float, float, float]:
        """The values of Ψ, Π and Π' at the mean density."""
        mean = np.array([self.mean])
        slope = sum(float(law.slope(mean)[0]) for law in self.laws)
        return float(self.energy(mean)[0]), float(self.pressure(mean)[0]), slope

    def excess_energy(self, n: Array) -> Array:
        """The energy Ψ less its tangent at the mean. The tangent integrates to the uniform state's value."""
        energy, pressure, _ = self.at_the_mean
        return self.energy(n) - energy - pressure * (n - self.mean)


@dataclass(frozen=True)
class Signal:
    field: int
    weight: float
    tau: float
    diffusion: float
    decay: float
    level: float
    rest: float
    """The signal's value in the uniform state, less its level."""


class Quadrature(NamedTuple):
    """The quadrature rule of a scheme. Fields go by their numbers."""

    weights: Array
    coordinates: Array
    """The points, as (axis, point)."""
    gradient_squared: Callable[[int], float]
    """A function that gives ∫ |∇u|² for a field."""
    cover: Callable[[int], Array] | None = None
    """The convolution of 1 with a field's kernel. It is not needed if it is the same at all places."""


class Energy:
    def __init__(
        self, densities: Sequence[Density], signals: Sequence[Signal], sources: Mapping[int, float], degree: int
    ) -> None:
        """`sources` are what each kernel acts on in the uniform state. `degree` is that of the potentials."""
        self.densities = densities
        self._sources = sources
        self._signals = signals
        roots, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
        self._way_from_rest = [*zip((roots + 1) / 2, weights / 2, strict=True)]
        self._potentials = [(each, each.potential) for each in densities if each.potential]
        self._size = sum(each.weight * each.mean * self._scale_of_pressures(each) for each in densities)

    def _scale_of_pressures(self, density: Density) -> float:
        _, pressure, slope = density.at_the_mean
        return density.mean * slope + abs(pressure)

    def homogeneous(self, volume: float) -> float:
        """The value of W in the uniform state, without the potentials and the kernels."""
        uniform = {each.field: each.level + each.rest for each in self._signals}

        def of_a_density(own: Density) -> float:
            attraction = sum(chi * uniform[signal] for signal, chi in own.attractions.items() if signal in uniform)
            return own.weight * (own.at_the_mean[0] - own.mean * attraction / 2)

        return volume * sum(map(of_a_density, self.densities))

    def stiffness(self, volume: float) -> float:
        """The approximate change of W for each unit of the first density's variance."""
        first = self.densities[0]
        return first.weight * volume * first.at_the_mean[2]

    def excess(self, quadrature: Quadrature, state: State) -> float:
        weights, coordinates, gradient_squared, cover = quadrature
        signals = self._excess_of_the_signals(state)
        for field, source in self._sources.items():
            # By the kernel's symmetry, that is the change of ∫ n a from the uniform state.
            signals[field] = _less_its_mean((state[field] + source * (cover(field) if cover else 0)) / 2, weights)
        total = 0.0
        for own in self._signals:
            squared = np.vdot(weights * signals[own.field], signals[own.field])
            total += own.weight * (own.decay * squared + own.diffusion * gradient_squared(own.field)) / 2
        for own in self.densities:
            n = state[own.field]
            attraction = sum(chi * signals[signal] for signal, chi in own.attractions.items())
            total += own.weight * np.vdot(weights, own.excess_energy(n) - (n - own.mean) * attraction)
        for share, length in self._way_from_rest if self._potentials else ():
            for own, values in self._potentials_at(coordinates, state, share):
                total += length * own.weight * np.vdot(weights * (state[own.field] - own.mean), values)
        return float(total)

    def dissipation(self, weights: Array, coordinates: Array, state: State, rate: Array) -> float:
        """The rate of dissipation, −dW/dt."""
        signals = self._excess_of_the_signals(state)
        signals |= {field: _less_its_mean(state[field], weights) for field in self._sources}
        potentials = dict(self._potentials_at(coordinates, state, 1.0))
        total = sum(own.weight * own.tau * np.vdot(weights * rate[own.field], rate[own.field]) for own in self._signals)
        for own in self.densities:
            pressure = own.pressure(np.maximum(state[own.field], _THINNEST * own.mean)) - own.at_the_mean[1]
            attraction = sum(chi * signals[signal] for signal, chi in own.attractions.items())
            total -= own.weight * np.vdot(weights * rate[own.field], pressure + potentials.get(own, 0.0) - attraction)
        return float(total)

    def _excess_of_the_signals(self, state: State) -> dict[int, Array]:
        return {own.field: state[own.field] - own.rest if own.rest else state[own.field] for own in self._signals}

    def _potentials_at(self, coordinates: Array, state: State, share: float) -> list[tuple[Density, Array]]:
        """Evaluate the potentials at this share of the straight way from the uniform state."""
        if not self._potentials:
            return []
        names = self._potentials[0][1].fields
        local = {"y": 0.0, "z": 0.0, **dict(zip("xyz", coordinates, strict=False)), names[0]: state[0]}
        local |= {names[own.field]: own.mean + share * (state[own.field] - own.mean) for own in self.densities}
        return [(own, potential(local)) for own, potential in self._potentials]

    def has_risen(self, volume: float, before: float, after: float) -> bool:
        """Whether W has risen by more than round-off."""
        return not after - before <= _ROUND_OFF * (self._size * volume + abs(before))


def _less_its_mean(values: Array, weights: Array) -> Array:
    return values - np.vdot(weights, values) / weights.sum()
