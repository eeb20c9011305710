"""The range of values that a picture of a field spans."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...meshes import Mesh
from ...model import Fields
from . import style

# On a linear scale, a peak of this many times the mean would be only a dot.
_SPIKY = 300
_UNDER_THE_PEAK = 1e-5
_UNDER_THE_MEAN = 1e-2


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    is_logarithmic: bool = False
    is_flat: bool = False
    """This is true if the field is constant, so that the scale only surrounds its one value."""

    def shares(self, values: Array) -> Array:
        if self.is_logarithmic:
            return np.log(np.maximum(values, self.low) / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low or 1.0)


def is_a_density(fields: Fields, name: str) -> bool:
    """The paper's scheme lets rho turn negative, and a picture should show that as a fault."""
    return name == "rho" or (name == next(iter(fields.values)) and fields.values[name].min() >= 0)


def linear_scale(fields: Fields, name: str) -> Scale:
    """Return a field's linear scale. That of a density starts at zero, unless the density is nearly uniform."""
    low, high = float(fields.values[name].min()), float(fields.values[name].max())
    if style.is_flat(low, high):
        return Scale(*style.round_a_flat_value(high), is_flat=True)
    return Scale(0.0 if is_a_density(fields, name) and low < style.FAINT * high else low, high)


def own_scale(fields: Fields, name: str) -> Scale:
    values = fields.values[name]
    is_an_interval = fields.axes == "x"
    if values.min() < 0 or not values.max() > _SPIKY * mean_of(fields, name) > 0 or is_an_interval:
        return linear_scale(fields, name)
    return logarithmic_scale(fields, name)


def mean_of(fields: Fields, name: str) -> float:
    volumes = Mesh(fields.points, fields.cells).cell_volumes
    volumes = volumes * fields.points[fields.cells].mean(axis=1)[:, 0] if fields.axes == "r" else volumes
    return float(volumes @ fields.values[name][fields.cells].mean(axis=1) / volumes.sum())


def logarithmic_scale(fields: Fields, name: str) -> Scale:
    """Return a scale that reaches well below the mean, since the peak of a collapse is too narrow to be seen."""
    values = fields.values[name]
    lowest = min(_UNDER_THE_PEAK * float(values.max()), _UNDER_THE_MEAN * mean_of(fields, name))
    return Scale(max(float(values.min()), lowest), float(values.max()), True)


def shared_scales(series: Iterable[Fields]) -> dict[str, Scale | None]:
    """Return for each field one scale for all its frames, or None if most of them would be blank on such a scale."""
    frames = [{name: linear_scale(fields, name) for name in fields.values} for fields in series]
    found: dict[str, Scale | None] = {}
    for name, last in frames[-1].items():
        whole = Scale(min(frame[name].low for frame in frames), max(frame[name].high for frame in frames))
        least = min(frame[name].high or np.inf for frame in frames) if last.low == 0 else last.high - last.low
        if flat := [frame[name] for frame in frames if frame[name].is_flat]:
            uneven = [frame[name] for frame in frames if not frame[name].is_flat]
            ends = [
                *((each.low + each.high) / 2 for each in flat),
                *(x for each in uneven for x in (each.low, each.high)),
            ]
            whole = last if style.is_flat(min(ends), max(ends)) else Scale(min(ends), max(ends))
            least = math.inf if last.is_flat else least
        found[name] = whole if whole.high - whole.low < style.WIDEST_SHARED * least else None
    return found
