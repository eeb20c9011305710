"""An initial state in the element space."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ...base import InputError
from ...base.types import Array
from ...meshes import cubature
from ...model import Model, Start
from ..space import Space
from .equilibrium import SignalEquilibrium
from .implicit import State

# While the space's own rule is this near the adaptive one in every cell, it is taken to be the better of the two.
_SAME_MASS = 2e-5
# If its total is this near the true one, it has missed nothing, and no cell needs to be looked at.
_SAME_TOTAL = 1e-6


def initial_state(space: Space, model: Model, start: Start, known_mean: float | None) -> tuple[Model, State, float]:
    """Return the model, the initial state, and the share of the start's variation that the space cannot hold."""
    sampled, c = start.pair(space.points)
    sampled = np.maximum(sampled, 0).reshape(space.weights.shape)
    is_shown = abs(space.integral(sampled) / (known_mean or math.inf) / space.volume - 1) < _SAME_TOTAL
    rho = _with_true_masses(space, start, sampled) if start.is_to_be_integrated and not is_shown else sampled
    if not space.integral(rho) > 0:
        raise InputError("initial.rho is zero at every quadrature point; it needs some mass, or a smaller fem.size")
    mean = space.integral(rho) / space.volume
    misfit = _misfit(space, space.local_fit(sampled), rho)
    model = model.replace(rho0=start.mean or mean)
    rho = rho * (model.rho0 / mean)
    with np.errstate(all="ignore"):
        pressure = model.law.pressure(np.maximum(rho, 1e-12 * model.rho0))
    if not np.isfinite(pressure).all():
        raise InputError("the pressure is not finite at the initial density")
    excess_c = np.zeros(space.size) if c is None else _projection(space, c.reshape(rho.shape) - model.homogeneous_c())
    if not model.tau:
        SignalEquilibrium(model, space, rho).settle(excess_c, 0.0)
    elif c is not None:
        misfit = max(misfit, _misfit(space, excess_c + model.homogeneous_c(), c.reshape(rho.shape)))
    return model, State(space.local_fit(pressure), excess_c, rho), misfit


def _misfit(space: Space, fitted: Array, f: Array) -> float:
    mean = space.integral(f) / space.volume
    variation = space.integral((f - mean) ** 2) + 1e-18 * mean**2 * space.volume
    return math.sqrt(space.integral((space.values(fitted) - f) ** 2) / variation) if np.ptp(f) else 0.0


def _with_true_masses(space: Space, start: Start, rho: Array) -> Array:
    """Give each cell its true mass. What its points miss is spread over it, and what they overstate is scaled away."""
    true = cubature.integrate(space.mesh, start.density, start.bounds).hats.sum(axis=1, keepdims=True)
    own = (space.weights * rho).sum(axis=1, keepdims=True)
    if np.abs(own - true).sum() <= _SAME_MASS * true.sum():
        return rho
    added = np.maximum(true - own, 0) / space.weights.sum(axis=1, keepdims=True)
    return rho * np.minimum(true, own) / np.maximum(own, 1e-300) + added


def _projection(space: Space, f: Array) -> Array:
    mean = space.integral(f) / space.volume
    if np.ptp(f) == 0:
        return np.full(space.size, f.flat[0])
    jacobi = sparse.diags_array(1 / space.mass.diagonal())
    return mean + cg(space.mass, space.load(f - mean), rtol=1e-10, M=jacobi)[0]
