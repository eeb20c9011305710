"""A finite-element state away from its quadrature points."""

import math

import numpy as np

from ...base.types import Array, Indices
from ...meshes import simplex
from ...meshes.locate import locate_inside
from ...meshes.refine import lattice_mesh
from ...model import Fields, Model, PressureLaw
from ..guards import NODES_OF_A_SPIKE
from ..space import Space
from .implicit import State


def _density(law: PressureLaw, state: State, cells: Indices | slice, h: Array) -> Array:
    """Π⁻¹(h) for h as (cell, point). In a vacuum h is only a multiplier, held at the quadrature points and free to
    swing between them, so a cell that has one is bounded by what it holds there."""
    held = state.rho[cells]
    lowest, highest = held.min(axis=1, keepdims=True), held.max(axis=1, keepdims=True)
    return np.minimum(law.density(h), np.where(lowest > 1e-3 * highest, np.inf, 1.5 * highest))


def peak_width(space: Space, rho: Array) -> float:
    """The volume in which the density is above half its peak, in units of the cell that holds the peak."""
    cell = rho.argmax() // rho.shape[1]
    return float(space.weights[rho > rho.max() / 2].sum() / space.weights[cell].sum())


def cells_of_a_spike(space: Space) -> float:
    """The `peak_width` of a dozen nodes or so, below which a peak owes its shape to the mesh."""
    dimension = space.mesh.dimension
    return max(
        1.0, min(NODES_OF_A_SPIKE * math.factorial(dimension) / space.degree**dimension, len(space.weights) / 12)
    )


def extremes(space: Space, law: PressureLaw, state: State) -> tuple[float, float]:
    lattice = simplex.nodes(space.mesh.dimension, 2 * space.degree)
    cells = np.concatenate([np.argsort(state.rho.min(axis=1))[:50], np.argsort(state.rho.max(axis=1))[-50:]])
    rho = _density(law, state, cells, state.h[space.dofs[cells]] @ simplex.lagrange(space.degree, lattice)[0])
    return float(min(rho.min(), state.rho.min())), float(max(rho.max(), state.rho.max()))


def at_points(space: Space, law: PressureLaw, state: State, points: Array) -> tuple[Array, Array]:
    """ρ and the excess attractant."""
    cells, reference = locate_inside(space.mesh, points)
    basis = simplex.lagrange(space.degree, reference)[0].T
    h, c = ((u[space.dofs[cells]] * basis).sum(axis=1) for u in (state.h, state.c))
    return _density(law, state, cells, h[:, None])[:, 0], c


def fields(space: Space, model: Model, state: State, t: float) -> Fields:
    mesh = space.mesh
    # A small mesh is cut finer than its nodes, so that curved cells and the vacuum's edge look smooth.
    factor = max(space.degree, min(3 * space.degree, round((5000 / len(mesh.cells)) ** (1 / mesh.dimension))))
    fine, number = lattice_mesh(mesh, factor)
    reference = simplex.nodes(mesh.dimension, factor)
    values, gradients = simplex.lagrange(space.degree, reference)
    rho = _density(model.law, state, slice(None), state.h[space.dofs] @ values)
    excess_c, kinetics = state.c[space.dofs] @ values, model.kinetics
    local = kinetics.local(rho, excess_c, list(mesh.place(reference).transpose(2, 0, 1)), t)
    drift = model.chi0 * kinetics.S.unchecked(local) * (state.c[space.dofs] @ gradients)
    slope = state.h[space.dofs] @ gradients - drift
    flux = -rho * np.einsum("axcq,acq->xcq", simplex.inverse(mesh.jacobian(reference)), slope)
    sharing = np.bincount(number.ravel())

    def averaged(local: Array) -> Array:
        return np.bincount(number.ravel(), local.ravel()) / sharing

    density = averaged(rho)
    with np.errstate(divide="ignore"):
        pressure = model.law.pressure(density)
    c = averaged(excess_c) + model.homogeneous_c(t)
    return Fields(t, fine.points, fine.oriented_cells(), density, c, pressure, np.column_stack([*map(averaged, flux)]))
