"""The built-in domains."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ..base import limits
from ..base.types import Indices
from . import simplex
from .mesh import Curvature, Mesh, curved_through
from .refining.refine import lattice_mesh
from .split import split_solids

# At this order a rim of twelve cells is a circle to 1e-9.
_DISK_ORDER = 6
_CYLINDER_ORDER = 4
_BALL_ORDER = 4


def disk(radius: float = 1.0, size: float = 0.25) -> Mesh:
    """A mesh of rings of triangles about the origin, with a curved rim.

    Args:
        radius: That of the disk.
        size: The length of an edge.

    Example:
        >>> meshes.disk(5, size=0.5)
    """
    rings = _divisions(radius, size)
    _require_room(6.0 * rings**2)
    flat = _polygon(radius, rings)
    return _round_the_rim(flat, radius, _DISK_ORDER)


def rectangle(width: float = 1.0, height: float = 1.0, size: float = 0.25) -> Mesh:
    """A mesh of a rectangle with one corner at the origin. Its diagonals alternate, so it has the domain's symmetry.

    Args:
        width: Its length along x.
        height: Its length along y.
        size: The length of an edge.

    Example:
        >>> meshes.rectangle(2, 1, size=0.1)
    """
    across, up = (2 * _divisions(length / 2, size) for length in (width, height))
    _require_room(2.0 * across * up)
    x, y = np.meshgrid(np.linspace(0, width, across + 1), np.linspace(0, height, up + 1), indexing="ij")
    number = np.arange(x.size).reshape(x.shape)
    quads = np.stack([number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]], axis=-1)
    odd = np.add.outer(np.arange(across), np.arange(up)) % 2 == 1
    quads[odd] = np.roll(quads[odd], 1, axis=1)
    cells = quads[:, :, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return Mesh(np.column_stack([x.ravel(), y.ravel()]), np.sort(cells, axis=1))


def interval(width: float = 1.0, size: float = 0.125) -> Mesh:
    """A mesh of equal segments.

    Args:
        width: It runs from x = 0 to this.
        size: The length of an edge.

    Example:
        >>> meshes.interval(10, size=0.1)
    """
    count = _divisions(width, size)
    _require_room(count)
    return Mesh(np.linspace(0, width, count + 1)[:, None], np.arange(count)[:, None] + np.arange(2))


def box(width: float = 1.0, height: float = 1.0, depth: float = 1.0, size: float = 0.34) -> Mesh:
    """A mesh of a box with one corner at the origin. Each brick is Kuhn's six tetrahedra, of which none is obtuse.

    Args:
        width: Its length along x.
        height: Its length along y.
        depth: Its length along z.
        size: The length of an edge.

    Example:
        >>> meshes.box(2, 1, 1, size=0.5)
    """
    sides = (width, height, depth)
    counts = [_divisions(side, size) for side in sides]
    _require_room(6.0 * math.prod(counts))
    axes = np.meshgrid(*(np.linspace(0, side, n + 1) for side, n in zip(sides, counts, strict=True)), indexing="ij")
    number = np.arange(axes[0].size).reshape(axes[0].shape)
    paths = np.cumsum([(0, *steps) for steps in itertools.permutations(number.strides)], axis=1)
    cells = number[:-1, :-1, :-1].reshape(-1, 1, 1) + paths // number.itemsize
    return Mesh(np.column_stack([axis.ravel() for axis in axes]), cells.reshape(-1, 4))


def ball(radius: float = 1.0, size: float = 0.34) -> Mesh:
    """A mesh of tetrahedra about the origin, with a curved wall. It is made of nested cubes, each blown up to a
    sphere.

    Args:
        radius: That of the ball.
        size: The length of an edge.

    Example:
        >>> meshes.ball(2, size=1)
    """
    shells = _divisions(0.85 * radius, size)
    _require_room(48.0 * shells**3)
    corners = sorted(itertools.product((-1, 0, 1), repeat=3), key=np.count_nonzero)
    paths = [
        [corners.index(tuple(point)) for point in np.cumsum([np.zeros(3), *np.diag(signs)[list(axes)]], axis=0)]
        for signs in itertools.product((-1, 1), repeat=3)
        for axes in itertools.permutations(range(3))
    ]
    cube = lattice_mesh(Mesh(np.array(corners, float), np.array(paths)), shells)[0]
    levels = np.abs(cube.points).max(axis=1)
    lengths = np.linalg.norm(cube.points, axis=1)
    flat = Mesh(cube.points * (radius * levels / np.maximum(lengths, 1e-300))[:, None], cube.cells)
    on_wall = (levels > 1 - 1e-9)[flat.cells]
    curved = np.flatnonzero(on_wall.sum(axis=1) > 1)
    weights = simplex.lattice(3, _BALL_ORDER) / _BALL_ORDER
    vertices = flat.points[flat.cells[curved]]
    # A node moves as the point of the wall above it does, times the square of its share in the wall's vertices.
    outer = weights * on_wall[curved, None]
    share = outer.sum(axis=2, keepdims=True)
    above = outer @ vertices
    gap = radius * share / np.maximum(np.linalg.norm(above, axis=2, keepdims=True), 1e-300) - 1
    return curved_through(flat, _BALL_ORDER, curved, weights @ vertices + share * gap * above)


def cylinder(radius: float = 1.0, height: float = 1.0, size: float = 0.34) -> Mesh:
    """A mesh of tetrahedra about the z axis, with a curved wall.

    Args:
        radius: That of the cylinder.
        height: It runs from z = 0 to this.
        size: The length of an edge.

    Example:
        >>> meshes.cylinder(1, 2, size=0.5)
    """
    rings, layers = _divisions(radius, size), _divisions(height, size)
    _require_room(18.0 * rings**2 * layers)
    base = _round_the_rim(_polygon(radius, rings), radius, _CYLINDER_ORDER)
    count = len(base.points)
    heights = np.linspace(0, height, layers + 1)
    points = np.column_stack([np.tile(base.points, (layers + 1, 1)), heights.repeat(count)])
    lower = (base.cells + count * np.arange(layers)[:, None, None]).reshape(-1, 3)
    wedges = np.hstack([lower, lower + count])
    # Both triangles of a wedge ascend, so its corners do too once their positions are in order.
    corners = np.sort(split_solids("wedge", wedges), axis=2)
    straight = Mesh(points, np.take_along_axis(wedges[:, None], corners, axis=2).reshape(-1, 4))

    # Each tetrahedron bends as the triangle below it does.
    assert base.curvature is not None
    below = np.tile(np.arange(len(base.cells)), layers).repeat(3)
    curved = np.flatnonzero(np.isin(below, base.curvature.cells))
    weights = simplex.lattice(3, _CYLINDER_ORDER) / _CYLINDER_ORDER
    lowest = curved[: len(curved) // layers]  # The other layers repeat the lowest.
    in_base = weights @ simplex.nodes(2, 1)[corners.reshape(-1, 4)[lowest] % 3]
    across = base.map_each(below[lowest].repeat(len(weights)), in_base.reshape(-1, 2))[0].reshape(in_base.shape)
    nodes = weights @ points[straight.cells[curved]]
    nodes[..., :2] = np.tile(across, (layers, 1, 1))
    return curved_through(straight, _CYLINDER_ORDER, curved, nodes)


def _divisions(length: float, size: float) -> int:
    return max(1, math.ceil(min(length / size, 1e15) - 1e-9))


def _require_room(cells: float) -> None:
    limits.require_at_most(cells, limits.CELLS, "the number of cells", "Raise fem.size.")


def _polygon(radius: float, rings: int) -> Mesh:
    """A straight mesh of a disk. Ring k holds 6k points, and each sixth is a triangle cut into rings² cells."""
    ring = np.repeat(np.arange(rings + 1), np.maximum(1, 6 * np.arange(rings + 1)))

    def number(k: Indices, position: Indices) -> Indices:
        return np.where(k > 0, 1 + 3 * k * (k - 1) + position % np.maximum(1, 6 * k), 0)

    angle = 2 * np.pi * (np.arange(len(ring)) - number(ring, 0 * ring)) / np.maximum(1, 6 * ring)
    points = radius / rings * ring[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    k, j = np.tril_indices(rings)
    sixth = np.arange(6)[:, None]
    inner = sixth * k + j
    outer = sixth * (k + 1) + j
    outward = np.stack([number(k, inner), number(k + 1, outer), number(k + 1, outer + 1)], axis=-1)
    inward = np.stack([number(k, inner), number(k, inner + 1), number(k + 1, outer + 1)], axis=-1)[:, j < k]
    return Mesh(points, np.sort(np.vstack([outward.reshape(-1, 3), inward.reshape(-1, 3)]), axis=1))


def _round_the_rim(mesh: Mesh, radius: float, order: int) -> Mesh:
    """Bend every edge along the rim into an arc, and blend the bend smoothly into its cells."""
    on_rim = (np.hypot(*mesh.points.T) > radius * (1 - 1e-9))[mesh.cells]
    curved = np.flatnonzero(on_rim.sum(axis=1) > 1)
    corners = mesh.points[mesh.cells[curved]] @ np.array([1, 1j])
    weights = simplex.lattice(2, order) / order
    bend = np.zeros((len(curved), len(weights)), complex)
    for i, j in itertools.combinations(range(3), 2):
        arcs = on_rim[curved, i] & on_rim[curved, j]
        between = weights[:, i] * weights[:, j] > 0
        start, end = corners[arcs, i, None], corners[arcs, j, None]
        share = (1 + weights[between, j] - weights[between, i]) / 2
        gap = start * np.exp(1j * share * np.angle(end / start)) - (start + share * (end - start))
        bend[np.ix_(arcs, between)] += gap * weights[between, i] * weights[between, j] / (share * (1 - share))
    offsets = np.stack([np.real(bend), np.imag(bend)], axis=-1)
    return Mesh(mesh.points, mesh.cells, Curvature(order, curved, offsets))


def radius_of(dimension: int, radius: float, size: float) -> Mesh:
    """A mesh of a radius that stands for a whole disk or ball."""
    return replace(interval(radius, size), revolved=dimension)
