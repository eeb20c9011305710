"""A state of the high-order scheme, as the rest of pks sees it."""

import math
from functools import cached_property

import numpy as np

from ...base.types import Array, Indices
from ...meshes import simplex
from ...meshes.locate import locate_inside
from ...model import Model, PressureLaw
from ...model.states import aggregates
from ...model.states.solution import Solution
from ...model.system.collapse import PEAK, may_collapse
from ...model.system.system import System
from ..guards import NODES_OF_A_SPIKE, spike_message
from ..space import Space
from .implicit import State

# A cell has a vacuum if its least density is under this share of its greatest.
_EMPTY = 1e-3
# In a cell with a vacuum, no density is shown above this multiple of the cell's greatest.
_MOST_OVERSHOOT = 1.5
# Each extreme of the density is looked for in this many cells.
_RIVALS = 50


def _density(law: PressureLaw, state: State, cells: Indices | slice, h: Array) -> Array:
    """Return Π⁻¹(h) for h as (cell, point).

    In a vacuum h is only a multiplier, held at the quadrature points and free to swing between them. So the density in
    a cell with a vacuum is bounded by its values at those points.
    """
    held = state.rho[cells]
    lowest, highest = held.min(axis=1, keepdims=True), held.max(axis=1, keepdims=True)
    return np.minimum(law.density(h), np.where(lowest > _EMPTY * highest, np.inf, _MOST_OVERSHOOT * highest))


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


class PressureSolution(Solution):
    def __init__(self, system: System, model: Model, space: Space, state: State, t: float) -> None:
        self.system = system
        self.t = t
        self.unknowns = space.size
        self._model = model
        self._space = space
        self._state = state

    @property
    def points(self) -> Array:
        return self._space.points

    @property
    def weights(self) -> Array:
        return self._space.weights.ravel()

    def _attractant(self, excess: Array) -> Array:
        """Add the homogeneous value to `excess`. A positive field is clipped, as polynomials may dip below zero."""
        c = excess + self._model.homogeneous_c(self.t)
        return np.maximum(c, 0) if self.system.equations[1].stays_positive else c

    @cached_property
    def values(self) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        return np.array([self._state.rho.ravel(), self._attractant(self._space.values(self._state.c)).ravel()])

    def ranges(self) -> Array:
        rho, c, space = self._state.rho, self._state.c, self._space
        level = self._model.homogeneous_c(self.t)
        floor = 0.0 if self.system.equations[1].stays_positive else -math.inf
        of_c = max(c.min() + level, floor), c.max() + level, space.node_weights.dot(c) + level * space.volume
        return np.array([(rho.min(), rho.max(), space.integral(rho)), of_c])

    def extremes(self) -> Array:
        space, state = self._space, self._state
        lattice = space.fine_shapes
        cells = np.concatenate(
            [np.argsort(state.rho.min(axis=1))[:_RIVALS], np.argsort(state.rho.max(axis=1))[-_RIVALS:]]
        )
        rho = _density(self._model.law, state, cells, state.h[space.dofs[cells]] @ lattice)
        of_rho = min(rho.min(), state.rho.min()), max(rho.max(), state.rho.max())
        holding = ((space.dofs == state.c.argmin()) | (space.dofs == state.c.argmax())).any(axis=1)
        c = self._attractant(state.c[space.dofs[holding]] @ lattice)
        return np.array([of_rho, (c.min(), c.max())])

    def sample(self, points: Array) -> Array:
        space, state = self._space, self._state
        cells, reference = locate_inside(space.mesh, points)
        basis = simplex.lagrange_values(space.degree, reference).T
        h, c = ((u[space.dofs[cells]] * basis).sum(axis=1) for u in (state.h, state.c))
        return np.array([_density(self._model.law, state, cells, h[:, None])[:, 0], self._attractant(c)])

    def gradient(self, field: int, points: Array | None = None) -> Array:
        if field:
            return self._space.gradient_at(self._state.c, points)
        rho = self.values[0] if points is None else self.sample(points)[0]
        return self._model.law.compliance(rho) * self._space.gradient_at(self._state.h, points)

    def summits(self) -> tuple[aggregates.Relief, Indices]:
        """Find the summits of a relief whose places are the cells."""
        space, rho = self._space, self._state.rho
        heights = (space.weights * rho).sum(axis=1) / space.weights.sum(axis=1)
        relief = aggregates.Relief(heights, *space.touching_cells, space.mesh.period, space.mesh.points.min(axis=0))
        return relief, aggregates.summits(relief, space.integral(rho) / space.volume, float(rho.min()))

    def trouble(self) -> str | None:
        space, rho = self._space, self._state.rho
        if (peak := float(rho.max())) < PEAK * self._model.rho0:
            return None
        least = cells_of_a_spike(space) if may_collapse(self.system, 0, peak, space.mesh.dimension) else 1
        return None if peak_width(space, rho) >= least else spike_message(self.t, peak)

    def has_a_narrow_peak(self) -> bool:
        return self.trouble() is not None

    def drawn(self) -> tuple[Array, Indices, Array, Array]:
        space, model, state = self._space, self._model, self._state
        mesh = space.mesh
        fine, reference, averaged = space.for_drawing()
        values, gradients = simplex.lagrange(space.degree, reference)
        rho = _density(model.law, state, slice(None), state.h[space.dofs] @ values)
        excess_c = state.c[space.dofs] @ values
        local = model.kinetics.local(rho, excess_c, list(mesh.place(reference).transpose(2, 0, 1)), self.t)
        drift = model.chi0 * model.kinetics.S.unchecked(local) * (state.c[space.dofs] @ gradients)
        slope = state.h[space.dofs] @ gradients - drift
        flux = -rho * np.einsum("axcq,acq->xcq", simplex.inverse(mesh.jacobian(reference)), slope)
        both = np.array([averaged(rho), self._attractant(averaged(excess_c))])
        return fine.points, fine.oriented_cells(), both, np.column_stack([*map(averaged, flux)])
