"""Convert what meshio read to a sound mesh of simplices, with a note of every change."""

import itertools

import meshio
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...base import InputError, limits
from ...base.types import Array, Indices
from .. import simplex
from ..geometry import qualities
from ..mesh import Groups, Mesh, curved_through
from ..split import CORNERS, family, geometry_order, node_count, shape_functions, split
from .defects import require_sound

_Blocks = dict[str, Indices]


def convert(source: meshio.Mesh) -> tuple[Mesh, Indices]:
    """The mesh, and for each of its points the number that it has in the file."""
    notes: list[str] = []
    points = np.asarray(source.points, float)
    blocks, dimension = _filling_cells(source, notes)
    used = np.unique(np.concatenate([cells.ravel() for cells in blocks.values()]))
    if points.ndim != 2 or used[0] < 0 or used[-1] >= len(points):
        raise InputError("its cells refer to points that it does not list; it may be truncated")
    if not (np.abs(points[used]) < 1e30).all():
        raise InputError("some coordinates are not finite")
    if len(used) < len(points):
        notes.append(f"dropped {len(points) - len(used)} unused point(s)")
    points = _in_own_space(points, used, dimension, notes)
    merged = _merge_duplicates(points, used, blocks, notes)
    blocks = _without_repeats({name: merged[cells] for name, cells in blocks.items()}, notes)

    order = max(map(geometry_order, blocks))
    parts = [_simplices(name, cells, points, order, notes) for name, cells in blocks.items()]
    kept, cells = np.unique(np.concatenate([cells for cells, _ in parts]), return_inverse=True)
    mesh = Mesh(points[kept], cells.reshape(-1, dimension + 1))
    if order > 1:
        mesh = curved_through(mesh, order, np.arange(len(mesh.cells)), np.concatenate([nodes for _, nodes in parts]))
    require_sound(mesh)
    if qualities(mesh).min() < 0.01:
        notes.append("some cells are slivers (quality under 0.01), which costs accuracy")
    numbers = np.full(len(points), -1)
    numbers[kept] = np.arange(len(kept))
    groups = _groups(mesh, (source.info or {}).get("groups", {}), numbers[merged])
    return Mesh(mesh.points, mesh.cells, mesh.curvature, tuple(notes), groups=groups), kept


def _groups(mesh: Mesh, listed: dict[str, list[Indices]], numbers: Indices) -> Groups | None:
    """The named parts of the wall.

    `listed` has the corners of each group's lines and faces, which `numbers` maps to the mesh's vertices.
    """
    members = {}
    width = mesh.dimension
    for name, blocks in listed.items():
        faces = [numbers[cells] for cells in blocks if (cells.shape[1] > 2) == (width == 3)]
        # A quadrilateral has become two triangles, by either diagonal.
        facets = [cells[:, some] for cells in faces for some in itertools.combinations(range(cells.shape[1]), width)]
        rows = simplex.unique_rows(np.sort(np.vstack([mesh.wall, *facets]), axis=1))[1] if facets else np.zeros(0)
        if (is_in := np.isin(rows[: len(mesh.wall)], rows[len(mesh.wall) :])).any():
            members[name] = is_in
    return Groups(mesh.points[mesh.wall], members) if members else None


def _filling_cells(source: meshio.Mesh, notes: list[str]) -> tuple[_Blocks, int]:
    listed = [block for block in source.cells if len(block.data)]
    dimension = max((block.dim for block in listed), default=0)
    if dimension < 2:
        raise InputError(
            "it has no triangles, quadrilaterals, tetrahedra or hexahedra. It may be truncated; "
            "in Gmsh, put the surface or volume in a physical group"
        )
    if lower := sum(len(block.data) for block in listed if block.dim < dimension):
        notes.append(f"ignored {lower} cell(s) of lower dimension (points, lines or surfaces)")
    listed = [block for block in listed if block.dim == dimension]
    limits.require_at_most(sum(map(len, listed)), limits.CELLS, "the number of cells", "Use a coarser mesh.")
    straightened = source.info.get("straightened", []) if isinstance(source.info, dict) else []
    if names := [name for name in straightened if CORNERS[family(name)].shape[1] == dimension]:
        notes.append(f"took only the corners of its {' and '.join(names)} cells, so their walls are straight")
    blocks = {}
    for name in dict.fromkeys(block.type for block in listed):
        geometry_order(name)
        arrays = [np.asarray(block.data, np.intp) for block in listed if block.type == name]
        if any(cells.shape[1:] != (node_count(name),) for cells in arrays):
            raise InputError(f"some {name} cells have the wrong number of nodes; it may be truncated")
        blocks[name] = np.concatenate(arrays)
    return blocks, dimension


def _in_own_space(points: Array, used: Indices, dimension: int, notes: list[str]) -> Array:
    if points.shape[1] < dimension:
        raise InputError(f"it has cells of dimension {dimension} but {points.shape[1]} coordinate(s)")
    if points.shape[1] == dimension:
        return points
    spans = np.ptp(points[used], axis=0)
    if spans.min() <= 1e-9 * spans.max():
        constant = 2 if spans[2] <= 1e-9 * spans.max() else int(spans.argmin())
        renamed = "" if constant == 2 else "; the other two are now x and y"
        notes.append(f"dropped the constant {'xyz'[constant]} coordinate{renamed}")
        return np.delete(points, constant, axis=1)
    centred = points[used] - points[used].mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if np.abs(centred @ normal).max() > 1e-4 * spans.max():
        raise InputError(
            "its cells form a curved surface, not a flat domain or a solid. For a solid, mesh the volume too"
        )
    first, second = np.delete(np.eye(3), np.abs(normal).argmax(), axis=0)
    first = first - normal * (first @ normal)
    first /= np.linalg.norm(first)
    across = np.cross(normal, first)
    notes.append("turned the mesh's plane into the xy plane")
    return points @ np.column_stack([first, across * np.sign(across @ second)])


def _merge_duplicates(points: Array, used: Indices, blocks: _Blocks, notes: list[str]) -> Indices:
    """Map each point to the first one at its place, to within a ten-thousandth of the shortest side at either."""
    shortest = np.full(len(points), np.inf)
    for name, cells in blocks.items():
        corners = cells[:, : len(CORNERS[family(name)])]
        sides = np.linalg.norm(points[corners] - points[np.roll(corners, 1, axis=1)], axis=2)
        np.minimum.at(shortest, cells, np.where(sides > 0, sides, np.inf).min(axis=1)[:, None])
    reach = 1e-4 * np.where(np.isfinite(shortest[used]), shortest[used], 0)
    gaps, nearest = KDTree(points[used]).query(points[used], k=list(range(1, min(len(used), 4) + 1)))
    nearest = np.asarray(nearest)
    close = gaps <= np.minimum(reach[:, None], reach[nearest])
    links = sparse.coo_array(
        (np.ones(close.sum()), (np.nonzero(close)[0], nearest[close])), shape=(len(used), len(used))
    )
    places, label = connected_components(links, directed=False)
    if places < len(used):
        notes.append(f"merged {len(used) - places} duplicated point(s)")
    merged = np.arange(len(points))
    merged[used] = used[np.unique(label, return_index=True)[1]][label]
    return merged


def _without_repeats(blocks: _Blocks, notes: list[str]) -> _Blocks:
    single = {name: cells[np.sort(simplex.unique_rows(np.sort(cells, axis=1))[0])] for name, cells in blocks.items()}
    if repeats := sum(len(blocks[name]) - len(single[name]) for name in blocks):
        notes.append(f"dropped {repeats} cell(s) that were listed twice")
    return single


def _simplices(name: str, cells: Indices, points: Array, order: int, notes: list[str]) -> tuple[Indices, Array]:
    """The vertices of each simplex, ascending, and its Lagrange nodes if the mesh is curved."""
    corners = CORNERS[family(name)]
    dimension = corners.shape[1]
    vertices = cells[:, : len(corners)]
    local = split(name, vertices, points)
    local = np.take_along_axis(local, np.argsort(np.take_along_axis(vertices[:, None], local, axis=2)), axis=2)
    simplices = np.take_along_axis(vertices[:, None], local, axis=2)
    # A quadrilateral or hexahedron with a repeated vertex is how some programs write a triangle or wedge.
    proper = np.asarray((np.diff(simplices, axis=2) > 0).all(axis=2))
    proper |= ~proper.any(axis=1, keepdims=True)
    if len(corners) > dimension + 1:
        notes.append(f"split {len(cells)} {name} cell(s) into {'triangles' if dimension == 2 else 'tetrahedra'}")
    if order == 1:
        return simplices[proper], np.zeros(0)
    weights = simplex.lattice(dimension, order) / order
    if geometry_order(name) == 1:
        return simplices[proper], weights @ points[simplices[proper]]
    parents = np.nonzero(proper)[0]
    patterns, pattern = simplex.unique_rows(local[proper])
    shapes = shape_functions(name, weights @ corners[local[proper][patterns]])
    origin = points[cells[parents, :1]]
    return simplices[proper], origin + shapes[pattern] @ (points[cells[parents]] - origin)
