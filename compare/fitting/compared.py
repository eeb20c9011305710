"""Data beside the model, as a figure shows them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.types import Array
from ...model.data.frames import Frame
from ..setup.measured import span_of
from ..setup.region import Region

_POINTS_OF_A_CURVE = 400


class ModelCurve(NamedTuple):
    along: Array
    """The places of a profile, or the times of a measure."""
    values: Array


@dataclass(frozen=True, eq=False)
class Compared:
    source: str
    """The name of the frame's file."""
    frame: Frame
    model: Array
    """The model's value for each of the frame's rows."""
    curve: ModelCurve | None = None

    @property
    def residuals(self) -> Array:
        return self.frame.values - self.model


def curve_through(frame: Frame, region: Region, model_at: Callable[[dict[str, Array]], Array]) -> ModelCurve | None:
    """Return the model's curve across the domain, or None unless the frame has exactly one axis."""
    if len(frame.places) != 1:
        return None
    ((axis, places),) = frame.places.items()
    low, high = span_of(region, axis, 1)
    line = np.linspace(min(low, places.min()), high, _POINTS_OF_A_CURVE)
    return ModelCurve(line, model_at({axis: line}))
