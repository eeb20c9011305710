"""The map of where the homogeneous state is unstable, in the plane of two keys."""

import itertools
from typing import Any

import numpy as np

from ...compare import StabilityMap
from . import style

_MARKERS = {"pattern": "o", "oscillation": "^", "uniform change": "s"}
_UNSTABLE = "#F4C7A8"
_PALE = "#FAE3D4"
# An axis is logarithmic if its values span this factor.
_WIDE = 25


Window = tuple[float, float]


def _joined(first: list[Window], second: list[Window]) -> list[tuple[Window, Window]]:
    """Pair the windows of two neighbouring values. Where their numbers differ, only what both share is paired."""
    if len(first) == len(second):
        return list(zip(first, second, strict=True))
    shared = ((max(one[0], other[0]), min(one[1], other[1])) for one in first for other in second)
    return [(window, window) for window in shared if window[0] < window[1]]


def map_panel(axes: Any, result: StabilityMap) -> None:
    pairs = sorted(
        zip((row[result.across] for row in result.rows), result.onsets, strict=True), key=lambda pair: pair[0]
    )
    values = np.array([value for value, _ in pairs])
    windows = [(value, found.unstable_ranges if found else []) for value, found in pairs]
    # Between two values nothing is known, so only those that were tested get a solid line.
    for (left, first), (right, second) in itertools.pairwise(windows):
        for one, other in _joined(first, second):
            axes.fill_between([left, right], *zip(one, other, strict=True), color=_PALE, linewidth=0)
    axes.vlines([value for value, found in pairs if found], *result.ends, color="0.85", linewidth=1, label="stable")
    lines = np.reshape([(value, *ends) for value, own in windows for ends in own], (-1, 3))
    axes.vlines(*lines.T, color=_UNSTABLE, linewidth=3, label="unstable")
    for number, (kind, marker) in enumerate(_MARKERS.items()):
        own = [
            (value, found.threshold.value) for value, found in pairs if found and found.threshold and found.kind == kind
        ]
        if own:
            look = {"color": style.line_colour(number), "markersize": 5, "clip_on": False}
            axes.plot(*np.transpose(own), marker, label=f"{kind} sets in", **look)
    if failed := [value for value, found in pairs if found is None]:
        axes.vlines(failed, *result.ends, color="0.6", linestyle=":", label="not known")
    units = result.case.units
    low, high = result.ends
    axes.set(xscale="log" if values[-1] >= _WIDE * values[0] > 0 else "linear")
    axes.set(yscale="log" if high >= _WIDE * low > 0 else "linear", ylim=result.ends)
    axes.set(xlabel=style.label(result.across, units), ylabel=style.label(result.key, units))
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize=8, columnspacing=1)
