"""On an interval, the first field at the steps of a run. A row has the time, and evenly spaced values."""

from collections.abc import Sequence

import numpy as np

from ...base.types import Array
from ...compare.runs.profiles import Profile

_TIMES, _PLACES = 800, 500


def as_rows(profiles: Sequence[Profile], ends: Array) -> Array:
    """Always equally many, so that their room can be kept in advance. Those that are not needed are NaN."""
    rows = np.full((_TIMES, 1 + _PLACES), np.nan, "<f4")
    places = np.linspace(ends[0], ends[1], _PLACES)
    times = [profile.t for profile in profiles]
    even = np.searchsorted(times, np.linspace(times[0], times[-1], _TIMES)).clip(max=len(times) - 1) if times else []
    chosen = np.unique(even) if len(times) > _TIMES else range(len(times))
    for row, profile in zip(rows, (profiles[index] for index in chosen), strict=False):
        order = np.argsort(profile.x)
        row[0], row[1:] = profile.t, np.interp(places, profile.x[order], profile.rho[order])
    return rows


def from_rows(rows: Array, ends: Array) -> list[Profile]:
    places = np.linspace(ends[0], ends[1], rows.shape[1] - 1)
    return [Profile(float(row[0]), places, row[1:].astype(float)) for row in rows if np.isfinite(row).all()]
