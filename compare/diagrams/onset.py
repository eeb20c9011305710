"""The threshold in any key: where the homogeneous state that the start leads to first changes its stability."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import scipy  # it loads scipy.optimize, which is slow to import, on first use

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array, Progress
from ...model.system.homogeneous import Waves, cause_of_unevenness, homogeneous_state
from ..result import Estimate, Result
from ..steady.threshold import unmet
from .crossings import Crossing, Crossings, Path, Uniform
from .domain_modes import DomainModes
from .parameter import Parameter

_SCANNED = 65
# The longest waves are looked for at every so many of those values.
_SPARSER = 4
# The dispersion relation is also drawn this share of the range to either side.
_BESIDE = 0.1


@dataclass(frozen=True, eq=False)
class DispersionRelations:
    waves: dict[str, Waves]
    """By label: at the threshold and beside it, or over the range if there is none."""
    eigenvalues: Array
    """Of the domain, for the middle one."""
    highest: float
    """The wavenumber up to which they are worth drawing."""


@dataclass(frozen=True, eq=False)
class Onset(Result):
    """Where the range holds no change of stability, all that describes one is None."""

    key: str
    threshold: Estimate | None
    kind: str | None
    """What sets in: a "pattern", an "oscillation", or a "uniform change"."""
    frequency: float | None
    """Angular. It is 0 unless the state oscillates."""
    mode: str | None
    eigenvalue: Estimate | None
    """Of the Laplacian, for that mode."""
    unstable: str | None
    """On which side of the threshold the state is unstable: "above" or "below"."""
    state: dict[str, float] | None
    """The homogeneous state there."""
    volume: float
    tolerance_met: bool
    notes: tuple[str, ...]
    relations: DispersionRelations = field(repr=False)

    def __str__(self) -> str:
        if self.threshold is None or self.state is None:
            return f"There is no threshold in this range of {self.key}."
        state = ", ".join(f"{name} = {value:.6g}" for name, value in self.state.items())
        frequency = f", at the angular frequency {self.frequency:.6g}" if self.frequency else ""
        return (
            f"The homogeneous state is unstable {self.unstable} {self.key} = {self.threshold}.\n"
            f"There it is {state}.\n"
            f"{'An' if self.frequency else 'A'} {self.kind} sets in{frequency}. "
            f"Its mode is {self.mode}, with k² = {self.eigenvalue}."
        )


def onset(parameter: Parameter, tolerance: float, progress: Progress) -> Onset:
    if cause := cause_of_unevenness(parameter.middle.system):
        raise InputError(
            f"there is no homogeneous state to test: {cause}. `pks branch --vary` starts from a settled run"
        )

    @cache
    def uniform(s: float) -> Uniform:
        system = parameter.system_at(s)
        if (state := homogeneous_state(system)) is None:
            raise SolveError(f"at {parameter.in_words(s)} the reactions never come to rest")
        return Uniform(s, Waves(system, state))

    with one_blas_thread():
        progress("finding the homogeneous states", 0.0)
        shares = [s for s in np.linspace(0, 1, _SCANNED).tolist() if _exists(uniform, s)]
        if len(shares) < 2:
            raise InputError("there is no homogeneous state to test: from this start the reactions never come to rest")
        reach = max(uniform(s).waves.reach(parameter.region_at(s).extent) for s in [*shares[::_SPARSER], shares[-1]])
        progress("testing the modes", 0.3)
        modes = DomainModes(parameter, reach, tolerance)
        crossings = Crossings(parameter, modes, uniform)
        found, is_a_loss = _first_change(crossings, shares)
        is_endless = found is not None and found.eigenvalue.value >= modes.at(found.place).eigenvalues.max()
        if found and is_endless:
            longer = Crossings(parameter, DomainModes(parameter, modes.wavenumber / 2, tolerance), uniform)
            found = _with_the_gap_to(found, _first_change(longer, shares)[0], parameter)
    notes = [] if len(shares) == _SCANNED else ["the reactions never come to rest in a part of the range"]
    if is_endless:
        notes.append("the shortest wave that was tested grows first, so past the threshold the model may be ill-posed")
    elif not modes.is_complete:
        notes.append(f"waves with k above {modes.wavenumber:.4g} were not tested, and some of them may grow sooner")
    shown = [shares[0], shares[len(shares) // 2], shares[-1]] if found is None else _beside(found.place, shares)
    waves = {parameter.in_words(s): uniform(s).waves for s in shown}
    eigenvalues = modes.at(shown[1]).eigenvalues
    highest = 2 * math.sqrt(found.eigenvalue.value) if found else 0.0
    highest = max(highest or min(reach, modes.wavenumber), 1.5 * math.sqrt(eigenvalues[eigenvalues > 0].min()))
    relations = DispersionRelations(waves, eigenvalues, highest)
    volume = parameter.region_at(shown[1]).volume
    if found is None:
        notes.append(f"the homogeneous state is {'stable' if is_a_loss else 'unstable'} over the whole range")
        return Onset(parameter.key, None, None, None, None, None, None, None, volume, True, tuple(notes), relations)
    reached = found.at.error / parameter.scale_of(found.at.value)
    notes += [] if reached <= tolerance else [unmet(tolerance, "the threshold", reached)]
    notes += ["the start leads to another homogeneous state from here on"] if found.is_a_jump else []
    return Onset(
        key=parameter.key,
        threshold=found.at,
        kind="oscillation" if found.frequency else "pattern" if found.eigenvalue.value else "uniform change",
        frequency=found.frequency,
        mode=found.mode_names,
        eigenvalue=found.eigenvalue,
        unstable="above" if is_a_loss else "below",
        state=dict(zip(parameter.middle.system.names, found.uniform.waves.state.tolist(), strict=True)),
        volume=volume,
        tolerance_met=reached <= tolerance,
        notes=tuple(notes),
        relations=relations,
    )


def _with_the_gap_to(found: Crossing, by_longer_waves: Crossing | None, parameter: Parameter) -> Crossing:
    """Where ever shorter waves grow ever sooner, the true threshold is their limit."""
    gap = abs(found.at.value - by_longer_waves.at.value) if by_longer_waves else 0.0
    return replace(found, at=Estimate(found.at.value, found.at.error + (2 * gap or parameter.high - parameter.low)))


def _exists(uniform: Path, s: float) -> bool:
    try:
        return uniform(s) is not None
    except SolveError:
        return False


def _beside(s: float, shares: list[float]) -> list[float]:
    return [max(s - _BESIDE, shares[0]), s, min(s + _BESIDE, shares[-1])]


def _first_change(crossings: Crossings, shares: list[float]) -> tuple[Crossing | None, bool]:
    """The first loss of stability, or else the first gain. The flag says which; with neither, whether all is stable."""

    def fastest(s: float) -> float:
        return float(crossings.growth(s).max())

    rates = {s: fastest(s) for s in shares}
    # A narrow window of instability shows as a hump between two values.
    for before, middle, after in zip(shares, shares[1:], shares[2:], strict=False):
        if max(rates[before], rates[after]) < rates[middle] <= 0:
            top = scipy.optimize.minimize_scalar(lambda s: -fastest(s), bounds=(before, after), method="bounded")
            rates[float(top.x)] = -float(top.fun)
    ordered = sorted(rates)
    changes = np.diff([int(rates[s] > 0) for s in ordered])
    if not changes.any():
        return None, rates[ordered[0]] <= 0
    is_a_loss = bool(changes.max() > 0)
    index = int(changes.argmax() if is_a_loss else changes.argmin())
    stable, unstable = ordered[index : index + 2][:: 1 if is_a_loss else -1]
    place = float(scipy.optimize.brentq(fastest, stable, unstable, xtol=1e-12, maxiter=300))
    number = int(crossings.growth(place + math.copysign(1e-10, unstable - stable))[:, 0].argmax())
    return crossings.of_a_mode(number, 0, stable, unstable), is_a_loss
