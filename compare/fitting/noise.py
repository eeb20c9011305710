"""The likelihood of the residuals. Each quantity of each experiment has a variance of its own.

That variance is estimated from the residuals. For counts, and for data with standard deviations, it is known, unless
the residuals scatter more widely than it allows.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base import InputError
from ...base.types import Array
from ...model.cases.data import DataEntry
from ...model.data.frames import Frame
from .assays import Observation

# No residual is believed to be under this share of the values.
_ROUND_OFF = 1e-11
# With several variances, an estimated one needs this many more rows than unknowns, or its rows could be met exactly.
_SPARE_ROWS = 3
# An experiment with fewer rows of a quantity than this shares its variance with the others.
_FEWEST_OF_ITS_OWN = 10
# This is added to an expected count, so that one stray cell in an empty place is not impossible.
_STRAY = 1e-3


class Group(NamedTuple):
    """Rows that share a variance."""

    quantity: str
    is_known: bool
    are_counts: bool
    entry: DataEntry | None
    """The experiment's entry, or None if several experiments share the variance."""


def _group_of(entry: DataEntry, frame: Frame) -> Group:
    return Group(frame.quantity, entry.counts or frame.deviations is not None, entry.counts, entry)


class Noise:
    def __init__(self, observations: Sequence[Observation], unknowns: int) -> None:
        frames = [each.frame for each in observations]
        lengths = [len(frame.values) for frame in frames]
        own = [_group_of(each.entry, each.frame) for each in observations]
        rows = Counter[Group]()
        for group, length in zip(own, lengths, strict=True):
            rows[group] += length
        small = {group[:3] for group, count in rows.items() if count < _FEWEST_OF_ITS_OWN}
        own = [group._replace(entry=None) if group[:3] in small else group for group in own]
        self.kinds = [*dict.fromkeys(own)]
        self.is_known = np.array([group.is_known for group in self.kinds])
        self.groups = np.repeat([*map(self.kinds.index, own)], lengths)
        """The index of each row's group."""
        self.counts = np.bincount(self.groups)
        self.measured = np.concatenate([frame.values for frame in frames])
        self._counted = np.flatnonzero(np.repeat([group.are_counts for group in own], lengths))
        given = (np.ones(len(frame.values)) if frame.deviations is None else frame.deviations for frame in frames)
        self._deviations = np.concatenate([*given])
        sizes = np.bincount(self.groups, np.square(self.measured)) / self.counts
        self._floors = np.where(self.is_known, 1.0, np.maximum(_ROUND_OFF**2 * sizes, 1e-280))
        self._require_enough_rows(unknowns)

    def _require_enough_rows(self, unknowns: int) -> None:
        if self.counts.sum() <= unknowns - self.is_known.all():
            raise InputError(f"the data have {self.counts.sum()} value(s) to fit, too few for {unknowns} key(s)")
        for group, count in zip(self.kinds, self.counts, strict=True):
            if len(self.counts) > 1 and count < unknowns + _SPARE_ROWS and not group.is_known:
                raise InputError(f"{group.quantity} has {count} value(s), too few to show how noisy it is. Give its sd")

    def _expected_counts(self, predicted: Array) -> Array:
        return np.maximum(predicted[self._counted], 0) + _STRAY

    def residuals(self, predicted: Array) -> Array:
        """Return the residuals over the given standard deviations.

        For counts they are the signed roots of Poisson's deviance.
        """
        residuals = (predicted - self.measured) / self._deviations
        expected, counts = self._expected_counts(predicted), self.measured[self._counted]
        residuals[self._counted] = np.sign(expected - counts) * np.sqrt(2 * special.kl_div(counts, expected).clip(0))
        return residuals

    def slopes(self, predicted: Array) -> Array:
        """Return the derivatives of the residuals with respect to the predictions."""
        slopes = 1 / self._deviations
        expected, roots = self._expected_counts(predicted), self.residuals(predicted)[self._counted]
        rises = 1 - self.measured[self._counted] / expected
        slopes[self._counted] = np.divide(rises, roots, out=expected**-0.5, where=np.abs(roots) > 1e-4)
        return slopes

    def standardised(self, predicted: Array) -> Array:
        """Return residuals that scatter round 0 with a variance of 1, if the model is right."""
        residuals = (predicted - self.measured) / self._deviations
        residuals[self._counted] /= np.sqrt(self._expected_counts(predicted))
        return residuals * self.scales(predicted)

    def mean_squares(self, predicted: Array) -> Array:
        """Return the mean square of the residuals of each group."""
        with np.errstate(over="ignore"):
            return np.bincount(self.groups, np.square(self.residuals(predicted))) / self.counts

    def variances(self, predicted: Array) -> Array:
        return np.maximum(self.mean_squares(predicted), self._floors)

    def scales(self, predicted: Array) -> Array:
        """Return the inverse root of the variance of each row's group."""
        return self.variances(predicted)[self.groups] ** -0.5

    def deviance(self, predicted: Array) -> float:
        """Return −2 ln L, less a constant. With one estimated variance it is n ln(S/n), for the sum of squares S."""
        variances = self.variances(predicted)
        with np.errstate(invalid="ignore"):
            found = self.counts @ (np.log(variances) + self.mean_squares(predicted) / variances - 1)
        return float(np.nan_to_num(found, nan=np.inf, posinf=np.inf))

    def deviations_of(self, entry: DataEntry, frame: Frame, predicted: Array) -> Array | None:
        """Return the standard deviations of a frame that is not fitted, or None if no frames like it are fitted."""
        own = _group_of(entry, frame)
        for group, variance in zip(self.kinds, self.variances(predicted), strict=True):
            if group in (own, own._replace(entry=None)):
                given = np.sqrt(frame.values) if entry.counts else frame.deviations
                return np.sqrt(variance) * (np.ones(len(frame.values)) if given is None else given)
        return None
