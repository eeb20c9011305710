"""Meshes in meshio's terms, for writing."""

import meshio
import numpy as np

from .. import simplex
from ..mesh import Mesh
from ..refining.refine import lattice_mesh

CELL_TYPES = {1: "line", 2: "triangle", 3: "tetra"}
# A quadratic cell's nodes come in this order when its first two vertices are exchanged.
_MIRRORED = {2: [1, 0, 2, 3, 5, 4], 3: [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]}


def to_meshio(mesh: Mesh, curved: bool = True) -> meshio.Mesh:
    """Convert a mesh to meshio's form, with three coordinates and positive orientation.

    Curved cells become quadratic, which most formats know.
    """
    name = CELL_TYPES[mesh.dimension]
    points = mesh.points
    cells = mesh.oriented_cells()
    if curved and mesh.curvature:
        nodes, number = lattice_mesh(mesh, 2)
        flipped = cells[:, 0] != mesh.cells[:, 0]
        number[flipped] = number[flipped][:, _MIRRORED[mesh.dimension]]
        name = f"{name}{len(simplex.lattice(mesh.dimension, 2))}"
        points = nodes.points
        cells = number
    return meshio.Mesh(np.pad(points, ((0, 0), (0, 3 - mesh.dimension))), [(name, cells)])
