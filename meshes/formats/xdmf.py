"""XDMF with any number of grids, as FEniCS and pks write it: the first mesh, and the last values on it."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np

from ...base import InputError, limits
from ...base.files import read_bytes, require_file
from ...base.types import Array
from . import library
from .parsing import MeshFile, assembled, by_type, cell_name

_SHAPES = {"tri": "triangle", "qua": "quad", "tet": "tetra", "hex": "hexahedron", "wed": "wedge", "pyr": "pyramid"}
# In a mixed topology. Vertices and lines carry their own counts.
_MIXED = {4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4), 7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8)}
_MIXED |= {34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10)}
_MIXED |= {48: ("hexahedron", 20), 50: ("hexahedron", 27)}


def read(file: MeshFile) -> meshio.Mesh:
    root, folder = ElementTree.fromstring(library.without_declaration(file.plain)), file.path.parent
    grids = [grid for grid in root.iter("Grid") if None not in (grid.find("Topology"), grid.find("Geometry"))]
    if not grids:
        raise InputError("it has no grid with a topology and a geometry of its own")
    series = root.find(".//Grid[@CollectionType='Temporal']")
    grid = next((grid for grid in reversed([] if series is None else series) if grid in grids), grids[0])
    topology, geometry = grid.findall("Topology")[0], grid.findall("Geometry")[0]
    points, cells = _data(geometry, folder), _data(topology, folder).astype(np.int64)
    points = points.reshape(-1, 2 if geometry.get("GeometryType", geometry.get("Type")) == "XY" else 3)
    kind = (topology.get("TopologyType") or topology.get("Type") or "").lower()
    shape = _SHAPES.get(kind[:3], "line")
    mesh = assembled(
        points, _mixed(cells.ravel().tolist()) if kind == "mixed" else [(cell_name(shape, cells.shape[1]), cells)]
    )
    latest = {field.get("Name", ""): field for field in root.iter("Attribute") if field.get("Center", "Node") == "Node"}
    found = {name: _data(field, folder) for name, field in latest.items()}
    mesh.point_data.update((name, values) for name, values in found.items() if len(values) == len(points))
    return mesh


def _data(parent: ElementTree.Element, folder: Path) -> Array:
    item = parent.findall("DataItem")[0]
    shape, text = [*map(int, item.get("Dimensions", "-1").split())], (item.text or "").strip()
    match item.get("Format", "XML"):
        case "HDF":
            import h5py

            name, _, dataset = text.rpartition(":")
            require_file(folder / name, "its data file")
            with h5py.File(folder / name, locking=False) as opened:
                heavy: Any = opened[dataset]
                return heavy[()].reshape(shape)
        case "Binary":
            kind = item.get("DataType", item.get("NumberType", "Float"))[0].lower() + item.get("Precision", "4")
            return np.frombuffer(read_bytes(folder / text, "its data file", limits.MESH_BYTES), kind).reshape(shape)
    return np.array(text.split(), float).reshape(shape)


def _mixed(values: list[int]) -> list[tuple[str, Array]]:
    cells, place = [], 0
    while place < len(values):
        has_a_count = values[place] in (1, 2)
        shape, width = ("vertex", values[place + 1]) if has_a_count else _MIXED[values[place]]
        place += 1 + has_a_count + width
        cells.append((cell_name(shape, width), values[place - width : place][: 1 if has_a_count else None]))
    return by_type(cells)
