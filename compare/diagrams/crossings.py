"""Where a mode of the domain changes its stability, along a path of homogeneous states."""

import collections
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.

from ...base.types import Array, Indices
from ...base.words import listed
from ...model.modes.eigenmodes import Eigenmode
from ...model.system.homogeneous import NEUTRAL, Waves
from ..result import Estimate
from .domain_modes import DomainModes
from .parameter import Parameter

_ROUND_OFF = 1e-10
# Slopes are taken over this share of a step, and of an eigenvalue.
_NUDGE = 1e-5
# A rate that makes this share of a step's change within that nudge has jumped.
_JUMP = 0.02
# A hump can pass 0 between three places only if the middle one is within this many times its own height of that.
_DEEPEST_HUMP = 1.0
_MOST_HUMPS = 50
# The top of a hump is flat, so its k² is known only to this share.
_OF_A_HUMP = 1e-6


class Uniform(NamedTuple):
    s: float
    waves: Waves


Path = Callable[[float], Uniform]


@dataclass(frozen=True, eq=False)
class Crossing:
    place: float
    """The place of the crossing on the path."""
    uniform: Uniform
    at: Estimate
    frequency: float
    eigenvalue: Estimate
    modes: list[Eigenmode]
    """All modes that have this eigenvalue, except for their turned and shifted images."""
    multiplicity: int
    root: int
    """The rank of the crossing rate among the rates of the mode."""
    is_a_jump: bool
    """Whether the homogeneous state has given way to another one, so that no rate has passed through 0."""

    @property
    def mode_names(self) -> str:
        return " and ".join(mode.name or "uniform" for mode in self.modes)


class Crossings:
    def __init__(self, parameter: Parameter, modes: DomainModes, path: Path) -> None:
        self._parameter = parameter
        self._modes = modes
        self._path = path

    def growth(self, place: float, numbers: Indices | slice = slice(None)) -> Array:
        """Return the real parts of the rates, as (mode, root)."""
        s, waves = self._path(place)
        eigenvalues, places = np.unique(self._modes.at(s).eigenvalues[numbers], return_inverse=True)
        return np.maximum(np.real(waves.sorted_rates(eigenvalues)), -1e100)[places]

    def unstable_count(self, place: float) -> int:
        return int(self._modes.multiplicities @ (self.growth(place) > 0).sum(axis=1))

    def along(self, places: Sequence[float], most: int) -> list[Crossing]:
        """Return up to about `most` crossings, in the order of the path."""
        found: list[Crossing] = []
        places = sorted({*places, *self._hidden_windows(places)})
        grows = (self.growth(place) > 0 for place in places)
        for ends, (before, after) in zip(itertools.pairwise(places), itertools.pairwise(grows), strict=True):
            changed = before != after
            while changed.any() and len(found) < most:
                number, root = np.argwhere(changed)[0].tolist()
                found.append(crossing := self.of_a_mode(number, root, *ends))
                # The other of a complex pair crosses with it.
                changed[
                    self._modes.equal_to(number, crossing.uniform.s), root : root + 1 + bool(crossing.frequency)
                ] = False
        return sorted(found, key=lambda crossing: crossing.place)

    def _hidden_windows(self, places: Sequence[float]) -> Iterator[float]:
        """Yield places where a rate has the opposite sign to that on either side. They show as humps towards 0."""
        # The first and the last step are halved, so that a hump in them has a place on both sides too.
        places = sorted(
            {*places, *((places[end] + places[end + side]) / 2 for end, side in ((0, 1), (-1, -1)) if places[1:])}
        )
        rates = map(self.growth, places)
        window = collections.deque(itertools.islice(rates, 2), 3)
        for number, latest in enumerate(rates):
            window.append(latest)
            before, middle, after = np.sign(window[1]) * np.array(window)
            depth = np.maximum(before, after) - middle
            is_a_hump = (middle < before) & (middle <= after) & (middle < _DEEPEST_HUMP * depth) & (depth < 1e99)
            for mode, root in np.argwhere(is_a_hump & (middle > 0))[:_MOST_HUMPS].tolist():
                grows = bool(window[1][mode, root] > 0)
                yield from self._beyond_zero(mode, root, places[number], places[number + 2], grows)

    def _beyond_zero(self, number: int, root: int, start: float, end: float, grows: bool) -> list[float]:
        def distance(place: float) -> float:
            return float(self.growth(place, np.array([number]))[0, root]) * (1 if grows else -1)

        top = scipy.optimize.minimize_scalar(distance, bounds=(start, end), options={"xatol": 1e-7})
        return [float(top.x)] if top.fun < -_ROUND_OFF * distance(start) else []

    def of_a_mode(self, number: int, root: int, start: float, end: float) -> Crossing:
        def rate(place: float) -> float:
            return float(self.growth(place, np.array([number]))[0, root])

        place = root_of(rate, start, end)
        uniform = self._path(place)
        modes = self._modes.at(uniform.s)
        equal = self._modes.equal_to(number, uniform.s)
        spread = float(self._modes.errors[number] + np.ptp(modes.eigenvalues[equal]))
        eigenvalue = Estimate(k2 := float(modes.eigenvalues[number]), spread + _ROUND_OFF * k2)
        own, nudged = uniform.waves.sorted_rates(k2 * np.array([1, 1 + _NUDGE]))[:, root]
        doubt = abs((nudged - own).real) / (_NUDGE * k2) * eigenvalue.error if k2 else 0.0
        doubt += NEUTRAL * float(np.abs(uniform.waves.rates(np.array([k2]))).max())
        at, is_a_jump = self._value(rate, place, (start, end), doubt)
        frequency = 0.0 if is_a_jump else abs(float(own.imag))
        own_modes = [modes.mode(each) for each in equal.tolist()]
        multiplicity = int(modes.multiplicities[equal].sum())
        return Crossing(place, uniform, at, frequency, eigenvalue, own_modes, multiplicity, root, is_a_jump)

    def of_a_wave(self, eigenvalue: float, start: float, end: float) -> Crossing:
        """Find the crossing of a hump's top that lies beyond the listed modes.

        The nearest mode is within half of the widest gap between modes.
        """

        def rate(place: float) -> float:
            return float(np.real(self._path(place).waves.leading_rates(np.array([eigenvalue])))[0])

        place = root_of(rate, start, end)
        uniform = self._path(place)
        wavenumber = math.sqrt(eigenvalue)
        gap = self._modes.widest_gap(uniform.s)
        own, *beside = uniform.waves.leading_rates((wavenumber + gap / 2 * np.array([0, -1, 1])) ** 2)
        at, is_a_jump = self._value(rate, place, (start, end), 2 * float(np.abs(np.real(beside - own)).max()))
        mode = Eigenmode(eigenvalue, f"a wave of length {2 * math.pi / wavenumber:.5g}", partial(_wave, wavenumber))
        estimate = Estimate(eigenvalue, 2 * wavenumber * gap + _OF_A_HUMP * eigenvalue)
        return Crossing(place, uniform, at, 0.0 if is_a_jump else abs(own.imag), estimate, [mode], 1, 0, is_a_jump)

    def _value(
        self, rate: Callable[[float], float], place: float, ends: tuple[float, float], doubt: float
    ) -> tuple[Estimate, bool]:
        """Return the key's value where a rate with the error `doubt` passes 0, and whether the rate jumps there."""
        start, end = ends
        beside = np.clip([place + side * _NUDGE * (end - start) for side in (-1, 1)], min(ends), max(ends)).tolist()
        values = [self._parameter.value(self._path(each).s) for each in (place, *beside, *ends)]
        change = abs(rate(beside[1]) - rate(beside[0]))
        error = _ROUND_OFF * max(abs(values[0]), abs(values[4] - values[3]))
        # The places themselves have only so many digits.
        error += 4 * math.ulp(place) * abs((values[4] - values[3]) / (end - start))
        error += doubt * abs(values[2] - values[1]) / change if change else 0.0
        return Estimate(values[0], float(error)), bool(change > _JUMP * abs(rate(end) - rate(start)))


def root_of(rate: Callable[[float], float], start: float, end: float) -> float:
    return float(scipy.optimize.brentq(rate, start, end, xtol=1e-13 * abs(end - start), maxiter=300))


def _wave(wavenumber: float, points: Array) -> Array:
    return np.cos(wavenumber * points[:, 0])


def on_invaders(parameter: Parameter, modes: DomainModes, states: Sequence[Uniform]) -> list[str]:
    """Return a note if a species that the start lacks would grow in all these states."""
    invades = np.all([waves.invaders(np.sort(modes.at(s).eigenvalues)[:2]) for s, waves in states], axis=0)
    if not (states and invades.any()):
        return []
    names = listed([parameter.middle.system.names[field] for field in np.flatnonzero(invades)])
    return [f"the homogeneous state has no {names}, and is unstable over the whole range to a trace of that"]
