"""The error weights, against which the error of a step is measured."""

import numpy as np

from ...base.types import Array
from .system import System

FORCED = 1e-3
"""Under a forcing, even a uniform state counts as this far from rest, as a share of each field's size."""
FADED = 1e-4
"""A quantity that has decayed to this share of its largest size is no longer followed to a relative accuracy."""


def faded_share(system: System) -> float:
    """Return `FADED`, or 0 if time may turn a uniform state unstable, so that what has faded grows again."""
    return 0.0 if "t" in system.named and not system.is_forced else FADED


def error_weights(system: System, deviations: Array, magnitudes: Array, mean_rates: Array, own_rates: Array) -> Array:
    """The error weight of each field, which is its distance from a uniform state at rest.

    With this weight, small modes grow at their true rate. The distance combines the `deviations` from the mean and the
    way that the mean has yet to go. A field that is still uniform will follow the others, so all count as being as far
    from rest as the farthest, each in its own size.

    `magnitudes` are the means of |state|, and `own_rates` are those of |∂R/∂u|/τ.
    """
    sizes = np.maximum(magnitudes, system.units)
    pace = np.maximum(own_rates, max(1 / (system.duration or 1.0), 1e-300))
    way_to_rest = np.minimum(np.abs(mean_rates), sizes * pace) / pace
    unevenness = (np.hypot(deviations, way_to_rest) / sizes).max(axis=-1, keepdims=True)
    return sizes * np.maximum(unevenness, FORCED * system.is_forced)
