"""COMSOL's .mphtxt. Its layout differs between versions, so the parts are found by the comments that it writes."""

import re

import meshio

from ...base import InputError
from .parsing import MeshFile, Numbers, assembled, by_nearest_place, truncated

# Each shape lists its corners in meshio's order, since COMSOL numbers those of a quadrilateral row by row.
_SHAPES = {
    "tri": ("triangle", [0, 1, 2]),
    "quad": ("quad", [0, 1, 3, 2]),
    "tet": ("tetra", [0, 1, 2, 3]),
    "pyr": ("pyramid", [0, 1, 3, 2, 4]),
    "prism": ("wedge", [0, 1, 2, 3, 4, 5]),
    "hex": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}
_ROWS = r"\s*(?:#.*\s*)*([^#]*)"
_POINTS = re.compile(r"(\d+) *# sdim\s+(\d+) *# number of mesh \w+\s+(\d+) *# lowest mesh \w+ index" + _ROWS)
_CELLS = re.compile(
    r"([a-z]+)\d? *# type name\s+(\d+) *# number of \w+ per element\s+(\d+) *# number of elements" + _ROWS
)


def read(file: MeshFile) -> meshio.Mesh:
    meshes = _POINTS.findall(file.text)
    if len(meshes) != 1:
        found = f"{len(meshes)} meshes" if meshes else "no mesh, or lacks the comments that COMSOL writes"
        raise InputError(f"it holds {found}. In COMSOL, export one mesh, and not the geometry")
    *header, rows = meshes[0]
    dimension, count, lowest = map(int, header)
    points = Numbers(rows).table(count, dimension)
    blocks = []
    listed, announced = _CELLS.findall(file.text), re.search(r"(\d+) *# number of element types", file.text)
    if not announced or len(listed) < int(announced[1]):
        raise truncated("it has fewer types of cell than it announces")
    for kind, width, count, rows in listed:
        cells = Numbers(rows).table(int(count), int(width), "i4") - lowest
        if kind in _SHAPES:
            shape, corners = _SHAPES[kind]
            blocks.append(by_nearest_place(shape, cells[:, [*corners, *range(len(corners), int(width))]], points))
        elif kind not in ("vtx", "edg"):
            raise InputError(f"it has cells of the type '{kind}', which pks does not read")
    return assembled(points, blocks)
