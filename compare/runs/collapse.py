"""The test that tells a blow-up from a peak that is only very high."""

import dataclasses
import math
from functools import partial

import numpy as np

from ...base.types import Array
from ...model.states.solver import Solver
from ...model.system.collapse import PEAK, extrapolated, may_collapse, runs_away
from ...model.system.system import System
from ..result import Estimate, place_in_words
from .record import History, Record

DECADES = 6
# In a finite time, each decade of the peak takes a share of the time of the one before: a tenth if it is self-similar.
_LARGEST_SHARE = 0.5
# Under a reaction that runs away, such as n^1.1, the share may be up to this.
_LARGEST_SHARE_OF_A_REACTION = 0.85
# This many decades in a row must each be quicker. Exponential growth that sets in, or speeds up, has one or two.
_QUICKENING = 3
# The run goes on until the time that is left is under this share of the time so far.
_LARGEST_REST = 0.02


@dataclasses.dataclass(frozen=True)
class BlowUp:
    time: Estimate
    place: list[float]
    extent: float = dataclasses.field(repr=False)
    """The size of the domain, which says how many digits of the place are worth printing."""

    def __str__(self) -> str:
        return f"blow-up at t = {self.time}, at {place_in_words(self.place, self.extent)}"


def blow_up_of(system: System, solver: Solver, record: Record) -> BlowUp | None:
    """Return the blow-up of any field, or None. Its error bar covers only the extrapolation to an infinite peak."""
    for field, (begun, peak) in enumerate(zip(*record.peaks, strict=True)):
        begun = max(begun, float(system.units[field]))
        has_soared = peak > PEAK * begun and np.ptp(_decades(system, field, np.array([begun, peak]))) >= DECADES
        if has_soared and (found := _of_one_field(system, solver, record, field, peak)):
            return found
    return None


def _decades(system: System, field: int, peaks: Array) -> Array:
    """Return the decimal logarithms of the peaks, or of the reaction's growth rate if that rises far more steeply.

    A reaction such as exp(u) uses up the digits of the time while u is still small.
    """
    peaks = np.maximum(peaks, system.units[field])
    reaction = system.equations[field].reaction
    if reaction is None or reaction.used_fields != [system.names[field]] or reaction.names & {*"xyzt"}:
        return np.log10(peaks)
    rates = reaction.unchecked(dict.fromkeys(system.names, peaks)) / peaks
    is_steep = rates[-1] * peaks[0] ** 2 > rates[0] * peaks[-1] ** 2 > 0
    return np.log10(np.clip(rates, 1e-300, 1e300) if is_steep else peaks)


def _of_one_field(system: System, solver: Solver, record: Record, field: int, peak: float) -> BlowUp | None:
    history = record.history()
    heights = _decades(system, field, np.fmax.accumulate(history.values[system.names[field]]["max"]))
    spans = np.diff(np.interp(heights[-1] - np.arange(_QUICKENING + 1, -1, -1), heights, history.t))
    if not (spans[1:] < _LARGEST_SHARE_OF_A_REACTION * spans[:-1]).all():
        return None
    solution = solver.solution()
    top = solution.values[field].argmax()
    state_at = partial(extrapolated, system, field, solution.values[:, top], _powers(history, system.names[field]))
    # A law that stiffens at a greater height would halt the collapse.
    heights_to_come = [peak * 1000**k for k in range(4)]
    collapses = (spans[1:] < _LARGEST_SHARE * spans[:-1]).all() and all(
        may_collapse(system, field, height, solution.points.shape[1]) for height in heights_to_come
    )
    if not (collapses or all(runs_away(system, field, height, state_at) for height in heights_to_come)):
        return None
    earlier, latest = spans[-2:]
    rest = float(latest * latest / (earlier - latest))
    if rest > _LARGEST_REST * solver.t:
        return None
    place = solution.points[top].tolist()
    return BlowUp(Estimate(solver.t + rest, rest / 2), place, math.hypot(*np.ptp(solution.points, axis=0)))


def _powers(history: History, name: str) -> Array:
    """Return the power of this field's peak as which the size of each field has grown, in the peak's last decade."""
    peaks = history.values[name]["max"]
    ends = [np.argmax(peaks > peaks[-1] / 10) - 1, -1]
    sizes = np.abs([[own["min"][ends], own["max"][ends]] for own in history.values.values()]).max(axis=1)
    with np.errstate(all="ignore"):
        powers = np.log(sizes[:, 1] / sizes[:, 0]) / np.log(peaks[-1] / peaks[ends[0]])
    return np.where(np.isfinite(powers), powers, 0.0)
