"""The bounds that a field keeps by its terms. The terms are sampled, since a formula may do anything."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.types import Array
from ..formulas.expression import Call
from ..formulas.term import NEARLY_EMPTY, TRACE, Local, Term
from .derived import with_gradients

_RATIO = 1.25
_SOME_PLACES = (0.0, 0.37, 2.9)
# Fields are tried at these multiples of their usual sizes, in this many seeded combinations at each place.
_MULTIPLES = np.array([0, 1e-3, 0.1, 0.5, 1, 2, 10, 1e3])
_TRIALS = 4000
# A ceiling is looked for within this factor of the usual density.
_FAR = 1e9
# A term vanishes at a ceiling if it is under this share of its size at half that density.
_ROUND_OFF = 1e-12


def last_where(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Go up from `low`, and return the last number before `holds` first fails, or else `high`."""
    while low < high and holds(above := min(_RATIO * low, high)):
        low = above
    above = min(_RATIO * low, high)
    while low < (middle := (low + above) / 2) < above:
        low, above = (middle, above) if holds(middle) else (low, middle)
    return low


def full_density(number: int, sensitivities: Sequence[Term], reaction: Term | None, usual: Array) -> float:
    """The density at which every sensitivity vanishes and nothing grows, or infinity. No density can pass it."""
    if not sensitivities or any(term.fields[number] not in term.names for term in sensitivities):
        return math.inf
    # Derived values differ from their uniform ones.
    if any(term.derived for term in (*sensitivities, reaction) if term):
        return math.inf

    def value(term: Term, density: float, factor: float = 1.0, place: float = 0.0) -> float:
        state = factor * usual
        state[number] = density
        return term.at(*state, elsewhere=place)

    first = sensitivities[0]
    lowest = usual[number] / _FAR
    highest = _FAR * usual[number]
    sign = math.copysign(1.0, value(first, lowest))
    full = last_where(lambda density: sign * value(first, density) > 0, lowest, highest)
    for trial in ((factor, place) for factor in (0.1, 1, 10) for place in _SOME_PLACES):
        if any(
            not abs(value(term, full, *trial)) <= _ROUND_OFF * abs(value(term, full / 2, *trial))
            for term in sensitivities
        ):
            return math.inf
        if reaction and not value(reaction, full, *trial) <= _ROUND_OFF * abs(value(reaction, full / 2, *trial)):
            return math.inf
    return full if full < highest else math.inf


@dataclass(frozen=True, eq=False)
class Trials:
    """States at which a field's terms are tried where that field is empty."""

    names: tuple[str, ...]
    usual: Array
    points: Array
    duration: float
    derived: Sequence[Call]

    def local(self, empty: int, may_be_negative: Sequence[bool], points: Array | None = None) -> Local:
        random = np.random.default_rng(0)
        points = self.points if points is None else points
        places = points[random.integers(len(points), size=_TRIALS)]
        local: dict[Any, Any] = {"y": 0.0, "z": 0.0, **dict(zip("xyz", places.T, strict=False))}
        local["t"] = self.duration * random.random(_TRIALS).round(3)
        for name, size, is_signed in zip(self.names, self.usual, may_be_negative, strict=True):
            signs = random.choice([-1, 1], _TRIALS) if is_signed else 1
            local[name] = signs * size * random.choice(_MULTIPLES, _TRIALS)
        if self.derived:
            local = self._with_what_is_derived(local, empty, random)
        local[self.names[empty]] = random.choice([0.0, NEARLY_EMPTY], _TRIALS)
        return local

    def _with_what_is_derived(self, local: Local, empty: int, random: np.random.Generator) -> dict[Any, Any]:
        """Add trial gradients and integrals.

        An integral also covers places at which the field is not empty. Where the field is empty, its gradient is 0.
        """
        shape = len(self.names), self.points.shape[1], _TRIALS
        slopes = self.usual[:, None, None] / np.ptp(self.points, axis=0).max() * random.choice(_MULTIPLES, shape)
        slopes *= random.choice([-1, 1], shape)
        elsewhere = with_gradients(local, self.names, slopes.copy())
        slopes[empty] = 0
        integrals = {each: Term("", each, self.names).unchecked(elsewhere) for each in self.derived}
        return with_gradients({**local, **integrals}, self.names, slopes)


def loss_from_nothing(term: Term, local: Local, either_sign: bool = False) -> str | None:
    """Describe a place where the term takes from an empty field, if there is one."""
    values = term.unchecked(local)
    loses = np.abs(values) > TRACE if either_sign else values < -TRACE
    return f"{term.key} is {values[loses][0]:.4g} at {term.place(local, loses)}" if loses.any() else None
