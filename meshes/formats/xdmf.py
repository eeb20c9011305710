"""XDMF with any number of grids, as FEniCS, ParaView and pks write it. All pieces are read, at the last time."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from ...base import InputError, limits
from ...base.files import read_bytes, require_file
from ...base.types import Array
from . import library
from .parsing import MeshFile, assembled, by_type, cell_name, info_of, joined

_SHAPES = {"tri": "triangle", "qua": "quad", "tet": "tetra", "hex": "hexahedron", "wed": "wedge", "pyr": "pyramid"}
_POINTS_AND_LINES = ("polyvertex", "polyline", "edge_3")
# These are the codes of the cell types in a mixed topology. Vertices and lines carry their own counts.
_MIXED = {4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4), 7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8)}
_MIXED |= {34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10)}
_MIXED |= {48: ("hexahedron", 20), 50: ("hexahedron", 27)}

_Element = ElementTree.Element


def read(file: MeshFile) -> meshio.Mesh:
    root = ElementTree.fromstring(library.without_declaration(file.plain))
    folder = file.path.parent
    if any(node.tag.endswith("}include") and node.get("href") for node in root.iter()):
        raise InputError("it includes other XML files, which pks does not follow. Give the file with the mesh")
    series = root.findall(".//Grid[@CollectionType='Temporal']")
    # FEniCS writes the first mesh beside a series whose own mesh may have changed since.
    grids = [grid for each in series for grid in _pieces(each)] or _pieces(root)
    if not grids:
        raise InputError("it has no grid with a topology and a geometry of its own")
    meshes: list[meshio.Mesh] = []
    for grid in grids:
        mesh = _mesh(grid, folder)
        if not any(_are_the_same(mesh, other) for other in meshes):
            meshes.append(mesh)
            _add_values(mesh, grid, folder)
    if len(meshes) == 1:  # The mesh's values may stand in grids that only refer to it.
        _add_values(meshes[0], root, folder)
    return joined(meshes)


def _pieces(parent: _Element) -> list[_Element]:
    if parent.find("Topology") is not None and parent.find("Geometry") is not None and parent.tag == "Grid":
        return [parent]
    children = [found for child in parent if child.tag in ("Domain", "Grid") and (found := _pieces(child))]
    if parent.get("CollectionType") == "Temporal":
        children = children[-1:]
    return [grid for found in children for grid in found]


def _are_the_same(one: meshio.Mesh, other: meshio.Mesh) -> bool:
    return np.array_equal(one.points, other.points) and np.array_equal(one.cells[0].data, other.cells[0].data)


def _mesh(grid: _Element, folder: Path) -> meshio.Mesh:
    topology = grid.findall("Topology")[0]
    kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
    if not (kind[:3] in _SHAPES or kind in ("mixed", *_POINTS_AND_LINES)):
        raise InputError(f"it has a topology of the type '{kind}', which pks does not read. Save it as .vtu")
    if topology.get("Order") or (kind == "mixed" and int(topology.get("BaseOffset", 0))):
        raise InputError("its topology numbers the nodes in a way of its own, which pks does not read")
    points = _points(grid.findall("Geometry")[0], folder)
    cells = _data(topology.findall("DataItem")[0], folder).astype(np.int64) - int(topology.get("BaseOffset", 0))
    if kind == "mixed":
        return assembled(points, _mixed(cells.ravel().tolist()))
    cells = cells.reshape(len(cells), -1)
    return assembled(points, [(cell_name(_SHAPES.get(kind[:3], "line"), cells.shape[1]), cells)])


def _points(geometry: _Element, folder: Path) -> Array:
    kind = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
    items = [_data(item, folder) for item in geometry.findall("DataItem")]
    if kind in ("XY", "XYZ"):
        return items[0].reshape(-1, len(kind))
    if kind in ("X_Y", "X_Y_Z"):
        return np.column_stack([item.ravel() for item in items])
    raise InputError(f"it has a geometry of the type '{kind}', which pks does not read. Save it as .vtu")


def _add_values(mesh: meshio.Mesh, parent: _Element, folder: Path) -> None:
    latest = {field.get("Name", ""): field for field in parent.iter("Attribute")}
    for name, field in latest.items():
        items = field.findall("DataItem")
        if field.get("Center", "Node") != "Node":
            info_of(mesh)["cell data"].append(name)
        elif len(items) == 1 and _is_plain(items[0]) and len(values := _data(items[0], folder)) == len(mesh.points):
            mesh.point_data[name] = values


def _is_plain(item: _Element) -> bool:
    return item.get("ItemType", "Uniform") == "Uniform" and not item.get("Reference") and not item.get("Compression")


def _data(item: _Element, folder: Path) -> Array:
    if not _is_plain(item):
        raise InputError("its mesh is compressed, or computed from other items. Save it as .vtu")
    shape = [*map(int, item.get("Dimensions", "-1").split())]
    text = (item.text or "").strip()
    match item.get("Format", "XML"):
        case "HDF":
            import h5py

            name, _, dataset = text.rpartition(":")
            require_file(folder / name, "its data file")
            with h5py.File(folder / name, locking=False) as opened:
                heavy: Any = opened[dataset]
                return heavy[()].reshape(shape)
        case "Binary":
            order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
            kind = item.get("DataType", item.get("NumberType", "Float"))[0].lower() + item.get("Precision", "4")
            raw = read_bytes(folder / text, "its data file", limits.MESH_BYTES)
            return np.frombuffer(raw, order + kind, int(np.prod(shape)), int(item.get("Seek", 0))).reshape(shape)
    return np.array(text.split(), float).reshape(shape)


def _mixed(values: list[int]) -> list[tuple[str, Array]]:
    cells = []
    place = 0
    while place < len(values):
        has_a_count = values[place] in (1, 2)
        shape, width = ("vertex", values[place + 1]) if has_a_count else _MIXED[values[place]]
        place += 1 + has_a_count + width
        cells.append((cell_name(shape, width), values[place - width : place][: 1 if has_a_count else None]))
    return by_type(cells)
