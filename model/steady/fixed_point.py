"""Steady states: what continuation asks of a problem, and the free-boundary problem on any discretisation.

The parameter is s = ln(f0/threshold), and unknowns are scaled to order one, so nothing here depends on units.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from ...base import SolveError
from ...base.types import Array, Operator
from ..pair.equations import Model
from .edge import EdgeRamp


@dataclass(frozen=True, eq=False)
class Linearisation:
    residual: Array
    jacobian: Operator
    """The Jacobian is close to the identity on fine scales, so a Krylov method needs no preconditioner."""
    parameter_derivative: Array
    near_inverse: Operator | None = None
    """An approximate inverse of the Jacobian for a large dish, in which many modes are nearly neutral."""


@dataclass(frozen=True)
class Measures:
    W_excess: float
    spread: float
    """The root mean square of ρ − ρ0."""
    empty_share: float
    resolved: bool


class Continuable(Protocol):
    """Equations in the unknowns x and a parameter s, all of order one."""

    metric: Array
    """The weights of the mean square of a vector of unknowns."""

    def linearise(self, x: Array, s: float) -> Linearisation: ...

    def adopt(self, coarser: Any, x: Array) -> Array:
        """Express a vector of a coarser problem of the same kind in this one's unknowns."""
        ...


class SteadyProblem(Continuable, Protocol):
    model: Model
    volume: float
    threshold: float
    critical_mode: Array

    def measure(self, x: Array, s: float) -> Measures: ...

    def margin(self, x: Array, s: float) -> float:
        """A number that is positive while the density is, and negative once there is a vacuum."""
        ...

    def extremes(self, x: Array, s: float) -> tuple[float, float]: ...

    def fields_at(self, x: Array, s: float, points: Array) -> tuple[Array, Array]:
        """The density ρ and the excess attractant at the points.

        A series counts places from the centre of its disk, or the corner of its box.
        """
        ...

    def is_stable(self, x: Array, s: float) -> bool:
        """Whether the eigenvalues show the state to be stable, with rotation set aside."""
        ...


class Discretisation(Protocol):
    """A space for the attractant, with points at which the density lives."""

    dimension: int
    eigenvalue: float
    """The eigenvalue μ1 of the critical mode."""
    critical_mode: Array
    metric: Array
    weights: Array

    def values(self, x: Array) -> Array: ...

    def at(self, x: Array, points: Array) -> Array: ...

    def green(self, f: Array) -> Array:
        """Compute (g0 + ν0 μ1) (g0 − ν0 ∇²)⁻¹ f, for f of mean zero at the points."""
        ...

    def pinned(self, x: Array) -> Array:
        """Apply the phase condition, which removes the other modes of a multiple μ1."""
        ...

    def without_rotation(self, x: Array) -> Array: ...

    def highest(self, x: Array) -> float:
        """The maximum over the whole domain."""
        ...

    def resolves(self, rho: Array) -> bool: ...

    def adopt(self, coarser: Any, x: Array) -> Array: ...


class FreeBoundary:
    """The problem ρ = Π⁻¹((χ0 c + μ)₊) with −ν0 ∇²c + g0 c = f0 ρ, as the fixed point x = green(ρ/ρ0 − 1).

    The excess attractant is χ0 c = ρ0 Π'(ρ0) eˢ x, and μ is whatever gives the right mass.
    """

    def __init__(self, model: Model, discretisation: Discretisation) -> None:
        self.model, self.discretisation = model, discretisation
        self._law = EdgeRamp(model, discretisation.weights.size, discretisation.dimension)
        self.threshold = model.threshold(discretisation.eigenvalue)
        self.critical_mode, self.metric = discretisation.critical_mode, discretisation.metric
        self.volume = float(discretisation.weights.sum())
        self._shares = discretisation.weights / self.volume
        self._pressure_scale, self._mu = model.diffusivity, model.pressure0

    def _mean(self, f: Array) -> float:
        return float(np.vdot(self._shares, f))

    def density(self, x: Array, s: float) -> tuple[Array, Array, float]:
        """Return ρ and χ0 c at the points, and μ."""
        model = self.model
        pull = self._pressure_scale * math.exp(s) * self.discretisation.values(x)
        low, high = model.pressure0 - pull.max(), model.pressure0 - pull.min()
        mu = min(max(self._mu, low), high)
        for _ in range(100):
            rho = self._law.density(pull + mu)
            excess = self._mean(rho) - model.rho0
            if abs(excess) <= 1e-14 * model.rho0 or high - low <= 1e-15 * abs(mu):
                self._mu = mu
                return rho, pull, mu
            low, high = (low, mu) if excess > 0 else (mu, high)
            mu -= excess / self._mean(self._law.compliance(rho))
            if not low < mu < high or excess > 3 * model.rho0:
                mu = (low + high) / 2
        raise SolveError("no steady density has the right mass")

    def state_where(self, values: Array, x: Array, s: float) -> tuple[Array, Array]:
        """Return ρ and χ0 c at any places, from the values of x there."""
        pull = self._pressure_scale * math.exp(s) * values
        return self._law.density(pull + self.density(x, s)[2]), pull

    def fields_at(self, x: Array, s: float, points: Array) -> tuple[Array, Array]:
        rho, pull = self.state_where(self.discretisation.at(x, points), x, s)
        return rho, pull / self.model.kinetics.pull

    def _response(self, rho: Array, s: float) -> Array:
        return self._law.compliance(rho) * (self._pressure_scale * math.exp(s) / self.model.rho0)

    def linearise(self, x: Array, s: float) -> Linearisation:
        space = self.discretisation
        rho, _, _ = self.density(x, s)
        response = self._response(rho, s)
        holding_mass = self._shares * response / self._mean(response)

        def feedback(v: Array) -> Array:
            values = space.values(v)
            return space.pinned(space.green(response * (values - np.vdot(holding_mass, values))))

        residual = x - space.pinned(space.green(rho / self.model.rho0 - 1))
        return Linearisation(residual, lambda v: v - feedback(v), -feedback(x), self._near_inverse(response))

    def _near_inverse(self, response: Array) -> Operator | None:
        return None

    def measure(self, x: Array, s: float) -> Measures:
        model = self.model.replace(f0=self.threshold * math.exp(s))
        rho, pull, _ = self.density(x, s)
        excess = rho - model.rho0
        # At a steady state the attractant's own energy is half the coupling.
        W = model.lam / model.D0 * self.volume * self._mean(model.excess_energy(rho) - excess * pull / 2)
        return Measures(
            W, math.sqrt(self._mean(excess**2)), self._mean(1.0 * (rho == 0)), self.discretisation.resolves(rho)
        )

    def _pressure_at_extreme(self, x: Array, s: float, sign: int) -> float:
        mu = self.density(x, s)[2]
        return mu + sign * self._pressure_scale * math.exp(s) * self.discretisation.highest(sign * x)

    def margin(self, x: Array, s: float) -> float:
        return (self._pressure_at_extreme(x, s, -1) - self.model.law.vacuum_pressure) / self._pressure_scale

    def extremes(self, x: Array, s: float) -> tuple[float, float]:
        lowest, highest = self.model.law.density(np.array([self._pressure_at_extreme(x, s, k) for k in (-1, 1)]))
        return float(lowest), float(highest)

    def is_stable(self, x: Array, s: float) -> bool:
        """W has a minimum if no change of the density, through the attractant that it makes, returns amplified."""
        space = self.discretisation
        root = np.sqrt(self._response(self.density(x, s)[0], s) * self._shares)
        unit = root.ravel() / np.linalg.norm(root)

        def amplify(v: Array) -> Array:
            source = root * (v - unit * (unit @ v)).reshape(root.shape) / self._shares
            v = (root * space.values(space.without_rotation(space.green(source)))).ravel()
            return v - unit * (unit @ v)

        start = np.random.default_rng(0).standard_normal(root.size)
        operator = LinearOperator((root.size, root.size), amplify, dtype=float)
        gain = eigsh(operator, 1, which="LA", v0=start, ncv=12, tol=1e-6, return_eigenvectors=False)[0]
        return bool(gain < 1 - 1e-8)

    def adopt(self, coarser: "FreeBoundary", x: Array) -> Array:
        return self.discretisation.pinned(self.discretisation.adopt(coarser.discretisation, x))
