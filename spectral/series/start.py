"""A start on the modes. It is sampled on ever finer grids, until these resolve it or cost too much."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...model import Start
from ...model.system.system import System
from ..bases.modes import Counts, Modes
from .resolution import FEWEST, fewest_counts, grown, size_of, tails_of
from .scales import Scales, response_to_the_place

# A total that the grid gives to this share is better than the one that is known.
_SAME_TOTAL = 2e-5
# The series is compared with the start at this many places off the grid.
_SPOT_CHECKS = 64
# Off the grid, the series may miss the start by this many tolerances.
_LEEWAY = 30
# Only a jump leaves a tail of this share of a field's range on the finest grid.
_OF_A_JUMP = 0.01


@dataclass(frozen=True)
class Budget:
    """The limits on the number of modes, for a start that no count would resolve."""

    kept: int
    sampled: int
    """More modes are sampled than are kept, so that what is cut off does not spoil the rest."""
    longest: Counts
    """At most this many modes are kept along each axis."""
    longest_sampled: Counts


def sampled(system: System, modes: Modes, start: Start) -> Array:
    values = start.state(modes.points, system.means) - system.levels(0.0)[:, None]
    return np.array([modes.project(row.reshape(modes.grid)) for row in values])


def with_its_totals(system: System, state: Array, start: Start, is_resolved: bool) -> Array:
    levels = system.levels(0.0)
    for field, coefficients in enumerate(state):
        own = start.of_field(field)
        mean = system.means[field]
        found = coefficients.flat[0] + levels[field]
        if own is None or (is_resolved and own.mean is None):
            continue
        if system.equations[field].is_density and found > 0:
            coefficients *= mean / found
        coefficients.flat[0] = mean - levels[field]
    return state


def resolved_start(
    system: System, modes: Modes, start: Start, tolerance: float, budget: Budget
) -> tuple[Modes, Array, float]:
    """Resolve the start on no fewer modes than the given ones.

    Return the modes, the state, and the share of a field by which sampling may have shifted the long waves.
    """
    least, earlier = modes.counts, None
    while True:
        state = sampled(system, modes, start)
        spectrum, scales = _with_its_response(system, modes, state)
        tails = tails_of(modes, spectrum, scales, tolerance)
        lacking = tails > tolerance
        # A misfit that the tails do not explain is a wave which they cannot see, along any axis.
        if _misses_something(system, modes, start, state, _LEEWAY * max(tolerance, tails.max()) * scales):
            lacking[:] = True
        finer = tuple(np.minimum(grown(modes, lacking, 2.0), np.maximum(budget.longest_sampled, modes.counts)).tolist())
        if finer == modes.counts or math.prod(finer) > budget.sampled:
            break
        modes = modes.resized(finer)
        earlier = state
    counts = fewest_counts(modes, spectrum, scales, tolerance, least)
    counts = tuple(np.minimum(counts, np.maximum(budget.longest, least)).tolist())
    doubt = 0.0
    if lacking.any() and earlier is not None:
        long_waves = modes.resized((FEWEST,) * len(counts))
        change = long_waves.adopt(state) - long_waves.adopt(earlier)
        doubt = size_of(long_waves, change, np.arange(change[0].size).reshape(long_waves.shape) > 0, scales)
        # Two grids may agree by chance on a jump, though either misplaces it by a share of its spacing.
        is_cut_off = modes.directions and tails.max() > _OF_A_JUMP
        doubt = max(doubt, 1 / max(modes.counts)) if is_cut_off else doubt
    state = with_its_totals(system, state, start, is_resolved=not lacking.any())
    while math.prod(counts) > budget.kept and (fewer := _fewer(modes, counts, least)) != counts:
        counts = fewer
    chosen = modes.resized(counts)
    return chosen, chosen.adopt(state), doubt


def _fewer(modes: Modes, counts: Counts, least: Counts) -> Counts:
    return tuple(
        min(count, max(modes.good_count(axis, int(0.8 * count)), least[axis])) for axis, count in enumerate(counts)
    )


def _with_its_response(system: System, modes: Modes, state: Array) -> tuple[Array, Array]:
    """The state plus its response to terms that depend on the place, which need modes too, and the scales of that."""
    response = response_to_the_place(system, modes)
    spectrum = state if response is None else state + response
    return spectrum, Scales(system, modes).of(modes, spectrum, [*map(modes.values, spectrum)], 0.0)


def _misses_something(system: System, modes: Modes, start: Start, state: Array, allowed: Array) -> bool:
    """Tell whether the grid misses something, such as a peak between the nodes or an aliased wave."""
    random = np.random.default_rng(0)
    points = np.column_stack(modes.cartesian([random.uniform(*span, _SPOT_CHECKS) for span in modes.spans]))
    points = points if start.peaks is None else np.vstack([points, start.peaks])
    levels = system.levels(0.0)
    true = start.state(points, system.means) - levels[:, None]
    for field, coefficients in enumerate(state):
        if np.abs(modes.at(coefficients, points) - true[field]).max() > allowed[field]:
            return True
        own = start.of_field(field)
        mean = system.means[field]
        missing = abs(coefficients.flat[0] + levels[field] - mean)
        if own and own.bounds and own.mean is None and missing > max(_SAME_TOTAL * abs(mean), allowed[field]):
            return True
    return False
