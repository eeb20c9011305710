"""Writers of meshes and fields in other programs' formats."""

import contextlib
import io
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np

from ...base import InputError
from ...base.types import Array
from ...meshes import Mesh
from ...meshes.files.read import read, read_source
from ...meshes.files.write import CELL_TYPES, to_meshio
from ...model import Fields
from ..files.destination import replacing, try_the_disk, write_text

# These options override meshio where its default is not what users mean. For example, it writes .msh for ANSYS.
_WRITE_OPTIONS = {
    ".msh": {"file_format": "gmsh22", "binary": False},
    ".vtk": {"file_format": "vtk42", "binary": False},
    ".xdmf": {"data_format": "XML"},
    ".xmf": {"data_format": "XML"},
}
_IN_HDF5 = (".med", ".h5m", ".hmf", ".cgns")


def write_mesh(mesh: Mesh, path: Path) -> list[Path]:
    """Write the mesh, with curved cells if the format can hold them.

    The file is read back as a check, because meshio drops the cells that a format lacks.
    """
    with replacing(path) as draft:
        plain_name = draft.with_name(f"mesh{path.suffix.lower()}")
        if plain_name.suffix in _IN_HDF5:
            try_the_disk(draft, 100_000 + 10 * (mesh.points.nbytes + mesh.cells.nbytes))
        for curved in (True, False):
            try:
                with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
                    meshio.write(plain_name, to_meshio(mesh, curved), **_WRITE_OPTIONS.get(plain_name.suffix, {}))
                if (
                    _cells_read_back(plain_name, mesh.dimension) == len(mesh.cells)
                    and len(list(draft.parent.iterdir())) == 1
                ):
                    os.replace(plain_name, draft)
                    return [path]
            except OSError:
                raise
            except Exception:  # Errors from meshio can be of any type.
                continue
        raise InputError(
            f"this mesh cannot be written as '{path.name}'; .msh, .vtu, .vtk, .xdmf, .inp and .mesh can hold it"
        )


def _cells_read_back(path: Path, dimension: int) -> int:
    """Count the file's cells. `read` also refuses curved cells with nodes out of order, but cannot read a 1D mesh."""
    return len(read(path).cells) if dimension > 1 else sum(map(len, read_source(path).cells))


def _in_space(vectors: Array) -> Array:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _point_data(fields: Fields) -> dict[str, Array]:
    return {**fields.values, "pressure": fields.pressure, "flux": _in_space(fields.flux)}


def write_vtu(fields: Fields, path: Path) -> Path:
    cells: list[Any] = [(CELL_TYPES[fields.points.shape[1]], fields.cells)]
    # Names become ASCII with XML character references, because meshio would write them in the locale's encoding.
    data = {name.encode("ascii", "xmlcharrefreplace").decode(): own for name, own in _point_data(fields).items()}
    with replacing(path) as draft:
        meshio.write(draft, meshio.Mesh(_in_space(fields.points), cells, dict(data)), "vtu")
    return path


def companion(path: Path, ending: str) -> Path:
    """Name a file or folder beside `path`, without the characters that break readers when one file names another."""
    return path.with_name(re.sub(r"[^\w.+-]", "_", path.stem) + ending)


def pvd_parts(path: Path, count: int) -> list[Path]:
    return [companion(path, "_vtu") / f"{index:05d}.vtu" for index in range(count)]


def write_pvd(series: Iterable[Fields], count: int, path: Path) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for fields, part in zip(series, pvd_parts(path, count), strict=True):
        write_vtu(fields, part)
        ElementTree.SubElement(
            collection, "DataSet", timestep=repr(fields.t), part="0", file=f"{part.parent.name}/{part.name}"
        )
    _write_xml(root, path)


class _PatientFile(io.FileIO):
    """A file that hides a failed write from HDF5, which would crash after one.

    The error is raised later, by `complain` or at the end of the `with` block.
    """

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        with self._remembering():
            while left and not self._failure:
                left = left[super().write(left) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._remembering():
            super().truncate(size)
        return size or 0

    @contextlib.contextmanager
    def _remembering(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error

    def complain(self) -> None:
        if self._failure:
            raise self._failure

    def __exit__(self, *_: Any) -> None:
        self.close()
        self.complain()


def write_xdmf(series: Iterable[Fields], path: Path) -> None:
    """Write an XDMF time series. The writer in meshio would put the data in the current folder, not beside `path`."""
    heavy = companion(path, "_xdmf.h5")
    root = ElementTree.Element("Xdmf", Version="3.0")
    domain = ElementTree.SubElement(root, "Domain")
    grids = ElementTree.SubElement(domain, "Grid", Name="run", GridType="Collection", CollectionType="Temporal")
    with replacing(heavy) as draft, _PatientFile(draft, "w+") as disk, h5py.File(disk, "w") as file:

        def add(parent: ElementTree.Element, tag: str, name: str, data: np.ndarray, **attributes: str) -> None:
            if name not in file:
                file[name] = data
                disk.complain()
            item = ElementTree.SubElement(
                ElementTree.SubElement(parent, tag, attributes),
                "DataItem",
                DataType="Float" if data.dtype.kind == "f" else "Int",
                Precision=str(data.itemsize),
                Dimensions=" ".join(map(str, data.shape)),
                Format="HDF",
            )
            item.text = f"{heavy.name}:/{name}"

        previous, own = None, ""
        for index, fields in enumerate(series):
            own = own if previous is None or fields.has_the_mesh_of(previous) else f"_{index}"
            previous = fields
            grid = ElementTree.SubElement(grids, "Grid", Name=f"snapshot {index}", GridType="Uniform")
            ElementTree.SubElement(grid, "Time", Value=repr(fields.t))
            shape = {1: "Polyline", 2: "Triangle", 3: "Tetrahedron"}[fields.points.shape[1]]
            add(
                grid,
                "Topology",
                f"cells{own}",
                fields.cells,
                TopologyType=shape,
                NodesPerElement=str(fields.cells.shape[1]),
                NumberOfElements=str(len(fields.cells)),
            )
            add(grid, "Geometry", f"points{own}", _in_space(fields.points), GeometryType="XYZ")
            for name, values in _point_data(fields).items():
                kind = "Vector" if values.ndim == 2 else "Scalar"
                add(
                    grid, "Attribute", f"{_in_hdf5(name)}/{index}", values, Name=name, AttributeType=kind, Center="Node"
                )
    _write_xml(root, path)


def _in_hdf5(name: str) -> str:
    """Name a field's HDF5 group. A name that is not ASCII, or may clash with the mesh's datasets, is hex-encoded."""
    return name if name.isascii() and not name.startswith(("cells", "points")) else f"field_{name.encode().hex()}"


def _write_xml(root: ElementTree.Element, path: Path) -> None:
    ElementTree.indent(root)
    write_text(path, '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n")
