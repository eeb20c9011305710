"""The splitting of quadrilaterals, hexahedra, wedges and pyramids into simplices, and the shapes of meshio's cells."""

import itertools
import math
import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..base import InputError
from ..base.types import Array, Indices
from . import simplex

_FACES = {
    "hexahedron": [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
}
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
CORNERS: dict[str, Array] = {
    "triangle": simplex.nodes(2, 1),
    "quad": np.array(_SQUARE, float),
    "tetra": simplex.nodes(3, 1),
    "hexahedron": np.array([(*corner, z) for z in (0, 1) for corner in _SQUARE], float),
    "wedge": np.array([(*corner, z) for z in (0, 1) for corner in simplex.nodes(2, 1)]),
    "pyramid": np.array([*((*corner, 0) for corner in _SQUARE), (0, 0, 1)], float),
}
"""These are the corners of each reference cell, in meshio's order."""

# Each further node of a curved cell is the mean of some corners, in meshio's order.
_RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
_HEXAHEDRON_EDGES = [*_RING, *((a + 4, b + 4) for a, b in _RING), *((a, a + 4) for a in range(4))]
_HEXAHEDRON_FACES = [_FACES["hexahedron"][k] for k in (5, 3, 2, 4, 0, 1)]


def _along(edges: Sequence[tuple[int, int]], order: int) -> list[tuple[int, ...]]:
    return [(a,) * (order - k) + (b,) * k for a, b in edges for k in range(1, order)]


def _simplex_nodes(corners: tuple[int, ...], order: int) -> list[tuple[int, ...]]:
    """The nodes of a simplex in Gmsh's order: corners, edges, then each face and the inside as a smaller simplex."""
    if order <= 0:
        return [()] * (order == 0)
    edges = [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)][: 3 * (len(corners) - 2)]
    faces = [(0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)] if len(corners) == 4 else []
    inner = [part + node for part in (*faces, corners) for node in _simplex_nodes(part, order - len(part))]
    return [
        *((corner,) * order for corner in corners),
        *_along([(corners[a], corners[b]) for a, b in edges], order),
        *inner,
    ]


def _quad_nodes(order: int) -> list[tuple[int, ...]]:
    """The nodes of a quadrilateral in Gmsh's order, ring by ring."""
    places = []
    for low in range(order // 2 + 1):
        ring = np.array(_SQUARE) * (order - 2 * low) + low
        steps = range(1, order - 2 * low)
        places += [
            *ring[: 4 if 2 * low < order else 1],
            *(ring[a] + k * np.sign(ring[b] - ring[a]) for a, b in _RING for k in steps),
        ]
    counts = [((order - i) * (order - j), i * (order - j), i * j, (order - i) * j) for i, j in places]
    return [tuple(np.repeat(range(4), count).tolist()) for count in counts]


_HIGH_ORDERS = {
    **{f"triangle{math.comb(order + 2, 2)}": order for order in range(3, 11)},
    **{f"tetra{math.comb(order + 3, 3)}": order for order in range(3, 7)},
    **{f"quad{(order + 1) ** 2}": order for order in range(3, 7)},
}
_QUADRATIC: dict[str, list[tuple[int, ...]]] = {
    "triangle6": [(0, 1), (1, 2), (2, 0)],
    "quad8": list(_RING),
    "quad9": [*_RING, (0, 1, 2, 3)],
    "tetra10": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
    "hexahedron20": list(_HEXAHEDRON_EDGES),
    "hexahedron27": [*_HEXAHEDRON_EDGES, *_HEXAHEDRON_FACES, tuple(range(8))],
}
CURVED = (*_QUADRATIC, *_HIGH_ORDERS)


def is_followed(cell_type: str) -> bool:
    """Tell whether pks knows the shape of such a cell."""
    return cell_type in CORNERS or cell_type in CURVED


def further_nodes(cell_type: str) -> list[tuple[int, ...]]:
    if cell_type not in _HIGH_ORDERS:
        return _QUADRATIC.get(cell_type, [])
    order = _HIGH_ORDERS[cell_type]
    corners = len(CORNERS[family(cell_type)])
    return (_quad_nodes(order) if family(cell_type) == "quad" else _simplex_nodes(tuple(range(corners)), order))[
        corners:
    ]


def family(cell_type: str) -> str:
    return re.sub(r"\d.*", "", cell_type)


def node_count(cell_type: str) -> int:
    return len(CORNERS[family(cell_type)]) + len(further_nodes(cell_type))


def geometry_order(cell_type: str) -> int:
    """The degree of the simplices that follow a cell of this type."""
    if not is_followed(cell_type):
        known = ", ".join([*CORNERS, *_QUADRATIC])
        raise InputError(f"cells of type {cell_type} are not supported; save the mesh with one of {known}")
    return 1 if cell_type in CORNERS else _HIGH_ORDERS.get(cell_type, 2)


def shape_functions(cell_type: str, reference: Array) -> Array:
    """The weights of a curved cell's nodes at points of its reference cell, as (..., node)."""
    powers, coefficients = _polynomials(cell_type)
    return ((2 * reference[..., None, :] - 1) ** powers).prod(axis=-1) @ coefficients


@cache
def _polynomials(cell_type: str) -> tuple[Indices, Array]:
    corners = CORNERS[family(cell_type)]
    nodes = np.vstack([corners, *(corners[list(group)].mean(axis=0) for group in further_nodes(cell_type))])
    order = geometry_order(cell_type)
    powers = np.array(list(itertools.product(range(order + 1), repeat=corners.shape[1])))
    if family(cell_type) in ("triangle", "tetra"):
        powers = powers[powers.sum(axis=1) <= order]
    elif len(powers) > len(nodes):  # This is a serendipity element.
        powers = powers[(powers == 2).sum(axis=1) <= 1]
    return powers, np.linalg.inv(((2 * nodes[:, None] - 1) ** powers).prod(axis=-1))


def split(cell_type: str, vertices: Indices, points: Array) -> Indices:
    """The simplices of each cell as (cell, simplex, corner), given by positions in the cell's row of `vertices`."""
    name = family(cell_type)
    if name == "quad":
        return _split_quadrilaterals(points[vertices])
    if name in _FACES:
        return split_solids(name, vertices)
    return np.tile(np.arange(vertices.shape[1]), (len(vertices), 1, 1))


def _split_quadrilaterals(corners: Array) -> Indices:
    """Split along the diagonal that leaves the smaller triangle larger. In a concave cell that is the inner one."""
    choices = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
    sides = corners[:, choices[..., 1:]] - corners[:, choices[..., :1]]
    areas = simplex.determinant(sides.transpose(3, 4, 0, 1, 2))
    products = areas.prod(axis=2)
    return choices[(products[:, 1] > products[:, 0] + 1e-6 * np.abs(products[:, 0])).astype(int)]


def split_solids(name: str, vertices: Indices) -> Indices:
    """Cut each face from its lowest vertex, on which neighbours agree, and join the faces to the cell's lowest."""
    apex = vertices.argmin(axis=1)
    triangles, kept = [], []
    for face in map(np.array, _FACES[name]):
        turned = face[(vertices[:, face].argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)]
        for k in range(1, len(face) - 1):
            triangles.append(np.column_stack([apex, turned[:, [0, k, k + 1]]]))
            kept.append(~np.isin(apex, face))
    return np.stack(triangles, axis=1)[np.stack(kept, axis=1)].reshape(len(vertices), -1, 4)
