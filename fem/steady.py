"""Finite elements as the discretisation of the steady free-boundary problem."""

import numpy as np
from scipy import sparse

from ..base.types import Array
from ..meshes import Mesh
from ..model import Model
from .eigen import neumann_modes
from .galerkin import evaluate
from .linear.definite import inverse
from .space import Space

# Eigenvalues this close are taken for one multiple eigenvalue that the mesh has split.
_SPLIT = 5e-4
# In a round dish, eigenvalues this close are taken for one.
_SPLIT_IF_ROUND = 2e-2
# A mesh in one or two dimensions with fewer cells than this gets a composite quadrature rule.
_FEW_CELLS = 20_000
# A mode whose mean cube is beyond this is lopsided.
_LOPSIDED = 1e-3


def steady_space(mesh: Mesh, degree: int) -> Space:
    """Return a space with many quadrature points, since the kink of ρ at the free boundary is integrated."""
    dense = mesh.dimension < 3 and len(mesh.cells) < _FEW_CELLS
    return Space(mesh, degree, 2 * degree + 2, 2) if dense else Space(mesh, degree, 2 * degree)


class ElementDiscretisation:
    def __init__(self, space: Space, model: Model, is_round: bool, coarser: "ElementDiscretisation | None") -> None:
        self.space = space
        self.dimension = space.mesh.dimension
        self.weights = space.weights
        self.is_round = is_round
        self._interpolation: tuple[Space, sparse.csr_array] | None = None
        self.metric = space.mass.diagonal() / space.mass.diagonal().sum()
        self.eigenvalue, self.critical_mode, self.other_modes = self._lowest_modes(coarser)
        self.other_loads = (space.mass @ self.other_modes.T).T / space.volume
        screening = max(model.g0 / model.nu0, 1e-9 * self.eigenvalue)
        self.operator = space.matrix(
            (screening * space.mass.data + space.stiffness.data) / (screening + self.eigenvalue)
        )
        """The matrix that `green` inverts."""
        self._solve = inverse(self.operator, space.mesh.dimension, space)
        self._shares = space.load(np.ones_like(space.weights)) / space.volume

    def _lowest_modes(self, coarser: "ElementDiscretisation | None") -> tuple[float, Array, Array]:
        """Return μ1, the mode that the branch leaves along, and the other modes of a multiple μ1."""
        eigenvalues, modes = neumann_modes(self.space)
        if coarser is None:
            multiple = modes[eigenvalues < eigenvalues[0] * (1 + (_SPLIT_IF_ROUND if self.is_round else _SPLIT))]
            blend = self._most_peaked(multiple)
        else:
            multiple = modes[: len(coarser.other_modes) + 1]
            blend = multiple @ (self.space.mass @ self.adopt(coarser, coarser.critical_mode))
        others = np.linalg.svd(blend[None])[2][1:] @ multiple
        return float(eigenvalues[0]), blend @ multiple / np.linalg.norm(blend), others

    def _most_peaked(self, modes: Array) -> Array:
        """The blend with the highest peak: an aggregate at the rim of a disk, or in the corner of a square."""
        reach = (modes**2).sum(axis=0)
        highest = np.flatnonzero(reach > reach.max() * (1 - 1e-6))
        peak = highest[self.space.nodes[highest].sum(axis=1).argmax()]
        blend = modes[:, peak]
        # With a lopsided mode, only this sign starts the branch backwards.
        skew = self.space.integral(self.space.values(blend @ modes / np.linalg.norm(blend)) ** 3) / self.space.volume
        return -blend if skew < -_LOPSIDED else blend

    def values(self, x: Array) -> Array:
        return self.space.values(x)

    def at(self, x: Array, points: Array) -> Array:
        return self.space.at(x, points)

    def green(self, f: Array) -> Array:
        x = self._solve(self.space.load(f))
        return x - self._shares @ x

    def pinned(self, x: Array) -> Array:
        return x - (self.other_loads @ x) @ self.other_modes

    def without_rotation(self, x: Array) -> Array:
        return self.pinned(x) if self.is_round else x

    def highest(self, x: Array) -> float:
        return self.space.highest_value(x)

    def resolves(self, rho: Array) -> bool:
        return evaluate.peak_width(self.space, rho) >= max(min(5, len(rho) / 8), evaluate.cells_of_a_spike(self.space))

    def adopt(self, coarser: "ElementDiscretisation", x: Array) -> Array:
        if self._interpolation is None or self._interpolation[0] is not coarser.space:
            self._interpolation = coarser.space, coarser.space.interpolation(self.space.nodes)
        return self._interpolation[1] @ x
