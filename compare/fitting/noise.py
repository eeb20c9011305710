"""The likelihood of the residuals. Their noise is Gaussian, with a variance for each quantity that is observed.

A variance is estimated from the residuals. Where the data have standard deviations it is known, unless the residuals
scatter more widely than those allow.
"""

from collections.abc import Sequence

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...model.data.frames import Frame

# No residual is believed to be under this share of the largest value.
_ROUND_OFF = 1e-11
# One of several quantities needs this many rows more than there are unknowns, or it could be met exactly.
_SPARE_ROWS = 3


class Noise:
    def __init__(self, frames: Sequence[Frame], unknowns: int) -> None:
        kinds = [(frame.quantity, frame.deviations is not None) for frame in frames]
        distinct = [*dict.fromkeys(kinds)]
        self.quantities = [quantity for quantity, _ in distinct]
        self.is_known = np.array([is_known for _, is_known in distinct])
        self.groups = np.repeat([*map(distinct.index, kinds)], [len(frame.values) for frame in frames])
        """For each row, the number of its variance."""
        self.counts = np.bincount(self.groups)
        self.measured = np.concatenate([frame.values for frame in frames])
        ones = (np.ones(len(frame.values)) if frame.deviations is None else frame.deviations for frame in frames)
        self._deviations = np.concatenate([*ones])
        sizes = self._mean_squares(self.measured)
        self._floors = np.where(self.is_known, 1.0, np.maximum(_ROUND_OFF**2 * sizes, 1e-280))
        self._require_enough_rows(unknowns)

    def _require_enough_rows(self, unknowns: int) -> None:
        if self.counts.sum() <= unknowns - self.is_known.all():
            raise InputError(f"the data have {self.counts.sum()} value(s) to fit, too few for {unknowns} key(s)")
        for quantity, count, is_known in zip(self.quantities, self.counts, self.is_known, strict=True):
            if len(self.counts) > 1 and count < unknowns + _SPARE_ROWS and not is_known:
                raise InputError(f"{quantity} has {count} value(s), too few to show how noisy it is. Give its sd")

    def _mean_squares(self, residuals: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.bincount(self.groups, np.square(residuals / self._deviations)) / self.counts

    def mean_squares(self, predicted: Array) -> Array:
        """For each group, in units of the given standard deviations."""
        return self._mean_squares(predicted - self.measured)

    def variances(self, predicted: Array) -> Array:
        return np.maximum(self.mean_squares(predicted), self._floors)

    def weights(self, predicted: Array) -> Array:
        """For each row, the inverse of its standard deviation."""
        return 1 / (self._deviations * np.sqrt(self.variances(predicted))[self.groups])

    def deviance(self, predicted: Array) -> float:
        """−2 ln L, less a constant. With one estimated variance it is n ln(S/n), for the sum of squares S."""
        variances = self.variances(predicted)
        with np.errstate(invalid="ignore"):
            found = self.counts @ (np.log(variances) + self.mean_squares(predicted) / variances - 1)
        return float(np.nan_to_num(found, nan=np.inf, posinf=np.inf))
