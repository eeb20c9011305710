"""The first field's profile at the steps of a run on an interval. A row holds the time and evenly spaced values."""

from collections.abc import Sequence

import numpy as np

from ...base.types import Array
from ...compare.runs.profiles import Profile

# A run file holds at most this many profiles.
_TIMES = 800
# Each profile is sampled at this many points.
_PLACES = 500


def as_rows(profiles: Sequence[Profile], ends: Array) -> Array:
    """Return a fixed number of rows, so that their room can be reserved in advance. Unused rows are NaN."""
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
