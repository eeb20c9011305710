"""The minimisation of the stationary W over the modes, under ρ ≥ 0.

The unknowns are the coefficients R of the attractant, with Q = z R. It is W that is minimised, not W/V. The density
is held non-negative in the whole domain: on a grid, and at the true minima that are found between its points.
Then c ≥ 0 follows from the maximum principle.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy  # This loads scipy.optimize, which is slow to import, only on first use.

from ...base import InputError, SolveError, limits
from ...base.types import Array, Operator
from ...model import Model
from ...model.laws.pressure import Virial
from .truncation import Truncation

_MOST_ITERATIONS = 5_000_000
# The descent is tested for convergence after each window of this many iterations.
_WINDOW = 1000
# The descent is at rest once a window changes it by under this share.
_AT_REST = 1e-5
_MOST_FOLDED_MODES = 40
# The width of a dip, in the coordinates of the modes, is this multiple of the square root of its depth.
_SURROUNDINGS = 0.5
# This many places round each dip are tried as further constraints.
_AROUND_A_DIP = 8
# Constraints are added in at most this many rounds.
_MOST_ROUNDS = 60
# A place round a dip is constrained if the density there is under this share of the mean.
_NEAR_THE_FENCE = 0.01
# The constrained method may leave a dip of this share of the mean density.
_SLACK_IF_CONSTRAINED = 1e-7
# The descent may leave a dip of this share of the mean density.
_SLACK_OF_A_DESCENT = 1e-4
# The default learning rate times the stiffest mode's curvature is at most this.
_STABLE_RATE = 0.3
# These statuses mean that SLSQP has succeeded, or that round-off has ended its line search.
_DONE = (0, 8)


class ModeEnergy:
    """W_excess as a function of R, with its exact gradient."""

    def __init__(self, model: Model, modes: Truncation) -> None:
        if model.departure:
            raise InputError(f"the minimisers are for the W of Bae and Baek (2019), and here {model.departure}")
        if not model.lam:
            raise InputError("with model.f0 or model.chi0 at 0, W does not depend on the density")
        advice = "Lower spectral.P or spectral.M."
        count = len(modes.eigenvalues)
        limits.require_at_most(count, limits.MINIMISED_MODES, "the number of modes to minimise over", advice)
        self.model, self.modes = model, modes
        self.z = (model.g0 + model.nu0 * modes.eigenvalues) / model.kinetics.deposit
        self._weights = model.lam / model.D0 * modes.volume * modes.shares
        strength = model.lam / model.D0 * self.z * modes.volume * modes.mean_squares
        self._to_grid = modes.on_the_grid * self.z
        self._from_grid = self._to_grid.T * self._weights
        self._attraction = strength * model.kinetics.pull
        self.repulsion: Array = strength * self.z * model.slope0
        """This is the pressure's part of the Hessian at the homogeneous state."""
        # A law without a vacuum has no value at zero density, so the constraint keeps just clear of it.
        self.least_density = 0.0 if math.isfinite(model.law.vacuum_pressure) else 1e-6 * model.rho0
        self._rho0 = model.rho0
        self._pressure0 = model.pressure0
        self._pressure = model.law.pressure

    def _density(self, R: Array) -> Array:
        return np.maximum(self._rho0 + self._to_grid.dot(R), self.least_density)

    def W_excess(self, R: Array) -> float:
        """The excess of W, continued along its tangent where a minimiser's trial has less than the least density."""
        rho = self._density(R)
        tangent = (self._rho0 + self._to_grid.dot(R) - rho) * (self._pressure(rho) - self._pressure0)
        # At a stationary c, the attractant's own energy is half the coupling.
        return float(self._weights @ (self.model.excess_energy(rho) + tangent) - self._attraction @ R**2 / 2)

    def gradient(self, R: Array) -> Array:
        return self._from_grid.dot(self._pressure(self._density(R)) - self._pressure0) - self._attraction * R

    def gradient_inside(self) -> Operator:
        """The gradient for ρ ≥ 0. Under the virial law it is quadratic, so for few modes two products give it."""
        law = self.model.law
        size = len(self.z)
        if not isinstance(law, Virial) or size > _MOST_FOLDED_MODES:
            return self.gradient
        linear = self.model.slope0 * self._from_grid @ self._to_grid - np.diag(self._attraction)
        pairs = (self._to_grid[:, :, None] * self._to_grid[:, None]).reshape(-1, size * size)
        quadratic = (law.D0 * law.kappa / 2 * self._from_grid @ pairs).reshape(-1, size)
        return lambda R: (quadratic.dot(R).reshape(size, size) + linear).dot(R)

    def rows(self, places: Array) -> Array:
        """The rows of the constraint at these places, such that ρ ≥ 0 reads 1 + rows @ R ≥ 0."""
        return self.modes.at(places) * self.z / (self._rho0 - self.least_density)

    def allowed(self, R: Array) -> Array:
        """R, scaled down if need be until the density is nowhere negative."""
        depth = self.modes.highest(-self.z * R) / (self._rho0 - self.least_density)
        return R / max(1.0, depth * (1 + 1e-12))


def constrained(landscape: ModeEnergy, R: Array) -> Array:
    """The local minimum that sequential quadratic programming reaches from R."""
    model = landscape.model
    W_scale = model.lam / model.D0 * landscape.modes.volume * model.rho0 * model.diffusivity
    scales = np.sqrt(W_scale / landscape.repulsion)

    def solve(R: Array, rows: Array) -> Array:
        result = scipy.optimize.minimize(
            lambda x: landscape.W_excess(x * scales) / W_scale,
            R / scales,
            jac=lambda x: landscape.gradient(x * scales) * scales / W_scale,
            method="SLSQP",
            constraints=scipy.optimize.LinearConstraint(rows * scales, -1, np.inf),
            options={"maxiter": 3000, "ftol": 1e-14},
        )
        if result.status not in _DONE:
            raise SolveError(f"the constrained minimiser failed: {result.message}")
        return result.x * scales

    return _in_the_whole_domain(landscape, R, solve, _SLACK_IF_CONSTRAINED)


def default_gamma(landscape: ModeEnergy) -> float:
    """The power of ten that suits the stiffest mode: the paper's 1e-5 in the paper's case."""
    return 10.0 ** math.floor(math.log10(_STABLE_RATE / landscape.repulsion.max()))


def descent(landscape: ModeEnergy, R: Array, gamma: float, alpha: float = 0.9) -> Array:
    """The paper's gradient descent with momentum, Eq. (10). A component whose update would make ρ negative stays."""
    vanished = _AT_REST * landscape.model.rho0
    gradient = landscape.gradient_inside()

    def solve(R: Array, rows: Array) -> Array:
        R, step = R.copy(), np.zeros_like(R)
        fence = _Fence(rows)
        for _ in range(_MOST_ITERATIONS // _WINDOW):
            before = R.copy()
            for _ in range(_WINDOW):
                step = fence.permitted(R, alpha * step - gamma * gradient(R))
                R += step
            size = np.abs(landscape.z * R).max()
            if not np.isfinite(size):
                raise SolveError(f"the descent diverges at gamma = {gamma:g}")
            if size < vanished or np.abs(landscape.z * (R - before)).max() <= _AT_REST * size:
                return R
        raise SolveError(
            "the descent has not come to rest, as happens close to the threshold; use the constrained method"
        )

    return _in_the_whole_domain(landscape, R, solve, _SLACK_OF_A_DESCENT)


class _Fence:
    """A constraint that rejects components of a step one by one.

    Only points near the constraint are tested, until R has moved far enough to matter.
    """

    _REACH = 0.01

    def __init__(self, rows: Array) -> None:
        self._rows = rows
        self._bounds = np.abs(rows).max(axis=0)
        self._travelled = math.inf
        self._near = rows[:0]

    def permitted(self, R: Array, step: Array) -> Array:
        length = np.abs(step).dot(self._bounds)
        self._travelled += length
        if self._travelled > self._REACH:
            self._travelled, self._near = length, self._rows[1 + self._rows @ R < self._REACH + length]
        if not len(self._near):
            return step
        room = 1 + self._near @ R
        changes = self._near * step
        if (room + np.minimum(changes, 0).sum(axis=1)).min() >= 0:  # The step is safe in any order of components.
            return step
        first = 0
        while (blocked := (room[:, None] + changes.cumsum(axis=1)).min(axis=0)[first:] < 0).any():
            first += int(blocked.argmax())
            step[first] = changes[:, first] = 0
            first += 1
        return step


def _in_the_whole_domain(
    landscape: ModeEnergy, R: Array, solve: Callable[[Array, Array], Array], slack: float
) -> Array:
    rows = landscape.rows(landscape.modes.search_places())
    for _ in range(_MOST_ROUNDS):
        R = solve(landscape.allowed(R), rows)
        lowest = landscape.modes.peaks(-landscape.z * R)
        deepest = landscape.rows(lowest)
        if (1 + deepest @ R).min() > -slack:
            return landscape.allowed(R)
        # The minimum may slide, so its surroundings are fenced too.
        around = np.random.default_rng(len(rows)).normal(size=(_AROUND_A_DIP, 1, lowest.shape[1])) * _SURROUNDINGS
        nearby = landscape.rows((lowest + around * np.sqrt(-(1 + deepest @ R).min())).reshape(-1, lowest.shape[1]))
        rows = np.vstack([rows, deepest, nearby[1 + nearby @ R < _NEAR_THE_FENCE]])
    raise SolveError("the minimiser could not keep the density non-negative between its grid points")
