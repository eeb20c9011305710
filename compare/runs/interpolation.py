"""Values between the steps of a run."""

import numpy as np

from ...base.types import Array


def between_steps(times: Array, values: Array, at: Array) -> Array:
    """Interpolate by cubics, at times `at` within the rising `times`.

    Each step takes the four neighbouring values that bend least, as in ENO schemes (Harten et al. 1987). A spline
    would overshoot beside a pulse.
    """
    first = np.clip(np.searchsorted(times, at, "right") - 1, 0, max(len(times) - 2, 0))
    count = min(len(times), 4)
    differences = values
    for order in range(1, count):
        differences = np.diff(differences) / (times[order:] - times[:-order])
        if order > 1:
            sizes = np.pad(np.abs(differences), 1, constant_values=np.inf)
            first = first - (sizes[first] < sizes[first + 1])
    found = np.zeros(len(at))
    for own in range(count):
        others = [times[first + other] for other in range(count) if other != own]
        weights = np.prod([(at - t) / (times[first + own] - t) for t in others], axis=0)
        found += weights * values[first + own]
    return found


def subdivided(times: Array, parts: int) -> Array:
    """Cut each step into equal parts."""
    return np.interp(np.arange((len(times) - 1) * parts + 1) / parts, np.arange(len(times)), times)
