"""Where the start leads to another homogeneous state, although each of them may be stable."""

from itertools import pairwise

import numpy as np

from ...base import SolveError
from ...base.types import Mask
from ...base.words import listed
from ...model.system.uniform import absent_fields
from .crossings import Path
from .parameter import Parameter

# A change of this share of a field's size may be a jump.
_JUMP = 0.02
# A change is a jump if it outlasts this many halvings of its interval.
_HALVINGS = 20
_MOST_NOTES = 3


def on_other_states(parameter: Parameter, uniform: Path, shares: list[float]) -> list[str]:
    notes = [note for low, high in pairwise(shares) if (note := _note_between(parameter, uniform, low, high))]
    return notes[:_MOST_NOTES]


def _note_between(parameter: Parameter, uniform: Path, low: float, high: float) -> str | None:
    def absent(s: float) -> Mask:
        return absent_fields(parameter.system_at(s).equations, uniform(s).waves.state)

    def change(start: float, end: float) -> float:
        one, other = uniform(start).waves, uniform(end).waves
        jump = (np.abs(one.state - other.state) / np.maximum(one.sizes, other.sizes)).max()
        return float((absent(start) != absent(end)).any() + jump)

    for _ in range(_HALVINGS):
        if change(low, high) < _JUMP:
            return None
        middle = (low + high) / 2
        try:
            low, high = (low, middle) if change(low, middle) > change(middle, high) else (middle, high)
        except SolveError:  # Exactly at the change, the reactions take for ever to come to rest.
            break
    if not 0 < low < high < 1:  # A field may well vanish at the very end of the range.
        return None
    names = np.array(parameter.system_at(low).names)
    sides = {"above": absent(high) & ~absent(low), "below": absent(low) & ~absent(high)}
    lacks = [f", and {side} it there is no {listed(names[own].tolist())}" for side, own in sides.items() if own.any()]
    return (
        f"the start leads to another homogeneous state near {parameter.key} = {parameter.value(high):.4g}"
        f"{''.join(lacks)}. `pks branch --vary` shows where each state ends or loses its stability"
    )
