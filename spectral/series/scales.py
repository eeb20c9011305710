"""The scales against which the errors of a series are measured."""

import numpy as np

from ...base.types import Array
from ...model.system.accuracy import error_weights, faded_share
from ...model.system.completion import EARLY
from ...model.system.system import System
from ..bases.modes import Modes
from .equations import SeriesEquations

# A field that is more even than the others is still given this share of their unevenness.
_AS_THE_OTHERS = 0.1
# A field that a source has yet to shape counts with this share of the range that the source would give it.
_OF_WHAT_IS_TO_COME = 0.02
# Differences under this share of a field are round-off, whatever the tolerance.
_NOISE = 1e-7
# A response is found on at most this many polynomials along an axis, since their eigenvectors are costly.
_MOST_POLYNOMIALS = 192


class Scales:
    """The scale of each field is its range, so that a faint pattern grows at its true rate. The largest is kept."""

    def __init__(self, system: System, modes: Modes) -> None:
        self._system = system
        self._largest = self._to_come = np.zeros(len(system.equations))
        if (response := response_to_the_place(system, modes)) is not None:
            ranges = np.array([np.ptp(modes.values(own)) for own in response])
            self._to_come = _OF_WHAT_IS_TO_COME * np.minimum(ranges, system.units / EARLY)

    def of(self, modes: Modes, state: Array, values: list[Array], ways: Array | float) -> Array:
        """The scale of each field in this state. `ways` are how far the means have yet to go."""
        system = self._system
        lows, highs = np.array([(own.min(), own.max()) for own in values]).T
        sizes = np.maximum(highs, -lows)
        unit_pace = np.full(len(sizes), 1 / (system.duration or 1.0))
        from_rest = error_weights(system, highs - lows, sizes, ways * unit_pace, unit_pace)
        found = np.maximum.reduce([highs - lows, _AS_THE_OTHERS * from_rest, self._to_come])
        means = np.abs(state.reshape(len(state), -1)[:, 0])
        self._largest = np.maximum(self._largest, np.minimum(found, np.maximum(means, system.units)))
        return found + faded_share(system) * self._largest + _NOISE * np.maximum(sizes, system.units)


def response_to_the_place(system: System, modes: Modes) -> Array | None:
    """The change that the walls and the uneven terms would make to an even state within the run, without the means."""
    if system.named.isdisjoint("xyz") and not modes.directions:
        return None
    if modes.directions and max(modes.counts) > _MOST_POLYNOMIALS:
        fewer = modes.resized(tuple(min(count, _MOST_POLYNOMIALS) for count in modes.counts))
        response = response_to_the_place(system, fewer)
        return None if response is None else modes.adopt(response)
    count = len(system.equations)
    equations = SeriesEquations(system, modes)
    even = np.zeros((count, *modes.shape))
    even.reshape(count, -1)[:, 0] = np.maximum(system.means, system.units) - system.levels(0.0)
    dampings = equations.dampings(equations.linear_part(even, equations.on_the_grid(even, 0.0).local))
    held = even.copy()
    equations.walls.impose(held, 0.0)
    response = held - even + dampings.response(equations.rate(held, 0.0), system.taus / (system.duration or 1.0))
    response.reshape(count, -1)[:, 0] = 0
    return response
