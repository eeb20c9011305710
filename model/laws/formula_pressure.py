"""The pressure law that a formula gives."""

import math
from functools import lru_cache

import numpy as np

from ...base import InputError
from ...base.types import Array
from ..formulas.expression import Call, Expression
from ..formulas.term import Term
from ..system.bounds import last_where
from .custom_pressure import DENSITIES, CustomPressure
from .pressure import Log, Power, PressureLaw, Virial

# A formula is taken for a built-in law if both have the same values at these densities.
_COMPARED = np.logspace(-15, 15, 301)
# The end of Π is a pole if the slope grows by more than this factor over the last hundredth of the way.
_STEEPENING = 1e4
# The law is used up to this share of the way to a pole.
_NEAREST_TO_A_POLE = 1e-12


@lru_cache(maxsize=32)
def law_of(expression: Expression) -> PressureLaw:
    term = Term("model.pressure", expression, ("rho",))
    return _built_in(term) or FormulaPressure(term)


class FormulaPressure(CustomPressure):
    """A law that is given by a formula, and so has an exact slope.

    Π may end in a pole, which is then the density's ceiling.
    """

    def __init__(self, term: Term) -> None:
        self._term, self.ceiling = term, math.inf
        self.ceiling = self._pole() * (1 - _NEAREST_TO_A_POLE)
        densities = DENSITIES[self.ceiling / 2 > DENSITIES]
        if self.ceiling < math.inf:
            densities = np.append(densities, self.ceiling * (1 - np.geomspace(0.5, _NEAREST_TO_A_POLE, 2400)))
        self._tabulate(densities)

    def _pole(self) -> float:
        pressures = self.pressure(DENSITIES)
        # Terms that cancel leave the round-off of a usual pressure.
        usual = np.nan_to_num(np.abs(pressures[np.searchsorted(DENSITIES, 0.1)]), posinf=0)
        with np.errstate(all="ignore"):
            noise = 1e-12 * np.maximum(np.abs(pressures[1:]), usual)
            ends = ~np.isfinite(pressures[1:]) | (np.diff(pressures) < -noise)
        if not ends.any():
            return math.inf
        first = int(ends.argmax())
        low = float(DENSITIES[max(first - 1, 0)])

        def rises(rho: float) -> bool:
            return self._term.at(low) <= self._term.at(rho) < math.inf and self._term.by("rho").at(rho) > 0

        end = last_where(rises, low, float(DENSITIES[first + 1]))
        before, at_the_end = (self._term.by("rho").at(rho) for rho in (0.99 * end, end))
        if not (at_the_end > _STEEPENING * before > 0 or abs(self._term.at(end)) > 1e300):
            fault = "falls" if math.isfinite(pressures[first + 1]) else "is not finite"
            raise InputError(f"{fault} from rho = {end if first else 0:.4g} on; it must rise with the density")
        return end

    def _noise(self, pressures: Array) -> float:
        return math.inf  # `_pole` has already checked that the pressure rises.

    def pressure(self, rho: Array) -> Array:
        return np.array(self._term.unchecked({"rho": self._held(rho)}))

    def slope(self, rho: Array) -> Array:
        return np.array(self._term.by("rho").unchecked({"rho": self._held(rho)}))

    def _held(self, rho: Array) -> Array:
        return rho if self.ceiling == math.inf else np.minimum(rho, self.ceiling)


def _built_in(term: Term) -> PressureLaw | None:
    """The built-in law that equals the term, if any. Such a law has a known integral and inverse."""
    if not _is_smooth(term.expression):
        return None
    slope = term.by("rho").at(1)
    bend = term.by("rho").by("rho").at(1)
    if not 0 < slope < math.inf:
        return None
    first = term.by("rho").at(0)
    densities = _COMPARED
    laws: list[PressureLaw] = [Virial(first, bend / first)] if first > 0 and bend >= 0 else []
    laws += [Log(slope), *([Power(slope, 1 + bend / slope)] if bend > -slope else [])]
    own = term.unchecked({"rho": densities})
    with np.errstate(all="ignore"):
        return next((law for law in laws if np.allclose(law.pressure(densities), own, rtol=1e-13, atol=0)), None)


def _is_smooth(expression: Expression) -> bool:
    """Whether the expression has only functions that can hide nothing between samples."""
    if not isinstance(expression, Call):
        return True
    return expression.function in (*"+-*/^", "log", "sqrt") and all(map(_is_smooth, expression.operands))
