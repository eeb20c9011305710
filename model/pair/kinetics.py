"""The two equations that `[model]` is short for, with their linear theory. The paper's schemes take them as

    ρ_t = ∇·(ρ ∇Π − pull ρ sensitivity ∇c) + growth        τ c_t = deposit source + ν0 ∇²c − g0 c

Here c is the excess over `homogeneous_c`. A term that is None is that of the paper: 1, 0 and ρ − ρ0.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...base.types import Array
from ..formulas.expression import Expression, call
from ..formulas.structure import has_steps
from ..formulas.term import Local, Term
from ..laws.pressure import PressureLaw
from ..system.bounds import full_density
from ..system.system import Equation
from ..system.uniform import Linearised, rest
from .dispersion import Dispersion

FIELDS = ("rho", "c")
# A density that rests under this share of its start has died out.
_DIED_OUT = 1e-12


def _term(key: str, expression: Expression) -> Term | None:
    return None if expression == 0 else Term(key, expression, FIELDS)


class Kinetics:
    def __init__(
        self, law: PressureLaw, S: Expression, G: Expression, P: Expression, rho0: float, numbers: Mapping[str, float]
    ) -> None:
        self._chi0, self._f0, self._g0, self._tau = (numbers[name] for name in ("chi0", "f0", "g0", "tau"))
        self._law = law
        self._nu0 = numbers["nu0"]
        self._rho0 = rho0
        self.S = Term("model.sensitivity", S, FIELDS)
        self.G = Term("model.growth", G, FIELDS)
        self.P = production = Term("model.production", P, FIELDS)
        self.given = self.S, self.G, self.P
        self.pull, self.sensitivity = (self._chi0 * S, None) if isinstance(S, float) else (self._chi0, self.S)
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

    @cached_property
    def equations(self) -> tuple[Equation, Equation]:
        sensitivity = _term("model.sensitivity", call("*", self._chi0, self.S.expression))
        density = Equation(
            "rho",
            FIELDS,
            law=self._law,
            taxis={1: sensitivity} if sensitivity else {},
            reaction=self.growth,
            is_density=True,
            stays_positive=True,
            ceiling=min(self.ceiling, self._law.ceiling),
        )
        levels = {"level": self.level, "level_rate": self.level_rate, "loses_its_mean": self.loses_its_mean}
        return density, replace(self._signal, **levels)

    @cached_property
    def _signal(self) -> Equation:
        gain = call("-", call("*", self._f0, self.P.expression), call("*", self._g0, "c"))
        return Equation("c", FIELDS, self._tau, _term("model.nu0", self._nu0), reaction=_term(self.P.key, gain))

    def homogeneous_c(self, t: float) -> float:
        return self.level + self.level_rate * t

    def local(self, rho: Array, excess_c: Array, coordinates: Sequence[Array], t: float | Array) -> Local:
        placed = {"y": 0.0, "z": 0.0, **dict(zip("xyz", coordinates, strict=False))}
        return {"rho": rho, "c": excess_c + (self.level + self.level_rate * t), "t": t, **placed}

    def _uniform_attractant(self) -> tuple[float, float]:
        """The uniform attractant at t = 0, and its rate of change. Without degradation it may grow for ever."""
        if self._attractant is not None:
            return self._attractant, 0.0
        made = self._f0 * self.P.at(self._rho0, 0.0)
        return 0.0, made / self._tau if self._tau and not self._g0 and math.isfinite(made) else 0.0

    @cached_property
    def _attractant(self) -> float | None:
        """The uniform c that ρ0 keeps up, if there is one."""
        if "c" not in self.P.names:
            made = self._f0 * self.P.at(self._rho0, 0.0)
            return made / self._g0 if self._g0 and math.isfinite(made) else None
        state = rest([Equation("rho", FIELDS), self._signal], np.array([self._rho0, 0.0]), np.array([False, True]))
        return None if state is None else float(state[1])

    @cached_property
    def rest(self) -> tuple[float, float] | None:
        """The uniform (ρ, c) to which growth leads from ρ0, if there is one with any density."""
        has_a_level = self._attractant is not None
        if not (has_a_level or self.loses_its_mean) and any("c" in term.names for term in self.given):
            return None
        if not self.growth:
            return self._rho0, self.level
        state = rest(self.equations, np.array([self._rho0, self.level]), np.array([True, has_a_level]))
        if state is None or state[0] < _DIED_OUT * self._rho0:
            return None
        return float(state[0]), float(state[1])

    @cached_property
    def dispersion(self) -> Dispersion:
        """The dispersion relation about the state to which growth leads.

        If there is no such state, or the terms vary in space, it only gives scales.
        """
        state = np.array(self.rest or (self._rho0, self.level))
        return Dispersion.of(Linearised(self.equations, state), self._tau)

    @cached_property
    def ceiling(self) -> float:
        """The density that is never passed, since S vanishes there and nothing grows.

        It is infinite if there is none.
        """
        return full_density(0, [self.S], self.G, np.array([self._rho0, self.level or 1.0]))
