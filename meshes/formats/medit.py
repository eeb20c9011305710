"""Medit's .mesh, as FreeFEM, MMG and Gmsh write it."""

import re

import meshio

from ...base import InputError
from ...base.types import Array
from .parsing import MeshFile, Numbers, assembled, by_label, by_nearest_place, info_of, truncated, without_comments

# Each shape lists the numbers of nodes it may have. Gmsh writes cells of higher order under the plain name.
_SHAPES = {
    "triangles": ("triangle", (3, 6, 10, 15)),
    **dict.fromkeys(("quadrilaterals", "quadrangles"), ("quad", (4, 8, 9, 16, 25))),
    "tetrahedra": ("tetra", (4, 10, 20, 35)),
    **dict.fromkeys(("hexahedra", "hexaedra"), ("hexahedron", (8, 20, 27))),
    "prisms": ("wedge", (6, 15, 18)),
    "pyramids": ("pyramid", (5, 13, 14)),
    "edges": ("line", (2, 3, 4, 5)),
}
_CELLS = re.compile(rf"({'|'.join(_SHAPES)})(?:[pq]\d)?")
_OTHER_CELLS = re.compile(r"polygons|polyhedra|boundarypolygon\w*|innerpolygon\w*|pentahedra|\w+ordering")


def read(file: MeshFile) -> meshio.Mesh:
    if file.text.lstrip().startswith("MFEM"):
        raise InputError("it is a mesh of MFEM, which pks does not read. Save it from MFEM as .vtk")
    parts = re.split(r"(?<!\S)([a-z]\w*)(?!\S)", without_comments(re.sub(r'"[^"]*"', "", file.text)).lower())
    names, bodies = parts[1::2], parts[2::2]
    if names.count("vertices") != 1:
        raise InputError(f"it has {names.count('vertices')} sections Vertices, so it is truncated or not a Medit mesh")
    if other := next(filter(_OTHER_CELLS.fullmatch, names), None):
        raise InputError(f"it has a section '{other}', which pks does not read")
    points = _rows("vertices", bodies[names.index("vertices")], (2, 3))[:, :-1]
    blocks = []
    groups = {}
    for name, body in zip(names, bodies, strict=True):
        if found := _CELLS.fullmatch(name):
            shape, widths = _SHAPES[found[1]]
            rows = _rows(name, body, widths).astype(int)
            blocks.append(by_nearest_place(shape, rows[:, :-1] - 1, points))
            if shape in ("line", "triangle", "quad"):
                for label, faces in by_label(rows[:, : widths[0]] - 1, rows[:, -1]).items():
                    groups[label] = groups.get(label, []) + faces
    mesh = assembled(points, blocks)
    info_of(mesh)["groups"] = groups
    return mesh


def _rows(name: str, body: str, widths: tuple[int, ...]) -> Array:
    """The rows of a section, each of which ends with a label. They must use up the section."""
    numbers = Numbers(body)
    count = numbers.one()
    lines = body.strip().split("\n")
    for width in widths:
        # A cut may leave as many numbers as shorter rows would have, but not in such lines.
        if numbers.left == count * (width + 1) and (len(lines) >= count or width == widths[0]):
            return numbers.table(count, width + 1)
    raise truncated(f"its section '{name}' does not hold the {count} rows that it announces")
