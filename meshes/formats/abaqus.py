"""Abaqus input files, cut down to what meshio reads rightly."""

import math
import re

import meshio

from ...base import InputError
from .library import through_meshio
from .parsing import MeshFile, with_includes

# meshio knows few of Abaqus's names for each shape. This maps (dimension, nodes) to a name that it does know.
_ABAQUS_TYPES = {
    (2, 3): "CPS3",
    (2, 4): "CPS4",
    (2, 6): "CPE6",
    (2, 8): "S8R",
    (2, 9): "S9R5",
    (3, 4): "C3D4",
    (3, 6): "C3D6",
    (3, 8): "C3D8",
    (3, 10): "C3D10",
    (3, 20): "C3D20",
}
_ABAQUS_NAME = re.compile(r"(?:(D?C3D|AC3D)|CPS|CPE|CAX|DCAX|DC2D|AC2D|M3D|R3D|DS|S)(\d+)")
_INCLUDE = re.compile(r"(?im)^\s*\*include\s*,\s*input\s*=(.*)$")
# These keywords make, move or remove nodes or elements.
_GENERATORS = ("elgen", "elcopy", "ngen", "nfill", "ncopy", "nmap", "system", "import", "imperfection", "parameter")
_GENERATORS += ("symmetric model generation", "model change")


def read(file: MeshFile) -> meshio.Mesh:
    return through_meshio(file, "abaqus", _abaqus_geometry(with_includes(file.text, file.path, _INCLUDE)).encode())


def _abaqus_geometry(text: str) -> str:
    """Keep only the nodes and elements. meshio ends a block at a comment, and keeps only the last block of nodes."""
    nodes: dict[str, str] = {}
    elements: list[str] = []
    uncommented = re.sub(r"(?m)^\s*\*\*.*\n?", "", "\n" + text)
    blocks = re.split(r"\n[ \t]*\*", uncommented)[1:]
    keywords = [re.split("[,\n]", block, maxsplit=1)[0].strip().lower() for block in blocks]
    if keywords.count("instance") > 1 or (keywords.count("part") > 1 and "instance" not in keywords):
        raise InputError("it holds several Abaqus parts or instances; merge them into one part")
    scopes = []
    for keyword, block in zip(keywords, blocks, strict=True):
        header, _, data = block.partition("\n")
        lines = [line.strip().rstrip(",") for line in data.split("\n") if line.strip()]
        if (keyword in _GENERATORS and lines) or (keyword in ("node", "element") and _option(header, "input")):
            raise InputError(
                f"part of its mesh comes from *{header.strip().upper()[:60]}, which pks does not follow. "
                "Write the input file with every node and element listed"
            )
        if keyword in ("end part", "end instance") and elements:
            scopes.append((nodes, elements))
            nodes = {}
            elements = []
        elif keyword == "instance" and any(float(x) for x in re.findall(r"\d+\.?\d*", data)):
            raise InputError("its Abaqus instance is moved or rotated; write the input file without parts")
        elif keyword == "node":
            nodes |= {line.split(",")[0].strip(): _cartesian(line, _option(header, "system")) for line in lines}
        elif keyword == "element" and (name := _abaqus_type(header)):
            elements += [f"*ELEMENT, TYPE={name}", *lines]
    if len(scopes) + bool(scopes and elements) > 1:
        raise InputError("it holds several meshed Abaqus parts; merge them into one part")
    if keywords[-1:] == ["element"]:
        _require_nodes_in_use(nodes, elements)
    nodes, elements = scopes[0] if scopes else (nodes, elements)
    return "\n".join(["*NODE", *nodes.values(), *elements, ""])


def _option(header: str, name: str) -> str:
    found = re.search(rf"(?i),\s*{name}\s*=\s*([^,\s]+)", header)
    return found[1].upper() if found else ""


def _cartesian(line: str, system: str) -> str:
    """Convert a node's line from a rectangular, cylindrical or spherical system. Angles are in degrees."""
    if system in ("", "R"):
        return line
    label, *words = line.split(",")
    radius, angle, third = [*(float(word.strip() or 0) for word in words), 0.0, 0.0][:3]
    if system == "S":
        radius, third = radius * math.cos(math.radians(third)), radius * math.sin(math.radians(third))
    elif system != "C":
        raise InputError(f"its nodes are in the coordinate system '{system}', which pks does not know")
    return f"{label}, {radius * math.cos(math.radians(angle))!r}, {radius * math.sin(math.radians(angle))!r}, {third!r}"


def _abaqus_type(header: str) -> str | None:
    """The element type under a name that meshio knows, if there is one, or None for points and lines."""
    found = re.search(r"TYPE\s*=\s*(\w+)", header.upper())
    name = found[1] if found else ""
    if re.match(r"[TB][23]|R2D|DC1D|MASS|ROTARYI|SPRING|DASHPOT|CONN", name):
        return None
    shape = _ABAQUS_NAME.match(name)
    return _ABAQUS_TYPES.get((3 if shape[1] else 2, int(shape[2])), name) if shape else name


def _require_nodes_in_use(nodes: dict[str, str], elements: list[str]) -> None:
    """The format has no end mark. A cut in the list of elements shows only by the nodes that it strands."""
    unused = len(nodes.keys() - {node.strip() for line in elements for node in line.split(",")[1:]})
    if unused > max(5, len(nodes) // 20):
        raise InputError(
            f"it looks truncated: it ends among its elements, and {unused} nodes are in none. "
            "If it is whole, add a last line *END"
        )
