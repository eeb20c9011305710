"""The sensitivity S, the growth G and the production P, in the form that every scheme takes them:

    ρ_t = ∇·(ρ ∇Π − pull ρ sensitivity ∇c) + growth        τ c_t = deposit source + ν0 ∇²c − g0 c

Here c is the excess over `homogeneous_c`. A term that is None is that of the paper: 1, 0 and ρ − ρ0.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import scipy  # it loads scipy.optimize, which is slow to import, on first use

from ...base.types import Array
from ..formulas.expression import Expression, call
from ..formulas.structure import has_steps
from ..formulas.term import Local, Term
from ..system.bounds import full_density

# Roots are looked for over this many decades to either side, in steps of this ratio.
_DECADES, _RATIO = 12, 1.25
FIELDS = ("rho", "c")


class Kinetics:
    def __init__(self, S: Expression, G: Expression, P: Expression, rho0: float, numbers: Mapping[str, float]) -> None:
        chi0, self._f0, self._g0, self._tau = (numbers[name] for name in ("chi0", "f0", "g0", "tau"))
        self._rho0 = rho0
        self.S = Term("model.sensitivity", S, FIELDS)
        self.G = Term("model.growth", G, FIELDS)
        self.P = production = Term("model.production", P, FIELDS)
        self.given = self.S, self.G, self.P
        self.pull, self.sensitivity = (chi0 * S, None) if isinstance(S, float) else (chi0, self.S)
        self.growth = None if G == 0 else self.G
        self.loses_its_mean = not (self._tau or self._g0 or "c" in production.names)
        """Whether c has no solution unless the mean of its source is removed. Its own mean is then 0."""
        self.level, self.level_rate = self._uniform_attractant()
        slope = production.by("rho").expression
        if isinstance(slope, float) and slope > 0 and production.names == {"rho"} and not has_steps(P):
            self.deposit = self._f0 * slope
            self.source = None
        else:
            balanced = (self._g0 * self.level + self._tau * self.level_rate) / self._f0 if self._f0 else 0.0
            self.deposit = self._f0
            self.source = Term(production.key, call("-", P, balanced), FIELDS)
        self.are_linear = not (self.sensitivity or self.growth or self.source)
        self.are_uniform = not any(term.names - {"rho", "c"} for term in self.given)

    def homogeneous_c(self, t: float) -> float:
        return self.level + self.level_rate * t

    def local(self, rho: Array, excess_c: Array, coordinates: Sequence[Array], t: float | Array) -> Local:
        placed = {"y": 0.0, "z": 0.0, **dict(zip("xyz", coordinates, strict=False))}
        return {"rho": rho, "c": excess_c + (self.level + self.level_rate * t), "t": t, **placed}

    def _uniform_attractant(self) -> tuple[float, float]:
        """At t = 0, and its rate. Without degradation it may grow for ever."""
        if (c := self.attractant_for(self._rho0)) is not None:
            return c, 0.0
        made = self._f0 * self.P.at(self._rho0, 0.0)
        return 0.0, made / self._tau if self._tau and not self._g0 and math.isfinite(made) else 0.0

    def attractant_for(self, rho: float) -> float | None:
        """The uniform c that this density keeps up, if there is one."""

        def gain(c: float) -> float:
            return self._f0 * self.P.at(rho, c) - self._g0 * c

        if "c" not in self.P.names:
            return gain(0.0) / self._g0 if self._g0 and math.isfinite(gain(0.0)) else None
        return 0.0 if gain(0.0) == 0 else _first_root(gain, 1e-30, _RATIO, 5 * _DECADES)

    @cached_property
    def rest(self) -> tuple[float, float] | None:
        """The uniform (ρ, c) to which growth leads from ρ0, if there is one with any density."""

        def attractant(rho: float) -> float:
            return self.attractant_for(rho) or 0.0

        def growth(rho: float) -> float:
            return self.G.at(rho, attractant(rho))

        rho, first = self._rho0, growth(self._rho0)
        if first:
            rho = _first_root(growth, rho, _RATIO if first > 0 else 1 / _RATIO, _DECADES)
        is_felt = any("c" in term.names for term in self.given)
        if rho is None or (is_felt and self.attractant_for(rho) is None and not self.loses_its_mean):
            return None
        return rho, attractant(rho)

    @cached_property
    def ceiling(self) -> float:
        """The density that no other passes, since S vanishes there and nothing grows. Else infinite."""
        return full_density(0, [self.S], self.G, np.array([self._rho0, self.level or 1.0]))


def _first_root(function: Callable[[float], float], start: float, ratio: float, decades: int) -> float | None:
    place = start
    value = function(start)
    for _ in range(math.ceil(decades / abs(math.log10(ratio)))):
        following = function(ratio * place)
        if value and following * math.copysign(1.0, value) <= 0 and math.isfinite(value - following):
            return float(scipy.optimize.brentq(function, place, ratio * place, xtol=1e-300, rtol=1e-15))
        place = ratio * place
        value = following
    return None
