"""The roughness, which measures how well each cell's polynomial has converged."""

from collections.abc import Sequence

import numpy as np

from ...base.types import Array
from ...model.system.fluxes import Flux
from ...model.system.system import System
from ...model.system.traces import Traces
from ..space import Space

# A cell that holds less than this share of a field counts for less: a corner's singularity is not followed for ever.
_SLIGHT = 1e-7
# A dip counts up to this multiple of the top degree. A deeper one has come from elsewhere, and no cut would mend it.
_DEEPEST = 4.0
# Where a field can grow, its error weight is at most this many times its value.
_OF_A_TRACE = 4.0
# A field smooths its forcing, so that may be this many times as rough.
_SMOOTHED = 10
# A cell that holds less than this share of a forcing counts for less, by dimension: a jump in it is never resolved.
_SLIGHT_FORCING = {1: 1e-3, 2: 1e-4, 3: 1e-4}
# An error of D/χ in a signal changes a density by its own size. The top degree overstates a signal's by this much.
_SMOOTHER = 15.0
# A peak is reported, so the cells within this share of the range from it get a smaller error weight.
_SUMMIT = 0.03
# The error weight at a summit is at most this share of its height.
_OF_A_SUMMIT = 1 / 8
# The last peak matters most, so it is resolved better from this share of the run on.
_LATE = 0.8
# Late in the run, the error weight at a summit is at most this share of its height.
_OF_A_LAST_SUMMIT = 1 / 40


def roughness(
    system: System, fluxes: list[Flux], space: Space, traces: Traces, state: Array, scales: Array, t: float
) -> Array:
    """Return each polynomial's top degree, or its dip below 0, over the error weight, as (field, cell).

    The `traces` are at the cells' centres.
    """
    on_cells, levels = state.take(space.dofs, axis=1), system.levels(t)
    errors = _largest(np.abs(on_cells @ space.tables.top_degree))
    error_weights = scales.take(space.corners.T, axis=1).mean(axis=1)
    means = on_cells @ space.tables.mean
    local = system.local(means, space.centres, t)
    for field, equation in enumerate(system.equations):
        if equation.stays_positive and state[field].min() < -levels[field]:
            dips = _largest(-on_cells[field]) - levels[field]
            errors[field] = dips.clip(errors[field], _DEEPEST * errors[field])
    for field, flux in enumerate(fluxes):
        for signal, pull in flux.pulls.items():
            felt = np.abs(means[field] * pull.unchecked(local))
            allowed = _SMOOTHER * error_weights[field] * flux.diffusivity(local)
            error_weights[signal] = np.fmin(
                error_weights[signal], np.where(allowed > 0, allowed / (felt + 1e-300), np.inf)
            )
    of_a_summit = _OF_A_LAST_SUMMIT if is_late(system, t) else _OF_A_SUMMIT
    for field in np.flatnonzero([equation.is_density for equation in system.equations]):
        is_on_top = _largest(on_cells[field]) > state[field].max() - _SUMMIT * np.ptp(state[field])
        error_weights[field, is_on_top] = np.minimum(
            error_weights[field, is_on_top], of_a_summit * np.abs(state[field]).max()
        )
    for field in traces.fields:
        error_weights[field] = np.minimum(error_weights[field], _OF_A_TRACE * traces.sizes(field, local))
    held = (np.abs(means) + errors) * space.cell_volumes
    weights = np.minimum(held / np.maximum(_SLIGHT * held.sum(axis=1, keepdims=True), 1e-300), 1)
    return errors / error_weights * np.where(space.cell_volumes < _SLIGHT * space.volume, weights, 1)


def is_late(system: System, t: float) -> bool:
    return t > _LATE * system.duration


def _largest(values: Array) -> Array:
    """Return the maximum along the last axis, which is short."""
    return np.ascontiguousarray(np.moveaxis(values, -1, 0)).max(axis=0)


def roughness_of_the_forcing(system: System, space: Space, places: Array, times: Sequence[float]) -> Array:
    """Return the forcing's roughness in each cell. `places` are those of the cells' nodes.

    A forcing must be resolved before its effect can be.
    """
    found = np.zeros(len(places))
    slight = _SLIGHT_FORCING[space.mesh.dimension]
    for values, is_hiding in system.forcing.profiles(places, times):
        size = np.abs(values).max() or 1.0
        whole = space.cell_volumes @ np.abs(values).mean(axis=1) / size
        weights = np.minimum(space.cell_volumes / (slight * (whole or space.volume)), 1)
        top_degree = _largest(np.abs(values @ space.tables.top_degree)) / size
        found = np.maximum(found, weights * np.where(is_hiding, 1.0, top_degree / _SMOOTHED))
    return found
