"""The .node and .ele files of Triangle and TetGen. The path of either file stands for the pair."""

from pathlib import Path

import meshio

from ...base import InputError, limits
from ...base.files import read_bytes
from .parsing import MeshFile, Numbers, assembled, by_nearest_place, positions, without_comments


def read(file: MeshFile) -> meshio.Mesh:
    (count, dimension, *further), numbers = _header_and_rest(file.path, ".node")
    nodes = numbers.table(count, 1 + dimension + sum(further))
    (count, width, *further), numbers = _header_and_rest(file.path, ".ele")
    cells = positions(nodes[:, 0], numbers.table(count, 1 + width + sum(further))[:, 1 : 1 + width])
    points = nodes[:, 1 : 1 + dimension]
    return assembled(points, [by_nearest_place("triangle" if width in (3, 6) else "tetra", cells, points)])


def _header_and_rest(given: Path, suffix: str) -> tuple[list[int], Numbers]:
    path = next((path for s in (suffix, suffix.upper()) if (path := given.with_suffix(s)).exists()), None)
    if path is None:
        raise InputError(f"it is half of a mesh, and '{given.with_suffix(suffix).name}' should lie beside it")
    text = MeshFile(path, read_bytes(path, "mesh file", limits.MESH_BYTES)).text
    header, _, rest = without_comments(text).strip().partition("\n")
    return [*map(int, header.split())], Numbers(rest)
