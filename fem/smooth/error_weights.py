"""The error weights, against which errors in time and in space are measured."""

import numpy as np

from ...base.types import Array
from ...model.system.accuracy import FADED, error_weights, faded_share
from ...model.system.system import System
from ...model.system.uniform import slopes_of
from ..space import Space

# A field that is more uniform than the others still counts as having this share of their unevenness.
_AS_THE_OTHERS = 0.1
# What a wall feeds into an empty domain is at first too thin to matter: below this many of its `System.units`.
_FIRST_INFLOW = 10
# An error that touches under this share of a field dies as it spreads, and is partly excused.
_CONFINED = 0.02
# A confined error is excused by at most this factor.
_MOST_EXCUSED = 20
# No error is excused while the field's peak rises by more than this share in a step.
_RISING = 0.005
# A peak that rises by this share in a step magnifies its errors, so they count once more.
_SOARING = 0.04
# The errors of a rising peak count at most this many more times.
_MOST_SOARING = 3
_NOISE = 1e-9


class ErrorWeights:
    """The error weights of a run, which remember how large each field has been."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._is_density = np.array([[equation.is_density] for equation in system.equations])
        self._largest = np.zeros(len(system.equations))
        self.of_fields = self._of_nodes = self._largest
        is_fed = [bool(system.conditions(field)) and not mean for field, mean in enumerate(system.means)]
        self._least = _FIRST_INFLOW * system.units * is_fed

    def at_nodes(self, space: Space, state: Array, t: float, mean_rates: Array) -> Array:
        """Return the error weight at each node, which is about its field's range.

        The flanks of a density's peak hold its mass, so there the weight is less.
        """
        system = self._system
        sizes = np.abs(state)
        ranges = np.ptp(state, axis=1)
        highest = sizes.max(axis=1)
        means = state @ space.node_weights / space.volume
        whole = means + system.levels(t)
        own_rates = [
            abs(slopes_of(each.reaction, whole)[k]) / (each.tau or 1) for k, each in enumerate(system.equations)
        ]
        from_rest = error_weights(system, ranges, highest, mean_rates, np.array(own_rates))
        found = np.maximum(np.maximum(ranges, _AS_THE_OTHERS * from_rest), self._least)
        self._largest = np.maximum(self._largest, np.minimum(found, np.maximum(np.abs(means), system.units)))
        self.of_fields = found + faded_share(system) * self._largest + _NOISE * np.maximum(highest, system.units)
        found = self.of_fields[:, None]
        nearby = np.sqrt(found * (sizes + np.maximum(np.abs(means), FADED * system.units + self._least)[:, None]))
        self._of_nodes = np.where(self._is_density, np.minimum(found, nearby), found)
        return self._of_nodes

    def of_a_step(self, space: Space, errors: Array, before: Array, after: Array) -> Array:
        """Return each field's `errors` as a share of the error weights that were found last."""
        weights = np.abs(space.node_weights)
        at_worst = (errors / self._of_nodes).max(axis=1)
        contents = np.abs(after - (after @ weights / weights.sum())[:, None]) @ weights
        in_all = errors @ weights / (contents + 1e-300)
        excused = (in_all / _CONFINED).clip(at_worst / _MOST_EXCUSED, at_worst)
        rises = (after.max(axis=1) - before.max(axis=1)) / self.of_fields
        magnified = at_worst * (1 + self._is_density[:, 0] * np.minimum(rises / _SOARING, _MOST_SOARING))
        return np.where(rises > _RISING, magnified, excused)
