"""A series has the same error everywhere. Where a field is all but absent and can grow, so does that error."""

import math

import numpy as np

from ...base.types import Array
from ...model.formulas.term import Local
from ...model.system.system import System
from .resolution import NotConverged

# A field counts as absent where it is under this many times its noise.
_DROWNED = 10
# The share of a field's scale that its noise may reach.
_MOST_NOISE = 0.01


class Voids:
    def __init__(self, system: System) -> None:
        self._system = system
        self._watched = [
            (field, equation.reaction.by(equation.name))
            for field, equation in enumerate(system.equations)
            if equation.stays_positive and equation.reaction and equation.name in equation.reaction.names
        ]
        self.noise = np.zeros(len(system.equations))
        """For each field, what may have grown from nothing."""

    def follow(self, values: list[Array], local: Local, dt: float, scales: Array) -> None:
        system = self._system
        for field, slope in self._watched:
            lowest = values[field].min() + system.levels(local["t"])[field]
            noise = max(self.noise[field], -lowest, np.finfo(float).eps * scales[field])
            if lowest > _DROWNED * noise:
                self.noise[field] = 0.0
                continue
            rate = slope(local)[local[system.names[field]] <= _DROWNED * noise].max() / (system.taus[field] or math.inf)
            self.noise[field] = noise * math.exp(min(rate * dt, 50.0))
            if self.noise[field] > _MOST_NOISE * scales[field] and rate > 0:
                raise NotConverged(
                    f"the series has not converged: {system.names[field]} can grow where it is absent, and by "
                    f"t = {local['t']:.4g} the error of the series would have seeded it there. Use --method fem"
                )
