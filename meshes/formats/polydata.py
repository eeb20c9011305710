"""VTK's polydata, in .vtk and .vtp. meshio reads only grids."""

import re

import meshio
import numpy as np

from ...base import InputError
from ...base.types import Array
from . import library, vtk_grids
from .parsing import MeshFile, Numbers, assembled, by_type, info_of, truncated

_KINDS = {"float": "f4", "double": "f8", "int": "i4", "vtktypeint32": "i4", "vtktypeint64": "i8", "vtkidtype": "i4"}
_POLYGON = 7
_NEXT_HEADER = re.compile(rb"(?m)^\s*[A-Z]{4}|^\w+ \d+ \d+ [a-z]")
# This matches values with one component, and the headers that say whether they belong to points or to cells.
_VALUES = re.compile(
    rb"(?m)^(?:(?P<owner>POINT|CELL)_DATA \d+"
    rb"|SCALARS (?P<scalar>\S+) (?P<scalar_kind>\w+)[ 1]*\s+LOOKUP_TABLE \w+"
    rb"|(?P<array>[A-Za-z]\w*) 1 \d+ (?P<array_kind>[a-z]\w+))[ \t\r]*\n"
)


def read_legacy(file: MeshFile) -> meshio.Mesh:
    content = file.plain
    if not re.search(rb"(?im)^DATASET\s+POLYDATA", content[:1000]):
        return vtk_grids.read_legacy(file)
    order = ">" if re.search(rb"(?im)^BINARY\s*$", content[:1000]) else ""

    def section(pattern: bytes) -> tuple[list[str], Numbers] | None:
        found = re.search(pattern + rb"[ \t\r]*\n", content)
        if found is None:
            return None
        return [word.decode().lower() for word in found.groups()], _numbers_after(content, found.end(), order)

    def cells(name: bytes) -> list[list[int]]:
        counted = section(name + rb" (\d+) (\d+)")
        if counted is None:
            return []
        (count, size), numbers = counted
        if offsets := section(name + rb" \d+ \d+\s+OFFSETS (\w+)"):
            nodes = section(rb"(?s)" + name + rb" \d+ \d+\s+OFFSETS.*?CONNECTIVITY (\w+)")
            if nodes is None:
                raise truncated("its cells have no connectivity")
            starts = offsets[1].take(int(count), _KINDS[offsets[0][0]])
            return [part.tolist() for part in np.split(nodes[1].take(int(size), _KINDS[nodes[0][0]]), starts[1:-1])]
        values = numbers.take(int(size), "i4").tolist()
        found = []
        place = 0
        for _ in range(int(count)):
            found.append(values[place + 1 : (place := place + 1 + values[place])])
        return found

    if (listed := section(rb"POINTS (\d+) (\w+)")) is None:
        raise truncated("it has no points")
    points = listed[1].table(int(listed[0][0]), 3, _KINDS[listed[0][1]])
    strips = [strip[k : k + 3] for strip in cells(b"TRIANGLE_STRIPS") for k in range(len(strip) - 2)]
    mesh = assembled(points, by_type((_shape(len(nodes)), nodes) for nodes in [*cells(b"POLYGONS"), *strips]))
    owner = b""
    for found in _VALUES.finditer(content):
        owner = found["owner"] or owner
        name, kind = found["scalar"] or found["array"], found["scalar_kind"] or found["array_kind"]
        if name and owner == b"CELL":
            info_of(mesh)["cell data"].append(name.decode(errors="replace"))
        elif name and owner and kind.decode() in _KINDS:
            values = _numbers_after(content, found.end(), order).take(len(points), _KINDS[kind.decode()])
            mesh.point_data[name.decode(errors="replace")] = values
    return mesh


def _numbers_after(content: bytes, place: int, byte_order: str) -> Numbers:
    end = None if byte_order else _NEXT_HEADER.search(content, place)
    return Numbers(content[place : end.start() if end else None], byte_order)


def read_xml(file: MeshFile) -> meshio.Mesh:
    """Read a .vtp file as a grid of polygons, which differs only in the names of its parts."""
    head, mark, appended = library.without_declaration(file.plain).partition(b"<AppendedData")
    counts = re.findall(rb'NumberOfPolys="(\d+)"', head)
    if len(counts) != 1 or re.search(rb'NumberOfStrips="[1-9]', head):
        raise InputError("it is not one piece of polygons. In ParaView, apply Triangulate and save it as .vtu")
    unused = re.compile(rb"(?s)<(Verts|Lines|Strips|CellData)\b[^>]*(?<!/)>(.*?)</\1>")
    # meshio looks up the array of every block of raw data, so those are kept where they do no harm.
    arrays = b"".join(arrays for _, arrays in unused.findall(head)) if b'"raw"' in appended[:40] else b""
    head = unused.sub(b"", head).replace(b"<Polys>", b"<Polys>" + arrays.replace(b'Name="', b'Name="unused '))
    types = b'<DataArray type="UInt8" Name="types" format="ascii">%b</DataArray>' % (b"%d " % _POLYGON * int(counts[0]))
    for old, new in {b"PolyData": b"UnstructuredGrid", b"OfPolys": b"OfCells", b"<Polys>": b"<Cells>"}.items():
        head = head.replace(old, new)
    grid = library.through_meshio(file, "vtu", head.replace(b"</Polys>", types + b"</Cells>") + mark + appended)
    blocks: list[tuple[str, Array]] = [
        (_shape(np.shape(block.data)[1]), np.asarray(block.data)) for block in grid.cells
    ]
    mesh = assembled(grid.points, blocks)
    mesh.point_data = grid.point_data
    return mesh


def _shape(corners: int) -> str:
    if corners not in (3, 4):
        raise InputError(f"it has polygons with {corners} corners. In ParaView, apply Triangulate")
    return "triangle" if corners == 3 else "quad"
