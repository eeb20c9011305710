"""VTK's unstructured grids, in .vtu and .vtk. meshio keeps only the last piece, and as many cells as it finds."""

import re

import meshio

from ...base import InputError
from . import library
from .parsing import MeshFile, joined, truncated

_PIECE = re.compile(rb"(?s)<Piece\b[^>]*?(?:/>|>.*?</Piece>)")


def read_xml(file: MeshFile) -> meshio.Mesh:
    head, mark, appended = library.without_declaration(file.plain).partition(b"<AppendedData")
    pieces = list(_PIECE.finditer(head))
    if len(pieces) > 1 and b'"raw"' in appended[:40]:
        raise InputError(f"it has {len(pieces)} pieces of raw data. In ParaView, apply Merge Blocks and save it again")
    if not pieces:
        return library.read(file, "vtu")
    before = head[: pieces[0].start()]
    after = head[pieces[-1].end() :] + mark + appended
    meshes = []
    for piece in pieces:
        announced = re.search(rb"NumberOfCells\s*=\s*[\"']\s*(\d+)", piece[0])
        if len(pieces) == 1 or (announced and int(announced[1])):
            meshes.append(_whole(library.read(MeshFile(file.path, before + piece[0] + after), "vtu"), announced))
    return joined(meshes)


def read_legacy(file: MeshFile) -> meshio.Mesh:
    return _whole(library.read(file, "vtk"), re.search(rb"(?im)^CELL_TYPES\s+(\d+)", file.plain))


def _whole(mesh: meshio.Mesh, announced: re.Match[bytes] | None) -> meshio.Mesh:
    found = sum(map(len, mesh.cells))
    if announced and found < int(announced[1]):
        raise truncated(f"it has {found} of the {int(announced[1])} cells that it announces")
    return mesh
