"""The STL format. meshio's reader of the text form fails on some numbers of facets."""

import re

import meshio
import numpy as np

from ...base import InputError
from .parsing import MeshFile, Numbers, assembled, truncated

_BYTES_OF_A_FACET = 50


def read(file: MeshFile) -> meshio.Mesh:
    if file.is_text:
        if "endsolid" not in file.text[-500:].lower():
            raise truncated("it does not end with endsolid")
        corners = np.array(re.findall(r"(?im)^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", file.text), float)
    else:
        numbers = Numbers(file.raw[80:], "<")
        corners = numbers.records(numbers.one(), ("f4", 3), ("f4", 9), ("u2", 1))[1]
        if numbers.left >= _BYTES_OF_A_FACET:
            raise InputError("it holds more facets than its header says")
    points, cells = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return assembled(points, [("triangle", cells.reshape(-1, 3))])
