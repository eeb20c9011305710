"""Nastran's bulk data, in free, small and large fields. meshio needs a BEGIN BULK, which Gmsh does not write."""

import re
from collections.abc import Iterator

import meshio
import numpy as np

from ...base import InputError
from .parsing import MeshFile, assembled, by_nearest_place, by_type, positions, truncated, with_includes

# Each card has a shape and a largest number of nodes. Further fields are angles and thicknesses.
_CARDS = {
    **dict.fromkeys(("CTRIA3", "CTRIAR"), ("triangle", 3)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR"), ("quad", 4)),
    **dict.fromkeys(("CPYRAM", "CPYRA"), ("pyramid", 13)),
    **{"CTRIA6": ("triangle", 6), "CQUAD8": ("quad", 8), "CQUAD": ("quad", 9), "CQUAD9": ("quad", 9)},
    **{"CTETRA": ("tetra", 10), "CPENTA": ("wedge", 15), "CHEXA": ("hexahedron", 20)},
}


_INCLUDE = re.compile(r"""(?im)^[ \t]*include\s+('[^']*'|"[^"]*"|\S+)""")
# These cards may hold cells or points that pks would miss: other shells and solids, generators and repetitions.
_NOT_FOLLOWED = re.compile(r"C(TR|QUA|QD|TET|PEN|HEX|PYR|PLST|WEDGE|IHEX|GEN)\w*|EGRID|GRID[BG]|SEBULK|SELOC|=.*")


def read(file: MeshFile) -> meshio.Mesh:
    whole = re.sub(r"\$.*", "", with_includes(file.text, file.path, _INCLUDE).upper())
    if len(re.findall(r"(?m)^\s*BEGIN\b", whole)) > 1:
        raise InputError("it has several sections of bulk data, as for superelements; write it as one")
    text, end, _ = whole.rpartition("BEGIN BULK")[2].rpartition("ENDDATA")
    if not end:
        raise truncated("it has no line ENDDATA. If it is whole, add that")
    labels, places, cells = [], [], []
    for card, *fields in _cards(text):
        if card in ("GRID", "GRDSET") and fields[1] not in ("", "0"):
            raise InputError("its points are in local coordinate systems; write them in the basic one")
        if card not in _CARDS and _NOT_FOLLOWED.fullmatch(card):
            raise InputError(f"it has a card {card}, which pks does not read; write plain points, shells and solids")
        if card == "GRID":
            labels.append(int(fields[0]))
            places.append([_real(field) for field in [*fields, "", ""][2:5]])
        elif card in _CARDS:
            shape, most = _CARDS[card]
            nodes = [int(field) for field in fields[2 : 2 + most] if field not in ("", "0")]
            cells.append((f"{shape} {len(nodes)}", nodes))
    points = np.array(places)
    blocks = ((name.split()[0], positions(np.array(labels), nodes)) for name, nodes in by_type(cells))
    return assembled(points, (by_nearest_place(shape, nodes, points) for shape, nodes in blocks))


def _cards(text: str) -> Iterator[list[str]]:
    card: list[str] = []
    for line in (line.expandtabs(8).rstrip() for line in text.split("\n")):
        if not line:
            continue
        width = 16 if "*" in line[:8] else 8
        fields = line.split(",") if "," in line else [line[:8], *(line[k : k + width] for k in range(8, 72, width))]
        name, *own = (field.strip() for field in [*fields, *[""] * 8][: 1 + 64 // width])
        if name[:1] not in ("", "+", "*"):
            yield from [card] if card else []
            card = [name.rstrip("* ")]
        card += ["" if re.fullmatch(r"\+[A-Z]\w*", field) else field for field in own] if card else []
    yield from [card] if card else []


def _real(field: str) -> float:
    """Parse a real number in Nastran's notation, where 1.5-3 means 1.5e-3."""
    return float(re.sub(r"(?<=[\d.])(?=[-+])", "E", field.replace("D", "E")) or 0)
