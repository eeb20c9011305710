"""The equispaced points of a mesh's cells, joined as linear elements."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.types import Array, Indices
from ..meshes import Mesh, simplex
from ..meshes.refining.refine import lattice_mesh


def neighbours_in(dofs: Indices, dimension: int, order: int) -> tuple[Indices, Indices]:
    """Return the neighbours of each point, itself included, as CSR row starts and indices."""
    pieces = simplex.subdivision(dimension, order)
    pairs = np.unique(
        np.column_stack([pieces.repeat(dimension + 1, axis=1).ravel(), np.tile(pieces, dimension + 1).ravel()]), axis=0
    )
    rows, columns = dofs[:, pairs[:, 0]].ravel(), dofs[:, pairs[:, 1]].ravel()
    links = sparse.csr_array((np.ones(len(rows), np.int8), (rows, columns)))
    return links.indptr, links.indices


class Lattice:
    def __init__(self, mesh: Mesh, order: int) -> None:
        fine, numbers = lattice_mesh(mesh, order)
        kept, wrapped = np.unique(mesh.wrapped(fine.points), return_inverse=True)
        self.mesh, self._order = mesh, order
        self.dofs = wrapped[numbers]
        self.nodes = fine.points[kept]
        self.size = len(kept)
        self.reference = simplex.nodes(mesh.dimension, order)
        shares = fine.cell_volumes.repeat(mesh.dimension + 1) / (mesh.dimension + 1)
        self.volumes: Array = np.bincount(wrapped[fine.cells].ravel(), shares)

    @cached_property
    def neighbours(self) -> tuple[Indices, Indices]:
        return neighbours_in(self.dofs, self.mesh.dimension, self._order)

    def cells_round(self, points: Indices) -> list[Indices]:
        cells = np.arange(len(self.dofs)).repeat(self.dofs.shape[1])
        holding = sparse.csr_array((np.ones(len(cells)), (self.dofs.ravel(), cells)))
        return [holding.indices[holding.indptr[point] : holding.indptr[point + 1]] for point in points]
