"""I-DEAS universal files, as Salome and Gmsh write them: the datasets 2411 of nodes and 2412 of cells."""

import re
from collections.abc import Iterator

import meshio
import numpy as np

from ...base import InputError
from .parsing import MeshFile, Numbers, assembled, by_type, truncated

# These map a number of nodes to the cell's name and to meshio's order. This format walks round each face in turn.
_FLAT = {3: ("triangle", range(3)), 6: ("triangle6", (0, 2, 4, 1, 3, 5)), 4: ("quad", range(4))}
_FLAT |= {8: ("quad8", (0, 2, 4, 6, 1, 3, 5, 7)), 9: ("quad9", range(9))}
_SOLID = {
    4: ("tetra", range(4)),
    5: ("pyramid", range(5)),
    6: ("wedge", range(6)),
    8: ("hexahedron", range(8)),
    10: ("tetra10", (0, 2, 4, 9, 1, 3, 5, 6, 7, 8)),
    15: ("wedge15", (0, 2, 4, 9, 11, 13, 1, 3, 5, 10, 12, 14, 6, 7, 8)),
    20: ("hexahedron20", (0, 2, 4, 6, 12, 14, 16, 18, 1, 3, 5, 7, 13, 15, 17, 19, 8, 9, 10, 11)),
    # These two, and the nine-node quadrilateral above, are Gmsh's additions, in its own order.
    18: ("wedge18", range(18)),
    27: ("hexahedron27", (*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 22, 23, 21, 24, 20, 25, 26)),
}
# The format gives these type numbers to each kind of cell.
_RODS = range(11, 33)
_SHELLS = range(41, 97)
_SOLIDS = (*range(101, 120), 312)


_OLDER_MESH_DATASETS = {"15", "71", "780", "781"}


def read(file: MeshFile) -> meshio.Mesh:
    parts = re.split(r"(?m)^ {0,4}-1[ \t]*$", file.text)
    datasets = dict[str, str]()
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise truncated("its last dataset has no end")
    for part in parts[1::2]:
        number, _, body = part.strip().partition("\n")
        datasets[number.strip()] = f"{datasets.get(number.strip(), '')}\n{body}"
    if not {"2411", "2412"} <= datasets.keys():
        raise InputError("it lacks the dataset 2411 of nodes or 2412 of cells, so it is truncated or holds no mesh")
    if older := sorted(datasets.keys() & _OLDER_MESH_DATASETS):
        raise InputError(f"part of its mesh is in the dataset {older[0]}, which pks does not read")
    numbers = Numbers(datasets["2411"].upper().replace("D", "E"))
    nodes = numbers.table(-(-numbers.left // 7), 7)
    _require_plain_systems(datasets.get("2420", ""), {*nodes[:, 1].astype(int).tolist()})
    return assembled(nodes[:, 4:], by_type(_cells([*map(int, datasets["2412"].split())])), nodes[:, 0])


def _require_plain_systems(dataset: str, used: set[int]) -> None:
    """Refuse points in any coordinate system but the global Cartesian one.

    After two lines on the part, each system has its label and type, its name, and a matrix of four rows.
    """
    lines = dataset.strip("\n").split("\n")[2:]
    for first in range(0, len(lines) - 5, 6):
        label, kind = map(int, lines[first].split()[:2])
        matrix = np.array(" ".join(lines[first + 2 : first + 6]).upper().replace("D", "E").split(), float)
        if label in used and (kind or not np.allclose(matrix, np.eye(4, 3).ravel())):
            raise InputError("its points are in local coordinate systems; write them in the global Cartesian one")


def _cells(values: list[int]) -> Iterator[tuple[str, list[int]]]:
    place = 0
    while place < len(values):
        kind, width = values[place + 1], values[place + 5]
        place += 6 + 3 * (kind in _RODS) + width
        nodes = values[place - width : place]
        shapes = _FLAT if kind in _SHELLS else _SOLID if kind in _SOLIDS else {}
        if shapes and width not in shapes:
            raise InputError(f"it has cells of type {kind} with {width} nodes, which pks does not read")
        name, order = shapes.get(width, ("vertex", [0]))
        yield name, [nodes[k] for k in order]
