"""Where a field is absent, a series can fail although its last modes are small.

A field that spreads only where it is dense has an edge there. And a series has the same error everywhere, so where a
field could grow from nothing, that error does.
"""

import math

import numpy as np

from ...base.types import Array
from ...model.formulas.term import Local
from ...model.system.edges import lacks_ordinary_diffusion
from ...model.system.fluxes import flux_of
from ...model.system.system import System
from ...model.system.uniform import diffusivity
from .resolution import NotConverged

# A field counts as absent where it is under this many times its noise.
_DROWNED = 10
# A field's noise may reach this share of its scale.
_MOST_NOISE = 0.01
# A field is empty under this share of its unit.
_VACUUM = 2e-3
# A field is as good as empty where its diffusivity is under this share of that at its unit.
_NO_DIFFUSION = 3e-4
# A stricter tolerance on the modes makes up for at most this many e-folds of the noise's growth.
_MOST_FOLDS = 12


class Voids:
    def __init__(self, system: System) -> None:
        self._system = system
        self._watched = [
            (field, equation.reaction.by(equation.name))
            for field, equation in enumerate(system.equations)
            if equation.stays_positive and equation.reaction and equation.name in equation.reaction.names
        ]
        self._with_an_edge = [
            field
            for field, equation in enumerate(system.equations)
            if equation.stays_positive
            and lacks_ordinary_diffusion(system, field)
            and not flux_of(system, field, 1).has_a_constant_diffusivity
        ]
        self.noise = np.zeros(len(system.equations))
        """Each field may hold this much that has grown from nothing."""
        self.strictness = 1.0
        """This factor tightens the tolerance on the modes, since what they miss will grow."""

    def require_no_edge(self, values: list[Array], t: float) -> None:
        for field in self._with_an_edge:
            if self._is_empty(field, values[field].min() + self._system.levels(t)[field]):
                raise NotConverged(
                    f"the series has not converged: at t = {t:.4g}, {self._system.names[field]} has a vacuum, and no "
                    "series converges at its edge. Use --method fem"
                )

    def _is_empty(self, field: int, lowest: float) -> bool:
        units = self._system.units
        thinnest = np.where(np.arange(len(units)) == field, lowest, units)
        thin, usual = (diffusivity(self._system.equations[field], state) for state in (thinnest, units))
        return lowest <= _VACUUM * units[field] or 0 <= thin < _NO_DIFFUSION * usual

    def follow(self, values: list[Array], local: Local, dt: float, scales: Array) -> None:
        system, self.strictness = self._system, 1.0
        for field, slope in self._watched:
            lowest = values[field].min() + system.levels(local["t"])[field]
            noise = max(self.noise[field], -lowest, np.finfo(float).eps * scales[field])
            if lowest > _DROWNED * noise:
                self.noise[field] = 0.0
                continue
            rate = slope(local)[local[system.names[field]] <= _DROWNED * noise].max() / (system.taus[field] or math.inf)
            self.noise[field] = noise * math.exp(min(rate * dt, 50.0))
            to_come = np.clip(rate * (system.duration - local["t"]), 0, _MOST_FOLDS)
            self.strictness = min(self.strictness, math.exp(-to_come))
            if self.noise[field] > _MOST_NOISE * scales[field] and rate > 0:
                raise NotConverged(
                    f"the series has not converged: {system.names[field]} can grow where it is too thin for a series, "
                    f"and by t = {local['t']:.4g} the error of the series would have seeded it there. Use --method fem"
                )
