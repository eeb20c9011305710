"""The parts that the readers of all formats share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ...base import InputError, limits
from ...base.files import decode, read_bytes
from ...base.types import Array, Indices
from ..split import CORNERS, family, further_nodes, is_followed

_DEEPEST_INCLUDE = 8


@dataclass(frozen=True, eq=False)
class MeshFile:
    path: Path
    raw: bytes

    @cached_property
    def _decoded(self) -> str | None:
        return decode(self.raw)

    @property
    def is_text(self) -> bool:
        return self._decoded is not None

    @property
    def text(self) -> str:
        if self._decoded is None:
            raise InputError("it is not text, as a file with this extension should be")
        return self._decoded

    @cached_property
    def plain(self) -> bytes:
        """The content as UTF-8 with plain line ends if it is text, and otherwise the raw bytes."""
        return self.raw if self._decoded is None else self._decoded.encode()


def truncated(sign: str) -> InputError:
    return InputError(f"it is truncated: {sign}")


class Numbers:
    """A reader that takes numbers in turn from text, or from bytes if their order, "<" or ">", is given."""

    def __init__(self, data: bytes | str, byte_order: str = "") -> None:
        self._order, self._place = byte_order, 0
        self._bytes = data if isinstance(data, bytes) else b""
        self._parsed = np.zeros(0) if byte_order else np.array(data.split(), float)

    def _advance(self, length: int) -> int:
        """Advance by `length`, and return the previous position."""
        start = self._place
        self._place = self._place + length
        if length < 0 or self.left < 0:
            raise truncated("it has fewer numbers than it announces")
        return start

    def take(self, count: int, kind: str = "f8") -> Array:
        """Take the next `count` numbers. Integers are returned with 64 bits, and other numbers as doubles."""
        start = self._advance(int(count) * (np.dtype(kind).itemsize if self._order else 1))
        found = (
            np.frombuffer(self._bytes, self._order + kind, int(count), start)
            if self._order
            else self._parsed[start : self._place]
        )
        return found.astype(float if kind[0] == "f" else np.int64)

    def table(self, rows: int, columns: int, kind: str = "f8") -> Array:
        return self.take(int(rows) * int(columns), kind).reshape(rows, columns)

    def one(self, kind: str = "i4") -> int:
        return int(self.take(1, kind)[0])

    def records(self, count: int, *fields: tuple[str, int]) -> list[Array]:
        """A table for each field, given by its kind and width."""
        if not self._order:
            return np.split(
                self.table(count, sum(n for _, n in fields)), np.cumsum([n for _, n in fields])[:-1], axis=1
            )
        layout = np.dtype([("", self._order + kind, (width,)) for kind, width in fields])
        rows = np.frombuffer(self._bytes, layout, int(count), self._advance(int(count) * layout.itemsize)).copy()
        return [rows[name] for name in layout.names or ()]

    @property
    def left(self) -> int:
        return len(self._bytes if self._order else self._parsed) - self._place


def without_comments(text: str) -> str:
    return re.sub(r"#.*", "", text)


def positions(labels: Array, wanted: Array) -> Indices:
    """The position of each wanted label among the labels of the points."""
    order = np.argsort(labels)
    found = order[np.searchsorted(labels, wanted, sorter=order).clip(max=len(labels) - 1)]
    if not np.array_equal(labels[found], wanted):
        raise InputError("its cells refer to points that it does not list; it may be truncated")
    return found


def assembled(points: Array, blocks: Iterable[tuple[str, Array]], labels: Array | None = None) -> meshio.Mesh:
    """Assemble a meshio mesh from blocks of cells, which are named as in meshio and have their corners first.

    If `labels` are given, the cells refer to their points by those.
    """
    cells = []
    straightened = set()
    for name, nodes in blocks:
        nodes = np.asarray(nodes, np.int64) if labels is None else positions(labels, np.asarray(nodes))
        if family(name) not in CORNERS:
            name = "vertex"
            nodes = nodes[:, :1]
        elif not is_followed(name):
            straightened.add(name)
            name, nodes = family(name), nodes[:, : len(CORNERS[family(name)])]
        cells.append((name, nodes))
    return meshio.Mesh(points, cells, info={"straightened": sorted(straightened), "cell data": []})


def joined(pieces: list[meshio.Mesh]) -> meshio.Mesh:
    """Join the pieces into one mesh. The points that they share are not merged."""
    if len(pieces) == 1:
        return pieces[0]
    firsts = np.cumsum([0, *(len(piece.points) for piece in pieces[:-1])])
    cells: list[Any] = [
        (block.type, np.asarray(block.data) + first)
        for piece, first in zip(pieces, firsts, strict=True)
        for block in piece.cells
    ]
    names = [name for name in pieces[0].point_data if all(name in piece.point_data for piece in pieces)]
    values: Any = {name: np.concatenate([piece.point_data[name] for piece in pieces]) for name in names}
    info = {key: [item for piece in pieces for item in info_of(piece)[key]] for key in ("straightened", "cell data")}
    return meshio.Mesh(np.vstack([piece.points for piece in pieces]), cells, values, info=info)


def by_label(cells: Array, labels: Array) -> dict[str, list[Array]]:
    """Groups of the wall, from its lines or faces with a number each."""
    return {str(label): [cells[labels == label]] for label in np.unique(labels).tolist()}


def with_includes(text: str, path: Path, statement: re.Pattern[str], depth: int = 0) -> str:
    """Replace each `statement` in the text by the file that its first group names."""

    def included(match: re.Match[str]) -> str:
        other = path.parent / re.sub(r"\s*\n\s*", "", match[1]).strip(" \"'").replace("\\", "/")
        content = decode(read_bytes(other, "included file", limits.MESH_BYTES))
        if content is None or depth == _DEEPEST_INCLUDE or other.samefile(path):
            raise InputError(f"included file '{other}' is not text, or includes itself")
        return with_includes(content, other, statement, depth + 1)

    return statement.sub(included, text)


def by_type(cells: Iterable[tuple[str, list[int]]]) -> list[tuple[str, Array]]:
    """Gather single cells into one block for each type."""
    blocks: dict[str, list[list[int]]] = {}
    for name, nodes in cells:
        blocks.setdefault(name, []).append(nodes)
    return [(name, np.array(rows)) for name, rows in blocks.items()]


def cell_name(shape: str, nodes: int) -> str:
    return shape if shape not in CORNERS or nodes == len(CORNERS[shape]) else f"{shape}{nodes}"


def by_nearest_place(shape: str, nodes: Array, points: Array) -> tuple[str, Array]:
    """Put the higher-order nodes of a block in meshio's order, for formats that use another.

    Each node goes to the nearest place where a straight cell has one. All cells of a block share the order, so it is
    found by their vote.
    """
    name = cell_name(shape, nodes.shape[1])
    if name == shape or not is_followed(name) or not len(nodes):
        return name, nodes
    corners = len(CORNERS[shape])
    some = points[nodes[:: 1 + len(nodes) // 200]]
    places = np.stack([some[:, list(group)].mean(axis=1) for group in further_nodes(name)], axis=1)
    gaps = np.linalg.norm(places[:, :, None] - some[:, None, corners:], axis=3)
    order = np.median(gaps / gaps.max(axis=(1, 2), keepdims=True), axis=0).argmin(axis=1)
    return name, np.hstack([nodes[:, :corners], nodes[:, corners + order]])


def info_of(mesh: meshio.Mesh) -> dict[str, Any]:
    """The information that a reader gives beside the points and cells."""
    assert isinstance(mesh.info, dict)
    return mesh.info
