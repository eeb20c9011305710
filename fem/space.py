"""An element space, with its weak forms as a few dense products over all cells.

Functions of the space are vectors of nodal values. Everything else lives at quadrature points, as (cell, point).
"""

import itertools
from functools import cache, cached_property
from math import factorial
from typing import Any

import numpy as np
from scipy import sparse
from skfem.assembly import Dofs

from ..base import limits
from ..base.threads import even_ranges, side_by_side
from ..base.types import Array, Indices, Operator
from ..meshes import Mesh, simplex
from ..meshes.locate import locate, locate_inside
from ..meshes.refining.refine import lattice_mesh
from .element import Tables, lagrange_element, tables, topology
from .lattice import neighbours_in

# Up to this size the overhead of a sparse product exceeds the arithmetic of a dense one.
_DENSE_PRODUCTS = 220
# From this many entries a matrix no longer fits in the cache, and a product is quicker without it.
_PRODUCTS_BY_CELL = 400_000
_POINTS_IN_A_PART = 16_000
# Beyond this many slots, their indices are stored in 32 bits, though each assembly must then widen them.
_MANY_SLOTS = 5_000_000
ALL_CELLS = slice(None)
_CELLS_OF_A_PICTURE = 5000
# The highest value is looked for in at most this many cells.
_RIVAL_CELLS = 24
# The search for a cell's highest value zooms in this many times.
_ZOOMS = 6


def unknowns(mesh: Mesh, degree: int) -> float:
    """Estimate how many nodes the space would have."""
    return len(mesh.cells) * degree**mesh.dimension / factorial(mesh.dimension)


def _product_with(matrix: sparse.csr_array) -> Operator:
    return matrix.toarray().dot if matrix.shape[0] <= _DENSE_PRODUCTS else matrix.dot


@cache
def _fine_shapes(dimension: int, degree: int) -> Array:
    return simplex.lagrange_values(degree, simplex.nodes(dimension, 2 * degree))


class Space:
    def __init__(self, mesh: Mesh, degree: int, exactness: int | None = None, pieces: int = 1) -> None:
        advice = "Raise fem.size or lower fem.degree."
        limits.require_at_most(unknowns(mesh, degree), limits.UNKNOWNS, "the number of unknowns", advice)
        self.mesh, self.degree = mesh, degree
        dimension = mesh.dimension
        if exactness is None:
            exactness = 2 * degree + 2 if dimension < 3 else 2 * degree + (degree == 2)
        self.tables = tables(dimension, degree, exactness, pieces)
        numbering = Dofs(topology(mesh.points, mesh.cells), lagrange_element(dimension, degree))
        self.dofs: Indices = np.ascontiguousarray(numbering.element_dofs.T, dtype=np.intp)
        self.size = int(numbering.N)
        if mesh.period:
            kept, numbers = np.unique(mesh.wrapped(self.nodes), return_inverse=True)
            self.dofs = numbers[self.dofs]
            self.size = len(kept)
        self.corners = np.ascontiguousarray(self.dofs[:, : dimension + 1])
        """The nodes at each cell's vertices, which have the lowest numbers."""
        self._measure()

    def _measure(self) -> None:
        mesh = self.mesh
        jacobian = mesh.jacobian(self.tables.points if mesh.curvature else self.tables.points[:1])
        self.weights: Array = np.abs(simplex.determinant(jacobian)) * self.tables.weights
        if mesh.revolved:
            self.weights *= mesh.sweep(mesh.place(self.tables.points))
        inverse = simplex.inverse(jacobian)
        self.metric = np.einsum("axcq,bxcq->abcq", inverse, inverse) * self.weights
        self.volume = float(self.weights.sum())

    def on(self, mesh: Mesh) -> "Space":
        """Return the space on a mesh whose vertices have moved, with the same cells and numbering."""
        other = object.__new__(Space)
        kept = "degree", "tables", "dofs", "size", "corners", "_pattern", "_all_slots", "entry_rows"
        vars(other).update({name: getattr(self, name) for name in kept}, mesh=mesh)
        other._measure()
        return other

    def at_other_points(self, reference: Array) -> "Space":
        """Return a space that gives values and gradients at these reference points. It cannot integrate."""
        other = object.__new__(Space)
        other.mesh = self.mesh
        other.degree = self.degree
        other.dofs = self.dofs
        other.size = self.size
        other.tables = Tables(reference, np.empty(0), *simplex.lagrange(self.degree, reference))
        return other

    @cached_property
    def jacobian(self) -> Array:
        """The Jacobian of each cell's map, as (coordinate, reference direction, cell, point)."""
        return self.mesh.jacobian(self.tables.points)

    @property
    def inverse_jacobian(self) -> Array:
        return simplex.inverse(self.mesh.jacobian(self.tables.points))

    @cached_property
    def centres(self) -> Array:
        """The centres of the cells, as (coordinate, cell)."""
        return self.mesh.points.T[:, self.mesh.cells.T].mean(axis=1)

    @cached_property
    def cell_volumes(self) -> Array:
        return self.weights.sum(axis=1)

    @cached_property
    def neighbours(self) -> tuple[Indices, Indices]:
        """The neighbours of each node, as CSR row starts and indices."""
        return neighbours_in(self.dofs, self.mesh.dimension, self.degree)

    def local_fit(self, f: Array) -> Array:
        """Average the cells' own least-squares fits to f. This has the order of a projection, and needs no solve."""
        return self.gather(f @ self.tables.fit) / np.bincount(self.dofs.ravel())

    @cached_property
    def node_weights(self) -> Array:
        """The integral of each node's function."""
        return self.load(np.ones_like(self.weights))

    @property
    def fine_shapes(self) -> Array:
        """The shape functions as (node, point), on the lattice on which extremes are looked for."""
        return _fine_shapes(self.mesh.dimension, self.degree)

    @cached_property
    def touching_cells(self) -> tuple[Indices, Indices]:
        """The cells that share a vertex with each cell, as CSR row starts and indices."""
        cells = self.corners
        corners = sparse.csr_array((np.ones(cells.size), cells.ravel(), np.arange(0, cells.size + 1, cells.shape[1])))
        touching = sparse.csr_array(corners @ corners.T)
        return touching.indptr, touching.indices

    def for_drawing(self) -> tuple[Mesh, Array, Operator]:
        """Return a mesh of straight cells, the reference points that are its vertices, and an averaging operator.

        The operator takes values at those points, given as (cell, point), to the vertices.
        """
        mesh = self.mesh
        # A small mesh is cut finer than its nodes, so that curved cells and a vacuum's edge look smooth.
        wanted = round((_CELLS_OF_A_PICTURE / len(mesh.cells)) ** (1 / mesh.dimension))
        factor = max(self.degree, min(3 * self.degree, wanted))
        fine, number = lattice_mesh(mesh, factor)
        sharing = np.bincount(number.ravel())
        return fine, simplex.nodes(mesh.dimension, factor), lambda f: np.bincount(number.ravel(), f.ravel()) / sharing

    @cached_property
    def points(self) -> Array:
        """The quadrature points, as (cell × point, coordinate)."""
        return self.mesh.place(self.tables.points).reshape(-1, self.mesh.dimension)

    @cached_property
    def coordinates(self) -> Array:
        """The coordinates of the quadrature points, as (coordinate, cell, point)."""
        return np.ascontiguousarray(self.points.T).reshape(self.mesh.dimension, len(self.dofs), -1)

    @property
    def nodes(self) -> Array:
        nodes = np.empty((self.size, self.mesh.dimension))
        nodes[self.dofs] = self.mesh.place(simplex.nodes(self.mesh.dimension, self.degree))
        return nodes

    @cached_property
    def node_coordinates(self) -> Array:
        """The coordinates of the nodes, as (coordinate, node)."""
        return np.ascontiguousarray(self.nodes.T)

    def values(self, u: Array) -> Array:
        return u[self.dofs].dot(self.tables.values)

    def gradient(self, u: Array) -> Array:
        """Return ∇u as (coordinate, cell, point)."""
        return np.einsum("dxcq,dcq->xcq", self.inverse_jacobian, u[self.dofs] @ self.tables.gradients)

    def at(self, u: Array, points: Array) -> Array:
        """Evaluate u at any points of the domain."""
        if len(points) == self.weights.size and np.array_equal(points, self.points):
            return self.values(u).ravel()
        cells, reference = locate_inside(self.mesh, points)
        return (u[self.dofs[cells]] * simplex.lagrange_values(self.degree, reference).T).sum(axis=1)

    def gradient_at(self, u: Array, points: Array | None = None) -> Array:
        """Return ∇u as (coordinate, point), by default at the quadrature points."""
        if points is None:
            return self.gradient(u).reshape(self.mesh.dimension, -1)
        cells, reference = locate_inside(self.mesh, points)
        along_the_cell = np.einsum("pn,dnp->dp", u[self.dofs[cells]], simplex.lagrange(self.degree, reference)[1])
        return np.einsum("dxp,dp->xp", simplex.inverse(self.mesh.map_each(cells, reference)[1]), along_the_cell)

    def interpolation(self, points: Array) -> sparse.csr_array:
        """The matrix that takes a function to its values at these points, or at the domain's nearest points."""
        return self.interpolation_in(*locate(self.mesh, points)[:2])

    def interpolation_in(self, cells: Indices, reference: Array) -> sparse.csr_array:
        """The interpolation matrix for points whose cells and reference coordinates are known."""
        basis = simplex.lagrange_values(self.degree, reference).T
        starts = np.arange(0, basis.size + 1, basis.shape[1])
        return sparse.csr_array((basis.ravel(), self.dofs[cells].ravel(), starts), shape=(len(cells), self.size))

    def integral(self, f: Array) -> float:
        return float(np.vdot(self.weights, f))

    def highest_value(self, u: Array) -> float:
        """Return the maximum of u.

        Of several peaks of nearly one height, the highest need not have the highest node.
        """
        on_a_lattice = (u[self.dofs] @ self.fine_shapes).max(axis=1)
        cells = np.argsort(on_a_lattice)[-_RIVAL_CELLS:]
        return float(self.highest_in(u, cells[on_a_lattice[cells] >= on_a_lattice.max() - 0.01 * np.ptp(u)]).max())

    def highest_in(self, u: Array, cells: Indices) -> Array:
        """Find the maximum of u in each of these cells, by zooming in on a lattice."""
        dimension = self.mesh.dimension
        local = u[self.dofs[cells]]
        best = simplex.nodes(dimension, 2 * self.degree)[(local @ self.fine_shapes).argmax(axis=1)]
        offsets = np.array([*itertools.product((-1, -0.5, 0, 0.5, 1), repeat=dimension)]) / (2 * self.degree)
        values = local
        for level in range(_ZOOMS):
            weights = np.maximum(simplex.barycentric(best[:, None] + offsets * 0.35**level), 0)
            points = (weights / weights.sum(axis=2, keepdims=True))[..., 1:]
            basis = simplex.lagrange_values(self.degree, points.reshape(-1, dimension)).reshape(-1, *points.shape[:2])
            values = np.einsum("cn,ncp->cp", local, basis)
            best = points[np.arange(len(best)), values.argmax(axis=1)]
        return values.max(axis=1)

    def load(self, f: Array) -> Array:
        """Return ∫ f v for each test function v."""
        return self.gather((self.weights * f).dot(self.tables.values.T))

    @cached_property
    def parts(self) -> list[slice]:
        """Runs of cells whose values at the quadrature points fit in the processor's cache."""
        count = 2 * (self.weights.size // (2 * _POINTS_IN_A_PART)) or 1
        return [slice(*ends) for ends in even_ranges(len(self.dofs), count)]

    def cell_loads(self, gradient: Array | None, source: Array | None, cells: slice = ALL_CELLS) -> Array:
        """Return ∫ source v − ∫ gradient·∇v as (cell, node), for a gradient along the reference cell's axes."""
        local: Any = 0.0 if source is None else (self.weights[cells] * source).dot(self.tables.values.T)
        if gradient is not None:
            weighted = np.einsum("abcq,bcq->acq", self.metric[:, :, cells], gradient)
            local = local - (weighted @ self.tables.gradients.transpose(0, 2, 1)).sum(axis=0)
        return local

    def diffusion(self, mobility: Array, u: Array) -> Array:
        """Return ∫ mobility ∇u·∇v for each test function v."""
        return -self.gather(self.cell_loads(mobility * (u[self.dofs] @ self.tables.gradients), None))

    def gradient_squared(self, weight: Array, u: Array) -> float:
        """Return ∫ weight |∇u|²."""
        gradient = u[self.dofs] @ self.tables.gradients
        return float(np.vdot(np.einsum("abcq,bcq->acq", self.metric, gradient), gradient * weight))

    def mass_entries(self, weight: Array | float = 1.0) -> Array:
        """Assemble ∫ weight u v, as entries for `matrix`."""
        return self._assemble((self.weights * weight) @ self.tables.value_products)

    def stiffness_entries(self, weight: Array | float = 1.0) -> Array:
        """Assemble ∫ weight ∇u·∇v, as entries for `matrix`."""
        local: Any = 0
        for (a, b), products in self.tables.gradient_products.items():
            local += (self.metric[a, b] * weight) @ products
        return self._assemble(local)

    def drift_entries(self, flux: Array) -> Array:
        """Assemble ∫ u flux·∇v, for a flux that is written like the gradient in `cell_loads`."""
        return self._drift_entries(flux, (0, 1, 2))

    def advection_entries(self, velocity: Array) -> Array:
        """Assemble ∫ v velocity·∇u, for a velocity that is written like the gradient in `cell_loads`."""
        return self._drift_entries(velocity, (0, 2, 1))

    def _drift_entries(self, flux: Array, axes: tuple[int, int, int]) -> Array:
        """Assemble a drift or an advection. The `axes` say whether each cell's matrix is transposed."""
        nodes = self.dofs.shape[1]
        entries = np.zeros(self.mass.nnz)
        for cells in self.parts:
            weighted = np.einsum("abcq,bcq->caq", self.metric[:, :, cells], flux[:, cells])
            local = (weighted.reshape(len(weighted), -1) @ self.tables.drift_products).reshape(-1, nodes, nodes)
            np.add.at(entries, self._all_slots[cells].ravel(), local.transpose(axes).ravel())
        return entries

    def tensor_entries(self, fluxes: dict[int, Array]) -> Array:
        """Assemble Σ ∫ (∂u/∂x) flux·∇v over the axes x, each with a flux as in `drift_entries`."""
        inverse = self.inverse_jacobian
        weighted = sum(np.einsum("abcq,bcq,dcq->cadq", self.metric, own, inverse[:, k]) for k, own in fluxes.items())
        return self.entries_of(np.reshape(weighted, (len(self.dofs), -1)) @ self.tables.tensor_products)

    def entries_of(self, local: Array, cells: Indices | slice = slice(None)) -> Array:
        """Assemble the local matrices of some cells, which need not be symmetric."""
        return np.bincount(self._all_slots[cells].ravel(), local.ravel(), self.mass.nnz)

    @cached_property
    def entry_rows(self) -> Indices:
        return np.arange(self.size).repeat(np.diff(self.mass.indptr))

    @cached_property
    def _all_slots(self) -> Indices:
        """The place of each local entry among the CSR entries, as (cell, test node, trial node)."""
        keys = (self.size * np.arange(self.size)).repeat(np.diff(self.mass.indptr)) + self.mass.indices
        parts = (self.dofs[cells, :, None] * self.size + self.dofs[cells, None, :] for cells in self.parts)
        return np.concatenate([np.searchsorted(keys, part).astype(np.int32) for part in parts])

    def matrix(self, entries: Array) -> sparse.csr_array:
        columns, starts, _, _ = self._pattern
        return sparse.csr_array((entries, columns, starts), shape=(self.size, self.size))

    @cached_property
    def mass(self) -> sparse.csr_array:
        return self.matrix(self.mass_entries())

    @cached_property
    def stiffness(self) -> sparse.csr_array:
        return self.matrix(self.stiffness_entries())

    @cached_property
    def mass_times(self) -> Operator:
        return _product_with(self.mass) if self.mass.nnz < _PRODUCTS_BY_CELL else self._mass_by_cell

    def _mass_by_cell(self, u: Array) -> Array:
        local = np.empty(self.dofs.shape)

        def in_some_cells(cells: slice) -> None:
            local[cells] = self.cell_loads(None, u.take(self.dofs[cells]) @ self.tables.values, cells)

        side_by_side(in_some_cells, self.parts)
        return self.gather(local)

    @cached_property
    def stiffness_times(self) -> Operator:
        return _product_with(self.stiffness)

    def gather(self, local: Array) -> Array:
        """Sum values that are given as (cell, node of the cell) at the nodes of the space."""
        return np.bincount(self.dofs.ravel(), local.ravel(), self.size)

    def _assemble(self, local: Array) -> Array:
        _, _, slots, mirror = self._pattern
        return np.bincount(slots, local.ravel())[mirror]

    @cached_property
    def _pattern(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The CSR columns and row starts, and the places in the upper triangle of the local and the CSR entries."""
        i, j = self.tables.pairs
        first, second = self.dofs[:, i], self.dofs[:, j]
        keys, slots = simplex.unique_keys(np.minimum(first, second) * self.size + np.maximum(first, second))
        rows, columns = (each.astype(np.int32) for each in np.divmod(keys, self.size))
        number = np.arange(len(keys), dtype=np.int32)
        off = rows != columns
        both = (np.concatenate([columns[off], rows]), np.concatenate([rows[off], columns]))
        if len(slots) > _MANY_SLOTS:
            slots = slots.astype(np.int32)
        full = sparse.csr_array((np.concatenate([number[off], number]), both), shape=(self.size, self.size))
        return full.indices.astype(np.int32), full.indptr.astype(np.int32), slots, full.data
