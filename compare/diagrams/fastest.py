"""The wave that grows fastest on a homogeneous state, among all that the domain has."""

import math
from typing import NamedTuple

import numpy as np

from ...base.types import Array, Indices
from ...model.system.homogeneous import Waves
from .domain_modes import DomainModes

# So many of the longest modes are tested one by one. Of the rest, those beside a hump of the dispersion relation are.
_ONE_BY_ONE = 1500
# Humps are looked for among so many wavenumbers in a decade.
_IN_A_DECADE = 100
_MOST_HUMPS = 4
_ZOOMS = 5


class Fastest(NamedTuple):
    rate: float
    eigenvalue: float
    number: int | None
    """The number of the mode. It is None beyond the listed modes, where they lie so close that any wave counts."""


def growth(waves: Waves, eigenvalues: Array) -> Array:
    return np.maximum(np.real(waves.leading_rates(eigenvalues)), -1e100)


def fastest_wave(waves: Waves, modes: DomainModes, s: float, highest: float) -> Fastest:
    """Find the fastest-growing wave up to the `highest` wavenumber."""
    listed = modes.at(s).eigenvalues
    # The list is whole only up to its wavenumber, though it holds some modes beyond.
    whole = math.inf if highest <= modes.wavenumber else modes.wavenumber**2
    numbers = np.argpartition(listed, min(_ONE_BY_ONE, len(listed) - 1))[:_ONE_BY_ONE]
    tested = min(float(listed[numbers].max()), whole)
    humps = _humps(waves, math.sqrt(tested), highest) if tested < highest**2 else np.zeros(0)
    numbers = np.concatenate([numbers, *(_beside(listed, hump) for hump in humps[humps <= whole])])
    eigenvalues = np.append(listed[numbers], humps[humps > whole])
    rates = growth(waves, eigenvalues)
    best = int(rates.argmax())
    return Fastest(float(rates[best]), float(eigenvalues[best]), int(numbers[best]) if best < len(numbers) else None)


def _beside(eigenvalues: Array, hump: float) -> Indices:
    """Return the indices of the nearest eigenvalue on either side of the hump."""
    gaps = eigenvalues - hump
    return np.array([np.where(gaps >= 0, gaps, np.inf).argmin(), np.where(gaps < 0, gaps, -np.inf).argmax()])


def _humps(waves: Waves, lowest: float, highest: float) -> Array:
    """The k² of the highest summits of the dispersion relation between these wavenumbers. An end may be one."""
    tried = np.geomspace(lowest, highest, 3 + math.ceil(_IN_A_DECADE * math.log10(highest / lowest))) ** 2
    rates = np.pad(growth(waves, tried), 1, constant_values=-np.inf)
    tops = np.flatnonzero((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:]))
    found = []
    for top in tops[np.argsort(-rates[1 + tops])[:_MOST_HUMPS]].tolist():
        near = tried
        for _ in range(_ZOOMS):
            near = np.linspace(near[max(top - 1, 0)], near[min(top + 1, len(near) - 1)], 33)
            top = int(growth(waves, near).argmax())
        found.append(near[top])
    return np.array(found)
