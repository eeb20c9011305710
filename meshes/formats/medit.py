"""Medit's .mesh, as FreeFEM, MMG and Gmsh write it. Sections that we have no use for are passed over."""

import re

import meshio

from ...base import InputError
from .parsing import MeshFile, Numbers, assembled, by_nearest_place, without_comments

_CELLS = {
    **{"triangles": ("triangle", 3), "trianglesp2": ("triangle", 6), "tetrahedra": ("tetra", 4)},
    **{"quadrilaterals": ("quad", 4), "quadrangles": ("quad", 4), "quadrilateralsq2": ("quad", 9)},
    **{"tetrahedrap2": ("tetra", 10), "hexahedra": ("hexahedron", 8), "hexaedra": ("hexahedron", 8)},
    **{"hexahedraq2": ("hexahedron", 27), "prisms": ("wedge", 6), "pyramids": ("pyramid", 5), "edges": ("line", 2)},
}


def read(file: MeshFile) -> meshio.Mesh:
    if file.text.lstrip().startswith("MFEM"):
        raise InputError("it is a mesh of MFEM, which pks does not read. Save it from MFEM as .vtk")
    parts = re.split(r"(?<!\S)([a-z]\w*)(?!\S)", without_comments(re.sub(r'"[^"]*"', "", file.text)).lower())
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    if "vertices" not in sections:
        raise InputError("it has no section Vertices, so it is truncated or not a Medit mesh")
    numbers = Numbers(sections["vertices"])
    count = numbers.one()
    dimension = int(sections.get("dimension", 3 if numbers.left > 3 * count else 2))
    points, blocks = numbers.table(count, dimension + 1)[:, :-1], []
    for name in (name for name in sections if name in _CELLS):
        (shape, width), numbers = _CELLS[name], Numbers(sections[name])
        blocks.append(by_nearest_place(shape, numbers.table(numbers.one(), width + 1, "i4")[:, :-1] - 1, points))
    return assembled(points, blocks)
