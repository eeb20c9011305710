"""Tests of whether the terms would let a peak grow without bound."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...base.types import Array
from .system import System
from .uniform import diffusivity, value_of

PEAK = 3
"""Under this multiple of a field's mean, no peak is called a spike or a collapse."""

# The terms are compared at the peak and at this multiple of it.
_STEP = 4.0
# The exponent of a loss has this slack, so that a quadratic loss counts as one in spite of its lower terms.
_SLACK_OF_A_LOSS = 0.005
# A gain runs away only if its exponent exceeds 1 by this much. In 3D a loss must exceed 2 by half of it.
_SLACK_OF_A_GAIN = 0.08
# The growth of the diffusivity is compared with that of the attraction to this relative tolerance.
_ROUND_OFF = 1e-4


def may_collapse(system: System, number: int, peak: float, dimension: int) -> bool:
    """Whether a peak of this field may collapse.

    If the diffusivity grows no faster than the attraction over u^(2/d), and no loss cuts the peak down, only the mesh
    halts a collapse, at a width of a few nodes.
    """
    equation = system.equations[number]
    if peak < PEAK * system.units[number] or equation.ceiling < np.inf:
        return False
    if runs_away(system, number, peak, partial(_crowded, system, number)):
        return True
    at_the_peak, beyond = (_crowded(system, number, height) for height in (peak, _STEP * peak))
    gain, gain_beyond = (value_of(equation.reaction, state) for state in (at_the_peak, beyond))
    # A quadratic loss halts a collapse in two dimensions. In three it must be steeper.
    halting_power = 2 - _SLACK_OF_A_LOSS if dimension < 3 else 2 + _SLACK_OF_A_GAIN / 2
    if gain < 0 and gain_beyond < _STEP**halting_power * gain:
        return False
    pull, pull_beyond = (_attraction(system, number, state) for state in (at_the_peak, beyond))
    if min(pull, pull_beyond) <= 0:
        return False
    spreading, spreading_beyond = (diffusivity(equation, state) for state in (at_the_peak, beyond))
    return spreading_beyond <= (1 + _ROUND_OFF) * pull_beyond / pull * _STEP ** (-2 / dimension) * spreading


def runs_away(system: System, number: int, peak: float, state_at: Callable[[float], Array]) -> bool:
    """Whether a field's reaction rises so much faster than the field that it ends in a finite time.

    `state_at` gives the values of all fields at a peak of some height.
    """
    reaction = system.equations[number].reaction
    if reaction is None:
        return False
    gain, beyond = (reaction.at(*state_at(height)) for height in (peak, _STEP * peak))
    return beyond == np.inf or beyond > _STEP ** (1 + _SLACK_OF_A_GAIN) * gain > 0


def extrapolated(system: System, number: int, found: Array, powers: Array, height: float) -> Array:
    """The state at a peak that was `found`, once that has reached a greater height.

    Each field goes on as its power of the peak. It rises no faster than its source does, and not past its ceiling.
    """
    peak = float(found[number])
    state = found * (height / peak) ** powers
    for other, equation in enumerate(system.equations):
        so_far, by_then = (_made(system, number, other, _crowded(system, number, own)) for own in (peak, height))
        most = abs(found[other] * by_then / so_far) if so_far else abs(found[other])
        state[other] = np.clip(state[other], -most, min(most, equation.ceiling))
    state[number] = height
    return state


def _crowded(system: System, number: int, height: float) -> Array:
    """The state at a peak. Species may attract one another, so all are at their peaks. A signal has a usual value."""
    state = np.where(system.means > 0, system.means, system.units)
    for other, equation in enumerate(system.equations):
        if other == number or (equation.is_density and system.equations[number].is_density):
            state[other] = height * system.units[other] / system.units[number]
    return state


def _attraction(system: System, number: int, crowded: Array) -> float:
    """The sum over the signals of the sensitivity times what the crowd makes of each, over that one's spreading."""
    equation = system.equations[number]
    total = 0.0
    for other, signal in enumerate(system.equations):
        pull = value_of(equation.taxis.get(other), crowded)
        pull -= value_of(equation.potential and equation.potential.by(signal.name), crowded)
        if other != number and pull and not signal.is_density:
            total += pull * _made(system, number, other, crowded) / (diffusivity(signal, crowded) or 1.0)
    return total


def _made(system: System, number: int, other: int, crowded: Array) -> float:
    """How much more of the other field is made where this one is crowded than where it is absent."""
    reaction = system.equations[other].reaction
    return value_of(reaction, crowded) - value_of(reaction, _crowded(system, number, 0.0))
