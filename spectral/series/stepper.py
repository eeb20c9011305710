"""The exponential Runge–Kutta step of order 4 of Krogstad (2005), for u_t = −damping u + rest(u, t)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.types import Array

# Below this |z| the recurrence of the φ functions cancels, and their Taylor series is used.
_SMALL = 0.05
# The Taylor series has this many terms.
_TERMS = 7


@dataclass(frozen=True, eq=False)
class SeriesStep:
    state: Array
    middle: Array
    """This is the term rest(u, t) halfway through the step."""
    last_stage: Array
    """This is the term rest(u, t) at the end of the step, at a state of order 3."""


class Weights:
    """The Runge–Kutta weights for one length of step."""

    def __init__(self, dampings: Array, dt: float) -> None:
        self.dt = dt
        z = -dt * dampings
        half_1, half_2, _ = _phis(z / 2)
        self._half_decay = 1 + z / 2 * half_1
        self._half_1 = dt / 2 * half_1
        self._half_2 = dt * half_2
        del half_1, half_2
        phi_1, phi_2, phi_3 = _phis(z)
        self._decay = 1 + z * phi_1
        self._first = dt * phi_1
        self._second = 2 * dt * phi_2
        self._of_the_bend = dt * (4 * phi_3 - phi_2)

    def step(self, state: Array, first: Array, t: float, rest: Callable[[Array, float], Array]) -> SeriesStep:
        """Take one step. `first` is the term rest(u, t) at its start."""
        halfway = self._half_decay * state
        halfway += self._half_1 * first
        second = rest(halfway, t + self.dt / 2)
        halfway += self._half_2 * (second - first)
        third = rest(halfway, t + self.dt / 2)
        del halfway
        by_euler = self._decay * state
        by_euler += self._first * first
        fourth = rest(by_euler + self._second * (third - first), t + self.dt)
        middle = np.add(second, third, out=third)
        middle /= 2
        by_euler += self._second * (middle - first)
        by_euler += self._of_the_bend * (first - 2 * middle + fourth)
        return SeriesStep(by_euler, middle, fourth)

    def error_of_the_stages(self, step: SeriesStep, last: Array) -> Array:
        """The distance from the step of order 3 that takes `last`, the rest at the new state, for its last stage."""
        return self._of_the_bend * (last - step.last_stage)

    def error_of_the_parabola(self, first: Array, middle: Array, last: Array, earlier: tuple[float, Array]) -> Array:
        """The error from taking the rest for a parabola in time.

        The rest's cubic part is estimated from its value at an `earlier` time. This is the only error where the rest
        does not depend on what the step gets wrong.
        """
        back = earlier[0] / self.dt
        bend = first - 2 * middle + last
        expected = first - back * (last - first) + 2 * back * (back + 1) * bend
        cubic = (expected - earlier[1]) / (back * (back + 0.5) * (back + 1))
        return _OF_A_CUBIC * self._of_the_bend * cubic


# θ (θ − ½) (θ − 1) reaches 0.048 within a step.
_OF_A_CUBIC = 0.05


def _phis(z: Array) -> tuple[Array, Array, Array]:
    """The functions φ1, φ2 and φ3, where φ_k(z) = Σ z^n/(n + k)!."""
    is_small = np.abs(z) < _SMALL
    safe = np.where(is_small, 1.0, z)
    phi_1 = np.expm1(safe) / safe
    phi_2 = (phi_1 - 1) / safe
    phi_3 = (phi_2 - 0.5) / safe
    small = z[is_small]
    series = np.zeros_like(small)
    for n in reversed(range(_TERMS)):
        series = series * small + 1 / math.factorial(n + 3)
    phi_3[is_small] = series
    phi_2[is_small] = series = 0.5 + small * series
    phi_1[is_small] = 1 + small * series
    return phi_1, phi_2, phi_3
