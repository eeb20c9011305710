"""Finer meshes of the same domain."""

from dataclasses import replace

import numpy as np
from skfem import MeshTri

from ...base import limits
from ...base.types import Indices
from .. import simplex
from ..mesh import Mesh, curved_through


def lattice_mesh(mesh: Mesh, factor: int) -> tuple[Mesh, Indices]:
    """Straight cells between the Lagrange nodes of degree `factor`, and each node's number by (cell, node)."""
    weights = simplex.lattice(mesh.dimension, factor)
    # A node is named by its cell's vertices, each repeated by its weight: the same name from every side.
    repeated = np.array([np.repeat(np.arange(mesh.dimension + 1), row) for row in weights])
    first, number = simplex.unique_rows(mesh.cells[:, repeated].reshape(-1, factor))
    number = number.reshape(len(mesh.cells), -1)
    points = mesh.place(simplex.nodes(mesh.dimension, factor)).reshape(-1, mesh.dimension)[first]
    cells = number[:, simplex.subdivision(mesh.dimension, factor)].reshape(-1, mesh.dimension + 1)
    return Mesh(points, np.sort(cells, axis=1), None, mesh.notes, mesh.period, mesh.groups, mesh.revolved), number


def refined(mesh: Mesh, factor: int) -> Mesh:
    """Refine the mesh by cutting every edge into `factor` parts."""
    if factor == 1:
        return mesh
    count = len(mesh.cells) * float(factor) ** mesh.dimension
    limits.require_at_most(count, limits.CELLS, "the number of cells", "Raise fem.size.")
    fine, number = lattice_mesh(mesh, factor)
    if mesh.curvature is None:
        return fine
    dimension, order, parents = mesh.dimension, mesh.curvature.order, mesh.curvature.cells
    pattern = simplex.subdivision(dimension, factor)
    ascending = np.take_along_axis(pattern[None], np.argsort(number[parents][:, pattern], axis=2), axis=2)
    reference = simplex.lattice(dimension, order) / order @ simplex.nodes(dimension, factor)[ascending]
    nodes = mesh.place_in(parents, reference.reshape(len(parents), -1, dimension))
    children = (parents[:, None] * len(pattern) + np.arange(len(pattern))).ravel()
    return curved_through(fine, order, children, nodes.reshape(len(children), -1, dimension))


def graded(mesh: Mesh, layers: int) -> Mesh:
    """Halve the cells at re-entrant corners `layers` times: gradients are singular there. Straight triangles only."""
    if mesh.dimension != 2 or mesh.curvature:
        return mesh
    corners = mesh.points[mesh.cells] @ np.array([1, 1j])
    angles = np.abs(np.angle((np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, 2, axis=1) - corners)))
    on_wall = np.unique(mesh.wall)
    reentrant = on_wall[np.bincount(mesh.cells.ravel(), angles.ravel())[on_wall] > 1.1 * np.pi]
    if not reentrant.size:
        return mesh
    fine = MeshTri(mesh.points.T.copy(), mesh.cells.T.copy(), validate=False)
    for _ in range(layers):
        fine = fine.refined(np.flatnonzero(np.isin(fine.t, reentrant).any(axis=0)))
    return Mesh(fine.p.T.copy(), np.sort(fine.t.T, axis=1).astype(np.intp), notes=mesh.notes)


def bent_only_at_the_wall(mesh: Mesh) -> Mesh:
    """The mesh with parabolas for the wall's edges, and all other edges straight."""
    if mesh.curvature is None:
        return mesh
    cells = mesh.curvature.cells
    part = Mesh(mesh.points, mesh.cells[cells], replace(mesh.curvature, cells=np.arange(len(cells))))
    weights = simplex.lattice(mesh.dimension, 2)
    size = len(mesh.points)
    # Where the curved cells meet straight ones, their edges are straight already.
    first, second = np.triu_indices(mesh.dimension, 1)
    outer = part.wall[:, first].astype(np.int64) * size + part.wall[:, second]
    ends = part.cells[:, [np.repeat(np.arange(mesh.dimension + 1), row) for row in weights]].astype(np.int64)
    bent = np.isin(ends[..., 0] * size + ends[..., 1], outer)[..., None]
    nodes = np.where(bent, part.place(weights[:, 1:] / 2), weights / 2 @ mesh.points[part.cells])
    return curved_through(replace(mesh, curvature=None), 2, cells, nodes)
