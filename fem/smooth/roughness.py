"""How well each cell's polynomial has converged."""

import numpy as np

from ...base.types import Array
from ...model.formulas.term import Local
from ...model.system.fluxes import Flux
from ...model.system.system import Equation, System
from ..space import Space

# A cell that holds less than this share of a field counts for less: a corner's singularity is not followed for ever.
_SLIGHT = 1e-7
# A dip counts up to this multiple of the top degree. A deeper one has come from elsewhere, and no cut would mend it.
_DEEPEST = 4.0
# An error where a field is thin grows with it. It counts as up to this many times as large.
_MOST_AMPLIFICATION = 10.0
# An error of D/χ in a signal changes a density by its own size. The top degree overstates a signal's by this much.
_SMOOTHER = 15.0
# A peak is reported, so within this share of the range from it the yardstick is the second share of its height.
_SUMMIT, _OF_A_SUMMIT = 0.03, 1 / 8
# Above all it is the last one, so from this share of the run it is the second.
_LATE, _OF_A_LAST_SUMMIT = 0.8, 1 / 40


def roughness(system: System, fluxes: list[Flux], space: Space, state: Array, scales: Array, t: float) -> Array:
    """(field, cell): the top degree of the polynomial, or its dip below 0, over the yardstick."""
    on_cells, levels = state.take(space.dofs, axis=1), system.levels(t)
    errors = _largest(np.abs(on_cells @ space.tables.top_degree))
    yardsticks = scales.take(space.corners.T, axis=1).mean(axis=1)
    means = on_cells @ space.tables.mean
    local = system.local(means, space.centres, t)
    for field, equation in enumerate(system.equations):
        if equation.stays_positive and state[field].min() < -levels[field]:
            dips = _largest(-on_cells[field]) - levels[field]
            errors[field] = dips.clip(errors[field], _DEEPEST * errors[field])
            yardsticks[field] /= _amplification(equation, local, yardsticks[field], system.duration - t)
    for field, flux in enumerate(fluxes):
        for signal, pull in flux.pulls.items():
            felt = np.abs(means[field] * pull.unchecked(local))
            allowed = _SMOOTHER * yardsticks[field] * flux.diffusivity(local)
            yardsticks[signal] = np.fmin(yardsticks[signal], np.where(allowed > 0, allowed / (felt + 1e-300), np.inf))
    of_a_summit = _OF_A_LAST_SUMMIT if t > _LATE * system.duration else _OF_A_SUMMIT
    for field in np.flatnonzero([equation.is_density for equation in system.equations]):
        is_on_top = _largest(on_cells[field]) > state[field].max() - _SUMMIT * np.ptp(state[field])
        yardsticks[field, is_on_top] = np.minimum(
            yardsticks[field, is_on_top], of_a_summit * np.abs(state[field]).max()
        )
    held = (np.abs(means) + errors) * space.cell_volumes
    weights = np.minimum(held / np.maximum(_SLIGHT * held.sum(axis=1, keepdims=True), 1e-300), 1)
    return errors / yardsticks * np.where(space.cell_volumes < _SLIGHT * space.volume, weights, 1)


def _largest(values: Array) -> Array:
    """Along the last axis, which is short."""
    return np.ascontiguousarray(np.moveaxis(values, -1, 0)).max(axis=0)


def _amplification(equation: Equation, local: Local, yardsticks: Array, time_left: float) -> Array | float:
    if not (equation.reaction and equation.tau):
        return 1.0
    rates = np.maximum(equation.reaction.by(equation.name)(local), 0) / equation.tau
    growth = np.exp(np.minimum(rates * min(time_left, 1e100), np.log(_MOST_AMPLIFICATION)))
    return np.clip(yardsticks / (local[equation.name] + 1e-30 * yardsticks), 1, np.maximum(growth, 1))
