"""Two runs of one case, held against each other."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ...base.types import Array
from ..result import Estimate
from ..runs.errors import bound_from, is_sensitive
from ..runs.oscillation import Oscillation
from ..runs.result import Run
from .probe import Probe, Readings
from .second_opinion import Opinion

_MODES_SHOWN = 8
# Two runs have parted once they differ by this share of a field's deviation from its mean.
_PARTED = 0.1
# A distance between whole fields has no second look at single cells, so its bound counts this many times.
_OF_A_DISTANCE = 2.0
# Under this share of a field, a difference is that of sampling it.
_SAMPLING = 1e-6


@dataclass(frozen=True)
class Difference:
    name: str
    first: float | None
    other: float | None
    """Both are None for the distance between two whole fields."""
    gap: float
    allowed: float
    """The sum of the two error bars."""

    @property
    def is_allowed(self) -> bool:
        return self.gap <= self.allowed


@dataclass(frozen=True, eq=False)
class Comparison(Run):
    """The finite-element `Run`, and what a second run says of it.

    Attributes:
        other: The second run, or None if none could be made.
        agree: Whether they agree within their error bars. It is None if they cannot be held to each other.
        verdict: That as a sentence.
        differences: For each result, its `gap` and what the bars have `allowed`.

    Example:
        >>> compare.run(line, "both").verdict
    """

    other: Run | None = None
    """The run by the series, or else by another finite-element scheme. It is None if neither could be had."""
    agree: bool | None = None
    """Whether the runs agree within their error bars.

    It is None without another run, without error bars, or if the runs cannot converge.
    """
    verdict: str = ""
    differences: list[Difference] = field(default_factory=list)
    modes: dict[str, list[float]] = field(default_factory=dict)
    """The amplitudes of the first field's largest modes at the end, in this run and in the other, by the mode's name.
    """
    distances: dict[str, list[float]] = field(default_factory=dict)
    """The root mean square of each field's difference over the field's deviation, at the `distance_times`."""
    distance_times: list[float] = field(default_factory=list)
    parted_at: float | None = None

    def __str__(self) -> str:
        return f"{super().__str__()}\n{self.verdict}"

    def for_reading(self) -> dict[str, Any]:
        own = {each.name for each in fields(self)} - {each.name for each in fields(Run)} - {"verdict"}
        return {name: value for name, value in super().for_reading().items() if name not in own}


def compared(run: Run, readings: Readings, opinion: Opinion) -> Comparison:
    shared = {each.name: getattr(run, each.name) for each in fields(Run)}
    probe, other = readings.probe, opinion.run
    if other is None:
        return Comparison(**shared, verdict=f"There is no second opinion: {'; '.join(opinion.causes)}.")
    ends = [probe.read(run.solver), probe.read(other.solver)]
    times = sorted(readings.by_time.keys() & opinion.readings.by_time.keys())
    distances = _distances(probe, [(readings.by_time[t], opinion.readings.by_time[t]) for t in times], len(run.values))
    differences = [*_of_the_numbers(run, other), *_of_the_fields(probe, run, other, ends)]
    cannot_converge = any(each.averages or is_sensitive(each, each.companions) for each in (run, other) if each.errors)
    if run.oscillation and other.oscillation:
        # Two runs that repeat themselves may still differ in their phase.
        differences = [*differences * (not cannot_converge), *_of_the_oscillation(run.oscillation, other.oscillation)]
        cannot_converge = False
    has_bars = bool(run.errors and other.errors)
    agree = all(each.is_allowed for each in differences) if has_bars and not cannot_converge else None
    parted_at = _time_of_parting(times, distances) if not agree else None
    verdict = _verdict(run, other, agree, differences, parted_at, cannot_converge)
    if opinion.causes:
        verdict += f" That scheme is the second opinion because {opinion.causes[0]}."
    if opinion.may_be_seeded and not agree:
        verdict += (
            " Trust the lumped scheme here: in the smooth one, round-off can grow into colonies ahead of a front."
        )
    return Comparison(
        **shared,
        other=other,
        agree=agree,
        verdict=verdict,
        differences=differences,
        modes=probe.leading_modes(ends, _MODES_SHOWN),
        distances=dict(zip(run.values, distances.T.tolist(), strict=True)),
        distance_times=times,
        parted_at=parted_at,
    )


def _distances(probe: Probe, pairs: list[tuple[Array, Array]], count: int) -> Array:
    """Return the relative distances between two runs, of shape (time, field).

    A field that is still even, or is even again, counts with a small share of its largest size.
    """
    gaps, deviations, sizes = (np.zeros((len(pairs), count)) for _ in range(3))
    for row, (one, other) in enumerate(pairs):
        gaps[row], deviations[row], sizes[row] = probe.norms(one - other), probe.deviations(one), probe.norms(one)
    return gaps / np.maximum(deviations, 1e-3 * sizes.max(axis=0, initial=1e-300))


def _time_of_parting(times: list[float], distances: Array) -> float | None:
    """Return the time from which the runs stay apart. A rough start, which they show differently, is no parting."""
    is_apart = distances.max(axis=1, initial=0) > _PARTED
    if not (is_apart.size and is_apart[-1]):
        return None
    together = np.flatnonzero(~is_apart)
    return times[together[-1] + 1 if together.size else 0]


def _of_the_numbers(run: Run, other: Run) -> list[Difference]:
    def estimates(each: Run) -> dict[str, Estimate]:
        found = {f"{kind} of {name}": value for name, own in each.values.items() for kind, value in own.items()}
        W = Estimate(each.W_excess, each.errors.W_excess if each.errors else math.nan)
        return found | each.measures | ({"W_excess": W} if math.isfinite(W.value) else {})

    pairs = zip(estimates(run).items(), estimates(other).values(), strict=False)
    return [
        Difference(name, one.value, two.value, abs(one.value - two.value), one.error + two.error)
        for (name, one), two in pairs
        if math.isfinite(one.value)
    ]


def _of_the_oscillation(run: Oscillation, other: Oscillation) -> list[Difference]:
    pairs = {"period": (run.period, other.period), "amplitude": (run.amplitude, other.amplitude)}
    return [
        Difference(name, one.value, two.value, abs(one.value - two.value), one.error + two.error)
        for name, (one, two) in pairs.items()
    ]


def _of_the_fields(probe: Probe, run: Run, other: Run, ends: list[Array]) -> list[Difference]:
    """Return the distances between whole fields, which would show a pattern that is right but for its place."""

    def bars(each: Run, end: Array) -> Array:
        if not each.companions:
            return np.full(len(end), math.nan)
        gaps = np.array([probe.norms(probe.read(companion.run.solver) - end) for companion in each.companions])
        of_the_whole = _OF_A_DISTANCE * np.array([bound_from(each, each.companions, own) for own in gaps.T.tolist()])
        return np.maximum(of_the_whole, [max(own["min"].error, own["max"].error) for own in each.values.values()])

    allowed = bars(run, ends[0]) + bars(other, ends[1]) + _SAMPLING * probe.norms(ends[0])
    rows = zip(run.values, probe.norms(ends[0] - ends[1]).tolist(), allowed.tolist(), strict=True)
    return [Difference(f"all of {name}", None, None, gap, bar) for name, gap, bar in rows]


def name_of(run: Run) -> str:
    return "the series" if run.method == "spectral" else f"the {run.scheme} scheme"


def _verdict(
    run: Run, other: Run, agree: bool | None, differences: list[Difference], parted_at: float | None, is_wild: bool
) -> str:
    both = f"{'Finite elements' if other.method == 'spectral' else name_of(run).capitalize()} and {name_of(other)}"
    parting = "" if parted_at is None else f" They part at about t = {parted_at:.3g}."
    if agree:
        return f"{both} agree within their error bars."
    if is_wild:
        return f"{both} cannot be held to each other: the case is too sensitive for either to converge.{parting}"
    if agree is None:
        return f"{both} cannot be held to each other without error bars.{parting}"
    worst = max(differences, key=lambda each: each.gap / (each.allowed or 1e-300))
    count = sum(not each.is_allowed for each in differences)
    return (
        f"{both} disagree in {count} of {len(differences)} results, and most in {worst.name}: by {worst.gap:.2g}, "
        f"where their bars allow {worst.allowed:.2g}.{parting}"
    )
