"""How well each cell's polynomial has converged, and the sizes of cells that this asks for."""

import numpy as np

from ...base.types import Array
from ...model.system.system import System
from ..space import Space

# A cell that holds less than this share of a field counts for less: a corner's singularity is not followed for ever.
_SLIGHT = 1e-7
# An error where a field is thin grows with it. It counts as up to this many times as large.
_MOST_AMPLIFICATION = 300.0


def roughness(system: System, space: Space, state: Array, scales: Array, t: float) -> Array:
    """(field, cell): the top degree of the polynomial, or its dip below 0, over the yardstick."""
    on_cells, levels = state.take(space.dofs, axis=1), system.levels(t)
    errors = _largest(np.abs(on_cells @ space.tables.top_degree))
    yardsticks = scales.take(space.corners, axis=1).mean(axis=2)
    for field, equation in enumerate(system.equations):
        if equation.stays_positive and state[field].min() < -levels[field]:
            errors[field] = np.maximum(errors[field], _largest(-on_cells[field]) - levels[field])
            if equation.reaction and equation.tau:
                yardsticks[field] /= _amplification(system, space, on_cells, field, yardsticks[field], t)
    sizes = np.abs(on_cells[..., 0]) + errors
    held = sizes * space.cell_volumes
    weights = np.minimum(held / np.maximum(_SLIGHT * held.sum(axis=1, keepdims=True), 1e-300), 1)
    is_small = space.cell_volumes < _SLIGHT * space.volume
    return errors / yardsticks * np.where(is_small, weights, 1)


def _largest(values: Array) -> Array:
    """Along the last axis, which is short."""
    return np.ascontiguousarray(np.moveaxis(values, -1, 0)).max(axis=0)


def _amplification(system: System, space: Space, on_cells: Array, field: int, yardsticks: Array, t: float) -> Array:
    equation = system.equations[field]
    assert equation.reaction is not None
    means = on_cells.mean(axis=2)
    local = system.local(means, space.mesh.points[space.mesh.cells].mean(axis=1).T, t)
    rates = np.maximum(equation.reaction.by(equation.name)(local), 0) / equation.tau
    growth = np.exp(np.minimum(rates * min(system.duration - t, 1e100), np.log(_MOST_AMPLIFICATION)))
    return np.clip(yardsticks / np.maximum(local[equation.name], 1e-300), 1, np.maximum(growth, 1))


def at_vertices(space: Space, sizes: Array, must_be_cut: Array) -> Array:
    """From sizes for the cells. A vertex takes the mean of its cells', unless one of those must be cut."""
    cells, corners = space.mesh.cells, space.corners
    logs = np.bincount(corners.ravel(), np.log(sizes).repeat(corners.shape[1])) / np.bincount(corners.ravel())
    found = np.exp(logs)
    # Bisection cuts a cell if any one corner asks for it, so the corner that has least to lose does.
    rough = np.flatnonzero(must_be_cut)
    np.minimum.at(found, corners[rough, found[corners[rough]].argmin(axis=1)], sizes[rough])
    by_vertex = np.empty(len(space.mesh.points))
    by_vertex[cells] = found[corners]
    return by_vertex
