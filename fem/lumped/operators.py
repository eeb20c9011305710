"""Gradients, means and convolutions at the nodes."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...base.types import Array
from ...meshes import Mesh, simplex
from ...model.system.derived import Operators
from ...model.system.kernel import Kernel
from ...model.system.system import System
from ..convolution import Convolution, grid_for, keeping_even_states, spline_moments
from .graph import Graph

# A convolution's grid has this many points for each node, by dimension.
_POINTS_FOR_A_NODE = {1: 2.0, 2: 0.5, 3: 0.5}
# The centres of hats give no gradient where their cells have shrunk to this share.
_MOST_SQUEEZED = 0.02


def gradient_matrix(mesh: Mesh, graph: Graph, cell_weights: Array | float = 1.0) -> sparse.csr_array:
    """The (axis × node, node) matrix that averages the gradient over the cells round each node.

    Each cell counts with its volume times its entry of `cell_weights`.
    """
    corners = mesh.points[mesh.cells]
    size = len(graph.volumes)
    inverse = simplex.inverse((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))
    of_the_hats = np.concatenate([-inverse.sum(axis=0, keepdims=True), inverse]).transpose(1, 2, 0)
    weights = (np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) * cell_weights).repeat(mesh.dimension + 1)
    nodes = graph.cells.ravel()
    cells = np.arange(len(corners)).repeat(mesh.dimension + 1)
    shares = weights / np.maximum(np.bincount(nodes, weights), 1e-300)[nodes]
    means = sparse.csr_array((shares, (nodes, cells)), (size, len(corners)))
    in_cells = (sparse.csr_array((own.ravel(), (cells, nodes)), (len(corners), size)) for own in of_the_hats)
    return sparse.csr_array(sparse.vstack([means @ own for own in in_cells]))


class OnNodes:
    """A convolution at the nodes. Each spreads its mass as its hat does, and gets the result's mean under that hat."""

    def __init__(self, kernel: Kernel, mesh: Mesh, graph: Graph, coarseness: float = 1.0) -> None:
        size = len(graph.volumes)
        grid = grid_for(kernel, mesh, 1, _POINTS_FOR_A_NODE[mesh.dimension] * size, coarseness)
        moments = spline_moments(grid, mesh, 1, graph.cells)
        of_means = sparse.csr_array(sparse.diags_array(1 / moments.sum(axis=1)) @ moments)
        self._convolution = Convolution(kernel, grid, of_means)
        self._to_nodes = _from_means_to_nodes(mesh, graph)
        self._kernel = kernel
        self._volumes = graph.volumes

    def __call__(self, values: Array) -> Array:
        return keeping_even_states(self._kernel, self._volumes, self._convolved, values)

    def _convolved(self, values: Array) -> Array:
        return self._to_nodes @ self._convolution(self._to_nodes.T @ (self._volumes * values))


def _from_means_to_nodes(mesh: Mesh, graph: Graph) -> sparse.csr_array:
    """Return the matrix that takes means under the hats to values at the nodes.

    A mean differs from the value at its node by the hat's spread, and by its centre's offset at a wall or among unequal
    cells. Undoing no more than that amplifies no wave, so a narrow kernel starts no false pattern.
    """
    size = len(graph.volumes)
    count = mesh.dimension + 1
    nodes = graph.cells.ravel()
    weights = mesh.cell_volumes.repeat(count)
    shares = sparse.csr_array((weights / np.bincount(nodes, weights)[nodes], (nodes, np.arange(len(nodes)))))
    corners = mesh.points[mesh.cells]
    arms = (corners.sum(axis=1, keepdims=True) - count * corners).reshape(len(nodes), -1) / (count + 1)
    offsets = shares @ arms
    in_its_cell = np.arange(len(nodes)).repeat(count), graph.cells.repeat(count, axis=0).ravel()
    identity: Any = sparse.eye_array(size)
    means: Any = (shares @ sparse.csr_array((np.ones(count * len(nodes)), in_its_cell)) + identity) / (count + 1)
    gradient = gradient_matrix(mesh, graph)
    # Means sit at the centres, so their differences give a gradient through the map from nodes to centres.
    stretches = np.eye(mesh.dimension) + (gradient @ offsets).reshape(mesh.dimension, size, -1).transpose(1, 2, 0)
    stretches[np.linalg.det(stretches) < _MOST_SQUEEZED] = np.eye(mesh.dimension)
    ways = np.linalg.solve(stretches, (means @ offsets / 2 - offsets)[..., None])[..., 0]
    along_the_ways = sparse.hstack([sparse.diags_array(own) for own in ways.T]) @ gradient
    return sparse.csr_array(identity + (identity - means) / 2 + along_the_ways)


class NodalOperators:
    def __init__(self, system: System, mesh: Mesh, graph: Graph) -> None:
        self._system = system
        self._mesh = mesh
        self._graph = graph

    @cached_property
    def _gradients(self) -> sparse.csr_array:
        return gradient_matrix(self._mesh, self._graph)

    @cached_property
    def convolutions(self) -> dict[int, OnNodes]:
        return {field: OnNodes(kernel, self._mesh, self._graph) for field, kernel in self._system.kernels.items()}

    @cached_property
    def covers(self) -> dict[int, Array]:
        """The convolution of 1 with each kernel."""
        return {field: own(np.ones(len(self._graph.volumes))) for field, own in self.convolutions.items()}

    def gradient(self, values: Array) -> Array:
        """Return the gradient as (axis, node). The first value is subtracted, so a large mean leaves no round-off."""
        gradient = (self._gradients @ (values - values[0])).reshape(self._mesh.dimension, -1)
        return np.where(self._graph.points.T == 0, 0.0, gradient) if self._mesh.revolved else gradient

    def on(self, state: Array) -> Operators:
        volumes = self._graph.volumes
        return Operators(
            lambda field: self.gradient(state[field]),
            lambda values: float(volumes @ values / volumes.sum()),
            lambda field, values: self.convolutions[field](values),
        )
