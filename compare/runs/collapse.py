"""Telling a blow-up from a peak that is only very high."""

import math
from dataclasses import dataclass

import numpy as np

from ...model.states.solver import Solver
from ...model.system.collapse import may_collapse
from ...model.system.system import System
from ..result import Estimate
from .record import Record

DECADES = 6
# In a finite time, each decade of the peak takes a share of the time of the one before: a tenth if it is self-similar.
_LARGEST_SHARE = 0.5
# So many decades in a row must do that. Exponential growth that sets in, or speeds up, has one or two.
_QUICKENING = 3
# The run goes on until the time that is left is under this share of the time so far.
_LARGEST_REST = 0.02


@dataclass(frozen=True)
class BlowUp:
    time: Estimate
    place: list[float]

    def __str__(self) -> str:
        return f"blow-up at t = {self.time}, at ({', '.join(f'{x:.4g}' for x in self.place)})"


def blow_up_of(system: System, solver: Solver, record: Record) -> BlowUp | None:
    """Of any field. Its error bar is only that of the way from here to infinity."""
    first, last = record.peaks
    for field, (begun, unit, peak) in enumerate(zip(first, system.units.tolist(), last, strict=True)):
        if peak >= 10**DECADES * max(begun, unit) and (found := _of_one_field(system, solver, record, field, peak)):
            return found
    return None


def _of_one_field(system: System, solver: Solver, record: Record, field: int, peak: float) -> BlowUp | None:
    solution = solver.solution()
    # A law that stiffens at last would halt it.
    if not all(may_collapse(system, field, peak * 1000**k, solution.points.shape[1]) for k in range(4)):
        return None
    history = record.history()
    heights = np.fmax.accumulate(np.log10(np.maximum(history.values[system.names[field]]["max"], 1e-300)))
    spans = np.diff(np.interp(math.log10(peak) - np.arange(_QUICKENING + 1, -1, -1), heights, history.t))
    if not (spans[1:] < _LARGEST_SHARE * spans[:-1]).all():
        return None
    earlier, latest = spans[-2:]
    rest = float(latest * latest / (earlier - latest))
    if rest > _LARGEST_REST * solver.t:
        return None
    return BlowUp(Estimate(solver.t + rest, rest / 2), solution.points[solution.values[field].argmax()].tolist())
