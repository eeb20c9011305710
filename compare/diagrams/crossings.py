"""Where a mode of the domain changes its stability, along a path of homogeneous states."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # it loads scipy.optimize, which is slow to import, on first use

from ...base.types import Array, Indices
from ...model.modes.eigenmodes import Eigenmode
from ...model.system.homogeneous import Waves
from ..result import Estimate
from .domain_modes import DomainModes
from .parameter import Parameter

_ROUND_OFF = 1e-10
# Slopes are taken over this share of a step, and of an eigenvalue.
_NUDGE = 1e-5
# A rate that makes this share of a step's change within that nudge has jumped.
_JUMP = 0.02


class Uniform(NamedTuple):
    s: float
    waves: Waves


Path = Callable[[float], Uniform]


@dataclass(frozen=True, eq=False)
class Crossing:
    place: float
    """On the path."""
    uniform: Uniform
    at: Estimate
    frequency: float
    eigenvalue: Estimate
    modes: list[Eigenmode]
    """All that have this eigenvalue, but for their turned and shifted images."""
    multiplicity: int
    root: int
    """Its rank among the rates of the mode."""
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
        """(mode, root): the real parts of the rates."""
        s, waves = self._path(place)
        eigenvalues, places = np.unique(self._modes.at(s).eigenvalues[numbers], return_inverse=True)
        return np.maximum(np.real(waves.sorted_rates(eigenvalues)), -1e100)[places]

    def unstable_count(self, place: float) -> int:
        return int(self._modes.multiplicities @ (self.growth(place) > 0).sum(axis=1))

    def along(self, places: Sequence[float], most: int) -> list[Crossing]:
        """In the order of the path, up to about this many."""
        found: list[Crossing] = []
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

    def of_a_mode(self, number: int, root: int, start: float, end: float) -> Crossing:
        def rate(place: float) -> float:
            return float(self.growth(place, np.array([number]))[0, root])

        place = float(scipy.optimize.brentq(rate, start, end, xtol=1e-13 * abs(end - start), maxiter=300))
        uniform = self._path(place)
        parameter = self._parameter
        modes = self._modes.at(uniform.s)
        equal = self._modes.equal_to(number, uniform.s)
        spread = float(self._modes.errors[number] + np.ptp(modes.eigenvalues[equal]))
        eigenvalue = Estimate(k2 := float(modes.eigenvalues[number]), spread + _ROUND_OFF * k2)
        own, nudged = uniform.waves.sorted_rates(k2 * np.array([1, 1 + _NUDGE]))[:, root]
        beside = [place + side * _NUDGE * (end - start) for side in (-1, 1)]
        beside = np.clip(beside, min(start, end), max(start, end)).tolist()
        change = abs(rate(beside[1]) - rate(beside[0]))
        moved = abs(np.ptp([parameter.value(self._path(each).s) for each in beside]))
        value = parameter.value(uniform.s)
        error = _ROUND_OFF * parameter.scale_of(value)
        if k2 and change:
            error += abs((nudged - own).real) / (_NUDGE * k2) * eigenvalue.error * moved / change
        is_a_jump = change > _JUMP * abs(rate(end) - rate(start))
        return Crossing(
            place,
            uniform,
            Estimate(value, float(error)),
            0.0 if is_a_jump else abs(float(own.imag)),
            eigenvalue,
            [modes.mode(each) for each in equal.tolist()],
            int(modes.multiplicities[equal].sum()),
            root,
            bool(is_a_jump),
        )
