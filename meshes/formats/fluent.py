"""Fluent's .msh. meshio reads only the rare kind that lists its cells' nodes."""

import re

import meshio

from ...base import InputError
from . import library
from .parsing import MeshFile

_FACES = re.compile(rb"\(\s*(?:[23]0)?13\s*\(\s*[1-9a-f]")


def read(file: MeshFile) -> meshio.Mesh:
    if _FACES.search(file.plain):
        raise InputError(
            "it is a mesh of ANSYS Fluent, which gives cells by their faces, and pks does not read that. To convert "
            "it, open it in ParaView as .cas and save it as .vtu, or export it from ANSYS Meshing as Nastran or Abaqus"
        )
    return library.read(file, "ansys")
