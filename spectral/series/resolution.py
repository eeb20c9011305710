"""The number of modes that a state needs, judged by the tail of its spectrum."""

import math

import numpy as np

from ...base import SolveError
from ...base.types import Array, Mask
from ..bases.modes import Counts, Modes, tail_length

FEWEST = 6
# An axis grows by this factor.
_GROWTH = 1.25
# An axis shrinks to where its tail would be this share of what is allowed.
_ROOM = 0.2
# The basis shrinks only if that leaves at most this share of its modes.
_WORTH_SHRINKING = 0.75


class NotConverged(SolveError):
    """The series has failed to converge, and no shorter step would mend that."""


def size_of(modes: Modes, state: Array, chosen: Mask, scales: Array, enough: float = 0.0) -> float:
    """The greatest value that the chosen modes add to any field, over its scale. If a bound on that is under `enough`,
    it is that bound."""
    worst = 0.0
    for coefficients, scale in zip(state, scales, strict=True):
        part = coefficients * chosen
        size = np.abs(part * modes.amplitudes).sum() / scale
        worst = max(worst, size if size <= max(enough, worst) else np.abs(modes.values(part)).max() / scale)
    return float(worst)


def tails_of(modes: Modes, state: Array, scales: Array, enough: float = 0.0) -> Array:
    """The size of the tail along each axis."""
    return np.array([size_of(modes, state, tail, scales, enough) for tail in modes.tails])


def grown(modes: Modes, axes: Mask, factor: float = _GROWTH) -> Counts:
    wanted = (max(math.ceil(factor * count), count + 2) for count in modes.counts)
    return tuple(modes.good_count(k, more) if axes[k] else modes.counts[k] for k, more in enumerate(wanted))


def fewest_counts(modes: Modes, state: Array, scales: Array, allowed: float, least: Counts) -> Counts:
    """The fewest counts with which the tails would be within what is allowed. They never exceed the present ones."""

    def along(axis: int) -> int:
        low = min(max(least[axis], FEWEST), modes.counts[axis])
        high = modes.counts[axis]
        while high - low > high // 16:
            count = (low + high) // 2
            size = size_of(modes, state, modes.beyond(axis, count - tail_length(count)), scales, allowed)
            low, high = (low, count) if size <= allowed else (count + 1, high)
        return min(modes.good_count(axis, high), modes.counts[axis])

    return tuple(map(along, range(len(modes.counts))))


def shrunk(modes: Modes, state: Array, scales: Array, allowed: float, least: Counts) -> Counts:
    counts = fewest_counts(modes, state, scales, _ROOM * allowed, least)
    return counts if math.prod(counts) <= _WORTH_SHRINKING * math.prod(modes.counts) else modes.counts
