"""An element space so small that calls cost more than arithmetic. Each of its forms is one or two dense products."""

import numpy as np

from ..base.types import Array
from ..meshes import Mesh
from .space import Space, unknowns

# A space is small up to this product of its unknowns and its quadrature points.
_SMALL = 45_000


def space_on(mesh: Mesh, degree: int) -> Space:
    points = len(mesh.cells) * (degree + 2) ** mesh.dimension * 2 / 3
    return SmallSpace(mesh, degree) if 1.2 * unknowns(mesh, degree) * points < _SMALL else Space(mesh, degree)


class SmallSpace(Space):
    def __init__(self, mesh: Mesh, degree: int) -> None:
        super().__init__(mesh, degree)
        count, points = self.weights.shape
        cells = np.arange(count)[:, None]
        nodes = self.dofs
        values = np.zeros((count, points, self.size))
        values[cells, :, nodes] = self.tables.values
        gradients = np.zeros((count, points, mesh.dimension, self.size))
        gradients[cells, :, :, nodes] = self.tables.gradients.transpose(1, 2, 0)
        roots = np.linalg.cholesky(self.metric.transpose(2, 3, 0, 1))
        self._values = values.reshape(-1, self.size)
        self._loads = self._values.T * self.weights.ravel()
        self._slopes = (roots.transpose(0, 1, 3, 2) @ gradients).transpose(2, 0, 1, 3).reshape(-1, self.size)
        """These gradients include the weights and the metric, so that their squares add up to ∫ |∇u|²."""
        self._shape_of_slopes = mesh.dimension, count, points

    def values(self, u: Array) -> Array:
        return self._values.dot(u).reshape(self.weights.shape)

    def load(self, f: Array) -> Array:
        return self._loads.dot(f.ravel())

    def diffusion(self, mobility: Array, u: Array) -> Array:
        return (self._slopes.dot(u).reshape(self._shape_of_slopes) * mobility).ravel().dot(self._slopes)

    def gradient_squared(self, weight: Array, u: Array) -> float:
        slopes = self._slopes.dot(u).reshape(self._shape_of_slopes)
        return float(np.vdot(slopes, slopes * weight))
