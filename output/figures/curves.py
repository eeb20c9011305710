"""A smooth line through the states of a branch."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...base.types import Array, Mask

_POINTS_OF_A_STEP = 6


def stretches(lengths: Array, x: Array, y: Array, stable: Mask) -> Iterator[tuple[Array, Array, bool]]:
    """Yield the parts of the line that are stable or unstable throughout.

    `lengths` increase along the branch, and `stable` describes the step from each state to the next. The interpolant
    has no extremum between two states, so a fold stays where it is.
    """
    kept = np.flatnonzero(np.diff(lengths, append=np.inf) > 1e-9)
    if len(kept) < 2:
        return
    line = PchipInterpolator(lengths[kept], np.array([x, y])[:, kept], axis=1)
    stable = stable[kept[:-1]]
    for start, end in itertools.pairwise([0, *(np.flatnonzero(np.diff(stable)) + 1), len(stable)]):
        places = np.linspace(start, end, _POINTS_OF_A_STEP * (end - start) + 1)
        across, up = line(np.interp(places, np.arange(len(kept)), lengths[kept]))
        yield across, up, bool(stable[start])
