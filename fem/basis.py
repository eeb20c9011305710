"""Finite elements as the basis of a diagram."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.types import Array
from ..model.formulas.expression import INTEGRALS
from ..model.steady.basis import Basis, WeakForm
from ..model.system.kernel import Kernel
from ..model.system.system import System
from .smooth.convolution import OnQuadraturePoints
from .smooth.equations import SmoothEquations
from .smooth.jacobian import SmoothJacobian
from .space import Space


class ElementBasis(Basis):
    def __init__(self, space: Space, low: Array, high: Array) -> None:
        """`low` and `high` are the corners of the domain's bounding box."""
        self._take(space, low, high)
        self.ordering = np.argsort(splu(sparse.csc_array(space.mass), "MMD_AT_PLUS_A", 0.0).perm_c)

    def _take(self, space: Space, low: Array, high: Array) -> None:
        self.space = space
        self._low = low
        self._high = high
        self.size = space.size
        self.points = space.points
        self.weights = space.weights.ravel()
        self.mass, self.stiffness = space.mass, space.stiffness

    def stretched(self, low: Array, high: Array) -> Self:
        mesh = self.space.mesh.stretched(self._low, (high - low) / (self._high - self._low), low)
        other = copy.copy(self)
        other._take(self.space.on(mesh), low, high)
        return other

    def weak_form(self, system: System) -> WeakForm:
        equations = SmoothEquations(system, self.space)
        held, space = equations.walls.held, self.space

        def jacobian(state: Array) -> sparse.coo_array:
            blocks = SmoothJacobian(equations, equations.at_points(state, 0.0), equations.fields, is_whole=True).blocks
            fixed = np.flatnonzero(held)
            rows = np.concatenate([*(row * space.size + space.entry_rows for row, _ in blocks), fixed])
            columns = np.concatenate([*(column * space.size + space.mass.indices for _, column in blocks), fixed])
            entries = [np.where(held[row, space.entry_rows], 0, own) for (row, _), own in blocks.items()]
            negated = np.concatenate([*entries, np.ones(len(fixed))])
            return sparse.coo_array((-negated, (rows, columns)), shape=(held.size, held.size))

        return WeakForm(
            lambda state: equations.residual(state, 0.0).values,
            jacobian,
            held,
            lambda state: equations.at_points(state, 0.0).derived(*INTEGRALS),
            lambda state, integrals: equations.residual(state, 0.0, known=integrals).values,
        )

    def cover(self, kernel: Kernel) -> Array:
        return OnQuadraturePoints(kernel, self.space)(np.ones_like(self.space.weights)).ravel()

    def _by_cell(self, values: Array) -> Array:
        return values.reshape(self.space.weights.shape)

    def values(self, u: Array) -> Array:
        return self.space.values(u).ravel()

    def derivative(self, u: Array, direction: Array) -> Array:
        return (self.space.gradient(u).reshape(direction.T.shape) * direction.T).sum(axis=0)

    def load(self, values: Array) -> Array:
        return self.space.load(self._by_cell(values))

    def fit(self, values: Array) -> Array:
        return self.space.local_fit(self._by_cell(values))

    def weighted_mass(self, weight: Array) -> sparse.csr_array:
        return self.space.matrix(self.space.mass_entries(self._by_cell(weight)))

    def sampler(self, points: Array) -> Callable[[Array], Array]:
        return self.space.interpolation(points).dot

    def adopter(self, coarser: "ElementBasis") -> Callable[[Array], Array]:
        return coarser.sampler(self.space.nodes)

    def highest(self, u: Array) -> float:
        return self.space.highest_value(u)

    def roughness(self, u: Array) -> float:
        """Return the largest part of top degree in any cell.

        A tiny cell at a corner counts for less, since a singularity is never resolved.
        """
        space = self.space
        has_corners = space.mesh.dimension > 1
        shares = np.minimum(space.cell_volumes / np.median(space.cell_volumes), 1) if has_corners else 1.0
        return float((np.abs(u[space.dofs] @ space.tables.top_degree).max(axis=1) * shares).max())
