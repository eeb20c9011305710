"""The snapshots of a run on a regular grid, for xarray."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...base import InputError, limits
from ...base.types import Array
from ...meshes.lattice import LatticeSampler
from ...model import Fields

# The grid has this many points along its longest side, by dimension.
_POINTS = {1: 1001, 2: 201, 3: 51}
_MOST_NUMBERS = 500_000_000


def on_a_grid(fields_at: Callable[[int], Fields], times: Sequence[float], points: int | Sequence[int] | None) -> Any:
    try:
        import xarray
    except ImportError:
        raise InputError('this needs xarray; install it with the extra, as in pip install ".[xarray]"') from None
    last = fields_at(-1)
    low, high = last.points.min(axis=0), last.points.max(axis=0)
    counts = _counts(high - low, points)
    size = math.prod(counts) * len(times) * len(last.values)
    limits.require_at_most(size, _MOST_NUMBERS, "the number of values on the grid", "Ask for fewer points.")
    axes = [np.linspace(*each) for each in zip(low, high, counts, strict=True)]
    sampler = LatticeSampler(axes)
    values = np.empty((len(last.values), len(times), *counts))
    for index, fields in enumerate(map(fields_at, range(len(times)))):
        values[:, index] = [*map(sampler.on(fields.points, fields.cells), fields.values.values())]
    coordinates = {"t": list(times), **dict(zip("xyz", axes, strict=False))}
    dataset = xarray.Dataset(
        {name: ([*coordinates], own) for name, own in zip(last.values, values, strict=True)}, coordinates
    )
    for name in (*coordinates, *last.values):
        dataset[name].attrs.update({"units": unit} if (unit := last.units.of(name)) else {})
    return dataset


def _counts(sides: Array, points: int | Sequence[int] | None) -> list[int]:
    given = np.atleast_1d(_POINTS[len(sides)] if points is None else points)
    if given.dtype.kind not in "iu" or len(given) not in (1, len(sides)) or given.min() < 2:
        raise InputError(f"points should be a whole number from 2 on, or {len(sides)} such numbers, not {points!r}")
    return (
        given.tolist()
        if len(given) == len(sides)
        else (1 + np.ceil((given - 1) * sides / sides.max() - 1e-9)).astype(int).tolist()
    )
