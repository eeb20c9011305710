"""Netgen's .vol and .vol.gz. Each release adds sections, so only the three that matter are looked at."""

import gzip
import io
import re

import meshio
import numpy as np

from ...base import InputError, limits
from .parsing import MeshFile, Numbers, assembled, by_nearest_place, truncated, without_comments

_SURFACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad"}
_VOLUMES = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 6: "wedge", 12: "wedge", 15: "wedge"}
_VOLUMES |= {8: "hexahedron", 20: "hexahedron"}


def read(file: MeshFile) -> meshio.Mesh:
    if file.raw.startswith(b"\x1f\x8b"):
        file = MeshFile(file.path, gzip.GzipFile(fileobj=io.BytesIO(file.raw)).read(limits.MESH_BYTES))
    text = without_comments(file.text)
    if not text.lstrip().startswith("mesh3d"):
        raise InputError("it is not a Netgen mesh: it does not begin with mesh3d")
    text, end, _ = text.partition("endmesh")
    if not end:
        raise truncated("it has no line endmesh")
    rows = _rows(text, "points")
    points = Numbers(" ".join(rows)).table(len(rows), len(rows[0].split()))
    blocks = []
    for section, shapes, before in (("surfaceelements(?:gi|uv)?", _SURFACES, 4), ("volumeelements", _VOLUMES, 1)):
        by_width: dict[int, list[list[str]]] = {}
        for words in map(str.split, _rows(text, section)):
            by_width.setdefault(width := int(words[before]), []).append(words[before + 1 : before + 1 + width])
        blocks += [
            by_nearest_place(shapes[width], np.array(cells, int) - 1, points) for width, cells in by_width.items()
        ]
    return assembled(points, blocks)


def _rows(text: str, section: str) -> list[str]:
    found = re.search(rf"(?m)^\s*{section}\s+(\d+)\s*", text)
    return text[found.end() :].split("\n", int(found[1]))[:-1] if found else []
