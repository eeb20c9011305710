"""Faults in a mesh that cannot be mended without guessing."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...base import InputError
from ...base.types import Array
from .. import simplex
from ..mesh import Mesh


def require_sound(mesh: Mesh) -> None:
    _require_volume(mesh)
    _require_no_overlap(mesh)
    _require_no_inner_wall(mesh)
    _require_one_piece(mesh)


def _near(corners: Array) -> str:
    return "near (" + ", ".join(f"{x:.6g}" for x in corners.mean(axis=0)) + ")"


def _require_volume(mesh: Mesh) -> None:
    flat = ~(mesh.cell_volumes > 1e-10 * mesh.edge_lengths().max(axis=1) ** mesh.dimension)
    if flat.any():
        raise InputError(f"{flat.sum()} cell(s) have zero volume, the first {_near(mesh.points[mesh.cells[flat][0]])}")
    if mesh.curvature:
        signs = np.sign(simplex.determinant(mesh.jacobian(simplex.quadrature(mesh.dimension, 6)[0])))
        tangled = np.ptp(signs, axis=1) > 0
        if tangled.any():
            where = _near(mesh.points[mesh.cells[tangled][0]])
            raise InputError(f"{tangled.sum()} curved cell(s) are turned inside out, the first {where}")


def _require_no_overlap(mesh: Mesh) -> None:
    """Two cells that share a facet must lie on opposite sides of it."""
    vertices, of_cell = mesh.facets
    centre = np.full((1, mesh.dimension), 1 / (mesh.dimension + 1))
    sides = np.sign(simplex.determinant(mesh.jacobian(centre))) * (-1) ** np.arange(mesh.dimension + 1)
    crowded = (np.abs(np.bincount(of_cell.ravel(), sides.ravel())) > 1) | (np.bincount(of_cell.ravel()) > 2)
    if crowded.any():
        raise InputError(f"cells overlap {_near(mesh.points[vertices[crowded][0]])}")


def _require_no_inner_wall(mesh: Mesh) -> None:
    """Refuse cells that touch without sharing a whole facet, since they leave two walls back to back."""
    corners = mesh.points[mesh.wall]
    centres = corners.mean(axis=1)
    reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    found = KDTree(centres).query_ball_point(centres, reach)
    facet = np.repeat(np.arange(len(found)), [len(near) for near in found])
    other = np.concatenate(list(found))
    facet, other = facet[facet != other], other[facet != other]
    sides = corners[facet, 1:] - corners[facet, :1]
    offset = centres[other] - corners[facet, 0]
    along = np.linalg.solve(sides @ sides.transpose(0, 2, 1), sides @ offset[..., None])[..., 0]
    gap = np.linalg.norm(offset - np.einsum("nk,nkx->nx", along, sides), axis=1)
    touching = (gap < 1e-4 * reach[facet]) & (simplex.barycentric(along).min(axis=1, initial=1) > -1e-6)
    if touching.any():
        raise InputError(
            f"it has hanging nodes {_near(corners[other[touching][0]])}: cells touch there without sharing a whole "
            "side, which would act as a hidden wall. Mesh it so that neighbours share their nodes"
        )


def _require_one_piece(mesh: Mesh) -> None:
    _, of_cell = mesh.facets
    cell = np.arange(len(mesh.cells)).repeat(mesh.dimension + 1)
    incidence = sparse.csr_array((np.ones(len(cell)), (cell, of_cell.ravel())))
    pieces, label = connected_components(incidence @ incidence.T, directed=False)
    if pieces > 1:
        shares = np.sort(np.bincount(label, mesh.cell_volumes))[::-1] / mesh.volume
        raise InputError(
            f"it is in {pieces} separate pieces (the largest holds {shares[0]:.0%} of the volume). Nothing flows "
            "between disconnected pieces, so each is a problem of its own: join them, or save each as its own mesh"
        )
