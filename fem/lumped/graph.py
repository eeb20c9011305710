"""Linear elements as a graph: a volume for each node, and a weight for each edge."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import skfem
from scipy import sparse
from skfem.models import laplace

from ...base.periodic import shortest_way
from ...base.types import Array, Indices
from ...meshes import Mesh, simplex
from ..element import lagrange_element, topology

LONGEST_STRIP = 256
# Below this mean length, setting up strips costs more than they save.
_SHORTEST_STRIPS = 10
_CELLS_AT_ONCE = 100_000
# A weight this small beside its cell's largest is the round-off of a right angle.
_RIGHT_ANGLE = 1e-9


class Edges(NamedTuple):
    """A graph's edges, ordered so that, as far as the mesh allows, both ends of each follow those of the one before."""

    first: Indices
    second: Indices
    weights: Array
    """Each edge's entry of the stiffness matrix, negated."""
    obtuse: Array
    """The part that obtuse cells took off each weight.

    It is empty if no weight is negative, as it then does no harm.
    """
    reserve: Array
    """The factor by which `obtuse` could grow before one of those cells' stiffness matrices ceased to be positive."""
    vectors: Array
    """The vectors from first to second end, as (edge, coordinate). The array is empty unless a flow needs them."""


@dataclass(frozen=True, eq=False)
class Graph:
    points: Array
    cells: Indices
    """The nodes of each cell. A node is a vertex of the mesh, or several that periodic walls make one."""
    vertices: Indices
    """One vertex of the mesh for each node."""
    nodes: Indices
    """The node of each vertex of the mesh."""
    volumes: Array
    shares: Array
    """The part of each cell's volume that is lumped at each of its vertices, as (cell, vertex)."""
    edges: Edges
    starts: Indices
    neighbours: Indices
    """The neighbours of node i are `neighbours[starts[i]:starts[i + 1]]`."""

    def part(self, first: int, last: int) -> tuple[Indices, Edges, bool]:
        """The edges at these nodes, as strips (edge, count) of the `Edges`, and whether those are scattered.

        Along a strip that is not scattered both ends count up by one, so a loop over it reads memory in order; and each
        end is among these nodes throughout, or never. An irregular mesh has no such strips.
        """
        i, j = self.edges.first, self.edges.second
        owners = ((first <= i) & (i < last)) + 2 * ((first <= j) & (j < last)).astype(np.int8)
        edges = np.flatnonzero(owners)
        follows = (np.diff(i[edges]) == 1) & (np.diff(j[edges]) == 1) & (np.diff(owners[edges]) == 0)
        heads = np.flatnonzero(np.append(True, ~follows | (np.diff(edges) != 1) | (edges[1:] % LONGEST_STRIP == 0)))
        if len(edges) >= _SHORTEST_STRIPS * len(heads):
            return _strips(edges[heads], np.diff(heads, append=len(edges))), self.edges, False
        heads = np.arange(0, len(edges), LONGEST_STRIP)
        own = Edges(*(values[edges] if len(values) else values for values in self.edges))
        return _strips(heads, np.diff(heads, append=len(edges))), own, True


def _strips(heads: Indices, counts: Indices) -> Indices:
    return np.column_stack([heads, counts]).astype(np.uint64)


def graph_of(mesh: Mesh, with_vectors: bool = False) -> Graph:
    """Build the graph of a mesh. A curved cell has the weights of the straight one, and its own volume."""
    starts = range(0, len(mesh.cells), _CELLS_AT_ONCE)
    local = np.concatenate([_cell_weights(mesh, mesh.cells[start : start + _CELLS_AT_ONCE]) for start in starts])
    local[np.abs(local) < _RIGHT_ANGLE * local.max(axis=1, keepdims=True)] = 0
    shares = _shares(mesh, local) * mesh.cell_volumes[:, None]
    if mesh.revolved:  # The volumes are the shells between the cells' middles.
        middles = mesh.points[mesh.cells].mean(axis=1)
        local *= mesh.sweep(middles)[:, None]
        shares = np.abs(_enclosed(mesh, mesh.points)[mesh.cells] - _enclosed(mesh, middles)[:, None])
    vertices, nodes = np.unique(mesh.wrapped(mesh.points), return_inverse=True)
    cells = nodes[mesh.cells] if mesh.period else mesh.cells
    size = len(vertices)
    keys, edge = simplex.unique_keys(_edge_keys(cells, size))
    edge = edge.reshape(local.shape)
    weights, obtuse = (np.bincount(edge.ravel(), part.ravel()) for part in (local, np.maximum(-local, 0)))
    weights = np.maximum(np.where(np.abs(weights) < _RIGHT_ANGLE * obtuse, 0, weights), -obtuse)
    harmful = bool(weights.min() < 0)
    low, high = np.divmod(keys, size)
    kept = np.flatnonzero((weights != 0) | harmful)
    kept = kept[np.argsort((high - low)[kept], kind="stable")]
    low, high = low[kept].astype(np.uint32), high[kept].astype(np.uint32)
    limits = (obtuse[kept], _reserves(local, edge)[kept]) if harmful else (np.empty(0), np.empty(0))
    both = sparse.csr_array((np.ones(2 * len(kept), bool), (np.append(low, high), np.append(high, low))))
    points = mesh.points[vertices]
    volumes = np.bincount(cells.ravel(), shares.ravel(), size)
    vectors = shortest_way(points[high] - points[low], mesh.period) if with_vectors else np.empty((0, mesh.dimension))
    edges = Edges(low, high, weights[kept], *limits, vectors)
    links = both.indptr.astype(np.uint32), both.indices.astype(np.uint32)
    return Graph(points, cells, vertices, nodes, volumes, shares, edges, *links)


def _enclosed(mesh: Mesh, places: Array) -> Array:
    return mesh.sweep(places) * places[:, 0] / mesh.revolved


def _edge_keys(cells: Indices, size: int) -> Indices:
    first, second = (cells[:, ends] for ends in np.triu_indices(cells.shape[1], 1))
    return np.minimum(first, second).astype(np.int64) * size + np.maximum(first, second)


def _cell_weights(mesh: Mesh, cells: Indices) -> Array:
    """Return the weights as (cell, edge), from scikit-fem's local stiffness matrices."""
    dimension = mesh.dimension
    centre = np.full((dimension, 1), 1 / (dimension + 1)), np.array([1 / math.factorial(dimension)])
    basis = skfem.Basis(
        topology(mesh.points, cells), lagrange_element(dimension, 1), quadrature=centre, disable_doflocs=True
    )
    first, second = np.triu_indices(dimension + 1, 1)
    return -laplace.elemental(basis).tolocal()[:, first, second]


def _shares(mesh: Mesh, weights: Array) -> Array:
    """Return each vertex's Voronoi share of its cell.

    These make the Laplacian exact for x² + y² however the diagonals run. In an obtuse triangle they are bounded as by
    Meyer, Desbrun, Schröder and Barr (2003). Tetrahedra are shared equally if any is obtuse.
    """
    if mesh.dimension == 3 and weights.min() < 0:
        return np.full(mesh.cells.shape, 1 / 4)
    halves = weights * mesh.edge_lengths() ** 2
    corners = np.eye(mesh.dimension + 1)
    first, second = np.triu_indices(mesh.dimension + 1, 1)
    shares = halves @ (corners[first] + corners[second]) / (2 * halves.sum(axis=1, keepdims=True))
    if mesh.dimension != 2:
        return shares
    obtuse = weights.min(axis=1) < 0
    shares[obtuse] = np.where(weights[obtuse, ::-1] < 0, 1 / 2, 1 / 4)  # Edge k faces vertex 2 − k.
    return shares


def _reserves(weights: Array, edge: Indices) -> Array:
    """Return for each edge the largest γ with L⁺ − γL⁻ ≥ 0 in all cells that give it a negative weight.

    L⁺ and L⁻ are the Laplacians of a cell's positive and negative weights.
    """
    cells = np.flatnonzero(weights.min(axis=1) < 0)
    dimension = 2 if weights.shape[1] == 3 else 3
    first, second = np.triu_indices(dimension + 1, 1)
    vectors = simplex.nodes(dimension, 1)[second] - simplex.nodes(dimension, 1)[first]
    positive, negative = (
        np.einsum("ce,ea,eb->cab", np.maximum(sign * weights[cells], 0), vectors, vectors) for sign in (1, -1)
    )
    root = np.linalg.inv(np.linalg.cholesky(positive))
    gamma = np.maximum(1, 1 / np.linalg.eigvalsh(root @ negative @ root.transpose(0, 2, 1))[:, -1])
    reserves = np.full(int(edge.max()) + 1, 1e30)
    np.minimum.at(reserves, edge[cells], np.where(weights[cells] < 0, gamma[:, None], 1e30))
    return reserves
