"""Salome's MED, which is HDF5. meshio needs groups that Gmsh leaves out."""

import io
from typing import Any

import meshio
import numpy as np

from ...base import InputError
from .parsing import MeshFile, assembled, by_nearest_place, info_of

_SHAPES = {"TR": "triangle", "QU": "quad", "TE": "tetra", "T1": "tetra", "HE": "hexahedron", "H2": "hexahedron"}
_SHAPES |= {"PE": "wedge", "P15": "wedge", "P18": "wedge", "PY": "pyramid", "P13": "pyramid"}


def read(file: MeshFile) -> meshio.Mesh:
    import h5py

    with h5py.File(io.BytesIO(file.raw)) as opened:
        root: Any = opened
        if len(meshes := list(root["ENS_MAA"].values())) != 1:
            raise InputError(f"it holds {len(meshes)} meshes; export one")
        if meshes[0].attrs.get("REP", 0):
            raise InputError("its points are in cylindrical or spherical coordinates; write them in Cartesian ones")
        step = meshes[0] if "NOE" in meshes[0] else next(iter(meshes[0].values()))
        points = _by_rows(step["NOE/COO"])
        blocks = []
        for kind, group in step["MAI"].items():
            if kind in ("POG", "POE"):
                raise InputError("it has polygons or polyhedra, which pks does not read")
            shape = _SHAPES.get(kind) or _SHAPES.get(kind[:2], "vertex")
            blocks.append(by_nearest_place(shape, _by_rows(group["NOD"]) - 1, points))
        mesh = assembled(points, blocks)
        for name, field in root.get("CHA", {}).items():
            if "NOE" not in (last := field[max(field)]):
                info_of(mesh)["cell data"].append(name)
            else:
                values = next(iter(last["NOE"].values()))["CO"][:]
                if len(values) == len(points):
                    mesh.point_data[name] = values
        return mesh


def _by_rows(dataset: Any) -> np.ndarray:
    return dataset[:].reshape(-1, int(dataset.attrs["NBR"])).T
