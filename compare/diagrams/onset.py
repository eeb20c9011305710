"""The threshold in any key: where the homogeneous state that the start leads to first changes its stability."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Array, Progress
from ...model.cases.units import Units
from ...model.system.homogeneous import Waves, cause_of_unevenness, homogeneous_state
from ..estimates import unmet
from ..result import Estimate, Result
from .crossings import Crossing, Path, Uniform, on_invaders
from .domain_modes import DomainModes
from .fastest import growth
from .other_states import on_other_states
from .parameter import Parameter
from .scan import Scan

_SCANNED = 65
# The highest wavenumber to test is worked out at every so many of the scanned values.
_SPARSER = 4
# The dispersion relation is also drawn this share of the range to either side.
_BESIDE = 0.1
# Values that are small beside the range are scanned in equal ratios, so many in a decade.
_IN_A_DECADE = 8
# The scanned values go down to this share of the case's own value, or of 1.
_SMALL = 0.01
# Beyond this share of the highest wavenumber, a wave is among the shortest that were tested.
_AT_THE_END = 0.95
_POINTS_OF_A_CURVE = 200


@dataclass(frozen=True, eq=False)
class DispersionRelations:
    waves: dict[float, Waves]
    """The waves by the key's value: at the threshold and beside it, or over the range if there is no threshold."""
    eigenvalues: Array | None
    """The domain's eigenvalues at the middle one of those values, or None if they are too many to list."""
    highest: float
    """The relations are worth drawing up to this wavenumber."""
    units: Units


@dataclass(frozen=True, eq=False)
class DispersionCurve:
    """The leading rate of each wave, at one value of the key."""

    at: float
    wavenumber: Array
    growth_rate: Array
    frequency: Array


def _curve(at: float, waves: Waves, highest: float) -> DispersionCurve:
    wavenumbers = np.linspace(0, highest, _POINTS_OF_A_CURVE + 1)[1:]
    rates = waves.leading_rates(wavenumbers**2)
    return DispersionCurve(at, wavenumbers, np.real(rates), np.abs(np.imag(rates)))


@dataclass(frozen=True, eq=False)
class Onset(Result):
    """The threshold in any key. If the range holds no change of stability, all that describes one is None.

    Attributes:
        threshold: An estimate of the key's value there.
        unstable: "above" or "below".
        kind: "pattern", "oscillation" or "uniform change".
        mode: The one that grows first, as a formula.
        dispersion: The growth rate and the frequency of each wave, at the threshold and beside it.

    Example:
        >>> compare.threshold(line, vary={"model.chi0": (1, 8)}).mode
    """

    key: str
    threshold: Estimate | None
    kind: str | None
    """What sets in: a "pattern", an "oscillation", or a "uniform change"."""
    frequency: float | None
    """The angular frequency. It is 0 unless the state oscillates."""
    mode: str | None
    eigenvalue: Estimate | None
    """The eigenvalue of the Laplacian for the mode that grows first."""
    unstable: str | None
    """The side of the threshold on which the state is unstable: "above" or "below"."""
    state: dict[str, float] | None
    """The homogeneous state at the threshold."""
    unstable_ranges: list[tuple[float, float]]
    """The parts of the range in which the state is unstable."""
    dispersion: list[DispersionCurve]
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
            f"there is no homogeneous state that the domain's modes can test: {cause}. "
            "`pks branch --vary` starts from a settled run"
        )

    with one_blas_thread():
        progress("finding the homogeneous states", 0.0)
        states = _States(parameter)
        shares = [s for s in _scanned(parameter) if states.has_one_at(s)]
        if len(shares) < 2:
            raise InputError("there is no homogeneous state to test: from this start the reactions never come to rest")
        some = [*shares[::_SPARSER], shares[-1]]
        reach = max(states.whole(s).waves.reach(parameter.region_at(s).extent) for s in some)
        progress("testing the modes", 0.3)
        modes = DomainModes(parameter, reach, tolerance)
        notes = on_invaders(parameter, modes, [*map(states.whole, some)])
        uniform = states.of_those_present if notes else states.whole
        scan = Scan(parameter, modes, uniform, shares, reach)
        found, is_a_loss = scan.first_change()
        switches = [] if found else on_other_states(parameter, states.whole, shares)
        unstable_ranges = scan.unstable_ranges()
        if found and found.eigenvalue.value >= (_AT_THE_END * reach) ** 2 and _rises_for_ever(found):
            longer = DomainModes(parameter, min(reach / 2, modes.wavenumber), tolerance)
            by_longer_waves, _ = Scan(parameter, longer, uniform, shares, reach / 2).first_change()
            found = _with_the_gap_to(found, by_longer_waves, parameter)
            notes.append(
                "the shortest wave that was tested grows first, so past the threshold the model may be ill-posed"
            )
    if uniform == states.of_those_present:
        notes[0] += ". What follows is for a start without any"
    if states.lacks_some:
        notes.append("the reactions never come to rest in a part of the range")
    shown = [shares[0], shares[len(shares) // 2], shares[-1]] if found is None else _beside(found, parameter, shares)
    waves = {parameter.value(s): uniform(s).waves for s in shown}
    eigenvalues = modes.at(shown[1]).eigenvalues
    highest = 2 * math.sqrt(found.eigenvalue.value) if found else 0.0
    highest = max(highest or reach, 1.5 * math.sqrt(eigenvalues[eigenvalues > 0].min()))
    relations = DispersionRelations(
        waves,
        eigenvalues if highest <= modes.wavenumber or modes.is_complete else None,
        highest,
        parameter.given.case.units,
    )
    dispersion = [_curve(at, own, highest) for at, own in waves.items()]
    volume = parameter.region_at(shown[1]).volume
    if found is None:
        verdict = f"{'stable' if is_a_loss else 'unstable'} over the whole range"
        notes += [
            *switches,
            f"{'the state to which the start leads' if switches else 'the homogeneous state'} is {verdict}",
        ]
        nothing = None, None, None, None, None, None, None
        return Onset(parameter.key, *nothing, unstable_ranges, dispersion, volume, True, tuple(notes), relations)
    reached = found.at.error / max(abs(found.at.value), _least_value(parameter))
    notes += [] if reached <= tolerance else [unmet(tolerance, "the threshold", reached)]
    notes += ["the start leads to another homogeneous state from here on"] if found.is_a_jump else []
    notes += _on_later_changes(parameter, unstable_ranges, found.at.value) if is_a_loss else []
    return Onset(
        key=parameter.key,
        threshold=found.at,
        kind="oscillation" if found.frequency else "pattern" if found.eigenvalue.value else "uniform change",
        frequency=found.frequency,
        mode=found.mode_names,
        eigenvalue=found.eigenvalue,
        unstable="above" if is_a_loss else "below",
        state=dict(zip(parameter.middle.system.names, found.uniform.waves.state.tolist(), strict=True)),
        unstable_ranges=unstable_ranges,
        dispersion=dispersion,
        volume=volume,
        tolerance_met=reached <= tolerance,
        notes=tuple(notes),
        relations=relations,
    )


def _on_later_changes(parameter: Parameter, ranges: list[tuple[float, float]], threshold: float) -> list[str]:
    """Return a note on the other end of a window of instability, since that may be the threshold that is wanted."""
    own = min(range(len(ranges)), key=lambda index: abs(ranges[index][0] - threshold))
    if ranges[own][1] == parameter.high:
        return []
    note = f"the homogeneous state is stable again above {parameter.key} = {ranges[own][1]:.6g}"
    later = ranges[own + 1 :]
    return [f"{note}, but only up to {later[0][0]:.6g}. `unstable_ranges` has every window" if later else note]


def _with_the_gap_to(found: Crossing, by_longer_waves: Crossing | None, parameter: Parameter) -> Crossing:
    """Widen the error bar: where ever shorter waves grow ever sooner, the true threshold is their limit."""
    gap = abs(found.at.value - by_longer_waves.at.value) if by_longer_waves else 0.0
    return replace(found, at=Estimate(found.at.value, found.at.error + (2 * gap or parameter.high - parameter.low)))


def _rises_for_ever(found: Crossing) -> bool:
    here, beyond = growth(found.uniform.waves, found.eigenvalue.value * np.array([1, 2]))
    return bool(beyond >= here)


class _States:
    """The homogeneous state to which the start leads, at each share of the range."""

    def __init__(self, parameter: Parameter) -> None:
        self._parameter = parameter
        self.whole: Path = cache(self._whole)
        self.lacks_some = False

    def _whole(self, s: float) -> Uniform:
        system = self._parameter.system_at(s)
        if (state := homogeneous_state(system)) is None:
            raise SolveError(f"at {self._parameter.in_words(s)} the reactions never come to rest")
        return Uniform(s, Waves(system, state))

    def of_those_present(self, s: float) -> Uniform:
        return Uniform(s, self.whole(s).waves.without_the_absent())

    def has_one_at(self, s: float) -> bool:
        try:
            return self.whole(s) is not None
        except SolveError:
            self.lacks_some = True
            return False


def _least_value(parameter: Parameter) -> float:
    """Return the size under which values of the key count as 0."""
    return min(_SMALL * min(abs(parameter.own_value or 1.0), 1.0), _SMALL * (parameter.high - parameter.low))


def _scanned(parameter: Parameter) -> list[float]:
    """Return evenly spaced shares of the range. If its values differ widely in size, add some of each size."""
    shares = np.linspace(0, 1, _SCANNED).tolist()
    largest = max(abs(parameter.low), abs(parameter.high))
    least = parameter.low if parameter.is_logarithmic else _least_value(parameter)
    sizes = np.geomspace(least, largest, math.ceil(_IN_A_DECADE * math.log10(largest / least)) + 1)[1:-1]
    if parameter.is_logarithmic:
        return np.linspace(0, 1, max(_SCANNED, len(sizes))).tolist()
    small = sizes[sizes < _SPARSER * (parameter.high - parameter.low) / _SCANNED]
    return sorted({*shares, *(s for s in map(parameter.share, [*small.tolist(), *(-small).tolist()]) if 0 < s < 1)})


def _beside(found: Crossing, parameter: Parameter, shares: list[float]) -> list[float]:
    s = found.place
    # In a wide range, a share of that would dwarf the threshold.
    step = min(_BESIDE, abs(parameter.share(found.at.value * (1 + 3 * _BESIDE)) - s) or _BESIDE)
    return [max(s - step, shares[0]), s, min(s + step, shares[-1])]
