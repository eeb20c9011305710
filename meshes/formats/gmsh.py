"""Gmsh's formats 1, 2, 4.0 and 4.1, as text or binary. meshio fails on several of its ordinary options."""

import re
from typing import NamedTuple

import meshio
import numpy as np
from meshio.gmsh import gmsh_to_meshio_type

from ...base import InputError
from ...base.types import Array
from ..split import CORNERS, family
from .parsing import MeshFile, Numbers, assembled, by_nearest_place, info_of, positions, truncated

# meshio lacks the cells that have nodes on their edges only, and pyramids of high order.
_NAMES: dict[int, str] = gmsh_to_meshio_type | {
    **{number: f"triangle{nodes}i" for number, nodes in ((20, 9), (22, 12), (24, 15), (52, 18))},
    **{number: f"quad{nodes}i" for number, nodes in ((39, 12), (40, 16), (41, 20), (57, 24))},
    **{number: f"tetra{nodes}i" for number, nodes in ((137, 16), (32, 22), (33, 28), (79, 34))},
    **{99: "hexahedron32", 100: "hexahedron44", 111: "wedge24", 112: "wedge33"},
    **{118: "pyramid30", 119: "pyramid55", 120: "pyramid91", 125: "pyramid21", 126: "pyramid29"},
}
_IN_ANOTHER_ORDER = ("tetra10", "hexahedron20", "hexahedron27")
_NAME = re.compile(rb'(\d)\s+(\d+)\s+"([^"]*)"')
_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")

_CORNERS_OF_A_FACET = {"line": 2, "triangle": 3, "quad": 4}


class _Block(NamedTuple):
    name: str
    nodes: Array
    tags: tuple[int, ...]
    """Before format 4 this holds the block's physical group, and from then on its entity's dimension and number."""


_Blocks = list[_Block]


def read(file: MeshFile) -> meshio.Mesh:
    sections = _sections(file.plain)
    first = dict(reversed(sections))
    names = [name for name, _ in sections]
    if max(map(names.count, ("Nodes", "Elements"))) > 1:
        raise InputError("it holds several meshes, one after another. Open it in Gmsh, and save it again")
    if "NOD" in first and "ELM" in first:
        reader = _Reader(1.0, "", "i4")
        first |= {"Nodes": first["NOD"], "Elements": first["ELM"]}
    elif "MeshFormat" in first:
        header, _, mark = first["MeshFormat"].lstrip().partition(b"\n")
        version, is_binary, size = map(float, header.split()[:3])
        reader = _Reader(version, ("<" if mark[:1] == b"\1" else ">") if is_binary else "", f"i{size:.0f}")
    else:
        raise InputError("it is not a Gmsh mesh: it has no section $MeshFormat")
    if "Elements" not in first or not first.keys() & {"Nodes", "ParametricNodes"}:
        raise truncated("it has no section $Nodes or $Elements. If it is whole, mesh the geometry before saving")
    labels, points = reader.nodes(first.get("Nodes") or first["ParametricNodes"], "Nodes" not in first)
    blocks = [block._replace(nodes=positions(labels, block.nodes)) for block in reader.elements(first["Elements"])]
    mesh = assembled(
        points, (by_nearest_place(family(n), c, points) if n in _IN_ANOTHER_ORDER else (n, c) for n, c, _ in blocks)
    )
    info_of(mesh)["groups"] = _groups(
        blocks, reader.physical_groups(first.get("Entities")), first.get("PhysicalNames", b"")
    )
    mesh.point_data.update(reader.data(body, labels) for name, body in sections if name == "NodeData")
    on_cells = (body for name, body in sections if name in ("ElementData", "ElementNodeData"))
    info_of(mesh)["cell data"] += [body.split(b"\n", 2)[1].decode(errors="replace").strip('" \r') for body in on_cells]
    return mesh


def _groups(blocks: _Blocks, physical: dict[tuple[int, ...], list[int]], names: bytes) -> dict[str, list[Array]]:
    """The lines and faces of each physical group, by its name or else its number."""
    named = {(int(d), int(tag)): name.decode(errors="replace") for d, tag, name in _NAME.findall(names)}
    groups: dict[str, list[Array]] = {}
    for block in blocks:
        if corners := _CORNERS_OF_A_FACET.get(family(block.name)):
            for tag in filter(None, block.tags if len(block.tags) == 1 else physical.get(block.tags, ())):
                name = named.get((min(corners - 1, 2), abs(tag)), str(abs(tag)))
                groups.setdefault(name, []).append(block.nodes[:, :corners])
    return groups


def _sections(content: bytes) -> list[tuple[str, bytes]]:
    found = []
    place = 0
    while start := _SECTION.search(content, place):
        end = re.compile(rb"\$(?:End|END)" + start[1]).search(content, start.end())
        if end is None:
            raise truncated(f"its section ${start[1].decode()} has no end")
        found.append((start[1].decode(), content[start.end() : end.start()]))
        place = end.end()
    return found


def _name_and_width(number: int) -> tuple[str, int]:
    if number not in _NAMES:
        raise InputError(f"it has Gmsh's cells of type {number}, which pks does not read; save it with order 2")
    name = _NAMES[number]
    digits = re.search(r"\d+", name)
    return name, int(digits[0]) if digits else {"vertex": 1, "line": 2}.get(name) or len(CORNERS[name])


class _Reader:
    def __init__(self, version: float, byte_order: str, size: str) -> None:
        self._version = version
        self._order = byte_order
        self._size = size
        self._label = size if version > 4 else "i4"

    def _counted(self, body: bytes) -> tuple[int, Numbers]:
        """Before format 4, a section's count is text even in a binary file."""
        count, _, rest = body.lstrip().partition(b"\n")
        return int(count), Numbers(rest, self._order)

    def _blocks(self, body: bytes) -> tuple[int, Numbers]:
        numbers = Numbers(body, self._order)
        return int(numbers.take(4 if self._version > 4 else 2, self._size)[0]), numbers

    def nodes(self, body: bytes, is_parametric: bool) -> tuple[Array, Array]:
        """The labels and places of the nodes. Parameters along curves and surfaces are dropped."""
        if self._version < 4:
            count, numbers = self._counted(body)
            parts = [self._old_parametric_node(numbers) for _ in range(count)] if is_parametric else []
            parts = parts or [numbers.records(count, ("i4", 1), ("f8", 3))]
        else:
            count, numbers = self._blocks(body)
            parts = [self._block_of_nodes(numbers) for _ in range(count)]
        labels, places = zip(*parts, strict=True)
        return np.concatenate(labels).ravel().astype(np.int64), np.concatenate([part[:, :3] for part in places])

    @staticmethod
    def _old_parametric_node(numbers: Numbers) -> list[Array]:
        label, place, entity = numbers.records(1, ("i4", 1), ("f8", 3), ("i4", 2))
        numbers.take(int(entity[0, 0]) % 3)
        return [label, place]

    def _block_of_nodes(self, numbers: Numbers) -> list[Array]:
        header = numbers.take(3, "i4").tolist()
        count = numbers.one(self._size)
        width = 3 + header[2] * (header[0 if self._version > 4 else 1] % 3)
        if self._version > 4:
            return [numbers.table(count, 1, self._size), numbers.table(count, width)]
        return numbers.records(count, ("i4", 1), ("f8", width))

    def elements(self, body: bytes) -> _Blocks:
        if self._version < 4:
            return self._old_binary_elements(body) if self._order else self._old_text_elements(body)
        count, numbers = self._blocks(body)
        blocks = []
        for _ in range(count):
            *entity, kind = numbers.take(3, "i4").tolist()
            name, width = _name_and_width(kind)
            nodes = numbers.table(numbers.one(self._size), 1 + width, self._label)[:, 1:]
            blocks.append(_Block(name, nodes, tuple(entity if self._version > 4 else entity[::-1])))
        return blocks

    def physical_groups(self, entities: bytes | None) -> dict[tuple[int, ...], list[int]]:
        """The physical groups of each entity, keyed by its dimension and number."""
        found: dict[tuple[int, ...], list[int]] = {}
        if entities is None:
            return found
        numbers = Numbers(entities, self._order)
        for dimension, count in enumerate(numbers.take(4, self._size).tolist()):
            for _ in range(count):
                tag = numbers.one()
                numbers.take(3 if dimension == 0 and self._version > 4 else 6)  # Skip its place or bounding box.
                found[dimension, tag] = numbers.take(numbers.one(self._size), "i4").tolist()
                if dimension:
                    numbers.take(numbers.one(self._size), "i4")  # Skip the entities that bound it.
        return found

    def _old_text_elements(self, body: bytes) -> _Blocks:
        count, numbers = self._counted(body)
        values = numbers.take(numbers.left, "i4").tolist()
        place = 0
        rows: dict[tuple[str, int], list[list[int]]] = {}
        for _ in range(count):
            name, width = _name_and_width(values[place + 1])
            tags = values[place + 3 : place + 3 + values[place + 2]] if self._version >= 2 else [values[place + 2], 0]
            place += width + 3 + len(tags)
            rows.setdefault((name, tags[0] if tags else 0), []).append(values[place - width : place])
        return [_Block(name, np.array(nodes), (group,)) for (name, group), nodes in rows.items()]

    def _old_binary_elements(self, body: bytes) -> _Blocks:
        left, numbers = self._counted(body)
        parts: dict[tuple[str, int], list[Array]] = {}
        while left > 0:
            number, count, tags = numbers.take(3, "i4").tolist()
            name, width = _name_and_width(number)
            table = numbers.table(count, 1 + tags + width, "i4")
            groups = table[:, 1] * (tags > 0)
            for group in {*groups.tolist()}:
                parts.setdefault((name, group), []).append(table[groups == group, -width:])
            left -= max(count, 1)
        return [_Block(name, np.concatenate(tables), (group,)) for (name, group), tables in parts.items()]

    def data(self, body: bytes, labels: Array) -> tuple[str, Array]:
        tags = []
        for _ in range(3):
            count, _, body = body.lstrip().partition(b"\n")
            *own, body = body.split(b"\n", int(count))
            tags.append(own)
        width, count = int(tags[2][1]), int(tags[2][2])
        nodes, values = Numbers(body, self._order).records(count, ("i4", 1), ("f8", width))
        full = np.full((len(labels), width), np.nan)
        known = np.isin(nodes[:, 0], labels)
        full[positions(labels, nodes[known, 0])] = values[known]
        return b"".join(tags[0][:1]).decode(errors="replace").strip('" \r'), full
